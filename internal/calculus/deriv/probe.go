package deriv

import (
	"math"

	"github.com/assim/assim/internal/base/valid"
)

const epsilon = 0x1p-52

// A step is an input's unit times the length of a rung. The lengths are powers
// of two and the units have few bits, so that x ± step is exact even where x is
// far larger than its variation.
const (
	rungs      = 16 // down to the rounding of the unit
	paramRungs = 6  // fewer, since every rung needs bound copies
	reach      = 3  // the most steps that a formula takes to one side
)

func rungLength(rung int) float64 { return math.Float64frombits(uint64(1023-7-3*rung) << 52) }

// shorten keeps the leading 16 bits.
func shorten(v float64) float64 { return math.Float64frombits(math.Float64bits(v) &^ (1<<37 - 1)) }

// order is that of a derivative along a line.
type order int

const (
	slope order = 1
	bend  order = 2
)

// firstRung suits the fourth-order formula: about 1e-3 of the unit for a slope
// and 1e-2 for a bend. The second-order one takes the rung below.
func (o order) firstRung() int { return int(bend - o) }

// tolerance is how closely the two formulas must agree. The error of the better
// one is about its square.
func (o order) tolerance() float64 {
	if o == slope {
		return 1e-5
	}
	return 5e-4
}

// line is a direction in which several inputs move at once, each by its unit.
type line struct {
	states, params []int
	rows           []int   // the outputs of interest
	quadratic      bool    // at every trial point, so no ladder is needed
	copies         *copies // nil to bind the function at every move
}

// sampler evaluates a vector that belongs to f: its value or its Jacobian.
type sampler func(f *Func, dst []float64, t float64, x []float64)

func sampleValue(f *Func, dst []float64, t float64, x []float64) { f.Eval(dst, t, x) }

// probe differences a sampler along lines through one point.
type probe struct {
	sample sampler
	// terms is the size of the terms that make up each output, which sets its
	// rounding noise. Too small a value costs only time.
	terms []float64

	binding  *binding
	t        float64
	x, moved []float64
	unit     []float64 // for states and then parameters

	centre    []float64
	hasCentre bool
	at        [4][]float64
	estimates []estimate // by output
	pending   []int
}

// estimate is a derivative along a line, per unit.
type estimate struct {
	value, doubt float64
	rung         int
}

// sound reports whether the step was short enough for doubt to mean something.
func (e estimate) sound() bool { return e.doubt <= 0.01*math.Abs(e.value) }

// vector leaves a cache line spare, so that two evaluators do not share one.
func vector(n int) []float64 { return make([]float64, n+8)[:n:n] }

func newProbe(sample sampler, in, params, out int) *probe {
	p := &probe{
		sample: sample, terms: vector(out), moved: vector(in), unit: vector(in + params), centre: vector(out),
		estimates: make([]estimate, out), pending: make([]int, out),
	}
	for k := range p.at {
		p.at[k] = vector(out)
	}
	return p
}

// place moves the probe to a point and sets its units.
func (p *probe) place(b *binding, t float64, x []float64, u *units) {
	p.binding, p.t, p.x, p.hasCentre = b, t, x, false
	copy(p.moved, x)
	u.at(p.unit, 0, x)
	u.at(p.unit, len(x), b.params)
}

func (p *probe) needCentre() {
	if !p.hasCentre {
		p.sample(&p.binding.f, p.centre, p.t, p.x)
		p.hasCentre = true
	}
}

// move samples at a number of steps of the given rung along l.
func (p *probe) move(dst []float64, l *line, rung, steps int) {
	f := &p.binding.f
	if len(l.params) > 0 {
		f = l.copies.get(p.binding, l.params, p.unit, rung, steps)
	}
	h, x, moved, unit := float64(steps)*rungLength(rung), p.x, p.moved, p.unit
	for _, j := range l.states {
		moved[j] = x[j] + h*unit[j]
	}
	p.sample(f, dst, p.t, moved)
}

func (p *probe) restore(l *line) {
	x, moved := p.x, p.moved
	for _, j := range l.states {
		moved[j] = x[j]
	}
}

// measure returns the derivative along l, per unit, in the elements l.rows.
func (p *probe) measure(l *line, o order) []float64 {
	result, behind := p.at[0], p.at[1]
	if l.quadratic {
		rung := o.firstRung() + 1
		p.move(result, l, rung, 1)
		p.move(behind, l, rung, -1)
		p.restore(l)
		perStep, total := 1/rungLength(rung), 0.0
		if o == slope {
			for _, i := range l.rows {
				v := (result[i] - behind[i]) * (perStep / 2)
				result[i], total = v, total+v
			}
		} else {
			p.needCentre()
			centre := p.centre
			for _, i := range l.rows {
				v := ((result[i] - centre[i]) + (behind[i] - centre[i])) * (perStep * perStep)
				result[i], total = v, total+v
			}
		}
		if valid.Finite(total) {
			return result
		}
	}
	p.refine(l, o)
	for _, i := range l.rows {
		e := p.estimates[i]
		if result[i] = e.value; o == bend && math.Abs(e.value) <= 2*e.doubt {
			result[i] = 0 // rounding noise, or the spike at a kink
		}
	}
	return result
}

// refine sets the estimates of l.rows by the best steps that it can find.
func (p *probe) refine(l *line, o order) {
	p.needCentre()
	for _, i := range l.rows {
		p.estimates[i] = estimate{value: math.NaN(), doubt: math.Inf(1)}
	}
	if metEdge := p.descend(l, o, 0); metEdge {
		p.descend(l, o, 1)
		p.descend(l, o, -1)
	}
	p.restore(l)
}

// descend goes down the rungs, with central differences (side 0) or those to one
// side, until each output has settled. It reports whether a step left the
// function's domain.
func (p *probe) descend(l *line, o order, side int) (metEdge bool) {
	tolerance, pending := o.tolerance(), p.pending[:0]
	for _, i := range l.rows {
		if e := p.estimates[i]; valid.Finite(p.centre[i]) && !(e.doubt <= tolerance*tolerance*math.Abs(e.value)) {
			pending = append(pending, i)
		}
	}
	last := rungs
	if l.copies != nil {
		last = paramRungs
	}
	steps := []int{1, -1, 2, -2}
	if side != 0 {
		steps = []int{side, 2 * side, 3 * side}
	}
	for rung := o.firstRung(); rung < last && len(pending) > 0; rung++ {
		for k, n := range steps {
			p.move(p.at[k], l, rung, n)
		}
		weight := 1 / rungLength(rung)
		if o == bend {
			weight *= weight
		}
		unsettled := pending[:0]
		for _, i := range pending {
			value, gap, size := p.formula(i, o, side)
			value, gap, noise := value*weight, gap*weight, 4*epsilon*(size+p.terms[i])*weight
			if !valid.Finite(gap) {
				metEdge, unsettled = true, append(unsettled, i)
				continue
			}
			next, best := estimate{value, gap + noise, rung}, &p.estimates[i]
			if best.sound() && (next.doubt > 3*best.doubt || math.Abs(value-best.value) > 8*best.doubt) {
				continue // rounding has taken over
			}
			// Steps far too long can give small doubts, which must not stand.
			if next.doubt < best.doubt || !best.sound() && (next.sound() || side == 0 && noise < 1e-3*gap) {
				*best = next
			}
			if gap > tolerance*math.Abs(value)+noise {
				unsettled = append(unsettled, i)
			}
		}
		pending = unsettled
	}
	return metEdge
}

// formula returns the derivative of output i for a step of 1, its gap from a
// formula of lower order, and the size of the samples.
func (p *probe) formula(i int, o order, side int) (value, gap, size float64) {
	centre := p.centre[i]
	a, b, c := p.at[0][i]-centre, p.at[1][i]-centre, p.at[2][i]-centre
	size = math.Abs(centre) + math.Abs(a) + math.Abs(b)
	if side != 0 {
		second, third := b-2*a, c-3*b+3*a
		if o == slope {
			return float64(side) * (a - second/2 + third/3), math.Abs(third), 2 * size
		}
		return second - third, math.Abs(third), 2 * size
	}
	d := p.at[3][i] - centre
	third, fourth := (c-d)-2*(a-b), (c+d)-4*(a+b)
	if o == slope {
		// The even part shows a kink or a narrow peak at the centre.
		return (a-b)/2 - third/12, (math.Abs(third) + math.Abs(fourth)) / 4, size
	}
	return (a + b) - fourth/12, math.Abs(fourth) / 4, 2 * size
}

// placeUnevenly is place with the terms measured and the units made irregular,
// since equal ones would hide a function of the difference of two inputs.
func (p *probe) placeUnevenly(at point, u *units, stream int) {
	p.place(at.binding, at.t, at.x, u)
	p.measureTerms(p.terms)
	for j := range p.unit {
		p.unit[j] = shorten(p.unit[j] * (1 + scatter(stream, j)) / 2)
	}
}

// sampleWidely samples along l at steps much longer than those of measure.
func (p *probe) sampleWidely(l *line) {
	p.needCentre()
	for k, steps := range []int{2, -2, 4, -4} {
		p.move(p.at[k], l, 0, steps)
	}
	p.restore(l)
}

// looksQuadratic reports whether the third differences of output i in the last
// samples are mere rounding.
func (p *probe) looksQuadratic(i int) bool {
	_, gap, size := p.formula(i, slope, 0)
	return valid.Finite(gap) && gap <= 16*epsilon*(size+p.terms[i])
}

func (p *probe) isQuadratic(l *line) bool {
	p.sampleWidely(l)
	for _, i := range l.rows {
		if !p.looksQuadratic(i) {
			return false
		}
	}
	return true
}

// measureTerms stores about Σ_j |x_j ∂f_i/∂x_j|, which shows terms that cancel,
// from a few small relative changes in x.
func (p *probe) measureTerms(dst []float64) {
	const change = 0x1p-30
	p.needCentre()
	clear(dst)
	for round := range 3 {
		for j, v := range p.x {
			p.moved[j] = v * (1 + change*(4*scatter(round, j)-2))
		}
		p.sample(&p.binding.f, p.at[0], p.t, p.moved)
		for i, v := range p.at[0] {
			if size := math.Abs(v-p.centre[i]) / change; valid.Finite(size) {
				dst[i] += size
			}
		}
	}
	copy(p.moved, p.x)
}

// scatter is a fixed, irregular number in [0, 1) for each pair, so that plans
// repeat exactly.
func scatter(stream, index int) float64 {
	z := (uint64(stream)<<32 + uint64(index) + 1) * 0x9e3779b97f4a7c15
	z = (z ^ z>>32) * 0xd6e8feb86659fd93
	z = (z ^ z>>32) * 0xd6e8feb86659fd93
	return float64(z>>11) * 0x1p-53
}
