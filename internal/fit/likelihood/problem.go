// Package likelihood holds the objectives by which a study is fitted, and descends on them.
//
// With exact equations the objective is the density of the data along one solution. With
// model error the path is integrated out by Laplace's method, which is a Kalman filter on
// the model linearised along the most likely path. Two plain sums of squares lead up to those.
package likelihood

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/shooting"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/fit/trust"
)

// Problem lays out the unknowns of a study. It never changes.
type Problem struct {
	Study   *study.Study
	Grids   []*shooting.Grid
	Columns []Column
	Shape   trust.Shape
	Slots   Slots
	// Values counts the observed values.
	Values int
	// Span is the mean length of an experiment, and Spacing that of a leg.
	Span, Spacing float64
	// NoiseOnly says of each parameter that nothing but noise levels depend on it.
	NoiseOnly []bool
	// Inexact lists the states with model error, and Free those whose first value is unknown.
	Inexact, Free []int
	// Pooled says that the states' model errors share one unknown.
	Pooled bool

	// heldLevels says that no objective moves the noise or the model error.
	heldLevels bool
	// contrast is the least ratio of a column's scatter to its magnitude.
	contrast float64
	// memories lists the columns whose noise is autoregressive.
	memories []int
}

// Slots gives the place of each unknown in a block of the Shape, or None.
type Slots struct {
	// Param has each parameter, and First each free first state.
	Param, First []int
	// Level has the square of each column's unknown level, and Memory its correlation between rows.
	Level, Memory []int
	// Error has the intensity of each state's model error, over the square of its scale.
	Error []int
}

// None marks what has no slot.
const None = -1

// MaxSources is the most states that each get an intensity of their own. Their cost grows as the fourth power.
const MaxSources = 12

// New lays out a study.
func New(s *study.Study) *Problem {
	p := &Problem{Study: s}
	legs := 0
	for e := range s.Experiments {
		g := shooting.NewGrid(s, &s.Experiments[e], nil)
		p.Grids = append(p.Grids, g)
		p.Values += len(g.Values)
		p.Span += g.Span()
		legs += len(g.Times) - 1
	}
	if p.Span == 0 {
		p.Span = 1 // nothing is integrated
	}
	p.Spacing = p.Span / float64(max(1, legs))
	p.Span /= float64(len(p.Grids))
	p.classify()
	p.describeColumns()
	p.assignSlots()
	return p
}

func (p *Problem) classify() {
	s := p.Study
	for i, state := range s.States {
		if !state.Exact {
			p.Inexact = append(p.Inexact, i)
		}
		if !state.Known {
			p.Free = append(p.Free, i)
		}
	}
	p.Pooled = len(p.Inexact) > MaxSources
	p.NoiseOnly = make([]bool, len(s.Params))
	mark := func(noise bool, functions ...study.Function) {
		for _, f := range functions {
			for _, entry := range f.Pattern() {
				if k := entry[1] - len(s.States); k >= 0 {
					p.NoiseOnly[k] = noise
				}
			}
		}
	}
	mark(true, s.Spreads)
	mark(false, s.Field, s.Means, s.First, s.Breaks)
}

func (p *Problem) assignSlots() {
	s, next := p.Study, 0
	none := func(n int) []int { return slices.Repeat([]int{None}, n) }
	take := func(slot *int) { *slot, next = next, next+1 }
	n, columns := len(s.States), len(s.Columns)
	slots := Slots{Param: none(len(s.Params)), First: none(n), Level: none(columns), Memory: none(columns), Error: none(n)}
	for k, param := range s.Params {
		if !param.Each {
			take(&slots.Param[k])
		}
	}
	for c, column := range s.Columns {
		if !column.Given && column.Noise != study.Poisson {
			take(&slots.Level[c])
		}
		if column.Noise == study.AR1 {
			take(&slots.Memory[c])
			p.memories = append(p.memories, c)
		}
	}
	for k, i := range p.Inexact {
		if p.Pooled && k > 0 {
			next--
		}
		take(&slots.Error[i])
	}
	shared := next
	for k, param := range s.Params {
		if param.Each {
			take(&slots.Param[k])
		}
	}
	for _, i := range p.Free {
		take(&slots.First[i])
	}
	p.Slots, p.Shape = slots, trust.Shape{Shared: shared, Local: next - shared, Blocks: len(p.Grids)}
}

// Indices returns the unknowns that are in a slot: one if it is shared, and else one for each experiment.
func (p *Problem) Indices(slot int) []int {
	switch {
	case slot == None:
		return nil
	case slot < p.Shape.Shared:
		return []int{slot}
	}
	indices := make([]int, p.Shape.Blocks)
	for e := range indices {
		indices[e] = p.Shape.Index(e, slot)
	}
	return indices
}

// ErrorSlots returns the slot of each source of model error.
func (p *Problem) ErrorSlots() []int {
	var slots []int
	for _, i := range p.Inexact {
		slots = append(slots, p.Slots.Error[i])
	}
	return slices.Compact(slots)
}

// Params appends the parameters of an experiment.
func (p *Problem) Params(dst, point []float64, experiment int) []float64 {
	for _, slot := range p.Slots.Param {
		dst = append(dst, point[p.Shape.Index(experiment, slot)])
	}
	return dst
}

// Guess returns a point with the study's guesses, noise of a tenth of each column's scatter, and no model error.
func (p *Problem) Guess() []float64 {
	point := make([]float64, p.Shape.Size())
	for k, param := range p.Study.Params {
		for _, index := range p.Indices(p.Slots.Param[k]) {
			point[index] = param.Guess
			if p.NoiseOnly[k] && param.Guess == 0 && param.Low == 0 {
				// No density has a level of zero. Any other will do, as the levels are settled first.
				point[index] = min(nominalNoise*p.Columns[0].levelUnit, param.High)
			}
		}
	}
	for c, slot := range p.Slots.Level {
		if slot != None {
			point[slot] = square(nominalNoise * p.Columns[c].levelUnit)
		}
	}
	return point
}

// maxMemory keeps an autoregression stationary.
const maxMemory = 0.9995

// Unknowns describes every unknown, and marks as fixed those that the objective leaves alone.
func (p *Problem) Unknowns(objective Objective, scale []float64) []trust.Unknown {
	unknowns := make([]trust.Unknown, p.Shape.Size())
	set := func(slot int, u trust.Unknown) {
		for _, index := range p.Indices(slot) {
			unknowns[index] = u
		}
	}
	infinity := math.Inf(1)
	signal, noise := objective.fitsSignal(), objective.fitsNoise() && !p.heldLevels
	for k, param := range p.Study.Params {
		u := trust.Unknown{Low: param.Low, High: param.High, Typical: math.Abs(param.Guess)}
		u.Fixed = p.NoiseOnly[k] && !noise || !p.NoiseOnly[k] && !signal || param.Low == param.High
		if param.Low >= 0 {
			u.Kind = trust.Geometric
		}
		set(p.Slots.Param[k], u)
	}
	for c, column := range p.Columns {
		least := square(column.leastLevel)
		set(p.Slots.Level[c], trust.Unknown{Kind: trust.Variance, Low: least, High: infinity, Typical: square(column.levelUnit), Fixed: !noise})
		set(p.Slots.Memory[c], trust.Unknown{Low: -maxMemory, High: maxMemory, Typical: 0.5, Fixed: !noise})
	}
	for i, state := range p.Study.States {
		fixed := !noise || !objective.hasModelError()
		set(p.Slots.Error[i], trust.Unknown{Kind: trust.Variance, High: infinity, Typical: 1 / p.Spacing, Fixed: fixed})
		first := trust.Unknown{Low: -infinity, High: infinity, Typical: scale[i], Fixed: objective != Rough && objective != Single}
		if state.Positive {
			first.Kind, first.Low = trust.Geometric, 0
		}
		set(p.Slots.First[i], first)
	}
	return unknowns
}

// priors returns the negative logarithm of the parameters' priors, and adds its derivatives to a model unless that is nil.
func (p *Problem) priors(point []float64, model *trust.Quadratic) (value float64) {
	for k, param := range p.Study.Params {
		prior, slot := param.Prior, p.Slots.Param[k]
		if prior.SD == 0 {
			continue
		}
		for e, index := range p.Indices(slot) {
			z, slope := (point[index]-prior.Centre)/prior.SD, 1/prior.SD
			if prior.Log {
				// The density is that of the logarithm, so that its mode is the median.
				z, slope = math.Log(point[index]/prior.Centre)/prior.SD, slope/point[index]
			}
			value += z * z / 2
			addDiagonal(model, e, slot, z*slope, slope*slope)
		}
	}
	return value
}

func addDiagonal(model *trust.Quadratic, block, slot int, slope, curvature float64) {
	if model != nil {
		gradient, matrix := model.Block(block)
		gradient[slot] += slope
		matrix[slot*len(gradient)+slot] += curvature
	}
}

func square(x float64) float64 { return x * x }
