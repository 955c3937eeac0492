package posterior

import (
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/estimate"
)

const (
	// significant is the gain in log-likelihood that chance exceeds one time in twenty, for a variance that is truly zero.
	significant = 1.35
	// hopeless is the number of standard errors from zero at which an intensity is plainly significant.
	hopeless = 2.5
	// The regrets that are tolerated. That of exact equations is larger, since model error which is there by chance costs more.
	tolerable, tolerableExact = 0.1, 0.5
)

// choose sets Fit to the first of these whose path is nearly as good as the posterior mean: exact equations, the mode,
// and the median of the levels. The last serves a short series, whose mode may lie at one end of a flat ridge.
func (p *Posterior) choose(w *shooting.Worker, exact *engine.Fit, all []*bands) {
	if exact != nil {
		clear(p.silent) // equations that may be exact wherever the data can tell are taken to be so elsewhere
		if p.regret(exact, all) < tolerableExact {
			p.Fit = exact
			return
		}
	}
	regret := p.regret(p.mode, all)
	if regret < tolerable {
		return
	}
	if central := p.fitMedian(w); central != nil && p.regret(central, all) < regret {
		p.Fit = central
	}
}

// regret returns the share by which the expected squared error of a fit's path exceeds that of the posterior mean.
func (p *Posterior) regret(fit *engine.Fit, all []*bands) (regret float64) {
	n := len(p.Study.States)
	for i := range n {
		var squares, least float64
		for e, b := range all {
			for row, t := range b.mode.Times {
				node, _ := slices.BinarySearch(p.Grids[e].Times, t)
				k := row*n + i
				squares += b.states.about(k, fit.States[e][node*n+i]-b.mode.States[k])
				least += b.states.about(k, b.states.first[k])
			}
		}
		if least > 0 {
			regret += (squares/least - 1) / float64(n)
		}
	}
	return regret
}

var heldDescent = estimate.Descent{Tolerance: 1e-4, MaxTrials: 30}

// errorIsPlain reports whether some model error is so far from zero that no test is needed.
func (p *Posterior) errorIsPlain() bool {
	return slices.ContainsFunc(p.ErrorSlots(), func(slot int) bool {
		return p.mode.Point[slot] > hopeless*math.Sqrt(p.information.Marginal(slot))
	})
}

// fitExact returns the fit without model error, or nil if the data reject it.
func (p *Posterior) fitExact(w *shooting.Worker) *engine.Fit {
	if p.errorIsPlain() {
		return nil
	}
	start, descent := p.mode.As(engine.Marginal), heldDescent
	descent.Hold = p.ErrorSlots()
	for _, slot := range descent.Hold {
		start.Point[slot] = 0
	}
	if slices.Equal(start.Point, p.mode.Point) {
		return p.mode
	}
	exact, err := estimate.Descend(context.Background(), w, start, descent)
	if err != nil || !(exact.Value < p.mode.Value+significant) {
		return nil
	}
	return exact
}

// fitMedian returns the fit with each level at the median of its draws, or nil if there is none.
func (p *Posterior) fitMedian(w *shooting.Worker) *engine.Fit {
	start, descent := p.mode.As(engine.Marginal), heldDescent
	descent.Hold = p.levels
	values := make([]float64, len(p.draws))
	for _, index := range descent.Hold {
		for k, d := range p.draws {
			values[k] = d.point[index]
		}
		slices.Sort(values)
		start.Point[index] = values[len(values)/2]
	}
	central, err := estimate.Descend(context.Background(), w, start, descent)
	if err != nil {
		return nil
	}
	return central
}
