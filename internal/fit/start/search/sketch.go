package search

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// sketcher makes a first path from the data and the equations, with no knowledge of units.
// A state that a column determines follows the data. The others get the levels that best
// balance the equations, and then follow their own equations if that explains the data better.
type sketcher struct {
	*explorer
	style style
	point []float64
	// scale is zero for a state whose scale is not yet known.
	scale    []float64
	followed []bool
	samples  []sample
	// felt has the size at which each hidden state matters to the data, once its level is set.
	felt []float64
}

func (x *explorer) newSketcher(point []float64, how style) *sketcher {
	n := len(x.Study.States)
	return &sketcher{explorer: x, style: how, point: slices.Clone(point), scale: make([]float64, n), followed: make([]bool, n), felt: make([]float64, n)}
}

// followData sets the states that are known, and those that a column determines.
func (s *sketcher) followData() {
	s.setKnown()
	for _, pair := range s.data.pairs {
		s.followed[pair.state] = s.follow(pair)
	}
}

// sketch returns a fit with paths and scales for the parameters of a point.
func (x *explorer) sketch(point []float64, how style) *engine.Fit {
	s := x.newSketcher(point, how)
	s.followData()
	s.setLevels()
	if how.balance {
		s.balance()
	}
	s.setScales()
	if how.order > 0 && !hasSignalParams(x.Layout) {
		s.strayLevels(rand.New(rand.NewPCG(uint64(how.order), 5)))
	}
	if how.nudge {
		s.nudge()
	}
	fit := &engine.Fit{Point: s.point, Scale: s.scale}
	for e, path := range x.Paths {
		fit.States = append(fit.States, slices.Clone(path.X))
		for _, i := range x.Free {
			fit.Point[x.Shape.Index(e, x.Slots.First[i])] = path.X[i]
		}
	}
	return fit
}

// bind readies the flow for an experiment. A scale that is not yet known counts as one.
func (s *sketcher) bind(e int) {
	scale := slices.Clone(s.scale)
	for i := range scale {
		if scale[i] == 0 {
			scale[i] = 1
		}
	}
	s.Bind(s.point, scale, e)
}

// setKnown holds each known state at its first value, and the others at one.
func (s *sketcher) setKnown() {
	for e, path := range s.Paths {
		for i := range path.Dim {
			path.X[i] = 1
		}
		s.bind(e)
		_ = s.Flow.Begin(path) // the descent reports a first state that is not finite
		for node := range path.Grid.Times {
			copy(path.State(node), path.State(0))
		}
		for i, state := range s.Study.States {
			if state.Known && valid.Finite(path.X[i]) {
				s.scale[i] = max(s.scale[i], math.Abs(path.X[i]))
			}
		}
	}
}

func pointAt(path *flow.Path, node int) *study.Point {
	return path.Grid.PointAt(node, path.State(node))
}

// follow solves a column's observer for a state at every node, and reports whether that worked anywhere.
func (s *sketcher) follow(pair pair) (solved bool) {
	positive, largest := s.isPositive(pair.state, s.style.signs), 0.0
	for e, path := range s.Paths {
		values := s.data.values[e][pair.column]
		if values == nil {
			continue
		}
		s.bind(e)
		first := path.X[pair.state]
		// An observer may have several branches. A start that trusts the equations goes on from node to node.
		// The others keep to the branch that is nearest zero.
		anchored, target := !positive && !s.style.nudge, values[0]
		if anchored {
			path.X[pair.state], target = 0, stat.Mean(values, nil)
		}
		last := s.place(pointAt(path, 0), pair, target)
		for node, y := range values {
			at := pointAt(path, node)
			at.X[pair.state] = last
			miss := s.invert(at, pair, y, largest)
			if positive && miss > 0.5 { // it has sunk to where the observer is flat
				at.X[pair.state] = s.place(at, pair, y)
				miss = s.columnMiss(at, pair.column, y)
			}
			solved = miss < 0.1 || solved
			largest = max(largest, math.Abs(at.X[pair.state]))
			if !anchored {
				last = at.X[pair.state]
			}
		}
		if s.Study.States[pair.state].Known {
			path.X[pair.state] = first
		}
	}
	if solved {
		s.scale[pair.state] = max(s.scale[pair.state], largest)
	}
	return solved && s.scale[pair.state] > 0
}

// place solves an observer for a state, at any order of magnitude.
func (s *sketcher) place(at *study.Point, pair pair, y float64) float64 {
	if !(s.invert(at, pair, y, 0) < 0.1) {
		at.X[pair.state] = scan(s.isPositive(pair.state, s.style.signs), at.X[pair.state], func(x float64) float64 {
			at.X[pair.state] = x
			return s.columnMiss(at, pair.column, y)
		})
		s.invert(at, pair, y, 0)
	}
	return at.X[pair.state]
}

// columnMiss is the distance of an observer from a value, in the column's scatter.
func (s *sketcher) columnMiss(at *study.Point, column int, y float64) float64 {
	s.Flow.Means.At(at, false)
	return math.Abs(s.Flow.Means.Values[column]-y) / s.Columns[column].Scatter
}

// invert runs a damped Newton method on one state, and returns the columnMiss that is left.
// A step longer than the size of a signed state must all but hit, or it might land on a far branch of the observer.
func (s *sketcher) invert(at *study.Point, pair pair, y, size float64) float64 {
	const steps, enough = 12, 1e-6
	x, means, positive := &at.X[pair.state], &s.Flow.Means, s.isPositive(pair.state, s.style.signs)
	best, least, step := *x, math.Inf(1), 0.0
	for range steps {
		means.At(at, true)
		miss := y - means.Values[pair.column]
		far := !positive && size > 0 && math.Abs(step) > size && math.Abs(miss) > 1e-3*least
		if math.Abs(miss) < least && !far {
			best, least, step = *x, math.Abs(miss), miss/means.Entries[pair.entry]
		} else {
			step /= 4
		}
		if least <= enough*math.Abs(y) || !valid.Finite(step) || step == 0 {
			break
		}
		*x = best + step
		if positive && *x <= 0 {
			*x = best / 2
		}
	}
	*x = best
	return least / s.Columns[pair.column].Scatter
}

// nudge lets the states that no column determines follow their equations, unless that explains the data worse.
func (s *sketcher) nudge() {
	if !slices.Contains(s.followed, false) {
		return
	}
	largest := make([]float64, len(s.scale))
	for e, path := range s.Paths {
		s.bind(e)
		level := slices.Clone(path.X)
		before := s.pathMiss(path, func(int) {})
		after := s.pathMiss(path, func(node int) {
			for i, end := range path.End(node) {
				if !s.followed[i] {
					path.State(node)[i] = end
				}
			}
		})
		// A tie goes to the equations, as for a state that nothing depends on.
		if math.IsInf(after, 1) || after > 1.1*before {
			copy(path.X, level)
			continue
		}
		for k, x := range path.X {
			largest[k%path.Dim] = max(largest[k%path.Dim], math.Abs(x))
		}
	}
	// A state that only rests at the least level of a scan keeps the scale at which it would matter.
	const resting = 1e-9
	for i, size := range largest {
		if size > resting*s.scale[i] && !s.followed[i] {
			s.scale[i] = size
		}
	}
}

// pathMiss sweeps a path, and sums how badly it predicts the followed states and the data.
func (s *sketcher) pathMiss(path *flow.Path, arrive func(node int)) (miss float64) {
	const tolerance = 1e-3
	s.Flow.Tolerance = tolerance
	if s.Flow.Sweep(s.ctx, path, false, arrive) != nil || s.Flow.Observe(path, false) != nil {
		return math.Inf(1)
	}
	for node := range path.Grid.Times {
		for i, end := range path.End(node) {
			if s.followed[i] {
				miss += softSquare((end - path.State(node)[i]) / s.scale[i])
			}
		}
	}
	for v, value := range path.Grid.Values {
		miss += softSquare((path.Means[v] - value.Y) / s.Columns[value.Column].Magnitude)
	}
	return miss
}

// softSquare is x² for small x, and grows as a logarithm beyond one. What is not a number counts as huge.
func softSquare(x float64) float64 {
	if !(math.Abs(x) < 1e100) {
		x = 1e100
	}
	return math.Log1p(x * x)
}
