package posterior

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/assim/assim/internal/fit/likelihood"
)

// Bands at the best levels alone are far too narrow on a short series. So they are averaged over draws
// of the levels, by Metropolis's method along the linearisation of the fit. The prior is flat in each
// standard deviation, and gives each equation an even chance of being exact.

const (
	// keptDraws brings the error of a band's width to about a tenth of its variation over the levels.
	keptDraws = 48
	// wellKnown is the relative standard error of a variance below which averaging changes no band.
	wellKnown = 0.25
	// samplingWork is the number of entries of filtered covariances that the draws may cost: some hundredths of a second.
	samplingWork = 1e6
	// A birth proposes a deviation of model error from this many e-folds below the greatest.
	birthRange = 9
)

type sampler struct {
	*Posterior
	worker *likelihood.Worker
	random *rand.Rand
	point  []float64
	value  float64
}

// level is a variance to draw.
type level struct {
	slot int
	// stride is the deviation of a step in its logarithm.
	stride float64
	// greatest ends the prior of a model error's intensity. It is zero for a noise.
	greatest float64
}

func (p *Posterior) drawLevels(w *likelihood.Worker) error {
	levels := p.uncertainLevels()
	if len(levels) == 0 {
		return nil
	}
	if err := p.linearise(w); err != nil {
		return err
	}
	s := &sampler{Posterior: p, worker: w, random: rand.New(rand.NewPCG(1, 2)), point: slices.Clone(p.Fit.Point)}
	var err error
	if s.value, err = w.Reweigh(s.point, likelihood.Laplace, nil); err != nil {
		return err
	}
	n := len(p.Study.States)
	passes := int(samplingWork / float64(p.Values*(4+n*n)*len(levels)))
	passes = min(max(passes, keptDraws/3), 4*keptDraws)
	for pass := range passes {
		for _, l := range levels {
			s.stroll(l)
			if l.greatest > 0 {
				s.leap(l)
			}
		}
		if (pass+1)%((passes+keptDraws-1)/keptDraws) == 0 {
			p.levels = append(p.levels, slices.Clone(s.point))
		}
	}
	return nil
}

func (p *Posterior) uncertainLevels() (levels []level) {
	uncertain, swings := false, p.Swings(p.Fit)
	add := func(slot int, greatest float64) {
		relative := math.Sqrt(p.variance(&p.information, slot)) / p.mode.Point[slot]
		if !(relative > 0 && relative < 1) {
			relative = 1
		}
		uncertain = uncertain || relative > wellKnown
		levels = append(levels, level{slot, 2 * relative, greatest})
	}
	for _, slot := range p.Slots.Level {
		if slot != likelihood.None {
			add(slot, 0)
		}
	}
	for k, i := range p.Inexact {
		if slot := p.Slots.Error[i]; !p.silent[i] && (k == 0 || !p.Pooled) && p.variance(&p.information, slot) < math.Inf(1) {
			// At the greatest, model error alone moves the state by its whole swing in one leg.
			add(slot, max(square(swings[i]/p.Fit.Scale[i])/p.Spacing, 4*p.mode.Point[slot]))
		}
	}
	if !uncertain {
		return nil
	}
	return levels
}

// propose accepts a variance with the ratio of the likelihoods times a further factor.
func (s *sampler) propose(slot int, variance, factor float64) {
	old, chance := s.point[slot], s.random.Float64()
	s.point[slot] = variance
	value, err := s.worker.Reweigh(s.point, likelihood.Laplace, nil)
	if err == nil && chance < factor*math.Exp(s.value-value) {
		s.value = value
		return
	}
	s.point[slot] = old
}

// stroll steps in the logarithm. The objective has the prior of a noise already.
func (s *sampler) stroll(l level) {
	old := s.point[l.slot]
	variance := old * math.Exp(l.stride*s.random.NormFloat64())
	switch {
	case old == 0:
	case l.greatest == 0 && variance >= s.unknowns[l.slot].Low:
		s.propose(l.slot, variance, 1)
	case variance < l.greatest:
		s.propose(l.slot, variance, math.Sqrt(variance/old))
	}
}

// leap goes between no model error and some, which it draws evenly in the logarithm.
func (s *sampler) leap(l level) {
	odds := func(variance float64) float64 { return birthRange * math.Sqrt(variance/l.greatest) }
	if old := s.point[l.slot]; old > 0 {
		s.propose(l.slot, 0, 1/odds(old))
		return
	}
	variance := l.greatest * math.Exp(-2*birthRange*s.random.Float64())
	s.propose(l.slot, variance, odds(variance))
}
