package model

import (
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/expr"
)

// WithOffset returns the model x' = f(t, x) + b, in which b starts at zero.
// Estimating b takes a constant bias out of the model error u, so that only
// u - b is penalised.
//
// With no components named, one parameter, "offset", is added to all of them.
// Otherwise each named component has its own, such as "offset_x0"; pass
// Names(m)... to name them all. These follow the parameters of m. The result
// keeps the derivatives, names, breakpoints and concurrency of m. If m is not valid or has no
// such component, [Validate] says so.
func WithOffset(m Model, components ...string) Parametric {
	if err := validateModel(m); err != nil {
		return invalid{err: err}
	}
	if len(components) == 0 {
		return &offset{Model: m, offsets: []Param{{Name: "offset"}}}
	}
	o, names := &offset{Model: m}, Names(m)
	index := newNameIndex(names)
	for _, name := range components {
		matches := index.find(name)
		if len(matches) != 1 {
			return invalid{m.Dim(), fault.Input("WithOffset got %q, which is not one of the model's components (%s)", name, abridge(names))}
		}
		o.targets = append(o.targets, matches[0])
		o.offsets = append(o.offsets, Param{Name: "offset_" + names[matches[0]]})
	}
	return o
}

type offset struct {
	Model
	offsets []Param
	targets []int // the component of each offset, or nil for one offset on all
}

func (o *offset) Field(dst []float64, t float64, x []float64) {
	o.Model.Field(dst, t, x)
	if o.targets == nil {
		b := o.offsets[0].Value
		for i := range dst {
			dst[i] += b
		}
	}
	for k, i := range o.targets {
		dst[i] += o.offsets[k].Value
	}
}

func (o *offset) Params() []Param { return slices.Concat(paramsOf(o.Model), o.offsets) }

func (o *offset) WithParams(values []float64) Model {
	own := paramsOf(o.Model)
	if len(values) != len(own)+len(o.offsets) {
		return wrongCount(o, values)
	}
	moved := &offset{o.Model, slices.Clone(o.offsets), o.targets}
	// While only the offsets move, the model itself is not made again.
	if !slices.EqualFunc(own, values[:len(own)], func(p Param, v float64) bool { return p.Value == v }) {
		moved.Model = o.Model.(Parametric).WithParams(values[:len(own)])
	}
	if valid.Nil(moved.Model) {
		return nil
	}
	for k, v := range values[len(own):] {
		moved.offsets[k].Value = v
	}
	return moved
}

func (o *offset) ComponentNames() []string   { return givenNames(o.Model) }
func (o *offset) Differentiate() Derivatives { return derivativesOf(o.Model) }
func (o *offset) BreakTimes() []float64      { return breaksOf(o.Model) }
func (o *offset) finder() *expr.Finder       { return finderOf(o.Model) }
func (o *offset) validate() error            { return validateModel(o.Model) }

func (o *offset) ConcurrentSafe() bool {
	c, ok := o.Model.(Concurrent)
	return ok && c.ConcurrentSafe()
}
