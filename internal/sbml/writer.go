package sbml

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/text"
)

// Writer writes a model, which must not change while it is in use, as the text of a study.
// Its methods may add shorthands to the text and keep the first fault, so call [Writer.Text] last.
//
// A quantity that changes and has no Rule is a state. The exception is a concentration in a compartment whose size changes.
// Its amount is the state, as that needs no derivative of the size and is kept when the size jumps.
type Writer struct {
	model *Model
	// jumping has the quantities that are assigned at some time, and varying tells which change at all.
	jumping, varying map[*Quantity]bool
	// undefined tells which are NaN at all times.
	undefined map[*Quantity]bool
	// diluted has the quantities of which isDiluted holds.
	diluted []*Quantity
	// shorthands has the definitions that the text adds to the model's, and defined their names.
	shorthands []string
	defined    map[string]bool
	// open has the names whose definitions are being followed.
	open map[string]bool
	work int
	err  error
}

var errTooLarge = fault.New(fault.ErrLimit, "the model is too large for a text of %d bytes; split it, or shorten its ids",
	text.MaxBytes)

// Writer returns a writer for the model as it is now.
func (m *Model) Writer() *Writer {
	w := &Writer{
		model: m, jumping: map[*Quantity]bool{}, varying: map[*Quantity]bool{}, defined: map[string]bool{}, open: map[string]bool{},
		undefined: map[*Quantity]bool{},
	}
	for _, q := range m.Quantities {
		w.jumping[q] = q.Jumps || q.Per != "" && !q.Declared && m.Quantity(q.Per).Jumps
	}
	for _, event := range m.Events {
		for _, a := range event.Assignments {
			w.jumping[m.Quantity(a.ID)] = true
		}
	}
	checked := map[*Quantity]bool{}
	for _, q := range m.Quantities {
		w.changes(q)
		w.checkStart(q, checked)
		if w.isDiluted(q) {
			w.diluted = append(w.diluted, q)
		}
	}
	return w
}

// Formula returns the text of a formula.
func (w *Writer) Formula(e *Expr) string {
	return w.write(w.lower(e))
}

// write prints a lowered formula. One such as 1/0 becomes its value, since the text takes it for a slip.
func (w *Writer) write(e *Expr) string {
	if w.err != nil {
		return ""
	}
	if v, fixed := e.fixed(); fixed && !valid.Finite(v) {
		return numeral(v)
	}
	return e.String()
}

// AtStart returns the text of a formula's value at the start, which reads no state.
func (w *Writer) AtStart(e *Expr) string { return w.Formula(w.atStart(e)) }

// State returns the name of the state that carries a quantity, or nothing if none does.
func (w *Writer) State(id string) string {
	q := w.model.Quantity(id)
	switch {
	case q == nil || !w.isState(q):
		return ""
	case w.byAmount(q):
		return amountOf(q).Name
	}
	return Name(id)
}

func (w *Writer) fail(q *Quantity, kind error, format string, args ...any) *Expr {
	w.err = cmp.Or(w.err, q.fault(kind, format, args...))
	return zero
}

func (w *Writer) isState(q *Quantity) bool {
	return q.Rule == nil && (q.Rate != nil || q.Flux != nil || w.jumping[q])
}

// byAmount reports whether q is a concentration that the text derives from its amount.
func (w *Writer) byAmount(q *Quantity) bool {
	return q.Per != "" && q.Rule == nil && q.Rate == nil && !q.Declared && w.varies(Symbol(q.Per))
}

func amountOf(q *Quantity) *Expr { return Verbatim(q.ID + ".amount") }

// follow runs a step that reads the definition of a name, unless that leads back to itself or too far.
func (w *Writer) follow(q *Quantity, name string, step func()) {
	switch {
	case w.err != nil:
	case w.open[name]:
		w.fail(q, fault.ErrInput, "its value depends on itself; break the circle of rules and initial assignments")
	case len(w.open) >= maxChain:
		w.fail(q, fault.ErrLimit, "more than %d values are defined by each other in turn; join some of their rules", maxChain)
	default:
		w.open[name] = true
		step()
		delete(w.open, name)
	}
}

// checkStart refuses a value at the start that depends on itself.
func (w *Writer) checkStart(q *Quantity, checked map[*Quantity]bool) {
	start := cmp.Or(q.Start, q.Rule)
	if checked[q] || start == nil || q.Declared {
		return
	}
	w.follow(q, q.ID+".start", func() {
		start.Replace(func(part *Expr) *Expr {
			if part.Op == OpRateOf {
				return part // a rate need not read the value
			}
			if other := w.quantity(part); other != nil {
				w.checkStart(other, checked)
			}
			return nil
		})
	})
	checked[q] = true
}

// varies reports whether a formula can change with time.
func (w *Writer) varies(e *Expr) (varies bool) {
	e.Walk(func(part *Expr) {
		if part.Op == OpTime || part.Op == OpRateOf {
			varies = true
		}
		if q := w.quantity(part); q != nil && w.changes(q) {
			varies = true
		}
	})
	return varies
}

func (w *Writer) changes(q *Quantity) bool {
	if _, known := w.varying[q]; !known {
		w.follow(q, q.ID, func() {
			ruled := q.Rule != nil && (w.varies(q.Rule) || q.Start != nil)
			w.varying[q] = ruled || w.byAmount(q) || w.isState(q)
		})
	}
	return w.varying[q]
}

// quantity returns what a symbol of the model stands for, and nil for any other formula.
// Every walk over formulas asks it, so it also ends them all at the limit of work.
func (w *Writer) quantity(e *Expr) *Quantity {
	if w.work += 1 + len(e.Name); w.work > maxWork && w.err == nil {
		w.err = errTooLarge
	}
	if e.Op != OpSymbol || w.err != nil {
		return nil
	}
	return w.model.Quantity(e.Name)
}

// shorthand defines a name for something of q, once.
func (w *Writer) shorthand(q *Quantity, suffix string, value func() *Expr) *Expr {
	name := q.ID + suffix
	if !w.defined[name] {
		w.follow(q, name, func() { w.define(name, w.lower(value())) })
	}
	return Verbatim(name)
}

func (w *Writer) define(name string, value *Expr) {
	w.shorthands, w.defined[name] = append(w.shorthands, name+" = "+w.write(value)), true
}

// deepest is the nesting beyond which a part gets a name, to stay well within the limit of the text.
const deepest = 60

// lower returns a formula that the text can take: without rateOf, and not too deep.
func (w *Writer) lower(e *Expr) *Expr {
	if e.Op == OpRateOf {
		return w.rateOf(w.quantity(e.Args[0]))
	}
	if e.Op == OpTime {
		return cmp.Or(w.model.Clock, e)
	}
	if q := w.quantity(e); q != nil && !hasValue(q) {
		return w.start(q)
	}
	if len(e.Args) == 0 {
		return e
	}
	if e.binding() == comparing && slices.ContainsFunc(e.Args, w.isNaN) {
		return comparedWithNaN(e.Op)
	}
	args := make([]*Expr, len(e.Args))
	for i, arg := range e.Args {
		if args[i] = w.lower(arg); args[i].depth >= deepest {
			args[i] = w.part(args[i])
		}
	}
	return Apply(e.Op, args...)
}

// part gives a name to a formula that is lowered, unless it is one term.
func (w *Writer) part(e *Expr) *Expr {
	if len(e.Args) == 0 {
		return e
	}
	name := Verbatim(fmt.Sprintf("part.%d", len(w.shorthands)+1))
	w.define(name.Name, e)
	if e.binding() <= comparing {
		return Truth(name)
	}
	return name
}

func hasValue(q *Quantity) bool { return q.Start != nil || q.Rule != nil || q.Declared }

// start returns the Start of q. A compartment without a size has the size 1.
func (w *Writer) start(q *Quantity) *Expr {
	switch {
	case q.Start != nil:
		return q.Start
	case q.Rule != nil:
		return q.Rule
	case q.Kind == Compartment:
		return one
	case q.Kind == Reaction:
		return w.fail(q, fault.ErrInput, "a formula uses its rate; give it a <kineticLaw> with a formula")
	}
	return w.fail(q, fault.ErrInput, "it has no value; give it one, or an initial assignment")
}

// atStart returns the value of a formula at the start.
func (w *Writer) atStart(e *Expr) *Expr {
	return e.Replace(func(part *Expr) *Expr {
		switch q := w.quantity(part); {
		case part.Op == OpTime:
			return w.startTime()
		case part.Op == OpRateOf:
			if q = w.quantity(part.Args[0]); q == nil {
				return zero
			}
			return w.shorthand(q, ".rate.start", func() *Expr { return w.atStart(w.derivative(q)) })
		case q != nil && w.changes(q):
			return w.shorthand(q, ".start", func() *Expr { return w.atStart(w.start(q)) })
		}
		return nil
	})
}

func (w *Writer) startTime() *Expr {
	return cmp.Or(w.model.Clock, Time()).Replace(func(part *Expr) *Expr {
		if part.Op == OpTime {
			return Number(w.model.Start)
		}
		return nil
	})
}

func (w *Writer) rateOf(q *Quantity) *Expr {
	if q == nil || !w.changes(q) {
		return zero
	}
	return w.shorthand(q, ".rate", func() *Expr { return w.derivative(q) })
}

// derivative returns that of the symbol by time.
func (w *Writer) derivative(q *Quantity) *Expr {
	switch {
	case q.Rule != nil && w.changes(q):
		return w.fail(q, fault.ErrUnsupported, "rateOf is not supported for a value that a rule assigns; give it a rate rule")
	case q.Rate != nil:
		return q.Rate
	case w.byAmount(q):
		dilution := Apply("*", Symbol(q.ID), Apply(OpRateOf, Symbol(q.Per)))
		return Apply("/", Apply("-", cmp.Or(q.Flux, zero), dilution), Symbol(q.Per))
	case q.Flux == nil:
		return zero
	case q.Per == "":
		return q.Flux
	}
	return Apply("/", q.Flux, Symbol(q.Per))
}
