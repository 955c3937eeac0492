package deriv

import (
	"math"
	"slices"
)

// quadratic is the expansion of a function whose second derivatives were the
// same at the trial points, as in most models of advection and of populations.
// It gives both derivatives for the two evaluations that confirm it at a point.
type quadratic struct {
	origin, jacobian []float64
	coefficients     []coefficient
	direction        []float64 // of the confirming step, in units
}

// coefficient is a second derivative, with its place in the curvature and those
// of the entries (row, j) and (row, k) in the Jacobian.
type coefficient struct {
	value           float64
	row, j, k       int32
	place, byJ, byK int32
}

// expand returns nil unless everything comes from differences by the states, and
// the expansion holds at most of the trial points.
func (p *Plan) expand(l *layout) *quadratic {
	given := &p.f.Given
	if p.inputs > p.f.In || given.knowsJacobian() || given.Curvature != nil ||
		slices.ContainsFunc(l.slopes, func(s slopeLine) bool { return !s.quadratic }) ||
		slices.ContainsFunc(l.bends, func(b bendLine) bool { return !b.quadratic }) {
		return nil
	}
	q := p.measureExpansion(l, l.trials[0])
	e, held := q.newExpansion(l, &p.f), 0
	for _, at := range l.trials {
		if e.holds(e.entries, at.t, at.x) {
			held++
		}
	}
	if 2*held <= len(l.trials) {
		return nil
	}
	return q
}

// measureExpansion takes steps as long as the spread of the states, which leave
// only rounding in the derivatives of a quadratic.
func (p *Plan) measureExpansion(l *layout, at point) *quadratic {
	q := &quadratic{origin: at.x, jacobian: make([]float64, len(l.pattern)), direction: make([]float64, len(at.x))}
	wide := *l
	wide.units, wide.bends = newUnits(l.units.scale), slices.Clone(l.bends)
	for j, v := range at.x {
		stride := math.Abs(p.survey.stride(j, v))
		wide.units.fraction[j] = stride / max(math.Abs(v), l.units.scale[j]) / rungLength(slope.firstRung()+1)
		q.direction[j] = math.Copysign(rungLength(1)*(1+scatter(0, j))/2, scatter(1, j)-0.5)
	}
	entryAt := places(l.pattern)
	// Each second derivative gets a place of its own, so that none are summed.
	for n := range wide.bends {
		parts := slices.Clone(wide.bends[n].parts)
		for m, c := range parts {
			parts[m].place = len(q.coefficients)
			q.coefficients = append(q.coefficients, coefficient{
				row: int32(c.row), j: int32(c.j), k: int32(c.k), place: int32(c.place),
				byJ: int32(entryAt[[2]int{c.row, c.j}]), byK: int32(entryAt[[2]int{c.row, c.k}]),
			})
		}
		wide.bends[n].parts = parts
	}
	w, values := p.newWorker(&wide), make([]float64, len(q.coefficients))
	w.jacobian(q.jacobian, at.t, at.x)
	if len(values) > 0 {
		w.addBends(values, slices.Repeat([]float64{1}, p.f.Out))
	}
	for n, v := range values {
		q.coefficients[n].value = v
	}
	return q
}

// expansion uses a quadratic on one goroutine.
type expansion struct {
	*quadratic
	f       *Func
	pattern [][2]int
	units   *units

	entries             []float64
	offset, step, moved []float64 // by input
	here, there, terms  []float64 // by output
}

func (q *quadratic) newExpansion(l *layout, f *Func) *expansion {
	if q == nil {
		return nil
	}
	return &expansion{
		quadratic: q, f: f, pattern: l.pattern, units: l.units, entries: vector(len(l.pattern)),
		offset: vector(f.In), step: vector(f.In), moved: vector(f.In),
		here: vector(f.Out), there: vector(f.Out), terms: vector(f.Out),
	}
}

// holds stores the expansion's Jacobian at x. It reports whether the expansion
// predicts, to rounding, how every output changes over an irregular step of all
// the inputs. A term that depends on time alone does not disturb that.
func (e *expansion) holds(jacobian []float64, t float64, x []float64) bool {
	offset, step, moved, miss, terms := e.offset, e.step, e.moved, e.there, e.terms
	e.units.at(step, 0, x)
	for j, v := range x {
		moved[j] = v + step[j]*e.direction[j]
		offset[j], step[j] = v-e.origin[j], moved[j]-v
	}
	e.f.Eval(e.here, t, x)
	e.f.Eval(miss, t, moved)
	for i, v := range e.here {
		miss[i], terms[i] = miss[i]-v, math.Abs(v)+math.Abs(miss[i])
	}
	copy(jacobian, e.jacobian)
	for n := range e.coefficients {
		c := &e.coefficients[n]
		second := c.value * step[c.j] * step[c.k]
		jacobian[c.byJ] += c.value * offset[c.k]
		if c.j == c.k {
			second /= 2
		} else {
			jacobian[c.byK] += c.value * offset[c.j]
		}
		miss[c.row] -= second
	}
	for n, entry := range e.pattern {
		i, j, v := entry[0], entry[1], jacobian[n]
		miss[i] -= v * step[j]
		terms[i] += math.Abs(v * moved[j])
	}
	for i, v := range miss {
		if !(math.Abs(v)-16*epsilon*terms[i] <= 0) {
			return false
		}
	}
	return true
}

func (e *expansion) curvature(dst, weights []float64) {
	clear(dst)
	for n := range e.coefficients {
		c := &e.coefficients[n]
		dst[c.place] += weights[c.row] * c.value
	}
}
