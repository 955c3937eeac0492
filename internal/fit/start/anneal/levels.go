package anneal

import (
	"math"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/action/variance"
	"github.com/assim/assim/internal/fit/study"
)

// balance updates the levels by Fellner and Schall's equation until their proportions rest.
// A descent then sets their common factors. The matrix-free solver has none, so there those must rest too.
func (r *run) balance() error {
	const (
		mostRounds = 8
		// Levels that are off by so little, as a logarithm, cost a fit under a hundredth of its squared error.
		restingNoise, restingError = 0.1, 0.25
	)
	for range mostRounds {
		fit, _, err := r.explorer.Review(r.fit, false)
		if err != nil {
			return err
		}
		columns, states, err := r.explorer.Sums()
		if err != nil {
			return err
		}
		prior, err := r.likeliestPrior()
		if err != nil {
			return err
		}
		r.advance(fit.As(fit.Objective))
		r.setScales()
		first := r.updateUsual(prior)
		noise, modelError := r.updateNoise(columns), r.updateModelError(states)
		if noise < restingNoise && max(modelError, first) < restingError {
			break
		}
	}
	return nil
}

// updateNoise returns how far the levels have moved.
func (r *run) updateNoise(columns variance.Sums) (moved float64) {
	l, point := r.Layout, r.fit.Point
	var groups [][]int
	var variances, scales, magnitudes []float64
	for _, group := range l.Levels {
		// A dispersion is no factor on a variance.
		if c := group[0]; l.Study.Columns[c].Noise != study.NegBinomial {
			groups, variances = append(groups, group), append(variances, point[l.Slots.Level[c]])
			column := l.Columns[c]
			scales = append(scales, column.LocationScatter)
			magnitudes = append(magnitudes, column.LocationScatter*column.Magnitude/column.Scatter)
		}
	}
	moved = r.update(columns.Join(groups), variances, variance.NoiseInformation, scales, magnitudes)
	for g, group := range groups {
		floor := l.Columns[group[0]].Floor
		point[l.Slots.Level[group[0]]] = max(variances[g], floor*floor)
	}
	return moved
}

// updateModelError returns how far the intensities have moved. A family keeps one.
func (r *run) updateModelError(states variance.Sums) (moved float64) {
	l, intensities, sizes := r.Layout, r.intensities(), r.First.sizesAlong(r.Layout, r.fit)
	var groups [][]int
	var variances, scales, magnitudes []float64
	places := map[string]int{}
	for i, state := range l.Study.States {
		g, known := places[state.Family]
		switch {
		case !(intensities[i] > 0):
		case known && state.Family != "" || len(groups) > 0 && r.Method.MatrixFree():
			groups[g] = append(groups[g], i) // few probes tell only one common factor
		default:
			places[state.Family] = len(groups)
			groups, variances, scales = append(groups, []int{i}), append(variances, intensities[i]), append(scales, sizes[i])
			magnitudes = append(magnitudes, r.fit.Scale[i])
		}
	}
	moved = r.update(states.Join(groups), variances, variance.ErrorInformation, scales, magnitudes)
	for g, group := range groups {
		factor := variances[g] / intensities[group[0]]
		for _, i := range group {
			intensities[i] *= factor
		}
	}
	r.setIntensities(intensities)
	return moved
}

// update shrinks levels towards one share of how much their columns or states vary, or of how large those are.
func (r *run) update(sums variance.Sums, variances []float64, information float64, scales, magnitudes []float64) (moved float64) {
	factor := sums.Factor()
	if !(factor > 0 && factor <= math.MaxFloat64) {
		return 0
	}
	moved = sums.Update(variances, information, scales, magnitudes)
	// A descent only doubles a level that is too low, so these cheaper steps go on while one grows fast.
	const fast = 1.5
	if r.Method.MatrixFree() || factor > fast {
		return max(moved, math.Abs(math.Log(factor))/information)
	}
	return moved
}

// sizesAlong returns how much each state varies in a fit, but no less than the data could show.
// A hidden state that begins as a constant would otherwise get no model error, and so remain one.
func (f *First) sizesAlong(l *engine.Layout, fit *engine.Fit) []float64 {
	sizes := l.Deviations(fit)
	for i, least := range f.detectable {
		if least <= math.MaxFloat64 {
			sizes[i] = max(sizes[i], least)
		}
	}
	return sizes
}
