package optimum

import (
	"context"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/study"
)

// Response is H, the derivative of the outputs by the observed values.
// With h the observer's derivative and G the sweep's inverse,
// H_kl = (h_k G_kl h_lᵀ + m_k V m_lᵀ) R_l, where m is the outputs' derivative by the parameters and V their covariance.
type Response struct {
	*Optimum
	// Outputs has a row for each of the data, also where those have gaps.
	Outputs   []float64
	Influence Influence

	rows, columns int
	nodes         []int     // of the rows
	slopes        []float64 // of the Outputs by the states
	precisions    []*mat.Dense
	sweep         sweep
	// modes has m, with a row for each output. It and covariance, which is V, are nil without parameters.
	modes, covariance *mat.Dense
	params            int
}

// Influence is what the diagonal blocks of H and the smoother tell.
type Influence struct {
	// Leverages is the diagonal of H, in the shape of the data.
	Leverages []float64
	// Sum is Σ_k H_kk, by rows.
	Sum []float64
	// States, Outputs and Params are variances at the rows, over the factor σ²·Ratio of the model error.
	States, Outputs, Params []float64
}

// Respond finds the exact response. It may be called once.
func (o *Optimum) Respond(ctx context.Context) (*Response, error) {
	w, g := o.worker, o.path.Grid
	r := &Response{Optimum: o, rows: len(g.Node), columns: len(w.Columns), nodes: g.Node, sweep: newSweep(&w.Chain)}
	if r.params = len(w.Study.Params); r.params > 0 && !r.invertInformation() {
		return nil, undetermined(w.Study.Params)
	}
	r.observeRows()
	r.setBands()
	if !w.Study.Proportions.Linear {
		if err := o.addCurvature(ctx, r.sweep); err != nil {
			return nil, err
		}
	}
	if err := r.sweep.factorise(); err != nil {
		return nil, err
	}
	r.setLeverages()
	if slices.ContainsFunc(r.Influence.Sum, valid.NotFinite) {
		return nil, errSingular
	}
	return r, nil
}

func (r *Response) observeRows() {
	means, n := &r.worker.Flow.Means, r.path.Dim
	r.slopes = make([]float64, r.rows*r.columns*n)
	for k, node := range r.nodes {
		means.At(r.path.Grid.PointOfRow(k, r.path.State(node)), true)
		r.Outputs, r.precisions = append(r.Outputs, means.Values...), append(r.precisions, r.worker.Precision(k))
		for e, at := range means.Pattern {
			r.slope(k).Set(at[0], at[1], means.Entries[e])
		}
	}
}

// slope returns the derivative of a row's outputs by its state.
func (r *Response) slope(k int) *mat.Dense {
	return mat.NewDense(r.columns, r.path.Dim, row(r.slopes, k, r.columns*r.path.Dim))
}

// observe returns the change of the outputs for one of the states at the nodes.
func (r *Response) observe(change []float64) []float64 {
	outputs, n := make([]float64, len(r.Outputs)), r.path.Dim
	for e := range outputs {
		outputs[e] = floats.Dot(row(r.slopes, e, n), row(change, r.nodes[e/r.columns], n))
	}
	return outputs
}

// setBands takes the variances from the smoother, which has no second derivatives in it.
func (r *Response) setBands() {
	in, n := &r.Influence, r.path.Dim
	in.States, in.Outputs = r.AtRows(r.variances), make([]float64, len(r.Outputs))
	r.worker.Chain.Covariances(func(node int, root []float64) {
		if k, found := slices.BinarySearch(r.nodes, node); found {
			seen := product(r.slope(k), mat.NewDense(n, n, root))
			for i := range r.columns {
				in.Outputs[k*r.columns+i] = floats.Dot(seen.RawRowView(i), seen.RawRowView(i))
			}
		}
	})
	if r.params > 0 {
		r.addParams()
	}
	for _, variances := range [][]float64{in.States, in.Outputs, in.Params} {
		floats.Scale(1/r.worker.Study.Proportions.Ratio, variances)
	}
}

// invertInformation sets the covariance of the parameters. It reports false if the data are too few, or rounding decides it.
func (r *Response) invertInformation() bool {
	const leastPivot = 1e-9 // of the diagonal; the differences are good to the root of this
	informative := 0
	for _, diffuse := range r.Fit.Diffuse[0] {
		if !diffuse {
			informative++
		}
	}
	gradient, curvature := r.Fit.Model.Block(0)
	information := mat.NewSymDense(r.params, nil)
	for i := range r.params {
		for j := range i + 1 {
			information.SetSym(i, j, r.Fit.Factor*curvature[i*len(gradient)+j])
		}
	}
	var factor mat.Cholesky
	var inverse mat.SymDense
	if informative <= r.params || !factor.Factorize(information) {
		return false
	}
	// The only error is a warning about the condition number, which units alone can raise.
	_ = factor.InverseTo(&inverse)
	for k := range r.params {
		if !(leastPivot*inverse.At(k, k)*information.At(k, k) < 1) {
			return false
		}
	}
	r.covariance = mat.DenseCopyOf(&inverse)
	return true
}

func undetermined(params []study.Param) error {
	var names []string
	for _, param := range params {
		names = append(names, param.Name)
	}
	return fault.New(fault.ErrSingular, "the data do not determine all of the parameters %s; estimate fewer",
		strings.Join(names, ", "))
}

// addParams sets the modes, and widens the bands by what the parameters leave open.
func (r *Response) addParams() {
	in, params := &r.Influence, r.params
	states := mat.NewDense(len(in.States), params, nil)
	r.modes = mat.NewDense(len(in.Outputs), params, nil)
	response := make([]float64, len(r.path.X))
	for k := range params {
		for node := range r.Nodes() {
			byUnknowns := mat.NewDense(r.path.Dim, params+r.path.Dim, r.worker.Response(0, node))
			mat.Col(row(response, node, r.path.Dim), k, byUnknowns)
		}
		states.SetCol(k, r.AtRows(response))
		r.modes.SetCol(k, r.observe(response))
		in.Params = append(in.Params, r.covariance.At(k, k))
	}
	widen := func(variances []float64, modes *mat.Dense) {
		for e := range variances {
			variances[e] += mat.Inner(modes.RowView(e), r.covariance, modes.RowView(e))
		}
	}
	widen(in.States, states)
	widen(in.Outputs, r.modes)
}

func (r *Response) setLeverages() {
	sum := mat.NewDense(r.columns, r.columns, nil)
	r.sweep.inverse(func(node int, block, _ *mat.Dense) {
		if k, found := slices.BinarySearch(r.nodes, node); found {
			own := r.ownBlock(k, block)
			addTo(sum, 1, own)
			for i := range r.columns {
				r.Influence.Leverages = append(r.Influence.Leverages, own.At(i, i))
			}
		}
	})
	r.Influence.Sum = sum.RawMatrix().Data
}

// present returns a copy of a matrix with a row for each output, with zeros in those that a sample lacks.
func (r *Response) present(sample int, m mat.Matrix) *mat.Dense {
	kept := mat.DenseCopyOf(m)
	for i, value := range row(r.path.Grid.Experiment.Values, sample, r.columns) {
		if math.IsNaN(value) {
			clear(kept.RawRowView(i))
		}
	}
	return kept
}

func (r *Response) modesAt(sample int) mat.Matrix {
	return r.modes.Slice(sample*r.columns, (sample+1)*r.columns, 0, r.params)
}

// ownBlock returns H_kk from G_kk.
func (r *Response) ownBlock(sample int, block *mat.Dense) *mat.Dense {
	slope := r.slope(sample)
	own := product(slope, block, slope.T())
	if r.modes != nil {
		addTo(own, 1, product(r.modesAt(sample), r.covariance, r.modesAt(sample).T()))
	}
	return r.present(sample, product(own, r.precisions[sample]))
}

// Apply stores H·perturbation in dst. Both have the shape of the data.
func (r *Response) Apply(ctx context.Context, dst, perturbation *mat.Dense) error {
	n := r.path.Dim
	pulls, forces, change := make([]float64, len(r.Outputs)), make([]float64, len(r.path.X)), make([]float64, len(r.path.X))
	for k, node := range r.nodes {
		pull := column(pulls, k, r.columns)
		pull.Mul(r.precisions[k], r.present(k, perturbation.RowView(k)))
		column(forces, node, n).Mul(r.slope(k).T(), pull)
	}
	r.sweep.solve(change, forces)
	moved := column(r.observe(change), 0, len(pulls))
	if r.modes != nil {
		addTo(moved, 1, product(r.modes, product(r.covariance, product(r.modes.T(), column(pulls, 0, len(pulls))))))
	}
	dst.Copy(mat.NewDense(r.rows, r.columns, moved.RawMatrix().Data))
	return ctx.Err()
}
