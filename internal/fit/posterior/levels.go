package posterior

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
)

// Bands at the best levels alone are far too narrow on a short series, or where model error is barely seen. So they
// are averaged over draws of the levels, by Metropolis's method in a linearised model.

const (
	// keptDraws brings the error of a band's width to about a tenth of its variation over the levels.
	keptDraws = 32
	// Levels are drawn if one has a relative standard error above wellKnown, but not those below a third of that.
	wellKnown = 0.25
	// samplingWork is the number of entries of filtered covariances that the draws may cost: some hundredths of a second.
	samplingWork = 1e6
	// A step is best at 2.4 standard errors (Gelman, Roberts and Gilks), and the prior's tail takes none above longestStride.
	strideErrors, longestStride = 2.4, 4
	// The prior of the overall intensity q is flat in q^errorPower, a little nearer to zero than one that is flat in
	// its root. The sources share that power as in Dirichlet's density, down to the least that the steps can explore.
	errorPower, leastPower = 0.4, 0.125
)

// draw is one value of the levels, with the normal density of the parameters that goes with it.
type draw struct {
	// point has the levels, and the mean of the parameters.
	point       []float64
	information *trust.Factor
	// inflation is the factor on the parameters' covariance.
	inflation float64
}

// level is an unknown of the noise or of the model error.
type level struct {
	index int
	// stride is the deviation of a step in its logarithm, or for a correlation in its atanh.
	stride float64
	// Its prior is flat in its power, within the bounds. The objective has that of a noise already.
	power, low, high float64
	correlation      bool
}

// step returns a proposal, and the logarithm of the ratio of the priors.
func (l level) step(value, normal float64) (next, logPrior float64) {
	if l.correlation {
		next = math.Tanh(math.Atanh(value) + l.stride*normal)
		return next, math.Log((1 - next*next) / (1 - value*value))
	}
	return value * math.Exp(l.stride*normal), l.power * l.stride * normal
}

// legVariance returns the mean variance that a source of model error gives a state in one leg, at unit intensity.
func legVariance(w *shooting.Worker, source, state int) float64 {
	var sum, legs float64
	for _, path := range w.Paths {
		for leg := 1; leg < len(path.Grid.Times); leg++ {
			sum, legs = sum+path.Covariance(leg, source)[state*(path.Dim+1)], legs+1
		}
	}
	return sum / legs
}

// uncertainLevels returns the levels to draw, and a point at which none of them is zero.
func (p *Posterior) uncertainLevels(w *shooting.Worker) (levels []level, start []float64) {
	start, uncertain := slices.Clone(p.mode.Point), false
	_, curvature := p.mode.Model.Totals()
	add := func(l level, unit float64) {
		relative := math.Sqrt(p.information.Marginal(l.index)) / unit
		if !(relative > 0) {
			relative = math.Inf(1) // it presses on its bound
		}
		uncertain = uncertain || relative > wellKnown
		l.stride, l.low = min(strideErrors*relative, longestStride), p.unknowns[l.index].Low
		if relative > wellKnown/3 {
			levels = append(levels, l)
		}
	}
	for c, column := range p.Columns {
		if slot := p.Slots.Level[c]; slot != engine.None && column.Count > 1 {
			l := level{index: slot, high: 4 * max(p.unknowns[slot].Typical, start[slot])}
			if !p.HasLevelPrior(c) {
				l.power = 0.5
			}
			add(l, start[slot])
		}
		if slot := p.Slots.Memory[c]; slot != engine.None {
			add(level{index: slot, high: p.unknowns[slot].High, correlation: true}, (1-square(start[slot]))/2)
		}
	}
	for _, param := range p.Params {
		if u := p.unknowns[param.Index]; p.NoiseOnly[param.Param] && !u.Fixed && start[param.Index] > 0 {
			add(level{index: param.Index, power: 1, high: min(u.High, 10*max(u.Typical, start[param.Index]))}, start[param.Index]/2)
		}
	}
	swings, sources := p.Swings(p.mode), 0.0
	for _, slot := range p.ErrorSlots() {
		if curvature[slot] > 0 {
			sources++
		}
	}
	for k, i := range p.Inexact {
		if slot := p.Slots.Error[i]; !p.silent[i] && (k == 0 || !p.Pooled) && curvature[slot] > 0 {
			// The prior ends where model error alone moves a state by twice its swing in one leg.
			high := 4 * max(square(p.flatness*swings[i])/legVariance(w, k, i), start[slot])
			add(level{index: slot, power: max(errorPower/sources, leastPower), high: high}, start[slot])
			start[slot] = max(start[slot], min(1/math.Sqrt(curvature[slot]), high)/4)
		}
	}
	if !uncertain {
		return nil, nil
	}
	return levels, start
}

// drawLevels replaces the draws, if some level is uncertain.
func (p *Posterior) drawLevels(ctx context.Context, w *shooting.Worker) error {
	if err := p.linearise(w, p.mode); err != nil {
		return err
	}
	levels, point := p.uncertainLevels(w)
	if len(levels) == 0 {
		return nil
	}
	r, err := p.newRestricted(w)
	if err != nil {
		return err
	}
	value := r.value(point)
	if math.IsInf(value, 1) {
		return ctx.Err()
	}
	n, random := len(p.Study.States), rand.New(rand.NewPCG(1, 2))
	passes := int(samplingWork / float64(p.Values*(4+n*n)*len(levels)))
	passes = min(max(passes, keptDraws/2), 4*keptDraws)
	spacing := (passes + keptDraws - 1) / keptDraws
	p.draws = nil
	for pass := -passes / 8; pass < passes; pass++ {
		for _, l := range levels {
			old, chance := point[l.index], random.Float64()
			next, logPrior := l.step(old, random.NormFloat64())
			if next < l.low || next > l.high {
				continue
			}
			point[l.index] = next
			if trial := r.value(point); chance < math.Exp(value-trial+logPrior) {
				value = trial
			} else {
				point[l.index] = old
			}
		}
		if pass >= 0 && pass%spacing == 0 {
			p.draws = append(p.draws, r.draw(point))
		}
	}
	return ctx.Err()
}

// levelIndices lists the unknowns that describe the noise or the model error.
func (p *Posterior) levelIndices() []int {
	indices := slices.Concat(p.Slots.Level, p.Slots.Memory, p.ErrorSlots())
	for _, param := range p.Params {
		if p.NoiseOnly[param.Param] {
			indices = append(indices, param.Index)
		}
	}
	return slices.DeleteFunc(indices, func(index int) bool { return index == engine.None })
}

// An interval leaves out usualTail of the draws on each side. Their prior rules out exact equations, whose intervals
// would so be twice as wide as they need to be. Where the data allow those it leaves out exactTail, from examples/calibration.
const usualTail, exactTail = 0.025, 0.08

// widenIntervals stretches each interval over the bulk of the draws, and raises the standard error to theirs.
// A profile puts model error at its most likely size, which is too small when it is barely seen.
func (p *Posterior) widenIntervals(mayBeExact bool) {
	if len(p.draws) == 1 {
		return
	}
	tail := usualTail
	if mayBeExact {
		tail = exactTail
	}
	mixture := make([]distuv.Normal, len(p.draws))
	for k := range p.Params {
		param := &p.Params[k]
		if p.NoiseOnly[param.Param] || math.IsInf(param.Error, 1) || param.Error == 0 {
			continue
		}
		value, squares := p.mode.Point[param.Index], 0.0
		for m, d := range p.draws {
			variance := d.inflation * d.information.Marginal(param.Index)
			mixture[m] = distuv.Normal{Mu: d.point[param.Index] - value, Sigma: math.Sqrt(variance)}
			squares += (square(mixture[m].Mu) + variance) / float64(len(mixture))
		}
		// The curvature gives the draws no skew, so they get that of the steps which a profile takes.
		w := p.newWalk(*param, 1)
		param.Interval[0] = min(param.Interval[0], w.stretch(param.Interval[0], quantile(mixture, tail, squares)))
		param.Interval[1] = max(param.Interval[1], w.stretch(param.Interval[1], quantile(mixture, 1-tail, squares)))
		param.Error = max(param.Error, math.Sqrt(squares))
	}
}

// stretch returns the value after a step towards an end. Where the profile meets a wall
// far short of Wald's distance, the step comes from a curvature that does not hold, and shrinks as much.
func (w *walk) stretch(end, step float64) float64 {
	const wall = 0.5
	u := w.unknowns[w.index]
	if share := w.distanceTo(end) / w.first; share < wall && end != u.Low && end != u.High {
		step *= share
	}
	return u.Move(w.mode.Point[w.index], w.size, step)
}

// quantile bisects. By Chebyshev's inequality, the mean square of the mixture bounds where it lies.
func quantile(mixture []distuv.Normal, share, meanSquare float64) float64 {
	const halvings = 16
	x, step := 0.0, math.Sqrt(meanSquare/min(share, 1-share))
	for range halvings {
		below := 0.0
		for _, normal := range mixture {
			below += normal.CDF(x) / float64(len(mixture))
		}
		step /= 2
		x += math.Copysign(step, share-below)
	}
	return x
}
