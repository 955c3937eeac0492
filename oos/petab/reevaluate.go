package petab

import "github.com/assim/assim/internal/sbml"

// course tells how a value goes through a run. A formula has the greatest of its parts.
type course int

const (
	unchanging course = iota
	// stepwise is constant in each condition.
	stepwise
	moving
)

// reevaluate makes a parameter follow the constants that its initial assignment reads,
// if those change after a pre-equilibration. In version 1 each condition is a set of parameters for the whole model.
func (b *builder) reevaluate(targets []*target) {
	r := reevaluation{b, map[*sbml.Quantity]course{}}
	for _, t := range targets {
		switch {
		case t.Rule != nil:
			r.known[t.Quantity] = stepwise
		case !b.evolves(t.Quantity):
			r.known[t.Quantity] = unchanging
		}
	}
	for _, q := range b.model.Quantities {
		r.ofQuantity(q)
	}
}

type reevaluation struct {
	*builder
	known map[*sbml.Quantity]course
}

func (r reevaluation) of(e *sbml.Expr) (greatest course) {
	e.Walk(func(part *sbml.Expr) {
		if q := r.model.Quantity(part.Name); part.Op == sbml.OpSymbol && q != nil {
			greatest = max(greatest, r.ofQuantity(q))
		} else if part.Op == sbml.OpTime || part.Op == sbml.OpRateOf {
			greatest = moving
		}
	})
	return greatest
}

// ofQuantity also turns an initial assignment that is stepwise into a rule.
func (r reevaluation) ofQuantity(q *sbml.Quantity) course {
	if known, found := r.known[q]; found {
		return known
	}
	r.known[q] = unchanging // which also ends a circle of definitions
	inFile := q.Kind == sbml.Parameter && q.Line > 0
	switch {
	case r.evolves(q):
		r.known[q] = moving
	case q.Rule != nil:
		r.known[q] = r.of(q.Rule)
	case inFile && !q.Declared && q.Start != nil && r.of(q.Start) == stepwise:
		q.Rule, r.known[q] = q.Start, stepwise
	}
	return r.known[q]
}
