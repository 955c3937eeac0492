package text

import (
	"slices"
	"strings"

	"github.com/assim/assim/internal/calculus/expr"
)

// expression reads a whole one. From the loosest to the tightest come or, and, not, and the comparisons.
func (p *parser) expression() { p.joined("or", expr.Or, p.conjunction) }

func (p *parser) conjunction() { p.joined("and", expr.And, p.negation) }

func (p *parser) joined(word string, op expr.Op, operand func()) {
	for operand(); p.accept(word); p.emit(op) {
		operand()
	}
}

// afterFormulas has the words that may follow a formula. Before one of them, not is a name.
var afterFormulas = []string{"for", "in", "each", "and", "or", "summed", "averaged", "every", "until", "after", "over", "cmt"}

func (p *parser) negation() {
	p.skipLineEnds()
	negations := 0
	for ; p.token.is("not") && beginsOperand(p.following()); negations++ {
		p.take()
	}
	p.comparison()
	for range negations {
		p.emit(expr.Not)
	}
}

func beginsOperand(t token) bool {
	return t.kind == numeral || t.is("(") || t.kind == word && !slices.Contains(afterFormulas, t.text)
}

func (p *parser) comparison() {
	first := len(p.terms)
	p.sum()
	op, found := p.operator(comparisons)
	if !found {
		return
	}
	kind := operationTerm
	if p.take().text[0] == '>' {
		kind = swappedTerm
	}
	if p.token.kind == quoted {
		p.label(op, p.terms[first:])
	} else {
		p.sum()
	}
	p.terms = append(p.terms, term{kind: kind, op: op})
	if _, again := p.operator(comparisons); again {
		p.fail(p.token.at, "comparisons cannot be chained; write a < x and x < b")
	}
}

// label reads the text with which a name is compared.
func (p *parser) label(op expr.Op, left []term) {
	t := p.take()
	if len(left) != 1 || left[0].kind != nameTerm || op != expr.Equal && op != expr.NotEqual {
		p.fail(t.at, "a text is compared with an input by == or !=; write name == %v", t)
		return
	}
	p.terms = append(p.terms, term{kind: labelTerm, name: left[0].name, label: strings.TrimSpace(t.text)})
}

// LabelNumber returns the place of a text among some labels, counted from 1, or 0 if it is not there.
func LabelNumber(labels []string, label string) int {
	return 1 + slices.IndexFunc(labels, func(known string) bool { return strings.EqualFold(known, label) })
}

// gatherLabels lists the texts with which each input is compared. Such an input has no other use, as it is no number.
func (r *reader) gatherLabels() error {
	s := &r.study
	formulas := slices.Concat(r.formulas(), s.Diffusions)
	for _, d := range formulas {
		for _, t := range d.Value.terms {
			if t.kind != labelTerm || LabelNumber(s.Labels[t.name.Text], t.label) > 0 {
				continue
			}
			if !slices.ContainsFunc(s.Inputs, func(input Input) bool { return input.Name.Text == t.name.Text }) {
				return t.name.At.Fault("%s is compared with a text, so it must be a column; write input %s", show(t.name.Text), t.name.Text)
			}
			if s.Labels == nil {
				s.Labels = map[string][]string{}
			}
			s.Labels[t.name.Text] = append(s.Labels[t.name.Text], t.label)
		}
	}
	for _, d := range formulas {
		terms := d.Value.terms
		for k, t := range terms {
			compared := k+1 < len(terms) && terms[k+1].kind == labelTerm
			if labels := s.Labels[t.name.Text]; t.kind == nameTerm && labels != nil && !compared {
				return t.name.At.Fault("%s is a column of text, and so no number; write (%s == %q) for 1 or 0",
					show(t.name.Text), t.name.Text, labels[0])
			}
		}
	}
	return nil
}
