package shooting

import (
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
)

// misfit returns the negative log-density of the data about the paths, with the priors.
// Unless the model is nil, it adds the gradient and the Fisher information to that.
func (w *Worker) misfit(model *trust.Quadratic) (value float64, err error) {
	width := w.Shape.Width()
	var earlier []float64 // the derivative of each column's last mean
	if model != nil && len(w.Memories) > 0 {
		earlier = make([]float64, len(w.Columns)*width)
	}
	for e, path := range w.Paths {
		err := w.Read(path, w.trial, false, func(v int, r *engine.Reading) {
			value += r.Term.Value
			if model == nil {
				return
			}
			w.differentiate(e, v, r)
			if w.Slots.Memory[r.Column] != engine.None {
				w.addMemory(r, earlier[r.Column*width:][:width])
			}
			model.Add(e, r.ByLocation, r.LocationWeight, w.location)
			model.Add(e, r.ByLevel, r.LevelWeight, w.level)
		})
		if err != nil {
			return 0, err
		}
	}
	return value + w.Priors(w.trial, model), nil
}

// differentiate sets the derivatives of a reading's location and level.
func (w *Worker) differentiate(e, v int, r *engine.Reading) {
	path := w.Paths[e]
	response := w.Response(e, path.Grid.Node[r.Row])
	w.BySlots(w.location, r.Slope, path.MeanSlope(v), response)
	w.BySlots(w.level, 1, path.SpreadSlope(v), response)
	if slot := w.Slots.Level[r.Column]; slot != engine.None {
		w.level[slot] = r.Level / (2 * w.trial[slot])
	}
}

// addMemory adds the effect of the column's last residual, whose derivative it replaces by this one's.
func (w *Worker) addMemory(r *engine.Reading, earlier []float64) {
	for slot, slope := range w.location {
		w.location[slot], earlier[slot] = slope-r.Carry*earlier[slot], slope
	}
	slot := w.Slots.Memory[r.Column]
	w.location[slot] = r.ByMemory * r.Last
	w.level[slot] = -r.Level * r.Carry * r.ByMemory / (1 - r.Carry*r.Carry)
}
