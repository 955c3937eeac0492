package posterior

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/assim/assim/internal/fit/engine"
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
	// The fewest useful draws may cost this many times as much. Beyond that the levels count as known.
	mostSampling = 1000
	// A step is best at 2.4 standard errors (Gelman, Roberts and Gilks), and the prior's tail takes none above longestJump.
	strideErrors, longestJump = 2.4, 4
	// The prior of the overall intensity q is flat in q^errorPower, a little nearer to zero than one that is flat in
	// its root. The sources share that power as in Dirichlet's density, down to the least that the steps can explore.
	errorPower, leastPower = 0.4, 0.125
)

// level is an unknown of the noise or of the model error.
type level struct {
	index int
	// stride is the deviation of a step in its logarithm, or for a correlation in its atanh.
	stride float64
	// Its prior is flat in its power, within the bounds. The objective has that of a noise already.
	power, low, high float64
	correlation      bool
	// For a noise level, centre is its logarithm at the mode, and spread the standard error of that. Otherwise spread is zero.
	centre, spread float64
}

// block is the levels that one step moves.
type block []level

const (
	// Up to fewBlocks levels, each is a block. Beyond that, noise levels whose spread is below nearlyNormal share blocks.
	fewBlocks, nearlyNormal = 8, 0.5
	// blockMemory is the share of its distance from the centre that such a level keeps in a step.
	blockMemory = 0.5
)

// blocksOf keeps the work of a pass from growing with the columns. The skewness of a level
// grows as its spread, so a block whose squared spreads sum to one is still accepted often.
func blocksOf(levels []level) (blocks []block) {
	open, squares := engine.None, 0.0
	for _, l := range levels {
		switch {
		case len(levels) <= fewBlocks || !(l.spread > 0 && l.spread < nearlyNormal):
			blocks = append(blocks, block{l})
		case open == engine.None || squares > 1:
			open, squares, blocks = len(blocks), square(l.spread), append(blocks, block{l})
		default:
			blocks[open], squares = append(blocks[open], l), squares+square(l.spread)
		}
	}
	return blocks
}

// metropolis takes one step on a point whose objective has a value, and returns the value after it.
func (b block) metropolis(point []float64, value float64, objective func([]float64) float64, random *rand.Rand) float64 {
	trial, chance, logRatio := slices.Clone(point), random.Float64(), 0.0
	step := level.step
	if len(b) > 1 {
		step = level.stepAboutCentre
	}
	for _, l := range b {
		next, ratio := step(l, point[l.index], random.NormFloat64())
		if next < l.low || next > l.high {
			return value
		}
		trial[l.index], logRatio = next, logRatio+ratio
	}
	if moved := objective(trial); chance < math.Exp(value-moved+logRatio) {
		copy(point, trial)
		return moved
	}
	return value
}

// stepAboutCentre is step by an autoregression that keeps the normal approximation of the logarithm (preconditioned
// Crank-Nicolson). Only the error of that approximation can refuse it, however many levels move. The ratio allows for it.
func (l level) stepAboutCentre(value, normal float64) (next, logRatio float64) {
	from := (math.Log(value) - l.centre) / l.spread
	to := blockMemory*from + math.Sqrt(1-blockMemory*blockMemory)*normal
	return math.Exp(l.centre + l.spread*to), l.power*l.spread*(to-from) + (to*to-from*from)/2
}

// step returns a proposal, and the logarithm of the ratio of the priors.
func (l level) step(value, normal float64) (next, logPrior float64) {
	if l.correlation {
		next = math.Tanh(math.Atanh(value) + l.stride*normal)
		return next, math.Log((1 - next*next) / (1 - value*value))
	}
	return value * math.Exp(l.stride*normal), l.power * l.stride * normal
}

// uncertainLevels returns the levels to draw, and a point at which none of them is zero.
func (p *Posterior) uncertainLevels(mode engine.Reweigher) (levels []level, start []float64, err error) {
	start, uncertain := slices.Clone(p.Mode.Point), false
	_, curvature := p.Mode.Model.Totals()
	add := func(l level, unit float64) {
		relative := math.Sqrt(p.information.Marginal(l.index)) / unit
		if !(relative > 0) {
			relative = math.Inf(1) // it presses on its bound
		}
		uncertain = uncertain || relative > wellKnown
		l.stride, l.low = min(strideErrors*relative, longestJump), p.unknowns[l.index].Low
		if slices.Contains(p.Slots.Level, l.index) {
			l.centre, l.spread = math.Log(unit), relative
		}
		listed := slices.ContainsFunc(levels, func(other level) bool { return other.index == l.index })
		if relative > wellKnown/3 && !listed {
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
	deviations, sources := p.Deviations(p.Mode), 0.0
	for _, slot := range p.ErrorSlots() {
		if curvature[slot] > 0 {
			sources++
		}
	}
	for _, slot := range p.ErrorSlots() {
		i := slices.Index(p.Slots.Error, slot)
		if p.Silent[i] || curvature[slot] == 0 {
			continue
		}
		variance, err := mode.LegVariance(i)
		if err != nil {
			return nil, nil, err
		}
		// The prior ends where model error alone moves a state by twice its spread in one leg.
		high := 4 * max(square(p.flatness*deviations[i])/variance, start[slot])
		add(level{index: slot, power: max(errorPower/sources, leastPower), high: high}, start[slot])
		start[slot] = max(start[slot], min(1/math.Sqrt(curvature[slot]), high)/4)
	}
	if !uncertain {
		return nil, nil, nil
	}
	return levels, start, nil
}

// drawLevels replaces the draws, if some level is uncertain.
func (p *Posterior) drawLevels(ctx context.Context, mode engine.Reweigher) error {
	levels, point, err := p.uncertainLevels(mode)
	if len(levels) == 0 {
		return err
	}
	r, err := p.newRestricted(mode)
	if err != nil {
		return err
	}
	value := r.value(point)
	if math.IsInf(value, 1) {
		return ctx.Err()
	}
	blocks := blocksOf(levels)
	n, random := len(p.Study.States), rand.New(rand.NewPCG(1, 2))
	passes := int(samplingWork / float64(p.Values*(4+n*n)*len(blocks)))
	if p.late() || float64(p.Values*(4+n*n)*len(blocks)*keptDraws/2) > mostSampling*samplingWork {
		return nil
	}
	passes = min(max(passes, keptDraws/2), 4*keptDraws)
	spacing := (passes + keptDraws - 1) / keptDraws
	p.draws = nil
	for pass := -passes / 8; pass < passes; pass++ {
		for _, b := range blocks {
			value = b.metropolis(point, value, r.value, random)
		}
		if pass >= 0 && pass%spacing == 0 {
			p.draws = append(p.draws, r.draw(point))
		}
	}
	return ctx.Err()
}
