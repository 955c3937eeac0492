package density

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/linalg/fused"
	"github.com/assim/assim/internal/linalg/weight"
)

// Quadratic is the misfit rᵀRr/2 of normal noise, where r is the value less the output.
type Quadratic struct {
	values    []float64
	curvature Curvature
	// repeated is the diagonal of R for a run, or nil if R is full or values are missing.
	repeated []float64
}

// NewQuadratic returns the misfit of values, which have a row for each sample and NaN for
// what is missing. Runs of up to run samples are the fastest.
func NewQuadratic(values []float64, r *weight.Matrix, run int) *Quadratic {
	n := len(r.Diagonal)
	m := &Quadratic{values: values, curvature: Curvature{diagonal: r.Diagonal, outputs: n}}
	if floats.HasNaN(values) {
		m.curvature.diagonal, m.curvature.stride = slices.Repeat(r.Diagonal, len(values)/n), n
		for e, value := range values {
			if math.IsNaN(value) {
				m.curvature.diagonal[e] = 0
			}
		}
	} else if r.Full == nil {
		m.repeated = slices.Repeat(r.Diagonal, run)
	}
	if r.Full == nil {
		return m
	}
	// Samples that lack the same values share a matrix.
	known, missing := map[string][]float64{}, make([]byte, n)
	for sample := range slices.Chunk(values, n) {
		clear(missing)
		for i, value := range sample {
			if math.IsNaN(value) {
				missing[i] = 1
			}
		}
		if known[string(missing)] == nil {
			known[string(missing)] = marginal(r.Full, missing)
		}
		m.curvature.full = append(m.curvature.full, known[string(missing)])
	}
	return m
}

// marginal eliminates the missing values from a weight matrix, as a Schur complement. If
// the weight is the inverse of a covariance, the result is the inverse of what is left of it.
func marginal(full []float64, missing []byte) []float64 {
	n, r := len(missing), slices.Clone(full)
	for m, gone := range missing {
		if gone == 0 {
			continue
		}
		pivot := row(r, m, n)
		for i := range n {
			if i != m {
				floats.AddScaled(row(r, i, n), -r[i*n+m]/pivot[m], pivot)
				r[i*n+m] = 0
			}
		}
		clear(pivot)
	}
	return r
}

// Evaluate implements Misfit.
func (m *Quadratic) Evaluate(pull, outputs []float64, first int, scale float64) float64 {
	n, sum := m.curvature.outputs, 0.0
	values := m.values[first*n:][:len(pull)]
	switch {
	case len(pull) <= len(m.repeated):
		sum = fused.Pull(pull, values, outputs, m.repeated, scale)
	case m.curvature.Coupled():
		residual := make([]float64, n)
		for k := range len(pull) / n {
			for i := range residual {
				residual[i] = difference(values[k*n+i], outputs[k*n+i])
			}
			m.curvature.Apply(row(pull, k, n), first+k, residual, scale)
			sum += floats.Dot(row(pull, k, n), residual)
		}
	default:
		for k := range len(pull) / n {
			for i, weight := range m.curvature.Diagonal(first + k) {
				residual := difference(values[k*n+i], outputs[k*n+i])
				pull[k*n+i] = scale * weight * residual
				sum += pull[k*n+i] * residual
			}
		}
	}
	return sum / 2
}

func difference(value, output float64) float64 {
	if math.IsNaN(value) {
		return 0
	}
	return value - output
}

// Linearize implements Misfit. The curvature is constant.
func (*Quadratic) Linearize([]float64, int) {}

// Curvature implements Misfit.
func (m *Quadratic) Curvature() *Curvature { return &m.curvature }
