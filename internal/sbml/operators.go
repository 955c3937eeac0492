package sbml

import (
	"fmt"
	"math"
)

// operator writes one of MathML's operators in those of the text.
type operator struct {
	least, most int
	// build gets any base or degree as a last argument.
	build func(args []*Expr) *Expr
}

const many = math.MaxInt

func (o operator) arity() string {
	switch o.most {
	case o.least:
		return fmt.Sprint(o.least)
	case many:
		return fmt.Sprint(o.least, " or more")
	}
	return fmt.Sprint(o.least, " or ", o.most)
}

var operators = map[string]operator{
	"plus": fold("+", 0), "times": fold("*", 1), "minus": {1, 2, same("-")}, "divide": {2, 2, same("/")}, "power": {2, 2, same("^")},
	"root": {1, 1, root}, "log": {1, 1, logarithm}, "ln": unary(named("log")), "exp": unary(named("exp")),
	"abs": unary(named("abs")), "floor": unary(named("floor")), "ceiling": unary(named("ceil")), "factorial": unary(factorial),
	"min": {1, many, extreme("min")}, "max": {1, many, extreme("max")}, "quotient": {2, 2, quotient}, "rem": {2, 2, remainder},

	"eq": relation("=="), "neq": {2, 2, same("!=")},
	"lt": relation("<"), "leq": relation("<="), "gt": relation(">"), "geq": relation(">="),
	"and": logical(fold("and", 1)), "or": logical(fold("or", 0)), "xor": logical(operator{0, many, parity}),
	"not": logical(unary(named("not"))), "implies": logical(operator{2, 2, implies}),

	"sin": unary(named("sin")), "cos": unary(named("cos")), "tan": unary(named("tan")),
	"csc": unary(named("sin"), reciprocal), "sec": unary(named("cos"), reciprocal), "cot": unary(named("tan"), reciprocal),
	"sinh": unary(named("sinh")), "cosh": unary(named("cosh")), "tanh": unary(named("tanh")),
	"csch": unary(named("sinh"), reciprocal), "sech": unary(named("cosh"), reciprocal), "coth": unary(named("tanh"), reciprocal),
	"arcsin": unary(named("asin")), "arccos": unary(named("acos")), "arctan": unary(named("atan")),
	"arccsc": unary(reciprocal, named("asin")), "arcsec": unary(reciprocal, named("acos")),
	"arccot":  unary(reciprocal, named("atan")),
	"arcsinh": unary(arcsinh), "arccosh": unary(arccosh), "arctanh": unary(arctanh),
	"arccsch": unary(reciprocal, arcsinh), "arcsech": unary(reciprocal, arccosh), "arccoth": unary(reciprocal, arctanh),
}

// Operate applies an operator by its name in MathML. It reports whether there is one that takes so many arguments.
func Operate(name string, args ...*Expr) (*Expr, bool) {
	op, known := operators[name]
	if !known || len(args) < op.least || len(args) > op.most {
		return nil, false
	}
	return op.build(args), true
}

var zero, one, two = Number(0), Number(1), Number(2)

func same(op string) func([]*Expr) *Expr {
	return func(args []*Expr) *Expr { return Apply(op, args...) }
}

func named(op string) func(*Expr) *Expr { return func(x *Expr) *Expr { return Apply(op, x) } }

// unary applies the functions in turn.
func unary(functions ...func(*Expr) *Expr) operator {
	return operator{1, 1, func(args []*Expr) *Expr {
		x := args[0]
		for _, f := range functions {
			x = f(x)
		}
		return x
	}}
}

// fold takes any number of arguments, and has a given value for none.
func fold(op string, empty float64) operator {
	return operator{0, many, func(args []*Expr) *Expr {
		if len(args) == 0 {
			return Number(empty)
		}
		return Apply(op, args...)
	}}
}

// logical reads the arguments as conditions.
func logical(o operator) operator {
	return operator{o.least, o.most, func(args []*Expr) *Expr {
		conditions := make([]*Expr, len(args))
		for i, arg := range args {
			conditions[i] = Truth(arg)
		}
		return o.build(conditions)
	}}
}

// relation holds if it does between all neighbours, as in a < b < c.
func relation(op string) operator {
	return operator{0, many, func(args []*Expr) *Expr {
		var pairs []*Expr
		for i := 1; i < len(args); i++ {
			pairs = append(pairs, Apply(op, args[i-1], args[i]))
		}
		return fold("and", 1).build(pairs)
	}}
}

func extreme(op string) func([]*Expr) *Expr {
	return func(args []*Expr) *Expr {
		if len(args) == 1 {
			return args[0]
		}
		return Apply(op, args...)
	}
}

// parity holds if an odd number of the conditions do.
func parity(args []*Expr) *Expr {
	if len(args) < 2 {
		return fold("or", 0).build(args)
	}
	a, b := parity(args[:len(args)/2]), parity(args[len(args)/2:])
	return Apply("or", Apply("and", a, Apply("not", b)), Apply("and", Apply("not", a), b))
}

func implies(args []*Expr) *Expr { return Apply("or", Apply("not", args[0]), args[1]) }

func reciprocal(x *Expr) *Expr { return Apply("/", one, x) }

// root is the real one, which an odd degree has for negative numbers too.
func root(args []*Expr) *Expr {
	x := args[0]
	if len(args) == 1 || args[1].is(2) {
		return Apply("sqrt", x)
	}
	degree := args[1]
	power := Apply("^", x, reciprocal(degree))
	if degree.Op == OpNumber && math.Abs(math.Mod(degree.Value, 2)) != 1 {
		return power
	}
	mirrored := Apply("<", x, zero)
	if degree.Op != OpNumber {
		mirrored = Apply("and", mirrored, Apply("==", Apply("mod", degree, two), one))
	}
	return Apply("if", mirrored, Apply("-", Apply("^", Apply("-", x), reciprocal(degree))), power)
}

func logarithm(args []*Expr) *Expr {
	if len(args) == 1 || args[1].is(10) {
		return Apply("log10", args[0])
	}
	return Apply("/", Apply("log", args[0]), Apply("log", args[1]))
}

// factorial is the gamma function of n + 1, rounded where n is whole so that it compares equal to the product.
func factorial(n *Expr) *Expr {
	gamma := Apply("exp", Apply("lgamma", Apply("+", n, one)))
	return Apply("if", Apply("==", n, Apply("floor", n)), Apply("floor", Apply("+", gamma, Number(0.5))), gamma)
}

// quotient rounds towards zero, so that the remainder has the sign of the dividend.
func quotient(args []*Expr) *Expr {
	ratio := Apply("/", args...)
	return Apply("if", Apply("<", ratio, zero), Apply("ceil", ratio), Apply("floor", ratio))
}

func remainder(args []*Expr) *Expr { return Apply("-", args[0], Apply("*", args[1], quotient(args))) }

// arcsinh mirrors negative values, for which the logarithm's argument would cancel.
func arcsinh(x *Expr) *Expr {
	hypotenuse := Apply("sqrt", Apply("+", Apply("^", x, two), one))
	mirrored := Apply("-", Apply("log", Apply("-", hypotenuse, x)))
	return Apply("if", Apply("<", x, zero), mirrored, Apply("log", Apply("+", hypotenuse, x)))
}

func arccosh(x *Expr) *Expr {
	return Apply("log", Apply("+", x, Apply("sqrt", Apply("-", Apply("^", x, two), one))))
}

func arctanh(x *Expr) *Expr {
	return Apply("/", Apply("log", Apply("/", Apply("+", one, x), Apply("-", one, x))), two)
}
