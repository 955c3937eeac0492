package nudging

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/calculus/lag"
	"github.com/assim/assim/noise"
)

const (
	// reach is the number of knots over which a spline's answer to one value falls
	// to 3e-5 of it.
	reach = 8
	// faded is the share of a past perturbation below which it is left out.
	faded = 1e-6
	// sampleError is the standard error allowed in the trace, as a share of it.
	sampleError = 1e-3
	// evenBatch and roughBatch are the numbers of rows by which the two samples grow.
	evenBatch, roughBatch = 24, 96
	// freeWork is the number of steps times tangent entries, a few milliseconds'
	// worth, within which no row is left out.
	freeWork = 1 << 19
)

// FirstOrder returns the paper's S = (Δt/2)·T·CK, on the footing of
// [Fit.SensitivityMatrix]: each scored value counts κΔt/2 under the default gain. With
// uneven samples it counts the time since the column's last value in place of Δt, and
// after a gap nothing. The form is for white noise and small κΔt.
func (f *Fit) FirstOrder() (*mat.Dense, error) {
	flow, err := f.linearFlow()
	if err != nil {
		return nil, err
	}
	p := f.problem
	times, width := p.data.Times, p.data.Outputs
	// product is CK, which changes only with the observer's Jacobian.
	product, v := make([]float64, width*width), p.newTangents(width)
	for j := range width {
		v.residuals[j*width+j] = 1
	}
	sum, leads, seen := mat.NewDense(width, width, nil), make([]float64, width), make([]int, width)
	for j, c := range p.columns {
		seen[j], _ = slices.BinarySearch(c.rows, p.skip)
	}
	for k := p.skip; k < len(times); k++ {
		if x := row(f.states, k, p.data.Dim); k == p.skip || flow.sensor != nil {
			p.data.Exclusive(func() { flow.locate(times[k], x) })
			clear(v.values)
			flow.pull(v.values, v.residuals, width)
			if err := flow.read(product, v, k, x); err != nil {
				return nil, err
			}
		}
		values := row(p.data.Values, k, width)
		for j, value := range values {
			if leads[j] = 0; present(value) {
				leads[j] = p.data.Step * p.columns[j].lead(times, seen[j]) / 2
				seen[j]++
			}
		}
		for i, value := range values {
			if out := sum.RawRowView(i); present(value) {
				for j, entry := range row(product, i, width) {
					out[j] += entry * leads[j]
				}
			}
		}
	}
	return sum, nil
}

// SensitivityMatrix returns the paper's S = Δt Σ_kl c(k, l) H_kl, where H is the
// derivative of [Fit.Respond] with the start held fixed, c is the noise's correlation,
// and k runs over the values after the transient. For white noise, whose correlation is
// the zero value, tr S/Δt is the sum of their leverages. It holds for any gain.
//
// The term of a row k comes from the linearised equations, and is right to about 1e-4.
// A small problem sums every row. A large one sums a fixed pseudo-random sample, which
// grows until the standard error of tr S is below 0.1%; rows near a gap or an uneven
// spacing are sampled apart from the rest. On Lorenz '96 the trace was within 0.1% of
// the full sum, and the whole matrix within 0.3% for white noise and 3% for AR(1) with
// coefficient 0.7.
func (f *Fit) SensitivityMatrix(ctx context.Context, c noise.Correlation) (*mat.Dense, error) {
	return f.sensitivity(ctx, c, sampleError)
}

func (f *Fit) sensitivity(ctx context.Context, c noise.Correlation, tolerance float64) (*mat.Dense, error) {
	flow, err := f.linearFlow()
	if err != nil {
		return nil, err
	}
	if err = lag.Kernel(c).Check(); err != nil {
		return nil, err
	}
	data := f.problem.data
	s := summer{
		flow: flow, fit: f, allowedError: tolerance, kernel: lag.Kernel(c), ticks: lag.Ticks(data.Times, data.Step),
		v: f.problem.newTangents(data.Outputs), x: make([]float64, data.Dim), term: make([]float64, data.Outputs*data.Outputs),
	}
	total := make([]float64, len(s.term))
	even, rough := f.problem.strata()
	if err := s.addSum(ctx, total, even, evenBatch); err != nil {
		return nil, err
	}
	if err := s.addSum(ctx, total, rough, roughBatch); err != nil {
		return nil, err
	}
	floats.Scale(data.Step, total)
	return mat.NewDense(data.Outputs, data.Outputs, total), nil
}

// strata splits the scored rows into those amid even, complete samples, whose terms
// are alike, and the rest.
func (p *Problem) strata() (even, rough []int) {
	const near = 3
	times, width := p.data.Times, p.data.Outputs
	disturbed := make([]bool, len(times))
	for k := range times {
		if k == 0 || k == len(times)-1 || !allFinite(row(p.data.Values, k, width)) || math.Abs((times[k]-times[k-1])/p.data.Step-1) > 0.01 {
			for l := max(k-near, 0); l < min(k+near+1, len(times)); l++ {
				disturbed[l] = true
			}
		}
	}
	for k := p.skip; k < len(times); k++ {
		if !disturbed[k] {
			even = append(even, k)
		} else if slices.ContainsFunc(row(p.data.Values, k, width), present) {
			rough = append(rough, k)
		}
	}
	return even, rough
}

// summer adds up the terms Σ_l c(k, l) H_kl of rows k.
type summer struct {
	*flow
	fit          *Fit
	allowedError float64
	kernel       lag.Kernel
	ticks        []int
	v            *tangents
	x, term      []float64
	drive        []float64
}

// addSum adds to total the sum of the terms of the rows, or an estimate of it.
func (s *summer) addSum(ctx context.Context, total []float64, rows []int, batch int) error {
	if len(rows) == 0 {
		return nil
	}
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(rows), func(a, b int) { rows[a], rows[b] = rows[b], rows[a] })
	width, all := s.data.Outputs, float64(len(rows))
	whole := all*reach*float64(len(s.v.values)) <= freeWork
	sum := make([]float64, len(total))
	var traces []float64
	for _, k := range rows {
		if err := s.setTerm(ctx, k); err != nil {
			return err
		}
		floats.Add(sum, s.term)
		traces = append(traces, mat.Trace(mat.NewDense(width, width, s.term)))
		if taken := float64(len(traces)); !whole && len(traces)%batch == 0 {
			if mean, spread := stat.MeanStdDev(traces, nil); spread*math.Sqrt(1/taken-1/all) < s.allowedError*math.Abs(mean) {
				break
			}
		}
	}
	floats.AddScaled(total, all/float64(len(traces)), sum)
	return nil
}

// setTerm sets the term of row k. Its column j is the response at k to the
// perturbation c(k, ·) of column j of the data.
func (s *summer) setTerm(ctx context.Context, k int) error {
	first, last := s.window(k)
	width := s.data.Outputs
	s.drive = append(s.drive[:0], s.data.Values[first*width:(last+1)*width]...)
	for l := first; l <= last; l++ {
		c, values := s.kernel.At(s.ticks[k]-s.ticks[l]), row(s.drive, l-first, width)
		for j, value := range values {
			if present(value) {
				values[j] = c
			}
		}
	}
	s.v.drive = interpolate(s.data.Times[first:last+1], s.drive, width)
	s.v.drive.first = first
	clear(s.v.values)
	for l := first; l < k; l++ {
		copy(s.x, row(s.fit.states, l, len(s.x)))
		if err := s.advance(ctx, s.x, s.v, l, s.fit.steps[l]); err != nil {
			return err
		}
	}
	if err := s.read(s.term, s.v, k, row(s.fit.states, k, len(s.x))); err != nil {
		return err
	}
	for i, value := range row(s.data.Values, k, width) {
		if !present(value) {
			clear(row(s.term, i, width))
		}
	}
	return nil
}

// window returns the rows whose perturbation reaches row k: those that both the noise
// and the run remember, and the knots around them that shape each spline.
func (s *summer) window(k int) (first, last int) {
	remembered := func(l int) bool {
		distance := s.ticks[k] - s.ticks[l]
		if s.kernel.Phi == 0 {
			return distance <= len(s.kernel.Lags)
		}
		return math.Abs(s.kernel.At(distance))*math.Exp(s.fit.growth[k]-s.fit.growth[l+1]) > faded
	}
	earliest := k
	for earliest > 0 && remembered(earliest-1) {
		earliest--
	}
	first, last = earliest, k
	for j, c := range s.columns {
		from, _ := slices.BinarySearch(c.rows, earliest)
		to, found := slices.BinarySearch(c.rows, k)
		// A column without a value there may still be on its way to a correlated one.
		pulling := !s.kernel.White() && k > 0 && (s.idle == nil || !s.idleIn(k - 1)[j])
		if found || from < to || pulling {
			first, last = min(first, c.rows[max(from-reach, 0)]), max(last, c.rows[min(to+reach, len(c.rows)-1)])
		}
	}
	return first, last
}
