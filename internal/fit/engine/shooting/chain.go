package shooting

import (
	"math"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// row describes an observation of the Chain, which stands for a density to second order.
type row struct {
	value    int     // its index in the grid
	location float64 // along the path
	// rest is the density's value less that of the normal density which stands for it.
	rest float64
	// sharpness is that of the density.
	sharpness float64
	// level marks what is not a value's location: the second observation of one whose noise level depends on the state, or a pin.
	level bool
	// pin marks an observation that holds a state at zero. Its value is an entry of the path.
	pin bool
}

// Use says what a Chain is built for.
type Use int

// The uses.
const (
	// Step leads towards the most likely path.
	Step Use = iota
	// Laplace integrates over the paths.
	Laplace
	// Respond is Laplace with a further side for the response to each parameter.
	Respond
)

// steadySlack is the error of a steady covariance. That of the likelihood is about this times the root of the number of values.
const steadySlack = 1e-6

// Build sets the Chain to the model of changes to a linearised path, at a point. Its state
// is followed by the standardised noise of each autoregressive column.
func (w *Worker) Build(e int, path *flow.Path, point []float64, use Use) error {
	c, sides := &w.Chain, 1
	if use == Respond {
		sides += len(w.Study.Params)
	}
	levelRows, pins := w.stateInLevels(), w.pins[e]
	var like []int
	if w.fit.Objective.HasModelError() && len(w.Memories) == 0 && w.Amend == nil {
		like = path.Like()
	}
	c.Slack = steadySlack
	c.ResizeAlike(path.Dim+len(w.Memories), len(path.Grid.Times), len(path.Grid.Values)*(1+levelRows)+len(pins), sides, like)
	w.buildLinks(path)
	for _, i := range w.Free {
		mean, deviation := w.FirstPrior(w.fit, point, e, i)
		c.Offset(0)[i*sides], c.Noise(0)[i*c.Dim+i] = mean-path.X[i], square(deviation)
	}
	if w.fit.Objective.HasModelError() {
		w.buildModelError(path, point)
	}
	for k := 1; w.fit.Objective == engine.Multiple && w.fit.Jump > 0 && k < c.Nodes; k++ {
		for i := range path.Dim {
			c.Noise(k)[i*c.Dim+i] = relaxed{w}.jumpVariance(path.Grid, k, i)
		}
	}
	w.buildMemories(path.Grid, point)
	if w.Amend != nil {
		w.Amend(path)
	}
	w.rows, w.unpinned = w.rows[:0], w.unpinned[:0]
	if w.Study.Proportions != nil {
		w.buildBackground(path, point)
		w.buildCombinations(path)
		return nil
	}
	if w.normal && len(pins) == 0 {
		if w.buildNormal(path, point) {
			return nil
		}
		w.rows = w.rows[:0]
	}
	var sharp []sharpRow
	err := w.Read(path, point, w.fit.Objective.HasModelError(), func(v int, r *engine.Reading) {
		pins = w.buildPins(path, pins, path.Grid.Node[r.Row])
		if w.isSharp(r) {
			sharp = append(sharp, sharpRow{len(w.rows), *r})
		}
		w.buildLocation(path, v, r, point, use)
		if levelRows > 0 {
			w.buildLevel(path, v, r)
		}
	})
	w.buildPins(path, pins, c.Nodes)
	if err == nil && sharp != nil {
		w.buildSites(e, sharp)
	}
	return err
}

// stateInLevels is 1 if some noise level depends on the state, and else 0.
func (w *Worker) stateInLevels() int {
	for _, entry := range w.Flow.Spreads.Pattern {
		if entry[1] < len(w.Study.States) {
			return 1
		}
	}
	return 0
}

// buildLinks sets the transitions, and the offsets: the defect of each leg, and its derivatives by the parameters.
func (w *Worker) buildLinks(path *flow.Path) {
	c, n := &w.Chain, path.Dim
	for k := range c.Nodes {
		transition, offset, jacobian := c.Transition(k), c.Offset(k), path.Jacobian(k)
		for i, end := range path.End(k) {
			slopes := jacobian[i*path.Width:][:path.Width]
			if !c.Shares(k) {
				copy(transition[i*c.Dim:], slopes[:n])
			}
			offset[i*c.Sides] = end - path.X[k*n+i]
			if c.Sides > 1 {
				copy(offset[i*c.Sides+1:(i+1)*c.Sides], slopes[n:])
			}
		}
	}
}

// buildMemories moves each autoregression on at each node that has a row.
func (w *Worker) buildMemories(g *flow.Grid, point []float64) {
	c := &w.Chain
	for m, column := range w.Memories {
		entry, memory := (len(w.Study.States)+m)*(c.Dim+1), point[w.Slots.Memory[column]]
		for k := range c.Nodes {
			c.Transition(k)[entry] = 1
		}
		for _, k := range g.Node {
			c.Transition(k)[entry], c.Noise(k)[entry] = memory, 1-memory*memory
		}
		c.Transition(g.Node[0])[entry], c.Noise(g.Node[0])[entry] = 0, 1
	}
}

func (w *Worker) buildLocation(path *flow.Path, v int, r *engine.Reading, point []float64, use Use) {
	node := path.Grid.Node[r.Row]
	if w.Slots.Memory[r.Column] != engine.None && r.Side == study.Measured {
		slope := w.addRow(node, r.Y-path.Means[v], 0, 1, path.MeanSlope(v), row{value: v, location: path.Means[v]})
		for m, column := range w.Memories {
			if column == r.Column {
				slope[path.Dim+m] = w.Level(path, point, v)
			}
		}
		return
	}
	weight := r.StepWeight
	if use != Step {
		weight = w.laplaceWeight(r)
	}
	described := row{value: v, location: r.Location, sharpness: r.Sharpness}
	if use != Step {
		described.rest = r.Term.Value - engine.NormalValue(r.ByLocation/weight, 1/weight)
	}
	// Exact equations come here only for their bands, which do not need the value.
	if use != Step && r.Term.Value > 1e11 && len(w.Inexact) > 0 {
		described.rest = math.Inf(1) // rounding would decide that difference
	}
	w.addRow(node, -r.ByLocation/weight, 1/weight, r.Slope, path.MeanSlope(v), described)
}

// laplaceWeight returns the curvature of the parabola that stands for a density in Laplace's method.
// That is Fisher's information. But far from a count, such a parabola would dip below the density's least value and below
// zero, which is a probability above one. It is then made steeper.
func (w *Worker) laplaceWeight(r *engine.Reading) float64 {
	const tolerated = 0.5 // a dip that skewness alone explains
	noise, drop := w.Study.Columns[r.Column].Noise, square(r.ByLocation)/(2*r.LocationWeight)
	if !noise.Counts() || r.Side != study.Measured || drop <= min(tolerated, r.Term.Value) {
		return r.LocationWeight
	}
	room := min(square(w.Residual(r))/2+tolerated, r.Term.Value)
	if !(room > 0) {
		return r.LocationWeight // the probability is one but for rounding
	}
	return r.LocationWeight * max(1, drop/room)
}

func (w *Worker) buildLevel(path *flow.Path, v int, r *engine.Reading) {
	miss, variance, factor := -r.ByLevel/r.LevelWeight, 1/r.LevelWeight, 1.0
	if !w.Study.Columns[r.Column].Given || !valid.Finite(variance) {
		miss, variance, factor = 0, 1, 0
	}
	described := row{value: v, rest: -engine.NormalValue(miss, variance), level: true}
	w.addRow(path.Grid.Node[r.Row], miss, variance, factor, path.SpreadSlope(v), described)
}

// addRow adds the observation of a multiple of a quantity with the given derivatives, and returns its slope.
func (w *Worker) addRow(node int, miss, variance, factor float64, derivatives []float64, described row) []float64 {
	c, index, n := &w.Chain, len(w.rows), len(w.Study.States)
	w.rows = append(w.rows, described)
	c.Node[index], c.Variance[index] = node, variance
	slope, data := c.Slope(index), c.Data(index)
	data[0] = miss
	if factor == 0 {
		return slope
	}
	for i, v := range derivatives[:n] {
		slope[i] = factor * v
	}
	for k := range data[1:] {
		data[1+k] = -factor * derivatives[n+k]
	}
	return slope
}

// respond copies the response of an experiment from the smoothed Chain.
func (w *Worker) respond(e int) {
	w.clearResponse(e)
	c, columns := &w.Chain, w.responseColumns()
	for k := range c.Nodes {
		mean, response := c.Mean(k), w.Response(e, k)
		for i := range w.Study.States {
			copy(response[i*columns:], mean[i*c.Sides+1:(i+1)*c.Sides])
		}
	}
}
