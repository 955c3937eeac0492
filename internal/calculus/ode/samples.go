package ode

import (
	"math"

	"github.com/assim/assim/internal/linalg/dense"
)

// Samples asks for the solution at times inside a leg. Where they are far apart, a step ends at each.
// Where they are close, a step passes over several, which are read off its interpolant (dense output).
// A step sees only its own nodes, so f should not vary with the time. The leg needs Sizes if it has S.
type Samples struct {
	// Times lie in order between the start and the end of the leg.
	Times []float64
	// X and S have room for the leg's at each time.
	X, S []float64
	// Done counts those that have been set.
	Done int
}

// ahead returns the times that are still to come.
func (s *Samples) ahead() []float64 {
	if s == nil {
		return nil
	}
	return s.Times[s.Done:]
}

// passingShare is the share of the size allowed that a step may have if it passes over samples.
// Its interpolant, which is of lower order, then errs by about a tenth of the tolerance.
const passingShare = 0.6

// sampler is the room for the interpolant of a step.
type sampler struct {
	// powers has the coefficients of a polynomial in the fraction of the step, a row for each power.
	powers []float64
	// fractions has those powers for each sample.
	fractions []float64
}

const terms = 5

// nextSample returns the fraction of the leg at which the steps should next end.
func (in *Integrator) nextSample(leg *Leg, from float64) float64 {
	times := leg.Samples.ahead()
	if len(times) == 0 {
		return 1
	}
	now, second := from*leg.Length, leg.Length
	if len(times) > 1 {
		second = times[1]
	}
	if now+passingShare*in.size < second {
		return times[0] / leg.Length
	}
	reach, k := now+min(passingShare*in.size, in.seedTime()), 0
	if reach >= leg.Length {
		return 1
	}
	for k+1 < len(times) && times[k+1] <= reach {
		k++
	}
	return times[k] / leg.Length
}

// seedTime is the longest step that follows the growth of the states below their floors, which error control does not see.
func (in *Integrator) seedTime() float64 {
	fastest := 0.0
	for i, x := range in.start.x {
		if x != 0 && math.Abs(x) < in.Settings.Floor[i] {
			fastest = larger(fastest, in.start.f[i]/x)
		}
	}
	// At this product of step and rate, the explicit pair errs by a twentieth of the tolerance.
	// SizeFactor gives the inverse fifth root.
	return 3 / sizeFactor(in.Settings.Tolerance, false) / fastest
}

// spacing is the length of the leg, or of its part between the samples on either side of the step.
func (leg *Leg) spacing() float64 {
	s := leg.Samples
	if s == nil {
		return leg.Length
	}
	from, to := 0.0, leg.Length
	if s.Done > 0 {
		from = s.Times[s.Done-1]
	}
	if s.Done < len(s.Times) {
		to = s.Times[s.Done]
	}
	return to - from
}

// sample sets the samples that lie inside a step that is about to be accepted.
func (in *Integrator) sample(leg *Leg, st step) {
	s, z := leg.Samples, &in.sampler
	z.fractions = z.fractions[:0]
	for _, t := range s.ahead() {
		if t/leg.Length >= st.to || st.rule == crossingRule {
			break
		}
		u := (t - st.s) / st.h
		z.fractions = append(z.fractions, 1, u, u*u, u*u*u, u*u*u*u)
	}
	count := len(z.fractions) / terms
	if count == 0 {
		return
	}
	evaluate := func(dst []float64, size int) {
		powers := packed(z.powers, terms, size)
		dense.Gemm(false, false, 1, packed(z.fractions, count, terms), powers, 0, packed(dst[s.Done*size:], count, size))
	}
	if z.begin(in.start.x); st.stiff() {
		in.radau.interpolateState(z.powers, st.h)
	} else {
		interpolateExplicit(z.powers, st.h, &in.explicit.rates)
	}
	evaluate(s.X, in.dim)
	if leg.Columns > 0 {
		if z.begin(in.tangent.origin); st.stiff() {
			in.radau.interpolateColumns(z.powers)
		} else {
			interpolateExplicit(z.powers, st.h, &in.explicit.slopes)
		}
		evaluate(s.S, in.dim*leg.Columns)
	}
	s.Done += count
}

// sampleEnd sets the samples that an accepted step has reached.
func (in *Integrator) sampleEnd(leg *Leg, st step) {
	size := in.dim * leg.Columns
	for s := leg.Samples; len(s.ahead()) > 0 && s.Times[s.Done]/leg.Length <= st.to; s.Done++ {
		copy(s.X[s.Done*in.dim:], in.start.x)
		copy(s.S[s.Done*size:], leg.S[:size])
	}
}

func (z *sampler) begin(start []float64) {
	z.powers = resize(z.powers, terms*len(start))
	clear(z.powers[copy(z.powers, start):])
}

// explicitInterpolant has the weight of each slope in each power but the zeroth. It is Shampine's, of order four.
var explicitInterpolant = func() (weights [terms - 1][stages]float64) {
	quartic := [stages]float64{
		-12715105075. / 11282082432, 0, 87487479700. / 32700410799, -10690763975. / 1880347072,
		701980252875. / 199316789632, -1453857185. / 822651844, 69997945. / 29380423,
	}
	// Hermite's cubic, plus the quartic's multiple of u²(1 - u)².
	first, last := [stages]float64{0: 1}, [stages]float64{stages - 1: 1}
	for k, whole := range tableau[stages-1] {
		weights[0][k] = first[k]
		weights[1][k] = 3*whole - 2*first[k] - last[k] + quartic[k]
		weights[2][k] = -2*whole + first[k] + last[k] - 2*quartic[k]
		weights[3][k] = quartic[k]
	}
	return weights
}()

func interpolateExplicit(powers []float64, h float64, slopes *[stages][]float64) {
	size := len(powers) / terms
	for power, weights := range explicitInterpolant {
		for k, weight := range weights {
			if weight != 0 {
				addRow(h*weight, slopes[k][:size], powers[(power+1)*size:])
			}
		}
	}
}

// interpolateState adds the integral of its defect to the collocation polynomial, which makes that of order four.
func (r *radau) interpolateState(powers []float64, h float64) {
	n := r.in.dim
	for i, z := range r.increments {
		// The defect is zero at the nodes. Its value at the start is the one that errorRatio has filtered.
		c, defect := newCubic(z), realRoot*h/r.factoredSize*r.defect[i]
		powers[n+i], powers[2*n+i] = c.linear+defect, c.square-4.5*defect
		powers[3*n+i], powers[4*n+i] = c.cube+6*defect, -2.5*defect
	}
}

// interpolateColumns sets the collocation polynomial of S, given its value at the start.
func (r *radau) interpolateColumns(powers []float64) {
	size, width := len(powers)/terms, r.in.tangent.width
	for k, start := range powers[:size] {
		nodal := r.columns[k/width*3*width+k%width:]
		c := newCubic([3]float64{nodal[0] - start, nodal[width] - start, nodal[2*width] - start})
		powers[size+k], powers[2*size+k], powers[3*size+k] = c.linear, c.square, c.cube
	}
}
