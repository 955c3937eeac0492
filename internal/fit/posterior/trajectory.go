package posterior

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// Trajectory is one experiment at some times. Each matrix has a row for each time.
type Trajectory struct {
	Times []float64
	// The deviations are infinite where the data leave a value open.
	States, StateDeviations   []float64
	Outputs, OutputDeviations []float64
	// ModelError is the mean of x' - f since the last time, and zero at the first.
	ModelError []float64
}

// view is the linear model of one experiment about a fit, with nodes at the times that are wanted.
type view struct {
	*Posterior
	experiment int
	worker     *shooting.Worker
	path       *flow.Path
	fit        *engine.Fit
	times      []float64
	nodes      []int // of each time

	// line is the fit without its deviations, and slopes has the entries of the observers' Jacobian along it.
	line   *Trajectory
	slopes [][]float64
	// rest is the smoother's step from the path at the fit's own levels.
	rest []float64
}

// newView takes increasing times, none of them before the first node, or nil for those of the rows.
func (p *Posterior) newView(ctx context.Context, about *engine.Fit, e int, times []float64) (*view, error) {
	coarse, grid := p.Grids[e], p.Grids[e]
	if times == nil {
		times = slices.Compact(slices.Clone(grid.Experiment.Times))
	} else {
		grid = flow.NewGrid(p.Study, grid.Experiment, times)
	}
	problem, fit := p.Only(about, e, grid)
	v := &view{Posterior: p, experiment: e, worker: shooting.NewWorker(ctx, problem), fit: fit, times: times}
	v.path = v.worker.Paths[0]
	for _, t := range times {
		node, _ := slices.BinarySearch(grid.Times, t)
		v.nodes = append(v.nodes, node)
	}
	copy(v.path.X, about.States[e])
	if grid != coarse {
		v.worker.Bind(fit.Point, fit.Scale, 0)
		v.worker.Flow.Tolerance = fit.Tolerance
		err := v.worker.Flow.Sweep(ctx, v.path, false, func(node int) {
			copy(v.path.State(node), v.path.End(node))
			if old, found := slices.BinarySearch(coarse.Times, grid.Times[node]); found {
				copy(v.path.State(node), about.States[e][old*v.path.Dim:])
			}
		})
		if err != nil {
			return nil, err
		}
	}
	fit.Objective, fit.States = engine.Levels, [][]float64{v.path.X}
	if _, err := v.worker.Evaluate(fit); err != nil {
		return nil, err
	}
	v.worker.Chain.Smooth()
	v.trace(len(p.Inexact) > 0 && grid != coarse)
	return v, nil
}

// trace sets the line from the smoothed chain. Only between the nodes of the fit is its step
// taken: at them it is what the iteration left, or what a bound held back.
func (v *view) trace(between bool) {
	chain, n, means := &v.worker.Chain, v.path.Dim, &v.worker.Flow.Means
	for node := range chain.Nodes {
		v.rest = append(v.rest, chain.Mean(node)[:n]...)
	}
	step := make([]float64, len(v.rest))
	if between {
		step = v.worker.Step(step[:0], v.path)
	}
	t := &Trajectory{Times: v.times, ModelError: v.modelError(step)}
	for k, node := range v.nodes {
		t.States = append(t.States, v.path.State(node)...)
		floats.Add(t.States[k*n:], step[node*n:][:n])
		means.At(v.at(k, t.States[k*n:]), true)
		t.Outputs, v.slopes = append(t.Outputs, means.Values...), append(v.slopes, slices.Clone(means.Entries))
	}
	v.line = t
}

// changes returns the weight of each side of a chain that responds: one, and then each parameter's distance from the fit.
func (v *view) changes(point []float64) []float64 {
	changes := v.Layout.Params([]float64{1}, point, v.experiment)
	for k, slot := range v.Slots.Param {
		changes[1+k] -= v.fit.Point[slot]
		if v.NoiseOnly[k] {
			changes[1+k] = 0
		}
	}
	return changes
}

// smooth leaves the worker's chain smoothed at the levels of a point.
func (v *view) smooth(levels []float64, use shooting.Use) error {
	point := slices.Clone(v.fit.Point)
	for _, index := range v.levels {
		if block, slot := v.Shape.Place(index); slot < v.Shape.Shared || block == v.experiment {
			point[slot] = levels[index]
		}
	}
	_, err := v.worker.Reweigh(point, use, nil)
	if err == nil {
		v.worker.Chain.Smooth()
	}
	return err
}

// at returns the place of one of the times, with a state.
func (v *view) at(k int, x []float64) *study.Point {
	g := v.path.Grid
	inputs := g.NodeInputs(v.nodes[k])
	if row, found := slices.BinarySearch(g.Experiment.Times, v.times[k]); found {
		inputs = g.RowInputs(row)
	}
	return &study.Point{T: v.times[k], Side: v.times[k], X: x, Inputs: inputs}
}

// Trajectory returns the fit with its bands at some times, which may reach beyond the data, or with nil at those of the rows.
func (p *Posterior) Trajectory(ctx context.Context, e int, times []float64) (*Trajectory, error) {
	b, err := p.findBands(ctx, e, times)
	if err != nil {
		return nil, err
	}
	return p.trajectory(ctx, b, e, times)
}

func (p *Posterior) trajectory(ctx context.Context, b *bands, e int, times []float64) (*Trajectory, error) {
	if p.Fit == p.mode {
		return p.surround(*b.mode, b, e), nil
	}
	v, err := p.newView(ctx, p.Fit, e, times)
	if err != nil {
		return nil, err
	}
	return p.surround(*v.line, b, e), nil
}

// modelError returns the mean rate at which the path, after a step, leaves the equations between the times.
func (v *view) modelError(step []float64) []float64 {
	path, n := v.path, v.path.Dim
	rates := make([]float64, len(v.times)*n)
	for k := 1; k < len(v.times); k++ {
		for leg := v.nodes[k-1] + 1; leg <= v.nodes[k]; leg++ {
			for _, i := range v.Inexact {
				if v.Intensity(v.fit, i) == 0 {
					continue
				}
				end := path.End(leg)[i] + floats.Dot(path.Jacobian(leg)[i*path.Width:][:n], step[(leg-1)*n:][:n])
				rates[k*n+i] += (path.State(leg)[i] + step[leg*n+i] - end) / (v.times[k] - v.times[k-1])
			}
		}
	}
	return rates
}

// bare returns an experiment at the times of its rows with no bands, which takes no integration.
func (p *Posterior) bare(e int) *Trajectory {
	g, n := p.Grids[e], len(p.Study.States)
	problem, fit := p.Only(p.Fit, e, g)
	w := shooting.NewWorker(context.Background(), problem)
	w.Bind(fit.Point, fit.Scale, 0)
	t := &Trajectory{}
	for row, time := range g.Experiment.Times {
		if row > 0 && time == g.Experiment.Times[row-1] {
			continue
		}
		x := p.Fit.States[e][g.Node[row]*n:][:n]
		w.Flow.Means.At(g.PointOfRow(row, x), false)
		t.Times, t.States, t.Outputs = append(t.Times, time), append(t.States, x...), append(t.Outputs, w.Flow.Means.Values...)
	}
	unknown := func(like []float64) []float64 { return slices.Repeat([]float64{math.NaN()}, len(like)) }
	t.StateDeviations, t.OutputDeviations, t.ModelError = unknown(t.States), unknown(t.Outputs), unknown(t.States)
	return t
}

// Draw returns the states along one trajectory from the posterior of the levels, the parameters and the path,
// in the model that is linearised about the mode.
func (p *Posterior) Draw(ctx context.Context, e int, times []float64, random *rand.Rand) (*Trajectory, error) {
	v, err := p.newView(ctx, p.mode, e, times)
	if err != nil {
		return nil, err
	}
	d := p.draws[random.IntN(len(p.draws))]
	if err := v.smooth(d.point, shooting.Respond); err != nil {
		return nil, err
	}
	chain, n := &v.worker.Chain, v.path.Dim
	chain.Draw(random)
	point := make([]float64, p.Shape.Size())
	for index := range point {
		point[index] = math.Sqrt(d.inflation) * random.NormFloat64()
	}
	d.information.Colour(point)
	floats.Add(point, d.point)
	changes, t := v.changes(point), &Trajectory{Times: v.times, States: v.line.States}
	changes[0] = math.Sqrt(p.pathInflation())
	for k, node := range v.nodes {
		for i, state := range p.Study.States {
			x := &t.States[k*n+i]
			*x += floats.Dot(changes, chain.Mean(node)[i*chain.Sides:][:chain.Sides]) - changes[0]*v.rest[node*n+i]
			if state.Positive {
				*x = max(*x, 0)
			}
		}
	}
	return t, nil
}
