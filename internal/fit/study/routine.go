package study

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/base/valid"
)

// Routine describes Go code as a function. What it does not know of its derivatives comes from differences.
type Routine struct {
	Outputs int
	// Sparsity lists the entries of the Jacobian by the states that can be non-zero.
	Sparsity [][2]int
	// Rows lists the outputs that may read the parameters in Params.
	Rows, Params []int
	// ReadsInputs says that it may read any input.
	ReadsInputs bool
	// Piecewise says that it jumps in time, so it must be called on the proper side of a breakpoint.
	Piecewise bool
	// Bind returns the code at some parameters, for one goroutine. It may keep the slice.
	Bind func(params []float64) Call
}

// Call is a Routine at some parameters.
type Call struct {
	Eval func(dst []float64, t float64, x, inputs []float64)
	// Slopes stores the entries of Sparsity and reports whether it could. It may be nil.
	Slopes func(dst []float64, t float64, x, inputs []float64) bool
	// Breaks returns the breakpoints in increasing order. It may be nil if they do not move with the parameters.
	Breaks func(inputs []float64) []float64
}

// differenced is the Function for a Routine.
type differenced struct {
	Routine
	states  []State
	params  []Param
	pattern [][2]int
	// order has, for each entry of pattern, its place among Sparsity and then Rows for each of Params.
	order []int
	// columns has the places in Sparsity of each state's entries.
	columns [][]int
	// groups are sets of states that no output reads two of, and so can move together.
	groups [][]int
}

// Differenced returns the Function for a routine of the states and parameters of s.
func (s *Study) Differenced(r Routine) Function {
	if s.Visible() < len(s.States) {
		r.Bind = withoutHidden(r.Bind, s.Visible())
	}
	f := &differenced{Routine: r, states: s.States, params: s.Params, columns: make([][]int, len(s.States))}
	entries := slices.Clone(r.Sparsity)
	for _, k := range r.Params {
		for _, i := range r.Rows {
			entries = append(entries, [2]int{i, len(s.States) + k})
		}
	}
	f.pattern, f.order = byRows(entries)
	for place, entry := range r.Sparsity {
		f.columns[entry[1]] = append(f.columns[entry[1]], place)
	}
	f.group()
	return f
}

// withoutHidden returns code that is shown only the first states.
func withoutHidden(bind func(params []float64) Call, visible int) func(params []float64) Call {
	return func(params []float64) Call {
		call := bind(params)
		eval, slopes := call.Eval, call.Slopes
		call.Eval = func(dst []float64, t float64, x, inputs []float64) { eval(dst, t, x[:min(visible, len(x))], inputs) }
		if slopes != nil {
			call.Slopes = func(dst []float64, t float64, x, inputs []float64) bool { return slopes(dst, t, x[:visible], inputs) }
		}
		return call
	}
}

// group puts each state in the first group that has none of its outputs (Curtis, Powell and Reid).
func (f *differenced) group() {
	var taken [][]bool
	for j, places := range f.columns {
		if len(places) == 0 {
			continue
		}
		g := slices.IndexFunc(taken, func(rows []bool) bool {
			return !slices.ContainsFunc(places, func(place int) bool { return rows[f.Sparsity[place][0]] })
		})
		if g < 0 {
			g = len(taken)
			taken, f.groups = append(taken, make([]bool, f.Routine.Outputs)), append(f.groups, nil)
		}
		f.groups[g] = append(f.groups[g], j)
		for _, place := range places {
			taken[g][f.Sparsity[place][0]] = true
		}
	}
}

func (f *differenced) Outputs() int        { return f.Routine.Outputs }
func (f *differenced) Pattern() [][2]int   { return f.pattern }
func (f *differenced) ReadsInput(int) bool { return f.ReadsInputs }
func (f *differenced) Switches() bool      { return false }

func (f *differenced) Evaluator() Evaluator {
	n := len(f.states)
	return &differencer{
		f: f, entries: make([]float64, len(f.order)), above: make([]float64, f.Outputs()), below: make([]float64, f.Outputs()),
		up: make([]float64, n), down: make([]float64, n),
	}
}

// differencer evaluates a Routine, with central differences for its derivatives.
type differencer struct {
	f             *differenced
	values, scale []float64
	call          Call
	// neighbours has the routine a step to either side in each of its parameters. The first Jacobian after Bind fills it.
	neighbours []neighbours

	entries, above, below, up, down, argument []float64
}

type neighbours struct {
	above, below Call
	// ahead and behind are the lengths of the steps.
	ahead, behind float64
}

const (
	epsilon = 0x1p-52
	// relativeStep is about the cube root of epsilon, which balances rounding against the error of a central difference.
	relativeStep = 0x1p-17
	// leastSize is the part of its scale below which a value no longer shortens its step. A step in proportion to
	// the value follows a rate or an amount down through the decades, and this floor keeps rounding within 1e-7.
	leastSize = 0x1p-10
)

// around returns the two points for a difference at v, within the bounds if v is.
func around(v, scale, low, high float64) (down, up float64) {
	step := relativeStep * max(math.Abs(v), leastSize*scale)
	if v < low || v > high {
		return v - step, v + step
	}
	return max(v-step, low), min(v+step, high)
}

// slope is the difference over both steps, or over one of them at the edge of the domain.
func slope(below, here, above, behind, ahead float64) float64 {
	switch {
	case !valid.Finite(below):
		return (above - here) / ahead
	case !valid.Finite(above):
		return (here - below) / behind
	}
	return (above - below) / (behind + ahead)
}

func (e *differencer) Bind(params, scale []float64) {
	e.values, e.scale = slices.Clone(params), append(e.scale[:0], scale...)
	e.call, e.neighbours = e.f.Bind(e.values), e.neighbours[:0]
}

// time returns at.T, moved towards at.Side by enough to clear the rounding of a breakpoint.
func (e *differencer) time(at *Point) float64 {
	if !e.f.Piecewise {
		return at.T
	}
	gap := at.Side - at.T
	nudge := 8 * epsilon * max(math.Abs(at.T), math.Abs(gap))
	return at.T + max(-nudge, min(nudge, gap))
}

// copyOf returns the state for one call of the user's code, which then does no harm if it writes to it.
func (e *differencer) copyOf(x []float64) []float64 {
	e.argument = append(e.argument[:0], x...)
	return e.argument
}

func (e *differencer) Eval(dst []float64, at *Point) {
	e.call.Eval(dst[:e.f.Outputs()], e.time(at), e.copyOf(at.X), at.Inputs)
}

func (e *differencer) Jacobian(dst, entries []float64, at *Point) {
	t, split := e.time(at), len(e.f.Sparsity)
	e.Eval(dst, at)
	if e.call.Slopes == nil || !e.call.Slopes(e.entries[:split], t, e.copyOf(at.X), at.Inputs) {
		e.byStates(dst, t, at)
	}
	e.byParams(e.entries[split:], dst, t, at)
	for k, from := range e.f.order {
		entries[k] = e.entries[from]
		if !valid.Finite(entries[k]) && valid.Finite(dst[e.f.pattern[k][0]]) {
			entries[k] = 0
		}
	}
}

func (e *differencer) byStates(here []float64, t float64, at *Point) {
	copy(e.up, at.X)
	copy(e.down, at.X)
	for _, group := range e.f.groups {
		for _, j := range group {
			low := math.Inf(-1)
			if e.f.states[j].Positive {
				low = 0
			}
			e.down[j], e.up[j] = around(at.X[j], e.scale[j], low, math.Inf(1))
		}
		e.call.Eval(e.above, t, e.copyOf(e.up), at.Inputs)
		e.call.Eval(e.below, t, e.copyOf(e.down), at.Inputs)
		for _, j := range group {
			x := at.X[j]
			for _, place := range e.f.columns[j] {
				i := e.f.Sparsity[place][0]
				e.entries[place] = slope(e.below[i], here[i], e.above[i], x-e.down[j], e.up[j]-x)
			}
			e.down[j], e.up[j] = x, x
		}
	}
}

func (e *differencer) byParams(entries, here []float64, t float64, at *Point) {
	for _, k := range e.f.Params[len(e.neighbours):] {
		v := e.values[k]
		up, down := slices.Clone(e.values), slices.Clone(e.values)
		down[k], up[k] = around(v, e.scale[len(e.f.states)+k], e.f.params[k].Low, e.f.params[k].High)
		e.neighbours = append(e.neighbours, neighbours{e.f.Bind(up), e.f.Bind(down), up[k] - v, v - down[k]})
	}
	for k, near := range e.neighbours {
		e.evalNeighbour(e.above, near.above, t, at)
		e.evalNeighbour(e.below, near.below, t, at)
		for r, i := range e.f.Rows {
			entries[k*len(e.f.Rows)+r] = slope(e.below[i], here[i], e.above[i], near.behind, near.ahead)
		}
	}
}

// evalNeighbour gives NaN if the neighbour's step has moved a breakpoint across t, so that no difference spans a jump.
func (e *differencer) evalNeighbour(dst []float64, neighbour Call, t float64, at *Point) {
	if e.f.Piecewise && neighbour.Breaks != nil && movedAcross(e.call.Breaks(at.Inputs), neighbour.Breaks(at.Inputs), t) {
		undefined(dst)
		return
	}
	neighbour.Eval(dst, t, e.copyOf(at.X), at.Inputs)
}

// movedAcross reports whether a breakpoint lies on one side of t in one list, and on the other side in another.
// If the lists differ in length, as when equal times are listed once, each time is paired with the nearest in the other.
func movedAcross(times, moved []float64, t float64) bool {
	passed, _ := slices.BinarySearch(times, t)
	passedThere, _ := slices.BinarySearch(moved, t)
	if len(times) == len(moved) {
		return passed != passedThere
	}
	before, after := neighbouring(times, passed)
	beforeThere, afterThere := neighbouring(moved, passedThere)
	pairedAcross := func(time, sameSide, otherSide float64) bool {
		return math.Abs(time-otherSide) < math.Abs(time-sameSide)
	}
	return pairedAcross(before, beforeThere, afterThere) || pairedAcross(after, afterThere, beforeThere) ||
		pairedAcross(beforeThere, before, after) || pairedAcross(afterThere, after, before)
}

// neighbouring returns the times on either side of a place in a list, which are infinite beyond its ends.
func neighbouring(times []float64, place int) (before, after float64) {
	before, after = math.Inf(-1), math.Inf(1)
	if place > 0 {
		before = times[place-1]
	}
	if place < len(times) {
		after = times[place]
	}
	return before, after
}
