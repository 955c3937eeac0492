package riccati

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/engine/action/problem"
)

// FirstOrderSettings shape [FirstOrder]. Nil or zero means the default.
type FirstOrderSettings struct {
	// KeepMatrices puts P and J in the result. For N nodes and D components each
	// takes 8·N·D² bytes. P is needed meanwhile in any case.
	KeepMatrices bool
	// MaxSteps limits the Runge-Kutta steps of each equation. The default is 20 million.
	MaxSteps int
	// MaxBytes limits the memory. The default is 16 GiB.
	MaxBytes int64
}

// FirstOrderResult is what [FirstOrder] finds.
type FirstOrderResult struct {
	// S is on the footing of [bvp.Fit.SensitivityMatrix] for white noise: with n
	// observed values the sensitivity is tr S/(Δt·n).
	S *mat.Dense
	// P and J hold a matrix for each time of [bvp.Fit.Mesh]. They are nil unless
	// KeepMatrices is set.
	P, J []*mat.SymDense
}

// FirstOrder returns the sensitivity matrix from the paper's Riccati and Lyapunov
// equations, along a fit from any solver. With F = ∂f/∂x, C = ∂h/∂x, the residual r
// and the co-state λ = Qu,
//
//	W   = βCᵀRC - Σ λ_i ∂²f_i - β Σ (Rr)_i ∂²h_i
//	-P' = PF + FᵀP - PQ⁻¹P + W       backward from P = 0
//	J'  = BJ + JBᵀ + Q⁻¹             forward from J = P⁻¹, with B = F - Q⁻¹P
//	S   = βΔt ∫ CJCᵀR dt
//
// P is the curvature of the action still to come. J is the posterior covariance of the
// state, divided by the intensity of the model error. A background adds its weight to
// P in the first J.
//
// The equations take the noise to be white at all frequencies. So S is within 1% of the
// exact value for a fit of [Solver] while √β·Δt is below 0.2, and too large beyond.
// Each interval is crossed in as many steps as its fastest rate asks, which keeps the
// equations stable at any weight, in a time that grows as N·D³·max(1, 4√β·Δt).
//
// If the first P is singular the error matches assim.ErrSingular, and if P blows up,
// assim.ErrNonFinite. Estimated parameters, missing values and spacings more than an
// eighth from Δt give assim.ErrUnsupported.
func FirstOrder(ctx context.Context, fit *bvp.Fit, settings *FirstOrderSettings) (*FirstOrderResult, error) {
	if settings == nil {
		settings = &FirstOrderSettings{}
	}
	if settings.MaxSteps < 0 || settings.MaxBytes < 0 {
		return nil, fault.Input("MaxSteps is %d and MaxBytes %d, but neither may be negative", settings.MaxSteps, settings.MaxBytes)
	}
	opened := opaque.Open(fit)
	if err := checkFirstOrder(opened); err != nil {
		return nil, err
	}
	s := &sweeps{
		nodes: opened.Curve.Nodes(), keep: settings.KeepMatrices,
		maxSteps: cmp.Or(settings.MaxSteps, 20_000_000), maxBytes: cmp.Or(settings.MaxBytes, 16<<30),
	}
	err := s.checkBytes(opened.Problem, 1)
	if err != nil {
		return nil, err
	}
	if s.equations, err = newEquations(opened); err != nil {
		return nil, err
	}
	if err = s.backward(ctx); err != nil {
		return nil, err
	}
	return s.forward(ctx)
}

func checkFirstOrder(fit *problem.Fit) error {
	if fit == nil || fit.Response == nil {
		return fault.Input("only a fit that has converged has a sensitivity; check the error from Solve")
	}
	unsupported := func(what string) error {
		return fault.New(fault.ErrUnsupported, "the first-order sensitivity does not cover %s; use the exact sensitivity, Fit.SensitivityMatrix", what)
	}
	p := fit.Problem
	if len(p.Params) > 0 {
		return unsupported("estimated parameters")
	}
	if slices.ContainsFunc(p.Values, math.IsNaN) {
		return unsupported("missing values")
	}
	for k := 1; k < len(p.Times); k++ {
		if math.Abs(p.Times[k]-p.Times[k-1]-p.Step) > p.Step/8 {
			return unsupported("gaps or unevenly spaced samples")
		}
	}
	return nil
}
