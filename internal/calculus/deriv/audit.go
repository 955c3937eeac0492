package deriv

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/base/valid"
)

// flaw is an entry on which a claim and differences disagree. For a first
// derivative, k is j.
type flaw struct {
	claim             *claim
	row, j, k         int
	claimed, measured float64
	rung              int // of the measurement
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
			worst := u.locate(c, slices.Clone(u.w), slices.Clone(u.a))
			for _, f := range append(u.omissions(worst), worst) {
				if u.confirm(&f) {
					flaws = append(flaws, f)
					break
				}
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
		if u.w[i] = 0; !valid.Finite(size) || !valid.Finite(e.doubt) {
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
	if !valid.Finite(value) {
		return math.Inf(1), 0
	}
	if c.order == slope {
		return math.Abs(value), allowed + 1e-9*size
	}
	return math.Abs(value), allowed + 1e-7*size
}

// locate halves the outputs and then the inputs, keeping the worse half. It
// overwrites w and a.
func (u *audit) locate(c *claim, w, a []float64) flaw {
	b, measured := slices.Clone(u.b), slices.Clone(u.along[c.order-1])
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

// omissions returns suspects that the patterns leave out of a flaw's row. With
// coloured differences, the value of such an entry lands on another one, which
// may then look the worst.
func (u *audit) omissions(f flaw) []flaw {
	p, l := u.plan, u.plan.layout
	if f.claim.product || f.claim.order == slope && len(l.slopes)+len(l.tangents) == 0 ||
		f.claim.order == bend && len(l.bends)+len(l.turns) == 0 {
		return nil
	}
	entries := filter(l.pattern, func(e [2]int) bool { return e[0] == f.row })
	if f.claim.order == slope {
		w, a := make([]float64, len(u.w)), slices.Clone(u.a)
		w[f.row] = u.w[f.row]
		for _, e := range entries {
			a[e[1]] = 0
		}
		if other := u.locate(f.claim, w, a); a[other.j] != 0 {
			return []flaw{other}
		}
		return nil
	}
	omitted := func(j, k int) bool { return !l.hasTriple(triple{f.row, j, k}) }
	// A row too dense to search still has the flaw itself judged.
	triples, _ := p.findTriples(p.newMixer(u.at, l.units, 0), entries, colour(entries, p.f.In), omitted)
	var suspects []flaw
	for _, c := range triples[:min(len(triples), 8)] {
		suspects = append(suspects, flaw{claim: f.claim, row: c.row, j: c.j, k: c.k})
	}
	return suspects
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

// confirm fills in the values of a suspected entry, and reports whether three
// measurements with unrelated steps agree with each other far better than with
// the claim.
func (u *audit) confirm(f *flaw) bool {
	first := u.measureEntry(*f, 0.5)
	f.claimed, f.measured, f.rung = u.claimed(*f, u.at), first.value, first.rung
	doubt := 1e-5 * math.Abs(f.measured)
	for _, stretch := range []float64{0.5, 0.37, 0.71} {
		e := u.measureEntry(*f, stretch)
		doubt += 4 * (e.doubt + math.Abs(e.value-f.measured))
	}
	// An entry that is negligible beside the output's usual changes may be lost.
	negligible := 1e-8 * u.typical[f.row] / u.base[f.j]
	if f.claim.order == bend {
		negligible /= u.base[f.k]
	}
	doubt += negligible
	return valid.Finite(doubt) && !(math.Abs(f.claimed-f.measured) <= doubt)
}

// claimed returns the suspected entry as its claim gives it at a point.
func (u *audit) claimed(f flaw, at point) float64 {
	w, a, b := make([]float64, len(u.w)), make([]float64, len(u.a)), make([]float64, len(u.b))
	w[f.row], a[f.j], b[f.k] = 1, 1, 1
	value, _ := f.claim.form(at, w, a, b)
	return value
}

// measureEntry differences one entry, starting from stretched steps.
func (u *audit) measureEntry(f flaw, stretch float64) estimate {
	a, b, measured := make([]float64, len(u.a)), make([]float64, len(u.b)), make([]estimate, len(u.w))
	a[f.j], b[f.k] = shorten(stretch*u.base[f.j]), shorten(stretch*u.base[f.k])
	u.measure(measured, f.claim.order, a, b, []int{f.row}, nil)
	e, area := measured[f.row], a[f.j]
	if f.claim.order == bend {
		area *= b[f.k]
	}
	return estimate{value: e.value / area, doubt: e.doubt / area, rung: e.rung}
}
