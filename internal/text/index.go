package text

import "slices"

// indexed is a member of a family, such as u[i + 1], or a sum over ranges.
type indexed struct {
	indices []*Formula
	summand *Formula
	ranges  []indexRange
}

// indexRange gives an index each whole value from low to high.
type indexRange struct {
	index     Name
	low, high *Formula
}

// indices reads the square brackets after the name of a family.
func (p *parser) indices(formula func() *Formula) []*Formula {
	opener := p.open()
	indices := []*Formula{formula()}
	for p.accept(",") {
		indices = append(indices, formula())
	}
	p.close(opener, "]")
	if p.token.is("[") {
		p.fail(p.token.at, "the indices go in one pair of brackets; write u[i, j]")
	}
	return indices
}

// ranges reads what follows the word for.
func (p *parser) ranges() []indexRange {
	const form = "for i in 1..N, or for i in 1..N, j in 1..M"
	var ranges []indexRange
	for more := true; more; more = p.accept(",") {
		p.skipLineEnds()
		r := indexRange{index: p.name(form)}
		if !p.accept("∈") {
			p.expect("in", form)
		}
		if p.token.is("range") && p.peek(0) == '(' || p.token.is("[") {
			p.fail(p.token.at, "a range has two points between its ends, which are both included; write %s", form)
		}
		r.low = p.formula()
		if !p.accept("…") {
			p.expect("..", form)
		}
		r.high = p.formula()
		if ranges = append(ranges, r); len(ranges) > maxNesting {
			p.tooDeep()
		}
	}
	return ranges
}

// summation reads the brackets after the word sum.
func (p *parser) summation(name token) {
	opener := p.open()
	sum := &indexed{summand: p.formula()}
	p.expect("for", "sum(EXPR for i in 1..N)")
	sum.ranges = p.ranges()
	p.close(opener, ")")
	p.terms = append(p.terms, term{kind: sumTerm, name: Name{name.text, name.at}, indexed: sum})
}

// isPlain reports whether a formula has neither a member nor a sum to be written out.
func (f *Formula) isPlain() bool {
	return !slices.ContainsFunc(f.terms, func(t term) bool { return t.indexed != nil })
}
