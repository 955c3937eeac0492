package shooting

import (
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// view implements [engine.Sampler]. It is the Kalman chain of one experiment, with nodes at the times that are wanted.
type view struct {
	// whole is the layout of all experiments, in which points are given.
	whole      *engine.Layout
	experiment int
	worker     *Worker
	path       *flow.Path
	fit        *engine.Fit
	times      []float64
	nodes      []int // of each time
	line       *engine.Line
	// slopes has the entries of the observers' Jacobian at each time.
	slopes [][]float64
	// rest is the smoother's step from the path at the fit's own levels.
	rest []float64
}

func (g *gaussian) View(e int, times []float64) (engine.View, error) {
	if g.viewsBySolution() {
		return g.solvedView(e, times)
	}
	whole, ctx := g.worker.Layout, g.worker.ctx
	coarse, grid := whole.Grids[e], whole.Grids[e]
	if times == nil {
		times = slices.Compact(slices.Clone(grid.Experiment.Times))
	} else {
		grid = flow.NewGrid(whole.Study, grid.Experiment, times)
	}
	layout, fit := whole.Only(g.fit, e, grid)
	v := &view{whole: whole, experiment: e, worker: NewWorker(ctx, layout), fit: fit, times: times}
	v.path = v.worker.Paths[0]
	for _, t := range times {
		v.nodes = append(v.nodes, grid.NodeAt(t))
	}
	copy(v.path.X, g.fit.States[e])
	if grid != coarse {
		if err := v.fill(coarse, g.fit.States[e]); err != nil {
			return nil, err
		}
	}
	fit.Objective, fit.States = engine.Levels, [][]float64{v.path.X}
	if _, err := v.worker.Evaluate(fit); err != nil {
		return nil, err
	}
	v.worker.Chain.Smooth()
	v.setLine(!whole.Exact() && grid != coarse)
	return v, nil
}

// fill sets the path to the states on a coarser grid, and lets the equations carry those to the nodes between.
func (v *view) fill(coarse *flow.Grid, states []float64) error {
	w, path := v.worker, v.path
	w.Bind(v.fit.Point, v.fit.Scale, 0)
	w.Flow.Tolerance = v.fit.Tolerance
	return w.Flow.Sweep(w.ctx, path, false, func(node int) {
		copy(path.State(node), path.End(node))
		if old, found := coarse.Counterpart(path.Grid, node); found {
			copy(path.State(node), states[old*path.Dim:])
		}
	})
}

// setLine reads the smoothed chain. Its step is taken only if there are nodes between those of the fit.
// At the fit's own nodes, that step is just what the iteration left.
func (v *view) setLine(between bool) {
	chain, n, means := &v.worker.Chain, v.path.Dim, &v.worker.Flow.Means
	for node := range chain.Nodes {
		v.rest = append(v.rest, chain.Mean(node)[:n]...)
	}
	step := make([]float64, len(v.rest))
	if between {
		step = v.worker.Step(step[:0], v.path)
	}
	line := &engine.Line{Times: v.times, ModelError: v.modelError(step)}
	for k, node := range v.nodes {
		line.States = append(line.States, v.path.State(node)...)
		floats.Add(line.States[k*n:], step[node*n:][:n])
		means.At(v.at(k, line.States[k*n:]), true)
		line.Outputs = append(line.Outputs, means.Values...)
		v.slopes = append(v.slopes, slices.Clone(means.Entries))
	}
	v.line = line
}

// at returns the point of one of the times, with a state.
func (v *view) at(k int, x []float64) *study.Point {
	g := v.path.Grid
	if row, found := slices.BinarySearch(g.Experiment.Times, v.times[k]); found {
		return g.PointOfRow(row, x)
	}
	return g.PointAt(v.nodes[k], x)
}

// modelError returns the mean rate at which the path, after a step, leaves the equations between the times.
func (v *view) modelError(step []float64) []float64 {
	path, n := v.path, v.path.Dim
	rates := make([]float64, len(v.times)*n)
	for i, state := range v.worker.Study.States {
		if !state.Diffused && v.worker.Intensity(v.fit, i) == 0 {
			continue
		}
		for k := 1; k < len(v.times); k++ {
			for leg := v.nodes[k-1] + 1; leg <= v.nodes[k]; leg++ {
				end := path.End(leg)[i] + floats.Dot(path.Jacobian(leg)[i*path.Width:][:n], step[(leg-1)*n:][:n])
				rates[k*n+i] += (path.State(leg)[i] + step[leg*n+i] - end) / (v.times[k] - v.times[k-1])
			}
		}
	}
	return rates
}

func (v *view) Line() *engine.Line { return v.line }

// filter leaves the chain filtered at the levels of a point, with a side for each parameter.
func (v *view) filter(levels []float64) error {
	point := slices.Clone(v.fit.Point)
	for _, slot := range v.whole.LevelSlots() {
		point[slot] = levels[v.whole.Shape.Index(v.experiment, slot)]
	}
	_, err := v.worker.Reweigh(point, Respond, nil)
	return err
}

func (v *view) Moments(point []float64) (states, outputs engine.Moments, err error) {
	if err := v.filter(point); err != nil {
		return states, outputs, err
	}
	chain, n := &v.worker.Chain, v.path.Dim
	chain.Smooth()
	var observed []float64
	for k := range v.nodes {
		sides := v.sides(k)
		observed = v.observe(observed, k, sides, chain.Sides)
		for index, entry := range v.worker.Flow.Means.Pattern {
			if column, param := entry[0], entry[1]-n; param >= 0 {
				observed[column*chain.Sides+1+param] += v.slopes[k][index]
			}
		}
		appendSides(&states, sides, chain.Sides)
		appendSides(&outputs, observed, chain.Sides)
	}
	states.Variance, outputs.Variance = v.variances()
	return states, outputs, nil
}

func (v *view) Draw(point []float64, random *rand.Rand) (states engine.Moments, err error) {
	if err := v.filter(point); err != nil {
		return states, err
	}
	v.worker.Chain.Draw(random)
	for k := range v.nodes {
		appendSides(&states, v.sides(k), v.worker.Chain.Sides)
	}
	return states, nil
}

// sides returns a row for each state at one time: its shift from the line, and its response to each parameter.
// It changes the smoothed chain.
func (v *view) sides(k int) []float64 {
	chain, n, node := &v.worker.Chain, v.path.Dim, v.nodes[k]
	sides := chain.Mean(node)[:n*chain.Sides]
	for i := range n {
		sides[i*chain.Sides] -= v.rest[node*n+i]
	}
	return sides
}

func appendSides(m *engine.Moments, sides []float64, width int) {
	for row := range slices.Chunk(sides, width) {
		m.Shift = append(m.Shift, row[0])
		m.Response = append(m.Response, row[1:]...)
	}
}

// variances returns those of the states and the outputs, from the filtered chain.
func (v *view) variances() (states, outputs []float64) {
	chain, n, columns := &v.worker.Chain, v.path.Dim, len(v.worker.Columns)
	states, outputs = make([]float64, len(v.line.States)), make([]float64, len(v.line.Outputs))
	squareRows := func(dst, root []float64) {
		for i := range dst {
			row := root[i*chain.Dim:][:chain.Dim]
			dst[i] = floats.Dot(row, row)
		}
	}
	var observed []float64
	k := len(v.nodes) - 1
	chain.Covariances(func(node int, root []float64) {
		if k < 0 || v.nodes[k] != node {
			return
		}
		observed = v.observe(observed, k, root, chain.Dim)
		squareRows(states[k*n:][:n], root)
		squareRows(outputs[k*columns:][:columns], observed)
		k--
	})
	return states, outputs
}

// observe multiplies a matrix, which has a row for each state, by the observers' derivative at one time.
func (v *view) observe(dst []float64, k int, matrix []float64, width int) []float64 {
	size := len(v.worker.Columns) * width
	dst = slices.Grow(dst[:0], size)[:size]
	clear(dst)
	for index, entry := range v.worker.Flow.Means.Pattern {
		if column, state := entry[0], entry[1]; state < v.path.Dim {
			floats.AddScaled(dst[column*width:][:width], v.slopes[k][index], matrix[state*width:][:width])
		}
	}
	return dst
}
