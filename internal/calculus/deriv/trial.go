package deriv

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
)

const (
	trialPoints = 6
	// maxEntries bounds a pattern, which otherwise can grow as the square or the
	// cube of the dimension and exhaust the memory.
	maxEntries = 1 << 25
)

// point is a place at which the function is tried.
type point struct {
	t       float64
	x       []float64
	binding *binding
}

func (at point) input(j int) float64 {
	if j < len(at.x) {
		return at.x[j]
	}
	return at.binding.params[j-len(at.x)]
}

// shifted returns the point with the listed inputs moved by their elements of by.
func (at point) shifted(inputs []int, by []float64) point {
	z, rebind := slices.Concat(at.x, at.binding.params), false
	for _, j := range inputs {
		z[j] += by[j]
		rebind = rebind || j >= len(at.x)
	}
	if rebind {
		at.binding = at.binding.family.at(z[len(at.x):])
	}
	at.x = z[:len(at.x):len(at.x)]
	return at
}

func (at point) value() []float64 {
	dst := make([]float64, at.binding.f.Out)
	at.binding.f.Eval(dst, at.t, at.x)
	return dst
}

func allFinite(values []float64) bool {
	return !slices.ContainsFunc(values, valid.NotFinite)
}

// strides returns an irregular stride for every input.
func (p *Plan) strides(at point, stream int) []float64 {
	by := make([]float64, p.inputs)
	for j := range by {
		by[j] = p.survey.stride(j, at.input(j)) * (1 + scatter(stream, j)) / 2
	}
	return by
}

// chooseTrials returns points spread over the given ones and moved off them,
// since an entry may happen to vanish at a first guess.
func (p *Plan) chooseTrials(times, states []float64) ([]point, error) {
	var trials []point
	in, all := p.f.In, indices(p.inputs)
	for n := range trialPoints {
		k := n * (len(times) - 1) / (trialPoints - 1)
		given := point{times[k], slices.Clone(states[k*in:][:in]), p.current}
		by := p.strides(given, n)
		for j := range by {
			// Half of the points go inwards, but never across zero.
			if v := given.input(j); n%2 == 1 {
				by[j] = -math.Copysign(min(math.Abs(by[j]), math.Abs(v)/2), v)
			}
			if j >= in && n > 0 && p.survey.alwaysZero(j) {
				by[j] = 0 // its scale is a guess, so its term may swamp the others
			} else if by[j] == 0 {
				by[j] = p.survey.stride(j, 0) * scatter(n, j)
			}
		}
		for _, shrink := range []float64{1, 0.1, 0.01, 1e-3, 0} {
			for j := range by {
				by[j] *= shrink
			}
			if at := given.shifted(all, by); allFinite(at.value()) {
				trials = append(trials, at)
				break
			}
		}
	}
	if len(trials) == 0 {
		return nil, fault.New(fault.ErrNonFinite, "the %s returns NaN or an infinity at t = %.12g and at the other times tried; check its formula and the span of any input, or start inside its domain with a Guess",
			p.f.Name, times[0])
	}
	return trials, nil
}

// branching is how many parts findEntries cuts a block into. Four takes as few
// evaluations as two for a band, and fewer for a dense matrix.
const branching = 4

// findEntries returns the entries of the Jacobian, from column first on, that
// show at a point. It cuts the states into ever smaller blocks, and moves at once
// a part of each of many blocks that share no output. A banded function of n
// states so takes about 6 log₂ n evaluations, and a dense one 4n/3.
func (p *Plan) findEntries(at point, first, stream int) ([][2]int, error) {
	m := mover{at, at.value(), p.strides(at, stream)}
	states, width := indices(p.f.In)[first:], 1
	var entries [][2]int // (output, block), in which a block has width states
	for width < len(states) {
		width *= branching
	}
	if len(states) > 0 {
		m.changed(states, func(row int) { entries = append(entries, [2]int{row, 0}) })
	}
	for width > 1 {
		width /= branching
		if entries = m.split(entries, slices.Collect(slices.Chunk(states, width))); len(entries) > maxEntries {
			return nil, p.tooDense()
		}
	}
	for j := p.f.In; j < p.inputs; j++ {
		m.changed([]int{j}, func(row int) { entries = append(entries, [2]int{row, j}) })
	}
	return entries, nil
}

// mover finds the outputs that change when inputs move from a point.
type mover struct {
	at         point
	centre, by []float64
}

func (m *mover) changed(inputs []int, visit func(row int)) {
	values := m.at.shifted(inputs, m.by).value()
	for i, v := range values {
		if !valid.Finite(v) && valid.Finite(m.centre[i]) { // some functions spoil every output when one fails
			back := make([]float64, len(m.by))
			for _, j := range inputs {
				back[j] = m.by[j] / -64
			}
			values = m.at.shifted(inputs, back).value()
			break
		}
	}
	for i, v := range values {
		if v != m.centre[i] && valid.Finite(m.centre[i]) {
			visit(i)
		}
	}
}

// split turns entries (output, block) into entries (output, part), where block b
// consists of the parts from branching·b on. It stops early past maxEntries.
func (m *mover) split(coarse [][2]int, parts [][]int) (fine [][2]int) {
	colours, blockOf := colour(coarse, len(parts)), make([]int, len(m.centre))
	for g, cells := range colours.cells(coarse) {
		for row := range blockOf {
			blockOf[row] = len(parts) // none
		}
		for _, c := range cells {
			blockOf[c.row] = c.column
		}
		for offset := range branching {
			var inputs []int
			for _, b := range colours.groups[g] {
				if part := branching*b + offset; part < len(parts) {
					inputs = append(inputs, parts[part]...)
				}
			}
			if len(inputs) == 0 || len(fine) > maxEntries {
				break
			}
			m.changed(inputs, func(row int) {
				if part := branching*blockOf[row] + offset; part < len(parts) {
					fine = append(fine, [2]int{row, part})
				}
			})
		}
	}
	return fine
}

func (p *Plan) tooDense() error {
	return fault.New(fault.ErrLimit, "the %s's derivatives have more than %d entries; give Tangent, Adjoint and CurvatureProduct and use the matrix-free solver",
		p.f.Name, maxEntries)
}

// mixer tests at one point whether the effects of two moves add up.
type mixer struct {
	at            point
	centre, terms []float64
	first, second []float64 // two independent moves of every input
}

func (p *Plan) newMixer(at point, u *units, stream int) *mixer {
	probe := p.newProbe(sampleValue, p.f.Out)
	probe.place(at.binding, at.t, at.x, u)
	probe.measureTerms(probe.terms)
	m := &mixer{at, probe.centre, probe.terms, make([]float64, p.inputs), make([]float64, p.inputs)}
	for j, unit := range probe.unit {
		if at.input(j) < 0 {
			unit = -unit
		}
		m.first[j], m.second[j] = unit*(1+scatter(stream, j))/32, unit*(1+scatter(^stream, j))/32
	}
	return m
}

// interacts returns a test of whether, in an output, moving the inputs b changes
// the effect of moving the inputs a by more than rounding could.
func (m *mixer) interacts(a, b []int) func(row int) bool {
	afterA := m.at.shifted(a, m.first)
	fa, fb, fab := afterA.value(), m.at.shifted(b, m.second).value(), afterA.shifted(b, m.second).value()
	return func(i int) bool {
		effect := fa[i] - m.centre[i]
		mixed := math.Abs(fab[i] - fb[i] - effect)
		noise := 64 * epsilon * (m.terms[i] + math.Abs(m.centre[i]) + math.Abs(fa[i]) + math.Abs(fb[i]))
		// The second allowance is for cancellation that does not show in terms.
		return valid.Finite(m.centre[i]) && (!valid.Finite(mixed) || mixed > noise+1e-10*math.Abs(effect))
	}
}

// findTriples returns the wanted second derivatives that show at a point. It
// first finds the entries of the Jacobian that vary at all, and then tries the
// pairs of those within each row.
func (p *Plan) findTriples(m *mixer, entries [][2]int, colours colouring, wanted func(j, k int) bool) ([]triple, error) {
	var varying [][2]int
	all := indices(p.inputs)
	for g, cells := range colours.cells(entries) {
		varies := m.interacts(colours.groups[g], all)
		for _, c := range cells {
			if varies(c.row) {
				varying = append(varying, [2]int{c.row, c.column})
			}
		}
	}
	candidates, err := p.pairsWithinRows(varying, wanted)
	if err != nil {
		return nil, err
	}
	var found []triple
	colours = colourTriples(candidates, p.f.In)
	for _, group := range groupByColours(candidates, colours) {
		interacts := m.interacts(colours.groups[group.a], colours.groups[group.b])
		found = append(found, filter(group.triples, func(c triple) bool { return interacts(c.row) })...)
	}
	return found, nil
}

func (p *Plan) pairsWithinRows(entries [][2]int, wanted func(j, k int) bool) ([]triple, error) {
	var pairs []triple
	for row, columns := range adjacency(entries, 0) {
		for n, j := range columns {
			for _, k := range columns[n:] {
				if wanted(min(j, k), max(j, k)) {
					pairs = append(pairs, triple{row, min(j, k), max(j, k)})
				}
			}
			if len(pairs) > maxEntries {
				return nil, p.tooDense()
			}
		}
	}
	return pairs, nil
}
