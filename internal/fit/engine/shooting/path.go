package shooting

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

const (
	// maxSettling is several times the passes that a path needs where its linearisation holds.
	maxSettling = 40
	// cornerAccuracy is accepted, as a root mean square in deviations, of a path that cycles about a corner of the model.
	cornerAccuracy = 3e-3
	// patience is how many passes may fail to halve the step before that is taken for such a cycle.
	patience = 4
	// maxHalvings limits the retreat from a step that leaves the model's domain.
	maxHalvings = 6
	// A positive state keeps at least this share of its value in a step, so that it nears zero but stays inside.
	keptShare = 0.05
	// leastRelaxation bounds the damping of a path's steps.
	leastRelaxation = 0.15
)

var errPath = fault.New(fault.ErrNoConvergence, "the most likely path was not found")

// Settling adjusts the iterated smoother. Zero values are the defaults.
type Settling struct {
	// Accuracy is the step, in deviations, that is too short to take.
	Accuracy  float64
	MaxPasses int
	// Record, unless nil, is called after each pass with the largest entry of its step and the share of it that is taken.
	Record func(step, damping float64)
}

// Settle returns a fit with the most likely paths at its point.
// It leaves Paths linearised there, and the Chain of the last experiment smoothed.
func (w *Worker) Settle(fit *engine.Fit) (*engine.Fit, error) {
	w.begin(fit, 0)
	w.trial = append(w.trial[:0], fit.Point...)
	for e, path := range w.Paths {
		if err := w.settle(e); err != nil {
			return nil, err
		}
		copy(w.fit.States[e], path.X)
	}
	return w.fit, nil
}

// Ready binds the Flow as a descent from a fit would, and puts Paths on its states.
func (w *Worker) Ready(fit *engine.Fit) {
	w.begin(fit, 0)
	w.Bind(fit.Point, fit.Scale, 0)
	for e, path := range w.Paths {
		copy(path.X, fit.States[e])
	}
}

// predict sets a path to the accepted one, moved along its response by a share of the change in the parameters.
func (w *Worker) predict(e int, share float64) {
	path := w.Paths[e]
	copy(path.X, w.fit.States[e])
	if len(w.accepted) == 0 || share == 0 {
		return
	}
	w.estimate = slices.Grow(w.estimate[:0], len(path.X))[:len(path.X)]
	clear(w.estimate)
	columns := w.responseColumns()
	for k, slot := range w.Slots.Param {
		index := w.Shape.Index(e, slot)
		change := w.trial[index] - w.accepted[index]
		for i := 0; change != 0 && i < len(w.estimate); i++ {
			w.estimate[i] += change * w.responses[e][i*columns+k]
		}
	}
	w.move(path.X, w.fit.States[e], w.estimate, share)
}

// move sets x to a start plus a share of a step, or less, so that no state moves by more than its scale or falls below zero.
func (w *Worker) move(x, start, step []float64, share float64) {
	n := len(w.fit.Scale)
	for i, state := range w.Study.States {
		for k := i; k < len(x); k += n {
			if !state.Positive || step[k] > 0 {
				share = min(share, max(w.fit.Scale[i], math.Abs(start[k]))/math.Abs(step[k]))
			}
		}
	}
	for i, state := range w.Study.States {
		for k := i; k < len(x); k += n {
			moved := start[k] + share*step[k]
			if state.Positive {
				moved = max(moved, keptShare*start[k])
			}
			x[k] = moved
		}
	}
}

// Step appends the first side of the smoothed Chain to dst: the change to a path, short of taking a positive state below zero.
func (w *Worker) Step(dst []float64, path *flow.Path) []float64 {
	c := &w.Chain
	for k := range c.Nodes {
		mean := c.Mean(k)
		for i, x := range path.State(k) {
			change := mean[i*c.Sides]
			if w.Study.States[i].Positive {
				change = max(change, -x)
			}
			dst = append(dst, change)
		}
	}
	return dst
}

// deepUndershoot is a share of a state's deviation. Model error alone takes a state that rests at zero less far below it.
const deepUndershoot = 0.25

// Pressed returns a positive state that the smoother takes far below zero in spite of its pins, or -1.
// The bound then holds the path away from the linear model's, so the likelihood of the fit is too high.
func (w *Worker) Pressed(fit *engine.Fit) (state int, err error) {
	state = -1
	bounded := slices.ContainsFunc(w.Study.States, func(s study.State) bool { return s.Positive })
	if !bounded || !fit.Objective.HasModelError() {
		return state, nil
	}
	if _, err := w.Evaluate(fit.As(engine.Levels)); err != nil {
		return state, err
	}
	deviations, deepest := w.Deviations(fit), deepUndershoot
	_, err = w.Reweigh(fit.Point, Step, func(e int) {
		w.Chain.Smooth()
		for node := range w.Chain.Nodes {
			for i, x := range w.Paths[e].State(node) {
				depth := -(x + w.Chain.Mean(node)[i*w.Chain.Sides]) / deviations[i]
				if w.Study.States[i].Positive && depth > deepest {
					state, deepest = i, depth
				}
			}
		}
	})
	return state, err
}

// inDeviations returns the mean product of two changes to a path, and the largest entry of the first.
func (w *Worker) inDeviations(a, b []float64) (product, largest float64) {
	for i, deviation := range w.deviations {
		inverse := 1 / deviation
		for k := i; k < len(a); k += len(w.deviations) {
			product += a[k] * inverse * b[k] * inverse
			largest = max(largest, math.Abs(a[k])*inverse)
		}
	}
	return product / float64(len(a)), largest
}

// settle finds the most likely path at the trial point by the iterated Kalman smoother. It leaves
// the path linearised, and the last step, which it did not take, in the Chain.
//
// The covariances move with the path and may be singular, so there is no merit function. Steps are
// damped by Aitken's estimate of the iteration's slowest rate instead (Irons and Tuck).
func (w *Worker) settle(e int) error {
	path := w.Paths[e]
	w.Bind(w.trial, w.fit.Scale, e)
	w.predict(e, 1)
	w.previous = append(w.previous[:0], w.fit.States[e]...)
	var step, last []float64
	relaxation, least, stalled := 1.0, math.Inf(1), 0
	for pass := 1; ; pass++ {
		if err := w.buildInDomain(e, pass > 1 || len(w.accepted) > 0); err != nil {
			return err
		}
		if err := w.smoothWithin(e, w.trial, Step); err != nil {
			return err
		}
		step, last = w.Step(last[:0], path), step
		squares, largest := w.inDeviations(step, step)
		stalled++
		if squares < least/4 {
			least, stalled = squares, 0
		}
		if pass > 1 {
			before, _ := w.inDeviations(last, last)
			across, _ := w.inDeviations(last, step)
			relaxation = min(max(relaxation*(before-across)/(before-2*across+squares), leastRelaxation), 1)
		}
		if w.Settling.Record != nil {
			w.Settling.Record(largest, relaxation)
		}
		failed := math.IsNaN(squares) || stalled > 4*patience
		if !failed && w.settled(step, squares, largest, stalled >= patience) {
			return nil
		}
		if failed || pass >= cmp.Or(w.Settling.MaxPasses, maxSettling) {
			return fault.New(fault.ErrNoConvergence, "the most likely path was not found in %d steps", pass)
		}
		copy(w.previous, path.X)
		if given := w.Study.Proportions; given != nil && given.Linear {
			floats.Add(path.X, step)
		} else {
			w.move(path.X, w.previous, step, relaxation)
		}
	}
}

// IntegratorSlack is how many times its tolerance the errors of the integrator's steps may add up to.
const IntegratorSlack = 100

// settled reports whether a step, with its mean square and its largest entry in deviations, is too short to take.
// Corners and the integrator's choice of steps leave a noise, so an iteration that has stalled is asked for less.
func (w *Worker) settled(step []float64, squares, largest float64, stalled bool) bool {
	short := largest <= w.accuracy || stalled && squares <= square(cornerAccuracy)
	if !short || w.Study.Proportions == nil {
		return short
	}
	// The fit of an action is the path itself, so the step must also be small beside the residuals.
	share, resolved := w.accuracy, w.Flow.Tolerance/10
	if stalled {
		share, resolved = max(share, 3*cornerAccuracy), IntegratorSlack*w.Flow.Tolerance
	}
	c, moved := &w.Chain, 0.0
	for r, node := range c.Node {
		moved += square(floats.Dot(c.Slope(r), step[node*c.Dim:][:c.Dim])) / c.Variance[r]
	}
	return largest <= resolved || moved <= square(share)*c.Squares()
}

// buildInDomain builds the Chain for a step. If the path has left the model's domain, it may retreat towards the previous one.
func (w *Worker) buildInDomain(e int, retreat bool) error {
	path, linearise := w.Paths[e], w.linearise
	if len(w.intensities) >= manySources {
		linearise = w.lineariseSum
	}
	for halvings := 0; ; halvings++ {
		err := linearise(path, nil)
		if err == nil {
			err = w.Build(e, path, w.trial, Step)
		}
		if err == nil || !retreat || halvings == maxHalvings || w.ctx.Err() != nil {
			return err
		}
		for k, x := range w.previous {
			path.X[k] = x + (path.X[k]-x)/3
		}
	}
}

// multiple is Multiple: with no model error, the most likely path is a solution of the equations.
// Where stable and unstable directions touch, the iteration may need a slack: a Jump far below the noise, whose price is added.
type multiple struct{ *Worker }

func (m multiple) Try(point []float64) (float64, error) {
	m.trial = append(m.trial[:0], point...)
	jumps, err := m.each(func(lane *Worker, e int) (float64, error) {
		path := m.Paths[e]
		if err := lane.settle(e); err != nil {
			return 0, err
		}
		lane.move(path.X, path.X, lane.Step(lane.estimate[:0], path), 1)
		if err := lane.linearise(path, nil); err != nil || m.fit.Jump == 0 {
			return 0, err
		}
		return relaxed{lane}.jumpSquares(path), nil
	})
	if err != nil {
		return 0, err
	}
	value, err := m.misfit(nil)
	return value + jumps/2, err
}

func (m multiple) Accept(model *trust.Quadratic) error {
	m.keep()
	_, err := m.each(func(lane *Worker, e int) (float64, error) {
		if err := lane.Build(e, m.Paths[e], m.trial, Respond); err != nil {
			return 0, err
		}
		lane.Chain.Filter()
		lane.Chain.Smooth()
		lane.respond(e)
		return 0, nil
	})
	if err == nil {
		_, err = m.misfit(model)
	}
	return err
}
