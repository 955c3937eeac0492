package initial

import "math"

// decades is the reach of a scan on either side of one.
const decades = 18

// scan returns the value, of any magnitude, with the least cost. The present one wins a tie.
func scan(positive bool, present float64, cost func(float64) float64) float64 {
	best, least := present, math.Inf(1)
	try := func(x float64) {
		const tie = 1e-9
		if c := cost(x); c < least*(1-tie) {
			best, least = x, c
		}
	}
	try(present)
	for power := -decades; power <= decades; power++ {
		try(math.Pow10(power))
		if !positive {
			try(-math.Pow10(power))
		}
	}
	for factor := math.Sqrt(10); factor > 1.02; factor = math.Sqrt(factor) {
		centre := best
		try(centre * factor)
		try(centre / factor)
	}
	return best
}

// leavePlateau returns the level at the edge of a plateau that reaches to zero or to infinity, or else the level itself.
// Out there a state saturates every term or drops out of it, and no descent can bring it back.
func leavePlateau(level float64, cost func(float64) float64) float64 {
	const slight = 1.05
	enough := slight * cost(level)
	edge := func(factor float64) (last float64, found bool) {
		last = level
		for range 2 * decades {
			if !(cost(last*factor) <= enough) {
				return last, true
			}
			last *= factor
		}
		return last, false
	}
	lower, hasLower := edge(0.1)
	upper, hasUpper := edge(10)
	switch {
	case hasLower && !hasUpper:
		return lower
	case hasUpper && !hasLower:
		return upper
	}
	return level
}
