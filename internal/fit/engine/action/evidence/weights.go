package evidence

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/linalg/weight"
)

const (
	// leastError is the variance, as a share of the noise's, that every state gets over an experiment.
	// The action needs some, and the condition of its matrix is about the number of nodes over this.
	leastError = 1e-4
	// barrierWidth is the depth below zero, in a state's sizes, that costs as much as a residual of one deviation.
	barrierWidth = 0.01
)

var (
	errForm  = fault.New(fault.ErrNonFinite, "the model's WithParams gives nil, or other derivatives, at some parameters")
	errLevel = fault.New(fault.ErrNonFinite, "a noise level or a diffusion is not finite and positive at some parameters")
)

// set gives the problem the parameters and the levels of a point. Its points must then be evaluated again.
func (x *experiment) set(point []float64) error {
	params, sizes := x.binding(point)
	if !x.functions.bind(params, sizes) {
		return errForm
	}
	x.setNoise(point, params)
	q := x.intensities(point, params)
	for i, intensity := range q {
		q[i] = 1 / intensity
	}
	unusable := func(weight float64) bool { return !(weight > 0 && valid.Finite(weight)) }
	if slices.ContainsFunc(q, unusable) || slices.ContainsFunc(x.problem.R.Diagonal, unusable) || !valid.Finite(x.constant) {
		return errLevel
	}
	x.setFirstState(point, params)
	x.setModelWeight(q)
	return nil
}

func (x *experiment) setModelWeight(q []float64) {
	x.problem.Q, x.holds = &weight.Matrix{Diagonal: q}, noMatrix
	if x.path != nil && x.workspace() != nil {
		x.workspace().Reweigh(x.weights())
	}
}

func (x *experiment) setNoise(point, params []float64) {
	s, p := x.Study, x.problem
	spreads, stated := bound(s, s.Spreads, params), make([]float64, len(s.Columns))
	origin := make([]float64, p.Dim) // no level reads the state
	if x.noise == nil {
		spreads.Eval(stated, x.grid.PointOfRow(0, origin))
		p.R, x.constant = &weight.Matrix{Diagonal: make([]float64, p.Outputs)}, 0
		for output, column := range x.table.columns {
			variance := square(stated[column])
			if slot := x.Slots.Level[column]; slot != engine.None {
				variance = point[slot]
			}
			p.R.Diagonal[output] = 1 / variance
			x.constant += x.counts[output] * engine.NormalValue(0, variance)
		}
	} else {
		// A level's floor is judged as if each value were met.
		met := &flow.Path{Grid: x.grid}
		levels := make([]float64, len(x.table.values))
		for v, value := range x.grid.Values {
			if v == 0 || value.Row != x.grid.Values[v-1].Row {
				spreads.Eval(stated, x.grid.PointOfRow(value.Row, origin))
			}
			met.Means, met.Spreads = append(met.Means, value.Y), append(met.Spreads, stated[value.Column])
			levels[x.table.places[v]] = x.Level(met, point, v)
		}
		x.constant, p.R = x.noise.SetLevels(levels)
	}
	x.precision = math.Inf(1)
	for output, column := range x.table.columns {
		x.precision = min(x.precision, 1/math.Sqrt(p.R.Diagonal[output])/x.Scatter(column))
	}
}

// floor is the intensity that a state has even if its equation is exact.
func (x *experiment) floor(state int) float64 {
	return leastError * square(x.precision*x.sizes[state]) / x.grid.Span()
}

func (x *experiment) intensities(point, params []float64) []float64 {
	s, q := x.Study, make([]float64, len(x.sizes))
	if s.Diffusion != nil {
		bound(s, s.Diffusion, params).Eval(q, x.grid.PointOfRow(0, make([]float64, len(q))))
	}
	for i, slot := range x.Slots.Error {
		switch {
		case !x.fit.Objective.HasModelError():
			q[i] = 0
		case slot != engine.None:
			q[i] = point[slot] * square(x.amplitudes[i])
		default:
			q[i] = square(q[i]) + x.slack*square(x.sizes[i])
		}
		q[i] += x.floor(i)
	}
	return q
}

// setFirstState sets the background and the barrier. A known state is held as firmly as an exact equation holds it over a leg.
func (x *experiment) setFirstState(point, params []float64) {
	s, p := x.Study, x.problem
	p.Background, p.BackgroundMean, p.Barrier = &weight.Matrix{Diagonal: make([]float64, p.Dim)}, make([]float64, p.Dim), nil
	bound(s, s.First, params).Eval(p.BackgroundMean, x.grid.PointAt(0, make([]float64, p.Dim)))
	for i, state := range s.States {
		p.Background.Diagonal[i] = 1 / (x.floor(i) * p.Step)
		if !state.Known {
			mean, deviation := x.FirstPrior(x.fit, point, x.index, i)
			p.BackgroundMean[i], p.Background.Diagonal[i] = mean, 1/square(deviation)
		}
		if state.Positive {
			if p.Barrier == nil {
				p.Barrier = make([]float64, p.Dim)
			}
			p.Barrier[i] = 1 / square(barrierWidth*x.sizes[i])
		}
	}
}
