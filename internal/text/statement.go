package text

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/assim/assim/internal/base/valid"
)

// reader parses statements into a study.
type reader struct {
	*parser
	study   Study
	outline *outline
	// outlining is the present statement in the first reading, which only checks the grammar. It is nil in the second.
	outlining *outlined

	// definitions has the constants and shorthands in the order of the text.
	definitions  []Definition
	estimates    []*Estimate
	observations []*Observation
	// starts has the time of each of study.First.
	starts []*number
	// numbers are evaluated once every constant is known.
	numbers []*number
	// declared has the place of each name, and stated that of each statement that may be made once.
	declared, stated map[string]Pos
	periodic         []Name
	observedFamilies map[string]bool
}

func newReader(p *parser, o *outline) *reader {
	return &reader{
		parser: p, outline: o,
		declared: map[string]Pos{}, stated: map[string]Pos{}, observedFamilies: map[string]bool{},
	}
}

// number is a formula of constants, and where its value goes.
type number struct {
	formula *Formula
	dst     *float64
	// allows tests the value, which must be as want says.
	allows func(float64) bool
	want   string
}

func isPositive(v float64) bool { return v > 0 && valid.Finite(v) }
func isNumber(v float64) bool   { return !math.IsNaN(v) }

func (r *reader) number(dst *float64, allows func(float64) bool, want string) *number {
	n := &number{r.formula(), dst, allows, want}
	r.numbers = append(r.numbers, n)
	return n
}

// statements has a parser for what follows each keyword.
var statements = map[string]func(*reader){
	"estimate": (*reader).estimate,
	"observe":  (*reader).observe,
	"input":    (*reader).input,
	"exact":    func(r *reader) { r.study.Exact = append(r.study.Exact, r.names("exact x, y or exact all")...) },
	"positive": func(r *reader) {
		r.study.Positive = append(r.study.Positive, r.names("positive x, y or positive all")...)
	},
	"time":       (*reader).time,
	"step":       (*reader).step,
	"experiment": (*reader).experiment,
	"long":       (*reader).long,
	"dates":      (*reader).dates,
	"unit":       (*reader).unit,
	"missing":    (*reader).missing,
	"decimal":    (*reader).decimal,
	"separator":  (*reader).separator,
	"encoding":   (*reader).encoding,
	"header":     (*reader).header,
}

// unreserved has the statements whose keyword is also a usual name, such as that of a constant which nothing uses.
var unreserved = map[string]func(*reader){
	"diffusion":  (*reader).diffusion,
	"clock":      (*reader).clock,
	"periodic":   (*reader).readPeriodic,
	"report":     (*reader).report,
	"at":         (*reader).at,
	"before":     (*reader).at,
	"when":       (*reader).when,
	"dose":       (*reader).dose,
	"steady":     func(r *reader) { r.study.Steady = append(r.study.Steady, r.names("steady x, y or steady all")...) },
	"correlated": func(r *reader) { r.study.Correlated = append(r.study.Correlated, r.names("correlated cl, v")) },
}

const statementForms = "write x' = ..., name = ..., x(0) = ..., or begin with a word such as estimate or observe"

// statement parses one. A keyword is a name like any other where it is being defined.
func (r *reader) statement() {
	first := r.take()
	name := Name{first.text, first.at}
	parse := statements[first.text]
	if parse == nil && (!r.token.is("(") || beginsJump(first) && !r.atFirstState()) {
		parse = unreserved[first.text]
	}
	// A bracket may be a separator, or begin a cell.
	takesCell := first.is("separator") || first.is("missing") || first.is("encoding")
	if first.kind == word && r.token.is("[") && !takesCell {
		name, parse = r.subscript(name), nil
	}
	switch {
	case first.is("/") && (r.token.is("/") || r.token.is("*")):
		r.fail(first.at, "a comment begins with #")
	case first.kind == symbol && strings.Contains("+-*/^~", first.text):
		r.fail(first.at, "a line cannot begin with %v; to go on from the line before, end that line with it", first)
	case first.kind != word:
		r.fail(first.at, "a line cannot begin with %v; %s. A comment begins with #", first, statementForms)
	case r.accept("'") || r.token.is("″"):
		r.equation(name)
	case r.accept("="):
		r.define(name)
	case r.token.is("(") && (parse == nil || r.token.start == first.end && !beginsJump(first)):
		r.firstState(name)
	case parse != nil:
		parse(r)
	case name.Text != first.text && first.text[0] != 'd':
		r.fail(r.token.at, "%v cannot follow a member; write %s' = ..., %[2]s = ... or %[2]s(0) = ...", r.token, name.Text)
	case r.token.is("/") && len(first.text) > 1 && first.text[0] == 'd':
		r.fail(first.at, "a derivative is written with a prime; write %s' = ...", name.Text[1:])
	case first.is("for"):
		r.fail(first.at, "for goes at the end of its statement, on the same line; write u[i]' = ... for i in 1..N")
	case r.token.is(","):
		r.fail(first.at, "%v begins no statement; if this is the table, give the study first. Otherwise %s",
			first, statementForms)
	default:
		keywords := slices.Concat(slices.Sorted(maps.Keys(statements)), slices.Sorted(maps.Keys(unreserved)))
		r.fail(first.at, "%v begins no statement; %s", first, Suggest(first.text, keywords, statementForms))
	}
}

func (r *reader) define(name Name) {
	r.declare(name)
	value := r.formula()
	if r.outlining != nil {
		r.outlining.value = value
	}
	r.definitions = append(r.definitions, Definition{name, value})
}

// repeatedByFor is the fault of a statement that says the same thing at two values of its indices.
const repeatedByFor = "%s comes up again%s; write every index of the for in its brackets"

func (r *reader) declare(name Name) {
	if name.Text == "t" {
		r.fail(name.At, "t is the time; choose another name")
	}
	if r.outlining != nil {
		if r.outlining.declares = r.outline.subscripts[name.At]; r.outlining.declares.indices == nil {
			r.outlining.declares.family = name
		}
		return
	}
	if before, taken := r.declared[name.Text]; before == name.At {
		r.fail(name.At, repeatedByFor, show(name.Text), r.outline.where())
	} else if taken {
		r.fail(name.At, "%s is already defined on line %d; remove one of the two, or rename it. "+
			"A state's start is written as x(0) = ...",
			show(name.Text), before.Line)
	}
	r.declared[name.Text] = name.At
}

// once refuses a second statement of the same thing.
func (r *reader) once(what string, at Pos) {
	if r.outlining != nil {
		return
	}
	if before, stated := r.stated[what]; before == at {
		r.fail(at, repeatedByFor, what, r.outline.where())
	} else if stated {
		r.fail(at, "%s is already given on line %d; remove one of the two", what, before.Line)
	}
	r.stated[what] = at
}

func (r *reader) names(form string) []Name {
	names := []Name{r.subscript(r.name(form))}
	for r.accept(",") {
		r.skipLineEnds()
		names = append(names, r.subscript(r.name(form)))
	}
	r.end(form)
	return names
}

// column reads a name, a member, a quoted name or a number.
func (r *reader) column(form string) Name {
	t := r.token
	switch {
	case t.kind == numeral && (strings.Trim(t.text, "0123456789") != "" || strings.Trim(t.text, "0") == ""):
		r.fail(t.at, "columns are counted 1, 2, ...; if %v is a name, put it in double quotes", t)
	case t.kind != word && t.kind != numeral && t.kind != quoted || strings.TrimSpace(t.text) == "":
		r.fail(t.at, "%v stands where a column should; write %s, with a name, a \"quoted name\" or a number", t, form)
	}
	if r.take(); t.kind == word {
		return r.subscript(Name{t.text, t.at})
	}
	return Name{strings.TrimSpace(t.text), t.at}
}

const quoteHint = `, with a name that has spaces or signs in "double quotes"`

// end requires the statement to be complete, but for its ranges.
func (r *reader) end(form string) {
	if r.token.is(",") && r.previous.kind == numeral && isDigit(r.peek(0)) {
		r.unexpected() // a decimal comma
	}
	if !r.token.endsStatement() && !r.token.is("for") {
		r.fail(r.token.at, "%v cannot follow %v; write %s", r.token, r.previous, form)
	}
}

func (r *reader) equation(state Name) {
	if r.token.is("'") || r.token.is("″") {
		r.fail(r.token.at, "equations are of the first order; write %s' = v and v' = ...", state.Text)
	}
	r.declare(state)
	r.expect("=", state.Text+"' = ...")
	r.study.Equations = append(r.study.Equations, Definition{state, r.formula()})
}

func (r *reader) firstState(state Name) {
	r.once("the start of "+strconv.Quote(state.Text), state.At)
	opener := r.open()
	if r.token.is("t") {
		r.fail(state.At, "a name takes no (t); write %s = ... for a shorthand, or %[1]s(0) = ... for a start", state.Text)
	}
	r.starts = append(r.starts, r.number(new(float64), valid.Finite, "the time of the start must be finite"))
	r.close(opener, ")")
	r.expect("=", state.Text+"(0) = ...")
	r.study.First = append(r.study.First, Definition{state, r.formula()})
}

func (r *reader) diffusion() {
	const form = "diffusion STATE = EXPR"
	state := r.subscript(r.name(form))
	r.once("the diffusion of "+strconv.Quote(state.Text), state.At)
	r.expect("=", form)
	r.study.Diffusions = append(r.study.Diffusions, Definition{state, r.formula()})
}

// enter takes an open bracket that the given form needs. Lines go on until leave takes its partner.
func (r *reader) enter(bracket, form string) token {
	opener := r.token
	r.brackets++
	r.expect(bracket, form)
	return opener
}

func (r *reader) leave(opener token, bracket, form string) {
	if r.token.at.Line == r.previous.at.Line && !r.token.is(bracket) {
		r.expect(bracket, form)
	}
	r.close(opener, bracket)
}

// choice reads one of the given words.
func (r *reader) choice(what string, words ...string) string {
	r.skipLineEnds()
	t := r.token
	if t.kind != word || !slices.Contains(words, t.text) {
		r.fail(t.at, "%v is not %s; %s", t, what, Suggest(t.text, words, "write one of "+strings.Join(words, ", ")))
	}
	r.take()
	return t.text
}
