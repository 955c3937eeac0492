package sbml

import (
	"cmp"
	"math"
	"slices"
)

// comparedWithNaN returns the condition that IEEE 754 gives, where the text would give NaN: only != holds.
func comparedWithNaN(op string) *Expr {
	if op == "!=" {
		return Truth(one)
	}
	return Truth(zero)
}

// isNaN reports whether a formula is NaN at all times: as a number, as a constant, or by arithmetic with those.
func (w *Writer) isNaN(e *Expr) bool {
	if q := w.quantity(e); q != nil {
		if _, known := w.undefined[q]; !known && hasValue(q) && !q.Declared && !w.changes(q) {
			w.follow(q, q.ID+".nan", func() { w.undefined[q] = w.isNaN(cmp.Or(q.Rule, q.Start)) })
		}
		return w.undefined[q]
	}
	switch e.Op {
	case "/":
		return e.Args[0].is(0) && e.Args[1].is(0) || slices.ContainsFunc(e.Args, w.isNaN)
	case "+", "-", "*":
		return slices.ContainsFunc(e.Args, w.isNaN)
	}
	return e.Op == OpNumber && math.IsNaN(e.Value)
}
