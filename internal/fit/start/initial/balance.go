package initial

import (
	"context"
	"math"
)

const (
	// grossImbalance is the cost, for each sample, of a slope or an observer that is off by a factor of about twelve.
	grossImbalance = 5
	// balanceReach is how many decades a guess may be off.
	balanceReach = 12
)

// balance moves parameters by whole decades, the most effective first, while the equations are grossly out of
// proportion to the slopes of the data. From there every solution lies on a plateau, which no descent can leave.
func (b *builder) balance(ctx context.Context) {
	speeds, movable := b.speeds(), b.Movable()
	cost := func() float64 {
		b.bind(0)
		return b.imbalance(speeds, nil) / maxSamples
	}
	for range movable {
		present := cost()
		if present < grossImbalance || ctx.Err() != nil {
			return
		}
		chosen, power, least := -1, 0, present
		for _, k := range movable {
			for step := 2; step <= 2*balanceReach+1; step++ {
				// A further decade must earn its place, or a rate would be sent to where it no longer matters.
				decades := step / 2 * (1 - 2*(step%2))
				undo := b.shift(k, decades)
				if c := cost() + 0.3*float64(step/2); c < least {
					chosen, power, least = k, decades, c
				}
				undo()
			}
		}
		if chosen < 0 {
			break
		}
		b.shift(chosen, power)
	}
	b.bind(0)
}

// shift multiplies a parameter by a power of ten, within its bounds.
func (b *builder) shift(k, decades int) (undo func()) {
	param, indices := b.Study.Params[k], b.Indices(b.Slots.Param[k])
	old := b.point[indices[0]]
	set := func(value float64) {
		for _, index := range indices {
			b.point[index] = value
		}
	}
	set(min(max(old*math.Pow10(decades), param.Low), param.High))
	return func() { set(old) }
}
