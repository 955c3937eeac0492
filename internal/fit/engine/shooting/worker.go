// Package shooting is the engine that carries the state from node to node by an integrator (multiple shooting).
//
// With exact equations the objective is the density of the data along one solution. With
// model error the path is integrated out by Laplace's method, which is a Kalman filter on
// the model linearised along the most likely path. Plain sums of squares lead up to those.
package shooting

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/density"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/linalg/kalman"
)

// Worker evaluates the objectives of a problem. It serves one goroutine.
type Worker struct {
	*engine.Layout
	Flow *flow.Flow
	// Paths has each experiment's path at the point last tried, and Chain the last linear model built on one.
	Paths []*flow.Path
	Chain kalman.Chain
	// Settling adjusts the search for the most likely path.
	Settling Settling
	// Amend, unless nil, may change the legs of each Chain that is built on a path.
	Amend func(path *flow.Path)

	ctx context.Context
	common

	lanes    []*Worker
	outcomes []outcome
	// heavy says that the experiments have been worth sharing among the cores.
	heavy bool

	trial []float64
	rows  []row
	// sitesHeld keeps the sites as they are.
	sitesHeld bool
	// unpinned has the variance of each prediction without the pins, or is empty if the Chain has none.
	unpinned []float64

	batch batch
	focus focus
	// taken says that the last trial's solutions have been accepted already.
	taken bool

	// These serve fixed proportions.
	noise        *density.Curvature
	combinations []combination
	factor       float64

	// These serve the derivatives of Marginal.
	base, shifted predictions
	gram          gram
	pass          levelPass
	paramPass     paramPass

	params                    []float64
	location, level           []float64 // derivatives by slots
	locationSlots, levelSlots []int     // those of them that count for one value
	previous, estimate        []float64 // paths
	squares, floor            float64   // the sum of the last rough residuals' squares, and what is added to its mean
}

// common is what the lanes of a worker share. Each writes only to the entries of the experiment in hand.
type common struct {
	fit        *engine.Fit // what the descent started from, with a Scale and States of its own
	unknowns   []trust.Unknown
	deviations []float64
	accuracy   float64 // of a path, in deviations
	accepted   []float64
	// intensities has the slot that multiplies each of a path's covariances.
	intensities []int
	// normal says that the study is allNormal.
	normal bool
	// signal has the slots of the parameters and the free first states, in order.
	signal []int

	// responses has, for each experiment and node, the derivative of the accepted state by the parameters
	// and then the free first states.
	responses [][]float64
	// solutions takes their place in single shooting, which solved marks. TrialSolutions is that of the last trial.
	solutions, trialSolutions []flow.Response
	solved                    bool
	// tapes has the last solution of each experiment that was made for the adjoint.
	tapes  []flow.Tape
	probes []*flow.Path
	// linearisedAt has, for each experiment, the parameters with which its path's covariances were found.
	linearisedAt [][]float64
	// pins has, for each experiment, the entries of its path that are held at zero, in order.
	pins [][]int
	// sites has those of each experiment.
	sites [][]site
}

// NewWorker returns a worker whose work ends with the context.
func NewWorker(ctx context.Context, l *engine.Layout) *Worker {
	return newWorker(ctx, l, flow.New(l.Study))
}

func newWorker(ctx context.Context, l *engine.Layout, carrier *flow.Flow) *Worker {
	w := &Worker{Layout: l, Flow: carrier, ctx: ctx, factor: 1}
	w.normal = w.allNormal()
	for _, g := range l.Grids {
		path := flow.NewPath(g)
		if len(l.Inexact) > 0 {
			path.Leeway = flow.UsualLeeway
		}
		w.Paths = append(w.Paths, path)
	}
	w.responses, w.probes = make([][]float64, len(l.Grids)), make([]*flow.Path, len(l.Grids))
	w.linearisedAt, w.pins = make([][]float64, len(l.Grids)), make([][]int, len(l.Grids))
	w.sites = make([][]site, len(l.Grids))
	w.solutions, w.trialSolutions = make([]flow.Response, len(l.Grids)), make([]flow.Response, len(l.Grids))
	w.signal = slices.Clone(l.Slots.Param)
	for _, i := range l.Free {
		w.signal = append(w.signal, l.Slots.First[i])
	}
	slices.Sort(w.signal)
	w.makeRoom()
	return w
}

func (w *Worker) makeRoom() {
	if w.location == nil {
		w.location, w.level = par.Scratch(w.Shape.Width()), par.Scratch(w.Shape.Width())
	}
}

// Begin implements [engine.Engine].
func (w *Worker) Begin(start *engine.Fit, effort engine.Effort) engine.Surface {
	surface := engine.Surface{Objective: w.begin(start, effort.Tolerance), Layout: w.Layout}
	if w.adjointPays(effort) {
		surface.Objective = newAdjoint(w)
	} else if w.isSolved(start) {
		surface.Objective = &resumed{solution: solution{w}, from: start}
	}
	surface.Unknowns = w.unknowns
	surface.End = func() *engine.Fit {
		w.Flow.LastStep = math.MaxInt
		return w.fit
	}
	if last := w.Flow.Steps() + effort.MaxSteps; effort.MaxSteps > 0 {
		surface.Spent = func() bool { return w.Flow.Steps() > last }
		w.Flow.LastStep = last + effort.MaxSteps/2 // one trial may hold many solutions
	}
	return surface
}

// Work implements [engine.Engine].
func (w *Worker) Work() float64 { return w.Flow.Work() }

// Evaluate returns a fit's objective, and leaves Paths there. With Rough it finds no derivatives.
func (w *Worker) Evaluate(fit *engine.Fit) (float64, error) {
	objective := w.begin(fit, 0)
	if fit.Objective == engine.Rough {
		return solution{w}.value(fit.Point, false)
	}
	value, err := objective.Try(fit.Point)
	for e := 0; err == nil && e < len(w.Paths); e++ {
		err = w.separate(e)
	}
	return value, err
}

const (
	// An integration errs by about this share of the noise, within the range that is worth asking for.
	errorShare, tightest, loosest = 1e-4, 1e-11, 1e-6
	// The search for a start lets it err by these shares of the residuals, or of a relaxed path's jumps.
	roughShare, jumpShare = 1e-3, 1e-2
	// A path is settled to this share of the descent's tolerance, in deviations, within a range.
	pathShare, finestPath, coarsestPath = 0.1, 1e-5, 3e-3
)

func (w *Worker) begin(start *engine.Fit, tolerance float64) trust.Objective {
	fit := *start
	fit.Scale, fit.States = slices.Clone(start.Scale), make([][]float64, len(w.Paths))
	for e, path := range w.Paths {
		fit.States[e] = make([]float64, len(path.X))
		if start.States != nil {
			copy(fit.States[e], start.States[e])
		}
	}
	if !fit.Objective.FitsNoise() {
		fit.Tolerance = w.roughTolerance(1)
	}
	if fit.Objective == engine.Relaxed {
		fit.Tolerance = max(jumpShare*fit.Jump*w.Contrast, fit.Tolerance/10)
	}
	fit.Tolerance = cmp.Or(fit.Tolerance, loosest*w.Contrast)
	w.fit, w.accepted, w.solved = &fit, w.accepted[:0], false
	w.unknowns, w.deviations = w.Unknowns(fit.Objective, fit.Scale), w.Deviations(&fit)
	w.accuracy = cmp.Or(w.Settling.Accuracy, min(max(pathShare*tolerance, finestPath), coarsestPath))
	w.Flow.Tolerance = fit.Tolerance
	w.setSources()
	clear(w.pins)
	clear(w.sites)
	w.floor = roughFloor
	switch fit.Objective {
	case engine.Relaxed:
		w.floor = relaxedFloor
		return relaxed{w}
	case engine.Matched:
		w.floor = matchedFloor
		return newMatched(w)
	case engine.Multiple:
		return multiple{w}
	case engine.Marginal, engine.Levels:
		return newMarginal(w, tolerance)
	}
	return solution{w}
}

// roughTolerance is the accuracy of integration for a mean square of rough residuals.
func (w *Worker) roughTolerance(meanSquare float64) float64 {
	return max(tightest, roughShare*w.Contrast*min(1, engine.NominalNoise*math.Sqrt(meanSquare)))
}

// Tolerance returns the accuracy of integration that the residuals along the paths last tried call for.
func (w *Worker) Tolerance() float64 {
	squares := make([]float64, len(w.Columns))
	for _, path := range w.Paths {
		for v, value := range path.Grid.Values {
			squares[value.Column] += square((path.Means[v] - value.Side.Nearest(value.Y,
				path.Means[v])) / w.Columns[value.Column].Magnitude)
		}
	}
	tolerance := loosest
	for c, column := range w.Columns {
		if column.Count > 0 {
			tolerance = min(tolerance, errorShare*math.Sqrt(squares[c]/float64(column.Count)))
		}
	}
	return max(tolerance, tightest)
}

// Bind readies the Flow for an experiment at a point, with the scales of a fit.
func (w *Worker) Bind(point, scale []float64, experiment int) {
	params, sizes := w.Binding(point, scale, experiment)
	w.params = params
	w.Flow.Bind(params, sizes)
}

// keep makes the point last tried the accepted one.
func (w *Worker) keep() {
	w.accepted, w.fit.Factor = append(w.accepted[:0], w.trial...), w.factor
	for e, path := range w.Paths {
		copy(w.fit.States[e], path.X)
	}
}

// Checkpoint implements trust.Objective. It leaves the responses where they only predict paths.
func (w *Worker) Checkpoint() (restore func()) {
	accepted, scale, states := slices.Clone(w.accepted), slices.Clone(w.fit.Scale), slices.Concat(w.fit.States...)
	factor, responses := w.fit.Factor, []float64(nil)
	if w.Study.Proportions != nil {
		responses = slices.Clone(w.responses[0])
	}
	return func() {
		w.fit.Factor = factor
		copy(w.responses[0], responses)
		copy(w.accepted, accepted)
		copy(w.fit.Scale, scale)
		for _, path := range w.fit.States {
			states = states[copy(path, states):]
		}
	}
}
