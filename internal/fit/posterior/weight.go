package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
)

// Score is the out-of-sample error at one weight, as a mean deviance.
type Score struct {
	// Logit is the logarithm of a factor on all intensities of model error.
	Logit                              float64
	Tracking, Sensitivity, OutOfSample float64

	residuals []float64
}

// weigh has the last word on the model error. It sets the curve, and may move Fit along it.
func (p *Posterior) weigh(w *shooting.Worker) error {
	if err := p.linearise(w, p.Fit); err != nil {
		return err
	}
	reference := p.Fit.Point
	exact := !slices.ContainsFunc(p.ErrorSlots(), func(slot int) bool { return reference[slot] > 0 })
	if exact {
		reference = slices.Clone(reference)
		for _, i := range p.Inexact {
			if !p.silent[i] {
				reference[p.Slots.Error[i]] = p.NegligibleError(reference)
			}
		}
	}
	if err := p.scoreCurve(w, reference, exact); err != nil {
		return err
	}
	if least := p.clearlyLower(); least != nil {
		moved := p.Fit.As(engine.Marginal)
		moved.Point = p.weighted(reference, least.Logit)
		value, err := w.Evaluate(moved)
		if err == nil {
			moved.Value, moved.States = value, nil
			for _, path := range w.Paths {
				moved.States = append(moved.States, slices.Clone(path.X))
			}
			p.Fit, p.Chosen = moved, *least
		}
	}
	return nil
}

// linearise readies a worker to reweigh the paths of a fit.
func (p *Posterior) linearise(w *shooting.Worker, fit *engine.Fit) error {
	frozen := fit.As(engine.Levels)
	frozen.Tolerance = fit.Tolerance
	_, err := w.Evaluate(frozen)
	return err
}

// dropSilentErrors puts at zero the model error of states on which no column depends.
func (p *Posterior) dropSilentErrors() {
	n := len(p.Study.States)
	p.silent = slices.Repeat([]bool{true}, n)
	for _, entry := range slices.Concat(p.Study.Means.Pattern(), p.Study.Spreads.Pattern()) {
		if entry[1] < n && p.Columns[entry[0]].Count > 0 {
			p.silent[entry[1]] = false
		}
	}
	for changed := true; changed; {
		changed = false
		for _, entry := range p.Study.Field.Pattern() {
			if entry[1] < n && !p.silent[entry[0]] && p.silent[entry[1]] {
				p.silent[entry[1]], changed = false, true
			}
		}
	}
	p.mode = p.mode.As(p.mode.Objective)
	p.Fit = p.mode
	for i, state := range p.Study.States {
		p.silent[i] = p.silent[i] && !state.Exact && !p.Pooled
		if p.silent[i] {
			p.mode.Point[p.Slots.Error[i]] = 0
		}
	}
}

func (p *Posterior) weighted(reference []float64, logit float64) []float64 {
	point := slices.Clone(reference)
	for _, slot := range p.ErrorSlots() {
		point[slot] *= math.Exp(logit)
	}
	return point
}

const (
	// The curve reaches this far to either side of the likelihood's weight.
	curveReach = 8
	// From exact equations it starts so far below a negligible model error that its first point is theirs.
	exactLogit = -6
)

func (p *Posterior) scoreCurve(w *shooting.Worker, reference []float64, exact bool) error {
	first, chosen := -curveReach, 0
	if exact {
		first, chosen = exactLogit, exactLogit
	}
	for logit := first; logit <= first+2*curveReach; logit++ {
		score, err := p.score(w, p.weighted(reference, float64(logit)))
		if err != nil && logit == chosen {
			return err
		}
		score.Logit = float64(logit)
		if logit == chosen {
			p.Chosen = score
		}
		if err == nil {
			p.Curve = append(p.Curve, score)
		}
	}
	return nil
}

// score finds tracking error + 2·sensitivity along the worker's linearisation, with the noise as it was estimated.
func (p *Posterior) score(w *shooting.Worker, point []float64) (score Score, err error) {
	var readErr error
	_, err = w.Reweigh(point, shooting.Laplace, func(e int) {
		path := w.Paths[e]
		w.Chain.Smooth()
		step, means := w.Step(nil, path), slices.Clone(path.Means)
		for v, value := range path.Grid.Values {
			path.Means[v] += floats.Dot(path.MeanSlope(v)[:path.Dim], step[path.Grid.Node[value.Row]*path.Dim:][:path.Dim])
		}
		if err := p.Read(path, point, true, func(_ int, r *engine.Reading) {
			score.residuals = append(score.residuals, p.Residual(r))
		}); err != nil {
			readErr = err
		}
		copy(path.Means, means)
		score.Sensitivity += w.Freedom()
	})
	if err == nil {
		err = readErr
	}
	values := float64(p.Values)
	for _, param := range p.Params {
		if !p.NoiseOnly[param.Param] {
			// A parameter can only follow what the path has left.
			score.Sensitivity += 1 - score.Sensitivity/values
		}
	}
	score.Sensitivity /= values
	score.Tracking = floats.Dot(score.residuals, score.residuals) / values
	score.OutOfSample = score.Tracking + 2*score.Sensitivity
	return score, err
}

// clearlyLower returns the least score of the curve, if it is below the chosen one by more than its sampling error.
// The noise enters the difference of two scores through twice its product with the difference of the fits.
func (p *Posterior) clearlyLower() *Score {
	least := &p.Chosen
	for k := range p.Curve {
		if p.Curve[k].OutOfSample < least.OutOfSample {
			least = &p.Curve[k]
		}
	}
	// Fits that hardly differ differ in their sensitivity by chance too, by about one value's worth.
	sampling := 2 * math.Hypot(1, floats.Distance(least.residuals, p.Chosen.residuals, 2)) / float64(p.Values)
	if least.OutOfSample < p.Chosen.OutOfSample-sampling {
		return least
	}
	return nil
}
