package nudging

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/linalg/dense"
)

// tangents are perturbations of the state, side by side in a matrix with a row for
// each component. A single one is driven by every column of the drive; otherwise
// there is one for each column.
type tangents struct {
	width             int
	drive             signal
	values            []float64
	target, residuals []float64
	stages            stages
}

func (p *Problem) newTangents(width int) *tangents {
	size, columns := p.data.Dim*width, p.data.Outputs
	return &tangents{
		width: width, values: par.Scratch(size), stages: newStages(size),
		target: par.Scratch(columns), residuals: par.Scratch(columns * width),
	}
}

// linearise sets the derivatives at the point of the last call of rate.
func (f *flow) linearise(t float64, x []float64) {
	f.field.Jacobian(f.jacobian.entries, t, x)
	if f.gain != nil {
		f.locate(t, x)
	}
	if len(f.bend.pattern) > 0 {
		f.sensor.Curvature(f.bend.entries, t, x, f.residual)
	}
}

// tangentRate stores the rate of the tangents at the values given in v.stages.slope.
func (f *flow) tangentRate(v *tangents, at []float64, idle []bool) {
	dst, width := v.stages.slope, v.width
	clear(dst)
	f.jacobian.addProduct(dst, at, width, 1, false)
	if f.plain && idle == nil {
		dense.Axpy(-f.kappa, at, dst)
		for j, target := range v.target {
			dst[j*width+min(j, width-1)] += f.kappa * target
		}
		return
	}
	clear(v.residuals)
	for j, target := range v.target {
		v.residuals[j*width+min(j, width-1)] = target
	}
	f.observed.addProduct(v.residuals, at, width, -1, false)
	silence(v.residuals, idle, width)
	f.pull(dst, v.residuals, width)
	for n, e := range f.bend.pattern {
		dense.Axpy(f.kappa*f.bend.entries[n], row(at, e[1], width), row(dst, e[0], width))
		if e[0] != e[1] {
			dense.Axpy(f.kappa*f.bend.entries[n], row(at, e[0], width), row(dst, e[1], width))
		}
	}
}

// fastestRate estimates the spectral radius of the coupled system's Jacobian at
// sample k, by the power method. v is a single tangent without a drive.
func (f *flow) fastestRate(v *tangents, k int, x []float64) float64 {
	const settle, measure = 6, 12
	f.data.Exclusive(func() {
		t := f.data.Times[k]
		copy(f.target, row(f.signal.values, k, len(f.target)))
		f.rate(f.stages.slope, t, x, f.idleIn(k))
		f.linearise(t, x)
	})
	scatter(v.values)
	logGrowth := 0.0
	for n := range settle + measure {
		f.tangentRate(v, v.values, nil)
		size := floats.Norm(v.stages.slope, math.Inf(1))
		if !(size > 0) || math.IsInf(size, 0) {
			return 0 // the estimate of the error decides alone
		}
		floats.ScaleTo(v.values, 1/size, v.stages.slope)
		if n >= settle {
			logGrowth += math.Log(size)
		}
	}
	return math.Exp(logGrowth / measure)
}

// scatter stores a fixed direction that no symmetry of a model is likely to single out.
func scatter(dst []float64) {
	for i := range dst {
		dst[i] = math.Cos(float64((i + 1) * (i + 1)))
	}
}

// sparse is a matrix given by its entries.
type sparse struct {
	pattern [][2]int
	entries []float64
}

func newSparse(pattern [][2]int) sparse { return sparse{pattern, par.Scratch(len(pattern))} }

// addProduct adds factor·s·x to dst, where x and dst have width columns.
func (s *sparse) addProduct(dst, x []float64, width int, factor float64, transpose bool) {
	for n, e := range s.pattern {
		to, from := e[0], e[1]
		if transpose {
			to, from = from, to
		}
		if width == 1 {
			dst[to] += factor * s.entries[n] * x[from]
		} else {
			dense.Axpy(factor*s.entries[n], row(x, from, width), row(dst, to, width))
		}
	}
}

func block(entries []float64, width int) dense.Matrix {
	return dense.Matrix{Rows: len(entries) / width, Cols: width, Stride: width, Data: entries}
}
