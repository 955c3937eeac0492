package stiff

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/lag"
	"github.com/assim/assim/internal/fit/engine/action/problem"
)

// response implements [problem.Response]. With h the observer's derivative and G the sweep's inverse,
// H_kl = (h_k G_kl h_lᵀ + m_k V m_lᵀ) R_l, where m is the outputs' derivative by the parameters and V their covariance.
type response struct {
	*workspace
	sweep     sweep
	influence *problem.Influence
	// modes has m, with a row for each value. It and variance are nil without parameters.
	modes, variance *mat.Dense
}

// fit hands out the minimum that the workspace holds. The workspace must not change afterwards.
func (w *workspace) fit() (*problem.Fit, error) {
	r := &response{workspace: w, sweep: w.newSweep()}
	if !w.affine {
		if err := w.addCurvature(r.sweep); err != nil {
			return nil, err
		}
	}
	r.sweep.factorise()
	if err := r.setInfluence(); err != nil {
		return nil, err
	}
	times := w.mesh.Times
	return &problem.Fit{
		Problem: w.problem, Weights: w.weights, States: w.mesh.AtSamples(w.path.X, w.dim), Outputs: w.path.outputs,
		Params: w.params, Curve: w.curve(), Iterations: w.iterations, Doubt: w.doubt, Open: w.open, Response: r,
		ModelError: w.dataWeight() * w.modelCosts() / (times[len(times)-1] - times[0]) / float64(w.dim),
	}, nil
}

// setInfluence takes the leverages from the sweep. The bands are the smoother's, which has no second derivatives in it.
func (r *response) setInfluence() error {
	n, outputs := r.dim, r.problem.Outputs
	in := &problem.Influence{
		Leverages: make([]float64, len(r.path.outputs)), Outputs: make([]float64, len(r.path.outputs)), States: r.mesh.AtSamples(r.spread, n),
	}
	r.influence = in
	r.chain.Covariances(func(node int, root []float64) {
		if sample, found := slices.BinarySearch(r.mesh.Nodes, node); found {
			seen := product(r.path.slope(sample, outputs), mat.NewDense(n, n, root))
			for i := range outputs {
				in.Outputs[sample*outputs+i] = floats.Dot(seen.RawRowView(i), seen.RawRowView(i))
			}
		}
	})
	if r.estimate != nil {
		if err := r.addParams(); err != nil {
			return err
		}
	}
	sum := mat.NewDense(outputs, outputs, nil)
	r.sweep.inverse(func(node int, block, _ *mat.Dense) {
		if sample, found := slices.BinarySearch(r.mesh.Nodes, node); found {
			own := r.ownBlock(sample, block)
			addTo(sum, 1, own)
			for i := range outputs {
				in.Leverages[sample*outputs+i] = own.At(i, i)
			}
		}
	})
	in.Sum = sum.RawMatrix().Data
	for _, variances := range [][]float64{in.States, in.Outputs, in.Params} {
		floats.Scale(1/r.dataWeight(), variances)
	}
	if slices.ContainsFunc(in.Sum, valid.NotFinite) {
		return fault.New(fault.ErrSingular, "at logit %.4g the fit's sensitivity is not finite; observe more, or give a Background", r.weights.Logit)
	}
	return nil
}

// addParams sets the modes, and widens the bands by what the parameters leave open.
func (r *response) addParams() (err error) {
	if r.variance, err = r.paramCovariance(); err != nil {
		return err
	}
	in, states := r.influence, mat.NewDense(len(r.influence.States), len(r.params), nil)
	r.modes = mat.NewDense(len(in.Outputs), len(r.params), nil)
	for k := range r.params {
		states.SetCol(k, r.mesh.AtSamples(r.estimate.responses[k], r.dim))
		r.modes.SetCol(k, r.observe(r.estimate.responses[k]))
		in.Params = append(in.Params, r.variance.At(k, k))
	}
	widen := func(variances []float64, modes *mat.Dense) {
		for e := range variances {
			variances[e] += mat.Inner(modes.RowView(e), r.variance, modes.RowView(e))
		}
	}
	widen(in.States, states)
	widen(in.Outputs, r.modes)
	return nil
}

// present returns a copy of a matrix with a row for each output, with zeros in those that a sample lacks.
func (r *response) present(sample int, m mat.Matrix) *mat.Dense {
	kept := mat.DenseCopyOf(m)
	for i, value := range row(r.problem.Values, sample, r.problem.Outputs) {
		if math.IsNaN(value) {
			clear(kept.RawRowView(i))
		}
	}
	return kept
}

func (r *response) modesAt(sample int) mat.Matrix {
	return r.modes.Slice(sample*r.problem.Outputs, (sample+1)*r.problem.Outputs, 0, len(r.params))
}

// ownBlock returns H_kk from G_kk.
func (r *response) ownBlock(sample int, block *mat.Dense) *mat.Dense {
	slope := r.path.slope(sample, r.problem.Outputs)
	own := product(slope, block, slope.T())
	if r.modes != nil {
		addTo(own, 1, product(r.modesAt(sample), r.variance, r.modesAt(sample).T()))
	}
	return r.present(sample, product(own, r.precision(sample)))
}

func (r *response) Influence(ctx context.Context) (*problem.Influence, error) {
	return r.influence, ctx.Err()
}

func (r *response) Apply(ctx context.Context, dst, perturbation *mat.Dense) error {
	rows, outputs := dst.Dims()
	pulls := make([]float64, rows*outputs)
	for k := range rows {
		r.misfit.Curvature().Apply(row(pulls, k, outputs), k, perturbation.RawRowView(k), 1)
	}
	change := make([]float64, len(r.path.X))
	r.sweep.solve(change, r.path.forces(pulls, r.mesh.Nodes))
	moved := column(r.observe(change), 0, len(pulls))
	if r.modes != nil {
		addTo(moved, 1, product(r.modes, product(r.variance, product(r.modes.T(), column(pulls, 0, len(pulls))))))
	}
	dst.Copy(mat.NewDense(rows, outputs, moved.RawMatrix().Data))
	return ctx.Err()
}

// earlier is what a sample l leaves for the later nodes k: G_kl h_lᵀ R_l and h_l G_lk.
type earlier struct {
	tick          int
	cause, effect *mat.Dense
}

// Correlated carries each sample forwards for as long as the correlation lasts. Under AR(1) they all decay alike, and go as one.
func (r *response) Correlated(ctx context.Context, c lag.Kernel) (*mat.Dense, error) {
	outputs, ticks := r.problem.Outputs, lag.Ticks(r.problem.Times, r.problem.Step)
	sum := mat.NewDense(outputs, outputs, slices.Clone(r.influence.Sum))
	var carried []earlier
	r.sweep.inverse(func(node int, block, forward *mat.Dense) {
		for l, past := range carried {
			carried[l].cause, carried[l].effect = product(forward, past.cause), product(past.effect, r.sweep[node].back)
		}
		sample, found := slices.BinarySearch(r.mesh.Nodes, node)
		if !found || ctx.Err() != nil {
			return
		}
		slope := r.path.slope(sample, outputs)
		read, force := r.present(sample, slope), product(slope.T(), r.precision(sample))
		now := earlier{tick: ticks[sample], cause: product(block, force), effect: product(read, block)}
		for _, past := range carried {
			share := c.At(now.tick - past.tick)
			addTo(sum, share, product(read, past.cause))
			addTo(sum, share, product(past.effect, force))
			if c.Phi != 0 {
				addTo(now.cause, share, past.cause)
				addTo(now.effect, share, past.effect)
			}
		}
		carried = slices.DeleteFunc(carried, func(past earlier) bool { return c.Phi != 0 || now.tick-past.tick >= len(c.Lags) })
		carried = append(carried, now)
	})
	r.addCorrelatedParams(sum, c, ticks)
	return sum, ctx.Err()
}

// addCorrelatedParams adds the parameters' part of the blocks off the diagonal.
func (r *response) addCorrelatedParams(sum *mat.Dense, c lag.Kernel, ticks []int) {
	if r.modes == nil {
		return
	}
	outputs, params := r.problem.Outputs, len(r.params)
	causes := mat.NewDense(len(ticks), params*outputs, nil)
	for k := range ticks {
		causes.SetRow(k, product(r.variance, r.modesAt(k).T(), r.precision(k)).RawMatrix().Data)
	}
	var others mat.Dense
	c.Apply(&others, causes, ticks)
	addTo(&others, -1, causes)
	for k := range ticks {
		addTo(sum, 1, product(r.present(k, r.modesAt(k)), mat.NewDense(params, outputs, others.RawRowView(k))))
	}
}
