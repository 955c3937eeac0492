// Package steady finds the state in which a study's system comes to rest before its start, with its derivatives.
//
// The system is integrated from its stated start over ever longer legs. Once it is near a stable rest point, Newton's method
// finds that to rounding, and the implicit function theorem gives the derivatives. The sums that the equations conserve
// are found from samples of the field, and take the place of as many equations. Linear equations need no integration.
//
// Where the rest point is not isolated, as when a reaction runs out, it depends on the way to it. The derivatives are then
// integrated until they settle too. The same is done for a field with thresholds, and for a large system.
// If an event acts on the way, they are differences.
package steady

import (
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/study"
)

// starts is the First of a study with steady states.
type starts struct {
	stated, field study.Function
	states        []study.State
	params        []study.Param
	// jumps are those that act while it settles.
	jumps []study.Jump
	// linear says that the equations are, and that no event disturbs them.
	linear bool
	// span is the length of the longest experiment, or 1 if that is 0.
	span float64

	pattern [][2]int
	// columns lists the parameters that the rest point may depend on, and columnOf has the place of each parameter among them.
	columns, columnOf []int
}

// Starts returns the First of a study, with each steady state at rest.
// The other states are held at their stated starts meanwhile.
// The study's own First may be from an earlier call. Its evaluators are of the type [Evaluator], unless no state is steady.
func Starts(s *study.Study) study.Function {
	if !slices.ContainsFunc(s.States, func(state study.State) bool { return state.Steady }) {
		return s.First
	}
	f := &starts{stated: s.First, field: s.Field, states: s.States, params: s.Params, jumps: eventsOf(s)}
	if earlier, wrapped := s.First.(*starts); wrapped {
		f.stated = earlier.stated
	}
	f.linear = s.LinearForm(s.Field) != nil && len(f.jumps) == 0
	for _, e := range s.Experiments {
		f.span = max(f.span, e.Times[len(e.Times)-1]-e.Times[0])
	}
	if f.span == 0 {
		f.span = 1
	}
	f.findPattern()
	return f
}

// findPattern follows each parameter from the equations and starts that read it to the steady states that read those.
func (f *starts) findPattern() {
	n := len(f.states)
	readers := make([][]int, n+len(f.params))
	for _, entry := range f.field.Pattern() {
		if f.states[entry[0]].Steady {
			readers[entry[1]] = append(readers[entry[1]], entry[0])
		}
	}
	for _, entry := range f.stated.Pattern() {
		readers[entry[1]] = append(readers[entry[1]], entry[0])
	}
	for _, j := range f.jumps {
		moved := slices.DeleteFunc(slices.Clone(j.States), func(i int) bool { return !f.states[i].Steady })
		for _, entry := range slices.Concat(j.Edges.Pattern(), j.Values.Pattern()) {
			readers[entry[1]] = append(readers[entry[1]], moved...)
		}
	}
	f.columnOf = make([]int, len(f.params))
	rows := make([][]int, n)
	for k := range f.params {
		if len(readers[n+k]) == 0 {
			continue
		}
		f.columnOf[k], f.columns = len(f.columns), append(f.columns, k)
		for pending := slices.Clone(readers[n+k]); len(pending) > 0; pending = pending[1:] {
			if i := pending[0]; len(rows[i]) == 0 || rows[i][len(rows[i])-1] != n+k {
				rows[i], pending = append(rows[i], n+k), append(pending, readers[i]...)
			}
		}
	}
	for i, row := range rows {
		for _, j := range row {
			f.pattern = append(f.pattern, [2]int{i, j})
		}
	}
}

func (f *starts) Outputs() int      { return len(f.states) }
func (f *starts) Pattern() [][2]int { return f.pattern }
func (f *starts) Switches() bool    { return false }

func (f *starts) ReadsInput(input int) bool {
	inEvent := func(j study.Jump) bool { return j.Condition.ReadsInput(input) || j.Values.ReadsInput(input) }
	return f.stated.ReadsInput(input) || f.field.ReadsInput(input) || slices.ContainsFunc(f.jumps, inEvent)
}

func (f *starts) Evaluator() study.Evaluator {
	return &Evaluator{system: newSystem(f), stated: f.stated.Evaluator(), entries: make([]float64, len(f.stated.Pattern()))}
}

// Evaluator finds rest points. Where there is none its values are NaN, and [Evaluator.Outcome] says why.
type Evaluator struct {
	// Context, unless nil, is heard while the system settles.
	Context context.Context

	*system
	stated  study.Evaluator
	entries []float64
	// recent has the last few results, the latest first.
	recent []*result
}

// result is where the system went from one start.
type result struct {
	// from is the start. Key has all else that the result is known to depend on.
	from, to point
	key      []float64
	// atEnd is the field with its Jacobian at the end.
	atEnd []float64
	steps int
	err   error
}

// point is a state, with its derivatives by the columns in rows.
type point struct{ x, slopes []float64 }

func (p point) clone() point { return point{slices.Clone(p.x), slices.Clone(p.slopes)} }

// Bind sets the parameters and the scales.
func (e *Evaluator) Bind(params, scale []float64) {
	e.stated.Bind(params, scale)
	e.bind(params, scale)
}

// Eval sets the first states.
func (e *Evaluator) Eval(dst []float64, at *study.Point) { e.Jacobian(dst, nil, at) }

// Jacobian sets the first states, and their derivatives unless entries is nil.
func (e *Evaluator) Jacobian(dst, entries []float64, at *study.Point) {
	r := e.find(at)
	n, width := len(e.states), len(e.columns)
	copy(dst, r.to.x)
	for i, state := range e.states {
		if r.err != nil && state.Steady {
			dst[i] = math.NaN()
		}
	}
	for k := 0; entries != nil && k < len(e.pattern); k++ {
		entries[k] = r.to.slopes[e.pattern[k][0]*width+e.columnOf[e.pattern[k][1]-n]]
	}
}

// Outcome returns the steps that the last rest point took to find, whether now or earlier, and why there is none if so.
func (e *Evaluator) Outcome() (steps int, err error) {
	if len(e.recent) == 0 {
		return 0, nil
	}
	return e.recent[0].steps, e.recent[0].err
}

// find returns the result for a start, and makes it the latest.
//
// Experiments that differ only after the start share it. They are told by a field that is the same to the last bit,
// with its Jacobian, at both ends of the way.
// A field with thresholds or events could differ in between, so it needs the same inputs too.
func (e *Evaluator) find(at *study.Point) *result {
	const remembered = 8
	n, width := len(e.states), len(e.columns)
	from := point{make([]float64, n), make([]float64, n*width)}
	e.stated.Jacobian(from.x, e.entries, at)
	for k, entry := range e.starts.stated.Pattern() {
		from.slopes[entry[0]*width+e.columnOf[entry[1]-n]] = e.entries[k]
	}
	inputs := at.Inputs
	if at.Before != nil {
		inputs = at.Before
	}
	e.freeze(at.T, inputs, from.x)
	key := slices.Concat(e.bound, e.scale, e.fingerprint(from.x))
	if e.field.Switches() || len(e.events) > 0 {
		key = append(append(key, at.T), inputs...)
	}
	k := slices.IndexFunc(e.recent, func(r *result) bool {
		same := slices.Equal(r.key, key) && slices.Equal(r.from.x, from.x) && slices.Equal(r.from.slopes, from.slopes)
		return same && r.err == nil && slices.Equal(r.atEnd, e.fingerprint(r.to.x))
	})
	var r *result
	if k >= 0 {
		r = e.recent[k]
		e.recent = slices.Delete(e.recent, k, k+1)
	} else {
		r = &result{from: from, key: key}
		r.to, r.steps, r.err = e.settle(e.Context, from)
		r.atEnd = e.fingerprint(r.to.x)
	}
	e.recent = slices.Insert(e.recent[:min(len(e.recent), remembered-1)], 0, r)
	return r
}
