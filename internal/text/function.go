package text

import (
	"maps"
	"slices"
	"strings"

	"github.com/assim/assim/internal/calculus/expr"
)

var functions = map[string]expr.Op{
	"exp": expr.Exp, "log": expr.Log, "log10": expr.Log10, "sqrt": expr.Sqrt, "abs": expr.Abs, "min": expr.Min, "max": expr.Max,
	"sin": expr.Sin, "cos": expr.Cos, "tan": expr.Tan, "tanh": expr.Tanh,
	"sign": expr.Sign, "floor": expr.Floor, "ceil": expr.Ceil, "mod": expr.Mod,
	"asin": expr.Asin, "acos": expr.Acos, "atan": expr.Atan, "atan2": expr.Atan2,
	"sinh": expr.Sinh, "cosh": expr.Cosh, "erf": expr.Erf, "lgamma": expr.LogGamma,
}

// otherFunctions says what to write for the functions of other languages.
var otherFunctions = map[string]string{
	"ln": "log(x)", "log2": "log(x)/log(2)", "pow": "x^y", "power": "x^y", "sgn": "sign(x)",
	"arcsin": "asin(x)", "arccos": "acos(x)", "arctan": "atan(x)", "erfc": "1 - erf(x)",
	"heaviside": "(x > 0)", "step": "(x > 0)",
	"if": "if(x > 0, a, b)", "ifelse": "if(x > 0, a, b)", "piecewise": "if(x > 0, a, b)",
}

func noFunction(name Name) error {
	if instead, foreign := otherFunctions[strings.ToLower(name.Text)]; foreign {
		return name.At.Fault("there is no function %s; write %s", show(name.Text), instead)
	}
	names := slices.Sorted(maps.Keys(functions))
	remedy := "write * before the bracket for a product, a state without (t), or one of " + strings.Join(names, " ")
	return name.At.Fault("there is no function %s; %s", show(name.Text), Suggest(name.Text, names, remedy))
}

func (p *parser) call(name token) {
	op, known := functions[name.text]
	if !known {
		p.stop(noFunction(Name{name.text, name.at}))
	}
	opener := p.open()
	p.expression()
	count := 1
	for ; p.accept(","); count++ {
		p.expression()
		p.emit(op)
	}
	p.close(opener, ")")
	switch {
	case op.Unary() && count == 1:
		p.emit(op)
	case op.Unary():
		p.fail(name.at, "%s takes one value, but has %d; write %[1]s(x), with a point as the decimal mark", name.text, count)
	case (op == expr.Mod || op == expr.Atan2) && count != 2:
		p.fail(name.at, "%s takes two values, but has %d; write %[1]s(a, b)", name.text, count)
	case count == 1:
		p.fail(name.at, "%s takes two values or more; write %[1]s(a, b)", name.text)
	}
}

// choose reads the brackets after the word if.
func (p *parser) choose(name token) {
	opener, count := p.open(), 1
	for p.expression(); p.accept(","); count++ {
		p.expression()
	}
	if p.close(opener, ")"); count != 3 {
		p.fail(name.at, "if takes three values, but has %d; write if(CONDITION, IF_TRUE, IF_FALSE)", count)
	}
	p.terms = append(p.terms, term{kind: choiceTerm})
}
