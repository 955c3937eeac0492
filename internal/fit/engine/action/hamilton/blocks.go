package hamilton

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/calculus/lag"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/staircase"
)

// Blocks returns Σ_kj c(k, j)·H_kj as Sum, and the diagonals of Σ_j c(k, j)·H_kj as
// Leverages. It may allocate up to spare bytes.
//
// Sample j enters through its cardinal spline, over the intervals within reach of it.
// One sweep gathers what the intervals before each sample do to it, and another those
// after it. Each carries the responses to the samples nearby in the coordinates of
// [staircase.Green].
func (a Linear) Blocks(ctx context.Context, c lag.Kernel, spare float64) (*problem.Influence, error) {
	s, reach := a.System, a.System.reach()
	carried := float64(min(2*reach+len(c.Lags), len(s.Knots)) + 16)
	if need := a.Jacobian.Factor.GreenBytes() + 16*carried*float64(s.Dim*s.Outputs) + 16*float64(len(s.Values)); need > spare {
		return nil, fault.New(fault.ErrLimit, "the exact sensitivity needs about %.3g bytes more than MaxBytes allows; raise it, or use riccati.Solver", need-spare)
	}
	var sweeps [2]*sweep
	green, err := a.Jacobian.Factor.Green(ctx)
	if err == nil {
		workers := 1
		if s.Concurrent {
			workers = min(2, par.Workers())
		}
		err = par.For(ctx, workers, 2, func(_, side int) error {
			sweeps[side] = a.newSweep(c, reach, 2*side-1)
			return sweeps[side].run(ctx, green)
		})
	}
	if errors.Is(err, staircase.ErrPivot) {
		err = fault.New(fault.ErrSingular, "the collocation equations are singular at this fit; try another logit, or use riccati.Solver")
	}
	if err != nil {
		return nil, err
	}
	total := sweeps[0].total
	dense.Axpy(1, sweeps[1].total.Leverages, total.Leverages)
	dense.Axpy(1, sweeps[1].total.Sum, total.Sum)
	if slices.ContainsFunc(total.Sum, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }) {
		return nil, fault.New(fault.ErrNonFinite, "the sensitivity overflows at this fit; try a logit nearer zero, or use riccati.Solver")
	}
	return &total, nil
}

// reach is the number of samples beyond which every cardinal spline is negligible.
func (s *System) reach() int {
	const negligible = 1e-10
	var slopes []float64
	reach, last := 1, len(s.Knots)-1
	for j := range s.Knots {
		var first int
		first, slopes = s.spline.Cardinal(slopes, j)
		for i, slope := range slopes {
			if k := first + i; math.Abs(slope)*(s.Knots[min(k+1, last)]-s.Knots[max(k-1, 0)]) > negligible {
				reach = max(reach, k-j+1, j-k+1)
			}
		}
	}
	return reach
}

// carrier is the response to one sample, from the intervals passed so far.
type carrier struct {
	sample int
	// slopes are those of its cardinal spline from knot first on.
	first    int
	slopes   []float64
	response dense.Matrix
}

// at is the cardinal spline at a time between knots k and k+1.
func (c *carrier) at(knots []float64, k int, time float64) float64 {
	var values, slopes [2]float64
	for end := range values {
		if k+end == c.sample {
			values[end] = 1
		}
		if i := k + end - c.first; i >= 0 && i < len(c.slopes) {
			slopes[end] = c.slopes[i]
		}
	}
	return valueWeights(knots, k, time).Apply(values[0], values[1], slopes[0], slopes[1])
}

// sweep passes over the mesh in one direction.
type sweep struct {
	Linear
	kernel           lag.Kernel
	ticks, nodes     []int
	reach, direction int
	total            problem.Influence

	interval staircase.Interval
	branch   *staircase.Branch
	// carriers has the oldest first.
	carriers []carrier
	retired  carrier
	// past sums the retired carriers under a geometric kernel.
	past dense.Matrix

	z                               []float64
	r, force, source, spare, output dense.Matrix
	sources                         [3]dense.Matrix
}

func (a Linear) newSweep(c lag.Kernel, reach, direction int) *sweep {
	s := a.System
	n, d := s.Dim, s.Outputs
	w := &sweep{
		Linear: a, kernel: c, ticks: lag.Ticks(s.Times, s.Step), nodes: a.sampleNodes(), reach: reach, direction: direction,
		total: problem.Influence{Leverages: make([]float64, len(s.Values)), Sum: make([]float64, d*d)},
		past:  newMatrix(n, d), z: make([]float64, 2*n), r: newMatrix(d, d), output: newMatrix(d, d),
		force: newMatrix(2*n, d), source: newMatrix(2*n, d), spare: newMatrix(n, d),
		sources: [3]dense.Matrix{newMatrix(n, d), newMatrix(n, d), newMatrix(n, d)},
	}
	for e := range w.r.Data {
		w.r.Data[e] = s.r.At(e/d, e%d)
	}
	if w.branch = &w.interval.Right; direction < 0 {
		w.branch = &w.interval.Left
	}
	return w
}

// sample returns the one that lies a number of steps into the sweep.
func (w *sweep) sample(step int) int {
	if w.direction < 0 {
		return len(w.nodes) - 1 - step
	}
	return step
}

func (w *sweep) run(ctx context.Context, green *staircase.Green) error {
	for step, admitted := 1, 0; step < len(w.nodes); step++ {
		for ; admitted < min(step+w.reach, len(w.nodes)); admitted++ {
			w.admit(w.sample(admitted))
		}
		from, to := w.sample(step-1), w.sample(step)
		for node := w.nodes[from]; node != w.nodes[to]; node += w.direction {
			l := min(node, node+w.direction)
			if err := errors.Join(ctx.Err(), green.At(&w.interval, l)); err != nil {
				return err
			}
			w.cross(l, min(from, to))
		}
		w.gather(from, to)
	}
	return nil
}

func (w *sweep) admit(sample int) {
	c := w.retired
	if w.retired = (carrier{}); c.response.Data == nil {
		c.response = newMatrix(w.past.Rows, w.past.Cols)
	}
	clear(c.response.Data)
	c.sample = sample
	c.first, c.slopes = w.System.spline.Cardinal(c.slopes, sample)
	w.carriers = append(w.carriers, c)
}

// cross takes the responses over interval l, which lies between knots k and k+1.
func (w *sweep) cross(l, k int) {
	for place, coordinates := range w.sources {
		clear(w.source.Data)
		w.addSource(w.source, l, place, w.r, w.z, w.force)
		dense.Gemm(false, false, 1, w.branch.Source, w.source, 0, coordinates)
	}
	if w.kernel.Phi != 0 {
		w.transfer(&w.past)
	}
	for i := range w.carriers {
		c := &w.carriers[i]
		w.transfer(&c.response)
		for place, coordinates := range w.sources {
			if share := c.at(w.System.Knots, k, w.placeTime(l, place)); share != 0 {
				dense.Axpy(share, coordinates.Data, c.response.Data)
			}
		}
	}
}

func (w *sweep) transfer(m *dense.Matrix) {
	dense.Gemm(false, false, 1, w.branch.Transfer, *m, 0, w.spare)
	*m, w.spare = w.spare, *m
}

// gather adds the blocks of sample k, reached from the previous one, and retires a
// carrier that is no longer needed on its own.
func (w *sweep) gather(previous, k int) {
	correlation := func(j int) float64 { return w.kernel.At(w.ticks[k] - w.ticks[j]) }
	decay, sum, d := correlation(previous), w.spare, w.output.Rows
	for e := range w.past.Data {
		w.past.Data[e] *= decay
	}
	copy(sum.Data, w.past.Data)
	for _, c := range w.carriers {
		if share := correlation(c.sample); share != 0 {
			dense.Axpy(share, c.response.Data, sum.Data)
		}
	}
	dense.Gemm(false, false, 1, w.branch.Basis, sum, 0, w.source)
	w.read(w.output.Data, w.nodes[k], w.source.Data, d)
	dense.Axpy(1, w.output.Data, w.total.Sum)
	for i := range d {
		w.total.Leverages[k*d+i] = w.output.Data[i*d+i]
	}

	life := len(w.kernel.Lags)
	if w.kernel.Phi != 0 {
		life = w.reach
	}
	for len(w.carriers) > 0 && w.direction*(k-w.carriers[0].sample) >= life {
		w.retired, w.carriers = w.carriers[0], w.carriers[1:]
		if w.kernel.Phi != 0 {
			dense.Axpy(correlation(w.retired.sample), w.retired.response.Data, w.past.Data)
		}
	}
}
