package shooting

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/linalg/dense"
)

// A path is linearised with a covariance for each of the Sources, so that it can be weighed at any intensities,
// or with one for their sum at one point. That saves a factor of up to their number.

// manySources is the number from which the passes of the smoother save more by a sum than it costs to linearise apart afterwards.
const manySources = 4

// setSources tells the Flow the directions of the model error.
func (w *Worker) setSources() {
	w.Flow.Sources, w.Flow.Groups, w.intensities = nil, nil, nil
	switch {
	case !w.fit.Objective.HasModelError():
		return
	case w.Study.Proportions != nil:
		eliminate(w.Intensities(), func(shares []float64, pivot float64) {
			floats.Scale(math.Sqrt(pivot), shares)
			w.Flow.Sources = append(w.Flow.Sources, shares)
		})
		w.Flow.Groups = []int{len(w.Flow.Sources)}
	}
	w.intensities = w.ErrorSlots()
	for _, states := range w.Sources {
		w.Flow.Sources = append(w.Flow.Sources, w.directions(states, 1)...)
		w.Flow.Groups = append(w.Flow.Groups, len(w.Flow.Sources))
	}
}

// linearise linearises the flow and the observers along a path, with a covariance for each source.
// With a path to follow, the integrator repeats the steps of that.
func (w *Worker) linearise(path, follow *flow.Path) error {
	if err := w.Flow.Linearise(w.ctx, path, follow); err != nil {
		return err
	}
	return w.Flow.Observe(path, true)
}

// lineariseSum is linearise for a path that will be weighed only at the trial point, and so needs no response.
func (w *Worker) lineariseSum(path, follow *flow.Path) error {
	if len(w.intensities) > 0 {
		var directions [][]float64
		for source, slot := range w.intensities {
			// One direction stays even at zero, as the integrator's steps depend on whether there is any.
			if w.trial[slot] > 0 || source == 0 {
				directions = append(directions, w.directions(w.Sources[source], w.trial[slot])...)
			}
		}
		sources, groups := w.Flow.Sources, w.Flow.Groups
		w.Flow.Sources, w.Flow.Groups = directions, []int{len(directions)}
		defer func() { w.Flow.Sources, w.Flow.Groups = sources, groups }()
	}
	if err := w.Flow.LineariseByStates(w.ctx, path, follow); err != nil {
		return err
	}
	return w.Flow.Observe(path, true)
}

// separate linearises an experiment's path in full at the trial point, if it has had only lineariseSum.
func (w *Worker) separate(e int) error {
	if !w.Paths[e].ByStates() {
		return nil
	}
	w.Bind(w.trial, w.fit.Scale, e)
	return w.linearise(w.Paths[e], nil)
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

// buildModelError adds the covariance of each leg to the Chain.
func (w *Worker) buildModelError(path *flow.Path, point []float64) {
	summed := path.ByStates() && len(w.intensities) > 0 || w.Study.Proportions != nil
	for leg := 1; leg < w.Chain.Nodes; leg++ {
		if w.Chain.Shares(leg) {
			continue
		}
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
	if factor == 0 {
		return
	}
	noise, n := w.Chain.Noise(leg), len(w.Study.States)
	for i := range n {
		dense.Axpy(factor, covariance[i*n:][:i+1], noise[i*w.Chain.Dim:])
	}
}
