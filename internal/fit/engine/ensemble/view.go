package ensemble

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
)

// gaussian implements [engine.Gaussian] by the moments of the members.
type gaussian struct {
	*Engine
	fit    *engine.Fit
	tuning *Tuning
}

// Linearise implements [engine.Engine].
func (e *Engine) Linearise(fit *engine.Fit) (engine.Gaussian, error) {
	t, err := tuningOf(fit)
	if err != nil {
		return nil, err
	}
	return &gaussian{e, fit, t}, nil
}

// Score implements [engine.Gaussian].
// It is the filter's, whose sensitivity is the trace of HK (Mallia-Parfitt and Bröcker, 2016).
func (g *gaussian) Score(point []float64) (score engine.Score, err error) {
	p, err := g.passNear(g.fit, g.tuning, point)
	if err != nil {
		return score, err
	}
	for _, r := range p.runs {
		for _, in := range r.innovations {
			score.Residuals = append(score.Residuals, in.residual/math.Sqrt(in.noise))
			score.Freedom += in.leverage
		}
	}
	return score, nil
}

// OutOfSample returns the filter's tracking error plus twice its sensitivity, summed over the values after the transients.
// The fit is one of this engine.
func (e *Engine) OutOfSample(fit *engine.Fit) (sum float64, err error) {
	t := fit.Tuning.(*Tuning)
	p, err := e.passNear(fit, t, fit.Point)
	if err != nil {
		return 0, err
	}
	for experiment, r := range p.runs {
		for _, in := range r.innovations[e.firstScored(t, experiment):] {
			sum += square(in.residual)/in.noise + 2*in.leverage
		}
	}
	return sum, nil
}

// view implements [engine.View]. It has the moments at the fit's own levels alone.
type view struct {
	line            *engine.Line
	states, outputs engine.Moments
}

func (v *view) Line() *engine.Line { return v.line }

func (v *view) Moments([]float64) (states, outputs engine.Moments, err error) {
	return v.states, v.outputs, nil
}

// View implements [engine.Gaussian]. Other times than the rows' take a run of their own.
func (g *gaussian) View(experiment int, times []float64) (engine.View, error) {
	e := New(g.ctx, g.Layout) // views may be made at the same time
	t := task{fit: g.fit, tuning: g.tuning, point: g.fit.Point, experiment: experiment, grid: g.Grids[experiment], smooth: true}
	var r *run
	if times != nil {
		t.grid = flow.NewGrid(g.Study, t.grid.Experiment, times)
	} else {
		times = slices.Compact(slices.Clone(t.grid.Experiment.Times))
	}
	if len(t.grid.Times) == len(g.Grids[experiment].Times) && g.tuning.steps != nil {
		t.grid, t.steps = g.Grids[experiment], g.tuning.steps[experiment]
		if known := g.tuning.pass; known != nil && slices.Equal(known.point, t.point) && known.runs[0].smoothed != nil {
			r = known.runs[experiment]
		}
	}
	if r == nil {
		runs, err := e.runAll([]task{t})
		if err != nil {
			return nil, err
		}
		r = runs[0]
	}
	nodes := make([]int, len(times))
	for k, time := range times {
		nodes[k], _ = slices.BinarySearch(t.grid.Times, time)
	}
	pick := func(values []float64) (picked []float64) {
		width := len(values) / len(t.grid.Times)
		for _, node := range nodes {
			picked = append(picked, values[node*width:][:width]...)
		}
		return picked
	}
	m := r.smoothed
	v := &view{line: &engine.Line{Times: times, States: pick(m.states), Outputs: pick(m.outputs)}}
	v.states.Variance, v.outputs.Variance = pick(m.stateVariances), pick(m.outputVariances)
	t.steps, t.smooth = r.steps, false
	states, outputs, err := e.responses(t, r)
	if err != nil {
		return nil, err
	}
	v.states.Response, v.outputs.Response = pick(states), pick(outputs)
	v.line.ModelError, err = e.modelError(t, m.states, nodes)
	return v, err
}

// responses returns the derivatives of the states and the columns at each node by each parameter.
// They are those of the filter's mean, which the descent has found already.
func (e *Engine) responses(t task, base *run) (states, outputs []float64, err error) {
	d, params := t.tuning.slopes, len(e.Study.Params)
	states, outputs = make([]float64, len(base.filtered)*params), make([]float64, len(t.grid.Times)*len(e.Columns)*params)
	if d == nil {
		return states, outputs, nil
	}
	reuse, point := t.grid == e.Grids[t.experiment], t.point
	if reuse {
		base, point = d.base.runs[t.experiment], d.base.point
	}
	before := e.outputsAlong(t, point, base.filtered)
	for _, m := range d.moves {
		k := slices.Index(e.Slots.Param, m.slot)
		if k < 0 || e.NoiseOnly[k] {
			continue
		}
		index, moved := e.Shape.Index(t.experiment, m.slot), m.pass.runs[t.experiment]
		t.point = slices.Clone(point)
		t.point[index] += d.step[index]
		if !reuse {
			runs, err := e.runAll([]task{t})
			if err != nil {
				return nil, nil, err
			}
			moved = runs[0]
		}
		for j, x := range moved.filtered {
			states[j*params+k] = (x - base.filtered[j]) / d.step[index]
		}
		for j, y := range e.outputsAlong(t, t.point, moved.filtered) {
			outputs[j*params+k] = (y - before[j]) / d.step[index]
		}
	}
	return states, outputs, nil
}

// outputsAlong returns the columns' means at each node of a path.
func (e *Engine) outputsAlong(t task, point, path []float64) []float64 {
	n, columns, means := len(e.Study.States), len(e.Columns), e.Study.Means.Evaluator()
	means.Bind(e.Params(nil, point, t.experiment), ones(n+len(e.Study.Params)))
	outputs := make([]float64, len(t.grid.Times)*columns)
	for node := range t.grid.Times {
		means.Eval(outputs[node*columns:][:columns], pointAt(t.grid, node, path[node*n:][:n]))
	}
	return outputs
}

// modelError returns the mean rate at which a path leaves the equations between some nodes, for the states that have model error.
func (e *Engine) modelError(t task, path []float64, nodes []int) ([]float64, error) {
	n := len(e.Study.States)
	rates := make([]float64, len(nodes)*n)
	inexact := slices.DeleteFunc(slices.Clone(e.Inexact), func(i int) bool {
		return !e.Study.States[i].Diffused && t.point[e.Slots.Error[i]] == 0
	})
	if len(inexact) == 0 {
		return rates, nil
	}
	// One group of equal members, without model error, follows the equations.
	plain, width := *e.Study, groupWidth(n)
	plain.Diffusion = nil
	f, params := newFilter(&plain, &draws{members: width}), e.Params(nil, t.point, t.experiment)
	f.bind(params, t.fit.Scale, nil, nil)
	breaks, r := breakTimes(params, t.grid), &run{steps: make([]float64, len(t.grid.Times))}
	for k := 1; k < len(nodes); k++ {
		span := t.grid.Times[nodes[k]] - t.grid.Times[nodes[k-1]]
		for node := nodes[k-1] + 1; node <= nodes[k]; node++ {
			for j := range n * width {
				f.members.Data[j] = path[(node-1)*n+j/width]
			}
			if err := e.crossLeg(f, t, node, breaks, r); err != nil {
				return nil, err
			}
			for _, i := range inexact {
				rates[k*n+i] += (path[node*n+i] - row(f.members, i)[0]) / span
			}
		}
	}
	return rates, nil
}
