package shooting

import (
	"cmp"
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// Model error must not take a positive state below zero. An active set method finds the nodes at which the most likely
// path touches zero, and pins the state there by an observation that is all but exact. The likelihood then has
// the squares of the pinned path and the determinant of the free one, so it is smooth where a pin comes or goes.

const (
	// pinDeviation is the standard deviation of a pin, in deviations.
	pinDeviation = 1e-5
	// pinDepth is the share of that by which a state must fall below zero to get a pin.
	pinDepth = 0.01
	// The active set method can cycle, so after releasingRounds it only adds pins.
	releasingRounds, maxPinRounds = 20, 40
	// loosened is a factor on a pin's variance that leaves it no effect.
	loosened = 1e40
)

// bounded reports whether model error could take a positive state below zero.
func (w *Worker) bounded() bool {
	return w.fit.Objective.HasModelError() && slices.ContainsFunc(w.Study.States, func(s study.State) bool { return s.Positive })
}

// buildPins adds the observations for those of some pins that lie before a node, and returns the others.
// A pin is an entry of the path.
func (w *Worker) buildPins(path *flow.Path, pins []int, node int) []int {
	for ; len(pins) > 0 && pins[0]/path.Dim < node; pins = pins[1:] {
		c, index, entry := &w.Chain, len(w.rows), pins[0]
		w.rows = append(w.rows, row{value: entry, location: path.X[entry], level: true, pin: true})
		c.Node[index], c.Variance[index] = entry/path.Dim, square(pinDeviation*w.deviations[entry%path.Dim])
		c.Slope(index)[entry%path.Dim], c.Data(index)[0] = 1, -path.X[entry]
	}
	return pins
}

// smoothWithin moves the pins of an experiment until they suit its Chain, which must be built. It leaves that smoothed.
func (w *Worker) smoothWithin(e int, point []float64, use Use) error {
	for round := 0; ; round++ {
		w.Chain.Filter()
		w.Chain.Smooth()
		if !w.bounded() || round == maxPinRounds || !w.movePins(e, round < releasingRounds) {
			return nil
		}
		if err := cmp.Or(w.ctx.Err(), w.Build(e, w.Paths[e], point, use)); err != nil {
			return err
		}
	}
}

// smoothed returns an entry of an experiment's path after the step of the smoothed Chain.
func (w *Worker) smoothed(e, entry int) float64 {
	path := w.Paths[e]
	return path.X[entry] + w.Chain.Mean(entry / path.Dim)[entry%path.Dim*w.Chain.Sides]
}

// movePins pins the lowest node of each stretch below zero, and may release the pins that pull downwards.
// A state that no model error reaches is left to its equations. It reports whether anything has changed.
func (w *Worker) movePins(e int, release bool) bool {
	c, n, old := &w.Chain, len(w.Study.States), w.pins[e]
	var pins []int
	for i, state := range w.Study.States {
		lowest, level := engine.None, 0.0
		for node := 0; state.Positive && node <= c.Nodes; node++ {
			entry := node*n + i
			if node < c.Nodes {
				x := w.smoothed(e, entry)
				if _, pinned := slices.BinarySearch(old, entry); pinned {
					if x <= 0 || !release {
						pins = append(pins, entry)
					}
				} else if x < -pinDepth*pinDeviation*w.deviations[i] && c.Noise(node)[i*c.Dim+i] > 0 {
					if x < level {
						lowest, level = entry, x
					}
					continue
				}
			}
			if lowest != engine.None {
				pins, lowest, level = append(pins, lowest), engine.None, 0
			}
		}
	}
	slices.Sort(pins)
	w.pins[e] = pins
	return !slices.Equal(pins, old)
}

// filter filters the Chain. If that has pins, it first finds the variances that the predictions have without them.
func (w *Worker) filter(e int) {
	c := &w.Chain
	w.unpinned = w.unpinned[:0]
	if len(w.pins[e]) > 0 {
		variances := slices.Clone(c.Variance)
		for index, r := range w.rows {
			if r.pin {
				c.Variance[index] *= loosened
			}
		}
		c.Filter()
		w.unpinned = append(w.unpinned, c.Predicted...)
		copy(c.Variance, variances)
	}
	c.Filter()
}

// freeVariance returns the variance that a prediction of the filtered Chain has without the pins.
func (w *Worker) freeVariance(index int) float64 {
	if len(w.unpinned) > 0 {
		return w.unpinned[index]
	}
	return w.Chain.Predicted[index]
}

// filterWithin builds and filters the Chain of an experiment, with the pins that suit it.
func (w *Worker) filterWithin(e int, point []float64, use Use) error {
	err := w.Build(e, w.Paths[e], point, use)
	if err == nil && w.bounded() {
		err = w.smoothWithin(e, point, use)
	}
	if err == nil && (!w.bounded() || len(w.pins[e]) > 0) {
		w.filter(e)
	}
	return err
}

// softenPins filters the Chain again with pins that hold the path where it is, but leave it a spread.
// A state that is pressed against zero by a force μ has an exponential density, whose variance is 1/μ².
func (w *Worker) softenPins(e int) {
	if len(w.pins[e]) == 0 {
		return
	}
	c := &w.Chain
	c.Smooth()
	for index, r := range w.rows {
		if r.pin {
			// A force that rounding has lost counts as a very weak one.
			force := max(-w.smoothed(e, r.value), pinDeviation*pinDeviation*math.Sqrt(c.Variance[index])) / c.Variance[index]
			c.Variance[index] = 1 / (force * force)
			c.Data(index)[0] += 1 / force
		}
	}
	c.Filter()
}
