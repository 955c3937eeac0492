package evidence

import (
	"slices"
	"sort"
	"sync"

	"github.com/assim/assim/internal/calculus/deriv"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/model"
)

// binding holds the parameters of an experiment, and a size for each state and parameter. It never changes.
type binding struct {
	params, sizes []float64
	// own is the model at those parameters, if its own derivatives are used.
	own deriv.Func
}

// functions presents the equations and the observers of one experiment as functions of time and state.
// They follow bind, so a plan of their derivatives outlasts a change of the parameters.
type functions struct {
	grid *flow.Grid
	// model is nil unless it alone gives the field.
	model model.Model
	now   *binding
	// unpatterned says that the model states nothing of its derivatives, so that the study takes its Jacobian to be dense.
	unpatterned bool
}

func newFunctions(g *flow.Grid, m model.Model) *functions {
	f := &functions{grid: g, model: m, unpatterned: m != nil}
	if known, ok := m.(model.Differentiable); ok {
		given := known.Differentiate()
		f.unpatterned = given.Sparsity == nil && given.Jacobian == nil
	}
	for input := range g.Study.Inputs {
		if g.Study.Field.ReadsInput(input) {
			f.model = nil
		}
	}
	return f
}

// bind reports false if the model has no member of the same form at the parameters.
func (f *functions) bind(params, sizes []float64) bool {
	if f.now != nil && slices.Equal(params, f.now.params) {
		return true
	}
	next := &binding{params: params, sizes: sizes}
	if f.model != nil {
		var ok bool
		if next.own, ok = f.modelAt(params); !ok || f.now != nil && !sameForm(next.own.Given, f.now.own.Given) {
			return false
		}
	}
	f.now = next
	return true
}

// modelAt gives each parameter of the model the value of the study's that has its name.
func (f *functions) modelAt(params []float64) (own deriv.Func, ok bool) {
	m, n := f.model, len(f.grid.Study.States)
	if family, parametric := m.(model.Parametric); parametric && len(params) > 0 {
		var values []float64
		for _, param := range family.Params() {
			if k := slices.IndexFunc(f.grid.Study.Params, func(p study.Param) bool { return p.Name == param.Name }); k >= 0 {
				param.Value = params[k]
			}
			values = append(values, param.Value)
		}
		if m = family.WithParams(values); m == nil || m.Dim() != n {
			return own, false
		}
	}
	own = deriv.Func{Name: "model", In: n, Out: n, Eval: m.Field}
	if known, ok := m.(model.Differentiable); ok {
		own.Given = deriv.Given(known.Differentiate())
	}
	if parsed, ok := m.(interface{ Private() deriv.Given }); ok {
		own.Private = parsed.Private
	}
	return own, true
}

func sameForm(a, b deriv.Given) bool {
	given := func(g deriv.Given) [5]bool {
		return [5]bool{g.Jacobian != nil, g.Curvature != nil, g.Tangent != nil, g.Adjoint != nil, g.CurvatureProduct != nil}
	}
	return given(a) == given(b) && slices.Equal(a.Sparsity, b.Sparsity) && slices.Equal(a.CurvatureSparsity, b.CurvatureSparsity)
}

// start binds the first parameters. It gives up the model's own derivatives if their form depends on
// the parameters, as when the terms of a rate of zero are left out.
func (f *functions) start(params, sizes []float64) {
	const share = 1e-6
	moved := slices.Clone(params)
	for k, param := range f.grid.Study.Params {
		moved[k] = min(moved[k]+share*sizes[len(f.grid.Study.States)+k], param.High)
	}
	if !f.bind(moved, sizes) || !f.bind(params, sizes) {
		f.model, f.now = nil, &binding{params: params, sizes: sizes}
	}
}

// field returns the equations.
func (f *functions) field() deriv.Func {
	if f.model == nil {
		locate := func(at *study.Point, t float64) { f.grid.InputsAt(at.Inputs, t, t) }
		field := f.newPool(f.grid.Study.Field).field(locate)
		if f.unpatterned {
			field.Given = deriv.Given{} // a plan then finds the pattern by trial
		}
		return field
	}
	field := f.now.own
	if len(f.now.params) == 0 {
		return field
	}
	field.Eval = func(dst []float64, t float64, x []float64) { f.now.own.Eval(dst, t, x) }
	field.Given = follow(func() *deriv.Given { return &f.now.own.Given })
	if field.Private != nil {
		field.Private = func() deriv.Given {
			var bound *binding
			var private deriv.Given
			return follow(func() *deriv.Given {
				if bound != f.now {
					bound, private = f.now, f.now.own.Private()
				}
				return &private
			})
		}
	}
	return field
}

// follow returns derivatives that ask for the present ones at each call.
func follow(present func() *deriv.Given) deriv.Given {
	g := *present()
	if g.Jacobian != nil {
		g.Jacobian = func(dst []float64, t float64, x []float64) { present().Jacobian(dst, t, x) }
	}
	if g.Curvature != nil {
		g.Curvature = func(dst []float64, t float64, x, w []float64) { present().Curvature(dst, t, x, w) }
	}
	if g.Tangent != nil {
		g.Tangent = func(dst []float64, t float64, x, v []float64) { present().Tangent(dst, t, x, v) }
	}
	if g.Adjoint != nil {
		g.Adjoint = func(dst []float64, t float64, x, w []float64) { present().Adjoint(dst, t, x, w) }
	}
	if g.CurvatureProduct != nil {
		g.CurvatureProduct = func(dst []float64, t float64, x, w, v []float64) { present().CurvatureProduct(dst, t, x, w, v) }
	}
	return g
}

// pool evaluates a function of the study from any goroutine, at the present binding.
type pool struct {
	*functions
	function   study.Function
	evaluators sync.Pool
}

// evaluator has the outputs and the Jacobian's entries of its last call.
type evaluator struct {
	study.Evaluator
	bound           *binding
	at              study.Point
	values, entries []float64
}

func (f *functions) newPool(function study.Function) *pool {
	p := &pool{functions: f, function: function}
	p.evaluators.New = func() any {
		return &evaluator{
			Evaluator: function.Evaluator(), at: study.Point{Inputs: make([]float64, len(f.grid.Study.Inputs))},
			values: make([]float64, function.Outputs()), entries: make([]float64, len(function.Pattern())),
		}
	}
	return p
}

// get returns an evaluator at a time and a state. The caller sets the inputs, and puts it back.
func (p *pool) get(t float64, x []float64) *evaluator {
	e := p.evaluators.Get().(*evaluator)
	if e.bound != p.now {
		e.bound = p.now
		e.Bind(p.now.params, p.now.sizes)
	}
	e.at.T, e.at.Side, e.at.X = t, t, x
	return e
}

// byStates returns the entries of the function's pattern that belong to states, and their places in it.
func (p *pool) byStates() (sparsity [][2]int, places []int) {
	sparsity = [][2]int{} // nil would mean dense
	for place, entry := range p.function.Pattern() {
		if entry[1] < len(p.grid.Study.States) {
			sparsity, places = append(sparsity, entry), append(places, place)
		}
	}
	return sparsity, places
}

func (p *pool) field(locate func(at *study.Point, t float64)) deriv.Func {
	n := len(p.grid.Study.States)
	sparsity, places := p.byStates()
	field := deriv.Func{Name: "model", In: n, Out: n, Given: deriv.Given{Sparsity: sparsity}}
	field.Eval = func(dst []float64, t float64, x []float64) {
		e := p.get(t, x)
		locate(&e.at, t)
		e.Eval(dst, &e.at)
		p.evaluators.Put(e)
	}
	field.Given.Jacobian = func(dst []float64, t float64, x []float64) {
		e := p.get(t, x)
		locate(&e.at, t)
		e.Jacobian(e.values, e.entries, &e.at)
		for k, place := range places {
			dst[k] = e.entries[place]
		}
		p.evaluators.Put(e)
	}
	return field
}

// observer returns the means of a table's outputs. Each is taken with the inputs of its own row.
func (f *functions) observer(t *table) deriv.Func {
	p, g := f.newPool(f.grid.Study.Means), f.grid
	sparsity, places := p.byStates()
	byColumn := make([][]int, len(g.Study.Columns))
	for k, entry := range sparsity {
		byColumn[entry[0]] = append(byColumn[entry[0]], k)
	}
	observer := deriv.Func{Name: "observer", In: len(g.Study.States), Out: len(t.columns)}
	observer.Given.Sparsity = [][2]int{}
	for output, column := range t.columns {
		for _, k := range byColumn[column] {
			observer.Given.Sparsity = append(observer.Given.Sparsity, [2]int{output, sparsity[k][1]})
		}
	}
	each := func(time float64, x []float64, evaluate func(*evaluator), read func(e *evaluator, output, column int)) {
		node := min(sort.SearchFloat64s(g.Times, time), len(g.Times)-1)
		e, last := p.get(time, x), -1
		for output, column := range t.columns {
			if row := t.rows[node*len(t.columns)+output]; row != last {
				last = row
				copy(e.at.Inputs, g.RowInputs(row))
				evaluate(e)
			}
			read(e, output, column)
		}
		p.evaluators.Put(e)
	}
	observer.Eval = func(dst []float64, time float64, x []float64) {
		each(time, x, func(e *evaluator) { e.Eval(e.values, &e.at) },
			func(e *evaluator, output, column int) { dst[output] = e.values[column] })
	}
	observer.Given.Jacobian = func(dst []float64, time float64, x []float64) {
		each(time, x, func(e *evaluator) { e.Jacobian(e.values, e.entries, &e.at) }, func(e *evaluator, _, column int) {
			for _, k := range byColumn[column] {
				dst[0], dst = e.entries[places[k]], dst[1:]
			}
		})
	}
	return observer
}
