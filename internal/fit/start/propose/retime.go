package propose

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// timer is a parameter that moves a jump of a measured state. The sum of squares leaps as that passes a row,
// and its slope tells nothing of those leaps. So such a parameter is scanned, with a short descent on the others at each value.
type timer struct {
	param int
	// clocked says that it may be a time, counted from the origin.
	clocked bool
	origin  float64
}

// timers lists those of a layout that all experiments share.
func timers(l *engine.Layout) (all []timer) {
	s, n := l.Study, len(l.Study.States)
	measured := func(state int) bool {
		return slices.ContainsFunc(s.Means.Pattern(), func(entry [2]int) bool { return entry[1] == state })
	}
	add := func(entry [2]int, clocked bool, origin float64) {
		k := entry[1] - n
		listed := slices.ContainsFunc(all, func(t timer) bool { return t.param == k })
		if k >= 0 && !listed && !s.Params[k].Each && s.Params[k].Low < s.Params[k].High {
			all = append(all, timer{k, clocked, origin})
		}
	}
	for _, jump := range s.Jumps {
		when := jump.Times
		if when == nil {
			when = jump.Edges
		}
		for k := 0; slices.ContainsFunc(jump.States, measured) && k < len(when.Pattern()); k++ {
			entry := when.Pattern()[k]
			readsState := slices.ContainsFunc(when.Pattern(), func(e [2]int) bool { return e[0] == entry[0] && e[1] < n })
			add(entry, !readsState, 0)
		}
	}
	for _, route := range s.Routes {
		for _, entry := range route.Terms.Pattern() {
			if entry[0] == study.RouteLag && !route.Lasts && measured(route.State) {
				add(entry, true, l.Grids[0].Times[0])
			}
		}
	}
	return all
}

// candidates lists in order the values to try: some about the present one, and for a time some between the rows.
func (t timer) candidates(l *engine.Layout, value float64) []float64 {
	const mostGaps = 16
	values := []float64{value}
	for _, factor := range [...]float64{1.03, 1.1, 1.2, 1.4, 2} {
		values = append(values, value*factor, value/factor)
	}
	times := slices.Compact(slices.Clone(l.Grids[0].Times))
	for k, gaps := 0, len(times)-1; t.clocked && k < min(gaps, mostGaps); k++ {
		gap := k * gaps / min(gaps, mostGaps)
		values = append(values, (times[gap]+times[gap+1])/2-t.origin)
	}
	param := l.Study.Params[t.param]
	slices.Sort(values)
	return slices.DeleteFunc(slices.Compact(values), func(v float64) bool { return v < param.Low || v > param.High })
}

// retime scans each timer from a fit of Rough, narrows the best value down by halving, and returns the best point.
func (r *runner) retime(w *shooting.Worker, from *engine.Fit, timers []timer) []float64 {
	const halvings, mostDescents = 5, 20 // the whole scan has the steps of that many
	best, least := from, math.Inf(1)
	last := w.Flow.Steps() + mostDescents*r.attempt.MaxSteps
	try := func(base *engine.Fit, index int, value float64) {
		if r.ctx.Err() != nil || r.attempt.MaxSteps > 0 && w.Flow.Steps() > last {
			return
		}
		trial, descent := *from, scanDescent
		trial.Point, descent.MaxSteps = slices.Clone(base.Point), r.attempt.MaxSteps
		trial.Point[index], descent.Hold = value, []int{index}
		if fit, err := estimate.Descend(r.ctx, w, &trial, descent); err == nil && fit.Value < least {
			best, least = fit, fit.Value
		}
	}
	for _, t := range timers {
		base, index := best, w.Slots.Param[t.param]
		values := t.candidates(w.Layout, base.Point[index])
		for _, value := range values {
			try(base, index, value)
		}
		k := slices.Index(values, best.Point[index])
		if k < 0 {
			continue
		}
		low, high := values[max(k-1, 0)], values[min(k+1, len(values)-1)]
		for range halvings {
			middle := best.Point[index]
			below, above := (low+middle)/2, (middle+high)/2
			try(best, index, below)
			try(best, index, above)
			switch best.Point[index] {
			case middle:
				low, high = below, above
			case below:
				high = middle
			default:
				low = middle
			}
		}
	}
	return best.Point
}

// placeThresholds scans the timers along a path that follows the data. A threshold that is far off meets none of their jumps,
// so no slope leads to it. The leeway is narrow meanwhile, which favours the middle of the values that fit.
func (r *runner) placeThresholds(fit *engine.Fit) []float64 {
	const narrow = 0.5
	r.setLeeway(narrow)
	defer r.setLeeway(flow.UsualLeeway)
	return r.retime(r.Worker, fit, timers(r.Layout))
}

var scanDescent = estimate.Descent{Tolerance: 0.3, MaxTrials: 10}
