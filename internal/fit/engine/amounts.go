package engine

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/assim/assim/internal/fit/study"
)

// Amounts marks the states that the equations, the start and the data all keep from going negative, at the parameters of a fit.
// Model error should not take those below zero either.
func (l *Layout) Amounts(fit *Fit) []bool {
	amounts, fed := l.keptPositive(fit, l.mayBeAmounts(fit))
	for i, state := range l.Study.States {
		// A state that starts at zero and that nothing feeds is only a disturbance.
		idle := state.Known && !fed[i] && !slices.ContainsFunc(fit.States, func(path []float64) bool { return path[i] > 0 })
		amounts[i] = state.Positive || amounts[i] && !idle
	}
	return amounts
}

// mayBeAmounts marks the states whose start and data are not negative.
func (l *Layout) mayBeAmounts(fit *Fit) []bool {
	n := len(l.Study.States)
	seen, negative := l.signsOfData(fit)
	moves, coupled := make([]bool, n), make([]bool, n)
	for _, entry := range l.Study.Field.Pattern() {
		if i, j := entry[0], entry[1]; j < n {
			moves[i], coupled[i] = true, coupled[i] || i != j
		}
	}
	candidates := make([]bool, n)
	for i, state := range l.Study.States {
		startsBelow := slices.ContainsFunc(fit.States, func(path []float64) bool { return path[i] < 0 })
		switch {
		case state.Positive:
			candidates[i] = true
		case negative[i] || !moves[i]:
			// A state whose rate reads no state is a drifting coefficient or a velocity as often as an amount.
		case state.Known:
			candidates[i] = !startsBelow
		case seen[i]:
			candidates[i] = true
		default:
			// Only the fit tells the sign of a hidden state with a free start.
			candidates[i] = coupled[i] && !startsBelow && mostlyPositive(fit, i)
		}
	}
	return candidates
}

func mostlyPositive(fit *Fit, state int) bool {
	var sum, size float64
	for _, path := range fit.States {
		for k := state; k < len(path); k += len(fit.Scale) {
			sum += path[k]
			size += math.Abs(path[k])
		}
	}
	return sum > size/2
}

// signsOfData marks the states that some column measures alone, and those that some value shows to be negative.
func (l *Layout) signsOfData(fit *Fit) (seen, negative []bool) {
	n := len(l.Study.States)
	reads := make([][]int, len(l.Columns))
	for _, entry := range l.Study.Means.Pattern() {
		if entry[1] < n {
			reads[entry[0]] = append(reads[entry[0]], entry[1])
		}
	}
	// These fits have every state at zero, and at its scale.
	empty, full := fit.As(fit.Objective), fit.As(fit.Objective)
	empty.States, full.States = nil, nil
	for _, path := range fit.States {
		empty.States = append(empty.States, make([]float64, len(path)))
		full.States = append(full.States, slices.Repeat(fit.Scale, len(path)/n))
	}
	seen, negative = make([]bool, n), make([]bool, n)
	atZero, atScale := l.newObserver(l.Study.Means, empty), l.newObserver(l.Study.Means, full)
	for e, g := range l.Grids {
		zero, scale := atZero.rows(e), atScale.rows(e)
		for _, value := range g.Values {
			k := value.Row*len(l.Columns) + value.Column
			beyondZero := (value.Y-zero[k])*(scale[k]-zero[k]) < 0
			for _, i := range reads[value.Column] {
				seen[i] = seen[i] || len(reads[value.Column]) == 1
				negative[i] = negative[i] || beyondZero
			}
		}
	}
	return seen, negative
}

// keptPositive returns the largest subset of some states whose rates are never negative at zero while the others of it
// are not negative, and marks those whose rate there can be positive. It probes random points, with a third of the subset at zero.
func (l *Layout) keptPositive(fit *Fit, kept []bool) (subset, fed []bool) {
	const (
		probes  = 150 // in a row that remove no state
		decades = 6   // about a state's scale
	)
	n, random := len(kept), rand.New(rand.NewPCG(0, 2))
	field, x, rates := l.Study.Field.Evaluator(), make([]float64, n), make([]float64, n)
	fed = make([]bool, n)
	for _, route := range l.Study.Routes {
		fed[route.State] = true
	}
	var jumps []study.Evaluator
	for _, jump := range l.Study.Jumps {
		jumps = append(jumps, jump.Values.Evaluator())
	}
	for quiet := 0; quiet < probes && slices.Contains(kept, true); quiet++ {
		e := random.IntN(len(l.Grids))
		params := l.Params(nil, fit.Point, e)
		ones := slices.Repeat([]float64{1}, n+len(params))
		field.Bind(params, ones)
		for i, scale := range fit.Scale {
			x[i] = scale * math.Pow(10, decades*(2*random.Float64()-1))
			switch {
			case kept[i] && random.IntN(3) == 0:
				x[i] = 0
			case !kept[i] && random.IntN(2) == 0:
				x[i] = -x[i]
			}
		}
		at := l.Grids[e].PointAt(random.IntN(len(l.Grids[e].Times)), x)
		field.Eval(rates, at)
		for i, rate := range rates {
			fed[i] = fed[i] || x[i] == 0 && rate > 0
			if x[i] == 0 && rate < 0 && !l.Study.States[i].Positive {
				kept[i], quiet = false, 0
			}
		}
		for k, jump := range l.Study.Jumps {
			jumps[k].Bind(params, ones)
			jumps[k].Eval(rates[:len(jump.States)], at)
			for place, i := range jump.States {
				fed[i] = fed[i] || rates[place] > 0
				if kept[i] && rates[place] < 0 && !l.Study.States[i].Positive {
					kept[i], quiet = false, 0
				}
			}
		}
	}
	return kept, fed
}

// Leaves reports whether one of some states is negative anywhere in a fit.
func (f *Fit) Leaves(positive []bool) bool {
	for _, path := range f.States {
		for k, x := range path {
			if x < 0 && positive[k%len(positive)] {
				return true
			}
		}
	}
	return false
}
