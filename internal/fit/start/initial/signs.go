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
	// A state whose rate reads nothing is a drifting coefficient, an offset or a velocity as often as an amount.
	reads := d.layout.FieldRows()
	for i := range positive {
		positive[i] = b.Study.States[i].Positive || reads[i+1] > reads[i] && b.mostlyPositive(i)
	}
	// A jump may give a state either sign.
	for _, jump := range b.Study.Jumps {
		for _, i := range jump.States {
			positive[i] = b.Study.States[i].Positive
		}
	}
	b.bind(0)
	path, field, random := b.paths[0], &b.flow.Field, rand.New(rand.NewPCG(0, 2))
	state, magnitudes := make([]float64, len(positive)), make([]float64, len(positive))
	groups := unlinkedGroups(len(positive), field.Pattern)
	for quiet := 0; quiet < probes && slices.Contains(positive, true); quiet++ {
		at := path.at(random.IntN(len(path.Grid.Times)))
		at.X = state
		for j := range state {
			state[j] = math.Pow(10, decades*(2*random.Float64()-1))
			if !positive[j] && random.IntN(2) == 0 {
				state[j] = -state[j]
			}
		}
		copy(magnitudes, state)
		for _, group := range groups {
			group = slices.DeleteFunc(slices.Clone(group), func(i int) bool { return !positive[i] })
			if len(group) == 0 {
				continue
			}
			for _, i := range group {
				state[i] = 0
			}
			field.At(at, false)
			for _, i := range group {
				state[i] = magnitudes[i]
				if field.Values[i] < 0 && !b.Study.States[i].Positive {
					positive[i], quiet = false, 0
				}
			}
		}
	}
	return positive
}

// unlinkedGroups divides n states into groups in which no rate reads another state, by greedy colouring.
// One evaluation of the field probes a whole group.
func unlinkedGroups(n int, pattern [][2]int) (groups [][]int) {
	earlier := make([][]int, n)
	for _, entry := range pattern {
		if low, high := min(entry[0], entry[1]), max(entry[0], entry[1]); low < high && high < n {
			earlier[high] = append(earlier[high], low)
		}
	}
	// A group is closed to the state that closedTo names, counted from one.
	groupOf, closedTo := make([]int, n), make([]int, n)
	for i, linked := range earlier {
		for _, j := range linked {
			closedTo[groupOf[j]] = i + 1
		}
		groupOf[i] = slices.IndexFunc(closedTo, func(state int) bool { return state != i+1 })
		if groupOf[i] == len(groups) {
			groups = append(groups, nil)
		}
		groups[groupOf[i]] = append(groups[groupOf[i]], i)
	}
	return groups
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
