package newton

import (
	"context"
	"fmt"
	"slices"

	"github.com/assim/assim/internal/fit/action"
)

// explorer remembers what a path has done to leave poor local minima.
type explorer struct {
	// needed says that the action may have several minima, and the user chose none.
	needed bool
	// runs counts the filter's runs, and seeds the next.
	runs uint64
	// lowest is the least logit at which other starts were tried.
	lowest float64
	doubt  string
}

// Concentrations of the model error at which to try other starts, and to warn.
const suspicious, alarming = 3, 8

// noiseLevel is βΔtσ² as the action at the present point suggests it.
func (w *workspace) noiseLevel() float64 { return 2 * w.now.Value / float64(w.Count) }

// revisit tries other starts again once the logit has fallen well below the last
// attempt, as the ranking of minima changes with the weight. It reports whether the
// trajectory changed. The engine ends with the Hessian at the present point.
func (p *Path) revisit(ctx context.Context) (escaped bool, err error) {
	// Lower still, Newton's method does not converge from a filter's guess.
	const newGround, lowestBelowPivot = 1.5, 16
	w, e := p.work, &p.explorer
	if logit := w.Weights.Logit; !e.needed || logit > e.lowest-newGround || logit < w.Pivot-lowestBelowPivot {
		return false, nil
	}
	runs := e.runs
	if escaped, _, err = p.explore(ctx, false); err != nil || e.runs == runs {
		return false, err
	}
	if escaped {
		p.known, w.served = nil, nil
		p.remember(slices.Clone(w.now.Unknowns))
	}
	return escaped, w.minimize(ctx, p.settings.Tolerance, p.settings.MaxIterations, false)
}

// explore tries other starts until several in a row bring nothing, and keeps what is
// better of each. It returns what doubt remains.
func (p *Path) explore(ctx context.Context, cold bool) (escaped bool, doubt string, err error) {
	const mostRuns = 24
	w := p.work
	dissent := make([]int, len(w.Times))
	for run, idle := 0, 0; ; run++ {
		bursts, disputed := w.bursts(), slices.Index(dissent, slices.Max(dissent))
		if run == mostRuns || idle >= w.patience(bursts, dissent[disputed] > 0, cold, escaped) {
			const advice = "so the fit may be a poor local minimum there; check it, and observe more or give a Guess"
			switch {
			case len(bursts) > 0 && (bursts[0].ratio > alarming || w.Dim > smallState):
				doubt = fmt.Sprintf("the model error near t = %.12g is %.0f times the usual, which is an outlier or a failure of the model, or else no start found the right trajectory, %s",
					w.Times[(bursts[0].from+bursts[0].to)/2], bursts[0].ratio, advice)
			case 2*dissent[disputed] >= max(idle, 2):
				doubt = fmt.Sprintf("near t = %.12g, %d of %d other starts ended on other trajectories, %s", w.Times[disputed], dissent[disputed], idle, advice)
			}
			return escaped, doubt, nil
		}
		p.explorer.lowest = w.Weights.Logit
		better, err := p.tryStart(ctx, bursts, dissent)
		if err != nil {
			return escaped, "", err
		}
		if idle++; better {
			escaped, idle = true, 0
			clear(dissent)
		}
	}
}

// patience is the number of starts in a row that may bring nothing.
func (w *workspace) patience(bursts []burst, disputed, cold, escaped bool) int {
	const most = 6
	large := w.Dim > smallState
	switch {
	case large && bursts == nil:
		return 0
	case bursts != nil && bursts[0].ratio > alarming, large && cold, disputed && (cold || escaped):
		return most
	case bursts != nil, escaped:
		return 2
	case cold:
		// For a small state a second start costs little, however well the first looks.
		return 1
	}
	return 0
}

// tryStart starts from another guess, splices the outcome with the present point, and
// adds one to dissent at each sample where they differ. The only error is the
// context's: a start that fails is dropped.
func (p *Path) tryStart(ctx context.Context, bursts []burst, dissent []int) (better bool, err error) {
	const fewIterations = 40
	w, e := p.work, &p.explorer
	e.runs++
	level, held := w.noiseLevel(), w.now
	w.now = w.NewPoint()
	defer func() {
		if !better {
			w.now = held
		}
	}()
	if w.otherGuess(ctx, held, level, bursts, e.runs) != nil || w.start(ctx) != nil {
		return false, ctx.Err()
	}
	// An iterate that has not converged may still be better in places.
	_ = w.minimize(ctx, rough, fewIterations, true)
	w.CountDissent(dissent, held, w.now)
	// A smaller gain is no more than one degree of freedom brings by chance.
	enough := level / 2
	if w.now.Value > held.Value-enough || len(w.Params) == 0 {
		if !(w.Splice(w.trial.Unknowns, [2]*action.Point{held, w.now}) > enough) {
			return false, ctx.Err()
		}
		w.now, w.trial = w.trial, w.now
	}
	if w.start(ctx) != nil {
		return false, ctx.Err()
	}
	_ = w.minimize(ctx, rough, fewIterations, true)
	return w.now.Value < held.Value-enough, ctx.Err()
}
