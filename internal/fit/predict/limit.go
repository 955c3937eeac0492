package predict

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/density"
	"github.com/assim/assim/internal/fit/study"
)

// Side says whether the value of a column is censored.
func (r *Row) Side(c int) study.Side {
	if r.Sides == nil {
		return study.Measured
	}
	return r.Sides[c]
}

// standIn is a value with normal noise that a filter takes in place of a censored one.
type standIn struct {
	// miss is its distance from the prediction, and noise its variance.
	miss, noise float64
	// surprise is minus the logarithm of the censored value's probability.
	surprise float64
}

// standInFor returns the value that gives a normal prediction the mean and the variance that it has once it is known
// to lie on one side of a limit (assumed density filtering). All is on the scale of the column's location.
func (m *Model) standInFor(c int, limit float64, side study.Side, predicted, spread, level float64) standIn {
	// A value that is all but sure keeps this share of a weight.
	const leastShare = 1e-12
	family := m.families[c]
	if m.Study.Columns[c].Noise.Counts() {
		limit -= float64(side) / 2 // the cut lies between two counts
	}
	cut, _ := family.Location(limit)
	total := spread
	if level > 0 || m.Study.Columns[c].Noise.Counts() {
		total += 1 / family.Term(max(limit, 0), cut, level).LocationWeight
	}
	if total == 0 {
		return standIn{noise: 1}
	}
	term := density.Censored(density.Normal{}, cut, side, predicted, math.Sqrt(total))
	weight := max(term.LocationWeight, leastShare/total)
	return standIn{-term.ByLocation / weight, max(1/weight-spread, 0), term.Value}
}

// updateCensored takes in a limit, in one step.
func (k *kalman) updateCensored(r *Row, c int, limit float64) error {
	now := &k.now
	mean, level := k.observe(r, c, now.Mean)
	location, slope := k.families[c].Location(mean)
	if k.Study.Columns[c].Noise.Logarithmic() && mean < farBelow*limit {
		if r.Side(c) == study.Below {
			return nil
		}
		location, slope = math.Log(limit)+mean/limit-1, 1/limit
	}
	floats.Scale(slope, k.slope)
	floats.Scale(slope, k.direct)
	if i := k.residualOf(c); i >= 0 {
		k.slope[i], location, level = 1, location+now.Mean[i], 0
	}
	for i, row := range now.Covariance {
		k.reach[i] = floats.Dot(row, k.slope)
	}
	spread := max(floats.Dot(k.reach, k.slope), 0)
	value := k.standInFor(c, limit, r.Side(c), location, spread, level)
	if !valid.Finite(value.miss + value.noise + spread) {
		return k.errIncomparable(r, c)
	}
	for i, x := range now.Mean {
		now.Mean[i] = k.within(i, x, k.reach[i]*value.miss/(spread+value.noise))
	}
	if len(k.own) > 0 {
		k.bind(now.Mean)
	}
	k.surprise += value.surprise
	k.narrow(spread + value.noise)
	return nil
}
