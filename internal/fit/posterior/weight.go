package posterior

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/estimate"
)

// Score is the out-of-sample error at one weight, as a mean deviance.
type Score struct {
	// Logit is the logarithm of a factor on all intensities of model error.
	Logit                              float64
	Tracking, Sensitivity, OutOfSample float64

	residuals []float64
}

const (
	// The curve reaches this far to either side of the likelihood's weight.
	curveReach = 8
	// From exact equations it starts so far below a negligible model error that its first point is theirs.
	exactLogit = -6
)

// weigh gives the out-of-sample error the last word on the paths. It sets the curve, and may move Fit along it.
// The likelihood takes model error to be white, which it seldom is.
func (p *Posterior) weigh(ctx context.Context, e engine.Engine, mode engine.Gaussian) error {
	c := p.newCurve(p.Layout, p.Mode.Point)
	// A stated diffusion has no weight to choose. In a population another weight would need other effects.
	if len(p.ErrorSlots()) == 0 || p.Effects != nil {
		var err error
		p.Chosen, err = c.score(mode, 0)
		return err
	}
	if err := c.trace(ctx, mode); err != nil {
		return err
	}
	p.Curve, p.Chosen = c.scores, c.chosen
	least := c.clearlyLower()
	if least == nil {
		return nil
	}
	moved := p.Mode.As(engine.Marginal)
	moved.Point = c.weighted(least.Logit)
	// A descent that holds everything only finds the paths.
	descent := estimate.Descent{Tolerance: 1e-3, Hold: make([]int, len(moved.Point))}
	for index := range descent.Hold {
		descent.Hold[index] = index
	}
	if moved, err := estimate.Descend(ctx, e, moved, descent); err == nil {
		p.Fit, p.Chosen = moved, *least
	}
	return ctx.Err()
}

// curve is the out-of-sample error against a factor on the intensities of a point.
type curve struct {
	*engine.Layout
	reference []float64
	// params is the number of parameters that follow the data.
	params int
	scores []Score
	// chosen is the score of the point itself.
	chosen Score
}

func (p *Posterior) newCurve(l *engine.Layout, point []float64) *curve {
	c := &curve{Layout: l, reference: point, params: p.signalParams()}
	if !slices.ContainsFunc(l.ErrorSlots(), func(slot int) bool { return point[slot] > 0 }) {
		c.reference, c.chosen.Logit = slices.Clone(point), exactLogit
		for i, slot := range l.Slots.Error {
			if slot != engine.None && !p.Silent[i] {
				c.reference[slot] = l.NegligibleError(point)
			}
		}
	}
	return c
}

// signalParams counts the parameters that follow the data.
func (p *Posterior) signalParams() (count int) {
	for _, param := range p.Params {
		if !p.NoiseOnly[param.Param] && !p.unknowns[param.Index].Fixed {
			count++
		}
	}
	return count
}

func (c *curve) weighted(logit float64) []float64 {
	point := slices.Clone(c.reference)
	for _, slot := range c.ErrorSlots() {
		point[slot] *= math.Exp(logit)
	}
	return point
}

// trace scores the chosen weight, and goes outwards from it. Where each score takes a fit, it stops once they rise.
func (c *curve) trace(ctx context.Context, g engine.Gaussian) (err error) {
	if c.chosen, err = c.score(g, c.chosen.Logit); err != nil {
		return err
	}
	c.scores = []Score{c.chosen}
	// A filter over this many entries of covariances takes about a millisecond.
	const cheapEntries = 1e6
	_, reweighs := g.(engine.Reweigher)
	cheap := reweighs && float64(c.Values)*square(float64(len(c.Study.States))) < cheapEntries
	lowest, stride := float64(-curveReach), 1.0
	if c.chosen.Logit == exactLogit {
		lowest, stride = exactLogit, 2 // the fit changes little, and stays where it is
	}
	for _, step := range []float64{-stride, stride} {
		last := c.chosen
		for logit := last.Logit + step; logit >= lowest && logit <= lowest+2*curveReach && ctx.Err() == nil; logit += step {
			next, err := c.score(g, logit)
			if err == nil {
				c.scores = append(c.scores, next)
			}
			if !cheap && (err != nil || next.OutOfSample > last.OutOfSample-1/float64(c.Values)) {
				break
			}
			last = next
		}
	}
	slices.SortFunc(c.scores, func(a, b Score) int { return cmp.Compare(a.Logit, b.Logit) })
	return ctx.Err()
}

// score finds tracking error + 2·sensitivity, with the noise as it was estimated.
func (c *curve) score(g engine.Gaussian, logit float64) (Score, error) {
	found, err := g.Score(c.weighted(logit))
	if err != nil {
		return Score{}, err
	}
	values := float64(c.Values)
	// A parameter can only follow what the path and the other parameters have left.
	left := (1 - found.Freedom/values) * math.Pow(1-1/values, float64(c.params))
	s := Score{Logit: logit, Sensitivity: 1 - left, residuals: found.Residuals}
	s.Tracking = floats.Dot(s.residuals, s.residuals) / values
	s.OutOfSample = s.Tracking + 2*s.Sensitivity
	return s, nil
}

// clearlyLower returns the least score, if it is below the chosen one by more than its sampling error.
// The noise enters the difference of two scores through twice its product with the difference of the fits.
func (c *curve) clearlyLower() *Score {
	least := &c.chosen
	for k := range c.scores {
		if c.scores[k].OutOfSample < least.OutOfSample {
			least = &c.scores[k]
		}
	}
	// Fits that hardly differ also differ in their sensitivity by chance, by about one value's worth.
	sampling := 2 * math.Hypot(1, floats.Distance(least.residuals, c.chosen.residuals, 2)) / float64(c.Values)
	if least.OutOfSample < c.chosen.OutOfSample-sampling {
		return least
	}
	return nil
}
