package direct

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/lag"
	"github.com/assim/assim/internal/linalg/dense"
)

// Correlated returns Σ_kl c(k, l) H_kl = βΔt (Σ_kl c(k, l) C Σ_kl Cᵀ) R, where Σ_kl
// are blocks of the inverse. Going back in time, the gain G carries Σ_kl to
// Σ_(k-1)l, so the sum over l > k is one matrix for AR(1) and one for each lag else.
func (e *engine) Correlated(ctx context.Context, c lag.Kernel) (*mat.Dense, error) {
	d := e.d
	if d.R.Full != nil && slices.ContainsFunc(d.Values, math.IsNaN) {
		return nil, fault.New(fault.ErrUnsupported,
			"the exact sensitivity to noise correlated in time needs a diagonal R when values are missing; use probes")
	}
	s := newLagSum(e, c)
	samples := e.sampleOfNode()
	err := e.factor.InverseSweep(ctx, &e.system.Matrix, func(node int, block, gain dense.Matrix) {
		s.carry(gain)
		if k := samples[node]; k >= 0 {
			s.add(k, block)
		}
	})
	if err != nil {
		return nil, err
	}
	n := d.Outputs
	var total, weighted mat.Dense
	upper := mat.NewDense(n, n, s.upper.Data)
	total.Add(upper, upper.T())
	for _, mode := range e.modes {
		outputs, smoothed := mat.NewDense(len(d.Times), n, nil), mat.NewDense(len(d.Times), n, nil)
		d.Tracking.Read(outputs, mode)
		for i, value := range d.Values {
			if math.IsNaN(value) {
				outputs.Set(i/n, i%n, 0)
			}
		}
		c.Apply(smoothed, outputs, s.ticks)
		weighted.Mul(outputs.T(), smoothed)
		total.Add(&total, &weighted)
	}
	r, _ := d.Scaled(d.Weights.Groups)
	weighted.Mul(&total, r.Symmetric())
	weighted.Scale(d.DataWeight, &weighted)
	return &weighted, nil
}

// lagSum accumulates the pairs l > k, and half of each l = k.
type lagSum struct {
	*engine
	kernel lag.Kernel
	ticks  []int
	// later holds Σ_kl Cᵀ for the present k, side by side for each slot. slotTicks
	// holds the tick of each slot's l, or -1 while it is empty.
	later, spare dense.Matrix
	slotTicks    []int
	next         int
	own, mixed   dense.Matrix
	seen, upper  dense.Matrix
}

func newLagSum(e *engine, c lag.Kernel) *lagSum {
	dim, n, slots := e.d.Dim, e.d.Outputs, 1
	if c.Phi == 0 {
		slots = max(1, min(len(c.Lags), len(e.d.Times)))
	}
	return &lagSum{
		engine: e, kernel: c, ticks: lag.Ticks(e.d.Times, e.d.Step), slotTicks: slices.Repeat([]int{-1}, slots),
		later: newMatrix(dim, slots*n), spare: newMatrix(dim, slots*n),
		own: newMatrix(dim, n), mixed: newMatrix(dim, n), seen: newMatrix(n, n), upper: newMatrix(n, n),
	}
}

func (s *lagSum) carry(gain dense.Matrix) {
	if gain.Rows > 0 {
		dense.Gemm(false, false, 1, gain, s.later, 0, s.spare)
		s.later, s.spare = s.spare, s.later
	}
}

func (s *lagSum) add(k int, block dense.Matrix) {
	dim, n := s.d.Dim, s.d.Outputs
	values := s.d.Values[k*n:][:n]
	clear(s.mixed.Data)
	for i := range dim {
		s.d.Tracking.Observe(rowOf(s.own, i), k, rowOf(block, i))
		for j, value := range values {
			if math.IsNaN(value) {
				rowOf(s.own, i)[j] = 0
			}
		}
	}
	for slot, tick := range s.slotTicks {
		if c := s.kernel.At(tick - s.ticks[k]); tick >= 0 && c != 0 {
			for i := range dim {
				dense.Axpy(c, rowOf(s.later, i)[slot*n:][:n], rowOf(s.mixed, i))
			}
		}
	}
	// Under AR(1) the one slot takes in all later samples, as they decay alike.
	for i := range dim {
		stored := rowOf(s.later, i)[s.next*n:][:n]
		copy(stored, rowOf(s.own, i))
		if s.kernel.Phi != 0 {
			dense.Axpy(1, rowOf(s.mixed, i), stored)
		}
	}
	s.slotTicks[s.next], s.next = s.ticks[k], (s.next+1)%len(s.slotTicks)

	dense.Axpy(0.5, s.own.Data, s.mixed.Data)
	observeRows(s.seen, s.d.Tracking, k, s.mixed)
	for i, value := range values {
		if !math.IsNaN(value) {
			dense.Axpy(1, rowOf(s.seen, i), rowOf(s.upper, i))
		}
	}
}
