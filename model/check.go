package model

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/deriv"
)

// Check compares the [Derivatives] of m with differences at (t, x). It finds a
// wrong entry of the Jacobian, the curvature or a product, one that is left
// unset, and one that a sparsity pattern omits; the error names the entry and
// gives both values. It cannot see a mistake that vanishes at x, so choose a
// typical state with no zero or repeated components.
func Check(m Model, t float64, x []float64) error {
	if err := validateModel(m); err != nil {
		return err
	}
	return check(fieldOf(m), t, x)
}

// CheckObserver is [Check] for an observer.
func CheckObserver(o Observer, t float64, x []float64) error {
	if err := validateObserver(o, len(x)); err != nil {
		return err
	}
	return check(outputOf(o, len(x)), t, x)
}

func check(f deriv.Func, t float64, x []float64) error {
	if err := validateState(x, f.In); err != nil {
		return err
	}
	if !finite(t) {
		return fault.Input("the time is %v; give a finite one", t)
	}
	x = slices.Clone(x)
	values := slices.Repeat([]float64{math.NaN()}, f.Out)
	f.Eval(values, t, x)
	if i := firstNonFinite(values); i >= 0 {
		return fault.New(fault.ErrNonFinite, "element %d of the %s's result is not set, or is %v, at this state; check its formula and its domain", i, f.Name, values[i])
	}
	// One state does not say whether a small component has small units or just
	// happens to be near zero, so both are tried. Each repeat has new directions.
	const repeats = 3
	largest := max(slices.Max(x), -slices.Min(x))
	for _, scale := range [][]float64{nil, slices.Repeat([]float64{largest}, len(x))} {
		s := deriv.Settings{Times: slices.Repeat([]float64{t}, repeats), States: slices.Repeat(x, repeats), Scale: scale}
		s.ProductsOnly = f.Given.Jacobian == nil && f.Given.Sparsity == nil && f.Given.Curvature == nil && len(f.Given.CurvatureSparsity) == 0
		plan, err := deriv.NewPlan(f, s)
		if err != nil {
			return err
		}
		if _, err := plan.Verify(s.Times, s.States); err != nil {
			return err
		}
	}
	return nil
}
