package newton

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/action"
	"github.com/assim/assim/internal/ensemble"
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
	if escaped, _, err = p.explore(ctx, 0); err != nil || e.runs == runs {
		return false, err
	}
	if escaped {
		p.known = history{{w.Weights, slices.Clone(w.now.Unknowns)}}
	}
	return escaped, w.minimize(ctx, p.settings.Tolerance, p.settings.MaxIterations, false)
}

// explore tries other starts until several in a row bring nothing, and keeps what is
// better of each. It tries at least the given number, and more if the minimum looks
// poor or the starts disagree. It returns what doubt remains.
func (p *Path) explore(ctx context.Context, least int) (escaped bool, doubt string, err error) {
	// The filter takes time D³ for each sample.
	const mostRuns, mostIdle, largestState = 24, 6, 100
	w := p.work
	dissent := make([]int, len(w.Times))
	for run, idle := 0, 0; ; run++ {
		ratio, at := w.concentration()
		disputed := slices.Index(dissent, slices.Max(dissent))
		patience := least
		switch {
		case ratio > alarming || dissent[disputed] > 0 && (least > 0 || escaped):
			patience = mostIdle
		case ratio > suspicious || escaped:
			patience = max(least, 2)
		}
		if idle >= patience || run == mostRuns || w.Dim > largestState {
			const advice = "so the fit may be a poor local minimum there; check it, and observe more or give a Guess"
			if ratio > alarming {
				doubt = fmt.Sprintf("the model error near t = %.12g is %.0f times the usual, which is an outlier or a failure of the model, or else no start found the right trajectory, %s", at, ratio, advice)
			} else if 2*dissent[disputed] >= max(idle, 2) {
				doubt = fmt.Sprintf("near t = %.12g, %d of %d other starts ended on other trajectories, %s", w.Times[disputed], dissent[disputed], idle, advice)
			}
			return escaped, doubt, nil
		}
		p.explorer.lowest = w.Weights.Logit
		better, err := p.tryFilter(ctx, dissent)
		if err != nil {
			return escaped, "", err
		}
		if idle++; better {
			escaped, idle = true, 0
			clear(dissent)
		}
	}
}

// tryFilter starts from one run of the filter, splices the outcome with the present
// point, and adds one to dissent at each sample where they differ. The only error
// is the context's: a start that fails is dropped.
func (p *Path) tryFilter(ctx context.Context, dissent []int) (better bool, err error) {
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
	// The runs differ in how far they trust the model and the data.
	logit := max(w.Weights.Logit, w.Pivot-StartBelowPivot-2) + []float64{0, 2, -1, 4}[e.runs%4]
	noise := ensemble.Noise{Variance: level / w.DataWeight * []float64{0.25, 1, 1}[e.runs%3]}
	noise.Intensity = math.Exp(logit) * w.Step * noise.Variance
	w.Bind(held)
	if ensemble.Guess(ctx, w.now.Unknowns, w.Discrete, held.Unknowns, noise, e.runs) != nil || w.start(ctx) != nil {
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

// concentration finds the stretch of time with the most model error, and returns
// that against what is typical, and the stretch's middle. A wrong turn of the
// trajectory takes a burst of model error to undo.
func (w *workspace) concentration() (ratio, at float64) {
	// A stretch holds a few degrees of freedom of the fit.
	samples := len(w.Times)
	width := int(min(max(2*math.Exp((w.Pivot-w.Weights.Logit)/2), 4), float64(samples)/8))
	if width < 2 {
		return 0, 0
	}
	// In a large state a wrong turn touches only a few components.
	const mostComponents = 16
	floor, parts := w.noiseLevel()+w.Roundoff(w.now), (w.Dim+mostComponents-1)/mostComponents
	before := make([]float64, len(w.Mesh.Times))
	for part := range parts {
		w.ModelCosts(before[1:], w.now, part*w.Dim/parts, (part+1)*w.Dim/parts)
		floats.CumSum(before, before)
		var sums []float64
		for k := 0; k+width < samples; k += max(1, width/4) {
			sums = append(sums, before[w.Mesh.Nodes[k+width]]-before[w.Mesh.Nodes[k]])
		}
		worst := floats.MaxIdx(sums)
		if r := sums[worst] / (slices.Sorted(slices.Values(sums))[len(sums)/2] + floor); r > ratio {
			ratio, at = r, w.Times[worst*max(1, width/4)+width/2]
		}
	}
	return ratio, at
}
