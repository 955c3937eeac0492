// Package ensemble is the engine for large states with few sensors, and for simulators without derivatives.
//
// It is a localised square-root ensemble Kalman filter, with a fixed-lag smoother for the paths. The likelihood is that of
// the filter's innovations. Every run uses the same random numbers and the same steps, so differences give its derivatives.
// See docs/ensemble.md.
package ensemble

import (
	"context"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/memory"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/study"
)

// Method implements [engine.Method].
type Method struct{}

// Name implements [engine.Method].
func (Method) Name() string { return "ensemble" }

// Admit implements [engine.Method].
func (Method) Admit(l *engine.Layout) error {
	for _, column := range l.Study.Columns {
		if column.Noise != study.Normal && column.Noise != study.LogNormal {
			return fault.New(fault.ErrUnsupported,
				"the ensemble takes only normal and lognormal noise; give the column %s one of those", column.Name)
		}
	}
	if l.Study.HasJumps() || l.Study.HasDelays() {
		return fault.New(fault.ErrUnsupported, "the ensemble takes no jumps, doses, summed columns or delayed inputs; use shooting")
	}
	if l.Study.Censored() {
		return fault.New(fault.ErrUnsupported, "the ensemble cannot take censored values; choose another engine, or empty those cells")
	}
	if l.Study.Field.Switches() {
		return fault.New(fault.ErrUnsupported,
			"the ensemble cannot follow equations that jump as a state passes a threshold; smooth the jump, as with tanh")
	}
	return memory.Admit(bytesNeeded(l), "the ensemble", "use fewer states or rows")
}

// bytesNeeded counts the members of the filters and of the smoother's history, and the paths of the passes.
func bytesNeeded(l *engine.Layout) float64 {
	// A filter holds its members about eight times over. Two fits may be alive, with a pass for each unknown.
	// Later starts have up to four times the members.
	const copies, fits, results, perValue, later = 8, 2, 12, 5, 4
	n, nodes := len(l.Study.States), 0
	for _, g := range l.Grids {
		nodes += len(g.Times)
	}
	passes := float64(len(l.Study.Params) + len(l.Sources) + mostLevels + 1)
	filters := float64(n+len(l.Columns)) * float64(later*Members(n)) * (copies*passes + lag)
	paths := float64(n)*float64(nodes)*(fits*passes+results) + float64(perValue*l.Values)*fits*passes
	return 8 * (filters + paths)
}

// Members returns the usual size of the ensemble. Localisation keeps it from growing with the states.
// A small state gets more, as they cost little and lessen the sampling error.
func Members(states int) int {
	const least, most, budget = 32, 256, 1024
	return least * (min(max(budget/states, least), most) / least)
}

// Layout returns the layout on which the engine works. The first states are not among its unknowns,
// since the members carry them, and a curvature with a row for each would grow as the square of the states.
func Layout(l *engine.Layout) *engine.Layout {
	reduced := *l
	reduced.Shape.Local -= len(l.Free)
	reduced.Free, reduced.Slots.First = nil, slices.Repeat([]int{engine.None}, len(l.Slots.First))
	return &reduced
}

// layout adds this package's methods to the common one.
type layout struct{ *engine.Layout }

// Engine implements [engine.Engine]. Its fits have the objective Marginal, and descend from one that Guess has made.
type Engine struct {
	layout
	ctx context.Context
	// filters has one for each worker, made for the draws.
	filters []*filter
	draws   *draws
	work    float64
}

// New implements [engine.Method].
func (Method) New(ctx context.Context, l *engine.Layout) engine.Engine { return New(ctx, l) }

// New returns an engine whose work ends with the context. The layout is one that Layout has returned.
func New(ctx context.Context, l *engine.Layout) *Engine { return &Engine{layout: layout{l}, ctx: ctx} }

// Work implements [engine.Engine].
func (e *Engine) Work() float64 { return e.work }

// The estimated seconds for one state's rate in one member, and for one product of an analysis.
const evaluationCost, productCost = 2e-9, 2e-10

// runAll runs tasks that share their draws, on all cores.
func (e *Engine) runAll(tasks []task) ([]*run, error) {
	if len(tasks) == 0 {
		return nil, nil
	}
	if d := tasks[0].tuning.draws; d != e.draws {
		e.draws, e.filters = d, make([]*filter, 1)
		if e.Study.Concurrent {
			e.filters = make([]*filter, par.Workers())
		}
	}
	runs, costs, failures := make([]*run, len(tasks)), make([]float64, len(tasks)), make([]error, len(tasks))
	// A failure does not stop the other tasks, or the counted work would depend on the cores.
	err := par.For(e.ctx, len(e.filters), len(tasks), func(worker, k int) error {
		if e.filters[worker] == nil {
			e.filters[worker] = newFilter(e.Study, e.draws)
		}
		f := e.filters[worker]
		f.evaluations, f.products = 0, 0
		runs[k], failures[k] = e.filter(f, tasks[k])
		costs[k] = evaluationCost*f.evaluations + productCost*f.products
		return nil
	})
	for k, cost := range costs {
		if e.work += cost; err == nil {
			err = failures[k]
		}
	}
	return runs, err
}

// passes runs all experiments of a fit at each of some points.
func (e *Engine) passes(fit *engine.Fit, t *Tuning, smooth bool, points ...[]float64) ([]*pass, error) {
	var tasks []task
	for _, point := range points {
		for experiment, g := range e.Grids {
			next := task{fit: fit, tuning: t, point: point, experiment: experiment, grid: g, smooth: smooth}
			if t.steps != nil {
				next.steps = t.steps[experiment]
			}
			tasks = append(tasks, next)
		}
	}
	runs, err := e.runAll(tasks)
	if err != nil {
		return nil, err
	}
	passes := make([]*pass, len(points))
	for k, point := range points {
		passes[k] = &pass{slices.Clone(point), runs[k*len(e.Grids):][:len(e.Grids)]}
	}
	return passes, nil
}

// passAt returns the pass of a fit at a point. The fit's own is not run again.
func (e *Engine) passAt(fit *engine.Fit, point []float64, smooth bool) (*pass, error) {
	t, err := tuningOf(fit)
	if err != nil {
		return nil, err
	}
	if known := t.pass; known != nil && slices.Equal(known.point, point) && (!smooth || known.runs[0].smoothed != nil) {
		return known, nil
	}
	passes, err := e.passes(fit, t, smooth, point)
	if err != nil {
		return nil, err
	}
	return passes[0], nil
}

// passNear is passAt where a pass within a standard error will do.
func (e *Engine) passNear(fit *engine.Fit, t *Tuning, point []float64) (*pass, error) {
	if t.pass != nil && t.slopes.near(t.pass.point, point) {
		return t.pass, nil
	}
	return e.passAt(fit, point, false)
}
