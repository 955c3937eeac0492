package deriv

import (
	"math"
	"math/bits"
	"slices"
)

// quadratic is the expansion of a function whose second derivatives were the
// same at the trial points, as in most models of advection and of populations.
// It gives both derivatives for the two evaluations that confirm it at a point.
type quadratic struct {
	origin, jacobian []float64
	coefficients     []coefficient
	direction        []float64 // of the confirming step, in units
	// rows lists the entries of the Jacobian for each output.
	rows [][]rowEntry
}

type rowEntry struct{ place, column int32 }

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
	q.rows = make([][]rowEntry, p.f.Out)
	for n, entry := range l.pattern {
		q.rows[entry[0]] = append(q.rows[entry[0]], rowEntry{int32(n), int32(entry[1])})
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
	f     *Func
	units *units

	entries             []float64
	offset, step, moved []float64 // by input
	here, there, second []float64 // by output
	// confirmed is a hash table of points at which the expansion has held, each a time and
	// then a state. A fit asks for the curvature where it has just asked for the Jacobian.
	confirmed []float64
	slots     uint64
}

func (q *quadratic) newExpansion(l *layout, f *Func) *expansion {
	if q == nil {
		return nil
	}
	// Enough for the points of a chunk of the mesh to collide seldom, in a part of the cache.
	const values, fewest = 1 << 14, 128
	slots := max(fewest, values/(1+f.In))
	if slots*f.In > 8*values {
		slots = 1 // a state this large goes to the matrix-free solver, which does not come back in time
	}
	return &expansion{
		confirmed: slices.Repeat([]float64{math.NaN()}, slots*(1+f.In)), slots: uint64(slots),
		quadratic: q, f: f, units: l.units, entries: vector(len(l.pattern)),
		offset: vector(f.In), step: vector(f.In), moved: vector(f.In),
		here: vector(f.Out), there: vector(f.Out), second: vector(f.Out),
	}
}

// holds stores the expansion's Jacobian at x. It reports whether the expansion
// predicts, to rounding, how every output changes over an irregular step of all
// the inputs. A term that depends on time alone does not disturb that.
func (e *expansion) holds(jacobian []float64, t float64, x []float64) bool {
	offset, step, moved := e.offset[:len(x)], e.step[:len(x)], e.moved[:len(x)]
	origin, direction := e.origin[:len(x)], e.direction[:len(x)]
	e.units.at(step, 0, x)
	for j, v := range x {
		moved[j] = v + step[j]*direction[j]
		offset[j], step[j] = v-origin[j], moved[j]-v
	}
	here, there, second := e.here[:len(e.rows)], e.there[:len(e.rows)], e.second[:len(e.rows)]
	e.f.Eval(here, t, x)
	e.f.Eval(there, t, moved)
	e.shift(jacobian)
	for i, row := range e.rows {
		miss, terms := there[i]-here[i]-second[i], math.Abs(here[i])+math.Abs(there[i])
		for _, entry := range row {
			v := jacobian[entry.place]
			miss -= v * step[entry.column]
			terms += math.Abs(v * moved[entry.column])
		}
		if !(math.Abs(miss)-16*epsilon*terms <= 0) {
			return false
		}
	}
	slot := e.slot(t)
	slot[0] = t
	copy(slot[1:], x)
	return true
}

// shift carries the Jacobian over the offset, and sets the second-order change over the step.
func (e *expansion) shift(jacobian []float64) {
	offset, step, second, coefficients := e.offset, e.step[:len(e.offset)], e.second, e.coefficients
	copy(jacobian, e.jacobian)
	clear(second)
	for n := range coefficients {
		c := &coefficients[n]
		value, j, k := c.value, c.j, c.k
		change := value * step[j] * step[k]
		jacobian[c.byJ] += value * offset[k]
		if j == k {
			change /= 2
		} else {
			jacobian[c.byK] += value * offset[j]
		}
		second[c.row] += change
	}
}

// slot returns the place in confirmed for a point at time t, by Fibonacci hashing.
func (e *expansion) slot(t float64) []float64 {
	const golden = 0x9e3779b97f4a7c15
	index, _ := bits.Mul64(math.Float64bits(t)*golden, e.slots)
	size := 1 + len(e.offset)
	return e.confirmed[int(index)*size:][:size]
}

// hasHeld reports whether the expansion is known to hold at this very point.
func (e *expansion) hasHeld(t float64, x []float64) bool {
	slot := e.slot(t)
	return slot[0] == t && slices.Equal(slot[1:], x)
}

func (e *expansion) curvature(dst, weights []float64) {
	clear(dst)
	for n := range e.coefficients {
		c := &e.coefficients[n]
		dst[c.place] += weights[c.row] * c.value
	}
}
