package text

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/expr"
)

// Formula is a parsed expression whose names are not yet resolved.
type Formula struct {
	Source string
	At     Pos
	// terms is in postfix order, so that a long sum needs no recursion.
	terms []term
	// words has the names in it that may be indices, and start is the offset of Source, from which theirs count.
	words []token
	start int
}

// compares reports whether the last operation is a comparison.
func (f *Formula) compares() bool {
	last := f.terms[len(f.terms)-1]
	return last.kind >= operationTerm && (last.op == expr.Less || last.op == expr.LessEqual)
}

// term is a number, a name, a member, a sum, or an operation on the one or two values before it.
type term struct {
	kind    termKind
	op      expr.Op
	number  float64
	name    Name
	indexed *indexed
}

type termKind uint8

const (
	numberTerm termKind = iota
	nameTerm
	memberTerm
	sumTerm
	// timedTerm is a name or a member at the time before it, as in A(24).
	timedTerm
	operationTerm
	// swappedTerm is an operation with its operands exchanged.
	swappedTerm
)

var functions = map[string]expr.Op{
	"exp": expr.Exp, "log": expr.Log, "log10": expr.Log10, "sqrt": expr.Sqrt, "abs": expr.Abs, "min": expr.Min, "max": expr.Max,
	"sin": expr.Sin, "cos": expr.Cos, "tan": expr.Tan, "tanh": expr.Tanh,
	"sign": expr.Sign, "floor": expr.Floor, "ceil": expr.Ceil, "mod": expr.Mod,
}

// otherFunctions says what to write for the functions of other languages.
var otherFunctions = map[string]string{
	"ln": "log(x)", "log2": "log(x)/log(2)", "pow": "x^y", "power": "x^y", "sgn": "sign(x)",
	"sinh": "(exp(x) - exp(-x))/2", "cosh": "(exp(x) + exp(-x))/2", "heaviside": "(x > 0)", "step": "(x > 0)",
	"if": "(x > 0)*a + (x <= 0)*b", "ifelse": "(x > 0)*a + (x <= 0)*b",
}

// The binary operators that group to the left, from the loosest to the tightest.
var (
	comparisons = map[string]expr.Op{"<": expr.Less, "<=": expr.LessEqual, ">": expr.Less, ">=": expr.LessEqual}
	sums        = map[string]expr.Op{"+": expr.Add, "-": expr.Sub}
	products    = map[string]expr.Op{"*": expr.Mul, "/": expr.Div}
)

// parser reads by recursive descent. After the first fault it sees only the end of the text.
type parser struct {
	scanner
	token, previous token
	err             error

	terms []term
	words []token
	// depth counts the levels of recursion, and brackets those that are open.
	depth, brackets int
	// inReport allows a state at a time.
	inReport bool
}

func newParser(source string) *parser {
	p := &parser{scanner: scanner{source: source, at: Pos{1, 1}}}
	p.take()
	return p
}

// take moves on by a token, and returns the one that it leaves. Within brackets lines go on.
func (p *parser) take() token {
	if p.err != nil {
		return p.token
	}
	p.previous, p.token = p.token, p.next()
	if p.brackets > 0 {
		p.skipLineEnds()
	}
	return p.previous
}

func (p *parser) skipLineEnds() {
	for p.token.kind == endOfLine {
		p.token = p.next()
	}
}

func (p *parser) accept(text string) bool {
	found := p.token.is(text)
	if found {
		p.take()
	}
	return found
}

func (p *parser) stop(err error) {
	if p.err == nil {
		p.err, p.token = err, token{}
	}
}

func (p *parser) fail(at Pos, format string, args ...any) { p.stop(at.Fault(format, args...)) }

// expect takes a token that the given form of a statement needs.
func (p *parser) expect(text, form string) {
	if !p.accept(text) {
		p.fail(p.token.at, "%q should come before %v; write %s", text, p.token, form)
	}
}

func (p *parser) name(form string) Name {
	t := p.token
	if t.kind != word {
		p.fail(t.at, "%v stands where a name should; write %s", t, form)
	}
	p.take()
	return Name{t.text, t.at}
}

// ParseFormula parses an expression that stands alone.
func ParseFormula(source string) (*Formula, error) { return parseAlone(source, false) }

func parseAlone(source string, inReport bool) (*Formula, error) {
	if len(source) > MaxBytes {
		return nil, errTooLong
	}
	p := newParser(decode(source))
	p.inReport = inReport
	f := p.formula()
	p.skipLineEnds()
	if p.token.kind != endOfText {
		p.unexpected()
	}
	return f, p.err
}

func (p *parser) formula() *Formula {
	p.skipLineEnds()
	first, outer, words := p.token, p.terms, len(p.words)
	p.terms = nil
	p.comparison()
	if p.err != nil {
		return nil
	}
	f := &Formula{Source: p.source[first.start:p.previous.end], At: first.at, terms: p.terms}
	f.words, f.start = p.words[words:], first.start
	if p.terms = outer; p.depth == 0 {
		p.words = nil
	}
	return f
}

func (p *parser) emit(op expr.Op) { p.terms = append(p.terms, term{kind: operationTerm, op: op}) }

// operator returns the operation of the present token if that is in the table.
func (p *parser) operator(table map[string]expr.Op) (expr.Op, bool) {
	op, found := table[p.token.text]
	return op, found && p.token.kind == symbol
}

func (p *parser) comparison() {
	p.sum()
	op, found := p.operator(comparisons)
	if !found {
		return
	}
	kind := operationTerm
	if p.take().text[0] == '>' {
		kind = swappedTerm
	}
	p.sum()
	p.terms = append(p.terms, term{kind: kind, op: op})
	if _, again := p.operator(comparisons); again {
		p.fail(p.token.at, "comparisons cannot be chained; write (a < x)*(x < b)")
	}
}

func (p *parser) sum() { p.chain(sums, p.product) }

func (p *parser) product() { p.chain(products, p.factor) }

func (p *parser) chain(table map[string]expr.Op, operand func()) {
	operand()
	for op, found := p.operator(table); found; op, found = p.operator(table) {
		p.take()
		operand()
		p.emit(op)
	}
}

// factor reads a power with any signs before it.
func (p *parser) factor() {
	p.skipLineEnds()
	p.depth++
	switch {
	case p.depth > maxNesting:
		p.tooDeep()
	case p.accept("-"):
		p.factor()
		p.emit(expr.Neg)
	case p.accept("+"):
		p.factor()
	default:
		p.operand()
		if p.accept("^") {
			p.factor()
			p.emit(expr.Pow)
		}
	}
	p.depth--
}

func (p *parser) tooDeep() {
	p.stop(p.token.at.fault(fault.ErrLimit, "the expression is nested more than %d deep; name its parts as shorthands",
		maxNesting))
}

func (p *parser) operand() {
	switch t := p.token; {
	case t.kind == numeral:
		v, err := strconv.ParseFloat(p.take().text, 64)
		if err != nil {
			p.fail(t.at, "%v is not a number that fits in 64 bits; write one such as 0.25 or 1.5e-3", t)
		}
		p.terms = append(p.terms, term{kind: numberTerm, number: v})
	case t.kind == word:
		p.named(p.take())
	case t.is("("):
		p.open()
		p.comparison()
		p.close(t, ")")
	case t.kind == endOfText && p.previous.text != "":
		p.fail(p.previous.at, "nothing follows %v; write a number, a name or a bracket after it", p.previous)
	case t.kind == quoted:
		p.fail(t.at, "a quoted name cannot stand in an expression; write input name = %v, and use that name", t)
	case t.is(".") && p.previous.is(".."):
		p.fail(t.at, "a range has two points between its ends; write 1..N")
	default:
		p.fail(t.at, "%v stands where a value should; write a number, a name or a round bracket", t)
	}
}

// named reads an operand that begins with a word.
func (p *parser) named(t token) {
	name := Name{t.text, t.at}
	_, isFunction := functions[t.text]
	switch {
	case p.token.is("(") && t.is("sum"):
		p.summation(t)
	case p.token.is("(") && p.inReport && !isFunction:
		p.timed(name, nil)
	case p.token.is("("):
		p.call(t)
	case p.token.is("["):
		member := &indexed{indices: p.indices(p.formula)}
		if p.token.is("(") && p.inReport {
			p.timed(name, member)
			return
		}
		p.terms = append(p.terms, term{kind: memberTerm, name: name, indexed: member})
	default:
		p.terms, p.words = append(p.terms, term{kind: nameTerm, name: name}), append(p.words, t)
	}
}

func (p *parser) open() token {
	p.brackets++
	return p.take()
}

func (p *parser) close(opener token, closer string) {
	p.brackets--
	switch {
	case p.accept(closer):
	case p.token.endsStatement() || p.token.at.Line > p.previous.at.Line:
		p.fail(opener.at, "this bracket is not closed; add %q", closer)
	default:
		p.unexpected()
	}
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
	p.comparison()
	count := 1
	for ; p.accept(","); count++ {
		p.comparison()
		p.emit(op)
	}
	p.close(opener, ")")
	switch {
	case op.Unary() && count == 1:
		p.emit(op)
	case op.Unary():
		p.fail(name.at, "%s takes one value, but has %d; write %[1]s(x), with a point as the decimal mark", name.text, count)
	case op == expr.Mod && count != 2:
		p.fail(name.at, "mod takes two values, but has %d; write mod(a, b)", count)
	case count == 1:
		p.fail(name.at, "%s takes two values or more; write %[1]s(a, b)", name.text)
	}
}

// unexpected reports a token that cannot follow what came before.
func (p *parser) unexpected() {
	t, remedy := p.token, "remove it, or start a comment with #"
	switch {
	case t.is("for"):
		remedy = "write for at the end of the statement, or in sum(EXPR for i in 1..N)"
	case t.kind == word || t.kind == numeral || t.is("("):
		remedy = "write an operator such as * before it"
	case t.is(")") || t.is("]"):
		remedy = "no open bracket matches it"
	case t.is("[") || t.is("{"):
		remedy = "use round brackets in an expression, and square ones only after the name of a family"
	case t.is(","):
		remedy = "write numbers with a decimal point and no separators, and one statement a line"
	case t.is("..") || t.is(":"):
		remedy = "write a range only after for, as in u[i]' = ... for i in 1..N"
	case t.is(";"):
		remedy = "write one statement a line, with nothing at its end"
	case t.is("==") || t.is("!="):
		remedy = "the comparisons are < <= > >="
	case t.is("&") || t.is("|"):
		remedy = "multiply comparisons for 'and', and take their max for 'or'"
	case t.is("=") || t.is("'"):
		remedy = "write one statement a line, see that the line before does not end in an operator, " +
			"and use a shorthand for a rate"
	case strings.ContainsAny(t.text, "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"):
		remedy = "write a power as x^2"
	}
	p.fail(t.at, "%v cannot follow %v; %s", t, p.previous, remedy)
}
