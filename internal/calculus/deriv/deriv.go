// Package deriv turns whatever is known about a function f(t, x) into the first
// and second derivatives that solvers need.
//
// What the user gives is called directly. The rest comes from differences along
// lines that move many inputs at once, chosen by colouring so that no output
// sees two of them. Where the sparsity is not given, it is found at trial points
// near the states. A line along which f is quadratic at every trial point costs
// two evaluations. Any other uses a fourth-order formula, and shortens its step
// until that agrees with the second-order one, which also takes it clear of
// kinks and of the edge of a domain. If f looks quadratic as a whole, its
// expansion is kept, and used wherever two evaluations confirm it.
//
// Unknown parameters act as inputs In, In+1, ... The package does no locking.
package deriv

import "github.com/assim/assim/internal/base/fault"

// Given is what the user knows. It converts from model.Derivatives, which
// describes the fields.
type Given struct {
	Sparsity          [][2]int
	Jacobian          func(dst []float64, t float64, x []float64)
	CurvatureSparsity [][2]int
	Curvature         func(dst []float64, t float64, x, w []float64)
	Tangent           func(dst []float64, t float64, x, v []float64)
	Adjoint           func(dst []float64, t float64, x, w []float64)
	CurvatureProduct  func(dst []float64, t float64, x, w, v []float64)
}

// Func is a function from In inputs to Out outputs.
type Func struct {
	// Name is "model" or "observer", for messages.
	Name    string
	In, Out int
	Eval    func(dst []float64, t float64, x []float64)
	Given   Given
	// Private, if it is set, returns a faster form of Given for one goroutine.
	Private func() Given
}

// Settings says where and how a function will be used.
type Settings struct {
	// Times and States are points near which the function will be used. States
	// has a row of length In for each time. At least one point is needed.
	Times, States []float64
	// Scale is the typical size of each input and then of each parameter. For
	// an input with a large mean, either the mean or the variation will do. Nil
	// or a zero entry means the size that States or Params shows.
	Scale []float64
	// Params are the values of the unknown parameters, if any, and Bind returns
	// the function at other values. Bind may keep its argument.
	Params []float64
	Bind   func(p []float64) Func
	// ProductsOnly skips patterns and colouring if [Plan.HasProducts] holds. The
	// patterns and an evaluator's Jacobian and Curvature are then nil.
	ProductsOnly bool
}

// Validate checks the sizes and the patterns without calling the function.
func (f Func) Validate() error {
	if f.Eval == nil || f.In < 1 || f.Out < 1 {
		return fault.Input("the %s needs a function with at least one input and one output", f.Name)
	}
	for _, e := range f.Given.Sparsity {
		if e[0] < 0 || e[0] >= f.Out || e[1] < 0 || e[1] >= f.In {
			return fault.Input("the %s's Sparsity lists (%d, %d), outside its %d×%d Jacobian; indices start at 0",
				f.Name, e[0], e[1], f.Out, f.In)
		}
	}
	sorted := sortedEntries(f.Given.Sparsity)
	for k := 1; k < len(sorted); k++ {
		if e := sorted[k]; e == sorted[k-1] {
			return fault.Input("the %s's Sparsity lists (%d, %d) twice; list each entry once", f.Name, e[0], e[1])
		}
	}
	for _, e := range f.Given.CurvatureSparsity {
		if min(e[0], e[1]) < 0 || max(e[0], e[1]) >= f.In {
			return fault.Input("the %s's CurvatureSparsity lists (%d, %d), but there are %d components; indices start at 0",
				f.Name, e[0], e[1], f.In)
		}
	}
	return nil
}

// affine reports whether the function is declared affine in x.
func (g *Given) affine() bool { return g.CurvatureSparsity != nil && len(g.CurvatureSparsity) == 0 }

// knowsJacobian reports whether the Jacobian by x needs no differences.
func (g *Given) knowsJacobian() bool { return g.Jacobian != nil || g.Tangent != nil }

// knowsCurvature reports whether the curvature in x needs no differences.
func (g *Given) knowsCurvature() bool { return g.Curvature != nil || g.affine() }

// knowsSparsity reports whether the pattern of the Jacobian by x needs no trial.
func (g *Given) knowsSparsity() bool { return g.Sparsity != nil || g.Jacobian != nil }
