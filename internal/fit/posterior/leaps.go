package posterior

import "slices"

// Where the data place a jump only between two rows, its time trades against its size along a flat valley.
// The curvature then calls both confounded. But the likelihood leaps as the jump passes a row, so their profiles do end.

// leaps reports whether a parameter that seems confounded moves a jump.
func (p *Posterior) leaps() bool {
	moves := func(param Param) bool { return param.Confounded && p.Study.MovesJump(param.Param) }
	return !p.Freedom.Saturated() && len(p.gauges) == 0 && slices.ContainsFunc(p.Params, moves)
}

// clearBounded takes the mark Confounded from each parameter whose profile has ended short of a bound on both sides.
// One that moves a jump needs one such end, as its own bound may lie within the gap.
func (p *Posterior) clearBounded() {
	if !p.leaps() {
		return
	}
	for k := range p.Params {
		param := &p.Params[k]
		u := p.unknowns[param.Index]
		above, below := param.Interval[0] > u.Low, param.Interval[1] < u.High
		if param.Unprofiled == NoObstacle && (above && below || (above || below) && p.Study.MovesJump(param.Param)) {
			param.Confounded = false
		}
	}
}
