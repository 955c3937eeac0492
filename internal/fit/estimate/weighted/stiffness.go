package weighted

import (
	"cmp"
	"context"
	"math"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/study"
)

// scales returns the mean size of each state after the first node, which may lie far out.
// One that has died out unobserved takes the size that Q gives it beside the others.
func scales(s *study.Study, states []float64) []float64 {
	const extinct = 1e-9
	n, weights := len(s.States), s.Proportions.Q.Diagonal
	sizes, later, largest := make([]float64, n), states[n:], 0.0
	for k, x := range later {
		sizes[k%n] += math.Abs(x) * float64(n) / float64(len(later))
	}
	for i, q := range weights {
		largest = max(largest, sizes[i]*math.Sqrt(q))
	}
	observed := make([]bool, n)
	for _, entry := range s.Means.Pattern() {
		observed[entry[1]] = true
	}
	for i, q := range weights {
		if implied := cmp.Or(largest, 1) / math.Sqrt(q); sizes[i] < extinct*implied && !observed[i] || sizes[i] == 0 {
			sizes[i] = implied
		}
	}
	return sizes
}

// StaysStiff reports whether a model is stiff at a few rows of a guess and, since a guess can be far from any solution,
// also a step later along the equations. The test says whether it is stiff at some times and states.
func StaysStiff(s *study.Study, guess []float64, step float64, test func(times, states []float64) bool) bool {
	const points = 4
	rows, n := s.Experiments[0].Times, len(s.States)
	var times, states, params []float64
	for point := range points {
		k := (2*point + 1) * len(rows) / (2 * points)
		times, states = append(times, rows[k]), append(states, guess[k*n:][:n]...)
	}
	if !test(times, states) {
		return false
	}
	for _, param := range s.Params {
		params = append(params, param.Guess)
	}
	ctx := context.Background()
	w := shooting.NewWorker(ctx, engine.NewLayout(s))
	w.Bind(params, scales(s, guess), 0)
	const accuracy, budget = 1e-4, 5000 // a few cycles of a relaxation oscillator
	w.Flow.Tolerance, w.Flow.Budget = accuracy, budget
	for k, t := range times {
		end := min(t+step, rows[len(rows)-1])
		if later, err := w.Run(ctx, states[k*n:][:n], t, end); err == nil {
			times[k] = end
			copy(states[k*n:], later.State(1))
		}
	}
	return test(times, states)
}
