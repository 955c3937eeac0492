package deriv

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/fault"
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
	return !slices.ContainsFunc(values, func(v float64) bool { return !finite(v) })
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
			if by[j] == 0 {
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
		return nil, fault.New(fault.ErrNonFinite, "the %s returns NaN or an infinity at t = %.12g and at the other times tried; check its formula, its domain and the span of any input",
			p.f.Name, times[0])
	}
	return trials, nil
}

// findEntries returns the entries of the Jacobian, from column first on, that
// show at a point. It moves whole blocks of inputs, and then one input from each
// of many blocks that share no output. A banded function of n inputs so takes a
// few times √n evaluations.
func (p *Plan) findEntries(at point, first, stream int) ([][2]int, error) {
	centre, by := at.value(), p.strides(at, stream)
	changed := func(inputs []int, visit func(row int)) {
		values := at.shifted(inputs, by).value()
		if !allFinite(values) { // some functions spoil every output when one fails
			for _, j := range inputs {
				by[j] /= -64
			}
			values = at.shifted(inputs, by).value()
		}
		for i, v := range values {
			if v != centre[i] && finite(centre[i]) {
				visit(i)
			}
		}
	}
	all := indices(p.inputs)
	width := max(1, int(math.Sqrt(float64(p.f.In))/2))
	blocks := slices.Collect(slices.Chunk(all[first:p.f.In], width))
	firstParam := len(blocks)
	blocks = slices.AppendSeq(blocks, slices.Chunk(all[p.f.In:], 1))
	var coarse, entries [][2]int
	for b, block := range blocks {
		changed(block, func(row int) { coarse = append(coarse, [2]int{row, b}) })
	}
	colours := colour(coarse, firstParam)
	for g, cells := range colours.cells(coarse) {
		blockOf := make([][]int, p.f.Out)
		for _, c := range cells {
			blockOf[c.row] = blocks[c.column]
		}
		for offset := range width {
			var inputs []int
			for _, b := range colours.groups[g] {
				if offset < len(blocks[b]) {
					inputs = append(inputs, blocks[b][offset])
				}
			}
			if len(inputs) == 0 {
				break
			}
			changed(inputs, func(row int) {
				if offset < len(blockOf[row]) {
					entries = append(entries, [2]int{row, blockOf[row][offset]})
				}
			})
		}
		if len(entries) > maxEntries {
			return nil, p.tooDense()
		}
	}
	return entries, nil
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
		return finite(m.centre[i]) && (!finite(mixed) || mixed > noise+1e-10*math.Abs(effect))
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

// calibrate returns units that suit the function. An input with a large mean
// may have a size far above the length on which the function varies.
func (p *Plan) calibrate(trials []point, entries [][2]int, colours colouring) *units {
	u, probe := newUnits(p.survey.scale), p.newProbe(sampleValue, p.f.Out)
	cells := colours.cells(entries)
	depths := make([][]int, p.inputs)
	influence := make([]float64, p.inputs) // the most that a unit changes an output, relative to its terms
	for _, at := range trials {
		probe.place(at.binding, at.t, at.x, u)
		probe.measureTerms(probe.terms)
		for g, group := range colours.groups {
			l := p.newLine(group, rowsOf(cells[g]))
			probe.refine(&l, slope)
			depth := make(map[int]int, len(group))
			for _, c := range cells[g] {
				if e := probe.estimates[c.row]; e.sound() && e.value != 0 {
					depth[c.column] = max(depth[c.column], e.rung-slope.firstRung())
					influence[c.column] = max(influence[c.column], math.Abs(e.value)/(probe.terms[c.row]+math.Abs(probe.centre[c.row])))
				}
			}
			for j, d := range depth {
				depths[j] = append(depths[j], d)
			}
		}
	}
	rowsByColumn := adjacency(entries, 1)
	for j, d := range depths {
		// A step that is too long is shortened as it is used, while one too short
		// loses digits. So take the longest but one, which may be a fluke.
		if slices.Sort(d); len(d) > 0 {
			u.fraction[j] = rungLength(d[min(1, len(d)-1)]) / rungLength(0)
		}
		if j < len(rowsByColumn) && len(rowsByColumn[j]) > 0 && p.survey.alwaysZero(j) && u.fraction[j] == 1 && influence[j] < 0.01 {
			// The scale was a guess, and so small that steps drown in rounding.
			u.scale[j] /= max(influence[j], 1e-10)
			l := p.newLine([]int{j}, rowsByColumn[j])
			if markQuadratic(probe, trials, u, []*line{&l}); !l.quadratic {
				u.scale[j] = p.survey.scale[j]
			}
		}
	}
	return u
}

// markQuadratic finds the lines along which the probe's sampler is quadratic at
// every trial point. It returns the least size of each output's terms.
func markQuadratic(probe *probe, trials []point, u *units, lines []*line) []float64 {
	least := slices.Repeat([]float64{math.MaxFloat64}, len(probe.terms))
	for n, at := range trials {
		probe.place(at.binding, at.t, at.x, u)
		probe.measureTerms(probe.terms)
		for i, size := range probe.terms {
			least[i] = min(least[i], size)
		}
		// Equal units would hide a function of the difference of two inputs.
		for j := range probe.unit {
			probe.unit[j] = shorten(probe.unit[j] * (1 + scatter(n, j)) / 2)
		}
		for _, l := range lines {
			l.quadratic = (n == 0 || l.quadratic) && probe.isQuadratic(l)
		}
	}
	return least
}
