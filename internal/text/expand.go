package text

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/member"
	"github.com/assim/assim/internal/calculus/expr"
)

// Limits on writing out families and sums, which keep it within a second and a few hundred megabytes.
const (
	maxSteps = 1 << 24
	// A term of an index takes one step. A term that is kept and a statement take more, for their memory.
	termSteps, statementSteps = 8, 64
	// maxIndex keeps indices and their differences within an int of 32 bits.
	maxIndex = 1_000_000_000
)

// binding is the present value of an index.
type binding struct {
	index string
	value int
}

// extent holds the least and the greatest value of each index of a family.
type extent struct{ low, high []int }

// expander writes out members and sums, which leaves formulas of numbers, names and operations.
// After the first fault it does nothing.
type expander struct {
	// constant returns the value of a name that is used in an index, if that is a fixed number.
	constant func(Name) (float64, bool)
	// defines reports whether a plain name has a meaning, which an index must not hide.
	defines func(name string) bool
	// period returns the extent of a family that is periodic, and otherwise none.
	period func(family Name) extent

	bindings []binding
	// delays has each delayed input that was written out.
	delays []delay
	steps  int
	err    error
	// numbers works out the rarer functions in an index.
	numbers *expr.Graph
}

func (e *expander) stop(err error) {
	if e.err == nil {
		e.err = err
	}
}

// spend counts some steps so many times.
func (e *expander) spend(times, steps int, at Pos) {
	if times > (maxSteps-e.steps)/steps {
		e.stop(at.fault(fault.ErrLimit, "writing out the families and sums takes more than %d steps; "+
			"make the ranges shorter, name a sum that is repeated as a shorthand, or write so large a model in Go", maxSteps))
		return
	}
	e.steps += times * steps
}

func (e *expander) bound(index string) (value int, found bool) {
	for _, b := range e.bindings {
		if b.index == index {
			return b.value, true
		}
	}
	return 0, false
}

// where tells a message the values of the indices.
func (e *expander) where() string {
	var values []string
	for _, b := range e.bindings {
		values = append(values, b.index+" = "+strconv.Itoa(b.value))
	}
	if values == nil {
		return ""
	}
	return " at " + List(values)
}

// each calls visit for all values of the indices, of which the last moves fastest. It first counts the steps
// for all the visits, so that ranges which are too long are refused at once.
func (e *expander) each(ranges []indexRange, steps int, visit func()) {
	if last := len(ranges) - 1; last >= 0 {
		e.loop(ranges[:last], func() {
			low, high := e.ends(ranges[last])
			e.spend(max(high-low+1, 0), steps, ranges[last].index.At)
		})
	}
	e.loop(ranges, visit)
}

func (e *expander) loop(ranges []indexRange, visit func()) {
	if e.err != nil {
		return
	}
	if len(ranges) == 0 {
		visit()
		return
	}
	index, depth := ranges[0].index, len(e.bindings)
	if _, taken := e.bound(index.Text); taken || e.defines(index.Text) {
		e.stop(index.At.Fault("%s already has a meaning; give this index another name", show(index.Text)))
	}
	low, high := e.ends(ranges[0])
	e.spend(max(high-low+1, 0), 1+depth, index.At)
	for value := low; value <= high && e.err == nil; value++ {
		e.bindings = append(e.bindings[:depth], binding{index.Text, value})
		e.loop(ranges[1:], visit)
	}
	e.bindings = e.bindings[:depth]
}

// ends returns those of a range. It may be empty, as 2..N-1 is for N = 2, and as 1..i-2 may be.
func (e *expander) ends(r indexRange) (low, high int) {
	low, high = e.whole(r.low), e.whole(r.high)
	if high < low-1 && len(e.bindings) == 0 {
		e.stop(r.low.At.Fault("the range %d..%d runs backwards; put the lower end first", low, high))
	}
	return low, high
}

// whole returns the value of an index, or of the end of a range.
func (e *expander) whole(f *Formula) int {
	const rounding = 1e-12 // as in 0.3/0.1
	v := e.value(f)
	nearest := math.Round(v)
	switch {
	case math.Abs(v) > maxIndex:
		e.stop(f.At.fault(fault.ErrLimit, "%s is %v%s; keep an index within ±%d", show(f.Source), v, e.where(), maxIndex))
	case !(math.Abs(v-nearest) <= rounding*max(1, math.Abs(v))):
		e.stop(f.At.Fault("%s is %v%s; write an index that comes out whole", show(f.Source), v, e.where()))
	default:
		return int(nearest)
	}
	return 0
}

// value returns that of a formula of indices and constants.
func (e *expander) value(f *Formula) float64 {
	if e.spend(len(f.terms), 1, f.At); e.err != nil {
		return 0
	}
	terms := f.terms
	if !f.isPlain() {
		terms = e.appendTerms(nil, f)
	}
	stack := make([]float64, 0, 8)
	for _, t := range terms {
		switch top := len(stack) - 1; {
		case e.err != nil:
			return 0
		case t.kind == numberTerm:
			stack = append(stack, t.number)
		case t.kind == nameTerm:
			stack = append(stack, e.valueOf(t.name))
		case t.kind == timedTerm:
			e.stop(noFunction(t.name))
		case t.kind == labelTerm:
			e.stop(t.name.At.Fault("an index cannot depend on a text; use only numbers and constants here"))
		case t.kind == choiceTerm && stack[top-2] != 0:
			stack = append(stack[:top-2], stack[top-1])
		case t.kind == choiceTerm:
			stack = append(stack[:top-2], stack[top])
		case t.op.Unary():
			stack[top] = e.apply(t.op, stack[top], 0)
		case t.kind == swappedTerm:
			stack = append(stack[:top-1], e.apply(t.op, stack[top], stack[top-1]))
		default:
			stack = append(stack[:top-1], e.apply(t.op, stack[top-1], stack[top]))
		}
	}
	if e.err != nil {
		return 0
	}
	return stack[0]
}

func (e *expander) valueOf(name Name) float64 {
	if value, found := e.bound(name.Text); found {
		return float64(value)
	}
	value, fixed := e.constant(name)
	if !fixed {
		e.stop(name.At.Fault("%s is neither an index nor a constant; end the statement with for %s in 1..N, or give it a number. "+
			"A column with brackets in its name goes in double quotes", show(name.Text), name.Text))
	}
	return value
}

func (e *expander) apply(op expr.Op, a, b float64) float64 {
	switch op {
	case expr.Add:
		return a + b
	case expr.Sub:
		return a - b
	case expr.Mul:
		return a * b
	case expr.Div:
		return a / b
	}
	if e.numbers == nil {
		e.numbers = expr.NewGraph()
	}
	g := e.numbers
	value, _ := g.Value(g.Apply(op, g.Const(a), g.Const(b)))
	e.stop(g.Err())
	return value
}

// member returns the name of a member at the present values of the indices. They wrap round within a period.
func (e *expander) member(family Name, indices []*Formula, period extent) Name {
	values := make([]int, 0, 4)
	for k, index := range indices {
		value := e.whole(index)
		if len(period.low) == len(indices) {
			size := period.high[k] - period.low[k] + 1
			if value = (value-period.low[k])%size + period.low[k]; value < period.low[k] {
				value += size
			}
		}
		values = append(values, value)
	}
	const bytesInStep = 16
	e.spend(len(family.Text)/bytesInStep, 1, family.At)
	return Name{member.Name(family.Text, values), family.At}
}

// expand returns a formula as it reads at the present values of the indices.
func (e *expander) expand(f *Formula) *Formula {
	if len(e.bindings) == 0 && f.isPlain() {
		return f
	}
	e.spend(len(f.terms), termSteps, f.At)
	return &Formula{Source: e.substitute(f), At: f.At, terms: e.appendTerms(make([]term, 0, len(f.terms)), f)}
}

// appendTerms writes out a formula. The caller has counted its own terms, and it counts those of the sums.
func (e *expander) appendTerms(terms []term, f *Formula) []term {
	for _, t := range f.terms {
		switch t.kind {
		case nameTerm:
			if value, found := e.bound(t.name.Text); found {
				t = term{kind: numberTerm, number: float64(value)}
			}
		case memberTerm:
			t = term{kind: nameTerm, name: e.member(t.name, t.indexed.indices, e.period(t.name))}
		case timedTerm:
			if t.indexed != nil {
				t = term{kind: timedTerm, name: e.member(t.name, t.indexed.indices, e.period(t.name))}
			}
		case delayedTerm:
			t = term{kind: nameTerm, name: e.nameDelay(t)}
		case sumTerm:
			terms = append(terms, term{kind: numberTerm})
			e.each(t.indexed.ranges, termSteps*(len(t.indexed.summand.terms)+1), func() {
				terms = append(e.appendTerms(terms, t.indexed.summand), term{kind: operationTerm, op: expr.Add})
			})
			continue
		}
		terms = append(terms, t)
	}
	return terms
}

// substitute returns the source of a formula with the values of the indices in place of their names, so that it stands alone.
func (e *expander) substitute(f *Formula) string {
	var b strings.Builder
	done := 0
	for _, w := range f.words {
		value, found := e.bound(w.text)
		if !found {
			continue
		}
		number := strconv.Itoa(value)
		if value < 0 {
			number = "(" + number + ")"
		}
		b.Grow(len(f.Source) - done)
		b.WriteString(f.Source[done : w.start-f.start])
		b.WriteString(number)
		done = w.end - f.start
	}
	if done == 0 {
		return f.Source
	}
	b.WriteString(f.Source[done:])
	return b.String()
}

// include widens an extent to hold some indices, and reports whether they are as many as before.
func (x *extent) include(indices []int) bool {
	if x.low == nil {
		x.low, x.high = slices.Clone(indices), slices.Clone(indices)
	}
	if len(indices) != len(x.low) {
		return false
	}
	for k, index := range indices {
		x.low[k], x.high[k] = min(x.low[k], index), max(x.high[k], index)
	}
	return true
}
