package bvp

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/calculus/lobatto"
)

// Solution solves a [Problem]. Between two nodes it is the cubic that has their
// states and slopes, so it has a continuous derivative. A jump of the field lies
// between two nodes that are a few rounding errors apart.
type Solution struct {
	// Mesh holds the nodes. The first and last are exactly those of the guess.
	Mesh []float64
	// States and Slopes hold z and dz/dt, a row for each node.
	States, Slopes *mat.Dense
	// Params holds the unknown parameters.
	Params []float64
}

// At returns z(t), in dst if that has room. A time outside the mesh, by more than
// rounding, gives NaN.
func (s *Solution) At(dst []float64, t float64) []float64 {
	return s.interpolate(dst, t, lobatto.ValueWeights)
}

// Derivative returns dz/dt at t, under the rules of [Solution.At].
func (s *Solution) Derivative(dst []float64, t float64) []float64 {
	return s.interpolate(dst, t, lobatto.SlopeWeights)
}

// Guess returns the solution as the start for another problem. It shares the
// solution's data.
func (s *Solution) Guess() Guess {
	if s == nil {
		return Guess{}
	}
	return Guess{Mesh: s.Mesh, States: s.States, Params: s.Params}
}

func (s *Solution) interpolate(dst []float64, t float64, weights func(fraction, h float64) lobatto.Weights) []float64 {
	if s == nil || len(s.Mesh) < 2 || s.States == nil || s.Slopes == nil {
		return nil
	}
	_, dim := s.States.Dims()
	dst = slices.Grow(dst[:0], dim)[:dim]
	last := len(s.Mesh) - 1
	slack := 0x1p-50 * max(math.Abs(s.Mesh[0]), math.Abs(s.Mesh[last]))
	if !(t >= s.Mesh[0]-slack && t <= s.Mesh[last]+slack) {
		t = math.NaN()
	}
	k, _ := slices.BinarySearch(s.Mesh[1:last], t)
	h := s.Mesh[k+1] - s.Mesh[k]
	fraction := (t - s.Mesh[k]) / h
	if h <= 4*slack {
		fraction = math.Round(fraction) // the cubic across a jump is all rounding error
	}
	w := weights(fraction, h)
	z0, z1, f0, f1 := s.States.RawRowView(k), s.States.RawRowView(k+1), s.Slopes.RawRowView(k), s.Slopes.RawRowView(k+1)
	for i := range dst {
		dst[i] = w.Apply(z0[i], z1[i], f0[i], f1[i])
	}
	return dst
}
