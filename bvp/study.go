package bvp

import (
	"math"
	"sync"

	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/model"
)

// newStudy states a prepared problem as a study with the proportions of the logit 0.
// Its functions are built when a solver first asks for them.
func newStudy(p *problem.Problem, m model.Model, observer model.Observer) *study.Study {
	s := &study.Study{
		States: make([]study.State, p.Dim), Columns: make([]study.Column, p.Outputs),
		Experiments: []study.Experiment{{Times: p.Times, Values: p.Values}},
		Start:       math.NaN(), Concurrent: p.Concurrent, Origin: p.Origin, TimeUnit: p.TimeUnit,
		Proportions: &study.Proportions{
			R: p.R, Q: p.Q, Ratio: p.Step, Background: p.Background, BackgroundMean: p.BackgroundMean, Spread: p.Spread,
		},
	}
	for i, name := range p.ComponentNames {
		s.States[i].Name = name
	}
	for c, name := range p.ColumnNames {
		s.Columns[c].Name = name
	}
	for _, param := range p.Params {
		low := math.Inf(-1)
		if param.Positive {
			low = 0
		}
		s.Params = append(s.Params, study.Param{Name: param.Name, Guess: param.Start, Low: low, High: math.Inf(1)})
	}
	dynamics := sync.OnceValue(func() *study.Study {
		own := *s
		own.FromModel(m)
		return &own
	})
	zeros := func(outputs int) study.Function {
		return study.Lazy(outputs, func() study.Function { return s.FromScalars(make([]study.Scalar, outputs), false) })
	}
	s.Field = study.Lazy(p.Dim, func() study.Function { return dynamics().Field })
	s.Breaks = study.Lazy(len(p.Breaks), func() study.Function { return dynamics().Breaks })
	s.Means = study.Lazy(p.Outputs, func() study.Function { return s.FromObserver(observer) })
	s.Spreads, s.First = zeros(p.Outputs), zeros(p.Dim)
	return s
}
