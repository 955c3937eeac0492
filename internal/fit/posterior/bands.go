package posterior

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine"
)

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
	for _, param := range p.remotes {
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
		StateDeviations:  deviations(b.states, line.States, b.mode.States, p.scales),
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
	for _, param := range p.remotes {
		for _, path := range param.end.States {
			for k, x := range path {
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
