package density

// Misfit is minus the log density of a table of values, less its least value. Its methods take the outputs
// of a run of samples from first on, by rows, and may be called at the same time for different runs.
type Misfit interface {
	// Evaluate returns scale times the run's misfit. It stores the pull, which is minus the
	// gradient of that by the outputs, and zero at a missing value.
	Evaluate(pull, outputs []float64, first int, scale float64) float64
	// Linearize brings the curvature of the run up to date.
	Linearize(outputs []float64, first int)
	// Curvature returns the same value at every call.
	Curvature() *Curvature
}

// Curvature is the Hessian of a misfit by the outputs of each sample, or a positive
// semidefinite stand-in. Its rows and columns at missing values are zero.
type Curvature struct {
	// diagonal has a row for each sample, or one for all if stride is zero.
	diagonal        []float64
	outputs, stride int
	// full is nil, or holds each sample's matrix by rows.
	full [][]float64
}

// Coupled reports whether there are entries off the diagonal.
func (c *Curvature) Coupled() bool { return c.full != nil }

// Diagonal returns that of sample k. For coupled outputs it is only a guide to their scale.
func (c *Curvature) Diagonal(k int) []float64 { return c.diagonal[k*c.stride:][:c.outputs] }

// Apply stores scale times the product of sample k's matrix and v in dst, which must not
// overlap v. What v holds at a missing value has no effect, even if it is NaN.
func (c *Curvature) Apply(dst []float64, k int, v []float64, scale float64) {
	for i, weight := range c.Diagonal(k) {
		switch {
		case weight == 0:
			dst[i] = 0
		case c.full == nil:
			dst[i] = scale * weight * v[i]
		default:
			sum := 0.0
			for j, entry := range row(c.full[k], i, c.outputs) {
				if entry != 0 {
					sum += entry * v[j]
				}
			}
			dst[i] = scale * sum
		}
	}
}

// row returns item k of a slice of items of the given size.
func row(items []float64, k, size int) []float64 { return items[k*size:][:size:size] }
