package deriv

import (
	"math"
	"slices"
)

// claim is a source of derivatives, seen as a form that is linear in each of its
// arguments: Σ w_i ∂f_i/∂x_j a_j, or Σ w_i ∂²f_i/∂x_j∂x_k a_j b_k. One number
// then tests all the entries, and halving the arguments finds a wrong one.
type claim struct {
	name    string
	order   order
	product bool // given by the user, and used as it is
	// form also returns the sum of the sizes of its terms.
	form func(at point, w, a, b []float64) (value, size float64)
}

// flaw is an entry on which a claim and differences disagree. For a first
// derivative, k is j.
type flaw struct {
	claim             *claim
	row, j, k         int
	claimed, measured float64
}

// audit tests claims at one point after another.
type audit struct {
	plan   *Plan
	claims []claim
	probe  *probe
	at     point
	base   []float64 // a length for each input at this point
	whole  line      // moves every input
	// The parameters move alike at every point, so their copies are kept.
	copies  [3]copies
	w, a, b []float64
	along   [2][]estimate // by order, then output
	typical []float64     // the largest change in each output so far
}

func (p *Plan) newAudit() *audit {
	n, out := p.inputs, p.f.Out
	return &audit{
		plan: p, claims: p.claims(), probe: p.newProbe(sampleValue, out),
		base: vector(n), whole: p.newLine(indices(n), indices(out)),
		w: vector(out), a: vector(n), b: vector(n),
		along: [2][]estimate{make([]estimate, out), make([]estimate, out)}, typical: vector(out),
	}
}

// claims lists first derivatives first, since the others may rest on them.
func (p *Plan) claims() []claim {
	given, e, l := &p.f.Given, p.NewEvaluator(), p.layout
	byOutput, byInput := vector(p.f.Out), vector(p.inputs)
	entries, pairs := vector(len(l.pattern)), vector(len(l.curvaturePattern))
	var claims []claim
	add := func(present bool, c claim) {
		if present {
			claims = append(claims, c)
		}
	}
	add(!p.productsOnly, claim{"Jacobian", slope, false, func(at point, w, a, _ []float64) (value, size float64) {
		e.Jacobian(entries, at.t, at.x)
		for n, entry := range l.pattern {
			value, size = accumulate(value, size, entries[n], w[entry[0]]*a[entry[1]])
		}
		return value, size
	}})
	add(given.Tangent != nil && p.inputs == p.f.In, claim{"Tangent", slope, true, func(at point, w, a, _ []float64) (float64, float64) {
		e.Tangent(byOutput, at.t, at.x, a)
		return dot(byOutput, w)
	}})
	add(given.Adjoint != nil, claim{"Adjoint", slope, true, func(at point, w, a, _ []float64) (float64, float64) {
		e.Adjoint(byInput, at.t, at.x, w)
		return dot(byInput, a)
	}})
	add(!p.productsOnly, claim{"Curvature", bend, false, func(at point, w, a, b []float64) (value, size float64) {
		e.Curvature(pairs, at.t, at.x, w)
		for n, pair := range l.curvaturePattern {
			j, k := pair[0], pair[1]
			if value, size = accumulate(value, size, pairs[n], a[j]*b[k]); j != k {
				value, size = accumulate(value, size, pairs[n], a[k]*b[j])
			}
		}
		return value, size
	}})
	name := "CurvatureProduct"
	if given.CurvatureProduct == nil {
		name = "empty CurvatureSparsity"
	}
	add(given.CurvatureProduct != nil || p.productsOnly, claim{name, bend, true, func(at point, w, a, b []float64) (float64, float64) {
		e.CurvatureProduct(byInput, at.t, at.x, w, b)
		return dot(byInput, a)
	}})
	return claims
}

// accumulate skips a factor of zero, so that a NaN can be masked out.
func accumulate(value, size, entry, factor float64) (float64, float64) {
	if factor == 0 {
		return value, size
	}
	return value + entry*factor, size + math.Abs(entry*factor)
}

func dot(entries, factors []float64) (value, size float64) {
	for i, factor := range factors {
		value, size = accumulate(value, size, entries[i], factor)
	}
	return value, size
}

// run returns a flaw of each claim that has one at the point.
func (u *audit) run(at point, stream int) []flaw {
	u.at = at
	u.probe.place(at.binding, at.t, at.x, u.plan.layout.units)
	u.probe.measureTerms(u.probe.terms)
	// The factors have few bits, to keep steps exact, and a ± b is never zero.
	for j, unit := range u.probe.unit {
		if spread := u.plan.survey.spread(j); spread > 0 && spread < unit {
			unit = shorten(max(spread, unit/1024))
		}
		if j == len(at.x) {
			stream = 0
		}
		bits := int(scatter(stream, j) * 1024)
		u.base[j] = unit
		u.a[j] = unit * float64((1-bits&2)*(16+2*(bits>>2&7))) / 64
		u.b[j] = unit * float64((1-2*(bits&1))*(17+2*(bits>>5&7))) / 64
	}
	u.measure(u.along[0], slope, u.a, nil, u.whole.rows, u.copies[:1])
	u.measure(u.along[1], bend, u.a, u.b, u.whole.rows, u.copies[1:])

	var flaws []flaw
	for n := range u.claims {
		c := &u.claims[n]
		u.weigh(u.along[c.order-1], stream)
		if gap, allowed := u.compare(c, u.w, u.a, u.b, u.along[c.order-1]); gap > allowed {
			if f := u.locate(c); u.confirm(&f) {
				flaws = append(flaws, f)
			}
		}
	}
	return flaws
}

// measure differences the function along a, or along a and b.
func (u *audit) measure(dst []estimate, o order, a, b []float64, rows []int, kept []copies) {
	l := u.whole
	l.rows = rows
	along := func(sign float64, n int) []estimate {
		if copy(u.probe.unit, a); sign != 0 {
			for j, v := range b {
				u.probe.unit[j] += sign * v
			}
		}
		if kept != nil && len(l.params) > 0 {
			l.copies = &kept[n]
		}
		u.probe.refine(&l, o)
		return u.probe.estimates
	}
	if o == slope {
		copy(dst, along(0, 0))
		return
	}
	copy(dst, along(1, 0))
	minus := along(-1, 1)
	for _, i := range rows {
		dst[i].value, dst[i].doubt = (dst[i].value-minus[i].value)/4, (dst[i].doubt+minus[i].doubt)/4
	}
}

// weigh gives the outputs comparable shares in a test, and none to those that
// could not be measured.
func (u *audit) weigh(measured []estimate, stream int) {
	for i, e := range measured {
		size := math.Abs(u.along[0][i].value) + math.Abs(u.along[1][i].value)
		if u.w[i] = 0; !finite(size) || !finite(e.doubt) {
			continue
		}
		if u.along[0][i].sound() {
			u.typical[i] = max(u.typical[i], math.Abs(u.along[0][i].value))
		}
		if size += 1e3 * e.doubt; size < 1e-150 {
			size = 1
		}
		u.w[i] = (1 + scatter(^stream, i)) / size
	}
}

// compare returns how far a claim is from the measurements, and how far it can
// be by their errors alone.
func (u *audit) compare(c *claim, w, a, b []float64, measured []estimate) (gap, allowed float64) {
	value, size := c.form(u.at, w, a, b)
	for i, weight := range w {
		if e := measured[i]; weight != 0 {
			value -= weight * e.value
			// A doubt is that of the lower order, far above the true error.
			allowed += weight * e.doubt / 16
		}
	}
	if !finite(value) {
		return math.Inf(1), 0
	}
	if c.order == slope {
		return math.Abs(value), allowed + 1e-9*size
	}
	return math.Abs(value), allowed + 1e-7*size
}

// locate halves the outputs and then the inputs, keeping the worse half.
func (u *audit) locate(c *claim) flaw {
	w, a, b := slices.Clone(u.w), slices.Clone(u.a), slices.Clone(u.b)
	measured := slices.Clone(u.along[c.order-1])
	excess := func() float64 {
		gap, allowed := u.compare(c, w, a, b, measured)
		return gap - allowed
	}
	f := flaw{claim: c, row: narrow(w, excess)}
	remeasured := func() float64 {
		u.measure(measured, c.order, a, b, []int{f.row}, nil)
		return excess()
	}
	f.j = narrow(a, remeasured)
	if f.k = f.j; c.order == bend {
		f.k = narrow(b, remeasured)
	}
	return f
}

// narrow zeroes all but one element of v, and returns its index.
func narrow(v []float64, badness func() float64) int {
	full := slices.Clone(v)
	keep := func(from, to int) {
		clear(v)
		copy(v[from:to], full[from:to])
	}
	from, to := 0, len(v)
	for to-from > 1 {
		middle := (from + to) / 2
		keep(from, middle)
		lower := badness()
		if keep(middle, to); lower > badness() {
			to = middle
		} else {
			from = middle
		}
	}
	keep(from, to)
	return from
}

// confirm fills in the values of a suspected entry, and reports whether it is
// wrong beyond doubt: three measurements with unrelated steps must agree with
// each other far better than with the claim.
func (u *audit) confirm(f *flaw) bool {
	w, a, b := make([]float64, len(u.w)), make([]float64, len(u.a)), make([]float64, len(u.b))
	w[f.row], a[f.j], b[f.k] = 1, 1, 1
	f.claimed, _ = f.claim.form(u.at, w, a, b)

	measured := make([]estimate, len(w))
	perEntry := func(stretch float64) estimate {
		a[f.j], b[f.k] = shorten(stretch*u.base[f.j]), shorten(stretch*u.base[f.k])
		u.measure(measured, f.claim.order, a, b, []int{f.row}, nil)
		e, area := measured[f.row], a[f.j]
		if f.claim.order == bend {
			area *= b[f.k]
		}
		return estimate{value: e.value / area, doubt: (e.doubt + 1e-9*u.typical[f.row]) / area}
	}
	f.measured = perEntry(0.5).value
	doubt := 1e-5 * math.Abs(f.measured)
	for _, stretch := range []float64{0.5, 0.37, 0.71} {
		e := perEntry(stretch)
		doubt += 4 * (e.doubt + math.Abs(e.value-f.measured))
	}
	if !finite(doubt) || math.Abs(f.claimed-f.measured) <= doubt {
		return false
	}
	return f.measured != 0 || !u.showsFurtherOut(f)
}

// showsFurtherOut reports whether an entry that measured as zero shows at much
// longer steps, as when 1 - tanh(x) has been rounded to a constant.
func (u *audit) showsFurtherOut(f *flaw) bool {
	m := mixer{u.at, u.probe.centre, u.probe.terms, slices.Clone(u.base), slices.Clone(u.base)}
	for _, stretch := range []float64{1, -1, 1e6, -1e6} {
		m.first[f.j], m.second[f.k] = stretch*u.base[f.j], stretch*u.base[f.k]
		if f.claim.order == bend && m.interacts([]int{f.j}, []int{f.k})(f.row) ||
			f.claim.order == slope && u.at.shifted([]int{f.j}, m.first).value()[f.row] != m.centre[f.row] {
			return true
		}
	}
	return false
}
