package ensemble

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/linalg/dense"
)

// Analysis is the filter's estimate along one experiment, in which each node has seen the rows up to its own.
type Analysis struct {
	// States and Outputs have a row for each node.
	States, Outputs []float64
	// Sensitivity is the sum of HK over the rows that are not skipped, with zeros for missing values.
	Sensitivity *mat.Dense
}

// Analyse runs the filter of a fit of this engine on the first experiment, with other values in place of the observed ones.
// The logit is the logarithm of a factor on the unknown intensities and on the odds of the relaxation.
func (e *Engine) Analyse(fit *engine.Fit, logit float64, values []float64, skip int) (*Analysis, error) {
	const least, most = 0.05, 0.9 // keep the odds finite
	knobs := KnobsOf(fit)
	share := min(max(knobs.Relaxation, least), most)
	knobs.Relaxation = 1 / (1 + math.Exp(-logit)*(1-share)/share)
	fit = WithKnobs(fit, knobs)
	for _, slot := range e.ErrorSlots() {
		fit.Point[slot] *= math.Exp(logit)
	}
	experiment := *e.Grids[0].Experiment
	experiment.Values = values
	t := task{fit: fit, tuning: fit.Tuning.(*Tuning), point: fit.Point, grid: flow.NewGrid(e.Study, &experiment, nil)}
	a := &Analysis{Sensitivity: mat.NewDense(len(e.Columns), len(e.Columns), nil)}
	t.steps = t.tuning.steps[0]
	t.afterRow = func(f *filter, values []flow.Value, out []innovation) {
		if values[0].Row >= skip {
			f.addSensitivity(a.Sensitivity, values, out)
		}
	}
	runs, err := e.runAll([]task{t})
	if err != nil {
		return nil, err
	}
	a.States, a.Outputs = runs[0].filtered, e.outputsAlong(t, t.point, runs[0].filtered)
	return a, nil
}

// addSensitivity adds HK of the row that was last taken in. That is the columns' covariance after it, over the noise's.
func (f *filter) addSensitivity(sum *mat.Dense, values []flow.Value, out []innovation) {
	observed := make([]bool, len(f.surprise))
	for _, value := range values {
		observed[value.Column] = true
	}
	for k, value := range values {
		f.average.moments(row(f.members, f.states+value.Column))
		factor := 1 / (out[k].noise * float64(f.members.Cols-1))
		for _, s := range f.reaches[value.Column] {
			for j := 0; s.first >= f.states && j < len(s.tapers); j++ {
				if c := s.first - f.states + j; observed[c] {
					covariance := s.tapers[j] * dense.Dot(f.average.anomaly, row(f.members, s.first+j))
					sum.Set(c, value.Column, sum.At(c, value.Column)+factor*covariance)
				}
			}
		}
	}
}
