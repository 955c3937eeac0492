package shooting

import (
	"math"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/flow"
)

// relaxed is Relaxed: penalised multiple shooting. The path is eliminated by a few damped
// Gauss-Newton steps at each point (variable projection). Unlike the likelihood with
// model error it is a plain sum of squares, so it can be lowered from anywhere.
type relaxed struct{ *Worker }

const (
	// relaxedSteps limits the steps on the path at one point. The next point goes on from there.
	relaxedSteps = 4
	// relaxedGain is the share of the squares that a step on the path must promise to remove.
	relaxedGain = 0.01
)

func (r relaxed) Try(point []float64) (float64, error) {
	return r.lowerPaths(point, r.lower)
}

// lower improves a path and returns its sum of squares. It leaves the path linearised.
func (r relaxed) lower(e int) (float64, error) {
	path, steps := r.Paths[e], relaxedSteps
	if len(r.accepted) == 0 {
		steps *= 3
	}
	r.Bind(r.trial, r.fit.Scale, e)
	r.predict(e, 1)
	squares, err := r.merit(path)
	if err != nil && len(r.accepted) > 0 {
		r.predict(e, 0)
		squares, err = r.merit(path)
	}
	for ; err == nil && steps > 0; steps-- {
		r.build(path, 1)
		if r.promised() > (1-relaxedGain)*squares {
			break
		}
		r.Chain.Smooth()
		r.estimate = r.Step(r.estimate[:0], path)
		lower, found := r.search(path, squares)
		if !found {
			return r.merit(path)
		}
		squares = lower
	}
	return squares, err
}

// search backtracks along the step until the squares fall. If they do not, it puts the path back.
func (r relaxed) search(path *flow.Path, squares float64) (lower float64, found bool) {
	r.previous = append(r.previous[:0], path.X...)
	for share := 1.0; share > 0.01; share /= 3 {
		r.move(path.X, r.previous, r.estimate, share)
		lower, err := r.merit(path)
		if err == nil && lower < squares {
			return lower, true
		}
	}
	copy(path.X, r.previous)
	return squares, false
}

// jumpVariance is the variance of a state's jump after a leg, which grows with the leg as that of a random walk does.
func (r relaxed) jumpVariance(g *flow.Grid, leg, state int) float64 {
	const shortest = 1e-3 // of the mean leg; shorter ones would only stiffen the sum
	return square(r.fit.Jump*r.deviations[state]) * max(shortest, (g.Times[leg]-g.Times[leg-1])/r.Spacing)
}

func (r relaxed) jumpSquares(path *flow.Path) (squares float64) {
	for leg := 1; leg < len(path.Grid.Times); leg++ {
		for i, x := range path.State(leg) {
			squares += square(x-path.End(leg)[i]) / r.jumpVariance(path.Grid, leg, i)
		}
	}
	return squares
}

func (r relaxed) merit(path *flow.Path) (float64, error) {
	if err := r.linearise(path, nil); err != nil {
		return 0, err
	}
	squares := r.roughSquares(path) + r.jumpSquares(path)
	if !(squares <= math.MaxFloat64) {
		return 0, errPath
	}
	return squares, nil
}

// build sets and filters the Chain. A prior of one scale about the present first state damps the step.
func (r relaxed) build(path *flow.Path, sides int) {
	c, g := &r.Chain, path.Grid
	c.Resize(path.Dim, len(g.Times), len(g.Values), sides)
	r.buildLinks(path)
	for _, i := range r.Free {
		c.Noise(0)[i*c.Dim+i] = square(r.fit.Scale[i])
	}
	for leg := 1; leg < c.Nodes; leg++ {
		for i := range c.Dim {
			c.Noise(leg)[i*c.Dim+i] = r.jumpVariance(g, leg, i)
		}
	}
	r.rows = r.rows[:0]
	for v, value := range g.Values {
		residual, slope := r.Columns[value.Column].RoughAt(value, path.Means[v])
		r.addRow(g.Node[value.Row], -residual, 1, slope, path.MeanSlope(v), row{value: v})
	}
	c.Filter()
}

// promised is the sum of squares after a full step, if the model were linear.
func (r relaxed) promised() (squares float64) {
	for index, variance := range r.Chain.Predicted {
		squares += square(r.Chain.Innovation(index)[0]) / variance
	}
	return squares
}

func (r relaxed) Accept(model *trust.Quadratic) error {
	r.keep()
	for e, path := range r.Paths {
		r.build(path, 1+len(r.Study.Params))
		r.Chain.Smooth()
		r.respond(e)
		clear(r.location)
		for index, variance := range r.Chain.Predicted {
			innovation := r.Chain.Innovation(index)
			for k, slot := range r.Slots.Param {
				r.location[slot] = innovation[1+k]
			}
			model.Add(e, innovation[0]/variance, 1/variance, r.location)
		}
	}
	r.concentrate(model)
	return nil
}
