package study

import (
	"cmp"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/model"
)

// driven is a model whose parameters are set by those of a study, and by its inputs, that have their names.
type driven struct {
	model  model.Model
	values []float64
	// params and inputs hold pairs of an index in the study and one in values.
	params, inputs [][2]int
}

// FromModel sets Field and Breaks for a valid model. The States, Params and Inputs must be set.
func (s *Study) FromModel(m model.Model) {
	d := s.drive(m)
	var params []int
	for _, pair := range d.params {
		params = append(params, pair[0])
	}
	breaks := d.mostBreaks()
	sparsity, n := d.sparsity(), m.Dim()
	s.Field = s.Differenced(Routine{
		Outputs: n, Sparsity: sparsity, Rows: indices(n), Params: params, ReadsInputs: len(d.inputs) > 0,
		Piecewise: breaks > 0, Bind: func(params []float64) Call { return d.field(params, sparsity) },
	})
	if _, fixed := m.(model.ParamFunc); fixed {
		params = nil
	}
	s.Breaks = s.Differenced(Routine{
		Outputs: breaks, Rows: indices(breaks), Params: params, ReadsInputs: len(d.inputs) > 0 && breaks > 0, Bind: d.breaks,
	})
}

// FromObserver returns the Function for a valid observer.
func (s *Study) FromObserver(o model.Observer) Function {
	var known model.Derivatives
	if d, ok := o.(model.Differentiable); ok {
		known = d.Differentiate()
	}
	call := Call{Eval: func(dst []float64, t float64, x, _ []float64) { o.Observe(dst, t, x) }}
	if known.Jacobian != nil {
		call.Slopes = func(dst []float64, t float64, x, _ []float64) bool {
			known.Jacobian(dst, t, x)
			return true
		}
	}
	sparsity := orDense(known.Sparsity, o.Outputs(), s.Visible())
	return s.Differenced(Routine{Outputs: o.Outputs(), Sparsity: sparsity, Bind: func([]float64) Call { return call }})
}

// Scalar is Go code for one output.
type Scalar = func(t float64, x, inputs, params []float64) float64

// FromScalars returns the Function with these outputs, which are zero where they are nil.
// If they may not read the states, they get nil for those.
func (s *Study) FromScalars(outputs []Scalar, readStates bool) Function {
	r := Routine{Outputs: len(outputs), Params: indices(len(s.Params)), ReadsInputs: true}
	for i, output := range outputs {
		if output != nil {
			r.Rows = append(r.Rows, i)
		}
	}
	if readStates {
		r.Sparsity = block(r.Rows, s.Visible())
	}
	r.Bind = func(params []float64) Call {
		return Call{Eval: func(dst []float64, t float64, x, inputs []float64) {
			if !readStates {
				x = nil
			}
			clear(dst)
			for _, i := range r.Rows {
				dst[i] = outputs[i](t, x, inputs, params)
			}
		}}
	}
	return s.Differenced(r)
}

func indices(n int) []int {
	all := make([]int, n)
	for i := range all {
		all[i] = i
	}
	return all
}

// block lists every entry of some rows.
func block(rows []int, columns int) (entries [][2]int) {
	for _, i := range rows {
		for j := range columns {
			entries = append(entries, [2]int{i, j})
		}
	}
	return entries
}

func orDense(sparsity [][2]int, rows, columns int) [][2]int {
	if sparsity == nil {
		return block(indices(rows), columns)
	}
	return slices.Clone(sparsity)
}

func (s *Study) drive(m model.Model) *driven {
	d := &driven{model: m}
	parametric, ok := m.(model.Parametric)
	if !ok {
		return d
	}
	place := map[string]int{}
	for j, p := range parametric.Params() {
		place[p.Name], d.values = j, append(d.values, p.Value)
	}
	for k, p := range s.Params {
		if j, found := place[p.Name]; found && !p.Role.Implied() {
			d.params = append(d.params, [2]int{k, j})
		}
	}
	for k, input := range s.Inputs {
		if j, found := place[input.Name]; found {
			d.inputs = append(d.inputs, [2]int{k, j})
		}
	}
	return d
}

// sparsity returns the model's own, unless that depends on the values of its parameters, as
// when it leaves out the terms of a rate that is 0. One trial at other values shows that.
func (d *driven) sparsity() [][2]int {
	n := d.model.Dim()
	own := derivatives(d.model).Sparsity
	moved := slices.Clone(d.values)
	for _, pair := range slices.Concat(d.params, d.inputs) {
		if moved[pair[1]] == 0 {
			moved[pair[1]] = relativeStep
		}
	}
	if !slices.Equal(own, derivatives(d.at(moved)).Sparsity) {
		own = nil
	}
	return orDense(own, n, n)
}

// mostBreaks counts the model's breakpoints. One trial with each parameter moved by another share
// parts those that coincide at its own values, which the model may list once.
func (d *driven) mostBreaks() int {
	own := len(breakTimes(d.model))
	if own == 0 {
		return 0
	}
	moved := slices.Clone(d.values)
	for k, pair := range d.params {
		moved[pair[1]] += relativeStep * math.Sqrt(float64(k+1)) * cmp.Or(math.Abs(moved[pair[1]]), 1)
	}
	return max(own, len(breakTimes(d.at(moved))))
}

func derivatives(m model.Model) model.Derivatives {
	if d, ok := m.(model.Differentiable); ok {
		return d.Differentiate()
	}
	return model.Derivatives{}
}

func breakTimes(m model.Model) []float64 {
	if piecewise, ok := m.(model.Piecewise); ok {
		return piecewise.BreakTimes()
	}
	return nil
}

// set copies the paired elements of from into values, and reports whether any changed.
func set(values []float64, pairs [][2]int, from []float64) (changed bool) {
	for _, pair := range pairs {
		changed = changed || values[pair[1]] != from[pair[0]]
		values[pair[1]] = from[pair[0]]
	}
	return changed
}

// at returns the model at other values. Where WithParams gives no model of the right size, the field is NaN.
func (d *driven) at(values []float64) model.Model {
	if slices.Equal(values, d.values) {
		return d.model
	}
	m := d.model.(model.Parametric).WithParams(values)
	if valid.Nil(m) || m.Dim() != d.model.Dim() {
		return model.Func{N: d.model.Dim(), F: func(dst []float64, _ float64, _ []float64) { undefined(dst) }}
	}
	return m
}

func undefined(dst []float64) {
	for i := range dst {
		dst[i] = math.NaN()
	}
}

// instance is the model at some parameters, which is made again only when an input changes.
type instance struct {
	*driven
	present []float64
	current model.Model
	// jacobian is that of current, once asked is set.
	jacobian func(dst []float64, t float64, x []float64)
	asked    bool
	// times has the breakpoints of current, or is nil until they are needed.
	times []float64
}

func (d *driven) instance(params []float64) *instance {
	in := &instance{driven: d, present: slices.Clone(d.values)}
	set(in.present, d.params, params)
	return in
}

func (in *instance) under(inputs []float64) model.Model {
	if set(in.present, in.inputs, inputs) || in.current == nil {
		in.current, in.asked, in.times = in.at(in.present), false, nil
	}
	return in.current
}

func (in *instance) breakTimes(inputs []float64) []float64 {
	m := in.under(inputs)
	if in.times == nil {
		in.times = breakTimes(m)
	}
	if len(in.times) == 0 {
		// A type that adds BreakTimes to an embedded model loses them in the WithParams of that.
		in.times = breakTimes(in.model)
	}
	return in.times
}

func (d *driven) field(params []float64, sparsity [][2]int) Call {
	in := d.instance(params)
	if plain, ok := d.model.(model.ParamFunc); ok {
		return Call{Eval: func(dst []float64, t float64, x, inputs []float64) {
			set(in.present, d.inputs, inputs)
			plain.F(dst, t, x, in.present)
		}}
	}
	return Call{
		Eval: func(dst []float64, t float64, x, inputs []float64) { in.under(inputs).Field(dst, t, x) },
		Slopes: func(dst []float64, t float64, x, inputs []float64) bool {
			if m := in.under(inputs); !in.asked {
				in.jacobian, in.asked = jacobianOn(m, sparsity), true
			}
			if in.jacobian != nil {
				in.jacobian(dst, t, x)
			}
			return in.jacobian != nil
		},
		Breaks: in.breakTimes,
	}
}

// jacobianOn returns the model's own Jacobian if it has one with this sparsity.
func jacobianOn(m model.Model, sparsity [][2]int) func(dst []float64, t float64, x []float64) {
	known := derivatives(m)
	if known.Jacobian == nil || !slices.Equal(orDense(known.Sparsity, m.Dim(), m.Dim()), sparsity) {
		return nil
	}
	return known.Jacobian
}

// breaks gives NaN at parameters where the model has more breakpoints than at first. Where it has fewer, the last is repeated.
func (d *driven) breaks(params []float64) Call {
	in := d.instance(params)
	return Call{Eval: func(dst []float64, _ float64, _, inputs []float64) {
		times := in.breakTimes(inputs)
		if len(times) > len(dst) {
			undefined(dst)
			return
		}
		for i := copy(dst, times); i > 0 && i < len(dst); i++ {
			dst[i] = dst[i-1]
		}
	}}
}
