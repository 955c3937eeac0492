package deriv

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/base/valid"
)

// excusable looks for a way in which a confirmed flaw could be the fault of the
// differences, before the user is blamed for it.
func (u *audit) excusable(f flaw) bool {
	gap := math.Abs(f.claimed - f.measured)
	if !valid.Finite(gap) {
		return false
	}
	if u.claimIsRounding(f, gap) || u.hasFineStructure(f, gap) {
		return true
	}
	if f.claimed == 0 {
		return false
	}
	// Or they may have been lost in rounding, as in 1 - tanh(x) or exp(x) - 1.
	for _, stretch := range []float64{1e2, 1e4, 1e6} {
		if math.Abs(u.measureEntry(f, stretch).value-f.claimed) < gap/4 {
			return true
		}
	}
	return f.measured == 0 && u.showsFurtherOut(f)
}

// claimIsRounding reports whether the gap is no more than the claimed value
// moves when the state moves by rounding, as does sin(2πx) at a large integer.
func (u *audit) claimIsRounding(f flaw, gap float64) bool {
	moved := u.at
	moved.x = slices.Clone(moved.x)
	for j := range moved.x {
		moved.x[j] *= 1 + 16*epsilon*(1+scatter(0, j))
	}
	return math.Abs(u.claimed(f, moved)-f.claimed) > gap/4
}

// hasFineStructure reports whether plain differences leave the measured value as
// their steps shrink. The longer steps then strode over a staircase or a ripple.
func (u *audit) hasFineStructure(f flaw, gap float64) bool {
	// Wide, so that rounding in terms that cancel unseen seldom excuses a mistake.
	const noise = 256 * epsilon
	differs := func(byJ, byK float64) bool {
		value, size := u.plainDifference(f, byJ, byK)
		return math.Abs(value-f.measured) > gap/4+noise*size
	}
	long := rungLength(f.rung) / 4
	for short := long; short > epsilon; short /= 7 {
		if differs(short, short) || f.j != f.k && (differs(short, long) || differs(long, short)) {
			return true
		}
	}
	return false
}

// plainDifference is the central difference for an entry, with steps that are the
// given shares of the base lengths. An error of ε in each term makes one of
// ε·size in it. Both are NaN if a step is lost in rounding.
func (u *audit) plainDifference(f flaw, byJ, byK float64) (value, size float64) {
	exactStep := func(j int, share float64) float64 {
		v := math.Abs(u.at.input(j))
		return (v + share*u.base[j]) - v
	}
	hj, hk := exactStep(f.j, byJ), exactStep(f.k, byK)
	corners, area := [][2]float64{{1, 1}, {-1, 1}, {1, -1}, {-1, -1}}, 4*hj*hk
	if f.claim.order == slope {
		corners, hk, area = corners[:2], 0, 2*hj
	}
	if area == 0 {
		return math.NaN(), math.NaN()
	}
	by, inputs := make([]float64, len(u.base)), slices.Compact([]int{f.j, f.k})
	for _, sign := range corners {
		by[f.k] = 0
		by[f.j] = sign[0] * hj
		by[f.k] += sign[1] * hk
		v := u.at.shifted(inputs, by).value()[f.row]
		value, size = value+sign[0]*sign[1]*v, size+math.Abs(v)+u.probe.terms[f.row]
	}
	return value / area, size / area
}

// showsFurtherOut reports whether an entry shows at any step, however long.
func (u *audit) showsFurtherOut(f flaw) bool {
	m := mixer{u.at, u.probe.centre, u.probe.terms, slices.Clone(u.base), slices.Clone(u.base)}
	for _, stretch := range []float64{1, -1, 1e6, -1e6, 1e12, 1e24} {
		m.first[f.j], m.second[f.k] = stretch*u.base[f.j], stretch*u.base[f.k]
		if f.claim.order == bend && m.interacts([]int{f.j}, []int{f.k})(f.row) ||
			f.claim.order == slope && u.at.shifted([]int{f.j}, m.first).value()[f.row] != m.centre[f.row] {
			return true
		}
	}
	return false
}
