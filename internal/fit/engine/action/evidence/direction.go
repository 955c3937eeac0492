package evidence

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/study"
)

// fewLevels is the most levels of one kind that each move alone. More keep their proportions, which a start has
// shrunk towards each other. One linearisation then serves them all, and few values cannot send one of them to zero.
const fewLevels = 4

// direction is a line along which the point of one experiment may move.
type direction struct {
	// A move of one changes the unknown of each slot, which has an index in the point, by its length.
	slots, indices []int
	lengths        []float64
	// size is the move that is as large as the unknowns are, and room the longest that stays within the upper bounds.
	size, room float64
	// floor is the move that adds as much model error as every state has anyway.
	floor float64
	level bool
}

// directions returns one for each parameter and level that is not fixed.
func (x *experiment) directions(point []float64, unknowns []trust.Unknown) (all []direction) {
	fixed := func(slot int) bool { return unknowns[x.Shape.Index(x.index, slot)].Fixed }
	for k, slot := range x.Slots.Param {
		if !fixed(slot) {
			all = append(all, x.paramDirection(k, point))
		}
	}
	var noises []int
	for _, columns := range x.Levels {
		switch slot := x.Slots.Level[columns[0]]; {
		case fixed(slot):
		case x.Study.Columns[columns[0]].Noise == study.NegBinomial:
			all = append(all, x.levelDirections([]int{slot}, point)...)
		default:
			noises = append(noises, slot)
		}
	}
	errors := slices.DeleteFunc(x.ErrorSlots(), fixed)
	return slices.Concat(all, x.levelDirections(noises, point), x.levelDirections(errors, point))
}

func (x *experiment) paramDirection(k int, point []float64) direction {
	slot := x.Slots.Param[k]
	index := x.Shape.Index(x.index, slot)
	_, sizes := x.binding(point)
	return direction{
		slots: []int{slot}, indices: []int{index}, lengths: []float64{1},
		size: sizes[len(x.sizes)+k], room: x.Study.Params[k].High - point[index], level: x.NoiseOnly[k],
	}
}

func (x *experiment) levelDirections(slots []int, point []float64) (all []direction) {
	floors := map[int]float64{}
	for source, slot := range x.ErrorSlots() {
		floors[slot] = math.Inf(1)
		for _, i := range x.Sources[source] {
			floors[slot] = min(floors[slot], x.floor(i)/square(x.amplitudes[i]))
		}
	}
	together := 1
	if len(slots) > fewLevels {
		together = len(slots)
	}
	for group := range slices.Chunk(slots, together) {
		d := direction{slots: group, indices: group, size: 1, room: math.Inf(1), floor: math.Inf(1), level: true}
		for _, slot := range group {
			length := point[slot] + floors[slot]
			d.lengths, d.floor = append(d.lengths, length), min(d.floor, floors[slot]/length)
		}
		all = append(all, d)
	}
	return all
}

// moved returns a point after a move.
func (d direction) moved(point []float64, move float64) []float64 {
	moved := slices.Clone(point)
	for k, index := range d.indices {
		moved[index] += move * d.lengths[k]
	}
	return moved
}

// addDual adds a multiple of the vector, by slots, whose product with a change of the point is the move in it.
func (d direction) addDual(dst []float64, multiple float64) {
	for k, slot := range d.slots {
		dst[slot] += multiple / (float64(len(d.slots)) * d.lengths[k])
	}
}

// restingSlope is the slope, to a standard error, below which a level is left where it is.
// Each step costs several factorisations, and the mesh's error is larger than what such a one would gain.
const restingSlope = 0.2

// rest takes away the slope along a direction of shared unknowns, if that is slight.
func (d direction) rest(model *trust.Quadratic) {
	along, bent := make([]float64, model.Size()), make([]float64, model.Size())
	for k, index := range d.indices {
		along[index] = d.lengths[k]
	}
	model.Multiply(bent, along)
	total, _ := model.Totals()
	if slope := floats.Dot(total, along); slope*slope < restingSlope*restingSlope*floats.Dot(along, bent) {
		gradient, _ := model.Block(0)
		d.addDual(gradient, -slope)
	}
}

// tie adds a curvature across the direction, far above what some values can give, so that a step stays on it.
func (d direction) tie(model *trust.Quadratic, values float64) {
	const firmness = 1e4
	gradient, curvature := model.Block(0)
	for a, slot := range d.slots {
		for b, other := range d.slots {
			entry := -1 / float64(len(d.slots))
			if a == b {
				entry++
			}
			if other <= slot {
				curvature[slot*len(gradient)+other] += firmness * values * entry / (d.lengths[a] * d.lengths[b])
			}
		}
	}
}

// tangent is the derivative of the least action's path along a direction, at a point.
type tangent struct {
	direction
	point, path []float64
}

// predict evaluates the iterate, and moves it along the tangents if that lowers the action.
func (x *experiment) predict(point []float64) error {
	w := x.workspace()
	if err := w.Evaluate(x.ctx, w.Now); err != nil {
		return err
	}
	if x.tangents != nil {
		copy(w.Trial.Unknowns, x.accepted.states)
		for _, t := range x.tangents {
			move := (point[t.indices[0]] - t.point[t.indices[0]]) / t.lengths[0]
			if t.level && move > 0 {
				move = t.size * math.Log1p(move/t.size) // the path is about linear in the logarithm of a level that grows
			}
			floats.AddScaled(w.Trial.Unknowns, move, t.path)
		}
		if err := w.Evaluate(x.ctx, w.Trial); err != nil {
			return err
		}
		if w.Trial.Value < w.Now.Value || math.IsNaN(w.Now.Value) {
			w.Now, w.Trial = w.Trial, w.Now
		}
	}
	if !(w.Now.Value <= math.MaxFloat64) {
		return w.ExplainNonFinite(w.Now)
	}
	return nil
}
