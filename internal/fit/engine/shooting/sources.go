package shooting

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/flow"
)

// setSources tells the Flow the directions of the model error.
func (w *Worker) setSources() {
	w.Flow.Sources, w.Flow.Pooled, w.intensities = nil, len(w.Sources) == 1, w.intensities[:0]
	if !w.fit.Objective.HasModelError() {
		return
	}
	if w.Study.Proportions != nil {
		w.Flow.Pooled = true
		eliminate(w.Intensities(), func(shares []float64, pivot float64) {
			floats.Scale(math.Sqrt(pivot), shares)
			w.Flow.Sources = append(w.Flow.Sources, shares)
		})
	}
	for _, states := range w.Sources {
		for k, i := range states {
			source := make([]float64, len(w.fit.Scale))
			source[i] = w.Amplitude(w.fit, i)
			w.Flow.Sources = append(w.Flow.Sources, source)
			if k == 0 || !w.Flow.Pooled {
				w.intensities = append(w.intensities, w.Slots.Error[i])
			}
		}
	}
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
