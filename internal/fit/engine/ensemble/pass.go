package ensemble

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/linalg/dense"
)

// pass is what the filter makes of all experiments at one point. It never changes.
type pass struct {
	point []float64
	runs  []*run
}

// run is one experiment of a pass.
type run struct {
	// innovations has one for each value.
	innovations []innovation
	// filtered has the mean of each state at each node, given the rows up to there.
	filtered []float64
	// steps has the length of the steps on each leg.
	steps []float64
	// smoothed is nil unless the smoother was asked for.
	smoothed *moments
	// members and surprise are the filter's at the end of a run that stopped early.
	members, surprise []float64
}

// moments has those of the states and of the columns at each node.
type moments struct {
	states, stateVariances, outputs, outputVariances []float64
}

// task says what to run.
type task struct {
	fit        *engine.Fit
	tuning     *Tuning
	point      []float64
	experiment int
	grid       *flow.Grid
	// steps is nil if the filter is to choose them.
	steps  []float64
	smooth bool
	// last, unless zero, is the node at which to stop.
	last int
	// afterRow, unless nil, is shown the filter as it has taken in each row.
	afterRow func(f *filter, values []flow.Value, out []innovation)
}

// stages returns what a task runs with: the stages of a frozen transient, and then its own.
func (t task) stages() []stage {
	own := stage{math.Inf(1), t.point, t.tuning.Relaxation, t.tuning.reaches}
	return append(slices.Clip(t.tuning.frozen[t.experiment].stages), own)
}

// bind readies a filter for a stage of a task, and returns the parameters.
func (e *Engine) bind(f *filter, t task, now stage) (params []float64) {
	s, params := e.Study, e.Params(nil, now.point, t.experiment)
	intensities, levels := make([]float64, f.states), make([]float64, len(s.Columns))
	amplitudes := map[string]float64{} // a family's takes a sum over its members
	for i, state := range s.States {
		if slot := e.Slots.Error[i]; slot != engine.None {
			if _, known := amplitudes[state.Family]; !known || state.Family == "" {
				amplitudes[state.Family] = e.Amplitude(t.fit, i)
			}
			intensities[i] = now.point[slot] * square(amplitudes[state.Family])
		}
	}
	for c, slot := range e.Slots.Level {
		if levels[c] = e.Columns[c].Floor; slot != engine.None {
			levels[c] = math.Sqrt(now.point[slot])
		}
	}
	f.bind(params, t.fit.Scale, intensities, levels)
	f.reaches, f.relaxation = now.reaches, now.relaxation
	return params
}

// start binds a filter to the first stage of a task, and draws its members at the first node.
func (e *Engine) start(f *filter, t task) (params []float64) {
	s, params := e.Study, e.bind(f, t, t.stages()[0])
	f.past, f.unrelaxed = nil, false
	copy(f.surprise, ones(len(f.surprise)))
	known := evaluateOnce(s.First, params, t.grid)
	for i, state := range s.States {
		centre, spread := t.tuning.prior.centre[i], t.tuning.prior.spread[i]
		if state.Known {
			centre, spread = known[i], 0
		}
		members, random := row(f.members, i), row(t.tuning.draws.first, i)
		floats.AddConst(centre, floats.ScaleTo(members, spread, random))
		if state.Positive && centre > 0 && spread > 0 {
			// These are lognormal, with the same moments.
			variance := math.Log1p(square(spread / centre))
			for m, z := range random {
				members[m] = centre * math.Exp(math.Sqrt(variance)*z-variance/2)
			}
		}
	}
	clip(f.members.Data, f.positive, f.members.Cols)
	return params
}

// evaluateOnce returns the outputs, at the first node, of a function that reads no state.
func evaluateOnce(f study.Function, params []float64, g *flow.Grid) []float64 {
	n := len(g.Study.States)
	outputs, evaluator := make([]float64, f.Outputs()), f.Evaluator()
	evaluator.Bind(params, ones(n+len(params)))
	evaluator.Eval(outputs, g.PointAt(0, make([]float64, n)))
	return outputs
}

func breakTimes(params []float64, g *flow.Grid) []float64 {
	times := slices.DeleteFunc(evaluateOnce(g.Study.Breaks, params, g), math.IsNaN)
	slices.Sort(times)
	return slices.Compact(times)
}

// filter runs one experiment.
func (e *Engine) filter(f *filter, t task) (*run, error) {
	g, n, stages := t.grid, f.states, t.stages()
	breaks, nodes := breakTimes(e.start(f, t), g), len(g.Times)
	if t.last > 0 {
		nodes = t.last + 1
	}
	r := &run{innovations: make([]innovation, valuesBefore(g, nodes)), steps: make([]float64, nodes)}
	r.filtered = make([]float64, 0, nodes*n)
	var s *smoothing
	first, done := 0, 0
	if kept := t.tuning.frozen[t.experiment].run; t.smooth {
		s = newSmoothing(f, g)
		r.smoothed = &s.moments
	} else if kept != nil && g == e.Grids[t.experiment] {
		first, done = copy(r.steps, kept.steps), copy(r.innovations, kept.innovations)
		r.filtered = append(r.filtered, kept.filtered...)
		copy(f.members.Data, kept.members)
		copy(f.surprise, kept.surprise)
	}
	for node := first; node < nodes; node++ {
		for g.Times[node] > stages[0].until {
			stages = stages[1:]
			breaks = breakTimes(e.bind(f, t, stages[0]), g)
		}
		if err := e.crossLeg(f, t, node, breaks, r); err != nil {
			return nil, err
		}
		f.key = ^mix(uint64(t.experiment)<<32 + uint64(done))
		for done < len(g.Values) && g.Node[g.Values[done].Row] == node {
			end, row := done, g.Values[done].Row
			for end < len(g.Values) && g.Values[end].Row == row {
				end++
			}
			if err := f.analyse(*g.PointOfRow(row, nil), g.Values[done:end], r.innovations[done:end]); err != nil {
				return nil, err
			}
			if t.afterRow != nil {
				t.afterRow(f, g.Values[done:end], r.innovations[done:end])
			}
			done = end
		}
		for i := range n {
			r.filtered = append(r.filtered, f.average.mean(row(f.members, i)))
		}
		if s != nil {
			s.keep(node)
		}
		f.relax()
	}
	if t.last > 0 {
		r.members, r.surprise = slices.Clone(f.members.Data), slices.Clone(f.surprise)
	}
	return r, e.ctx.Err()
}

// crossLeg carries the members to a node from the one before, piece by piece between the breakpoints.
func (e *Engine) crossLeg(f *filter, t task, node int, breaks []float64, r *run) error {
	if node == 0 {
		return nil
	}
	times, planned := t.grid.Times, 0.0
	if t.steps != nil {
		planned = t.steps[node]
	}
	p := piece{to: times[node-1], inputs: t.grid.InputsAt, key: mix(uint64(t.experiment)<<32 + uint64(node))}
	for p.to < times[node] {
		p.from, p.to, p.key = p.to, times[node], mix(p.key)
		if k, _ := slices.BinarySearch(breaks, math.Nextafter(p.from, p.to)); k < len(breaks) {
			p.to = min(p.to, breaks[k])
		}
		step, err := f.advance(e.ctx, f.members, &p, planned)
		if err != nil {
			return err
		}
		r.steps[node] = max(r.steps[node], step)
	}
	return nil
}

// smoothing takes the moments of each node as it leaves the history.
type smoothing struct {
	moments
	filter *filter
	grid   *flow.Grid
	// recalled has the states and the columns of that node.
	recalled dense.Matrix
}

func newSmoothing(f *filter, g *flow.Grid) *smoothing {
	f.past = newHistory(f.states, f.members.Cols, historyDepth(g))
	return &smoothing{filter: f, grid: g, recalled: newMatrix(f.members.Rows, f.members.Cols)}
}

// historyDepth is the number of nodes that hold lag rows with values, in the mean.
func historyDepth(g *flow.Grid) int {
	const deepest = 16 * lag
	observed, last := 1, g.Node[g.Values[0].Row]
	for _, value := range g.Values {
		if node := g.Node[value.Row]; node != last {
			observed, last = observed+1, node
		}
	}
	return min(lag*(last+1)/observed, deepest, len(g.Times))
}

// keep puts a node into the history, in place of the oldest. After the last node it empties the history.
func (s *smoothing) keep(node int) {
	past := s.filter.past
	past.age()
	if node >= past.depth {
		s.finish(node - past.depth)
	}
	past.keep(node, s.filter.members)
	for old := node + 1 - past.depth; node == len(s.grid.Times)-1 && old <= node; old++ {
		s.finish(old)
	}
}

func (s *smoothing) finish(node int) {
	f, members := s.filter, s.recalled
	f.past.recall(members, node, f.average)
	f.average.lift(members, f.positive)
	f.observe(members, *pointAt(s.grid, node, nil))
	for v := range members.Rows {
		mean, variance := f.average.moments(row(members, v))
		if v < f.states {
			s.states, s.stateVariances = append(s.states, mean), append(s.stateVariances, variance)
		} else {
			s.outputs, s.outputVariances = append(s.outputs, mean), append(s.outputVariances, variance)
		}
	}
}

// pointAt returns the point of a node, with the inputs of its first row if it has one.
func pointAt(g *flow.Grid, node int, x []float64) *study.Point {
	if row, found := slices.BinarySearch(g.Node, node); found {
		return g.PointOfRow(row, x)
	}
	return g.PointAt(node, x)
}
