package newton

import (
	"context"
	"errors"
	"math"

	"github.com/assim/assim/internal/fit/action"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/tridiag"
)

// Direct is the method that factorises the Hessian.
type Direct struct{}

// MatrixFree implements Method.
func (Direct) MatrixFree() bool { return false }

// Bytes implements Method.
func (Direct) Bytes(p *action.Problem, plans *action.Plans, nodes int) float64 {
	dim, perRow := float64(p.Dim), 0.0
	if plans != nil {
		perRow = float64(len(plans.Field.Pattern())) / dim
	}
	if perRow = min(dim, perRow*perRow+1); p.Q.Full != nil || p.R.Full != nil {
		perRow = dim
	}
	vectors := 1.5*perRow + float64(2*len(p.Params)) + 7
	return float64(tridiag.Bytes(nodes, p.Dim)) + 8*vectors*dim*float64(nodes)
}

// NewEngine implements Method.
func (Direct) NewEngine(d *action.Discrete) Engine {
	e := &direct{d: d, system: action.NewSystem(d)}
	for range d.Params {
		e.modes = append(e.modes, make([]float64, d.Size()))
	}
	return e
}

// direct holds the Hessian's inverse as that of the block tridiagonal part T, plus
// the outer product of one mode for each parameter.
type direct struct {
	d       *action.Discrete
	system  *action.System
	factor  tridiag.Factor
	modes   [][]float64
	samples []int
}

func (e *direct) states() int { return e.d.Size() - len(e.modes) }

func (e *direct) Linearize(ctx context.Context, at *action.Point, c Curvature) ([]float64, error) {
	s := e.system
	if err := s.Assemble(ctx, at, c.Share); err != nil {
		return nil, err
	}
	if c.Damping > 0 {
		e.damp(c.Damping)
	}
	err := e.factor.Factorize(ctx, &s.Matrix)
	if pivot, ok := errors.AsType[*tridiag.NotPositiveError](err); ok {
		err = &Indefinite{pivot.Block*e.d.Dim + pivot.Component}
	}
	if err == nil {
		err = e.border()
	}
	return s.Gradient, err
}

func (e *direct) damp(damping float64) {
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
// length in the Hessian's norm.
func (e *direct) border() error {
	for p, whole := range e.system.Border {
		mode, own := e.modes[p], e.states()+p
		clear(mode)
		dense.Axpy(-1, whole[:own], mode[:own])
		e.solve(mode, e.modes[:p])
		mode[own] = 1
		pivot := dense.Dot(whole, mode)
		if !(pivot > 0) {
			return &Indefinite{own}
		}
		scale := 1 / math.Sqrt(pivot)
		for i := range mode {
			mode[i] *= scale
		}
	}
	return nil
}

func (e *direct) solve(x []float64, modes [][]float64) {
	amounts := make([]float64, len(modes))
	for p, mode := range modes {
		amounts[p] = dense.Dot(mode, x)
	}
	e.factor.Solve(x[:e.states()])
	clear(x[e.states():])
	for p, mode := range modes {
		dense.Axpy(amounts[p], mode, x)
	}
}

func (e *direct) Solve(_ context.Context, x []float64, _ float64) error {
	e.solve(x, e.modes)
	return nil
}
