package predict

import (
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/saved"
	"github.com/assim/assim/internal/fit/study"
)

// freeEffects returns a study in which no bounds hold a subject's random effects, as they are those of the centres.
func freeEffects(s *study.Study) *study.Study {
	if s.Population == nil {
		return s
	}
	free := *s
	free.Params = s.Population.Unbounded(s.Params)
	return &free
}

// placeOf returns that of a random effect among the own parameters.
func (m *Model) placeOf(effect study.Effect) int { return slices.Index(m.own, effect.Param) }

// scatter is the distribution of the effects of a new subject. It serves one goroutine.
type scatter struct {
	*Model
	centre, spread study.Evaluator
	// slopes has the entries of the centres' Jacobian.
	centres, slopes, spreads []float64
	correlations             []float64
	at                       study.Point
	sizes                    []float64
}

func (m *Model) newScatter(e *saved.Experiment) *scatter {
	p, count := m.Study.Population, len(m.Study.Population.Effects)
	s := &scatter{
		Model: m, centre: p.Centres.Evaluator(), spread: p.Spreads.Evaluator(), correlations: make([]float64, count*count),
		centres: make([]float64, count), slopes: make([]float64, len(p.Centres.Pattern())), spreads: make([]float64, count),
		at: study.Point{X: make([]float64, m.states), Inputs: e.FirstInputs}, sizes: m.scale(e),
	}
	s.at.History = m.Study.NewHistory(e.Start, e.FirstInputs)
	return s
}

// bind sets the distribution to that at some parameters.
func (s *scatter) bind(params []float64) {
	s.centre.Bind(params, s.sizes)
	s.spread.Bind(params, s.sizes)
	s.centre.Jacobian(s.centres, s.slopes, &s.at)
	s.spread.Eval(s.spreads, &s.at)
	s.Study.Population.CorrelationMatrix(s.correlations, params)
}

// drawEffects gives a member effects from the population that its own shared parameters describe.
// The normals has one for each own parameter.
func (s *scatter) drawEffects(m *member, normals []float64) {
	s.bind(m.params)
	effects := s.Study.Population.Effects
	for j, row := range cholesky(slices.Collect(slices.Chunk(s.correlations, len(effects)))) {
		standard := 0.0
		for i, weight := range row {
			standard += weight * m.sign * normals[s.placeOf(effects[i])]
		}
		// A draw of the parameters may take a centre out of range, and the effect then stays as it was drawn about the estimate.
		effect := effects[j]
		if value, _ := effect.FromNormal(effect.ToNormal(s.centres[j]) + s.spreads[j]*standard); valid.Finite(value) {
			m.params[effect.Param], m.vector[s.states+s.placeOf(effect)] = value, value
		}
	}
}

// priorOfEffects replaces the moments of a new run's random effects by those of the population, linearised about its centres.
func (m *Model) priorOfEffects(e *saved.Experiment, covariance [][]float64) error {
	s, effects := m.newScatter(e), m.Study.Population.Effects
	s.bind(m.params(nil, e.Mean))
	deviations := make([]float64, len(effects))
	for j, effect := range effects {
		_, slope := effect.FromNormal(effect.ToNormal(s.centres[j]))
		if deviations[j] = slope * s.spreads[j]; !valid.Finite(effect.ToNormal(s.centres[j])+deviations[j]) || deviations[j] < 0 {
			return fault.Input("%q has the centre %v and the spread %v, which it cannot have; change the inputs that they read",
				m.Study.Params[effect.Param].Name, s.centres[j], s.spreads[j])
		}
		own := m.placeOf(effect)
		e.Mean[m.states+own] = s.centres[j]
		clear(e.Response[m.states+own])
		for other := range covariance {
			covariance[own][other], covariance[other][own] = 0, 0
		}
	}
	for k, entry := range m.Study.Population.Centres.Pattern() {
		if param := entry[1] - m.states; !m.Study.Params[param].Each {
			e.Response[m.states+m.placeOf(effects[entry[0]])][param] = s.slopes[k]
		}
	}
	for k, correlation := range s.correlations {
		i, j := k/len(effects), k%len(effects)
		covariance[m.placeOf(effects[i])][m.placeOf(effects[j])] = correlation * deviations[i] * deviations[j]
	}
	return nil
}
