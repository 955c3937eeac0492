package hamilton

import (
	"slices"

	"github.com/assim/assim/internal/calculus/lobatto"
	"github.com/assim/assim/internal/calculus/spline"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/linalg/dense"
)

// Curve is a collocation solution of a system, in its units. The mesh includes the
// knots. It implements [problem.Curve].
type Curve struct {
	System               *System
	Mesh, States, Slopes []float64
}

func valueWeights(mesh []float64, k int, time float64) lobatto.Weights {
	h := mesh[k+1] - mesh[k]
	return lobatto.ValueWeights((time-mesh[k])/h, h)
}

// value stores z at a time within interval l.
func (c *Curve) value(z []float64, l int, time float64) {
	w, n := valueWeights(c.Mesh, l, time), len(z)
	for i := range z {
		e := l*n + i
		z[i] = w.Apply(c.States[e], c.States[e+n], c.Slopes[e], c.Slopes[e+n])
	}
}

// sampleNodes returns the node of each sample.
func (c *Curve) sampleNodes() []int {
	nodes := make([]int, len(c.System.Knots))
	for k, time := range c.System.Knots {
		nodes[k], _ = slices.BinarySearch(c.Mesh, time)
	}
	return nodes
}

// Nodes implements [problem.Curve].
func (c *Curve) Nodes() []float64 {
	times := make([]float64, len(c.Mesh))
	for l, time := range c.Mesh {
		times[l] = c.System.userTime(time)
	}
	for k, node := range c.sampleNodes() {
		times[node] = c.System.Times[k]
	}
	return times
}

// At implements [problem.Curve].
func (c *Curve) At(state, modelError []float64, t float64) {
	s, n := c.System, c.System.Dim
	z, time := make([]float64, 2*n), (t-s.origin)/s.period
	c.value(z, spline.Interval(c.Mesh, time), time)
	for i := range state {
		state[i] = s.centre[i] + s.size[i]*z[i]
	}
	if modelError != nil {
		for i := n; i < 2*n; i++ {
			z[i] *= -s.size[i]
		}
		s.inverse.Apply(modelError, z[n:])
	}
}

// Fit returns the fit with its trajectory and model error filled in.
func (c *Curve) Fit() *problem.Fit {
	s := c.System
	fit := &problem.Fit{
		Problem: s.Problem, Curve: c, ModelError: c.meanModelError(),
		States: make([]float64, len(s.Knots)*s.Dim), Outputs: make([]float64, len(s.Values)),
	}
	for k, node := range c.sampleNodes() {
		s.at(c.Mesh[node], row(c.States, node, 2*s.Dim), func(p *point) {
			p.t = s.Times[k]
			copy(row(fit.States, k, s.Dim), p.x)
			s.observe(row(fit.Outputs, k, s.Outputs), p)
		})
	}
	return fit
}

// meanModelError integrates uᵀQu = λᵀQ⁻¹λ by Simpson's rule.
func (c *Curve) meanModelError() float64 {
	s, n := c.System, c.System.Dim
	z, u, sum := make([]float64, 2*n), make([]float64, n), 0.0
	for l := range len(c.Mesh) - 1 {
		h := c.Mesh[l+1] - c.Mesh[l]
		for place, share := range simpson {
			c.value(z, l, c.Mesh[l]+float64(place)*h/2)
			for i := n; i < 2*n; i++ {
				z[i] *= s.size[i]
			}
			s.inverse.Apply(u, z[n:])
			sum += share * h * dense.Dot(u, z[n:])
		}
	}
	return sum / (c.Mesh[len(c.Mesh)-1] - c.Mesh[0]) / float64(n)
}

// simpson holds the weights of the start, the middle and the end of an interval.
var simpson = [3]float64{1.0 / 6, 2.0 / 3, 1.0 / 6}
