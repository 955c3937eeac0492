package riccati

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/deriv"
	"github.com/assim/assim/internal/calculus/spline"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/weight"
)

// equations gives the right-hand sides of the Riccati and Lyapunov equations along a fit.
type equations struct {
	fit           *problem.Fit
	plans         *problem.Plans
	field, sensor *deriv.Evaluator
	dim           int
	beta          float64
	q, inverseQ   *weight.Matrix
	r             dense.Matrix
	// selected is βCᵀRC for an observer that only selects.
	selected dense.Matrix

	state, modelError, costate, residual, pull, entries []float64
	closed, product, weighted                           dense.Matrix
	vector, image                                       []float64
}

// coefficients are F, W and C at one time. C is empty if the observer only selects.
type coefficients struct{ f, w, c dense.Matrix }

func newMatrix(rows, columns int) dense.Matrix {
	return dense.Matrix{Rows: rows, Cols: columns, Stride: columns, Data: make([]float64, rows*columns)}
}

func newEquations(fit *problem.Fit) (*equations, error) {
	p := fit.Problem
	plans, err := problem.NewPlans(p, p.Times, fit.States, nil, false)
	if err != nil {
		return nil, err
	}
	entries := 0
	for _, plan := range []*deriv.Plan{plans.Field, plans.Sensor} {
		if plan == nil {
			continue
		}
		if plan.Guessed() {
			if p.Exclusive(func() { _, err = plan.Verify(p.Times, fit.States) }); err != nil {
				return nil, err
			}
		}
		entries = max(entries, len(plan.Pattern()), len(plan.CurvaturePattern()))
	}
	r, q := p.Scaled(fit.Weights.Groups)
	dim, outputs := p.Dim, p.Outputs
	e := &equations{
		fit: fit, plans: plans, field: plans.Field.NewEvaluator(), dim: dim, beta: math.Exp(fit.Weights.Logit),
		q: q, inverseQ: q.Inverse(), r: newMatrix(outputs, outputs), selected: newMatrix(dim, dim),
		state: make([]float64, dim), modelError: make([]float64, dim), costate: make([]float64, dim),
		residual: make([]float64, outputs), pull: make([]float64, outputs), entries: make([]float64, entries),
		closed: newMatrix(dim, dim), product: newMatrix(dim, dim), weighted: newMatrix(outputs, dim),
		vector: make([]float64, 2*dim), image: make([]float64, 2*dim),
	}
	for n := range e.r.Data {
		e.r.Data[n] = r.At(n/outputs, n%outputs)
		if p.Select != nil {
			e.selected.Data[p.Select[n/outputs]*dim+p.Select[n%outputs]] += e.beta * e.r.Data[n]
		}
	}
	if plans.Sensor != nil {
		e.sensor = plans.Sensor.NewEvaluator()
	}
	return e, nil
}

func (e *equations) newCoefficients() coefficients {
	c := coefficients{f: newMatrix(e.dim, e.dim), w: newMatrix(e.dim, e.dim)}
	if e.sensor != nil {
		c.c = newMatrix(e.r.Rows, e.dim)
	}
	return c
}

// evaluate sets the coefficients at time t.
func (e *equations) evaluate(c coefficients, t float64) {
	e.fit.Curve.At(e.state, e.modelError, t)
	e.q.Apply(e.costate, e.modelError)
	copy(c.w.Data, e.selected.Data)
	place := func(dst dense.Matrix, pattern [][2]int) {
		for n, at := range pattern {
			dst.Data[at[0]*e.dim+at[1]] = e.entries[n]
		}
	}
	subtract := func(pattern [][2]int) {
		for n, at := range pattern {
			if c.w.Data[at[0]*e.dim+at[1]] -= e.entries[n]; at[0] != at[1] {
				c.w.Data[at[1]*e.dim+at[0]] -= e.entries[n]
			}
		}
	}
	e.fit.Problem.Exclusive(func() {
		pattern, pairs := e.plans.Field.Pattern(), e.plans.Field.CurvaturePattern()
		e.field.Jacobian(e.entries[:len(pattern)], t, e.state)
		place(c.f, pattern)
		if len(pairs) > 0 {
			e.field.Curvature(e.entries[:len(pairs)], t, e.state, e.costate)
			subtract(pairs)
		}
		if e.sensor == nil {
			return
		}
		pattern, pairs = e.plans.Sensor.Pattern(), e.plans.Sensor.CurvaturePattern()
		e.sensor.Jacobian(e.entries[:len(pattern)], t, e.state)
		place(c.c, pattern)
		dense.Gemm(false, false, e.beta, e.r, c.c, 0, e.weighted)
		dense.Gemm(true, false, 1, c.c, e.weighted, 1, c.w)
		if len(pairs) > 0 {
			e.setPull(t)
			e.sensor.Curvature(e.entries[:len(pairs)], t, e.state, e.pull)
			subtract(pairs)
		}
	})
}

// setPull sets βRr, with the residuals of the samples joined by straight lines.
func (e *equations) setPull(t float64) {
	p := e.fit.Problem
	k := spline.Interval(p.Times, t)
	share := (t - p.Times[k]) / (p.Times[k+1] - p.Times[k])
	for j := range e.residual {
		a, b := k*p.Outputs+j, (k+1)*p.Outputs+j
		e.residual[j] = (1-share)*(p.Values[a]-e.fit.Outputs[a]) + share*(p.Values[b]-e.fit.Outputs[b])
	}
	dense.Gemv(false, e.beta, e.r, e.residual, 0, e.pull)
}

// closeLoop sets e.closed to F - share·Q⁻¹P.
func (e *equations) closeLoop(c coefficients, p dense.Matrix, share float64) {
	copy(e.closed.Data, c.f.Data)
	if full := e.inverseQ.Full; full != nil {
		dense.Gemm(false, false, -share, dense.Matrix{Rows: e.dim, Cols: e.dim, Stride: e.dim, Data: full}, p, 1, e.closed)
		return
	}
	for i, m := range e.inverseQ.Diagonal {
		dense.Axpy(-share*m, p.Data[i*e.dim:][:e.dim], e.closed.Data[i*e.dim:])
	}
}

// addTranspose stores e.product plus its transpose, which is exactly symmetric.
func (e *equations) addTranspose(dst dense.Matrix) {
	n, a := e.dim, e.product.Data
	for i := range n {
		for j, v := range a[i*n:][:i+1] {
			v += a[j*n+i]
			dst.Data[i*n+j], dst.Data[j*n+i] = v, v
		}
	}
}

// riccati stores -P'.
func (e *equations) riccati(dst dense.Matrix, c coefficients, p dense.Matrix) {
	e.closeLoop(c, p, 0.5)
	copy(e.product.Data, c.w.Data)
	dense.Gemm(false, false, 1, p, e.closed, 0.5, e.product)
	e.addTranspose(dst)
}

// lyapunov stores J'.
func (e *equations) lyapunov(dst dense.Matrix, c coefficients, p, j dense.Matrix) {
	e.closeLoop(c, p, 1)
	dense.Gemm(false, false, 1, e.closed, j, 0, e.product)
	if full := e.inverseQ.Full; full != nil {
		dense.Axpy(0.5, full, e.product.Data)
	} else {
		for i, m := range e.inverseQ.Diagonal {
			e.product.Data[i*e.dim+i] += m / 2
		}
	}
	e.addTranspose(dst)
}

// addObserved adds factor·CJCᵀ to sum.
func (e *equations) addObserved(sum dense.Matrix, factor float64, c coefficients, j dense.Matrix) {
	if e.sensor != nil {
		dense.Gemm(false, false, factor, c.c, j, 0, e.weighted)
		dense.Gemm(false, true, 1, e.weighted, c.c, 1, sum)
		return
	}
	picked := e.fit.Problem.Select
	for a, i := range picked {
		out, in := sum.Data[a*len(picked):][:len(picked)], j.Data[i*e.dim:][:e.dim]
		for b, k := range picked {
			out[b] += factor * in[k]
		}
	}
}

// hamiltonianRate estimates the spectral radius of [F Q⁻¹; W -Fᵀ], which is the rate of
// B once P has settled.
func (e *equations) hamiltonianRate(c coefficients) float64 {
	return spectralRadius(e.vector, e.image, func(dst, v []float64) {
		x, l, dx, dl := v[:e.dim], v[e.dim:], dst[:e.dim], dst[e.dim:]
		e.inverseQ.Apply(dx, l)
		dense.Gemv(false, 1, c.f, x, 1, dx)
		dense.Gemv(false, 1, c.w, x, 0, dl)
		dense.Gemv(true, -1, c.f, l, 1, dl)
	})
}

// closedRate estimates the spectral radius of B.
func (e *equations) closedRate(c coefficients, p dense.Matrix) float64 {
	e.closeLoop(c, p, 1)
	return spectralRadius(e.vector[:e.dim], e.image[:e.dim], func(dst, v []float64) { dense.Gemv(false, 1, e.closed, v, 0, dst) })
}

// spectralRadius is the power method, which is free of the components' units. It
// measures over an even number of products, as eigenvalues may come in ± pairs.
func spectralRadius(v, image []float64, apply func(dst, v []float64)) float64 {
	const settle, measure = 4, 8
	for i := range v {
		v[i] = math.Cos(float64((i + 1) * (i + 1)))
	}
	logGrowth := 0.0
	for n := range settle + measure {
		apply(image, v)
		size := floats.Norm(image, 1)
		if size == 0 || valid.NotFinite(size) {
			return size
		}
		floats.ScaleTo(v, 1/size, image)
		if n >= settle {
			logGrowth += math.Log(size)
		}
	}
	return math.Exp(logGrowth / measure)
}

func cloneMatrix(m dense.Matrix) dense.Matrix {
	m.Data = slices.Clone(m.Data)
	return m
}
