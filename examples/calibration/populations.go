package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
)

// The number in a name is that of the subjects. A rich subject has 10 values, and a sparse one 2, or 3 with model error.
var populations = []model{
	bolus(12, 10).exact("rich12"),
	bolus(100, 10).exact("rich100"),
	bolus(12, 2).exact("sparse12"),
	bolus(100, 2).exact("sparse100"),
	bolus(12, 10).named("rich12+0"),
	bolus(12, 10).named("rich12+q", 0.2),
	bolus(100, 10).named("rich100+q", 0.2),
	bolus(12, 3).named("sparse12+q", 0.2),
	bolus(100, 3).named("sparse100+q", 0.2),
	oral(12).exact("correlated12"),
	oral(100).exact("correlated100"),
	rareCounts(100).exact("rare-counts100"),
}

// effect is a lognormal one. Its correlation is with the effect before it.
type effect struct {
	name                    string
	median, sd, correlation float64
}

// withSubjects gives a model subjects that are drawn anew for each run. Each is measured over a span of its own.
func (m model) withSubjects(count int, span float64, effects []effect, of func(values []float64) (subject, []float64)) model {
	m.study, m.starts = m.study+"\nexperiment run", make([][]float64, count)
	m.drawn = func(m model, random *rand.Rand) model {
		m.params, m.starts, m.subjects = map[string]float64{}, nil, nil
		for e := range count {
			values, standard := make([]float64, len(effects)), 0.0
			for j, effect := range effects {
				standard = effect.correlation*standard + math.Sqrt(1-effect.correlation*effect.correlation)*random.NormFloat64()
				values[j] = effect.median * math.Exp(effect.sd*standard)
				m.params[effect.name], m.params[effect.name+".sd"] = effect.median, effect.sd
				m.params[fmt.Sprintf("%s[%d]", effect.name, e+1)] = values[j]
				if effect.correlation != 0 {
					m.params[effects[j-1].name+"."+effect.name+".cor"] = effect.correlation
				}
			}
			own, start := of(values)
			own.spacing = math.Round(1000*span/float64(m.rows)*(0.4+random.Float64())) / 1000
			m.subjects, m.starts = append(m.subjects, own), append(m.starts, start)
		}
		return m
	}
	return m
}

// bolus is a level that decays from a height, both of which differ between subjects.
func bolus(subjects, rows int) model {
	m := model{
		study: "x' = -k*x\nx(0) = height\nestimate k = 0.3 each ~ lognormal\nestimate height = 10 each ~ lognormal",
		rows:  rows, columns: []column{{"x", 0, normal(0.6)}},
	}
	effects := []effect{{"k", 0.12, 0.3, 0}, {"height", 20, 0.25, 0}}
	return m.withSubjects(subjects, 8, effects, func(p []float64) (subject, []float64) {
		return subject{field: func(dst []float64, _ float64, x []float64) { dst[0] = -p[0] * x[0] }}, slices.Clone(p[1:])
	})
}

// oral is a dose that is absorbed and then cleared, with noise that is in proportion to the level.
func oral(subjects int) model {
	m := model{
		study: "gut' = -ka*gut\nlevel' = ka*gut/v - cl/v*level\ngut(0) = 300\nlevel(0) = 0\nestimate ka = 1 each ~ lognormal\n" +
			"estimate cl = 2 each ~ lognormal\nestimate v = 20 each ~ lognormal\ncorrelated cl, v\nobserve level = level ~ lognormal",
		rows: 12, columns: []column{{"level", 1, lognormal(0.1)}},
	}
	effects := []effect{{"ka", 0.8, 0.4, 0}, {"cl", 4, 0.3, 0}, {"v", 30, 0.25, 0.6}}
	return m.withSubjects(subjects, 14, effects, func(p []float64) (subject, []float64) {
		field := func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = -p[0]*x[0], (p[0]*x[0]-p[1]*x[1])/p[2] }
		return subject{field: field}, []float64{300, 0}
	})
}

// rareCounts has two counts of each subject, most of them zero. A subject's likelihood is then far from normal.
func rareCounts(subjects int) model {
	m := model{
		study: "x' = -0.1*x\nx(0) = height\nestimate height = 1 each ~ lognormal\nobserve x = x ~ poisson",
		rows:  2, columns: []column{{"x", 0, counts(0)}},
	}
	return m.withSubjects(subjects, 4, []effect{{"height", 0.2, 1.8, 0}}, func(p []float64) (subject, []float64) {
		return subject{field: func(dst []float64, _ float64, x []float64) { dst[0] = -0.1 * x[0] }}, slices.Clone(p)
	})
}
