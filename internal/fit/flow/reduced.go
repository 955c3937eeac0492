package flow

import (
	"slices"

	"github.com/assim/assim/internal/fit/study"
)

// reductions lets single shooting integrate only what an experiment has. Each reduced field has a flow of its own.
type reductions struct {
	reducer *study.Reducer // nil if the field has none
	flows   map[*study.Reduced]*reducedFlow
	zero    []bool
	// bindings counts the calls of Bind.
	bindings int
}

// reducedFlow is the flow of a reduced field, with room for its path.
type reducedFlow struct {
	*Flow
	states []int
	path   Path
	// binding is the count of bindings that it was last bound at.
	binding int
}

// reduced returns the flow for a path that has been begun, ready to cross its legs. It returns nil if that is f itself.
func (f *Flow) reduced(p *Path, free []int, byParams bool) *reducedFlow {
	if f.reducer == nil {
		return nil
	}
	f.zero = f.zero[:0]
	for i, x := range p.State(0) {
		f.zero = append(f.zero, x == 0 && f.study.States[i].Known)
	}
	for _, i := range free {
		f.zero[i] = false
	}
	for k, entry := range f.first.Pattern {
		f.zero[entry[0]] = f.zero[entry[0]] && !f.movesStart(k)
	}
	field := f.reducer.For(p.Grid.NodeInputs(0), f.zero, byParams)
	if field == nil {
		return nil
	}
	r := f.flows[field]
	if r == nil {
		r = f.newReducedFlow(field)
	}
	r.follow(f, p)
	return r
}

// movesStart reports whether an entry in the pattern of First is a slope that a response has to carry.
func (f *Flow) movesStart(entry int) bool {
	return f.first.Entries[entry] != 0 && !f.study.Params[f.first.Pattern[entry][1]-len(f.study.States)].Pinned
}

func (f *Flow) newReducedFlow(field *study.Reduced) *reducedFlow {
	s := &study.Study{Params: f.study.Params, Inputs: f.study.Inputs, Field: field.Field, Breaks: field.Breaks}
	s.Means, s.Spreads, s.First = study.Nothing(), study.Nothing(), study.Nothing()
	for _, i := range field.States {
		s.States = append(s.States, study.State{Positive: slices.Contains(f.positive, i)})
	}
	r := &reducedFlow{Flow: New(s), states: field.States, binding: -1}
	if f.flows == nil {
		f.flows = map[*study.Reduced]*reducedFlow{}
	}
	f.flows[field] = r
	return r
}

// follow takes the parameters, the options and the counts of the whole flow, and the start of its path.
func (r *reducedFlow) follow(whole *Flow, p *Path) {
	if r.binding != whole.bindings {
		scale := r.scale[:0]
		for _, i := range r.states {
			scale = append(scale, whole.scale[i])
		}
		r.Bind(whole.params, append(scale, whole.scale[p.Dim:]...))
		r.binding = whole.bindings
	}
	r.Options = whole.Options
	r.SetUsage(whole.Usage())
	size := len(p.Grid.Times) * len(r.states)
	r.path = Path{Grid: p.Grid, Dim: len(r.states), X: zeros(r.path.X, size), ends: zeros(r.path.ends, size)}
	for k, i := range r.states {
		r.path.X[k] = p.X[i]
	}
	r.findBreaks(&whole.start)
}

// arrive copies the state at a node to the whole path.
func (r *reducedFlow) arrive(p *Path, node int) {
	x, end := r.path.End(node), p.End(node)
	copy(r.path.State(node), x)
	if len(x) < len(end) {
		clear(end)
	}
	for k, i := range r.states {
		end[i] = x[k]
	}
	copy(p.State(node), end)
}
