package riccati

import (
	"errors"
	"testing"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
)

// resting is the curve x = 0 with a constant model error.
type resting struct {
	times []float64
	u     float64
}

func (r resting) Nodes() []float64 { return r.times }

func (r resting) At(state, modelError []float64, _ float64) {
	clear(state)
	for i := range modelError {
		modelError[i] = r.u
	}
}

// No solver converges on a saddle or on a singular problem, so these fits are made up.
func TestFirstOrderNamesItsFailures(t *testing.T) {
	m := model.Func{N: 2, F: func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = x[0]*x[0], 0 }}
	truth, obs := testcase.Twin{Model: m, Observer: model.Select{0}, Start: []float64{0, 0}, Samples: 101, Step: 0.05}.Run(t)
	a, err := bvp.NewAction(m, model.Select{0}, obs, nil)
	testcase.Check(t, err)
	// With u = 5, W is -9 and P is -3 tan(3(T - t)). With u = 0, nothing fixes x1.
	for u, want := range map[float64]error{5: fault.ErrNonFinite, 0: fault.ErrSingular} {
		fit := &problem.Fit{
			Problem: opaque.Open(a), States: truth.Values.RawMatrix().Data, Curve: resting{obs.Times, u}, Response: struct{ problem.Response }{},
		}
		if _, err := FirstOrder(t.Context(), opaque.Seal[bvp.Fit](fit), nil); !errors.Is(err, want) {
			t.Errorf("u = %g: got %v, want %v", u, err, want)
		}
	}
}
