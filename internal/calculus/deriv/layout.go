package deriv

import (
	"fmt"
	"maps"
	"slices"
)

// findings is what the trials have shown.
type findings struct {
	trials  []point
	entries [][2]int // of the Jacobian, in the columns whose sparsity is not given
	triples []triple // the second derivatives that need differences
}

func (f *findings) hasTriple(c triple) bool {
	_, ok := slices.BinarySearchFunc(f.triples, c, compareTriples)
	return ok
}

// layout says how every derivative is computed. Only its copies ever change.
type layout struct {
	findings
	units *units

	// The entries that need no differences come first in both patterns.
	pattern, curvaturePattern [][2]int
	knownEntries, knownPairs  int

	tangents []slopeLine // of the Jacobian, from the user's Tangent
	slopes   []slopeLine // of the Jacobian, from values
	turns    []turnLine  // of the curvature, from the Jacobian
	bends    []bendLine  // of the curvature, from values
	pure     int         // how many pure second derivatives the bends keep

	quadratic *quadratic // tried before the lines, if not nil

	valueTerms, jacobianTerms []float64
	moves                     map[string]*line // a line for each set of copies
}

// slopeLine yields entries of the Jacobian.
type slopeLine struct {
	line
	cells []cell
}

// turnLine yields second derivatives as slopes of Jacobian entries.
type turnLine struct {
	line
	parts []turnPart
}

// turnPart adds the slope by input k of an entry in a row to a place.
type turnPart struct{ row, entry, k, place int }

// bendLine yields second derivatives from second differences. Along one group
// of inputs they are pure. Along two, an output shows f_jj + 2 f_jk + f_kk, and
// the pure terms, which come first, are taken off.
type bendLine struct {
	line
	parts []bendPart
}

// bendPart is one second derivative. The pure terms jj and kk index the kept
// ones, where 0 is a term that vanishes. A place of -1 is wanted only as such.
type bendPart struct {
	triple
	jj, kk, place int
}

func (p *Plan) newLine(inputs, rows []int) line {
	return line{
		states: filter(inputs, func(j int) bool { return j < p.f.In }),
		params: filter(inputs, func(j int) bool { return j >= p.f.In }),
		rows:   rows,
	}
}

func rowsOf(cells []cell) []int {
	rows := make([]int, len(cells))
	for n, c := range cells {
		rows[n] = c.row
	}
	return rows
}

// newLayout extends what was found before by what shows at further points.
func (p *Plan) newLayout(before findings, points []point) (*layout, error) {
	given := &p.f.Given
	l := &layout{findings: before, units: newUnits(p.survey.scale)}
	// Points that Verify adds are kept, within reason, to choose the steps.
	l.trials = slices.Concat(before.trials, points)
	l.trials = l.trials[:min(len(l.trials), 4*trialPoints)]

	l.pattern = given.Sparsity
	if given.Sparsity == nil && given.Jacobian != nil {
		if p.f.Out > maxEntries/p.f.In {
			return nil, p.tooDense()
		}
		l.pattern = densePattern(p.f.Out, p.f.In)
	}
	if first := p.firstGuessedColumn(); first < p.inputs {
		for n, at := range points {
			found, err := p.findEntries(at, first, trialPoints+n)
			if err != nil {
				return nil, err
			}
			l.entries = entrySet(slices.Concat(l.entries, found))
		}
	}
	isState := func(e [2]int) bool { return e[1] < p.f.In }
	l.pattern = slices.Concat(l.pattern, filter(l.entries, isState))
	if given.knowsJacobian() {
		l.knownEntries = len(l.pattern)
	}
	l.pattern = append(l.pattern, filter(l.entries, func(e [2]int) bool { return !isState(e) })...)
	if given.Jacobian == nil {
		l.tangents = p.slopeLines(l.pattern[:l.knownEntries], 0)
	}

	if given.Curvature != nil {
		if l.curvaturePattern = slices.Clone(given.CurvatureSparsity); given.CurvatureSparsity == nil {
			l.curvaturePattern = filter(densePattern(p.f.In, p.f.In), func(e [2]int) bool { return e[0] <= e[1] })
		}
		l.knownPairs = len(l.curvaturePattern)
	}
	if p.Exact() {
		return l, nil
	}
	colours := colour(l.pattern, p.f.In)
	l.units = p.calibrate(l.trials, l.pattern, colours)
	l.slopes = p.slopeLines(l.pattern[l.knownEntries:], l.knownEntries)
	if err := p.findCurvature(l, points, colours); err != nil {
		return nil, err
	}
	p.layOutCurvature(l)
	p.finishLines(l)
	l.quadratic = p.expand(l)
	return l, nil
}

func densePattern(rows, columns int) [][2]int {
	entries := make([][2]int, rows*columns)
	for k := range entries {
		entries[k] = [2]int{k / columns, k % columns}
	}
	return entries
}

func (p *Plan) slopeLines(entries [][2]int, firstPlace int) []slopeLine {
	var lines []slopeLine
	colours := colour(entries, p.f.In)
	for g, cells := range colours.cells(entries) {
		for n := range cells {
			cells[n].place += firstPlace
		}
		lines = append(lines, slopeLine{p.newLine(colours.groups[g], rowsOf(cells)), cells})
	}
	return lines
}

// findCurvature extends l.triples. Second derivatives by the states are left out
// only if they are given and no difference by a parameter has to be rid of them.
func (p *Plan) findCurvature(l *layout, points []point, colours colouring) error {
	given, in := &p.f.Given, p.f.In
	if given.Curvature == nil && len(given.CurvatureSparsity) > 0 {
		declared, err := p.pairsWithinRows(l.pattern, p.declaresPair)
		if err != nil {
			return err
		}
		l.triples = slices.Concat(l.triples, declared)
	}
	wanted := func(j, k int) bool {
		if k >= in || given.Curvature == nil {
			return k >= in || given.CurvatureSparsity == nil
		}
		return !given.knowsJacobian() && p.inputs > in
	}
	for n, at := range points {
		found, err := p.findTriples(p.newMixer(at, l.units, n), l.pattern, colours, wanted)
		if err != nil {
			return err
		}
		l.triples = tripleSet(slices.Concat(l.triples, found))
	}
	return nil
}

// layOutCurvature gives each second derivative a place and a line.
func (p *Plan) layOutCurvature(l *layout) {
	given, in := &p.f.Given, p.f.In
	var pairs [][2]int
	for _, c := range l.triples {
		if c.k >= in || given.Curvature == nil {
			pairs = append(pairs, [2]int{c.j, c.k})
		}
	}
	pairs = entrySet(pairs)
	l.curvaturePattern = append(l.curvaturePattern, pairs...)
	placeOf := func(c triple) int {
		if n, ok := find(pairs, c.j, c.k); ok {
			return l.knownPairs + n
		}
		return -1
	}
	fromJacobian := func(c triple) bool { return given.knowsJacobian() && c.j < in }
	l.turns = p.turnLines(l.pattern[:l.knownEntries], filter(l.triples, fromJacobian), placeOf)
	l.bends, l.pure = p.bendLines(filter(l.triples, func(c triple) bool { return !fromJacobian(c) }), placeOf)
}

func (p *Plan) turnLines(jacobian [][2]int, triples []triple, placeOf func(triple) int) []turnLine {
	if len(triples) == 0 {
		return nil
	}
	entryAt := places(jacobian)
	// Entry (i, j) varies with k and entry (i, k) with j. Both matter to the
	// colouring, though one is enough to read.
	var varies [][2]int
	for _, c := range triples {
		varies = append(varies, [2]int{entryAt[[2]int{c.row, c.j}], c.k})
		if c.k < p.f.In && c.j != c.k {
			varies = append(varies, [2]int{entryAt[[2]int{c.row, c.k}], c.j})
		}
	}
	colours := colour(varies, p.f.In)
	lines := make([]turnLine, len(colours.groups))
	for g, group := range colours.groups {
		lines[g].line = p.newLine(group, nil)
	}
	for _, c := range triples {
		l, entry := &lines[colours.of[c.k]], entryAt[[2]int{c.row, c.j}]
		l.rows, l.parts = append(l.rows, entry), append(l.parts, turnPart{c.row, entry, c.k, placeOf(c)})
	}
	return filter(lines, func(l turnLine) bool { return len(l.parts) > 0 })
}

func (p *Plan) bendLines(triples []triple, placeOf func(triple) int) (lines []bendLine, pure int) {
	colours := colourTriples(triples, p.f.In)
	keptAt := map[[2]int]int{}
	for _, group := range groupByColours(triples, colours) {
		inputs := colours.groups[group.a]
		if group.a != group.b {
			inputs = slices.Concat(inputs, colours.groups[group.b])
		}
		l := bendLine{line: p.newLine(inputs, nil)}
		for _, c := range group.triples {
			if c.j == c.k {
				pure++
				keptAt[[2]int{c.row, c.j}] = pure
			}
			l.rows = append(l.rows, c.row)
			l.parts = append(l.parts, bendPart{c, keptAt[[2]int{c.row, c.j}], keptAt[[2]int{c.row, c.k}], placeOf(c)})
		}
		lines = append(lines, l)
	}
	return lines, pure
}

// colourTriples keeps apart the inputs in which one output is nonlinear. Linear
// terms cancel in a second difference, so they need no colour.
func colourTriples(triples []triple, firstParam int) colouring {
	entries := make([][2]int, 0, 2*len(triples))
	for _, c := range triples {
		entries = append(entries, [2]int{c.row, c.j}, [2]int{c.row, c.k})
	}
	return colour(entrySet(entries), firstParam)
}

// tripleGroup holds the triples whose inputs have the colours a and b.
type tripleGroup struct {
	a, b    int
	triples []triple
}

// groupByColours puts the groups of one colour first.
func groupByColours(triples []triple, colours colouring) []tripleGroup {
	byKey := map[[2]int][]triple{}
	for _, c := range triples {
		a, b := colours.of[c.j], colours.of[c.k]
		key := [2]int{max(a, b) - min(a, b), min(a, b)}
		byKey[key] = append(byKey[key], c)
	}
	var groups []tripleGroup
	for _, key := range slices.SortedFunc(maps.Keys(byKey), compareEntries) {
		groups = append(groups, tripleGroup{key[1], key[1] + key[0], byKey[key]})
	}
	return groups
}

// finishLines classes the lines, and lets those that move the same parameters
// share their copies.
func (p *Plan) finishLines(l *layout) {
	var ofValues, ofJacobian []*line
	for n := range l.slopes {
		ofValues = append(ofValues, &l.slopes[n].line)
	}
	for n := range l.bends {
		ofValues = append(ofValues, &l.bends[n].line)
	}
	for n := range l.turns {
		ofJacobian = append(ofJacobian, &l.turns[n].line)
	}
	l.valueTerms = markQuadratic(p.newProbe(sampleValue, p.f.Out), l.trials, l.units, ofValues)
	if len(ofJacobian) > 0 {
		l.jacobianTerms = markQuadratic(p.newProbe(l.knownJacobian(&p.f), l.knownEntries), l.trials, l.units, ofJacobian)
	}
	l.moves = map[string]*line{}
	for _, each := range slices.Concat(ofValues, ofJacobian) {
		if len(each.params) == 0 {
			continue
		}
		key := fmt.Sprint(each.params)
		if l.moves[key] == nil {
			l.moves[key], each.copies = each, new(copies)
		}
		each.copies = l.moves[key].copies
	}
}

// bind makes the copies for new values of the parameters.
func (l *layout) bind(b *binding) {
	unit := make([]float64, len(l.units.scale))
	l.units.at(unit, b.f.In, b.params)
	for _, move := range l.moves {
		move.copies.fill(b, move.params, unit)
	}
}
