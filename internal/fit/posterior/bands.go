package posterior

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine/shooting"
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
	mode            *Trajectory
	states, outputs moments
}

// findBands averages over the draws, in the model that is linearised about the mode.
func (p *Posterior) findBands(ctx context.Context, e int, times []float64) (*bands, error) {
	v, err := p.newView(ctx, p.mode, e, times)
	if err != nil {
		return nil, err
	}
	b := &bands{v.line, newMoments(len(v.line.States)), newMoments(len(v.line.Outputs))}
	for _, d := range p.draws {
		if err := v.smooth(d.point, shooting.Respond); err != nil {
			return nil, err
		}
		b.addMeans(v, d, 1/float64(len(p.draws)))
		b.addPath(v, p.pathInflation()/float64(len(p.draws)))
	}
	for _, param := range p.Params {
		if !param.remote() {
			continue
		}
		end, err := p.newView(ctx, param.end, e, times)
		if err != nil {
			return nil, err
		}
		for k, x := range end.line.States {
			b.states.second[k] += square((x - b.mode.States[k]) / normalQuantile)
		}
		for k, y := range end.line.Outputs {
			b.outputs.second[k] += square((y - b.mode.Outputs[k]) / normalQuantile)
		}
	}
	return b, nil
}

// pathInflation allows for the unknown level where that alone scales the path's covariance.
func (p *Posterior) pathInflation() float64 {
	if len(p.Inexact) > 0 {
		return 1
	}
	return p.inflation
}

// addMeans adds how a draw moves the path's mean, and how its uncertain parameters spread that.
func (b *bands) addMeans(v *view, d draw, weight float64) {
	chain, n, columns := &v.worker.Chain, v.path.Dim, len(v.Columns)
	changes, bySlots := v.changes(d.point), make([]float64, v.Shape.Width())
	add := func(m moments, from, count int, sides []float64) {
		for i := range count {
			row := sides[i*chain.Sides:][:chain.Sides]
			clear(bySlots)
			for k, slot := range v.Slots.Param {
				bySlots[slot] = row[1+k]
			}
			shift := floats.Dot(row, changes)
			m.first[from+i] += weight * shift
			m.second[from+i] += weight * (shift*shift + d.inflation*d.information.Variance(v.experiment, bySlots))
		}
	}
	var outputs []float64
	for k, node := range v.nodes {
		states := chain.Mean(node)
		for i := range n {
			states[i*chain.Sides] -= v.rest[node*n+i]
		}
		outputs = v.observe(outputs, k, states, chain.Sides)
		for index, entry := range v.worker.Flow.Means.Pattern {
			if entry[1] >= n {
				outputs[entry[0]*chain.Sides+1+entry[1]-n] += v.slopes[k][index]
			}
		}
		add(b.states, k*n, n, states)
		add(b.outputs, k*columns, columns, outputs)
	}
}

// addPath adds a multiple of the chain's covariance.
func (b *bands) addPath(v *view, weight float64) {
	chain, n, columns := &v.worker.Chain, v.path.Dim, len(v.Columns)
	add := func(variances, root []float64) {
		for i := range variances {
			row := root[i*chain.Dim:][:chain.Dim]
			variances[i] += weight * floats.Dot(row, row)
		}
	}
	var outputs []float64
	k := len(v.nodes) - 1
	chain.Covariances(func(node int, root []float64) {
		if k < 0 || v.nodes[k] != node {
			return
		}
		outputs = v.observe(outputs, k, root, chain.Dim)
		add(b.states.second[k*n:][:n], root)
		add(b.outputs.second[k*columns:][:columns], outputs)
		k--
	})
}

// observe returns the rows that the observers' derivative by the states makes of those of a matrix, at one time.
func (v *view) observe(dst []float64, k int, matrix []float64, width int) []float64 {
	dst = slices.Grow(dst[:0], len(v.Columns)*width)[:len(v.Columns)*width]
	clear(dst)
	for index, entry := range v.worker.Flow.Means.Pattern {
		if entry[1] < v.path.Dim {
			floats.AddScaled(dst[entry[0]*width:][:width], v.slopes[k][index], matrix[entry[1]*width:][:width])
		}
	}
	return dst
}

// openBand is the deviation, in a state's scales or a column's magnitudes, from which only priors bound it.
const openBand = 5

// surround returns a line with its deviations: the roots of its mean squared errors.
func (p *Posterior) surround(line Trajectory, b *bands, e int) *Trajectory {
	rows := p.Grids[e].Experiment.Times
	deviations := func(m moments, values, mode, scales []float64) []float64 {
		deviations := make([]float64, len(values))
		for i, scale := range scales {
			open := false // what is open at the end of the data stays so in a forecast
			for row, t := range line.Times {
				k := row*len(scales) + i
				deviations[k] = math.Sqrt(m.about(k, values[k]-mode[k]))
				if t <= rows[len(rows)-1] {
					open = deviations[k] > openBand*scale
				}
				if open || p.saturated {
					deviations[k] = math.Inf(1)
				}
			}
		}
		return deviations
	}
	magnitudes := make([]float64, len(p.Columns))
	for c, column := range p.Columns {
		magnitudes[c] = column.Magnitude
		if column.Count == 0 {
			magnitudes[c] = math.Inf(1)
		}
	}
	line.StateDeviations = deviations(b.states, line.States, b.mode.States, p.stateScales())
	line.OutputDeviations = deviations(b.outputs, line.Outputs, b.mode.Outputs, magnitudes)
	for k := range line.StateDeviations {
		if n := len(p.Study.States); p.silent != nil && p.silent[k%n] && line.Times[k/n] > p.Grids[e].Times[0] {
			line.StateDeviations[k] = math.Inf(1)
		}
	}
	return &line
}

// stateScales returns the magnitude of each state, in the mode or at the end of a remote parameter's interval.
func (p *Posterior) stateScales() []float64 {
	scales := slices.Clone(p.mode.Scale)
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
