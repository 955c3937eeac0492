package sbml

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/assim/assim/internal/text"
)

// Expr is a formula. It is never changed once made, so formulas share their parts.
type Expr struct {
	// Op is one of the constants below, or an operator or a function as the text of a study spells it.
	Op    string
	Value float64
	Name  string
	Args  []*Expr

	// size and depth count the terms and the levels below this one.
	size, depth int
}

// The values of Op that the text does not spell.
const (
	OpNumber   = "number"
	OpSymbol   = "symbol"
	OpTime     = "time"
	OpVerbatim = "verbatim"
	// OpRateOf is the derivative by time of its argument, which is a symbol.
	OpRateOf = "rateOf"
)

// Number returns a number, which need not be finite.
func Number(v float64) *Expr { return &Expr{Op: OpNumber, Value: v} }

// Symbol returns the quantity with an id. An id that the model lacks is a constant which the caller defines under its [Name].
func Symbol(id string) *Expr { return &Expr{Op: OpSymbol, Name: id} }

// Time returns the time.
func Time() *Expr { return &Expr{Op: OpTime} }

// Verbatim returns text that is written as it is. It must be a name, a call, or in brackets.
func Verbatim(text string) *Expr { return &Expr{Op: OpVerbatim, Name: text} }

// Apply returns an operation: + - * / ^, a comparison, and, or, not, if, or a function of the text.
// The operators + - * / and or take any number of arguments and group to the left. With one, - is the sign.
// Conditions must come from [Truth].
func Apply(op string, args ...*Expr) *Expr {
	if chains(op) && len(args) == 1 && op != "-" {
		return args[0]
	}
	e := &Expr{Op: op, Args: args}
	for i, arg := range args {
		level := arg.depth + 1
		if i == 0 && len(args) > 1 && chains(op) && arg.binding() == e.binding() {
			level-- // as in a + b - c, which needs no brackets
		}
		e.size, e.depth = min(e.size+arg.size+1, math.MaxInt32/2), max(e.depth, level)
	}
	return e
}

// Truth returns a condition that holds where e is not 0.
func Truth(e *Expr) *Expr {
	if e.binding() <= comparing {
		return e
	}
	return Apply("!=", e, Number(0))
}

// Replace returns e with each part for which with returns a formula replaced by that.
func (e *Expr) Replace(with func(*Expr) *Expr) *Expr {
	if other := with(e); other != nil {
		return other
	}
	if len(e.Args) == 0 {
		return e
	}
	args := make([]*Expr, len(e.Args))
	for i, arg := range e.Args {
		args[i] = arg.Replace(with)
	}
	return Apply(e.Op, args...)
}

// Walk calls visit for e and all its parts.
func (e *Expr) Walk(visit func(*Expr)) {
	visit(e)
	for _, arg := range e.Args {
		arg.Walk(visit)
	}
}

// Terms counts the numbers, names and operations of e as it is written out.
func (e *Expr) Terms() int { return e.size + 1 }

func (e *Expr) is(v float64) bool { return e.Op == OpNumber && e.Value == v }

// fixed returns the value of a formula that has only numbers in it.
func (e *Expr) fixed() (value float64, fixed bool) {
	named := false
	e.Walk(func(part *Expr) { named = named || len(part.Args) == 0 && part.Op != OpNumber })
	if named || e.Op == OpNumber {
		return e.Value, !named
	}
	formula, err := text.ParseFormula(e.String())
	if err != nil {
		return 0, false
	}
	scope := text.NewScope(nil)
	node, err := scope.Build(formula)
	if err != nil {
		return 0, false
	}
	return scope.Graph.Value(node)
}

func chains(op string) bool { return slices.Contains([]string{"+", "-", "*", "/", "and", "or"}, op) }

// How tightly the operators bind, from the loosest.
const (
	either = iota
	both
	negating
	comparing
	adding
	multiplying
	signed
	raising
	atomic
)

func (e *Expr) binding() int {
	switch e.Op {
	case "or":
		return either
	case "and":
		return both
	case "not":
		return negating
	case "<", "<=", ">", ">=", "==", "!=":
		return comparing
	case "+", "-":
		if len(e.Args) == 1 {
			return signed
		}
		return adding
	case "*", "/":
		return multiplying
	case "^":
		return raising
	case OpNumber:
		if e.Value < 0 {
			return signed
		}
	}
	return atomic
}

// String returns the formula as the text of a study. [Writer.Formula] also resolves rateOf.
func (e *Expr) String() string {
	var b strings.Builder
	e.write(&b, either)
	return b.String()
}

// write puts e in brackets if it binds less tightly than its place needs.
func (e *Expr) write(b *strings.Builder, needs int) {
	binding := e.binding()
	if binding < needs {
		b.WriteByte('(')
		defer b.WriteByte(')')
	}
	switch {
	case e.Op == OpNumber:
		b.WriteString(numeral(e.Value))
	case e.Op == OpSymbol:
		b.WriteString(Name(e.Name))
	case e.Op == OpTime:
		b.WriteString("t")
	case e.Op == OpVerbatim:
		b.WriteString(e.Name)
	case binding == signed:
		b.WriteString("-")
		e.Args[0].write(b, raising)
	case binding == negating:
		b.WriteString("not ")
		e.Args[0].write(b, atomic)
	case binding == atomic:
		b.WriteString(e.Op + "(")
		e.writeArgs(b, ", ", either, either)
		b.WriteString(")")
	case binding == raising:
		e.writeArgs(b, e.Op, atomic, atomic)
	case binding == multiplying:
		e.writeArgs(b, e.Op, multiplying, raising)
	case binding == comparing:
		e.writeArgs(b, " "+e.Op+" ", adding, adding)
	default:
		e.writeArgs(b, " "+e.Op+" ", binding, binding+1)
	}
}

func (e *Expr) writeArgs(b *strings.Builder, between string, firstNeeds, restNeed int) {
	e.Args[0].write(b, firstNeeds)
	for _, arg := range e.Args[1:] {
		b.WriteString(between)
		arg.write(b, restNeed)
	}
}

func numeral(v float64) string {
	switch {
	case math.IsNaN(v):
		return "nan"
	case math.IsInf(v, 1):
		return "inf"
	case math.IsInf(v, -1):
		return "-inf"
	case v == math.Pi:
		return "pi"
	case v == 0:
		return "0"
	}
	return strconv.FormatFloat(v, 'g', -1, 64)
}

// reserved has the words that the text would not take as a name in every place.
var reserved = strings.Fields(`t pi inf nan all for and or not
	estimate observe input exact positive time step experiment long dates unit missing decimal separator encoding header`)

// Name returns the name that an id has in the text. It is the id, unless that is a word of the text.
// No id has a point in it, so names with one are free for the text's own use.
func Name(id string) string {
	if slices.Contains(reserved, id) {
		return id + ".sbml"
	}
	return id
}
