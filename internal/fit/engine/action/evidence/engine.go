package evidence

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/engine"
)

// Engine implements [engine.Engine]. It allocates the workspace of an experiment when it first needs it.
type Engine struct {
	*engine.Layout
	method *Method
	ctx    context.Context //nolint:containedctx // the interfaces of an engine have no place for it.
	// reference is nil if there is none, or if the engine makes meshes of its own.
	reference *reference
	ownMeshes bool
	// last is the end of a descent on those, while nothing has changed since.
	last *engine.Fit

	experiments []*experiment
	// fit is the one in hand, and amplitudes has those of its model error.
	fit        *engine.Fit
	amplitudes []float64
	// sizes says how much each state varies.
	sizes []float64
	// slack is the intensity, in squared sizes, that a start lends to exact equations.
	slack float64
	// signed keeps each parameter on the side of zero where a descent finds it.
	signed bool
}

func (m *Method) newEngine(ctx context.Context, l *engine.Layout) *Engine {
	e := &Engine{Layout: l, method: m, ctx: ctx}
	for index, g := range l.Grids {
		e.experiments = append(e.experiments, &experiment{Engine: e, index: index, grid: g})
	}
	return e
}

// take makes a fit the one in hand.
func (e *Engine) take(fit *engine.Fit) {
	if latest := e.method.reference.Load(); !e.ownMeshes && latest != e.reference {
		e.reference, e.sizes = latest, latest.sizes
		for _, x := range e.experiments {
			*x = experiment{Engine: e, index: x.index, grid: x.grid, work: x.work}
		}
	}
	if e.sizes == nil {
		e.sizes = e.Deviations(fit)
	}
	e.fit, e.amplitudes = fit, make([]float64, len(e.sizes))
	for _, states := range e.Sources {
		for _, i := range states {
			e.amplitudes[i] = e.Amplitude(fit, i)
		}
	}
}

// Work implements [engine.Engine].
func (e *Engine) Work() (work float64) {
	for _, x := range e.experiments {
		work += x.work
	}
	return work
}

// integrates reports whether the objective in hand has the determinant of Laplace's method.
func (e *Engine) integrates() bool { return e.fit.Objective.HasModelError() && !e.method.MatrixFree() }

// result returns the fit in hand with the accepted paths.
func (e *Engine) result() *engine.Fit {
	// The shooting engine may take the fit over, with this accuracy.
	const accuracy, tightest = 1e-6, 1e-11
	fit := *e.fit
	fit.Tolerance = cmp.Or(fit.Tolerance, max(accuracy*e.Contrast, tightest))
	fit.States = slices.Clone(fit.States)
	for _, x := range e.experiments {
		if x.accepted.states != nil && x.source == nil {
			fit.States[x.index] = x.atRows()
			x.source = &fit.States[x.index][0]
		}
	}
	return &fit
}

// atRows returns the accepted path on the grid. The barrier lets a positive state fall just below zero, which counts as zero.
func (x *experiment) atRows() []float64 {
	n := len(x.sizes)
	states := x.accepted.mesh.AtSamples(x.accepted.states, n)
	for i, state := range x.Study.States {
		for k := i; state.Positive && k < len(states); k += n {
			states[k] = math.Max(states[k], 0)
		}
	}
	return states
}

func square(x float64) float64 { return x * x }

// row returns item k of a slice of items of the given size.
func row(items []float64, k, size int) []float64 { return items[k*size:][:size:size] }
