package search

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/study"
)

// sample is a node at which the equations are compared with the slopes of the followed states.
type sample struct {
	experiment, node int
	at               *study.Point
	slopes           []float64
}

// maxSamples is enough for an order of magnitude.
const maxSamples = 16

// strayLevels moves each hidden state whose start is free by about its size, so that starts with like parameters differ.
func (s *sketcher) strayLevels(random *rand.Rand) {
	for _, path := range s.Paths {
		for _, i := range s.Free {
			level, normal := path.X[i], random.NormFloat64()
			if s.followed[i] {
				continue
			}
			if s.isPositive(i, s.style.signs) {
				level *= math.Pow(10, normal)
			} else {
				level += s.scale[i] * normal
			}
			for k := i; k < len(path.X); k += path.Dim {
				path.X[k] = level
			}
		}
	}
}

// chooseSamples spreads samples over the experiments.
func (s *sketcher) chooseSamples() {
	for k := range maxSamples {
		e := k * len(s.Paths) / maxSamples
		path := s.Paths[e]
		times := path.Grid.Times
		// A long series is mostly noise from one node to the next.
		node, reach := engine.Spread(k, len(times)), 1+len(times)/300
		before, after := max(0, node-reach), min(len(times)-1, node+reach)
		slopes := make([]float64, path.Dim)
		for i := 0; i < path.Dim && times[after] > times[before]; i++ {
			slopes[i] = (path.State(after)[i] - path.State(before)[i]) / (times[after] - times[before])
		}
		at := pointAt(path, node)
		at.X = slices.Clone(at.X)
		s.samples = append(s.samples, sample{e, node, at, slopes})
	}
}

// eachSample visits the samples with the flow bound for each.
func (s *sketcher) eachSample(visit func(sample)) {
	for k, sample := range s.samples {
		if len(s.Paths) > 1 && (k == 0 || sample.experiment != s.samples[k-1].experiment) {
			s.bind(sample.experiment)
		}
		visit(sample)
	}
}

// pace is the typical slope of a state, as far as the data show it.
func (s *sketcher) pace(state int) float64 {
	squares := 0.0
	for _, sample := range s.samples {
		squares += sample.slopes[state] * sample.slopes[state]
	}
	return max(math.Sqrt(squares/maxSamples), 0.1*s.scale[state]/s.Span)
}

// paces has the pace of each followed state, and zero for the others.
func (s *sketcher) paces() []float64 {
	paces := make([]float64, len(s.scale))
	for i, followed := range s.followed {
		if followed {
			paces[i] = s.pace(i)
		}
	}
	return paces
}

// hiddenOrder lists the states that follow no column, those first that the data see most directly.
func (s *sketcher) hiddenOrder() (order []int) {
	n, reached := len(s.scale), slices.Clone(s.followed)
	reach := func(j int) {
		if j < n && !reached[j] {
			order, reached[j] = append(order, j), true
		}
	}
	for _, entry := range s.Flow.Means.Pattern {
		reach(entry[1])
	}
	for count := -1; count != len(order); {
		count = len(order)
		before := slices.Clone(reached)
		for _, entry := range s.Flow.Field.Pattern {
			if before[entry[0]] {
				reach(entry[1])
			}
		}
	}
	for j := range n {
		reach(j)
	}
	return order
}

// setLevels gives each hidden state with no known start the constant value that best balances the equations.
func (s *sketcher) setLevels() {
	s.chooseSamples()
	hidden := slices.DeleteFunc(s.hiddenOrder(), func(i int) bool { return s.Study.States[i].Known })
	if s.style.order > 0 {
		random := rand.New(rand.NewPCG(uint64(s.style.order), 4))
		random.Shuffle(len(hidden), func(i, j int) { hidden[i], hidden[j] = hidden[j], hidden[i] })
	}
	paces := s.paces()
	set := func(i int, level float64) {
		for _, sample := range s.samples {
			sample.at.X[i] = level
		}
	}
	var resting []int // velocities that are known to start at zero
	for _, i := range s.hiddenOrder() {
		if s.Study.States[i].Known && s.samples[0].at.X[i] == 0 && !s.isPositive(i, true) {
			resting, s.felt[i] = append(resting, i), s.feltSize(i, paces)
		}
	}
	// A second pass lets each level answer those that were chosen after it.
	for pass := range min(2, len(hidden)) {
		for k, i := range hidden {
			placed := hidden[:k+1]
			if pass > 0 {
				placed = hidden
			}
			placed = slices.Concat(placed, resting)
			cost := func(level float64) float64 {
				set(i, level)
				return s.imbalance(paces, placed)
			}
			set(i, leavePlateau(scan(s.isPositive(i, s.style.signs), s.samples[0].at.X[i], cost), cost))
			s.preferSmall(i, paces, placed, set)
			s.felt[i] = s.feltSize(i, paces)
		}
	}
	for _, path := range s.Paths {
		for node := range path.Grid.Times {
			for _, i := range hidden {
				path.State(node)[i] = s.samples[0].at.X[i]
			}
		}
	}
}

// preferSmall puts a state's level at zero, or within reach of it, unless the other equations ask for another. One that
// acts only through a sine, say, is balanced a little better by chance at some huge level, which no scan could resolve.
func (s *sketcher) preferSmall(state int, paces []float64, placed []int, set func(state int, level float64)) {
	const (
		chance, blur    = 1.3, 1.001 // a ratio of costs, and one of levels that is well within a scan's resolution
		resolved, reach = 100, 10    // multiples of the felt size
	)
	level, others := s.samples[0].at.X[state], slices.DeleteFunc(slices.Clone(placed), func(i int) bool { return i == state })
	felt, positive := s.feltSize(state, paces), s.isPositive(state, s.style.signs)
	cost := func(level float64) float64 {
		set(state, level)
		return s.imbalance(paces, others)
	}
	enough := chance * max(cost(level), cost(level*blur), cost(level/blur))
	if !positive && cost(0) <= enough {
		return
	}
	if felt > 0 && math.Abs(level) > resolved*felt {
		small := scan(positive, felt, func(level float64) float64 {
			if math.Abs(level) > reach*felt {
				return math.Inf(1)
			}
			return cost(level)
		})
		if cost(small) <= enough {
			return
		}
	}
	set(state, level)
}

// feltSize returns the least change of a hidden state that moves a followed one at its pace, or zero if none does.
// A velocity has no level, but must not drift beyond this size, which gives the level of what drives it.
func (s *sketcher) feltSize(state int, paces []float64) (size float64) {
	field := &s.Flow.Field
	slopes := make([]float64, len(field.Pattern))
	s.eachSample(func(sample sample) {
		field.At(sample.at, true)
		addSizes(slopes, field.Entries)
	})
	for k, entry := range field.Pattern {
		if felt := paces[entry[0]] / slopes[k]; entry[1] == state && felt > 0 && valid.Finite(felt) && (size == 0 || felt < size) {
			size = felt
		}
	}
	return size
}

// imbalance sums how far the samples are from the data, from the slopes of the followed
// states, and from letting the placed hidden states stay at their levels on average.
func (s *sketcher) imbalance(paces []float64, placed []int) (cost float64) {
	field, means := &s.Flow.Field, &s.Flow.Means
	drift := make([]float64, len(placed))
	s.eachSample(func(sample sample) {
		field.At(sample.at, false)
		for i, pace := range paces {
			if pace > 0 {
				cost += softSquare((field.Values[i] - sample.slopes[i]) / pace)
			}
		}
		for k, i := range placed {
			if size := cmp.Or(sample.at.X[i], s.felt[i]); size != 0 {
				drift[k] += field.Values[i] * s.Span / size / maxSamples
			}
		}
		means.At(sample.at, false)
		for c, values := range s.data.values[sample.experiment] {
			if values != nil {
				cost += softSquare((means.Values[c] - values[sample.node]) / s.Columns[c].Scatter)
			}
		}
	})
	for _, d := range drift {
		cost += softSquare(d)
	}
	return cost
}

// setScales gives each hidden state the size at which it would matter to a state or a column whose size is known.
// Failing that it takes the size that its own equation builds up, or else that of the other states.
func (s *sketcher) setScales() {
	n := len(s.scale)
	field, means := &s.Flow.Field, &s.Flow.Means
	byField, byMeans, rates := make([]float64, len(field.Pattern)), make([]float64, len(means.Pattern)), make([]float64, n)
	s.eachSample(func(sample sample) {
		field.At(sample.at, true)
		means.At(sample.at, true)
		addSizes(byField, field.Entries)
		addSizes(byMeans, means.Entries)
		addSizes(rates, field.Values)
	})
	// A hidden state changes at about the tempo of the followed ones.
	paces, tempo := s.paces(), 0.1/s.Span
	for i, pace := range paces {
		if pace > 0 {
			tempo = max(tempo, pace/s.scale[i])
		}
	}
	for i, followed := range s.followed {
		if !followed {
			paces[i] = tempo * s.scale[i]
		}
	}
	for _, j := range s.hiddenOrder() {
		felt := math.Inf(1)
		for k, entry := range field.Pattern {
			if i := entry[0]; entry[1] == j && i != j && s.scale[i] > 0 {
				felt = min(felt, math.Hypot(paces[i], rates[i])/byField[k])
			}
		}
		for k, entry := range means.Pattern {
			if entry[1] == j {
				felt = min(felt, s.Columns[entry[0]].Scatter/byMeans[k])
			}
		}
		if math.IsInf(felt, 1) {
			felt = rates[j] * s.Span
		}
		if s.scale[j] == 0 {
			s.scale[j] = max(felt, math.Abs(s.samples[0].at.X[j]))
			paces[j] = tempo * s.scale[j]
		}
	}
	other := slices.Max(s.scale)
	for j, scale := range s.scale {
		switch {
		case scale > 0 && valid.Finite(scale):
		case other > 0 && valid.Finite(other):
			s.scale[j] = other
		default:
			s.scale[j] = 1
		}
	}
}

// addSizes adds one sample's share to the mean sizes of some values.
func addSizes(sizes, values []float64) {
	for k, v := range values {
		if valid.Finite(v) {
			sizes[k] += math.Abs(v) / maxSamples
		}
	}
}
