package initial

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/assim/assim/internal/fit/flow"
)

// IsPositive reports whether a state is declared positive or, if signs are kept, seems never to be negative.
func (d *Data) IsPositive(state int, signs bool) bool {
	return d.layout.Study.States[state].Positive || signs && d.positive[state]
}

// findPositive returns the largest set of states that the equations keep positive once they are so, and that the data and the
// known first states do not show to be negative. Amounts, populations and gates are such, whether the study says so or not.
// It probes the sign of each rate where its state is zero, and the others have any magnitude.
func (d *Data) findPositive() []bool {
	const probes = 40
	b := d.newBuilder(flow.New(d.layout.Study), d.layout.Guess(), Style{})
	b.followData()
	positive := make([]bool, len(b.scale))
	for i := range positive {
		// A state whose rate reads nothing is a drifting coefficient, an offset or a velocity as often as an amount.
		reads := slices.ContainsFunc(b.flow.Field.Pattern, func(entry [2]int) bool { return entry[0] == i })
		positive[i] = b.Study.States[i].Positive || reads && b.mostlyPositive(i)
	}
	b.bind(0)
	path, field, random := b.paths[0], &b.flow.Field, rand.New(rand.NewPCG(0, 2))
	state := make([]float64, len(positive))
	for quiet := 0; quiet < probes && slices.Contains(positive, true); quiet++ {
		at := path.at(random.IntN(len(path.Grid.Times)))
		at.X = state
		for j := range state {
			state[j] = math.Pow(10, decades*(2*random.Float64()-1))
			if !positive[j] && random.IntN(2) == 0 {
				state[j] = -state[j]
			}
		}
		for i, value := range state {
			if !positive[i] {
				continue
			}
			state[i] = 0
			field.At(at, false)
			state[i] = value
			if field.Values[i] < 0 && !b.Study.States[i].Positive {
				positive[i], quiet = false, 0
			}
		}
	}
	return positive
}

// mostlyPositive reports whether a state's negative values are no more than noise could make of it.
func (b *builder) mostlyPositive(state int) bool {
	var sum, size float64
	for _, path := range b.paths {
		if b.Study.States[state].Known && path.X[state] < 0 {
			return false
		}
		for k := state; k < len(path.X); k += path.Dim {
			sum, size = sum+path.X[k], size+math.Abs(path.X[k])
		}
	}
	return sum >= size/3
}
