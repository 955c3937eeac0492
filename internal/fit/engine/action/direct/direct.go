// Package direct solves with the Hessian of the action by block tridiagonal Cholesky
// factorisation, bordered by the parameters. Takahashi's recurrence gives blocks of the inverse.
package direct

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/tridiag"
)

// Method implements [newton.Method].
type Method struct{}

// Traits implements [newton.Method].
func (Method) Traits() problem.Traits {
	return problem.Traits{Name: "riccati", Bands: true, Likelihood: true}
}

// Bytes implements [newton.Method].
func (Method) Bytes(p *problem.Problem, plans *problem.Plans, nodes int) float64 {
	dim, perRow := float64(p.Dim), 0.0
	if plans != nil {
		perRow = float64(len(plans.Field.Pattern())) / dim
	}
	perRow = min(dim, perRow*perRow+1)
	if p.Q.Full != nil || p.R.Full != nil {
		perRow = dim
	}
	// The sparse blocks, a row and a mode for each parameter, and the gradient with some spare.
	vectors := 1.5*perRow + float64(2*len(p.Params)) + 7
	return float64(tridiag.Bytes(nodes, p.Dim)) + 8*vectors*dim*float64(nodes)
}

// NewEngine implements [newton.Method].
func (Method) NewEngine(d *action.Discrete) newton.Engine {
	e := &engine{d: d, system: action.NewSystem(d)}
	for range d.Params {
		e.modes = append(e.modes, make([]float64, d.Size()))
	}
	return e
}

// engine holds the Hessian's inverse as that of the block tridiagonal part T, plus
// the outer product of one mode for each parameter.
type engine struct {
	d       *action.Discrete
	system  *action.System
	factor  tridiag.Factor
	modes   [][]float64
	samples []int
}

func (e *engine) states() int { return e.d.Size() - len(e.modes) }

func (e *engine) Linearize(ctx context.Context, at *action.Point, c newton.Curvature) ([]float64, error) {
	return e.Step(ctx, nil, at, c)
}

// Step implements [newton.Stepper].
func (e *engine) Step(ctx context.Context, dst []float64, at *action.Point, c newton.Curvature) ([]float64, error) {
	if err := e.system.Assemble(ctx, at, c.Share); err != nil {
		return nil, err
	}
	if c.Damping > 0 {
		e.damp(c.Damping)
	}
	return e.system.Gradient, e.factorize(ctx, dst, at)
}

// Restep implements [newton.Recycler].
func (e *engine) Restep(ctx context.Context, dst []float64, at *action.Point, oldLogit float64) ([]float64, error) {
	if err := e.system.Reweigh(ctx, at, oldLogit); err != nil {
		return nil, err
	}
	return e.system.Gradient, e.factorize(ctx, dst, at)
}

// factorize factorises the system. If step is not nil, it receives the solution for the gradient.
func (e *engine) factorize(ctx context.Context, step []float64, at *action.Point) (err error) {
	s := e.system
	if step == nil {
		err = e.factor.Factorize(ctx, &s.Matrix)
	} else {
		par.Split(e.states(), func(from, to int) { copy(step[from:to], s.Gradient[from:to]) })
		err = e.factor.FactorizeSolve(ctx, &s.Matrix, step[:e.states()])
	}
	if pivot, ok := errors.AsType[*tridiag.NotPositiveError](err); ok {
		err = &newton.Indefinite{Unknown: pivot.Block*e.d.Dim + pivot.Component}
	}
	if err == nil {
		err = e.border(e.d.ParamsOf(at.Unknowns))
	}
	if err == nil && step != nil {
		e.addAlongModes(step, e.modes, project(s.Gradient, e.modes))
	}
	return err
}

// Gradient implements [newton.Recycler].
func (e *engine) Gradient(ctx context.Context, at *action.Point) ([]float64, error) {
	if e.d.Held != nil {
		for _, mode := range e.modes {
			clear(mode) // Influence may have set it, and a step must not move a held parameter
		}
	}
	return e.system.Gradient, e.system.Differentiate(ctx, at)
}

func (e *engine) damp(damping float64) {
	s, size := e.system, len(e.system.Matrix.DiagonalPattern)
	for first := 0; first < len(s.Matrix.Diagonal); first += size {
		for _, slot := range s.DiagonalSlots {
			s.Matrix.Diagonal[first+slot] *= 1 + damping
		}
	}
	for p, whole := range s.Border {
		// A parameter that has no effect here has a zero row, and stays where it is.
		own := &whole[e.states()+p]
		*own = max(*own*(1+damping), 1e-300)
	}
}

// border extends the factorisation by one parameter at a time. Mode p moves
// parameter p, with everything before it following at least cost, and has unit
// length in the Hessian's norm. A held parameter has no mode until Influence is called.
func (e *engine) border(params []float64) error {
	for p, mode := range e.modes {
		if e.d.Held != nil {
			clear(mode)
			continue
		}
		pivot := e.extend(p)
		if !(pivot > 0) && params[p] == 0 && e.d.Params[p].Positive {
			// A minimum at a bound needs no curvature, and the step along the bound does not depend on it.
			pivot = e.d.Tracking.Form(mode)
		}
		if !(pivot > 0) {
			return &newton.Indefinite{Unknown: e.states() + p}
		}
		normalize(mode, pivot)
	}
	return nil
}

// extend sets mode p for a unit move of its parameter, and returns its squared length.
func (e *engine) extend(p int) float64 {
	mode, whole, own := e.modes[p], e.system.Border[p], e.states()+p
	clear(mode)
	dense.Axpy(-1, whole[:own], mode[:own])
	e.solve(mode, e.modes[:p])
	mode[own] = 1
	return dense.Dot(whole, mode)
}

func normalize(mode []float64, square float64) { floats.Scale(1/math.Sqrt(square), mode) }

func (e *engine) solve(x []float64, modes [][]float64) {
	amounts := project(x, modes)
	e.factor.Solve(x[:e.states()])
	e.addAlongModes(x, modes, amounts)
}

// project returns how far a right-hand side moves the solution along each mode.
func project(x []float64, modes [][]float64) []float64 {
	amounts := make([]float64, len(modes))
	for p, mode := range modes {
		amounts[p] = dense.Dot(mode, x)
	}
	return amounts
}

// addAlongModes turns a solution for the states alone into that of the bordered system.
func (e *engine) addAlongModes(x []float64, modes [][]float64, amounts []float64) {
	clear(x[e.states():])
	for p, mode := range modes {
		dense.Axpy(amounts[p], mode, x)
	}
}

func (e *engine) Solve(_ context.Context, x []float64, _ float64) error {
	e.solve(x, e.modes)
	return nil
}
