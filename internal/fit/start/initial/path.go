// Package initial makes a first path from the data and the equations, with no knowledge of units.
//
// A state that a column determines follows the data. The others get the levels that best balance the equations,
// and then follow their own equations if that explains the data better. No derivatives are stored along the path.
package initial

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// Style says how a first path is made.
type Style struct {
	// Signs keeps positive the states that the equations do.
	Signs bool
	// Nudge lets hidden states follow their equations, where they would otherwise stay at their levels.
	Nudge bool
	// Shot says that the path is for single shooting, which reads only its first states and its scales.
	Shot bool
	// Whole says that the hidden states matter all along the path even if the equations are linear, as on the action.
	Whole bool
	// Seed, unless zero, scatters the hidden levels of a study without parameters, whose starts would otherwise be alike.
	Seed uint64
}

// Path returns the first path at the guesses, with a scale for each state.
// It also returns the least change of each state that the data would show within a few rows.
// Model error of that size in a hidden state competes with that of the states which it drives.
func Path(ctx context.Context, l *engine.Layout) (fit *engine.Fit, detectable []float64) {
	carrier := flow.New(l.Study)
	fit = NewData(l).Path(ctx, carrier, l.Guess(), Style{Signs: true, Nudge: true, Shot: true, Whole: true})
	return fit, l.SlopesAlong(carrier, fit).DetectableIn(math.Sqrt(l.Span*l.Spacing), l.Scatter)
}

// Guess returns the first path at the guesses.
func (d *Data) Guess(ctx context.Context, carrier *flow.Flow) *engine.Fit {
	return d.Path(ctx, carrier, d.layout.Guess(), Style{Signs: true, Nudge: true, Shot: true})
}

// Path returns a fit with paths and scales for the parameters of a point. If the context ends, they are cruder.
func (d *Data) Path(ctx context.Context, carrier *flow.Flow, point []float64, style Style) *engine.Fit {
	b := d.newBuilder(carrier, point, style)
	b.followData()
	large, interpolated := b.IsLargeAndExact() || b.IsLargeAndLinear() && !style.Whole, make([]bool, len(b.scale))
	if large {
		interpolated = b.interpolateFamilies()
	}
	scanned := b.setLevels(ctx, interpolated)
	if b.setScales(); large {
		b.shareScales()
	}
	if style.Seed != 0 && len(b.Movable()) == 0 {
		b.scatterLevels(rand.New(rand.NewPCG(style.Seed, 5)))
	}
	// Nudging costs two solutions. It would only tell single shooting the scales of the levels that were scanned for.
	if needless := large && style.Shot && !scanned; style.Nudge && !needless {
		b.nudge(ctx)
	}
	fit := &engine.Fit{Point: b.point, Scale: b.scale}
	for e, path := range b.paths {
		fit.States = append(fit.States, path.X)
		for _, i := range b.Free {
			fit.Point[b.Shape.Index(e, b.Slots.First[i])] = path.X[i]
		}
	}
	return fit
}

// builder is one first path in the making.
type builder struct {
	*engine.Layout
	data  *Data
	flow  *flow.Flow
	style Style
	point []float64
	paths []path
	// scale is zero for a state whose scale is not yet known.
	scale []float64
	// followed marks the states that follow a column.
	followed []bool
	samples  []sample
	// detectable has the least change of each hidden state that the followed ones show, once its level is set.
	detectable []float64
}

// path holds the states of one experiment, by nodes.
type path struct {
	Grid *flow.Grid
	Dim  int
	X    []float64
}

func (p path) State(node int) []float64 { return p.X[node*p.Dim:][:p.Dim] }

func (p path) at(node int) *study.Point { return p.Grid.PointAt(node, p.State(node)) }

func (d *Data) newBuilder(carrier *flow.Flow, point []float64, style Style) *builder {
	n := len(d.layout.Study.States)
	b := &builder{Layout: d.layout, data: d, flow: carrier, style: style, point: slices.Clone(point)}
	b.scale, b.followed, b.detectable = make([]float64, n), make([]bool, n), make([]float64, n)
	for _, g := range b.Grids {
		b.paths = append(b.paths, path{g, n, make([]float64, n*len(g.Times))})
	}
	return b
}

// begin sets the known first states of a path. It returns a flow.Path along which states can be carried.
// That has room for the first node alone, since one for all nodes would hold a matrix for each.
func (b *builder) begin(p path) (*flow.Path, error) {
	first := *p.Grid
	first.Times, first.Values = first.Times[:1], nil
	head := flow.NewPath(&first)
	copy(head.X, p.X)
	head.Grid = p.Grid
	err := b.flow.Begin(head)
	copy(p.X, head.X)
	return head, err
}

// followData sets the states that are known, and those that a column determines.
func (b *builder) followData() {
	b.setKnown()
	for _, pair := range b.data.pairs {
		b.followed[pair.state] = b.follow(pair)
	}
}

// bind readies the flow for an experiment. A scale that is not yet known counts as one.
func (b *builder) bind(e int) {
	scale := slices.Clone(b.scale)
	for i := range scale {
		if scale[i] == 0 {
			scale[i] = 1
		}
	}
	b.flow.Bind(b.Binding(b.point, scale, e))
}

// setKnown holds each known state at its first value, and the others at one.
func (b *builder) setKnown() {
	for e, path := range b.paths {
		for i := range path.Dim {
			path.X[i] = 1
		}
		b.bind(e)
		_, _ = b.begin(path) // the descent reports a first state that is not finite
		for node := range path.Grid.Times {
			copy(path.State(node), path.State(0))
		}
		for i, state := range b.Study.States {
			if state.Known && valid.Finite(path.X[i]) {
				b.scale[i] = max(b.scale[i], math.Abs(path.X[i]))
			}
		}
		b.flow.RaiseToDoses(b.scale, path.Grid)
	}
}

// follow solves a column's observer for a state at every node, and reports whether that worked anywhere.
func (b *builder) follow(pair pair) (solved bool) {
	positive, largest := b.data.IsPositive(pair.state, b.style.Signs), 0.0
	for e, path := range b.paths {
		values := b.data.values[e][pair.column]
		if values == nil {
			continue
		}
		b.bind(e)
		first := path.X[pair.state]
		// An observer may have several branches. A start that trusts the equations goes on from node to node.
		// The others keep to the branch that is nearest zero.
		anchored, target := !positive && !b.style.Nudge, values[0]
		if anchored {
			path.X[pair.state], target = 0, stat.Mean(values, nil)
		}
		last := b.place(path.at(0), pair, target)
		for node, y := range values {
			at := path.at(node)
			at.X[pair.state] = last
			miss := b.invert(at, pair, y, largest)
			if positive && miss > 0.5 { // it has sunk to where the observer is flat
				at.X[pair.state] = b.place(at, pair, y)
				miss = b.columnMiss(at, pair.column, y)
			}
			solved = miss < 0.1 || solved
			largest = max(largest, math.Abs(at.X[pair.state]))
			if !anchored {
				last = at.X[pair.state]
			}
		}
		if b.Study.States[pair.state].Known {
			path.X[pair.state] = first
		}
	}
	if solved {
		b.scale[pair.state] = max(b.scale[pair.state], largest)
	}
	return solved && b.scale[pair.state] > 0
}

// place solves an observer for a state, at any order of magnitude.
func (b *builder) place(at *study.Point, pair pair, y float64) float64 {
	if !(b.invert(at, pair, y, 0) < 0.1) {
		at.X[pair.state] = scan(b.data.IsPositive(pair.state, b.style.Signs), at.X[pair.state], func(x float64) float64 {
			at.X[pair.state] = x
			return b.columnMiss(at, pair.column, y)
		})
		b.invert(at, pair, y, 0)
	}
	return at.X[pair.state]
}

// columnMiss is the distance of an observer from a value, in the column's scatter.
func (b *builder) columnMiss(at *study.Point, column int, y float64) float64 {
	b.flow.Means.At(at, false)
	return math.Abs(b.flow.Means.Values[column]-y) / b.Columns[column].Scatter
}

// invert runs a damped Newton method on one state, and returns the columnMiss that is left.
// A step longer than the size of a signed state must all but hit, or it might land on a far branch of the observer.
func (b *builder) invert(at *study.Point, pair pair, y, size float64) float64 {
	const steps, enough = 12, 1e-6
	x, means, positive := &at.X[pair.state], &b.flow.Means, b.data.IsPositive(pair.state, b.style.Signs)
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
	return least / b.Columns[pair.column].Scatter
}

// nudge lets the states that no column determines follow their equations, unless that explains the data worse.
func (b *builder) nudge(ctx context.Context) {
	if !slices.Contains(b.followed, false) {
		return
	}
	largest := make([]float64, len(b.scale))
	for e, path := range b.paths {
		b.bind(e)
		level := slices.Clone(path.X)
		before := b.pathMiss(ctx, path, false)
		after := b.pathMiss(ctx, path, true)
		// A tie goes to the equations, as for a state that nothing depends on.
		// No level stands for what jumps bring.
		if math.IsInf(after, 1) || after > 1.1*before && !b.jumpsAlone() {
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
		if size > resting*b.scale[i] && !b.followed[i] {
			b.scale[i] = size
		}
	}
}

// jumpsAlone reports whether states jump, and all that follow no column have a known start.
func (b *builder) jumpsAlone() bool {
	return b.Study.HasJumps() && !slices.ContainsFunc(b.Free, func(i int) bool { return !b.followed[i] })
}

// pathMiss carries each node over its leg, and sums how badly that predicts the followed states and the data.
// With nudging, the other states go on from where they arrive.
func (b *builder) pathMiss(ctx context.Context, path path, nudging bool) (miss float64) {
	const tolerance = 1e-3
	head, err := b.begin(path)
	if err != nil {
		return math.Inf(1)
	}
	b.flow.Tolerance = tolerance
	g, end := path.Grid, make([]float64, path.Dim)
	for leg := 1; leg < len(g.Times); leg++ {
		copy(end, path.State(leg-1))
		if ctx.Err() != nil || b.flow.Carry(head, leg, end) != nil {
			return math.Inf(1)
		}
		for i, x := range end {
			if b.followed[i] {
				miss += softSquare((x - path.State(leg)[i]) / b.scale[i])
			} else if nudging {
				path.State(leg)[i] = x
			}
		}
	}
	means := &b.flow.Means
	for v, value := range g.Values {
		if v == 0 || value.Row != g.Values[v-1].Row {
			means.At(g.PointOfRow(value.Row, path.State(g.Node[value.Row])), false)
		}
		if !valid.Finite(means.Values[value.Column]) {
			return math.Inf(1)
		}
		miss += softSquare((means.Values[value.Column] - value.Y) / b.Columns[value.Column].Magnitude)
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
