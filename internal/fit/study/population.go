package study

import (
	"math"
	"slices"
)

// Population is the distribution over the experiments of the parameters that are random effects.
// It is normal in the effects, or in their logarithms.
type Population struct {
	Effects []Effect
	// Centres has an output for each effect: its mean, or its median if it is lognormal. Spreads has its standard deviation.
	// They read the parameters that are not random, and the inputs of an experiment's first row.
	Centres, Spreads Function
	// Correlations lists the pairs of effects that have one. Each effect is in one group at most, and a group has all its pairs.
	Correlations []Correlation
}

// Effect is a parameter whose value in each experiment is drawn from the population.
type Effect struct {
	Param int
	Log   bool
	// Spread is the parameter that is its whole standard deviation, or -1 if that is another formula.
	Spread int
}

// Correlation is the parameter that correlates two of the Effects, of which A comes first.
type Correlation struct{ A, B, Param int }

// Role is the part that a parameter has in a Population.
type Role int

// The roles. The last three are of parameters that the user did not write, and that no equation reads.
const (
	Plain Role = iota
	Random
	ImpliedCentre
	ImpliedSpread
	ImpliedCorrelation
)

// Implied reports whether the user did not write the parameter.
func (r Role) Implied() bool { return r > Random }

// Unguessed reports whether the user has given no value to start from.
func (r Role) Unguessed() bool { return r > ImpliedCentre }

// ToNormal maps a value of the effect to the scale on which it is normal.
func (e Effect) ToNormal(value float64) float64 {
	if e.Log {
		return math.Log(value)
	}
	return value
}

// FromNormal is the inverse of ToNormal. It also returns its own slope.
func (e Effect) FromNormal(z float64) (value, slope float64) {
	if e.Log {
		value = math.Exp(z)
		return value, value
	}
	return z, 1
}

// IsSpread reports whether a parameter is the whole standard deviation of some effect. The population may be nil.
func (p *Population) IsSpread(param int) bool {
	return p != nil && slices.ContainsFunc(p.Effects, func(e Effect) bool { return e.Spread == param })
}

// Unbounded returns a copy of the parameters in which each effect has the range of its distribution.
func (p *Population) Unbounded(params []Param) []Param {
	params = slices.Clone(params)
	for _, effect := range p.Effects {
		params[effect.Param].Low, _ = effect.FromNormal(math.Inf(-1))
		params[effect.Param].High = math.Inf(1)
	}
	return params
}

// Partners counts the effects with which one is correlated.
func (p *Population) Partners(effect int) (count int) {
	for _, c := range p.Correlations {
		if c.A == effect || c.B == effect {
			count++
		}
	}
	return count
}

// CorrelationMatrix sets dst, by rows, to that of the effects at some parameters.
func (p *Population) CorrelationMatrix(dst, params []float64) {
	m := len(p.Effects)
	clear(dst)
	for j := range m {
		dst[j*m+j] = 1
	}
	for _, c := range p.Correlations {
		dst[c.A*m+c.B], dst[c.B*m+c.A] = params[c.Param], params[c.Param]
	}
}
