package krylov_test

import (
	"context"
	"errors"
	"math"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim"
	"github.com/assim/assim/bvp"
	"github.com/assim/assim/bvp/krylov"
	"github.com/assim/assim/model"
	"github.com/assim/assim/noise"
)

func expect(t *testing.T, err, kind error, words string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want %v with %q", err, kind, words)
	}
}

func TestSettingsAndLimits(t *testing.T) {
	p := twin(t, 12, 60, 1)
	a, err := bvp.NewAction(p.model, nil, p.obs, nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		solver krylov.Solver
		kind   error
		words  string
	}{
		{krylov.Solver{MaxLinearIterations: -1}, assim.ErrInput, "MaxLinearIterations"},
		{krylov.Solver{Tolerance: math.NaN()}, assim.ErrInput, "Tolerance"},
		{krylov.Solver{MeshTolerance: -1}, assim.ErrInput, "MeshTolerance"},
		{krylov.Solver{MaxBytes: 10000}, assim.ErrLimit, "MaxBytes"},
		{krylov.Solver{MaxNodes: 59}, assim.ErrLimit, "MaxNodes"},
		{krylov.Solver{MaxIterations: 1}, assim.ErrNoConvergence, "MaxIterations"},
		{krylov.Solver{MaxLinearIterations: 1}, assim.ErrNoConvergence, "MaxLinearIterations"},
	} {
		path, err := c.solver.Open(a)
		if err == nil {
			_, err = path.Solve(t.Context(), p.weights)
		}
		expect(t, err, c.kind, c.words)
	}
	_, err = krylov.Solver{}.Open(nil)
	expect(t, err, assim.ErrInput, "NewAction")

	p.obs = thinned(p.obs, 12)
	if nodes := len(p.fit(t, krylov.Solver{FixedMesh: true}).Mesh()); nodes != len(p.obs.Times) {
		t.Errorf("a fixed mesh has %d nodes for %d samples", nodes, len(p.obs.Times))
	}
}

func TestWhatNeedsAFactorNamesTheAlternative(t *testing.T) {
	fit := twin(t, 12, 60, 1).fit(t, krylov.Solver{})
	_, err := fit.Leverages(t.Context())
	expect(t, err, assim.ErrUnsupported, "riccati.Solver")
	_, err = fit.Uncertainty(t.Context(), 1)
	expect(t, err, assim.ErrUnsupported, "riccati.Solver")
	_, err = fit.SensitivityMatrix(t.Context(), noise.Correlation{})
	expect(t, err, assim.ErrUnsupported, "probes")
	_, err = fit.SensitivityMatrix(t.Context(), noise.Correlation{Phi: 0.5})
	expect(t, err, assim.ErrUnsupported, "probes")
}

func TestAComponentThatNothingDeterminesIsNamed(t *testing.T) {
	p := twin(t, 12, 60, 1)
	ring := p.model
	p.model = model.Func{N: 13, F: func(dst []float64, t float64, x []float64) {
		ring.Field(dst[:12], t, x[:12])
		dst[12] = 0
	}}
	_, err := p.open(t, krylov.Solver{}).Solve(t.Context(), p.weights)
	expect(t, err, assim.ErrSingular, "x12")
}

func TestAWrongJacobianBesideRightProductsIsNotUsed(t *testing.T) {
	p := twin(t, 12, 60, 1)
	ring := model.Lorenz96{N: 12, F: 18}
	d := ring.Differentiate()
	right := d.Jacobian
	d.Jacobian = func(dst []float64, t float64, x []float64) {
		right(dst, t, x)
		dst[5] *= 2
	}
	wrong := p
	wrong.model = model.Func{N: 12, F: ring.Field, Derivatives: d}
	p.compare(t, wrong.fit(t, krylov.Solver{}))
}

// interrupted returns a problem large enough for several workers, whose Tangent calls
// act on its n-th call, and the count of those calls.
func interrupted(t *testing.T, n int64, act func()) (problem, *atomic.Int64) {
	t.Helper()
	p, m, calls := twin(t, 100, 80, 1), withProducts(model.Lorenz96{N: 100, F: 18}), new(atomic.Int64)
	tangent := m.Derivatives.Tangent
	m.Derivatives.Tangent = func(dst []float64, t float64, x, v []float64) {
		if tangent(dst, t, x, v); calls.Add(1) == n {
			act()
		}
	}
	p.model = m
	return p, calls
}

func TestCancellingStopsWithinAPass(t *testing.T) {
	const at = 1500
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	p, calls := interrupted(t, at, cancel)
	path := p.open(t, krylov.Solver{})
	if _, err := path.Solve(ctx, p.weights); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	if late := calls.Load() - at; late > 2*int64(len(p.obs.Times))+10 {
		t.Errorf("the model was called %d more times", late)
	}
	fit, err := path.Solve(t.Context(), p.weights)
	if err != nil {
		t.Fatal(err)
	}
	if err := fit.Respond(ctx, fit.Outputs().Values, p.obs.Values); !errors.Is(err, context.Canceled) {
		t.Errorf("Respond gives %v", err)
	}
	p.model = model.Lorenz96{N: 100, F: 18}
	if !floats.EqualApprox(states(fit), states(p.fit(t, krylov.Solver{})), 1e-6) {
		t.Error("the path gives another fit after a cancelled one")
	}
}

func TestAPanicInTheModelReachesTheCaller(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	for at := int64(600); at < 900; at += 50 {
		p, _ := interrupted(t, at, func() { panic("from the model") })
		func() {
			defer func() {
				if value := recover(); value != "from the model" {
					t.Errorf("call %d: recovered %v", at, value)
				}
			}()
			p.fit(t, krylov.Solver{})
		}()
	}
}
