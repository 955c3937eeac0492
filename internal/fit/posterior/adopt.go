package posterior

import (
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
)

// Summary is what the sampled action has found of a study with one experiment, normal noise and a node at each row.
type Summary struct {
	Trajectory             *Trajectory
	Params, Errors         []float64
	Intensities, Variances []float64
	Exact                  bool
	NLL                    float64
	Curve                  []Score
	Chosen                 Score
}

// Adopt returns the posterior of a summary, with Wald's intervals and the levels taken as known.
func Adopt(l *engine.Layout, s Summary) *Posterior {
	l, fit := l.Given(s.Params, s.Variances, s.Intensities, s.Trajectory.States)
	fit.Model, fit.Converged = trust.NewQuadratic(l.Shape), true
	fit.Value = s.NLL + l.LevelPrior(fit.Point, nil)
	p := &Posterior{
		Layout: l, Fit: fit, Mode: fit, Curve: s.Curve, Chosen: s.Chosen, Trajectories: []*Trajectory{s.Trajectory},
		method: shooting.Method{}, flatness: 1, Freedom: Freedom{Redundancy: 1}, Silent: make([]bool, len(l.Study.States)),
	}
	p.listParams()
	_, curvature := fit.Model.Block(0)
	for k := range p.Params {
		param := &p.Params[k]
		param.Error = s.Errors[k]
		param.law = p.Freedom.law(1)
		if param.Error > 0 {
			curvature[param.Index*(l.Shape.Width()+1)] = 1 / square(param.Error)
		}
	}
	p.describeUnknowns()
	ridge, _ := p.ridge(1)
	p.information.Set(fit.Model, ridge)
	p.setWaldIntervals()
	p.draws = []draw{p.drawAtMode()}
	return p
}
