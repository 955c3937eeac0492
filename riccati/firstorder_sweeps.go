package riccati

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/linalg/dense"
)

const (
	// stepRate bounds a step times the rate of B. P and J move at twice that rate.
	stepRate = 0.25
	// maxRefinement is the multiple of the expected steps at which P has blown up.
	maxRefinement = 256
	// maxCondition is the condition of the scaled first P that leaves J three digits.
	maxCondition = 1e13
)

// sweeps integrates the two equations by the classical Runge-Kutta scheme. It keeps P
// at the nodes only, and the forward sweep works out each interval's inside again.
type sweeps struct {
	*equations
	nodes    []float64
	keep     bool
	maxSteps int
	maxBytes int64

	atNodes []dense.Matrix
	steps   []int
	// For the present interval: the coefficients at every half step, and P and -P'
	// at every step.
	halves             []coefficients
	inside, descents   []dense.Matrix
	slope, trial, rise dense.Matrix
}

// checkBytes reports whether an interval of so many steps would pass the limit.
func (s *sweeps) checkBytes(p *problem.Problem, steps int) error {
	squares := float64(len(s.nodes) + 8*steps + 16)
	if s.keep {
		squares += float64(len(s.nodes))
	}
	dim, outputs := float64(p.Dim), float64(p.Outputs)
	if need := 8 * (squares*dim*dim + float64(2*steps+4)*outputs*max(dim, outputs)); need > float64(s.maxBytes) {
		return fault.New(fault.ErrLimit, "the first-order sensitivity needs %.3g bytes, but MaxBytes is %d; raise it, or use the exact sensitivity", need, s.maxBytes)
	}
	return nil
}

// reserve makes room for an interval of so many steps.
func (s *sweeps) reserve(steps int) error {
	if err := s.checkBytes(s.fit.Problem, steps); err != nil {
		return err
	}
	for len(s.inside) <= steps {
		s.halves = append(s.halves, s.newCoefficients(), s.newCoefficients())
		s.inside, s.descents = append(s.inside, newMatrix(s.dim, s.dim)), append(s.descents, newMatrix(s.dim, s.dim))
	}
	return nil
}

// step advances x by h. rate stores the slope of a stage, which lies so many half
// steps ahead and has the given weight.
func (s *sweeps) step(x dense.Matrix, h float64, rate func(dst, at dense.Matrix, halves int, weight float64)) {
	halves, weights := [5]int{0, 1, 1, 2}, [4]float64{h / 6, h / 3, h / 3, h / 6}
	clear(s.rise.Data)
	copy(s.trial.Data, x.Data)
	for stage, weight := range weights {
		rate(s.slope, s.trial, halves[stage], weight)
		dense.Axpy(weight, s.slope.Data, s.rise.Data)
		if stage < 3 {
			copy(s.trial.Data, x.Data)
			dense.Axpy(h*float64(halves[stage+1])/2, s.slope.Data, s.trial.Data)
		}
	}
	dense.Axpy(1, s.rise.Data, x.Data)
}

// descend fills interval k from P at its end, but for -P' at its start.
func (s *sweeps) descend(ctx context.Context, k, steps int) error {
	if err := s.reserve(steps); err != nil {
		return err
	}
	from, to := s.nodes[k], s.nodes[k+1]
	// u may jump at a node, so the ends are read from just inside.
	evaluate := func(half int) {
		t := from + (to-from)*float64(half)/float64(2*steps)
		s.evaluate(s.halves[half], min(max(t, from), math.Nextafter(to, from)))
	}
	evaluate(2 * steps)
	copy(s.inside[steps].Data, s.atNodes[k+1].Data)
	for n := steps; n > 0; n-- {
		if err := ctx.Err(); err != nil {
			return err
		}
		evaluate(2*n - 1)
		evaluate(2*n - 2)
		copy(s.inside[n-1].Data, s.inside[n].Data)
		s.step(s.inside[n-1], (to-from)/float64(steps), func(dst, at dense.Matrix, halves int, _ float64) {
			if s.riccati(dst, s.halves[2*n-halves], at); halves == 0 {
				copy(s.descents[n].Data, dst.Data)
			}
		})
	}
	return nil
}

// backward finds P at the nodes, and the number of steps in each interval.
func (s *sweeps) backward(ctx context.Context) error {
	last := len(s.nodes) - 1
	s.slope, s.trial, s.rise = newMatrix(s.dim, s.dim), newMatrix(s.dim, s.dim), newMatrix(s.dim, s.dim)
	s.atNodes, s.steps = make([]dense.Matrix, last+1), make([]int, last)
	s.atNodes[last] = newMatrix(s.dim, s.dim)
	middle, left, closedRate := s.newCoefficients(), s.maxSteps, 0.0
	for k := last - 1; k >= 0; k-- {
		span := s.nodes[k+1] - s.nodes[k]
		s.evaluate(middle, s.nodes[k]+span/2)
		rate := s.hamiltonianRate(middle)
		if valid.NotFinite(rate) {
			return fault.New(fault.ErrNonFinite, "the derivatives of the model or the observer are not finite near t = %.12g; check them along the fit", s.nodes[k])
		}
		expected := max(1, math.Ceil(span*rate/stepRate))
		for wanted := max(expected, math.Ceil(span*closedRate/stepRate)); s.steps[k] == 0; wanted *= 4 {
			if wanted > float64(left) || k == last-1 && expected*float64(last) > float64(left) {
				return fault.New(fault.ErrLimit, "the Riccati equation needs more than MaxSteps = %d steps; raise it, lower the logit, or use the exact sensitivity", s.maxSteps)
			}
			if wanted > maxRefinement*expected {
				return fault.New(fault.ErrNonFinite, "the Riccati equation blows up near t = %.12g, so the fit is no minimum of the continuous action; raise the logit or use the exact sensitivity", s.nodes[k])
			}
			if err := s.descend(ctx, k, int(wanted)); err != nil {
				return err
			}
			if closedRate = s.closedRate(s.halves[0], s.inside[0]); span/wanted*closedRate <= 2*stepRate {
				s.steps[k] = int(wanted)
			}
		}
		left -= s.steps[k]
		s.atNodes[k] = cloneMatrix(s.inside[0])
	}
	return nil
}

// firstJ returns the inverse of the first P with the background. Scaling to a unit
// diagonal keeps the components' units out of the test for singularity.
func (s *sweeps) firstJ() (dense.Matrix, error) {
	p, n := s.fit.Problem, s.dim
	j, scale := cloneMatrix(s.atNodes[0]), make([]float64, n)
	if p.Background != nil {
		for e := range j.Data {
			j.Data[e] += s.beta * p.Step * p.Background.At(e/n, e%n)
		}
	}
	for i := range scale {
		scale[i] = 1 / math.Sqrt(j.Data[i*n+i])
	}
	for e := range j.Data {
		j.Data[e] *= scale[e/n] * scale[e%n]
	}
	var factor mat.Cholesky
	var inverse mat.SymDense
	if slices.ContainsFunc(scale, valid.NotFinite) || !factor.Factorize(mat.NewSymDense(n, j.Data)) || factor.Cond() > maxCondition || factor.InverseTo(&inverse) != nil {
		return j, fault.New(fault.ErrSingular, "P is singular or indefinite at the first time, so the data do not fix the first state; give a Background or observe more components")
	}
	for e := range j.Data {
		j.Data[e] = inverse.At(e/n, e%n) * (scale[e/n] * scale[e%n])
	}
	return j, nil
}

// forward finds J, and S with it.
func (s *sweeps) forward(ctx context.Context) (*FirstOrderResult, error) {
	j, err := s.firstJ()
	if err != nil {
		return nil, err
	}
	result, outputs := &FirstOrderResult{}, s.r.Rows
	record := func(k int) {
		if s.keep {
			result.P = append(result.P, mat.NewSymDense(s.dim, s.atNodes[k].Data))
			result.J = append(result.J, mat.NewSymDense(s.dim, slices.Clone(j.Data)))
		}
	}
	record(0)
	integral, middle := newMatrix(outputs, outputs), newMatrix(s.dim, s.dim)
	for k, steps := range s.steps {
		if err := s.descend(ctx, k, steps); err != nil {
			return nil, err
		}
		s.riccati(s.descents[0], s.halves[0], s.inside[0])
		h := (s.nodes[k+1] - s.nodes[k]) / float64(steps)
		for n := range steps {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			// P at the half step comes from the cubic through the ends.
			clear(middle.Data)
			dense.Axpy(0.5, s.inside[n].Data, middle.Data)
			dense.Axpy(0.5, s.inside[n+1].Data, middle.Data)
			dense.Axpy(-h/8, s.descents[n].Data, middle.Data)
			dense.Axpy(h/8, s.descents[n+1].Data, middle.Data)
			p := [3]dense.Matrix{s.inside[n], middle, s.inside[n+1]}
			s.step(j, h, func(dst, at dense.Matrix, halves int, weight float64) {
				s.lyapunov(dst, s.halves[2*n+halves], p[halves], at)
				s.addObserved(integral, weight, s.halves[2*n+halves], at)
			})
		}
		record(k + 1)
	}
	if slices.ContainsFunc(integral.Data, valid.NotFinite) || slices.ContainsFunc(j.Data, valid.NotFinite) {
		return nil, fault.New(fault.ErrNonFinite, "the Lyapunov equation blows up, as it does if an unstable component is never seen; observe more components")
	}
	sensitivity := newMatrix(outputs, outputs)
	dense.Gemm(false, false, s.beta*s.fit.Problem.Step, integral, s.r, 0, sensitivity)
	result.S = mat.NewDense(outputs, outputs, sensitivity.Data)
	return result, nil
}
