// Package restart looks for the lowest minimum of an action that may have several. It
// minimises from one [Start] after another, and keeps the better stretches of each outcome.
package restart

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/diagnose/doubt"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/path"
	"github.com/assim/assim/internal/fit/engine/action/problem"
)

// lowestBelowPivot is the depth beyond which Newton's method does not converge from a start.
const lowestBelowPivot = 16

// Start stores candidate unknowns in w.Now. One that returns an error is passed over.
type Start func(ctx context.Context, w *newton.Workspace, a Attempt) error

// Attempt is what a Start may build on.
type Attempt struct {
	// Best is the evaluated point to beat. The model is bound to its parameters.
	Best *action.Point
	// Run counts the attempts from 1, and seeds what is random.
	Run    uint64
	seed   uint64
	bursts []burst
	sparse bool
}

// smallState is the most components for which the filter, which takes time D³ a sample, is cheap.
const smallState = 32

// fewComponents is the most for which the plain filter finds the signal between sparse samples.
const fewComponents = 3

// Multistart is the search of one path.
type Multistart struct {
	// Starts take turns.
	Starts []Start
	// verdict, if raised, says why the last starts leave the minimum in doubt.
	verdict    doubt.Doubt
	runs, seed uint64
	// lowest is the least logit, from the pivot, at which the starts were tried.
	lowest float64
	// sparse says that the model is chaotic and its samples far apart.
	sparse   bool
	thorough bool
}

// New returns the search that suits the problem's size.
func New(p *problem.Problem) path.Search { return &Multistart{Starts: startsFor(p)} }

// Thorough is New for a problem whose levels are still to be found. Those would take a wrong stretch for model error,
// so it tries the ensemble smoother at any size, and whether or not it sees a burst.
func Thorough(seed uint64) func(*problem.Problem) path.Search {
	return func(p *problem.Problem) path.Search {
		m := &Multistart{Starts: startsFor(p), seed: seed, thorough: true}
		if p.Dim > smallState {
			m.Starts = []Start{ensembleSmoother, m.Starts[0]}
		}
		return m
	}
}

func startsFor(p *problem.Problem) []Start {
	switch {
	case p.Dim <= smallState:
		return []Start{ensembleSmoother}
	case someHidden(p):
		// The first is the cheaper, as it needs no annealing.
		return []Start{synchronize, synchronize, perturb}
	}
	return []Start{perturb}
}

// Doubt implements [path.Search].
func (m *Multistart) Doubt() doubt.Doubt { return m.verdict }

// Descend goes from the evaluated first guess to the best minimum that it can find.
func (m *Multistart) Descend(ctx context.Context, w *newton.Workspace, tolerance float64, maxIterations int) error {
	if w.Dim > smallState && w.Guessed {
		if err := cmp.Or(anneal(ctx, w), w.Begin(ctx)); err != nil {
			return err
		}
	}
	first := w.Minimize(ctx, tolerance, min(m.firstIterations(w), maxIterations), true)
	if first != nil && !errors.Is(first, fault.ErrNoConvergence) && !errors.Is(first, fault.ErrSingular) {
		return first
	}
	m.lowest, m.verdict = w.Weights.Logit-w.Pivot, doubt.Doubt{}
	if w.Weights.Logit < w.Pivot-lowestBelowPivot {
		m.verdict = m.judge(w.Problem, findBursts(w), []int{0}, 0)
		return w.Minimize(ctx, tolerance, maxIterations, false)
	}
	if m.sparse = w.Dim > fewComponents && isSparse(w); m.sparse {
		m.Starts = append([]Start{ensembleSmoother}, slices.Repeat([]Start{smoothStretches}, mostIdle)...)
	}
	tried := !w.Guessed
	if tried {
		// The user's guess is one start, and that from the data another.
		m.attempt(ctx, w, fromData, nil, make([]int, len(w.Times)))
	}
	explored, _, err := m.explore(ctx, w, true)
	tried = tried || explored
	if err != nil || first == nil && !tried {
		return err
	}
	return w.Minimize(ctx, tolerance, maxIterations, false)
}

// firstIterations limits the descent from the first guess. One that takes longer is creeping, and another start is cheaper.
// Between sparse samples it creeps from early on, and a thorough search replaces its path by the smoother's anyway.
func (m *Multistart) firstIterations(w *newton.Workspace) int {
	const usual, betweenSparse = 60, 15
	if m.thorough && w.Dim > smallState && w.Guessed && isSparse(w) {
		return betweenSparse
	}
	return usual
}

// Revisit tries the starts again once the logit has fallen well below the last attempt, as the
// ranking of minima changes with the weight. If it tried any, the iterate needs minimising again.
func (m *Multistart) Revisit(ctx context.Context, w *newton.Workspace) (tried, escaped bool, err error) {
	const newGround = 1.5 // the fit then smooths over twice the time
	// Between sparse samples, a firmer model only finds turns that make up for its errors.
	if logit := w.Weights.Logit - w.Pivot; m.sparse || logit > m.lowest-newGround || logit < -lowestBelowPivot {
		return false, false, nil
	}
	return m.explore(ctx, w, false)
}

// explore tries starts until several in a row bring nothing. Their verdict replaces the doubt.
func (m *Multistart) explore(ctx context.Context, w *newton.Workspace, cold bool) (tried, escaped bool, err error) {
	const mostRuns = 24 // four times the usual patience, which bounds the time where every start gains a little
	// disagreements counts, for each sample, the idle starts that ended elsewhere.
	disagreements := make([]int, len(w.Times))
	for run, idle := 0, 0; ; run++ {
		bursts := findBursts(w)
		if run == mostRuns || idle >= m.patience(w.Dim, bursts, slices.Max(disagreements) > 0, cold, escaped) {
			if run > 0 {
				m.lowest, m.verdict = w.Weights.Logit-w.Pivot, m.judge(w.Problem, bursts, disagreements, idle)
			}
			return run > 0, escaped, nil
		}
		next := m.Starts[m.runs%uint64(len(m.Starts))]
		m.runs++
		better := m.attempt(ctx, w, next, bursts, disagreements)
		if err := ctx.Err(); err != nil {
			return false, false, err
		}
		idle++
		if better {
			escaped, idle = true, 0
			clear(disagreements)
		}
	}
}

// mostIdle is the patience where the minimum is in doubt. A start that succeeds every second time then fails once in 64.
const mostIdle = 6

// patience is the number of starts in a row that may bring nothing.
func (m *Multistart) patience(dim int, bursts []burst, disputed, cold, escaped bool) int {
	large := dim > smallState
	switch {
	case m.sparse && cold && disputed:
		return 2 * mostIdle // these are cheap, and less often right
	case m.sparse && cold:
		return 2
	case m.thorough && cold && bursts == nil:
		return len(m.Starts)
	case large && bursts == nil:
		return 0
	case bursts != nil && bursts[0].ratio > alarming, large && cold, disputed && (cold || escaped):
		return mostIdle
	case bursts != nil, escaped:
		return 2
	case cold:
		// For a small state a second start costs little, however well the first looks.
		return 1
	}
	return 0
}

// judge says what points to a poor minimum after a number of idle starts.
func (m *Multistart) judge(p *problem.Problem, bursts []burst, disagreements []int, idle int) doubt.Doubt {
	most := slices.Max(disagreements)
	switch {
	case len(bursts) > 0 && (bursts[0].ratio > alarming || p.Dim > smallState && !m.sparse):
		return doubt.Doubt{Cause: doubt.Burst, Time: p.Times[(bursts[0].from+bursts[0].to)/2], Ratio: bursts[0].ratio}
	case m.sparse && 6*most < 5*idle: // most starts take some samples to find the signal, so a few that agree are enough
	case 2*most >= idle && most > 1: // a lone start may simply have failed
		return doubt.Doubt{Cause: doubt.Disagreement, Time: p.Times[slices.Index(disagreements, most)], Starts: idle, Elsewhere: most}
	}
	return doubt.Doubt{}
}

// attempt minimises from a start, and splices the outcome with the iterate. It
// keeps the result if that is better.
func (m *Multistart) attempt(ctx context.Context, w *newton.Workspace, start Start, bursts []burst, disagreements []int) (better bool) {
	const fewIterations = 40 // an iterate that has not converged by then may still be better in places
	best := w.Now
	w.Now = w.NewPoint()
	defer func() {
		if !better {
			w.Now = best
		}
	}()
	w.Bind(best)
	if start(ctx, w, Attempt{Best: best, Run: m.runs, seed: m.seed, bursts: bursts, sparse: m.sparse}) != nil || w.Begin(ctx) != nil {
		return false
	}
	_ = w.Minimize(ctx, newton.Rough, fewIterations, true)
	countDisagreements(disagreements, w.Discrete, best, w.Now)
	// A smaller gain is no more than one degree of freedom brings by chance.
	enough := noiseLevel(w.Problem, best) / 2
	if w.Now.Value > best.Value-enough || len(w.Params) == 0 {
		saving := splice(w.Trial.Unknowns, w.Discrete, [2]*action.Point{best, w.Now})
		if !(saving > enough) {
			return false
		}
		w.Now, w.Trial = w.Trial, w.Now
	}
	if w.Begin(ctx) != nil {
		return false
	}
	_ = w.Minimize(ctx, newton.Rough, fewIterations, true)
	return w.Now.Value < best.Value-enough
}

// noiseLevel is βΔtσ² as the action at a point suggests it.
func noiseLevel(p *problem.Problem, at *action.Point) float64 { return 2 * at.Value / float64(p.Count) }

// row returns item k of a slice of items of the given size.
func row(items []float64, k, size int) []float64 { return items[k*size:][:size:size] }
