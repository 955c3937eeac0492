package petab

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/sbml"
)

// formula is a cell in PEtab's syntax for mathematics. Its symbols are names that have not been looked up.
type formula struct{ *sbml.Expr }

func (f formula) names() (names []string) {
	f.Walk(func(part *sbml.Expr) {
		if part.Op == sbml.OpSymbol {
			names = append(names, part.Name)
		}
	})
	return names
}

// formula returns a cell that holds one.
func (r row) formula(column string) (formula, error) {
	p := &parser{source: r.get(column)}
	p.advance()
	e := p.logical()
	if p.token != "" {
		p.fail(fault.ErrInput, "has %.40q where an operator is expected; put one before it", p.token)
	}
	if p.kind != nil {
		return formula{}, r.errorOf(p.kind, "the %s, at character %d, %s", column, p.failedAt+1, p.reason)
	}
	return formula{e}, nil
}

// parser reads a formula by recursive descent. After the first fault it sees no more tokens.
type parser struct {
	source string
	// token is the next one, and starts at offset. It is empty at the end.
	token         string
	offset, depth int

	kind     error
	reason   string
	failedAt int
}

var token = regexp.MustCompile(`^(?s:(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[a-zA-Z_]\w*|\*\*|&&|\|\||[<>=!]=|.)`)

func (p *parser) advance() {
	rest := strings.TrimLeft(p.source[p.offset+len(p.token):], " ")
	p.offset, p.token = len(p.source)-len(rest), token.FindString(rest)
}

// take passes the next token and returns it, if it is one of some.
func (p *parser) take(tokens ...string) string {
	if !slices.Contains(tokens, p.token) {
		return ""
	}
	defer p.advance()
	return p.token
}

func (p *parser) fail(kind error, format string, args ...any) *sbml.Expr {
	if p.kind == nil {
		p.kind, p.reason, p.failedAt = kind, fmt.Sprintf(format, args...), p.offset
	}
	p.offset, p.token = len(p.source), ""
	return sbml.Number(0)
}

// operators has the name in MathML of each operator.
var operators = map[string]string{
	"&&": "and", "||": "or", "<": "lt", "<=": "leq", ">": "gt", ">=": "geq", "==": "eq", "!=": "neq",
	"+": "plus", "-": "minus", "*": "times", "/": "divide",
}

// apply applies an operator of MathML.
func (p *parser) apply(name string, args ...*sbml.Expr) *sbml.Expr {
	e, _ := sbml.Operate(name, args...)
	return p.bounded(e)
}

func (p *parser) bounded(e *sbml.Expr) *sbml.Expr {
	if e.Terms() > maxTerms {
		return p.fail(fault.ErrLimit, "has more than %d terms; give parts of it rules in the model", maxTerms)
	}
	return e
}

// chain reads operands with some operators between them, which group to the left.
func (p *parser) chain(operand func() *sbml.Expr, between ...string) *sbml.Expr {
	e := operand()
	for op := p.take(between...); op != ""; op = p.take(between...) {
		e = p.apply(operators[op], e, operand())
	}
	return e
}

// In PEtab, && binds no more tightly than ||.
func (p *parser) logical() *sbml.Expr    { return p.chain(p.comparison, "&&", "||") }
func (p *parser) comparison() *sbml.Expr { return p.chain(p.sum, "<", "<=", ">", ">=", "==", "!=") }
func (p *parser) sum() *sbml.Expr        { return p.chain(p.product, "+", "-") }
func (p *parser) product() *sbml.Expr    { return p.chain(p.signed, "*", "/") }

func (p *parser) signed() *sbml.Expr {
	p.depth++
	defer func() { p.depth-- }()
	if p.depth > maxDepth {
		return p.fail(fault.ErrLimit, "is nested more than %d deep; give parts of it rules in the model", maxDepth)
	}
	switch p.take("+", "-", "!") {
	case "+":
		return p.signed()
	case "!":
		return p.apply("not", p.signed())
	case "-":
		e := p.signed()
		if e.Op == sbml.OpNumber {
			return sbml.Number(-e.Value)
		}
		return p.apply("minus", e)
	}
	base := p.primary()
	if p.take("^", "**") != "" {
		return p.apply("power", base, p.signed())
	}
	return base
}

var literals = map[string]float64{"true": 1, "false": 0, "inf": math.Inf(1)}

func (p *parser) primary() *sbml.Expr {
	word := p.token
	if p.take("(") != "" {
		defer p.closeBracket()
		return p.logical()
	}
	v, err := strconv.ParseFloat(word, 64)
	switch {
	case word == "":
		return p.fail(fault.ErrInput, "ends too soon; give a number or a name")
	case !identifier.MatchString(word) && err != nil:
		return p.fail(fault.ErrInput, "has %.40q where a value is expected; give a number or a name", word)
	}
	p.advance()
	switch literal, isLiteral := literals[strings.ToLower(word)]; {
	case !identifier.MatchString(word):
		return sbml.Number(v)
	case isLiteral:
		return sbml.Number(literal)
	case p.take("(") != "":
		return p.call(word)
	}
	return sbml.Symbol(word)
}

func (p *parser) closeBracket() {
	if p.take(")") == "" {
		p.fail(fault.ErrInput, "lacks a closing bracket or an operator; add it")
	}
}

// functions has the name in MathML of each function that needs no more than that.
// It includes the spellings of SymPy, in which version 1 is usually written.
var functions = func() map[string]string {
	names := map[string]string{
		"pow": "power", "sqrt": "root", "log": "ln", "log10": "log", "Abs": "abs", "Min": "min", "Max": "max", "ceil": "ceiling",
	}
	for name := range strings.FieldsSeq("exp ln abs min max floor ceiling") {
		names[name] = name
	}
	for name := range strings.FieldsSeq("sin cos tan cot sec csc sinh cosh tanh coth sech csch") {
		names[name], names["arc"+name], names["a"+name] = name, "arc"+name, "arc"+name
	}
	return names
}()

func (p *parser) call(name string) *sbml.Expr {
	args := []*sbml.Expr{p.logical()}
	for p.take(",") != "" {
		args = append(args, p.logical())
	}
	p.closeBracket()
	switch {
	case name == "log2" && len(args) == 1:
		return p.apply("divide", p.apply("ln", args[0]), p.apply("ln", sbml.Number(2)))
	case name == "log" && len(args) == 2:
		return p.apply("divide", p.apply("ln", args[0]), p.apply("ln", args[1]))
	case name == "sign" && len(args) == 1:
		return p.bounded(sbml.Apply(name, args...))
	case name == "piecewise" && len(args)%2 == 1:
		e := args[len(args)-1]
		for k := len(args) - 3; k >= 0; k -= 2 {
			e = sbml.Apply("if", sbml.Truth(args[k+1]), args[k], e)
		}
		return p.bounded(e)
	case functions[name] == "" && !slices.Contains([]string{"log2", "sign", "piecewise"}, name):
		return p.fail(fault.ErrUnsupported, "has the function %.40q, which is not of PEtab; %s",
			name, suggest(name, functions, "write it out"))
	}
	e, fits := sbml.Operate(cmp.Or(functions[name], name), args...)
	if !fits {
		return p.fail(fault.ErrInput, "gives %s %d arguments; give as many as PEtab defines", name, len(args))
	}
	return p.bounded(e)
}
