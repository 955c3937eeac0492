package shooting

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/linalg/dense"
)

// adjoint is Single for a descent near an earlier fit, as along a profile. It takes the gradient from the adjoint and keeps the
// curvature of that fit, so its cost does not grow with the unknowns (the chord method).
// It finds the curvature anew where the point has moved far, or a step has belied it.
type adjoint struct {
	solution
	chord
	// taped says that the point last tried has tapes, and no response. Its value is tried.
	taped bool
	tried float64
	// broken says that a tape has failed. Later ones most likely would too.
	broken bool
}

// chord is the state of an adjoint. Its slices and its model are replaced, never changed.
type chord struct {
	kept *trust.Quadratic
	// reach is how far each unknown may move from where that was found.
	reach []float64
	// uses counts the points that it has served in this descent.
	uses int
	// last is the value and gradient the gradient at the accepted point.
	last     float64
	gradient []float64
}

const (
	// chordReach is the share of its size by which an unknown may move under one curvature.
	chordReach = 0.25
	// chordMiss is the share of a step's gain by which the curvature may mispredict that.
	chordMiss = 0.3
	// chordUses limits the points of a descent that one curvature serves, as the method converges only linearly.
	chordUses = 4
)

// adjointPays reports whether a descent has a curvature to keep, and so many unknowns that it should.
func (w *Worker) adjointPays(effort engine.Effort) bool {
	hasCurvature := w.fit.Objective == engine.Single && w.fit.Model != nil && w.fit.CurvedAt != nil
	return effort.Held && hasCurvature && len(w.Memories) == 0 && w.Flow.AdjointPays(len(w.Free))
}

func newAdjoint(w *Worker) *adjoint {
	if w.tapes == nil {
		w.tapes = make([]flow.Tape, len(w.Paths))
	}
	a := &adjoint{solution: solution{w}}
	a.keepCurvature(w.fit.Model)
	return a
}

func (a *adjoint) keepCurvature(model *trust.Quadratic) {
	a.kept, a.uses = trust.NewQuadratic(a.Shape), 0
	copyCurvature(a.kept, model)
	_, a.reach = model.Totals()
	for i, u := range a.unknowns {
		a.reach[i] = chordReach * u.Size(a.fit.CurvedAt[i], a.reach[i], float64(a.Values))
	}
}

func copyCurvature(dst, src *trust.Quadratic) {
	for block := range dst.Blocks {
		_, to := dst.Block(block)
		_, from := src.Block(block)
		copy(to, from)
	}
}

func (a *adjoint) Try(point []float64) (value float64, err error) {
	a.taped = a.uses < chordUses && !a.broken
	for i, x := range point {
		a.taped = a.taped && math.Abs(x-a.fit.CurvedAt[i]) <= a.reach[i]
	}
	if a.taped {
		a.tried, err = a.record(point)
	} else {
		a.tried, err = a.solution.Try(point)
	}
	return a.tried, err
}

func (a *adjoint) record(point []float64) (float64, error) {
	a.trial = append(a.trial[:0], point...)
	_, err := a.each(func(lane *Worker, e int) (float64, error) {
		lane.Bind(point, a.fit.Scale, e)
		a.setFirstStates(e)
		if err := lane.Flow.Record(a.ctx, a.Paths[e], &a.tapes[e]); err != nil {
			return 0, err
		}
		return 0, lane.Flow.Observe(a.Paths[e], true)
	})
	if err != nil {
		return 0, err
	}
	a.broken = slices.ContainsFunc(a.tapes, func(t flow.Tape) bool { return t.Broken })
	return a.misfit(nil)
}

func (a *adjoint) Accept(model *trust.Quadratic) error {
	if a.taped && (a.broken || !a.wasPredicted() || a.pull(model) != nil) {
		model.Clear()
		if _, err := a.solution.Try(a.trial); err != nil {
			return err
		}
		a.taped = false
	}
	if a.taped {
		a.keep()
	} else {
		if err := a.solution.Accept(model); err != nil {
			return err
		}
		a.keepCurvature(model)
	}
	a.uses, a.last = a.uses+1, a.tried
	a.gradient, _ = model.Totals()
	return nil
}

// wasPredicted reports whether the step to the point last tried gained about what the kept curvature says.
func (a *adjoint) wasPredicted() bool {
	if a.gradient == nil {
		return true
	}
	step, slope := floats.SubTo(make([]float64, len(a.trial)), a.trial, a.accepted), make([]float64, len(a.trial))
	a.kept.Multiply(slope, step)
	predicted := floats.Dot(step, a.gradient) + floats.Dot(step, slope)/2
	return math.Abs(a.tried-a.last-predicted) <= chordMiss*math.Abs(predicted)
}

// pull sets a model to the gradient at the point last tried, and the kept curvature.
func (a *adjoint) pull(model *trust.Quadratic) error {
	_, err := a.each(func(lane *Worker, e int) (float64, error) {
		gradient, _ := model.Block(e)
		return 0, lane.pullGradient(e, &a.tapes[e], gradient)
	})
	a.Priors(a.trial, model)
	copyCurvature(model, a.kept)
	return err
}

// pullGradient adds the gradient of one experiment's misfit, by slots.
func (w *Worker) pullGradient(e int, tape *flow.Tape, gradient []float64) error {
	path := w.Paths[e]
	values := path.Grid.Values
	byMean, byLevel := make([]float64, len(values)), make([]float64, len(values))
	err := w.Read(path, w.trial, false, func(v int, r *engine.Reading) {
		byMean[v], byLevel[v] = r.ByLocation*r.Slope, r.ByLevel
		if slot := w.Slots.Level[r.Column]; slot != engine.None {
			gradient[slot] += r.ByLevel * r.Level / (2 * w.trial[slot])
		}
	})
	if err != nil {
		return err
	}
	v := len(values) - 1
	total, err := w.Flow.Pull(w.ctx, path, tape, func(node int, partial []float64) {
		for ; v >= 0 && path.Grid.Node[values[v].Row] == node; v-- {
			dense.Axpy(byMean[v], path.MeanSlope(v), partial)
			if spread := path.SpreadSlope(v); spread != nil {
				dense.Axpy(byLevel[v], spread, partial)
			}
		}
	})
	if err != nil {
		return err
	}
	for k, slot := range w.Slots.Param {
		gradient[slot] += total[path.Dim+k]
	}
	for _, i := range w.Free {
		gradient[w.Slots.First[i]] += total[i]
	}
	return nil
}

// Checkpoint implements trust.Objective.
func (a *adjoint) Checkpoint() (restore func()) {
	restoreWorker, saved, curvedAt := a.Worker.Checkpoint(), a.chord, a.fit.CurvedAt
	return func() {
		restoreWorker()
		a.chord, a.fit.CurvedAt = saved, curvedAt
	}
}
