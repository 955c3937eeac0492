package predict

import (
	"context"
	"slices"

	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/saved"
)

// stepByLikeliest is step for events with model error, which may have moved one past the row.
// The filter then keeps the branch of the flow that the values clearly favour.
func (k *kalman) stepByLikeliest(ctx context.Context, r *Row) error {
	// clearly is the gain in log-likelihood of a miss by four deviations.
	const clearly = 8
	before, surprise := &k.before, k.surprise
	if before.Mean == nil {
		before.Mean, before.Covariance = make([]float64, k.width), saved.Zeros(k.width, k.width)
		before.Response = saved.Zeros(k.width, len(k.direct))
	}
	k.copyState(before, &k.now)
	k.stepper.Steer(&r.leg)
	defer k.stepper.Straighten()
	if err := k.advance(ctx, r); err != nil {
		return err
	}
	k.ways = k.stepper.Detours(k.ways[:0], k.now.Mean[:k.states])
	if err := k.takeValues(r); err != nil || len(k.ways) == 0 {
		return err
	}
	take := func(way flow.Detour) error {
		k.copyState(&k.now, before)
		if k.surprise = surprise; len(k.own) > 0 {
			k.bind(k.now.Mean)
		}
		k.stepper.Choose(way)
		if err := k.advance(ctx, r); err != nil {
			return err
		}
		// A state from before the crossing tells the next leg, and any draw from here, that the event is still to act.
		if way.Defers() {
			if k.now.Arrived = slices.Clone(before.Arrived); before.Arrived == nil {
				k.now.Arrived = slices.Clone(before.Mean[:k.states])
			}
		}
		return k.takeValues(r)
	}
	best, least := flow.Detour{}, k.surprise-clearly
	for _, way := range k.ways {
		if take(way) == nil && k.surprise < least {
			best, least = way, k.surprise
		}
	}
	return take(best)
}
