package deriv

import (
	"cmp"
	"math"
	"slices"
)

// units gives each input a length over which the function changes appreciably:
// a fraction of its scale or of its present size, whichever is larger.
type units struct {
	scale    []float64
	fraction []float64
}

// irregular keeps steps out of tune with round periods.
const irregular = 0.8862269254527580

// at stores the units of the inputs from first on, which have the given values.
func (u *units) at(dst []float64, first int, values []float64) {
	n := len(values)
	dst, scale, fraction := dst[first:][:n], u.scale[first:][:n], u.fraction[first:][:n]
	for j, v := range values {
		size := math.Abs(v)
		if size < scale[j] {
			size = scale[j]
		}
		dst[j] = shorten(irregular * fraction[j] * size)
	}
}

func newUnits(scale []float64) *units {
	return &units{slices.Clone(scale), slices.Repeat([]float64{1}, len(scale))}
}

// survey is what the settings show of each input.
type survey struct {
	low, high, scale []float64
}

func newSurvey(in int, s Settings) survey {
	v := survey{low: slices.Concat(s.States[:in], s.Params)}
	v.high, v.scale = slices.Clone(v.low), make([]float64, len(v.low))
	for x := range slices.Chunk(s.States, in) {
		for j, value := range x {
			v.low[j], v.high[j] = min(v.low[j], value), max(v.high[j], value)
		}
	}
	copy(v.scale, s.Scale)
	for j := range v.scale {
		v.scale[j] = cmp.Or(v.scale[j], max(-v.low[j], v.high[j]))
	}
	// An input that shows no size starts from that of the states.
	fallback := cmp.Or(slices.Max(v.scale[:in]), 1)
	for j := range v.scale {
		v.scale[j] = cmp.Or(v.scale[j], fallback)
	}
	return v
}

// spread is the range of input j, or zero if it varies only by rounding.
func (v survey) spread(j int) float64 {
	if spread := v.high[j] - v.low[j]; spread > 1e-12*max(v.scale[j], math.Abs(v.high[j])) {
		return spread
	}
	return 0
}

// alwaysZero reports whether the scale of input j can only have been a guess.
func (v survey) alwaysZero(j int) bool { return v.low[j] == 0 && v.high[j] == 0 }

// stride is a change in input j, now at value, that is large but keeps it in
// the region of use. It leads away from zero, where domains tend to end.
func (v survey) stride(j int, value float64) float64 {
	size := v.scale[j]
	if spread := v.spread(j); spread > 0 {
		size = min(size, spread)
	}
	size = max(size/8, 1e-9*math.Abs(value))
	if value < 0 {
		return -size
	}
	return size
}
