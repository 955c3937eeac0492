package optimum

import (
	"errors"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/linalg/kalman"
)

func TestSweepAgainstSmoother(t *testing.T) {
	const n, nodes = 3, 7
	random, c := rand.New(rand.NewPCG(1, 2)), new(kalman.Chain)
	fill := func(values []float64) []float64 {
		for i := range values {
			values[i] = random.NormFloat64() / 1.5
		}
		return values
	}
	c.Resize(n, nodes, nodes, 1)
	var offsets, want []float64
	for k := range nodes {
		if k > 0 {
			fill(c.Transition(k))
		}
		b := mat.NewVecDense(n, fill(make([]float64, n)))
		mat.NewDense(n, n, c.Noise(k)).Outer(1, b, b)
		offsets, c.Node[k], c.Variance[k] = append(offsets, fill(c.Offset(k))...), k, 0.3
		fill(c.Slope(k))
		fill(c.Data(k))
	}
	c.Filter()
	c.Smooth()
	for k := range nodes {
		want = append(want, c.Mean(k)...)
	}
	s := newSweep(c)
	if err := s.factorise(); err != nil {
		t.Fatal(err)
	}
	if s.solve(offsets, forces(c, pulls(c))); !floats.EqualApprox(offsets, want, 1e-10) {
		t.Errorf("got %v, want %v", offsets, want)
	}
}

// A curvature that cancels the prior's leaves I + PC singular, and gonum's inverse of that finite.
func TestSingularSweepIsAnError(t *testing.T) {
	matrix := func(entries ...float64) *mat.Dense { return mat.NewDense(2, 2, entries) }
	s := sweep{{a: matrix(0, 0, 0, 0), phi: matrix(0, 0, 0, 0), c: matrix(1, 0, 0, 1), p: matrix(0, 1, 1, 0)}}
	if err := s.factorise(); !errors.Is(err, fault.ErrSingular) {
		t.Errorf("got %v, want ErrSingular", err)
	}
	// Units far apart only raise the condition number.
	s[0].p = matrix(1e40, 0, 0, 1)
	if err := s.factorise(); err != nil || s[0].n.At(1, 1) != 0.5 {
		t.Errorf("got %v and %v, want one half", err, s[0].n.At(1, 1))
	}
}
