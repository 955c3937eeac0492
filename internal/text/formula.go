package text

import (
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
	label   string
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
	// delayedTerm is an input at an earlier time, as in u(t - 2). The indexed has what follows the t as its summand.
	delayedTerm
	// labelTerm compares an input with a text, as in sex == "male".
	labelTerm
	// choiceTerm takes the three values before it, as in if(x > 0, a, b).
	choiceTerm
	operationTerm
	// swappedTerm is an operation with its operands exchanged.
	swappedTerm
)

// The binary operators that group to the left, from the loosest to the tightest.
var (
	comparisons = map[string]expr.Op{
		"<": expr.Less, "<=": expr.LessEqual, ">": expr.Less, ">=": expr.LessEqual, "==": expr.Equal, "!=": expr.NotEqual,
	}
	sums     = map[string]expr.Op{"+": expr.Add, "-": expr.Sub}
	products = map[string]expr.Op{"*": expr.Mul, "/": expr.Div}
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

// following returns the token after the present one.
func (p *parser) following() token {
	ahead := p.scanner
	return ahead.next()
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
	p.expression()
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
		p.expression()
		p.close(t, ")")
	case t.kind == endOfText && p.previous.text != "":
		p.fail(p.previous.at, "nothing follows %v; write a number, a name or a bracket after it", p.previous)
	case t.kind == quoted:
		p.fail(t.at, "a quoted name cannot stand in an expression; write input name = %v and use that name, "+
			"or name == %[1]v to compare an input with this text", t)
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
	case p.token.is("(") && t.is("if"):
		p.choose(t)
	case p.token.is("(") && p.inReport && !isFunction:
		p.timed(name, nil)
	case !isFunction && p.atDelay():
		p.delayed(name, nil)
	case p.token.is("("):
		p.call(t)
	case p.token.is("["):
		member := &indexed{indices: p.indices(p.formula)}
		switch {
		case p.token.is("(") && p.inReport:
			p.timed(name, member)
		case p.atDelay():
			p.delayed(name, member.indices)
		default:
			p.terms = append(p.terms, term{kind: memberTerm, name: name, indexed: member})
		}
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
	case t.is("&") || t.is("|"):
		remedy = "join conditions with the words and, or"
	case t.is("=") || t.is("'"):
		remedy = "write one statement a line, see that the line before does not end in an operator, " +
			"and use a shorthand for a rate"
	case strings.ContainsAny(t.text, "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"):
		remedy = "write a power as x^2"
	}
	p.fail(t.at, "%v cannot follow %v; %s", t, p.previous, remedy)
}
