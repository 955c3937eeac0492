package trust

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// secant estimates the curvature that Gauss and Newton's method leaves out: the residuals times their second derivatives.
// Where the residuals are large, a descent without it zigzags. The update is that of Dennis, Gay and Welsch (1981) in the
// form of BFGS, so that the estimate stays semidefinite. All is in units of the unknowns' sizes.
type secant struct {
	// matrix is the estimate, by rows, or nil.
	matrix []float64
	// plain is the curvature to which it was last added.
	plain []float64
	// step is the last one, or empty. Expected is the gradient at its end if the residuals had kept their derivatives.
	step, expected []float64
	// units has the derivative of each unknown by its step, at the end of that.
	units []float64
}

func (c *secant) forget() { c.matrix, c.step = nil, c.step[:0] }

// record notes the step of a subproblem, with the gradient at its end that the curvature of the residuals causes.
func (c *secant) record(s *subproblem, bend []float64) {
	n := len(s.step)
	if c.expected == nil {
		c.expected, c.units = make([]float64, n), make([]float64, n)
	}
	c.step = append(c.step[:0], s.step...)
	s.model.Multiply(c.expected, s.step)
	for i, size := range s.size {
		if s.least[i] == s.most[i] {
			c.step[i], c.expected[i], c.units[i] = 0, 0, 0
			continue
		}
		c.step[i], c.expected[i], c.units[i] = s.step[i]/size, (c.expected[i]+s.gradient[i]+bend[i])*size, size
		if s.unknowns[i].Kind == Geometric {
			c.units[i] *= math.Exp(c.step[i])
		}
	}
	floats.Sub(c.expected, c.times(c.step)) // the model had the estimate in it
}

func (c *secant) times(v []float64) []float64 {
	product := make([]float64, len(v))
	for i := 0; c.matrix != nil && i < len(v); i++ {
		product[i] = floats.Dot(c.matrix[i*len(v):][:len(v)], v)
	}
	return product
}

// add updates the estimate by the gradient of a subproblem at the end of the recorded step, and adds it to the curvature.
func (c *secant) add(s *subproblem) {
	// leastCosine is that between a step and the change of the gradient, below which the update would be huge.
	const leastCosine = 0.01
	n := len(c.step)
	if n == 0 {
		return
	}
	change := make([]float64, n)
	for i, unit := range c.units {
		change[i] = s.gradient[i]*unit - c.expected[i]
	}
	along := c.times(c.step)
	found, assumed := floats.Dot(change, c.step), floats.Dot(along, c.step)
	if c.matrix == nil {
		c.matrix = make([]float64, n*n)
	}
	shrink := 1.0
	if assumed > 0 {
		shrink = min(1, math.Abs(found)/assumed)
	}
	for i := range n {
		row := c.matrix[i*n:][:n]
		if assumed > 0 {
			floats.AddScaled(row, -along[i]/assumed, along)
			floats.Scale(shrink, row)
		}
		if found > leastCosine*floats.Norm(change, 2)*floats.Norm(c.step, 2) {
			floats.AddScaled(row, change[i]/found, change)
		}
	}
	c.step = c.step[:0]
	_, curvature := s.model.Block(0)
	c.plain = append(c.plain[:0], curvature...)
	for i := range n {
		for j, entry := range c.matrix[i*n:][:i+1] {
			if entry != 0 && s.size[i]*s.size[j] > 0 {
				curvature[i*n+j] += entry / (s.size[i] * s.size[j])
			}
		}
	}
}

// withdraw takes the estimate out of the curvature and forgets it. It reports whether there was one.
func (c *secant) withdraw(s *subproblem) bool {
	if c.matrix == nil {
		return false
	}
	_, curvature := s.model.Block(0)
	copy(curvature, c.plain)
	c.matrix = nil
	return true
}
