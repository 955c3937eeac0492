package stiff

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/fit/density"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/linalg/kalman"
)

// workspace is the action at one set of weights on one mesh, with the present point.
type workspace struct {
	*Path
	ctx     context.Context
	weights problem.Weights
	mesh    *problem.Mesh
	prior   *prior
	dim     int
	// intensity is that of the model error, βΔt·Q⁻¹.
	intensity *mat.SymDense
	misfit    density.Misfit
	readings  []reading
	flow      *flow.Flow
	chain     kalman.Chain

	path   *linearisation
	params []float64
	// costates has λ at each node, and spread the variances of the states for given parameters. inspect sets them.
	costates, spread []float64
	// estimate is nil without parameters.
	estimate *estimate
	// anchors has, for each leg that is left out, the state near which its node is held instead.
	anchors map[int][]float64
	// slack has the legs at whose end the state may jump.
	slack []int
}

// linearisation is a path, with the outputs at each sample and their derivatives by the state.
type linearisation struct {
	*flow.Path
	outputs, slopes []float64
}

// reading is a combination of a sample's values whose noise is independent of the others'.
type reading struct {
	sample   int
	shares   []float64
	variance float64
}

func (p *Path) newWorkspace(ctx context.Context, from *solution, weights problem.Weights) *workspace {
	given := p.problem
	w := &workspace{
		Path: p, ctx: ctx, weights: weights, mesh: from.mesh, dim: given.Dim,
		misfit: given.Misfit(weights.Groups, 0), params: slices.Clone(from.params),
	}
	_, q := given.Scaled(weights.Groups)
	w.intensity = mat.NewSymDense(w.dim, nil)
	w.intensity.ScaleSym(w.dataWeight(), q.Inverse().Symmetric())
	w.flow = newFlow(p.study, w.intensity)
	w.path = w.newLinearisation()
	copy(w.path.X, from.states)
	if from.prior != nil {
		w.setPrior(from.prior)
	} else {
		w.setPrior(p.newPrior(from.states, math.Inf(1)))
	}
	for k := range given.Times {
		w.addReadings(k)
	}
	return w
}

// dataWeight is βΔt.
func (w *workspace) dataWeight() float64 { return math.Exp(w.weights.Logit) * w.problem.Step }

func newFlow(s *study.Study, intensity *mat.SymDense) *flow.Flow {
	carrier := flow.New(s)
	carrier.Pooled = true
	eliminate(mat.DenseCopyOf(intensity), func(shares []float64, pivot float64) {
		floats.Scale(math.Sqrt(pivot), shares)
		carrier.Sources = append(carrier.Sources, shares)
	})
	return carrier
}

// eliminate writes a semidefinite matrix, which it destroys, as a sum of terms pivot·shares·sharesᵀ.
func eliminate(m *mat.Dense, visit func(shares []float64, pivot float64)) {
	for i := range m.RawMatrix().Rows {
		pivot, shares := m.At(i, i), slices.Clone(m.RawRowView(i))
		if !(pivot > 0) {
			continue
		}
		floats.Scale(1/pivot, shares)
		for j := i + 1; j < len(shares); j++ {
			floats.AddScaled(m.RawRowView(j), -shares[j], m.RawRowView(i))
		}
		visit(shares, pivot)
	}
}

// precision returns R for the values that a sample has, with zeros for the others.
func (w *workspace) precision(sample int) *mat.Dense {
	n := w.problem.Outputs
	r, unit := mat.NewDense(n, n, nil), make([]float64, n)
	for i := range n {
		unit[i] = 1
		w.misfit.Curvature().Apply(r.RawRowView(i), sample, unit, 1)
		unit[i] = 0
	}
	return r
}

func (w *workspace) addReadings(sample int) {
	eliminate(w.precision(sample), func(shares []float64, pivot float64) {
		w.readings = append(w.readings, reading{sample, shares, 1 / pivot})
	})
}

func (w *workspace) setPrior(first *prior) {
	const finest = 1e-12 // the integrator's limit
	w.prior, w.flow.Tolerance = first, max(w.settings.MeshTolerance*first.resolution/10, finest)
	w.bind(w.params)
}

// bind sets the parameters of the flow.
func (w *workspace) bind(params []float64) {
	w.flow.Bind(params, slices.Concat(w.prior.scale, paramSizes(w.problem, w.params)))
}

// paramSizes returns a positive size for each parameter, for the steps of differences.
func paramSizes(p *problem.Problem, values []float64) (sizes []float64) {
	for k, param := range p.Params {
		sizes = append(sizes, max(cmp.Or(math.Abs(param.Start), 1), math.Abs(values[k])))
	}
	return sizes
}

// size is the unit in which an entry of a path is judged.
func (w *workspace) size(states []float64, entry int) float64 {
	return max(math.Abs(states[entry]), w.prior.scale[entry%w.dim])
}

func (w *workspace) solution() *solution {
	return &solution{w.weights, w.mesh, slices.Clone(w.path.X), slices.Clone(w.params), w.prior}
}

func (w *workspace) newLinearisation() *linearisation {
	values := len(w.problem.Values)
	path := flow.NewPath(&flow.Grid{Study: w.study, Times: w.mesh.Times})
	return &linearisation{path, make([]float64, values), make([]float64, values*w.dim)}
}

// linearise integrates the legs and reads the observer. With a path to follow, it repeats the steps of that.
func (w *workspace) linearise(l *linearisation, follow *flow.Path) error {
	if err := w.flow.Linearise(w.ctx, l.Path, follow); err != nil {
		return err
	}
	observer, outputs := &w.flow.Means, w.problem.Outputs
	for k, t := range w.problem.Times {
		observer.At(&study.Point{T: t, Side: t, X: l.State(w.mesh.Nodes[k])}, true)
		copy(row(l.outputs, k, outputs), observer.Values)
		for e, at := range observer.Pattern {
			l.slopes[(k*outputs+at[0])*w.dim+at[1]] = observer.Entries[e]
		}
	}
	return nil
}

// differencing returns the relative step for differences of a linearisation, and the path whose steps the integrator
// should repeat. That makes them smooth down to rounding, unless a front or a breakpoint moves against the steps.
func (w *workspace) differencing() (relativeStep float64, follow *flow.Path) {
	for leg := 1; leg < len(w.mesh.Times); leg++ {
		if len(w.problem.Breaks) > 0 || w.apart(leg, w.path.State(leg-1), w.path.End(leg)) {
			return math.Sqrt(w.flow.Tolerance) / 3, nil // balances the integrator's error against the difference's
		}
	}
	return 1e-5, w.path.Path
}

// slope returns the derivative of a sample's outputs by its state.
func (l *linearisation) slope(sample, outputs int) *mat.Dense {
	return mat.NewDense(outputs, l.Dim, row(l.slopes, sample, outputs*l.Dim))
}

// transition returns a leg's Φ.
func transition(p *flow.Path, leg int) mat.Matrix {
	return mat.NewDense(p.Dim, p.Width, p.Jacobian(leg)).Slice(0, p.Dim, 0, p.Dim)
}

// covariance returns a leg's C.
func covariance(p *flow.Path, leg int) *mat.Dense {
	return mat.NewDense(p.Dim, p.Dim, p.Covariance(leg, 0))
}

// build sets the chain to the model of changes to a path, and filters it.
// Any sides after the first are the changes that each parameter brings.
func (w *workspace) build(l *linearisation, sides int) {
	c, n, outputs := &w.chain, w.dim, w.problem.Outputs
	c.Resize(n, len(w.mesh.Times), len(w.readings), sides)
	for i, mean := range w.prior.mean {
		c.Offset(0)[i*sides] = mean - l.X[i]
		for j := range n {
			c.Noise(0)[i*n+j] = w.prior.covariance.At(i, j)
		}
	}
	for k := 1; k < c.Nodes; k++ {
		if w.anchors[k] != nil {
			w.buildAnchor(l, k)
			continue
		}
		copy(c.Noise(k), l.Covariance(k, 0))
		for i, end := range l.End(k) {
			slopes, offsets := row(l.Jacobian(k), i, l.Width), row(c.Offset(k), i, sides)
			copy(row(c.Transition(k), i, n), slopes)
			copy(offsets[1:], slopes[n:])
			offsets[0] = end - l.State(k)[i]
		}
	}
	w.buildSlack(l)
	for r, reading := range w.readings {
		c.Node[r], c.Variance[r] = w.mesh.Nodes[reading.sample], reading.variance
		for i, share := range reading.shares {
			if at := reading.sample*outputs + i; share != 0 {
				c.Data(r)[0] += share * (w.problem.Values[at] - l.outputs[at])
				floats.AddScaled(c.Slope(r), share, row(l.slopes, at, n))
			}
		}
	}
	c.Filter()
}

// smoothed returns one side of the smoothed chain, by nodes.
func (w *workspace) smoothed(side int) []float64 {
	c := &w.chain
	change := make([]float64, 0, c.Nodes*c.Dim)
	for k := range c.Nodes {
		for i := range c.Dim {
			change = append(change, c.Mean(k)[i*c.Sides+side])
		}
	}
	return change
}

// observe returns the change of the outputs for one of the states at the nodes.
func (w *workspace) observe(change []float64) []float64 {
	outputs := make([]float64, len(w.path.outputs))
	for e := range outputs {
		outputs[e] = floats.Dot(row(w.path.slopes, e, w.dim), row(change, w.mesh.Nodes[e/w.problem.Outputs], w.dim))
	}
	return outputs
}
