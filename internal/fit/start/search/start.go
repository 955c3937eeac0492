package search

import "github.com/assim/assim/internal/fit/engine"

// run approaches a minimum. The leader is the best fit so far, or nil if none explains the data.
func (x *explorer) run(p plan, guess, leader *engine.Fit) (*candidate, error) {
	if !p.patient {
		defer x.ration(p.number)()
	}
	c := &candidate{starts: 1, filtered: p.method == byFiltering}
	var (
		fit      *engine.Fit
		unstable bool
		err      error
	)
	switch {
	case p.method == byShooting:
		fit, err = x.runShooting(p, guess, leader)
	case p.method == byFiltering && len(x.Inexact) > 0: // its path is already one with model error
		fit, err = x.runFiltering(p, guess, leader)
	default:
		fit, unstable, err = x.runHomotopy(p, guess, leader, c)
	}
	if err != nil {
		return &candidate{approach: fit}, err
	}
	switch {
	case len(x.Inexact) > 0:
		c.approach, err = x.fitLevels(fit)
	case p.method == byShooting:
		c.approach = fit
	default:
		c.approach, err = x.tighten(fit, unstable)
	}
	if err != nil {
		c.approach = fit
	}
	return c, err
}

func (x *explorer) runShooting(p plan, guess, leader *engine.Fit) (*engine.Fit, error) {
	start := guess
	if p.turn > 0 && !p.patient && (p.turn > 1 || !p.grows()) {
		start = x.sketch(x.design(p, guess, leader), style{signs: p.turn%4 != 0, nudge: true, order: p.turn})
	}
	if p.grows() {
		return x.grow(start)
	}
	return x.shoot(start)
}

func (x *explorer) runFiltering(p plan, guess, leader *engine.Fit) (*engine.Fit, error) {
	if p.turn == 0 {
		return x.filterBest(guess)
	}
	return x.filterBest(x.sketch(x.design(p, guess, leader), style{signs: p.turn%2 == 0, order: p.turn}))
}

// runHomotopy relaxes the path of matching or tracking. It marks the candidate if the path is chaotic,
// and reports whether that is all but a solution, and too unstable for single shooting.
func (x *explorer) runHomotopy(p plan, guess, leader *engine.Fit, c *candidate) (fit *engine.Fit, unstable bool, err error) {
	how := styles[p.turn%len(styles)]
	how.order = max(0, p.turn+1-guessedStyles)
	switch {
	case p.method == byTracking:
		_, flipped := x.strayParams(leader)
		how.signs = !flipped
		fit, err = x.track(leader, p.turn, how.signs)
	case p.method == byFiltering:
		how.signs = false
		fit, err = x.runFiltering(p, guess, leader)
	case p.turn < guessedStyles:
		fit, err = x.match(guess.Point, how)
	default:
		fit, err = x.match(x.design(p, guess, leader), how)
	}
	if err != nil {
		return nil, false, err
	}
	x = x.holdingSigns(how.signs)
	confine(x.Layout, fit.Point)
	fit, tight, err := x.relax(fit, leader)
	if err != nil {
		return fit, false, err
	}
	unstable = x.Growth(fit, 0, 1) > maxGrowth
	c.chaotic = unstable && min(x.Growth(fit, 0, 0.5), x.Growth(fit, 0.5, 1)) > chaoticGrowth
	return fit, unstable && tight, nil
}
