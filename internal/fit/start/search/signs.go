package search

import (
	"math"
	"math/rand/v2"
	"slices"
)

func (x *explorer) isPositive(state int, signs bool) bool {
	return x.Study.States[state].Positive || signs && x.data.positive[state]
}

// findPositive returns the largest set of states that the equations keep positive once they are so, and that the data and the
// known first states do not show to be negative. Amounts, populations and gates are such, whether the study says so or not.
// It probes the sign of each rate where its state is zero, and the others have any magnitude.
func (x *explorer) findPositive() []bool {
	const probes = 40
	s := x.newSketcher(x.Guess(), style{})
	s.followData()
	positive := make([]bool, len(s.scale))
	for i := range positive {
		// A state whose rate reads nothing is a drifting coefficient, an offset or a velocity as often as an amount.
		reads := slices.ContainsFunc(s.Flow.Field.Pattern, func(entry [2]int) bool { return entry[0] == i })
		positive[i] = s.Study.States[i].Positive || reads && s.mostlyPositive(i)
	}
	s.bind(0)
	path, field, random := s.Paths[0], &s.Flow.Field, rand.New(rand.NewPCG(0, 2))
	state := make([]float64, len(positive))
	for quiet := 0; quiet < probes && slices.Contains(positive, true); quiet++ {
		at := pointAt(path, random.IntN(len(path.Grid.Times)))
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
			if field.Values[i] < 0 && !s.Study.States[i].Positive {
				positive[i], quiet = false, 0
			}
		}
	}
	return positive
}

// mostlyPositive reports whether a state's negative values are no more than noise could make of it.
func (s *sketcher) mostlyPositive(state int) bool {
	var sum, size float64
	for _, path := range s.Paths {
		if s.Study.States[state].Known && path.X[state] < 0 {
			return false
		}
		for k := state; k < len(path.X); k += path.Dim {
			sum, size = sum+path.X[k], size+math.Abs(path.X[k])
		}
	}
	return sum >= size/3
}
