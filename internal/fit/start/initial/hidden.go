package initial

import (
	"cmp"
	"context"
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

// scatterLevels moves each hidden state whose start is free by about its size, so that starts with like parameters differ.
func (b *builder) scatterLevels(random *rand.Rand) {
	for _, path := range b.paths {
		for _, i := range b.Free {
			level, normal := path.X[i], random.NormFloat64()
			if b.followed[i] {
				continue
			}
			if b.data.IsPositive(i, b.style.Signs) {
				level *= math.Pow(10, normal)
			} else {
				level += b.scale[i] * normal
			}
			for k := i; k < len(path.X); k += path.Dim {
				path.X[k] = level
			}
		}
	}
}

// chooseSamples spreads samples over the experiments.
func (b *builder) chooseSamples() {
	for k := range maxSamples {
		e := k * len(b.paths) / maxSamples
		path := b.paths[e]
		times := path.Grid.Times
		// A long series is mostly noise from one node to the next.
		node, reach := engine.Spread(k, len(times)), 1+len(times)/300
		before, after := max(0, node-reach), min(len(times)-1, node+reach)
		slopes := make([]float64, path.Dim)
		for i := 0; i < path.Dim && times[after] > times[before]; i++ {
			slopes[i] = (path.State(after)[i] - path.State(before)[i]) / (times[after] - times[before])
		}
		at := path.at(node)
		at.X = slices.Clone(at.X)
		b.samples = append(b.samples, sample{e, node, at, slopes})
	}
}

// eachSample visits the samples with the flow bound for each.
func (b *builder) eachSample(visit func(sample)) {
	for k, sample := range b.samples {
		if len(b.paths) > 1 && (k == 0 || sample.experiment != b.samples[k-1].experiment) {
			b.bind(sample.experiment)
		}
		visit(sample)
	}
}

// speed is the typical slope of a state, as far as the data show it.
func (b *builder) speed(state int) float64 {
	squares := 0.0
	for _, sample := range b.samples {
		squares += sample.slopes[state] * sample.slopes[state]
	}
	return max(math.Sqrt(squares/maxSamples), 0.1*b.scale[state]/b.Span)
}

// speeds has the speed of each followed state, and zero for the others.
func (b *builder) speeds() []float64 {
	speeds := make([]float64, len(b.scale))
	for i, followed := range b.followed {
		if followed {
			speeds[i] = b.speed(i)
		}
	}
	return speeds
}

// hiddenOrder lists the states that follow no column, those first that the data see most directly.
func (b *builder) hiddenOrder() (order []int) {
	n, reached := len(b.scale), slices.Clone(b.followed)
	reach := func(j int) {
		if j < n && !reached[j] {
			order, reached[j] = append(order, j), true
		}
	}
	for _, entry := range b.flow.Means.Pattern {
		reach(entry[1])
	}
	// Each pass goes one link further, from the states that the last one reached.
	var front []int
	for i := range n {
		if reached[i] {
			front = append(front, i)
		}
	}
	for rows := b.FieldRows(); len(front) > 0; {
		count := len(order)
		for _, i := range front {
			for _, entry := range b.flow.Field.Pattern[rows[i]:rows[i+1]] {
				reach(entry[1])
			}
		}
		front = slices.Sorted(slices.Values(order[count:]))
	}
	for j := range n {
		reach(j)
	}
	return order
}

// setLevels gives each hidden state with no known start the constant value that best balances the equations.
// It leaves those that are interpolated, and reports whether there were any others.
func (b *builder) setLevels(ctx context.Context, interpolated []bool) (scanned bool) {
	b.chooseSamples()
	hidden := slices.DeleteFunc(b.hiddenOrder(), func(i int) bool { return b.Study.States[i].Known || interpolated[i] })
	speeds := b.speeds()
	set := func(i int, level float64) {
		for _, sample := range b.samples {
			sample.at.X[i] = level
		}
	}
	// A second pass lets each level answer those that were chosen after it.
	for pass := range min(2, len(hidden)) {
		for k, i := range hidden {
			if ctx.Err() != nil {
				break
			}
			placed := hidden[:k+1]
			if pass > 0 {
				placed = hidden
			}
			cost := func(level float64) float64 {
				set(i, level)
				return b.imbalance(speeds, placed)
			}
			set(i, leavePlateau(scan(b.data.IsPositive(i, b.style.Signs), b.samples[0].at.X[i], cost), cost))
			b.preferSmall(i, speeds, placed, set)
			b.detectable[i] = b.detectableSize(i, speeds)
		}
	}
	for _, path := range b.paths {
		for node := range path.Grid.Times {
			for _, i := range hidden {
				path.State(node)[i] = b.samples[0].at.X[i]
			}
		}
	}
	return len(hidden) > 0
}

// preferSmall puts a state's level at zero, or within reach of it, unless the other equations ask for another. One that
// acts only through a sine, say, is balanced a little better by chance at some huge level, which no scan could resolve.
func (b *builder) preferSmall(state int, speeds []float64, placed []int, set func(state int, level float64)) {
	const (
		chance, blur    = 1.3, 1.001 // a ratio of costs, and one of levels that is well within a scan's resolution
		resolved, reach = 100, 10    // multiples of the detectable size
	)
	level, others := b.samples[0].at.X[state], slices.DeleteFunc(slices.Clone(placed), func(i int) bool { return i == state })
	least, positive := b.detectableSize(state, speeds), b.data.IsPositive(state, b.style.Signs)
	cost := func(level float64) float64 {
		set(state, level)
		return b.imbalance(speeds, others)
	}
	enough := chance * max(cost(level), cost(level*blur), cost(level/blur))
	if !positive && cost(0) <= enough {
		return
	}
	if least > 0 && math.Abs(level) > resolved*least {
		small := scan(positive, least, func(level float64) float64 {
			if math.Abs(level) > reach*least {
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

// slopes returns the mean sizes of the derivatives at the samples.
func (b *builder) slopes() *engine.Slopes {
	slopes := b.NewSlopes()
	b.eachSample(func(sample sample) { slopes.Add(b.flow, sample.at, 1.0/maxSamples) })
	return slopes
}

// detectableSize returns the least change of a hidden state that moves a followed one at its speed, or zero if none does.
// A velocity has no level, but must not drift beyond this size, which gives the level of what drives it.
func (b *builder) detectableSize(state int, speeds []float64) float64 {
	size := b.slopes().Detectable(b.Scatter, func(i int, _ float64) float64 { return cmp.Or(speeds[i], math.Inf(1)) })[state]
	if !valid.Finite(size) {
		return 0
	}
	return size
}

// imbalance sums how far the samples are from the data, from the slopes of the followed
// states, and from letting the placed hidden states stay at their levels on average.
func (b *builder) imbalance(speeds []float64, placed []int) (cost float64) {
	field, means := &b.flow.Field, &b.flow.Means
	drift := make([]float64, len(placed))
	b.eachSample(func(sample sample) {
		field.At(sample.at, false)
		for i, speed := range speeds {
			if speed > 0 {
				cost += softSquare((field.Values[i] - sample.slopes[i]) / speed)
			}
		}
		for k, i := range placed {
			if size := cmp.Or(sample.at.X[i], b.detectable[i]); size != 0 {
				drift[k] += field.Values[i] * b.Span / size / maxSamples
			}
		}
		means.At(sample.at, false)
		for c, values := range b.data.values[sample.experiment] {
			if values != nil {
				cost += softSquare((means.Values[c] - values[sample.node]) / b.Columns[c].Scatter)
			}
		}
	})
	for _, d := range drift {
		cost += softSquare(d)
	}
	return cost
}

// setScales gives each hidden state the size at which the data would show it.
// Failing that it takes the size that its own equation builds up, or else that of the other states.
func (b *builder) setScales() {
	// A hidden state changes at about the tempo of the followed ones.
	speeds, tempo := b.speeds(), 0.1/b.Span
	for i, speed := range speeds {
		if speed > 0 {
			tempo = max(tempo, speed/b.scale[i])
		}
	}
	slopes := b.slopes()
	sizes := slopes.Detectable(b.Scatter, func(i int, size float64) float64 {
		scale := cmp.Or(b.scale[i], max(size, math.Abs(b.samples[0].at.X[i])))
		return math.Hypot(cmp.Or(speeds[i], tempo*scale), slopes.Rates[i])
	})
	for i, size := range sizes {
		if math.IsInf(size, 1) {
			size = slopes.Rates[i] * b.Span
		}
		if b.scale[i] == 0 {
			b.scale[i] = max(size, math.Abs(b.samples[0].at.X[i]))
		}
	}
	other := slices.Max(b.scale)
	for j, scale := range b.scale {
		switch {
		case scale > 0 && valid.Finite(scale):
		case other > 0 && valid.Finite(other):
			b.scale[j] = other
		default:
			b.scale[j] = 1
		}
	}
}
