package text

import (
	"slices"

	"github.com/assim/assim/internal/base/fault"
)

// delay is an input at a shifted time. It becomes an input of its own, which is named as it is written.
type delay struct {
	name, input Name
	// shift is what follows the t.
	shift *Formula
}

// atDelay reports whether "(t -" or "(t +" comes next.
func (p *parser) atDelay() bool {
	ahead := p.scanner
	if !p.token.is("(") || !ahead.next().is("t") {
		return false
	}
	sign := ahead.next()
	return sign.is("-") || sign.is("+")
}

// delayed reads the brackets of u(t - EXPR), where u may have indices.
func (p *parser) delayed(name Name, indices []*Formula) {
	opener := p.open()
	p.take()
	shift := p.formula()
	if p.token.is(",") {
		p.stop(noFunction(name))
	}
	p.close(opener, ")")
	p.terms = append(p.terms, term{kind: delayedTerm, name: name, indexed: &indexed{indices: indices, summand: shift}})
}

// nameDelay notes a delayed input at the present values of the indices, and returns its name.
func (e *expander) nameDelay(t term) Name {
	d := delay{input: t.name, shift: e.expand(t.indexed.summand)}
	if t.indexed.indices != nil {
		d.input = e.member(t.name, t.indexed.indices, e.period(t.name))
	}
	d.name = Name{d.input.Text + "(t " + d.shift.Source + ")", t.name.At}
	e.delays = append(e.delays, d)
	return d.name
}

// declareDelays adds an input for each delay.
func (r *reader) declareDelays() error {
	s := &r.study
	stated := s.Inputs
	for _, d := range r.outline.delays {
		k := slices.IndexFunc(stated, func(input Input) bool { return input.Name.Text == d.input.Text })
		_, isDeclared := r.declared[d.input.Text]
		_, repeated := r.declared[d.name.Text]
		switch {
		case repeated:
			continue
		case !isDeclared:
			return noFunction(d.input)
		case k < 0 && r.stateSet()[d.input.Text]:
			return d.input.At.fault(fault.ErrUnsupported, "%s is a delayed state, and delay equations are not supported; "+
				"pass it through a chain of states instead, such as late' = (%s - late)/delay", show(d.name.Text), d.input.Text)
		case k < 0:
			return d.input.At.Fault("only an input can be delayed, and %s is none; delay the inputs in its formula, "+
				"or write * before the bracket for a product", show(d.input.Text))
		}
		input := stated[k]
		input.Name, input.Shift = d.name, d.shift
		r.declared[d.name.Text], s.Inputs = d.name.At, append(s.Inputs, input)
	}
	return nil
}
