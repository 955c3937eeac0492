package posterior

import (
	"context"
	"slices"
)

// The search may have found a fit with model error that is about as likely as the exact one, and far from it.
// The model that is linearised about the exact fit does not hold there, so that fit's profiles are followed as well.

// profileWithError stretches the intervals of an exact fit to those of the search's fit with model error, if it has one.
func (p *Posterior) profileWithError(ctx context.Context) error {
	u, mode := p.unseen, p.withError
	if u == nil || mode == nil || mode.Model == nil || p.late() {
		return nil
	}
	e := u.method.New(ctx, u.Layout)
	full := &Posterior{Layout: u.Layout, stated: u.Layout, Mode: mode, method: u.method, settings: p.settings}
	if full.findIntervals(ctx, e, true) != nil {
		return ctx.Err()
	}
	for k, own := range full.Params {
		if own.Confounded || own.Unprofiled != NoObstacle {
			continue
		}
		param := &p.Params[k]
		for side, sign := range [2]float64{-1, 1} {
			if sign*own.Interval[side] > sign*param.Interval[side] {
				param.Interval[side], param.stretchedBy[side] = own.Interval[side], full
			}
		}
	}
	return nil
}

// stretchedSide returns the profile with model error on one side of an exact estimate, outwards from it.
func (p *Posterior) stretchedSide(ctx context.Context, k, side int) (values, rises []float64) {
	param := p.Params[k]
	all, allRises, _ := param.stretchedBy[side].Profile(ctx, k) // the caller reports the end of the context
	if side == 0 {
		slices.Reverse(all)
		slices.Reverse(allRises)
	}
	for station, value := range all {
		if float64(2*side-1)*(value-p.Mode.Point[param.Index]) > 0 {
			values, rises = append(values, value), append(rises, allRises[station])
		}
	}
	return values, rises
}
