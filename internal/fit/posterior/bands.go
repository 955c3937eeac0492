package posterior

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine"
)

// Trajectory is one experiment at some times, with its deviations.
// Those are infinite where the data leave a value open, and NaN if the engine has no covariances.
type Trajectory struct {
	engine.Line
	StateDeviations, OutputDeviations []float64
}

func withoutBands(line *engine.Line) *Trajectory {
	unknown := func(like []float64) []float64 { return slices.Repeat([]float64{math.NaN()}, len(like)) }
	return &Trajectory{*line, unknown(line.States), unknown(line.Outputs)}
}

// findTrajectories draws the levels, lets the out-of-sample error choose the Fit, and puts the bands about that.
func (p *Posterior) findTrajectories(ctx context.Context, e engine.Engine) error {
	p.dropSilentErrors()
	p.draws, p.flatness = []draw{p.drawAtMode()}, p.findFlatness()
	mode, err := e.Linearise(p.Mode)
	if err == nil {
		err = p.findOffset(mode)
	}
	if err != nil {
		return err
	}
	if reweigher, ok := mode.(engine.Reweigher); ok && !p.Exact() {
		if err := p.drawLevels(ctx, reweigher); err != nil {
			return err
		}
	}
	unseen, err := p.unseen.gaussian(ctx)
	if err != nil {
		return err
	}
	// The bands come before the curve, which may move the engine on to other weights.
	all := make([]*bands, len(p.Grids))
	err = par.For(ctx, p.workers(), len(all), func(_, experiment int) (err error) {
		all[experiment], err = p.findBands(ctx, mode, unseen, experiment, nil)
		return err
	})
	if err == nil && !p.Exact() {
		err = p.weigh(ctx, e, mode)
	}
	if err != nil {
		return err
	}
	p.Trajectories = make([]*Trajectory, len(all))
	lines, err := p.reportedLines(e, all)
	for experiment, line := range lines {
		p.Trajectories[experiment] = p.surround(line, all[experiment], experiment)
	}
	return err
}

// reportedLines returns each experiment of the Fit.
func (p *Posterior) reportedLines(e engine.Engine, all []*bands) (lines []*engine.Line, err error) {
	if p.Fit == p.Mode {
		for _, b := range all {
			lines = append(lines, b.mode)
		}
		return lines, nil
	}
	moved, err := e.Linearise(p.Fit)
	if err != nil {
		return nil, err
	}
	for experiment := range all {
		v, err := moved.View(experiment, nil)
		if err != nil {
			return nil, err
		}
		lines = append(lines, v.Line())
	}
	return lines, nil
}

// Trajectory returns the fit with its bands at some times, which may reach beyond the data, or with nil at those of the rows.
func (p *Posterior) Trajectory(ctx context.Context, experiment int, times []float64) (*Trajectory, error) {
	if times == nil {
		return p.Trajectories[experiment].clone(), ctx.Err()
	}
	mode, err := p.linearise(ctx, p.Mode)
	if err != nil {
		return nil, err
	}
	unseen, err := p.unseen.gaussian(ctx)
	if err != nil {
		return nil, err
	}
	b, err := p.findBands(ctx, mode, unseen, experiment, times)
	if err != nil {
		return nil, err
	}
	line := b.mode
	if p.Fit != p.Mode {
		if line, err = p.lineOf(ctx, p.Fit, experiment, times); err != nil {
			return nil, err
		}
	}
	return p.surround(line, b, experiment), nil
}

func (t *Trajectory) clone() *Trajectory {
	line := engine.Line{
		Times: slices.Clone(t.Times), States: slices.Clone(t.States), Outputs: slices.Clone(t.Outputs), ModelError: slices.Clone(t.ModelError),
	}
	return &Trajectory{line, slices.Clone(t.StateDeviations), slices.Clone(t.OutputDeviations)}
}

// linearise returns a Gaussian that has views at any times, and draws.
func (p *Posterior) linearise(ctx context.Context, fit *engine.Fit) (engine.Gaussian, error) {
	method := p.method
	if fallback := p.settings.Fallback; fallback != nil && fallback.Name() != method.Name() {
		if err := fallback.Admit(p.Layout); err != nil {
			return nil, fmt.Errorf("%w; add empty rows to the data for the fit at other times", err)
		}
		method = fallback
	}
	return method.New(ctx, p.Layout).Linearise(fit)
}

// lineOf returns a fit at some times. At those of the rows it lacks the model error, and needs no engine.
func (p *Posterior) lineOf(ctx context.Context, fit *engine.Fit, experiment int, times []float64) (*engine.Line, error) {
	if times == nil {
		return p.Line(fit, experiment), nil
	}
	gaussian, err := p.linearise(ctx, fit)
	if err != nil {
		return nil, err
	}
	v, err := gaussian.View(experiment, times)
	if err != nil {
		return nil, err
	}
	return v.Line(), nil
}

// moments has the posterior mean of some values' distance from those of the mode, and the mean of its square.
type moments struct{ first, second []float64 }

func newMoments(size int) moments { return moments{make([]float64, size), make([]float64, size)} }

// about returns the mean squared error of an estimate at some distance from the mode.
func (m moments) about(k int, distance float64) float64 {
	return max(m.second[k]+distance*(distance-2*m.first[k]), 0)
}

// bands is the posterior of the states and the outputs of one experiment at some times.
type bands struct {
	mode *engine.Line
	// The moments are empty if the engine has no covariances.
	states, outputs moments
}

// findBands averages over the draws, in the model that is linearised about the mode.
func (p *Posterior) findBands(ctx context.Context, mode, unseen engine.Gaussian, experiment int, times []float64) (*bands, error) {
	v, err := mode.View(experiment, times)
	if err != nil {
		return nil, err
	}
	line := v.Line()
	b := &bands{line, newMoments(len(line.States)), newMoments(len(line.Outputs))}
	for _, d := range p.draws {
		states, outputs, err := v.Moments(d.point)
		if errors.Is(err, fault.ErrUnsupported) {
			return &bands{mode: line}, nil
		} else if err != nil {
			return nil, err
		}
		p.addDraw(b.states, states, d, 1/float64(len(p.draws)), experiment)
		p.addDraw(b.outputs, outputs, d, 1/float64(len(p.draws)), experiment)
	}
	for _, param := range p.Params {
		if !param.remote() {
			continue
		}
		end, err := p.lineOf(ctx, param.end, experiment, times)
		if err != nil {
			return nil, err
		}
		b.states.reach(end.States, line.States)
		b.outputs.reach(end.Outputs, line.Outputs)
	}
	return b, p.unseen.widen(unseen, b, experiment, times)
}

// reach widens the moments so that a 95% band reaches from the mode to an end.
func (m moments) reach(end, mode []float64) {
	for k, x := range end {
		m.second[k] += square((x - mode[k]) / normalQuantile)
	}
}

// addDraw adds one draw's share: how it moves the mean, and how its uncertain parameters and path spread that.
func (p *Posterior) addDraw(sum moments, given engine.Moments, d draw, weight float64, experiment int) {
	changes := p.changes(d.point, experiment)
	bySlots, pathInflation := make([]float64, p.Shape.Width()), p.pathInflation(d)
	for k, variance := range given.Variance {
		response := given.Response[k*len(changes):][:len(changes)]
		shift := floats.Dot(response, changes)
		if given.Shift != nil {
			shift += given.Shift[k]
		}
		variance *= pathInflation
		if len(response) > 0 {
			clear(bySlots)
			for param, slot := range p.Slots.Param {
				bySlots[slot] = response[param]
			}
			variance += d.inflation * d.information.Variance(experiment, bySlots)
		}
		sum.first[k] += weight * shift
		sum.second[k] += weight * (shift*shift + variance)
	}
}

// pathInflation allows for the unknown level where that alone scales the path's covariance.
func (p *Posterior) pathInflation(d draw) float64 {
	if p.Exact() {
		return d.inflation
	}
	return 1
}

// changes returns how far each parameter of the signal is from the mode at a point.
func (p *Posterior) changes(point []float64, experiment int) []float64 {
	changes := make([]float64, len(p.Slots.Param))
	for k, slot := range p.Slots.Param {
		if index := p.Shape.Index(experiment, slot); !p.NoiseOnly[k] {
			changes[k] = point[index] - p.Mode.Point[index]
		}
	}
	return changes
}

// openBand is the deviation, in a state's scales or a column's magnitudes, from which only priors bound it.
const openBand = 5

// surround returns a line with its deviations: the roots of its mean squared errors.
func (p *Posterior) surround(line *engine.Line, b *bands, experiment int) *Trajectory {
	if b.states.second == nil {
		return withoutBands(line)
	}
	grid := p.Grids[experiment]
	lastRow := slices.Max(grid.Experiment.Times)
	deviations := func(m moments, values, mode, scales []float64) []float64 {
		deviations, open := make([]float64, len(values)), make([]bool, len(scales))
		for row, t := range line.Times {
			for i, scale := range scales {
				k := row*len(scales) + i
				deviations[k] = math.Sqrt(m.about(k, values[k]-mode[k]))
				if t <= lastRow { // what is open at the end of the data stays so in a forecast
					open[i] = deviations[k] > openBand*scale
				}
				if open[i] || p.Freedom.Saturated() {
					deviations[k] = math.Inf(1)
				}
			}
		}
		return deviations
	}
	t := &Trajectory{
		Line:             *line,
		StateDeviations:  deviations(b.states, line.States, b.mode.States, p.stateScales()),
		OutputDeviations: deviations(b.outputs, line.Outputs, b.mode.Outputs, p.columnScales()),
	}
	for i, silent := range p.Silent {
		for row := 0; silent && row < len(line.Times); row++ {
			if line.Times[row] > grid.Times[0] {
				t.StateDeviations[row*len(p.Silent)+i] = math.Inf(1)
			}
		}
	}
	return t
}

func (p *Posterior) columnScales() []float64 {
	scales := make([]float64, len(p.Columns))
	for c, column := range p.Columns {
		scales[c] = column.Magnitude
		if column.Count == 0 {
			scales[c] = math.Inf(1)
		}
	}
	return scales
}

// stateScales returns the magnitude of each state, in the mode or at the end of a remote parameter's interval.
func (p *Posterior) stateScales() []float64 {
	scales := slices.Clone(p.Mode.Scale)
	floats.Scale(p.flatness, scales)
	for _, param := range p.Params {
		for e := 0; param.remote() && e < len(p.Grids); e++ {
			for k, x := range param.end.States[e] {
				scales[k%len(scales)] = max(scales[k%len(scales)], math.Abs(x))
			}
		}
	}
	return scales
}

// findFlatness returns the most that a column's data vary, as a multiple of what its fit does.
// A state may vary as much more than it seems to.
func (p *Posterior) findFlatness() float64 {
	const most = 100 // for a column that the model holds constant
	means := make([][]float64, len(p.Columns))
	for _, line := range p.Lines(p.Mode) {
		for k, mean := range line.Outputs {
			if valid.Finite(mean) {
				means[k%len(means)] = append(means[k%len(means)], mean)
			}
		}
	}
	ratio := 1.0
	for c, column := range p.Columns {
		if column.Count > 2 && column.Scatter < column.Magnitude {
			ratio = max(ratio, column.Scatter/stat.PopStdDev(means[c], nil))
		}
	}
	if !(ratio < most) {
		return most
	}
	return ratio
}

// dropSilentErrors puts at zero the model error of states on which no column depends.
func (p *Posterior) dropSilentErrors() {
	n := len(p.Study.States)
	p.Silent = make([]bool, n)
	if len(p.ErrorSlots()) == 0 {
		return
	}
	seen := p.seenStates()
	// An intensity that a state shares with one that is seen is known.
	known := map[int]bool{engine.None: true}
	for i, slot := range p.Slots.Error {
		known[slot] = known[slot] || seen[i]
	}
	p.Mode = p.Mode.As(p.Mode.Objective)
	p.Fit = p.Mode
	for i, slot := range p.Slots.Error {
		if !known[slot] {
			p.Silent[i], p.Mode.Point[slot] = true, 0
		}
	}
}

// seenStates marks the states on which some observed column depends, directly or through the equations.
func (p *Posterior) seenStates() []bool {
	n := len(p.Study.States)
	seen, drivers := make([]bool, n), make([][]int, n)
	for _, entry := range p.Study.Field.Pattern() {
		drivers[entry[0]] = append(drivers[entry[0]], entry[1])
	}
	var waiting []int
	for _, entry := range slices.Concat(p.Study.Means.Pattern(), p.Study.Spreads.Pattern()) {
		if p.Columns[entry[0]].Count > 0 {
			waiting = append(waiting, entry[1])
		}
	}
	for ; len(waiting) > 0; waiting = waiting[1:] {
		if i := waiting[0]; i < n && !seen[i] {
			seen[i] = true
			waiting = append(waiting, drivers[i]...)
		}
	}
	return seen
}
