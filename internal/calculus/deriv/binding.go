package deriv

import (
	"math"
	"slices"
)

// binding is the function at one set of parameter values.
type binding struct {
	f      Func
	params []float64
	family *family
}

// family makes bindings. Each has the derivatives that the original has, and no
// others, so that one plan serves them all.
type family struct {
	original Func
	bind     func(p []float64) Func
}

func (fam *family) at(params []float64) *binding {
	b := &binding{fam.original, slices.Clone(params), fam}
	if len(params) == 0 {
		return b
	}
	f, want := fam.bind(slices.Clone(params)), &fam.original.Given
	if !fam.admits(f) {
		f = undefined()
	}
	b.f.Eval = f.Eval
	if want.Jacobian != nil {
		b.f.Given.Jacobian = f.Given.Jacobian
	}
	if want.Curvature != nil {
		b.f.Given.Curvature = f.Given.Curvature
	}
	if want.Tangent != nil {
		b.f.Given.Tangent = f.Given.Tangent
	}
	return b
}

// admits reports whether f can stand in for the original.
func (fam *family) admits(f Func) bool {
	want, got := &fam.original.Given, &f.Given
	same := func(a, b [][2]int) bool { return (a == nil) == (b == nil) && slices.Equal(a, b) }
	return f.Eval != nil && f.In == fam.original.In && f.Out == fam.original.Out &&
		(want.Jacobian == nil || got.Jacobian != nil && same(want.Sparsity, got.Sparsity)) &&
		(want.Curvature == nil || got.Curvature != nil && same(want.CurvatureSparsity, got.CurvatureSparsity)) &&
		(want.Tangent == nil || got.Tangent != nil)
}

// undefined is NaN everywhere.
func undefined() Func {
	value := func(dst []float64, _ float64, _ []float64) {
		for i := range dst {
			dst[i] = math.NaN()
		}
	}
	product := func(dst []float64, t float64, x, _ []float64) { value(dst, t, x) }
	return Func{Eval: value, Given: Given{Jacobian: value, Curvature: product, Tangent: product}}
}

// copies keeps the function bound at every step along some parameters.
type copies [paramRungs][2*reach + 1]*Func

// get returns the function with the given inputs moved. A nil receiver keeps
// nothing.
func (c *copies) get(b *binding, inputs []int, unit []float64, rung, steps int) *Func {
	if c != nil && c[rung][reach+steps] != nil {
		return c[rung][reach+steps]
	}
	moved := slices.Clone(b.params)
	for _, j := range inputs {
		moved[j-b.f.In] += float64(steps) * rungLength(rung) * unit[j]
	}
	f := &b.family.at(moved).f
	if c != nil {
		c[rung][reach+steps] = f
	}
	return f
}

// fill binds every copy afresh, after which get only reads.
func (c *copies) fill(b *binding, inputs []int, unit []float64) {
	*c = copies{}
	for rung := range paramRungs {
		for steps := 1; steps <= reach; steps++ {
			c.get(b, inputs, unit, rung, steps)
			c.get(b, inputs, unit, rung, -steps)
		}
	}
}
