package collocation

import (
	"context"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/staircase"
)

// equations evaluates the collocation equations of a problem.
type equations struct {
	bvp.Problem
	params int
	origin float64
	planar bool // the loops of planar.go apply

	// field is Field with the singular term.
	field func(dst []float64, t float64, z, p []float64)
	// atOrigin is (I - S)⁻¹, or nil if there is no singular term.
	atOrigin *mat.Dense

	// short and allowance are for [equations.scale]. No interval is short by default.
	short, allowance float64

	scratch []pointScratch // for each worker
	// boundary holds the latest derivatives of the boundary conditions.
	boundary *mat.Dense
}

// pointScratch serves the work at one point of the mesh.
type pointScratch struct {
	z, p, f    []float64
	derivative *mat.Dense
	nonzero    []int32
}

// iterate is a value of the unknowns with all that follows from it.
type iterate struct {
	mesh              []float64
	x                 []float64 // the states, then the parameters
	params            []float64 // the end of x
	slopes            []float64
	middles, midSlope []float64
	defects           []float64 // Φ for each interval, then the boundary residuals
	midResidual       float64
}

func (it *iterate) copyUnknowns(from *iterate) {
	it.mesh, it.x = append(it.mesh[:0], from.mesh...), append(it.x[:0], from.x...)
}

func (e *equations) workers() int {
	if e.Concurrent {
		return par.Workers()
	}
	return 1
}

func (e *equations) prepare() error {
	n := e.Dim
	e.scratch = make([]pointScratch, e.workers())
	for i := range e.scratch {
		e.scratch[i] = pointScratch{make([]float64, n), make([]float64, e.params), make([]float64, n),
			mat.NewDense(n, n+e.params, nil), make([]int32, n*(n+e.params))}
	}
	e.boundary = mat.NewDense(n+e.params, 2*n+e.params, nil)
	e.field = e.Field
	if e.Singular == nil {
		return nil
	}
	var shifted mat.Dense
	shifted.Scale(-1, e.Singular)
	for i := range n {
		shifted.Set(i, i, shifted.At(i, i)+1)
	}
	e.atOrigin, e.field = new(mat.Dense), e.singularField
	if e.atOrigin.Inverse(&shifted) != nil {
		return fault.Input("Singular has an eigenvalue 1, which leaves the slope at t = %g undetermined", e.origin)
	}
	return nil
}

// singularField adds S·z/(t-a). At t = a that tends to S·z', so z' = (I - S)⁻¹·Field.
func (e *equations) singularField(dst []float64, t float64, z, p []float64) {
	e.Field(dst, t, z, p)
	if t == e.origin {
		if firstNonFinite(dst) < 0 {
			v := mat.NewVecDense(e.Dim, dst)
			v.MulVec(e.atOrigin, v)
		}
		return
	}
	for i := range dst {
		dst[i] += dense.Dot(e.Singular.RawRowView(i), z) / (t - e.origin)
	}
}

// checkRegular requires S·z(a) = 0, without which the singular term is infinite.
func (e *equations) checkRegular(za []float64, tolerance float64) error {
	for i := 0; e.Singular != nil && i < e.Dim; i++ {
		s, scale := e.Singular.RawRowView(i), 0.0
		for j, v := range s {
			scale += math.Abs(v) * (1 + math.Abs(za[j]))
		}
		if v := dense.Dot(s, za); math.Abs(v) > tolerance*scale {
			return fault.Input("component %d of Singular·z is %g at t = %g; the boundary conditions must make it zero",
				i, v, e.origin)
		}
	}
	return nil
}

// shape gives it the mesh, and room for the rest.
func (e *equations) shape(it *iterate, mesh []float64) {
	states := len(mesh) * e.Dim
	it.mesh = append(it.mesh[:0], mesh...)
	it.x, it.defects = staircase.Resize(it.x, states+e.params), staircase.Resize(it.defects, states+e.params)
	it.params, it.slopes = it.x[states:len(it.x):len(it.x)], staircase.Resize(it.slopes, states)
	it.middles, it.midSlope = staircase.Resize(it.middles, states-e.Dim), staircase.Resize(it.midSlope, states-e.Dim)
}

func (e *equations) load(it *iterate, guess bvp.Guess) {
	e.shape(it, guess.Mesh)
	clear(it.x)
	for k := 0; guess.States != nil && k < len(guess.Mesh); k++ {
		copy(e.row(it.x, k), guess.States.RawRowView(k))
	}
	copy(it.params, guess.Params)
	fillNaN(it.slopes) // shows up a Field that leaves a component unset
}

// row is the part of a vector that belongs to node or interval k.
func (e *equations) row(v []float64, k int) []float64 {
	return v[k*e.Dim : (k+1)*e.Dim : (k+1)*e.Dim]
}

// each runs work on the ranges of [0, count), where an item costs the given number
// of calls to the field.
func (e *equations) each(ctx context.Context, count, calls int, work func(s *pointScratch, lo, hi int) error) error {
	const (
		callsPerTask   = 128     // few enough to notice a cancellation soon
		parallelValues = 1 << 13 // fewer are done before a goroutine has started
	)
	workers, size := len(e.scratch), max(1, callsPerTask/calls)
	if count*calls*e.Dim < parallelValues {
		workers = 1
	}
	return par.For(ctx, workers, (count+size-1)/size, func(worker, task int) error {
		return work(&e.scratch[worker], task*size, min(count, (task+1)*size))
	})
}

// evaluate fills it from its mesh and unknowns.
func (e *equations) evaluate(ctx context.Context, it *iterate) error {
	n, intervals := e.Dim, len(it.mesh)-1
	if !e.planar || e.Concurrent || !e.evaluatePlanar(ctx, it) {
		if err := e.evaluateField(ctx, it); err != nil {
			return err
		}
	}
	residuals := it.defects[intervals*n:]
	fillNaN(residuals)
	e.Boundary(residuals, e.row(it.x, 0), e.row(it.x, intervals), it.params)
	if i := firstNonFinite(residuals); i >= 0 {
		return fault.New(fault.ErrNonFinite, "Boundary gives %g as residual %d; it must set all %d, "+
			"Dim and one for each parameter, to finite values", residuals[i], i, len(residuals))
	}
	return nil
}

// evaluateField fills all but the boundary residuals.
func (e *equations) evaluateField(ctx context.Context, it *iterate) error {
	n, intervals := e.Dim, len(it.mesh)-1
	err := e.each(ctx, intervals+1, 1, func(_ *pointScratch, lo, hi int) error {
		for k := lo; k < hi; k++ {
			e.field(e.row(it.slopes, k), it.mesh[k], e.row(it.x, k), it.params)
		}
		if i := firstNonFinite(it.slopes[lo*n : hi*n]); i >= 0 {
			return e.nonFiniteField(it.slopes[lo*n+i], i%n, it.mesh[lo+i/n])
		}
		return nil
	})
	if err == nil {
		err = e.each(ctx, intervals, 1, func(_ *pointScratch, lo, hi int) error { return e.evaluateMiddles(it, lo, hi) })
	}
	if err != nil {
		return err
	}
	it.midResidual = e.largestMidResidual(it, 0, intervals)
	return nil
}

func (e *equations) evaluateMiddles(it *iterate, lo, hi int) error {
	n := e.Dim
	x, slopes, middles, midSlope, defects := it.x, it.slopes, it.middles, it.midSlope, it.defects
	for k := lo; k < hi; k++ {
		h := it.mesh[k+1] - it.mesh[k]
		for i := k * n; i < (k+1)*n; i++ {
			middles[i] = (x[i]+x[i+n])/2 - h/8*(slopes[i+n]-slopes[i])
		}
		e.field(e.row(midSlope, k), it.mesh[k]+h/2, e.row(middles, k), it.params)
		sixth := h / 6
		for i := k * n; i < (k+1)*n; i++ {
			defects[i] = x[i+n] - x[i] - sixth*(slopes[i]+4*midSlope[i]+slopes[i+n])
			if !isFinite(defects[i]) {
				return meshFailure{e.nonFiniteField(midSlope[i], i-k*n, it.mesh[k]+h/2)}
			}
		}
	}
	return nil
}

// scale is what a component's residual is measured against on an interval of length h,
// where its value is z and its slope f. At a jump or a weak singularity the residual does not
// fall with h, and rounding raises it. So a short interval may also be judged by what it adds to z.
func (e *equations) scale(h, z, f float64) float64 {
	if h < e.short {
		return larger(1+math.Abs(f), e.allowance*(1+math.Abs(z))/h)
	}
	return 1 + math.Abs(f)
}

// largestMidResidual uses that z' - F is 3Φ/(2h) at a midpoint.
func (e *equations) largestMidResidual(it *iterate, lo, hi int) float64 {
	largest := 0.0
	for k := lo; k < hi; k++ {
		h := it.mesh[k+1] - it.mesh[k]
		for i := k * e.Dim; i < (k+1)*e.Dim; i++ {
			if defect, scale := math.Abs(it.defects[i]), h*e.scale(h, it.x[i], it.midSlope[i]); defect > largest*scale {
				largest = defect / scale
			}
		}
	}
	return 1.5 * largest
}

func (e *equations) nonFiniteField(value float64, component int, t float64) error {
	advice := "it must set every component, and the guess must lie where it is defined"
	if t == e.origin && e.Singular == nil {
		advice += "; give a term in 1/(t-a) as Problem.Singular"
	}
	return fault.New(fault.ErrNonFinite, "Field gives %g for component %d at t = %g; %s", value, component, t, advice)
}

// boundaryResidual is the largest boundary residual. One that depends only weakly
// on the unknowns is magnified, and what rounding them would cause is forgiven.
func (e *equations) boundaryResidual(it *iterate) float64 {
	last, largest := len(it.mesh)-1, 0.0
	for i, g := range it.defects[last*e.Dim:] {
		strength, size := e.boundaryScales(it, i)
		if strength == 0 || strength > 1 {
			strength = 1
		}
		largest = max(largest, (math.Abs(g)-0x1p-50*size)/strength)
	}
	return largest
}

// boundaryScales returns how much boundary residual i changes with the unknowns u, as
// Σ|∂g/∂u|·(1 + |u|), and the size of its terms.
func (e *equations) boundaryScales(it *iterate, i int) (strength, size float64) {
	derivatives := e.boundary.RawRowView(i)
	for _, part := range [][]float64{e.row(it.x, 0), e.row(it.x, len(it.mesh)-1), it.params} {
		for j, v := range part {
			strength += math.Abs(derivatives[j]) * (1 + math.Abs(v))
			size += math.Abs(derivatives[j] * v)
		}
		derivatives = derivatives[len(part):]
	}
	return strength, size
}

// misfit is how far it is from solving the equations of its mesh.
func (e *equations) misfit(it *iterate) float64 { return max(it.midResidual, e.boundaryResidual(it)) }
