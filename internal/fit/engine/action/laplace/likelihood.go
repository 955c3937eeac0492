// Package laplace estimates parameters by the marginal likelihood of the sampled action. The least
// action over states and parameters together is biased however long the series is, since it trades
// damping for model error. Here the states are integrated out, by Laplace's method.
//
// With w = βΔt, s = wσ², n values, K intervals and a flat prior on the D components of the first state,
//
//	-log p = A/s + (n - D)/2 log s + V
//	V      = ½ log det T - Σ log|det ∂(hu)/∂x1| - K/2 log det Q - ½ Σ log det wR,
//
// less a constant. A is the least action over the states and T its Gauss-Newton matrix. For a
// linear model this is the Kalman filter's likelihood, but for the mesh's error.
package laplace

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/path"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/tridiag"
)

// likelihood is -log p on one mesh. A point of it holds the parameters, and then the
// logit and the groups' weights less those of the origin.
type likelihood struct {
	*newton.Workspace
	path   *path.Path
	origin problem.Weights
	// variance is σ², or zero if it is to be the most likely one.
	variance float64
	// counts holds the number of values in each column.
	counts []float64

	// system and factor hold T, while the workspace's engine keeps the exact Hessian.
	system *action.System
	factor tridiag.Factor
	probe  *action.Point
}

// newLikelihood takes the path's weights as the origin.
func newLikelihood(p *path.Path, variance float64) *likelihood {
	w := p.Workspace()
	l := &likelihood{
		Workspace: w, path: p, origin: w.Weights, variance: variance, counts: make([]float64, w.Outputs),
		system: action.NewSystem(w.Discrete), probe: w.NewPoint(),
	}
	l.system.Volumes = make([]float64, len(w.Chunks))
	for e, value := range w.Values {
		if !math.IsNaN(value) {
			l.counts[e%w.Outputs]++
		}
	}
	return l
}

// start returns the workspace's point when the likelihood is new.
func (l *likelihood) start() []float64 {
	return slices.Concat(l.ParamsOf(l.Now.Unknowns), make([]float64, 1+len(l.origin.Groups)))
}

func (l *likelihood) weightsAt(point []float64) problem.Weights {
	moves := point[len(l.Params):]
	w := problem.Weights{Logit: l.origin.Logit + moves[0], Groups: slices.Clone(l.origin.Groups)}
	floats.Add(w.Groups, moves[1:])
	return w
}

// freedom is n - D. A first state that has a prior takes nothing from it.
func (l *likelihood) freedom() float64 {
	if l.Background != nil {
		return float64(l.Count)
	}
	return float64(l.Count - l.Dim + len(l.Open))
}

// intensity returns s for a least action at the present weights.
func (l *likelihood) intensity(least float64) float64 {
	if l.variance > 0 {
		return l.DataWeight * l.variance
	}
	// Data without noise would leave only rounding to divide by.
	const leastNoise = 1e-14
	return 2*least/l.freedom() + leastNoise*l.DataWeight*l.Spread
}

// value returns -log p from A and V at the present weights.
func (l *likelihood) value(least, volume float64) float64 {
	s := l.intensity(least)
	if l.variance == 0 {
		return l.freedom()/2*(1+math.Log(s)) + volume
	}
	return least/s + l.freedom()/2*math.Log(s) + volume
}

var errNotFinite = fault.New(fault.ErrNonFinite, "the likelihood is not finite")

// volume returns V at an evaluated point, and leaves its gradient and T in the system.
func (l *likelihood) volume(ctx context.Context, at *action.Point) (float64, error) {
	if err := l.system.Assemble(ctx, at, 0); err != nil {
		return 0, err
	}
	if err := l.factor.Factorize(ctx, &l.system.Matrix); err != nil {
		return 0, err
	}
	volume := l.factor.LogDet()/2 - floats.Sum(l.system.Volumes)
	// Weights only scale rows and columns, so the diagonals show how the determinants change.
	for _, q := range l.ModelWeight.Diagonal {
		volume -= float64(len(l.Mesh.Steps)) / 2 * math.Log(q)
	}
	r, _ := l.Scaled(l.Weights.Groups)
	for i, count := range l.counts {
		volume -= count / 2 * math.Log(l.DataWeight*r.Diagonal[i])
	}
	if l.Background != nil {
		volume -= float64(l.Dim) / 2 * math.Log(l.DataWeight)
	}
	for _, i := range l.Open {
		volume -= math.Log(l.Anchor(i)) / 2
	}
	if !valid.Finite(volume + at.Value) {
		return 0, errNotFinite
	}
	return volume, nil
}

// solution is the least action at a point, and what is known there.
type solution struct {
	point, unknowns []float64
	action, value   float64
	// The rest is set by differentiate. Tangents are the derivatives of the unknowns by the point.
	tangents [][]float64
	gradient []float64
	metric   *metric
}

// solve moves the workspace to the least action at a point, starting from a solution nearby.
func (l *likelihood) solve(ctx context.Context, point []float64, near *solution) (*solution, error) {
	l.Weigh(l.weightsAt(point))
	copy(l.Now.Unknowns, near.unknowns)
	copy(l.ParamsOf(l.Now.Unknowns), point)
	if err := l.Evaluate(ctx, l.Now); err != nil {
		return nil, err
	}
	if near.tangents != nil {
		if err := l.predict(ctx, l.Trial, point, near); err != nil {
			return nil, err
		}
		if l.Trial.Value < l.Now.Value || math.IsNaN(l.Now.Value) {
			l.Now, l.Trial = l.Trial, l.Now
		}
	}
	if !valid.Finite(l.Now.Value) {
		return nil, errNotFinite
	}
	logit := len(l.Params)
	far := l.Now.Value > 2*near.action*math.Exp(point[logit]-near.point[logit])
	if err := l.path.Settle(ctx, far); err != nil {
		return nil, err
	}
	return l.settled(ctx, point)
}

// predict evaluates the unknowns that the tangents give for a point, at the present weights.
func (l *likelihood) predict(ctx context.Context, dst *action.Point, point []float64, near *solution) error {
	copy(dst.Unknowns, near.unknowns)
	for j, tangent := range near.tangents {
		if move := point[j] - near.point[j]; move != 0 {
			dense.Axpy(move, tangent, dst.Unknowns)
		}
	}
	copy(l.ParamsOf(dst.Unknowns), point)
	return l.Evaluate(ctx, dst)
}

// settled returns the solution that the workspace holds.
func (l *likelihood) settled(ctx context.Context, point []float64) (*solution, error) {
	volume, err := l.volume(ctx, l.Now)
	if err != nil {
		return nil, err
	}
	least := l.Now.Value
	return &solution{point: slices.Clone(point), unknowns: slices.Clone(l.Now.Unknowns), action: least, value: l.value(least, volume)}, nil
}
