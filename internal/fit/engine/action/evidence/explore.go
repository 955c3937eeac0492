package evidence

import (
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/diagnose/doubt"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/path"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fit/engine/action/variance"
)

// Explorer is the engine of one start. It has meshes of its own, which it suits to its fits.
// Each of its methods takes the fit that it or a descent on it has last returned, or a copy with other levels.
type Explorer struct{ *Engine }

// NewExplorer returns one for states that vary by some sizes.
func (m *Method) NewExplorer(ctx context.Context, l *engine.Layout, sizes []float64) Explorer {
	e := m.newEngine(ctx, l)
	e.ownMeshes, e.sizes = true, sizes
	return Explorer{e}
}

// Enter finds the first paths from those of a Marginal fit, with a search for the lowest minimum. Each state has model
// error in proportion to its squared size, so much that the data hold the path firmly. Enter returns that intensity.
func (e Explorer) Enter(fit *engine.Fit, search path.NewSearch) (_ *engine.Fit, intensity float64, err error) {
	e.take(fit)
	for _, x := range e.experiments {
		if err := x.open(fit, search); err != nil {
			return nil, 0, err
		}
		p, q := x.problem, make([]float64, len(e.sizes))
		for i, size := range e.sizes {
			q[i] = e.Spacing / square(size)
		}
		x.setModelWeight(q)
		if err := p.FindPivot(); err != nil {
			return nil, 0, err
		}
		if err := x.path.Begin(e.ctx, problem.Weights{Logit: p.FirstLogit(0)}); err != nil {
			return nil, 0, err
		}
		// A weight on the data is as good as a factor on the model error.
		factor := x.workspace().DataWeight
		for i := range q {
			q[i] /= factor
		}
		x.count(x.workspace().Iterations)
		x.accept()
		intensity += math.Log(factor/e.Spacing) / float64(len(e.experiments))
	}
	return e.result(), math.Exp(intensity), nil
}

// Loosen readies the first descents, until it is called with zero. It gives the exact equations an intensity, in squared
// sizes. It also keeps the signs of the parameters, since a long step could land in the mirror image of the minimum meant.
func (e Explorer) Loosen(intensity float64) {
	e.slack, e.signed, e.last = intensity, intensity > 0, nil
}

// Remember notes the end of a descent, so that the next one from there begins with its value and model.
func (e Explorer) Remember(fit *engine.Fit) { e.last = fit }

// Review finds the paths of a fit, tries the other starts that are due, and suits the meshes to the paths.
// Rerun makes all starts due.
// Changed says that a mesh or a minimum is another, so that values from before do not compare.
func (e Explorer) Review(fit *engine.Fit, rerun bool) (_ *engine.Fit, changed bool, err error) {
	e.take(fit)
	settled := e.last != nil && sameFit(fit, fit.Point, e.last)
	for _, x := range e.experiments {
		// A descent that ended with its last trial has left the iterate there, and the solver a matrix from nearby.
		if !settled || !slices.Equal(x.iterate, fit.Point) {
			if err := x.settle(fit.Point); err != nil {
				return nil, false, err
			}
		}
		before := x.workspace()
		escaped, err := x.restart(rerun)
		if err == nil {
			err = x.path.Adapt(e.ctx)
		}
		if err != nil {
			return nil, false, err
		}
		if escaped || x.workspace() != before {
			changed, x.tangents, e.last = true, nil, nil
		}
		if changed || !settled {
			x.accept()
		}
	}
	return e.result(), changed, nil
}

func (x *experiment) restart(rerun bool) (escaped bool, err error) {
	search, w, tried := x.path.Search(), x.workspace(), true
	if search == nil {
		return false, nil
	}
	if err := x.problem.FindPivot(); err != nil {
		return false, err
	}
	if rerun {
		escaped, err = search.Recheck(x.ctx, w, search.Doubt())
	} else {
		tried, escaped, err = search.Revisit(x.ctx, w)
	}
	if err != nil || !tried {
		return false, err
	}
	return escaped, x.minimize(newton.Rough, false)
}

// Doubt, if raised, says why a path may be a poor minimum.
func (e Explorer) Doubt() doubt.Doubt {
	for _, x := range e.experiments {
		if x.path != nil && x.path.Search() != nil && x.path.Search().Doubt().Raised() {
			return x.path.Search().Doubt()
		}
	}
	return doubt.Doubt{}
}

// Sums returns Fellner and Schall's, for each column and for each state. It must follow Review.
func (e Explorer) Sums() (columns, states variance.Sums, err error) {
	columns, states = variance.NewSums(len(e.Columns)), variance.NewSums(len(e.sizes))
	// Eight probes add an eighth to the sampling variance of each level.
	// Where that is small, or only a common factor counts, fewer do.
	const manyRows = 1000
	probes := 8
	if e.Values > manyRows*len(e.Columns) {
		probes = 4
	}
	if e.method.MatrixFree() {
		probes = 2
	}
	for _, x := range e.experiments {
		if x.holds == noMatrix {
			if _, err := x.linearise(true); err != nil {
				return columns, states, err
			}
		}
		byOutputs, byStates, err := variance.Split(e.ctx, x.workspace(), probes)
		if err != nil {
			return columns, states, err
		}
		x.count(2)
		for output, column := range x.table.columns {
			columns.Add(column, byOutputs, output)
		}
		for i := range e.sizes {
			states.Add(i, byStates, i)
		}
	}
	return columns, states, nil
}

// Keep makes the end of a descent the reference of the Method, unless that has a lower one. It reports whether it did.
func (e Explorer) Keep(fit *engine.Fit) bool {
	if known := e.method.reference.Load(); known != nil && !(fit.Value < known.fit.Value) {
		return false
	}
	own := *fit
	own.Point, own.Scale = slices.Clone(fit.Point), slices.Clone(fit.Scale)
	r := &reference{fit: &own, sizes: e.sizes}
	for _, x := range e.experiments {
		r.paths = append(r.paths, x.accepted)
	}
	e.method.reference.Store(r)
	return true
}
