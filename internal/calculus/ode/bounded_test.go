package ode

import (
	"errors"
	"testing"

	"github.com/assim/assim/internal/base/fault"
)

// A field that writes to x, or keeps a state of its own, shows a jump in every stretch.
func TestAFieldThatIsNoFunctionEnds(t *testing.T) {
	const maxSteps = 100
	calls := 0
	field := func(dst []float64, _ float64, x []float64) {
		if calls++; calls > 1e4*maxSteps {
			t.Fatal("the search for a jump does not end")
		}
		dst[0] = -x[0]
		x[0] *= 2
	}
	jacobian := func(dst, _ []float64, s float64, x []float64) { field(dst, s, x) }
	in := New(System{Dim: 1, Field: field, Switches: true, Jacobian: jacobian})
	in.Settings.MaxSteps = maxSteps
	err := in.Advance(&Leg{Length: 1, X: []float64{1}})
	if !errors.Is(err, fault.ErrLimit) && !errors.Is(err, fault.ErrNonFinite) {
		t.Errorf("the error is %v", err)
	}
}
