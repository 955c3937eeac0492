package ensemble

import (
	"slices"
	"sort"

	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// While the members are far apart the filter is far from linear, and its innovations are no density to trust.
// So the likelihood is conditional on the values of that transient.

// transient is that of one experiment.
type transient struct {
	// found is the node at which the filter has the signal, and scored the first whose values count.
	found, scored int
}

// findTransient takes the signal as found once the predictions come near their usual accuracy, and waits as long again.
func (e *Engine) findTransient(experiment int, r *run) transient {
	const near, mostShare = 1.3, 3
	g := e.Grids[experiment]
	if !slices.ContainsFunc(e.Study.States, func(s study.State) bool { return !s.Known }) {
		return transient{}
	}
	var nodes []int
	var sizes []float64
	for v := 0; v < len(g.Values); {
		node := g.Node[g.Values[v].Row]
		count, size := g.CountAt(node, g.Values[v:]), 0.0
		for _, in := range r.innovations[v : v+count] {
			size += max(in.variance, square(in.miss)/4) / in.noise / float64(count)
		}
		nodes, sizes, v = append(nodes, node), append(sizes, size), v+count
	}
	usual := stat.Quantile(0.5, stat.Empirical, slices.Sorted(slices.Values(sizes)), nil)
	first := slices.IndexFunc(sizes, func(size float64) bool { return size <= near*usual })
	return transient{found: nodes[first], scored: nodes[max(first, min(2*first, len(nodes)/mostShare))]}
}

// diffuse marks the values of the transients.
func (e *Engine) diffuse(t *Tuning) [][]bool {
	marks := make([][]bool, len(e.Grids))
	for experiment, g := range e.Grids {
		marks[experiment] = make([]bool, len(g.Values))
		for v := range e.firstScored(t, experiment) {
			marks[experiment][v] = true
		}
	}
	return marks
}

// firstScored returns the first of an experiment's values after its transient.
func (e *Engine) firstScored(t *Tuning, experiment int) int {
	return valuesBefore(e.Grids[experiment], t.transients[experiment].scored)
}

func valuesBefore(g *flow.Grid, node int) int {
	return sort.Search(len(g.Values), func(v int) bool { return g.Node[g.Values[v].Row] >= node })
}

// stage is what a filter runs with, up to a time.
type stage struct {
	until      float64
	point      []float64
	relaxation float64
	reaches    [][]stretch
}

// frozen is the beginning of an experiment, which is the same at every point.
type frozen struct {
	// stages are what it was run with. The smoother, and a filter on other nodes, run them again.
	stages []stage
	// run ends at its last node, and has the state of the filter there.
	run *run
}

// Freeze returns a fit that Adapt has made, with each chaotic transient kept as it is now for all later points and knobs.
// Before a filter has the signal, the least change may send it another way, which would make the likelihood jagged.
// Other transients follow the point, as the state that they leave tells of the parameters.
func (e *Engine) Freeze(fit *engine.Fit) (*engine.Fit, error) {
	// A linear filter's predictions would move by about the nudge, in their own deviations.
	const nudge, chaotic = 1e-3, 30
	t := *fit.Tuning.(*Tuning)
	nudged := t
	nudged.Relaxation += nudge
	t.frozen = slices.Clone(t.frozen)
	for experiment, g := range e.Grids {
		own, old := t.transients[experiment], t.frozen[experiment]
		if own.found == 0 || old.run != nil && own.found < len(old.run.steps) {
			continue
		}
		start := task{fit: fit, tuning: &t, point: fit.Point, experiment: experiment, grid: g, steps: t.steps[experiment]}
		twin := start
		twin.tuning, twin.last, start.last = &nudged, own.scored, own.found
		runs, err := e.runAll([]task{twin, start})
		if err != nil {
			return nil, err
		}
		var moved, spread float64
		for v := valuesBefore(g, own.found); v < len(runs[0].innovations); v++ {
			in := t.pass.runs[experiment].innovations[v]
			moved += square(runs[0].innovations[v].miss-in.miss) / in.variance
			spread += 1 - in.noise/in.variance
		}
		if moved > square(chaotic*nudge)*spread {
			last := stage{g.Times[own.found], fit.Point, t.Relaxation, t.reaches}
			t.frozen[experiment] = frozen{append(slices.Clip(old.stages), last), runs[1]}
			t.transients = slices.Clone(t.transients)
			t.transients[experiment].scored = max(own.scored, min(own.found+1, len(g.Times)-1))
		}
	}
	next := fit.As(engine.Marginal)
	next.Tuning, next.Value, next.Diffuse = &t, e.value(&t, t.pass), e.diffuse(&t)
	return next, nil
}
