package engine

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// Layout lays out the unknowns of a study. It never changes.
type Layout struct {
	Study   *study.Study
	Grids   []*flow.Grid
	Columns []Column
	Shape   trust.Shape
	Slots   Slots
	// Values counts the observed values.
	Values int
	// Span is the mean length of an experiment, and Spacing that of a leg.
	Span, Spacing float64
	// NoiseOnly says of each parameter that nothing but noise levels and the study's Diffusion depend on it.
	NoiseOnly []bool
	// PopulationOnly says of each parameter that nothing but the distribution of the random effects depends on it.
	PopulationOnly []bool
	// InDiffusion says of each parameter that the study's Diffusion reads it.
	InDiffusion []bool
	// Inexact lists the states with model error, and Free those whose first value is unknown.
	Inexact, Free []int
	// Sources lists, for each unknown intensity of model error, the states that it drives.
	Sources [][]int
	// Pooled says that some state with model error has no Error slot of its own: it shares one, or has none.
	Pooled bool
	// Levels lists, for each unknown noise level, the columns that have it.
	Levels [][]int

	// kin has, for each state, those with the same intensity in absolute units.
	kin [][]int
	// inSpreads says of each parameter that a given noise level reads it.
	inSpreads []bool

	// Contrast is the least ratio of a column's scatter to its magnitude.
	Contrast float64
	// Memories lists the columns whose noise is autoregressive.
	Memories []int
}

// Slots gives the place of each unknown in a block of the Shape, or None.
type Slots struct {
	// Param has each parameter, and First each free first state.
	Param, First []int
	// Level has the square of each column's unknown level, which a family shares, and Memory its correlation between rows.
	Level, Memory []int
	// Error has the intensity of each state's model error, over the square of its Amplitude. A diffused state has none.
	Error []int
}

// None marks what has no slot.
const None = -1

// MaxSources is the most unknown intensities. Each costs a covariance, which takes the cube of the state's size.
const MaxSources = 12

// NewLayout lays out a study.
func NewLayout(s *study.Study) *Layout { return NewLayoutOn(s, nil) }

// NewLayoutOn lays out a study with further nodes in each experiment.
func NewLayoutOn(s *study.Study, times []float64) *Layout {
	l := &Layout{Study: s}
	legs := 0
	for e := range s.Experiments {
		g := flow.NewGrid(s, &s.Experiments[e], times)
		l.Grids = append(l.Grids, g)
		l.Values += len(g.Values)
		l.Span += g.Span()
		legs += len(g.Times) - 1
	}
	if l.Span == 0 {
		l.Span = 1 // nothing is integrated
	}
	l.Spacing = l.Span / float64(max(1, legs))
	l.Span /= float64(len(l.Grids))
	l.classify()
	l.describeColumns()
	l.groupSources()
	l.groupLevels()
	if s.Proportions != nil {
		l.Sources, l.Levels, l.Pooled = nil, nil, true
	}
	l.assignSlots()
	return l
}

func (l *Layout) classify() {
	s := l.Study
	for i, state := range s.States {
		if !state.Exact || state.Diffused {
			l.Inexact = append(l.Inexact, i)
		}
		if !state.Known {
			l.Free = append(l.Free, i)
		}
	}
	l.InDiffusion, l.inSpreads = l.paramsOf(s.Diffusion), l.paramsOf(s.Spreads)
	inPopulation := l.paramsOf()
	if s.Population != nil {
		inPopulation = l.paramsOf(s.Population.Centres, s.Population.Spreads)
	}
	for k, inSignal := range l.paramsOf(append(s.JumpFunctions(), s.Field, s.Means, s.First, s.Breaks)...) {
		inNoise, role := l.inSpreads[k] || l.InDiffusion[k], s.Params[k].Role
		only := role.Implied() || role == study.Plain && inPopulation[k] && !inSignal && !inNoise
		l.PopulationOnly = append(l.PopulationOnly, only)
		l.NoiseOnly = append(l.NoiseOnly, inNoise && !inSignal && !inPopulation[k] && !role.Implied())
	}
}

// paramsOf says of each parameter whether one of the functions reads it. They may be nil.
func (l *Layout) paramsOf(functions ...study.Function) []bool {
	read := make([]bool, len(l.Study.Params))
	for _, f := range functions {
		if f == nil {
			continue
		}
		for _, entry := range f.Pattern() {
			if k := entry[1] - len(l.Study.States); k >= 0 {
				read[k] = true
			}
		}
	}
	return read
}

func (l *Layout) assignSlots() {
	s, next := l.Study, 0
	none := func(n int) []int { return slices.Repeat([]int{None}, n) }
	take := func(slot *int) { *slot, next = next, next+1 }
	n, columns := len(s.States), len(s.Columns)
	slots := Slots{Param: none(len(s.Params)), First: none(n), Level: none(columns), Memory: none(columns), Error: none(n)}
	for k, param := range s.Params {
		if !param.Each {
			take(&slots.Param[k])
		}
	}
	share := func(dst, members []int) {
		for _, member := range members {
			dst[member] = next
		}
		next++
	}
	levels := l.Levels
	l.Memories = nil
	for c, column := range s.Columns {
		if len(levels) > 0 && levels[0][0] == c {
			share(slots.Level, levels[0])
			levels = levels[1:]
		}
		if column.Noise == study.AR1 {
			take(&slots.Memory[c])
			l.Memories = append(l.Memories, c)
		}
	}
	for _, states := range l.Sources {
		share(slots.Error, states)
	}
	shared := next
	for k, param := range s.Params {
		if param.Each && param.Role != study.Random {
			take(&slots.Param[k])
		}
	}
	for _, i := range l.Free {
		take(&slots.First[i])
	}
	for k, param := range s.Params {
		if param.Role == study.Random {
			take(&slots.Param[k])
		}
	}
	l.Slots, l.Shape = slots, trust.Shape{Shared: shared, Local: next - shared, Blocks: len(l.Grids)}
}

// Indices returns the unknowns that are in a slot: one if it is shared, and else one for each experiment.
func (l *Layout) Indices(slot int) []int {
	switch {
	case slot == None:
		return nil
	case slot < l.Shape.Shared:
		return []int{slot}
	}
	indices := make([]int, l.Shape.Blocks)
	for e := range indices {
		indices[e] = l.Shape.Index(e, slot)
	}
	return indices
}

// ErrorSlots returns the slot of each of the Sources.
func (l *Layout) ErrorSlots() []int {
	var slots []int
	for _, states := range l.Sources {
		slots = append(slots, l.Slots.Error[states[0]])
	}
	return slots
}

// Params appends the parameters of an experiment.
func (l *Layout) Params(dst, point []float64, experiment int) []float64 {
	for _, slot := range l.Slots.Param {
		dst = append(dst, point[l.Shape.Index(experiment, slot)])
	}
	return dst
}

// Guess returns a point with the study's guesses, noise of a tenth of each column's scatter, and no model error.
func (l *Layout) Guess() []float64 {
	point := make([]float64, l.Shape.Size())
	for k, param := range l.Study.Params {
		for _, index := range l.Indices(l.Slots.Param[k]) {
			point[index] = param.Guess
			if l.NoiseOnly[k] && param.Guess == 0 && param.Low == 0 {
				// No density has a level of zero. Any other will do, as the levels are settled first.
				point[index] = min(NominalNoise*l.Columns[0].levelUnit, param.High)
			}
		}
	}
	for c, slot := range l.Slots.Level {
		if slot != None {
			point[slot] = square(max(NominalNoise*l.Columns[c].levelUnit, l.Columns[c].Floor))
		}
	}
	return point
}

// maxMemory keeps an autoregression stationary.
const maxMemory = 0.9995

// Unknowns describes every unknown, and marks as fixed those that the objective leaves alone.
func (l *Layout) Unknowns(objective Objective, scale []float64) []trust.Unknown {
	unknowns := make([]trust.Unknown, l.Shape.Size())
	set := func(slot int, u trust.Unknown) {
		for _, index := range l.Indices(slot) {
			unknowns[index] = u
		}
	}
	infinity := math.Inf(1)
	signal, noise := objective.fitsSignal(), objective.FitsNoise()
	for k, param := range l.Study.Params {
		u := trust.Unknown{Low: param.Low, High: param.High, Typical: math.Abs(param.Guess)}
		moves := signal
		if l.NoiseOnly[k] {
			moves = noise && (l.inSpreads[k] || objective.HasModelError())
		}
		spread := l.Study.Population.IsSpread(k)
		if spread || param.Role == study.ImpliedCorrelation {
			moves = noise // they trade against the levels
		}
		if param.Role == study.ImpliedCorrelation {
			u.Typical = 0.5
		}
		u.Fixed = !moves || param.Low == param.High || param.Role == study.Random
		if param.Low >= 0 && !spread {
			u.Kind = trust.Geometric
		}
		set(l.Slots.Param[k], u)
	}
	for c, column := range l.Columns {
		least, typical := square(column.Floor), square(column.levelUnit)
		set(l.Slots.Level[c], trust.Unknown{Kind: trust.Variance, Low: least, High: infinity, Typical: typical, Fixed: !noise})
		set(l.Slots.Memory[c], trust.Unknown{Low: -maxMemory, High: maxMemory, Typical: 0.5, Fixed: !noise})
	}
	for i, state := range l.Study.States {
		fixed := !noise || !objective.HasModelError()
		set(l.Slots.Error[i], trust.Unknown{Kind: trust.Variance, High: infinity, Typical: 1 / l.Spacing, Fixed: fixed})
		shoots := objective == Rough || objective == Single
		first := trust.Unknown{Low: -infinity, High: infinity, Typical: scale[i], Fixed: !shoots}
		if state.Positive {
			first.Kind, first.Low = trust.Geometric, 0
		}
		set(l.Slots.First[i], first)
	}
	return unknowns
}

func square(x float64) float64 { return x * x }
