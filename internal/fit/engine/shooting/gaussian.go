package shooting

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
)

// gaussian implements [engine.Reweigher] by the Kalman chain along a fit.
type gaussian struct {
	worker *Worker
	fit    *engine.Fit
	// linearised is false until a method needs all experiments. A view needs only its own.
	linearised bool
}

// Linearise implements [engine.Engine].
func (w *Worker) Linearise(fit *engine.Fit) (engine.Gaussian, error) {
	return &gaussian{worker: w, fit: fit}, nil
}

func (g *gaussian) ready() error {
	if g.linearised {
		return nil
	}
	frozen := g.fit.As(engine.Levels)
	frozen.Tolerance = g.fit.Tolerance
	_, err := g.worker.Evaluate(frozen)
	g.linearised = err == nil
	return err
}

func (g *gaussian) Regress(point []float64, model *trust.Quadratic) (float64, error) {
	if err := g.ready(); err != nil {
		return 0, err
	}
	return g.worker.Regress(point, model)
}

func (g *gaussian) LegVariance(state int) (float64, error) {
	if err := g.ready(); err != nil {
		return 0, err
	}
	w := g.worker
	source := slices.Index(w.ErrorSlots(), w.Slots.Error[state])
	var sum, legs float64
	for _, path := range w.Paths {
		for leg := 1; leg < len(path.Grid.Times); leg++ {
			sum += path.Covariance(leg, source)[state*(path.Dim+1)]
			legs++
		}
	}
	return sum / legs, nil
}

func (g *gaussian) Score(point []float64) (score engine.Score, err error) {
	if err := g.ready(); err != nil {
		return score, err
	}
	w := g.worker
	var readErr error
	_, err = w.Reweigh(point, Laplace, func(e int) {
		path := w.Paths[e]
		w.Chain.Smooth()
		step, means := w.Step(nil, path), slices.Clone(path.Means)
		for v, value := range path.Grid.Values {
			node := path.Grid.Node[value.Row]
			path.Means[v] += floats.Dot(path.MeanSlope(v)[:path.Dim], step[node*path.Dim:][:path.Dim])
		}
		readErr = cmp.Or(readErr, w.Read(path, point, true, func(_ int, r *engine.Reading) {
			score.Residuals = append(score.Residuals, w.Residual(r))
		}))
		copy(path.Means, means)
		score.Freedom += w.Freedom()
	})
	return score, cmp.Or(err, readErr)
}

func (g *gaussian) Likelihood() (value float64, err error) {
	if err := g.ready(); err != nil {
		return 0, err
	}
	w := g.worker
	diffuse := w.fit.Diffuse
	defer func() { w.fit.Diffuse = diffuse }()
	w.fit.Diffuse = nil
	_, err = w.Reweigh(g.fit.Point, Laplace, func(e int) {
		c := &w.Chain
		c.Smooth()
		for _, i := range w.Free {
			c.Offset(0)[i*c.Sides], c.Noise(0)[i*c.Dim+i] = c.Mean(0)[i*c.Sides], 0
		}
		w.filter(e)
		value += w.Integral(e)
	})
	return value, err
}
