package flow

import (
	"slices"

	"github.com/assim/assim/internal/calculus/ode"
	"github.com/assim/assim/internal/calculus/spline"
	"github.com/assim/assim/internal/fit/study"
)

// equations presents the field to the integrator, on one smooth piece of a leg in its own time.
type equations struct {
	// columns lists the states, and the parameters that the flow depends on, by their place in a Path's derivatives.
	columns []int
	// carriedParams lists the parameters that only First reads, and then those among the columns.
	carriedParams []int
	positive      []int
	anyGiven      bool
	// steadySpreads says that the given levels depend on the parameters alone.
	steadySpreads bool

	meanRows, spreadRows, breakRows []int

	at      study.Point
	origin  float64        // the time at which the piece starts
	inputs  []spline.Cubic // in the time since then
	current []float64
	clipped []float64

	// The field is read between these times since the origin, which keeps it on one side of the cuts at its ends.
	earliest, latest float64

	start        study.Point  // of the path
	breakpoints  []breakpoint // the outputs of Breaks
	onLeg, knots []breakpoint
	cuts         []cut
	// By the parameters among the columns: the derivatives of a breakpoint, and whether a cut has any.
	slopes []float64
	moves  []bool
	parted []parted

	tangent []float64 // the derivative of the leg so far, by columns
	before  []float64 // the field before a breakpoint
}

func (f *Flow) system() ode.System {
	s := f.study
	n := len(s.States)
	for i, state := range s.States {
		f.columns = append(f.columns, i)
		if state.Positive {
			f.positive = append(f.positive, i)
		}
	}
	read := slices.Concat(f.drift.Pattern, f.breaks.Pattern)
	if f.jumps != nil {
		read = append(read, f.jumps.patterns()...)
	}
	for k := 0; f.delays != nil && k < len(f.delays.All); k++ {
		read = append(read, f.delays.All[k].Pattern...)
	}
	for _, entry := range read {
		f.columns = append(f.columns, entry[1])
	}
	slices.Sort(f.columns)
	f.columns = slices.Compact(f.columns)
	for _, entry := range f.first.Pattern {
		if _, listed := slices.BinarySearch(f.columns, entry[1]); !listed && !slices.Contains(f.carriedParams, entry[1]) {
			f.carriedParams = append(f.carriedParams, entry[1])
		}
	}
	f.carriedParams = append(f.carriedParams, f.columns[n:]...)
	pattern := slices.Clone(f.drift.Pattern)
	for k := range pattern {
		pattern[k][1], _ = slices.BinarySearch(f.columns, pattern[k][1])
	}
	f.anyGiven = slices.ContainsFunc(s.Columns, func(c study.Column) bool { return c.Given })
	f.steadySpreads = study.ReadsOnlyParams(s.Spreads)
	f.meanRows, f.spreadRows, f.breakRows = f.Means.rowStarts(), f.Spreads.rowStarts(), f.breaks.rowStarts()
	f.slopes, f.moves = make([]float64, len(f.columns)-n), make([]bool, len(f.columns)-n)
	f.inputs, f.current = make([]spline.Cubic, len(s.Inputs)), make([]float64, len(s.Inputs))
	f.clipped, f.before = make([]float64, n), make([]float64, n)
	return ode.System{
		Dim: n, Params: len(f.columns) - n, Pattern: pattern, Field: f.field, Jacobian: f.jacobian,
		Switches: s.Field.Switches(), Nudge: f.nudge, Diffusion: f.diffuse,
	}
}

// nudge binds the field and its breakpoints with one parameter moved by a share of its size, to see how a jump moves.
func (f *Flow) nudge(param int, share float64) (by float64) {
	n := len(f.study.States)
	column := f.columns[n+param]
	value := f.params[column-n]
	f.params[column-n] += share * f.scale[column]
	f.drift.Bind(f.params, f.scale)
	f.breaks.Bind(f.params, f.scale)
	by, f.params[column-n] = f.params[column-n]-value, value
	return by
}

// locate sets the point, and reports whether a positive state is at or below zero. It then counts as zero.
func (f *Flow) locate(s float64, x []float64) (floored bool) {
	if s < f.earliest {
		s = f.earliest
	} else if s > f.latest {
		s = f.latest
	}
	f.at.T, f.at.X, f.at.Inputs = f.origin+s, x, f.current
	for i := range f.inputs {
		f.current[i] = f.inputs[i].At(s)
	}
	for _, i := range f.positive {
		if x[i] > 0 {
			continue
		}
		if !floored {
			copy(f.clipped, x)
		}
		f.clipped[i], f.at.X, floored = 0, f.clipped, true
	}
	return floored
}

func (f *Flow) field(dst []float64, s float64, x []float64) {
	floored := f.locate(s, x)
	f.drift.Eval(dst, &f.at)
	if floored {
		f.holdAtZero(dst, x)
	}
}

func (f *Flow) jacobian(dst, entries []float64, s float64, x []float64) {
	floored := f.locate(s, x)
	f.drift.Jacobian(dst, entries, &f.at)
	if !floored {
		return
	}
	states := f.study.States
	for k, entry := range f.drift.Pattern {
		i, j := entry[0], entry[1]
		held := states[i].Positive && x[i] <= 0 && dst[i] < 0
		if held || j < len(x) && states[j].Positive && x[j] < 0 {
			entries[k] = 0
		}
	}
	f.holdAtZero(dst, x)
}

func (f *Flow) diffuse(dst []float64, s float64, x []float64) {
	f.locate(s, x)
	f.diffusion.Eval(dst, &f.at)
}

// holdAtZero stops the fall of positive states that have reached zero.
func (f *Flow) holdAtZero(rates, x []float64) {
	for _, i := range f.positive {
		if x[i] <= 0 && rates[i] < 0 {
			rates[i] = 0
		}
	}
}
