package engine

import (
	"cmp"
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/study"
)

// Deviations returns how much each state varies: its standard deviation, but no
// smaller a share of its scale than a tenth of what the data show.
func (l *Layout) Deviations(f *Fit) []float64 {
	n := len(f.Scale)
	deviations := make([]float64, n)
	for i, scale := range f.Scale {
		var count, sum, squares float64
		for _, path := range f.States {
			for k := i; k < len(path); k += n {
				v := (path[k] - f.States[0][i]) / scale
				count, sum, squares = count+1, sum+v, squares+v*v
			}
		}
		variance := squares/max(1, count) - square(sum/max(1, count))
		deviations[i] = scale * math.Sqrt(max(variance, square(l.Contrast/10)))
		if f.Objective == Matched && variance < square(l.Contrast/10) {
			deviations[i] = scale * l.Contrast // only its level has been set
		}
	}
	return deviations
}

func (l *Layout) SetScales(f *Fit, scale []float64) {
	rescaled := &Fit{Scale: scale, Shares: f.Shares}
	for _, states := range l.Sources {
		// States that share an intensity in their own scales cannot all keep it.
		if i := states[0]; len(states) == max(1, len(l.kin[i])) {
			f.Point[l.Slots.Error[i]] *= square(l.Amplitude(f, i) / l.Amplitude(rescaled, i))
		}
	}
	f.Scale, f.Diffuse = scale, nil
	for _, i := range l.Free {
		for e, index := range l.Indices(l.Slots.First[i]) {
			f.Point[index] = f.States[e][i]
		}
	}
}

// maxCollapse limits the fall of a scale at one time, so that a state that has all but vanished can come back.
const maxCollapse = 1e-6

// Magnitudes returns the largest size of each state along the paths, or its present scale if that is zero.
func Magnitudes(f *Fit) []float64 {
	scale := slices.Clone(f.Scale)
	for i := range scale {
		largest := 0.0
		for _, path := range f.States {
			for k := i; k < len(path); k += len(scale) {
				largest = max(largest, math.Abs(path[k]))
			}
		}
		if largest > 0 {
			scale[i] = max(largest, maxCollapse*scale[i])
		}
	}
	return scale
}

// Movable lists the parameters that the signal depends on and that their bounds let move.
// Of a population, only the centres count.
func (l *Layout) Movable() (params []int) {
	for k, param := range l.Study.Params {
		scatters := param.Role == study.Random || param.Role.Unguessed() || l.Study.Population.IsSpread(k)
		if !l.NoiseOnly[k] && param.Low < param.High && !scatters {
			params = append(params, k)
		}
	}
	return params
}

// Binding returns what the study's functions are bound to in one experiment:
// the parameters, and a typical size for each state and then each parameter.
func (l *Layout) Binding(point, scale []float64, experiment int) (params, sizes []float64) {
	count := len(l.Study.Params)
	params, sizes = l.Params(make([]float64, 0, count), point, experiment), append(make([]float64, 0, len(scale)+count), scale...)
	for k, value := range params {
		// The guess gives a size to a parameter that passes through zero.
		sizes = append(sizes, cmp.Or(math.Abs(value)+1e-3*math.Abs(l.Study.Params[k].Guess), 1))
	}
	return params, sizes
}

// Spread returns the kth of a series of places below a count. The golden ratio keeps any period from aliasing them.
func Spread(k, count int) int {
	_, share := math.Modf(float64(k) * math.Phi)
	return int(share * float64(count))
}

// IsLarge reports whether there are so many states that a matrix for each node costs far more than a solution does.
func (l *Layout) IsLarge() bool {
	const fewStates = 16
	return len(l.Study.States) > fewStates
}

// IsLargeAndExact reports whether such a study can do without those matrices.
func (l *Layout) IsLargeAndExact() bool {
	return l.IsLarge() && len(l.Inexact) == 0 && l.Study.Proportions == nil
}

// StateFamilies groups the states by their families. One without a family stands alone.
func (l *Layout) StateFamilies() [][]int {
	states := make([]int, len(l.Study.States))
	for i := range states {
		states[i] = i
	}
	return families(states, func(i int) string { return l.Study.States[i].Family })
}

// InSolution says of each parameter whether the states depend on it. The others act only on the observers and the noise.
func (l *Layout) InSolution() []bool {
	s := l.Study
	functions := append(s.JumpFunctions(), s.Field, s.First, s.Breaks)
	for _, input := range s.Inputs {
		functions = append(functions, input.Delay)
	}
	return l.paramsOf(functions...)
}
