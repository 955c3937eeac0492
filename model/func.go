package model

import (
	"slices"

	"github.com/assim/assim/internal/base/fault"
)

// Func is a model given by its vector field.
type Func struct {
	// N is the number of state components.
	N int
	// F stores f(t, x) in dst, under the rules of [Model.Field].
	F func(dst []float64, t float64, x []float64)
	// Names has a name for each component. Nil means x0, x1, ...
	Names []string
	// Derivatives holds those that are known. The rest come from differences.
	Derivatives Derivatives
	// Breakpoints lists, in increasing order, the times at which F has a jump or a
	// corner; see [Piecewise].
	Breakpoints []float64
	// Concurrent allows calls from several goroutines at once, which is faster.
	// Leave it false if the functions share scratch space.
	Concurrent bool
}

// Dim returns N.
func (f Func) Dim() int { return f.N }

// Field calls F.
func (f Func) Field(dst []float64, t float64, x []float64) { f.F(dst, t, x) }

// ComponentNames returns Names.
func (f Func) ComponentNames() []string { return f.Names }

// Differentiate returns Derivatives.
func (f Func) Differentiate() Derivatives { return f.Derivatives }

// BreakTimes returns Breakpoints.
func (f Func) BreakTimes() []float64 { return f.Breakpoints }

// ConcurrentSafe returns Concurrent.
func (f Func) ConcurrentSafe() bool { return f.Concurrent }

func (f Func) validate() error { return needField(f.F != nil) }

// ParamFunc is a [Parametric] model given by its vector field.
type ParamFunc struct {
	// N is the number of state components.
	N int
	// F stores f(t, x) in dst, under the rules of [Model.Field]. It gets the
	// values of Parameters in p, and leaves them unchanged.
	F func(dst []float64, t float64, x, p []float64)
	// Parameters holds the names and the values, which are the first guess for
	// those that are estimated.
	Parameters []Param
	// Names has a name for each component. Nil means x0, x1, ...
	Names []string
	// Sparsity is as in [Derivatives]. Nil means that it is found by trial.
	Sparsity [][2]int
	// Breakpoints and Concurrent are as in [Func].
	Breakpoints []float64
	Concurrent  bool
}

// Dim returns N.
func (f ParamFunc) Dim() int { return f.N }

// Field calls F with the values of Parameters.
func (f ParamFunc) Field(dst []float64, t float64, x []float64) {
	p := borrow(len(f.Parameters))
	for k, param := range f.Parameters {
		(*p)[k] = param.Value
	}
	f.F(dst, t, x, *p)
	scratch.Put(p)
}

// Params returns a copy of Parameters.
func (f ParamFunc) Params() []Param { return slices.Clone(f.Parameters) }

// WithParams returns a ParamFunc with other values in Parameters.
func (f ParamFunc) WithParams(values []float64) Model {
	if len(values) != len(f.Parameters) {
		return wrongCount(f, values)
	}
	f.Parameters = f.Params()
	for k, v := range values {
		f.Parameters[k].Value = v
	}
	return f
}

// ComponentNames returns Names.
func (f ParamFunc) ComponentNames() []string { return f.Names }

// Differentiate returns Sparsity alone.
func (f ParamFunc) Differentiate() Derivatives { return Derivatives{Sparsity: f.Sparsity} }

// BreakTimes returns Breakpoints.
func (f ParamFunc) BreakTimes() []float64 { return f.Breakpoints }

// ConcurrentSafe returns Concurrent.
func (f ParamFunc) ConcurrentSafe() bool { return f.Concurrent }

func (f ParamFunc) validate() error { return needField(f.F != nil) }

func needField(present bool) error {
	if !present {
		return fault.Input("the model's F is nil; set it to the vector field")
	}
	return nil
}
