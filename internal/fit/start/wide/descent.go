package wide

import (
	"context"
	"math"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting/projected"
	"github.com/assim/assim/internal/fit/flow"
)

// end is where a descent came to. It never changes.
type end struct {
	// Fit has paths only if it was the best of its time.
	*engine.Fit
	// idle says of each axis that the fit hardly depends on it, or has it on a bound.
	idle []bool
	// acting lists, for each experiment, the unknowns that it depends on.
	acting [][]int
	// steps is a limit on those of the integrator that suits fits like this.
	steps int
}

// descender runs trials, one at a time.
type descender struct {
	*projected.Likelihood
	*space
	ctx      context.Context
	unknowns []trust.Unknown
	// lastWork is that at which the trial in hand must end, and iterations counts those of all its descents.
	lastWork   float64
	iterations int
}

const (
	// The values of a descent have the coarse accuracy at first, and the fine one as it comes to rest.
	coarseAccuracy, fineAccuracy = 0.3, 0.02
	mostIterations               = 400
	// A solution may take leastSteps in an experiment, or stepMargin times as many as the fit that it is to beat.
	leastSteps, stepMargin = 1500, 4
)

func (s *space) newDescender(ctx context.Context) *descender {
	return &descender{Likelihood: projected.New(ctx, s.layout), space: s, ctx: ctx}
}

// run makes the move of a trial and descends from there. If the context ends, the trial has how far it came.
func (d *descender) run(t *trial) {
	before := d.Work()
	d.Steps, d.lastWork, d.iterations = t.steps, before+t.mostWork, 0
	if moves[t.move].run(d, t) {
		d.descend(t.goal, t.record)
		t.end = d.end(t.record)
	}
	t.work, t.iterations = d.Work()-before, d.iterations
}

// begin keeps the best of some points, and reports whether any has a value.
func (d *descender) begin(part projected.Part, scale []float64, points ...[]float64) bool {
	d.unknowns, d.Accuracy = d.Begin(part, scale), coarseAccuracy
	lowest := math.Inf(1)
	for _, point := range points {
		if value, err := d.Try(point); err == nil && value < lowest {
			lowest = value
			d.Keep()
		}
	}
	return !math.IsInf(lowest, 1)
}

// accelerate runs trust.Accelerate from the kept point, within the work of the trial. Whatever fails, the best point is kept.
func (d *descender) accelerate(r trust.Regression, tolerance float64, iterations int, goOn func(value float64) bool) {
	settings := trust.Settings{Tolerance: tolerance, Misfit: float64(d.layout.Values), MaxTrials: iterations}
	_ = trust.Accelerate(d.ctx, r, d.unknowns, d.Kept().Point, settings, func(value float64) bool {
		d.iterations++
		return d.Work() < d.lastWork && goOn(value)
	})
}

// descend goes on until it comes to rest, or until its pace is too slow to reach a goal (racing).
// Its pace is the gain of its last few iterations. Below a record, it must be slower still to count as rest.
func (d *descender) descend(goal, record float64) {
	const (
		// It must be able to reach the goal in patience windows of iterations.
		window, patience = 4, 5
		rest, recordRest = 0.02, 0.004
		// A step must promise the tolerance, and a value may err by accuracyShare of the pace.
		tolerance, accuracyShare = 5e-4, 0.03
	)
	var values []float64
	d.accelerate(d.Likelihood, tolerance, mostIterations, func(value float64) bool {
		if values = append(values, value); len(values) <= window {
			return true
		}
		pace := values[len(values)-1-window] - value
		d.Accuracy = max(fineAccuracy, accuracyShare*pace)
		moving := pace > rest || value < record && pace > recordRest
		return moving && value-patience*pace < goal
	})
}

// tethered is a likelihood with a normal prior about some coordinates.
type tethered struct {
	*descender
	centre []float64
	weight float64
}

func (t tethered) penalty(point []float64) (sum float64) {
	for _, a := range t.axes {
		offset := a.of(point) - a.of(t.centre)
		sum += t.weight * offset * offset / 2
	}
	return sum
}

func (t tethered) Try(point []float64) (float64, error) {
	value, err := t.Likelihood.Try(point)
	return value + t.penalty(point), err
}

func (t tethered) Linearise(model *trust.Quadratic) (float64, error) {
	value, err := t.Likelihood.Linearise(model)
	point := t.Kept().Point
	gradient, curvature := model.Block(0)
	for _, a := range t.axes {
		if slope := a.slope(point); slope > 0 {
			gradient[a.index] += t.weight * (a.of(point) - a.of(t.centre)) / slope
			curvature[a.index*(len(gradient)+1)] += t.weight / (slope * slope)
		}
	}
	return value + t.penalty(point), err
}

// relax descends under a prior about a centre, whose weight fades in stages (graduated optimisation).
// Without one, the first steps send many parameters to where they have no effect, and from there they never return.
func (d *descender) relax(centre []float64, weight float64) {
	const fade, leastWeight = 4, 0.03
	const iterations, tolerance, rest = 5, 0.1, 0.5 // of each stage
	for ; weight > leastWeight; weight /= fade {
		last := math.Inf(1)
		d.accelerate(tethered{d, centre, weight}, tolerance, iterations, func(value float64) bool {
			gain := last - value
			last = value
			return gain > rest
		})
	}
}

// sharpen makes the kept value accurate, or a descent could win by an error of the integration. It reports whether it could.
func (d *descender) sharpen() bool {
	d.Accuracy = fineAccuracy
	return d.Refine() == nil
}

// end returns the kept point, or nil if that has no accurate solution. Below a record, it has its paths.
func (d *descender) end(record float64) *end {
	if !d.sharpen() && d.ctx.Err() == nil {
		return nil
	}
	e := &end{Fit: d.Kept(), steps: min(max(leastSteps, stepMargin*d.KeptSteps()), flow.DefaultBudget)}
	if e.Value < record {
		e.States = d.KeptStates()
	}
	curvatures := d.Curvatures()
	for _, a := range d.axes {
		slope, value := a.slope(e.Point), e.Point[a.index]
		flat := len(curvatures) == 0 || curvatures[a.index]*slope*slope < 1
		e.idle = append(e.idle, flat || value <= a.bounds.Low || value >= a.bounds.High)
	}
	for experiment := range d.layout.Grids {
		e.acting = append(e.acting, d.Acting(experiment))
	}
	return e
}
