package flow

import (
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/ode"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/expm"
)

// linear crosses the pieces of equations x' = A·x + r by the matrix exponential.
type linear struct {
	*study.Linear
	coefficients Function
	// system is what is wanted of the piece in hand. Its Slopes are all of slopes, or none.
	system expm.System
	solver expm.Solver
	// slopes has the derivatives of A, and slopeParams the place of each one's parameter among the flow's.
	slopes      [][]expm.Entry
	slopeParams []int
	slopeOf     []int // for each entry of the coefficients' pattern, its place in slopes
	// steadyNoise says that the diffusion, if there is one, is constant on a piece.
	steadyNoise bool

	// steps has the solutions of solved, by their lengths. Spare has room for more.
	steps  map[stepKey]*expm.Step
	spare  []*expm.Step
	solved struct {
		values, entries, scale []float64
		noises                 [][]expm.Entry
	}

	last solvedLeg

	forcing
	noises          [][]expm.Entry
	z, end, product []float64
}

// stepKey tells the solutions of one system apart.
type stepKey struct {
	length         float64
	slopes, noises bool
}

// maxStored bounds the values that the stored solutions hold.
const maxStored = 1 << 22

// newLinear returns nil if the field is not linear.
func (f *Flow) newLinear() *linear {
	s, n := f.study, len(f.study.States)
	form := s.LinearForm(s.Field)
	if form == nil {
		return nil
	}
	for _, r := range s.Routes { // an infusion is a forcing
		if k, listed := slices.BinarySearch(form.Forced, r.State); !listed {
			form.Forced = slices.Insert(form.Forced, k, r.State)
		}
	}
	l := &linear{Linear: form, coefficients: newFunction(form.Coefficients), steps: map[stepKey]*expm.Step{}}
	l.system = expm.System{Dim: n, Forced: form.Forced, Terms: form.Degree + 1}
	for _, at := range form.Entries {
		l.system.A = append(l.system.A, expm.Entry{Row: at[0], Column: at[1]})
	}
	for _, entry := range l.coefficients.Pattern {
		param, listed := slices.BinarySearch(f.columns[n:], entry[1])
		if !listed {
			return nil
		}
		if !slices.Contains(l.slopeParams, param) {
			l.slopeParams, l.slopes = append(l.slopeParams, param), append(l.slopes, nil)
		}
		l.slopeOf = append(l.slopeOf, slices.Index(l.slopeParams, param))
	}
	noise := s.LinearForm(s.Diffusion)
	l.steadyNoise = noise != nil && len(noise.Entries) == 0 && noise.Degree == 0
	l.z, l.end = make([]float64, l.system.Width()), make([]float64, n)
	l.shape(form, f.drift.Pattern, f.columns, n)
	return l
}

// rounded keeps 32 bits of a length, so that steps which are equal but for the rounding of their times share a solution.
func rounded(length float64) float64 {
	const dropped = 20
	return math.Float64frombits((math.Float64bits(length) + 1<<(dropped-1)) >> dropped << dropped)
}

// exponentiate crosses the piece that has been entered, and reports whether it did. It declines if the integrator
// would be cheaper, given how many pieces have this length, unless it is required.
// It also declines if a positive state might reach zero.
func (f *Flow) exponentiate(piece *ode.Leg, repeats int, required bool) (done bool, err error) {
	l := f.linear
	if piece.Diffused && !l.steadyNoise {
		return false, nil
	}
	if l.Varies {
		repeats = 1
	}
	f.locate(piece.Length/2, piece.X)
	l.pose(&f.at, f.scale, piece)
	seconds, cheaper := l.cost(piece, repeats)
	if !cheaper && !required || !l.finiteCoefficients() || !f.sampleForcing(piece) || !f.staysPositive(piece) {
		return false, nil
	}
	if !f.poseNoises(piece) {
		return false, nil
	}
	step, err := l.step(piece.Context, rounded(piece.Length))
	if err != nil {
		return false, err
	}
	f.work += seconds
	f.exponentials++
	l.last = solvedLeg{step: step, length: rounded(piece.Length), seconds: seconds}
	return true, l.apply(step, piece, len(f.slopes))
}

// pose sets A, and its derivatives if the piece wants any.
func (l *linear) pose(at *study.Point, scale []float64, piece *ode.Leg) {
	l.coefficients.At(at, true)
	for k, v := range l.coefficients.Values {
		l.system.A[k].Value = v
	}
	l.system.Scale, l.system.Slopes = scale[:l.system.Dim], nil
	if piece.Forced {
		l.system.Slopes = l.slopes
	}
}

func (l *linear) finiteCoefficients() bool {
	return allFinite(l.coefficients.Values) && allFinite(l.coefficients.Entries)
}

func allFinite(values []float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return !valid.Finite(v) })
}

// poseNoises sets the intensity for each covariance of the piece, and reports whether they are finite.
func (f *Flow) poseNoises(piece *ode.Leg) bool {
	l, n := f.linear, len(piece.X)
	count := len(piece.C) / (n * n)
	l.noises = slices.Grow(l.noises[:0], count)[:count]
	for k := range l.noises {
		l.noises[k] = l.noises[k][:0]
	}
	sourced := count
	if piece.Diffused {
		sourced--
	}
	for k := range sourced {
		for _, source := range piece.Group(k) {
			for i, a := range source {
				for j := 0; a != 0 && j < n; j++ {
					if source[j] != 0 {
						l.noises[k] = append(l.noises[k], expm.Entry{Row: i, Column: j, Value: a * source[j]})
					}
				}
			}
		}
	}
	l.system.Noises = l.noises
	if !piece.Diffused {
		return true
	}
	f.diffuse(l.end, piece.Length/2, piece.X)
	for i, g := range l.end {
		l.noises[count-1] = append(l.noises[count-1], expm.Entry{Row: i, Column: i, Value: g * g})
	}
	return allFinite(l.end)
}

// step returns the solution for a length. It is the same whether it was stored or not.
func (l *linear) step(ctx context.Context, length float64) (*expm.Step, error) {
	s, c, solved := &l.system, &l.coefficients, &l.solved
	size := s.Dim * s.Width() * (1 + len(s.Slopes) + len(s.Noises))
	same := slices.Equal(c.Values, solved.values) && slices.Equal(c.Entries, solved.entries) && slices.Equal(s.Scale, solved.scale)
	sameNoises := len(s.Noises) == 0 || slices.EqualFunc(s.Noises, solved.noises, slices.Equal)
	if !same || !sameNoises {
		l.renew()
	}
	key := stepKey{length, len(s.Slopes) > 0, len(s.Noises) > 0}
	step := l.steps[key]
	if step != nil {
		return step, nil
	}
	if len(l.steps)*size > maxStored {
		l.renew()
	}
	if last := len(l.spare) - 1; last >= 0 {
		step, l.spare = l.spare[last], l.spare[:last]
	} else {
		step = new(expm.Step)
	}
	if err := l.solver.Set(ctx, step, s, length); err != nil {
		return nil, err
	}
	l.steps[key] = step
	return step, nil
}

// renew drops the stored solutions, and takes up the system in hand.
func (l *linear) renew() {
	for _, step := range l.steps {
		l.spare = append(l.spare, step)
	}
	clear(l.steps)
	c, solved := &l.coefficients, &l.solved
	solved.values, solved.entries = append(solved.values[:0], c.Values...), append(solved.entries[:0], c.Entries...)
	solved.scale, solved.noises = append(solved.scale[:0], l.system.Scale...), solved.noises[:0]
	for _, noise := range l.system.Noises {
		solved.noises = append(solved.noises, slices.Clone(noise))
	}
	for k := range l.slopes {
		l.slopes[k] = l.slopes[k][:0]
	}
	for e, entry := range c.Pattern {
		at, k := l.Entries[entry[0]], l.slopeOf[e]
		l.slopes[k] = append(l.slopes[k], expm.Entry{Row: at[0], Column: at[1], Value: c.Entries[e]})
	}
}

// apply carries the state, the derivatives and the covariances of a piece by a solution. The last columns of S are by the params.
func (l *linear) apply(step *expm.Step, piece *ode.Leg, params int) error {
	n, x, columns := l.system.Dim, piece.X, piece.Columns
	transition := step.Map.View(0, 0, n, n)
	l.carry(step, x, piece.Length)
	if columns > 0 {
		l.transit(piece.S, transition, columns)
	}
	if piece.Forced {
		l.addSlopes(step, piece.S[columns-params:], columns)
	}
	for k, added := range step.Covariances {
		c := block(piece.C, k, n*n)
		if slices.ContainsFunc(c, func(v float64) bool { return v != 0 }) {
			l.transit(c, transition, n)
			l.product = append(l.product[:0], c...)
			dense.Gemm(false, true, 1, packed(l.product, n, n), transition, 0, packed(c, n, n))
			mirror(c, n)
		}
		dense.Axpy(1, added.Data, c)
	}
	if !allFinite(x) || !allFinite(piece.S) || !allFinite(piece.C) {
		return errBlowsUp
	}
	return nil
}

// carry moves a state over a length, and leaves its start in z.
func (l *linear) carry(step *expm.Step, x []float64, length float64) {
	copy(l.z, x)
	l.multiply(x, step.Map)
	if rest := length - rounded(length); rest != 0 { // Euler's rule crosses what rounding left of the length
		l.forcingAt(l.end, length, l.z[len(x):])
		for _, e := range l.system.A {
			l.end[e.Row] += e.Value * x[e.Column]
		}
		dense.Axpy(rest, l.end, x)
	}
}

// addSlopes adds what the parameters do over a step from z to their columns of the derivative s, whose rows are stride apart.
func (l *linear) addSlopes(step *expm.Step, s []float64, stride int) {
	for k, slope := range step.Slopes {
		l.multiply(l.end, slope)
		for i, v := range l.end {
			s[i*stride+l.slopeParams[k]] += v
		}
	}
	l.addForcingSlopes(s, stride, step.Map)
}

// multiply sets dst to m·z.
func (l *linear) multiply(dst []float64, m dense.Matrix) {
	const kernelRows = 8 // fewer do not repay the call
	if len(dst) >= kernelRows {
		dense.Gemv(false, 1, m, l.z, 0, dst)
		return
	}
	for i := range dst {
		row, sum := m.Data[i*m.Stride:][:len(l.z)], 0.0
		for j, v := range l.z {
			sum += row[j] * v
		}
		dst[i] = sum
	}
}

// transit multiplies m, which has the given columns, by the transition.
func (l *linear) transit(m []float64, transition dense.Matrix, columns int) {
	n := transition.Rows
	switch {
	case startsWithIdentity(m, n, columns):
		for i := range n {
			copy(m[i*columns:], transition.Data[i*transition.Stride:][:n])
		}
	case columns == 1:
		l.product = append(l.product[:0], m...)
		dense.Gemv(false, 1, transition, l.product, 0, m)
	default:
		l.product = append(l.product[:0], m...)
		dense.Gemm(false, false, 1, transition, packed(l.product, n, columns), 0, packed(m, n, columns))
	}
}

// startsWithIdentity reports whether m is [I 0], as the derivative is at the start of a leg.
func startsWithIdentity(m []float64, n, columns int) bool {
	for i := range n {
		for j, v := range block(m, i, columns) {
			if i == j && v != 1 || i != j && v != 0 {
				return false
			}
		}
	}
	return columns >= n
}

// mirror copies the lower triangle of m to the upper one.
func mirror(m []float64, n int) {
	for i := range n {
		for j := range i {
			m[j*n+i] = m[i*n+j]
		}
	}
}

func packed(values []float64, rows, columns int) dense.Matrix {
	return dense.Matrix{Rows: rows, Cols: columns, Stride: columns, Data: values}
}

// The costs of the parts of both methods, in seconds. They are rough, and the same on any machine.
const (
	callCost   = 5e-9   // of a call of a kernel, or a scalar pass over an entry
	streamCost = 2e-10  // of a value in a vector
	gemmCost   = 5e-11  // of a multiplication in a product of matrices
	pieceCost  = 1.5e-7 // of setting up a piece or a step
)

// cost estimates the seconds that the exponential takes on a piece, and reports whether the integrator would take longer.
func (l *linear) cost(piece *ode.Leg, repeats int) (seconds float64, cheaper bool) {
	s := &l.system
	product := l.solver.Norm(s) * piece.Length
	if !valid.Finite(product) {
		return 0, false
	}
	n, width, entries, columns := float64(s.Dim), float64(s.Width()), float64(len(s.A)), float64(piece.Columns)
	slopes, noises := float64(len(s.Slopes)), float64(len(piece.C))/(n*n)
	sparseProduct := func(columns float64) float64 { return (entries + 2*n) * (callCost + streamCost*columns) }
	denseProduct := func(columns float64) float64 { return 4*callCost + n*n*columns*gemmCost + n*columns*4*streamCost }

	const seriesTerms = 20
	term := (1 + slopes) * sparseProduct(width)
	if s.KeepsSeries() && !l.Varies { // all lengths share the terms
		term = (1 + slopes) * n * width * streamCost
	}
	solving := seriesTerms*(term+2*noises*sparseProduct(width)) +
		float64(expm.Doublings(product))*(1+2*slopes+2*noises)*denseProduct(width)
	seconds = pieceCost + solving/float64(repeats) + (1+slopes+noises)*n*width*streamCost + denseProduct(min(columns, n))

	// The explicit pair takes some steps for each unit of the product, until a few dozen implicit ones cost less.
	const stages, stepsPerUnit, stiffLimit = 6, 2, 60
	steps := min(1+stepsPerUnit*product, stiffLimit)
	stepping := pieceCost + stages*sparseProduct(columns)
	if noises > 0 {
		steps, stepping = 2*steps, stepping+(1+3*noises)*denseProduct(n)
	}
	return seconds, seconds < steps*stepping
}
