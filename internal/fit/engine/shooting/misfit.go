package shooting

import (
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/study"
)

// misfit returns the negative log-density of the data about the paths, with the priors.
// Unless the model is nil, it adds the gradient and the Fisher information to that.
func (w *Worker) misfit(model *trust.Quadratic) (float64, error) {
	value, err := w.each(func(lane *Worker, e int) (float64, error) { return lane.misfitOf(e, model) })
	if err != nil {
		return 0, err
	}
	return value + w.Priors(w.trial, model), nil
}

// misfitOf is one experiment's part of misfit. Its work on a value does not grow with the number of columns.
func (w *Worker) misfitOf(e int, model *trust.Quadratic) (value float64, err error) {
	path := w.Paths[e]
	if model != nil {
		w.focusOn(e)
	}
	var earlier []float64 // the derivative of each column's last mean
	if model != nil && len(w.Memories) > 0 {
		earlier = make([]float64, len(w.Columns)*len(w.signal))
	}
	err = w.Read(path, w.trial, false, func(v int, r *engine.Reading) {
		value += r.Term.Value
		if model == nil {
			return
		}
		node := path.Grid.Node[r.Row]
		w.bySlots(w.location, r.Slope, path.MeanSlopes(v), node)
		levelSlots := w.addLevelSlopes(w.levelSlots[:0], path.SpreadSlopes(v), node)
		if slot := w.Slots.Level[r.Column]; slot != engine.None {
			w.level[slot], levelSlots = r.Level/(2*w.trial[slot]), withSlot(levelSlots, slot)
		}
		if slot := w.Slots.Memory[r.Column]; slot != engine.None {
			w.addMemory(r, earlier[r.Column*len(w.signal):])
			w.locationSlots = withSlot(append(w.locationSlots[:0], w.focus.acting...), slot)
			levelSlots = withSlot(levelSlots, slot)
			model.AddAt(e, r.ByLocation, r.LocationWeight, w.location, w.locationSlots)
		} else if w.Columns[r.Column].Kinked && r.Side == study.Measured {
			w.addKink(model, e, r)
		} else {
			w.addLocation(model, e, r.ByLocation, r.LocationWeight)
		}
		model.AddAt(e, r.ByLevel, r.LevelWeight, w.level, levelSlots)
		w.levelSlots = levelSlots
	})
	w.flush(model, e)
	return value, err
}

// addKink adds the miss of a value with Laplace's noise.
func (w *Worker) addKink(model *trust.Quadratic, e int, r *engine.Reading) {
	slopes := make([]float64, model.Width())
	for _, slot := range w.focus.acting {
		slopes[slot] = w.location[slot] / r.Level
	}
	model.AddKink(e, (r.Location-w.Columns[r.Column].Location(r.Y))/r.Level, slopes)
}

// withSlot puts a slot among others that are in order.
func withSlot(slots []int, slot int) []int {
	slots = append(slots, slot)
	for k := len(slots) - 1; k > 0 && slots[k-1] > slot; k-- {
		slots[k], slots[k-1] = slots[k-1], slot
	}
	return slots
}

// addMemory adds the effect of the column's last residual, whose derivative it replaces by this one's if that is measured.
func (w *Worker) addMemory(r *engine.Reading, earlier []float64) {
	for k, slot := range w.focus.acting {
		own := w.location[slot]
		w.location[slot] -= r.Carry * earlier[k]
		if r.Side == study.Measured {
			earlier[k] = own
		}
	}
	slot := w.Slots.Memory[r.Column]
	w.location[slot] = r.ByMemory * r.Last
	w.level[slot] = -r.Level * r.Carry * r.ByMemory / (1 - r.Carry*r.Carry)
}
