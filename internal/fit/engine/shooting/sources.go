package shooting

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/flow"
)

// setSources tells the Flow the directions of the model error, so that a path has a covariance for each of the Sources.
// The Flow pools either all directions or none. So of several Sources it gets only the first state of each.
func (w *Worker) setSources() {
	w.Flow.Sources, w.Flow.Pooled, w.intensities = nil, len(w.Sources) <= 1, nil
	switch {
	case !w.fit.Objective.HasModelError():
		return
	case w.Study.Proportions != nil:
		eliminate(w.Intensities(), func(shares []float64, pivot float64) {
			floats.Scale(math.Sqrt(pivot), shares)
			w.Flow.Sources = append(w.Flow.Sources, shares)
		})
	}
	w.intensities = w.ErrorSlots()
	for _, states := range w.Sources {
		if !w.Flow.Pooled {
			states = states[:1]
		}
		w.Flow.Sources = append(w.Flow.Sources, w.directions(states)...)
	}
}

// directions returns that of each state's model error, when its slot is one.
func (w *Worker) directions(states []int) [][]float64 {
	directions := make([][]float64, len(states))
	for k, i := range states {
		directions[k] = make([]float64, len(w.fit.Scale))
		directions[k][i] = w.Amplitude(w.fit, i)
	}
	return directions
}

// poolFamilies completes the covariance of each source with several states, by crossing the legs again in the steps of a path.
func (w *Worker) poolFamilies(path, follow *flow.Path) error {
	if w.Flow.Pooled || len(w.Flow.Sources) == 0 {
		return nil
	}
	defer func(own [][]float64) { w.Flow.Sources, w.Flow.Pooled = own, false }(w.Flow.Sources)
	for source, states := range w.Sources {
		if len(states) == 1 {
			continue
		}
		if w.spare == nil || w.spare.Grid != path.Grid {
			w.spare = flow.NewPath(path.Grid)
		}
		copy(w.spare.X, path.X)
		w.Flow.Sources, w.Flow.Pooled = w.directions(states), true
		if err := w.Flow.Linearise(w.ctx, w.spare, follow); err != nil {
			return err
		}
		for leg := range path.Grid.Times {
			copy(path.Covariance(leg, source), w.spare.Covariance(leg, 0))
		}
	}
	return nil
}

// buildModelError adds the covariance of each leg to the Chain.
func (w *Worker) buildModelError(path *flow.Path, point []float64) {
	for leg := 1; leg < w.Chain.Nodes; leg++ {
		for source, slot := range w.intensities {
			w.addNoise(leg, point[slot], path.Covariance(leg, source))
		}
		if w.Study.Proportions != nil {
			w.addNoise(leg, 1, path.Covariance(leg, 0))
		}
		if diffusion := path.Diffusion(leg); diffusion != nil {
			w.addNoise(leg, 1, diffusion)
		}
	}
}

// addNoise adds a multiple of a covariance of the states to that of a leg.
func (w *Worker) addNoise(leg int, factor float64, covariance []float64) {
	noise, n := w.Chain.Noise(leg), len(w.Study.States)
	for i := range n {
		addScaled(noise[i*w.Chain.Dim:][:i+1], factor, covariance[i*n:])
	}
}
