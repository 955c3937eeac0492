package start

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/engine"
)

// dropAliases removes the minima that fit no better than a far slower one, unless the guesses are near them.
// Evenly spaced samples cannot tell a frequency from infinitely many higher ones.
func (s *search) dropAliases(minima []*minimum) []*minimum {
	// chance is a gain in log-likelihood that is not significant, and near a distance of a factor of two.
	const chance, near = 2, 0.3
	speeds := map[*minimum]float64{}
	for _, m := range minima {
		speeds[m] = speed(s.Layout, m.fit)
	}
	return slices.DeleteFunc(slices.Clone(minima), func(m *minimum) bool {
		return s.fromGuess(m) > near && slices.ContainsFunc(minima, func(slow *minimum) bool {
			return speeds[m] > aliasSpeed*max(1, speeds[slow]) && slow.value() < m.value()+chance
		})
	})
}

// aliasSpeed is the speed of an oscillation that turns by half a cycle from one sample to the next.
const aliasSpeed = math.Pi / 2

// speedSamples is enough for a median.
const speedSamples = 48

// speed returns how many times as far as from node to node the liveliest state of a fit typically travels.
func speed(l *engine.Layout, fit *engine.Fit) (speed float64) {
	n, field := len(fit.Scale), l.Study.Field.Evaluator()
	travels, changes, rates := make([][]float64, n), make([][]float64, n), make([]float64, n)
	for e, g := range l.Grids {
		field.Bind(l.Binding(fit.Point, fit.Scale, e))
		for k := range min(len(g.Times)-1, 1+speedSamples/len(l.Grids)) {
			node := 1 + engine.Spread(k, len(g.Times)-1)
			before, state := fit.States[e][(node-1)*n:][:n], fit.States[e][node*n:][:n]
			field.Eval(rates, g.PointAt(node, state))
			for i, rate := range rates {
				travels[i] = append(travels[i], math.Abs(rate)*(g.Times[node]-g.Times[node-1]))
				changes[i] = append(changes[i], math.Abs(state[i]-before[i]))
			}
		}
	}
	median := func(values []float64) float64 {
		slices.Sort(values)
		return values[len(values)/2]
	}
	for i, deviation := range l.Deviations(fit) {
		// The floor is for a stiff state, whose rate is mostly the error of its value.
		if len(travels[i]) > 0 {
			speed = max(speed, median(travels[i])/max(median(changes[i]), deviation/4))
		}
	}
	return speed
}
