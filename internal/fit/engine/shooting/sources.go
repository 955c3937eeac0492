package shooting

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/flow"
)

// A path is linearised with a covariance for each of the Sources, so that it can be weighed at any intensities,
// or with one for their sum at one point. That saves a factor of up to their number.

// manySources is the number from which the passes of the smoother save more by a sum than it costs to linearise apart afterwards.
const manySources = 4

// setSources tells the Flow the directions of the model error.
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
		w.Flow.Sources = append(w.Flow.Sources, w.directions(states, 1)...)
	}
}

// linearise linearises the flow and the observers along a path, with a covariance for each source.
// With a path to follow, the integrator repeats the steps of that.
func (w *Worker) linearise(path, follow *flow.Path) error {
	delete(w.summed, path)
	if err := w.Flow.Linearise(w.ctx, path, follow); err != nil {
		return err
	}
	if err := w.poolFamilies(path, cmp.Or(follow, path)); err != nil {
		return err
	}
	return w.Flow.Observe(path, true)
}

// lineariseSum is linearise for a path that will be weighed only at the intensities of the trial point.
func (w *Worker) lineariseSum(path, follow *flow.Path) error {
	if len(w.intensities) < 2 {
		return w.linearise(path, follow)
	}
	var directions [][]float64
	for source, slot := range w.intensities {
		// One direction stays even at zero, as the integrator's steps depend on whether there is any.
		if w.trial[slot] > 0 || source == 0 {
			directions = append(directions, w.directions(w.Sources[source], w.trial[slot])...)
		}
	}
	w.summed[path] = true
	if err := w.linearisePooled(path, follow, directions); err != nil {
		return err
	}
	return w.Flow.Observe(path, true)
}

// separate gives an experiment's path at the trial point a covariance for each source, if it has only their sum.
func (w *Worker) separate(e int) error {
	if !w.summed[w.Paths[e]] {
		return nil
	}
	w.Bind(w.trial, w.fit.Scale, e)
	return w.linearise(w.Paths[e], nil)
}

// linearisePooled linearises the flow with one covariance for some directions.
func (w *Worker) linearisePooled(path, follow *flow.Path, directions [][]float64) error {
	own := w.Flow.Sources
	w.Flow.Sources, w.Flow.Pooled = directions, true
	defer func() { w.Flow.Sources, w.Flow.Pooled = own, false }()
	return w.Flow.Linearise(w.ctx, path, follow)
}

// directions returns that of each state's model error, for a value of its slot.
func (w *Worker) directions(states []int, value float64) [][]float64 {
	directions := make([][]float64, len(states))
	for k, i := range states {
		directions[k] = make([]float64, len(w.fit.Scale))
		directions[k][i] = math.Sqrt(value) * w.Amplitude(w.fit, i)
	}
	return directions
}

// poolFamilies completes the covariance of each source with several states, by crossing the legs again in the steps of a path.
func (w *Worker) poolFamilies(path, follow *flow.Path) error {
	if len(w.intensities) < 2 {
		return nil
	}
	for source, states := range w.Sources {
		if len(states) == 1 {
			continue
		}
		if w.spare == nil || w.spare.Grid != path.Grid {
			w.spare = flow.NewPath(path.Grid)
		}
		copy(w.spare.X, path.X)
		if err := w.linearisePooled(w.spare, follow, w.directions(states, 1)); err != nil {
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
	summed := w.summed[path] || w.Study.Proportions != nil
	for leg := 1; leg < w.Chain.Nodes; leg++ {
		if summed {
			w.addNoise(leg, 1, path.Covariance(leg, 0))
		}
		for source := 0; !summed && source < len(w.intensities); source++ {
			w.addNoise(leg, point[w.intensities[source]], path.Covariance(leg, source))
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
