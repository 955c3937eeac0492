package ensemble

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/study"
)

// value returns the negative logarithm of the density of a pass's innovations, and of the priors.
func (e *Engine) value(t *Tuning, p *pass) float64 {
	value := e.Priors(p.point, nil) + e.LevelPrior(p.point, nil)
	for experiment, r := range p.runs {
		first := e.firstScored(t, experiment)
		for v, observed := range e.Grids[experiment].Values {
			if e.Study.Columns[observed.Column].Noise == study.LogNormal && v >= first {
				value += math.Log(observed.Y)
			}
			if in := &r.innovations[v]; v >= first {
				value += engine.NormalValue(in.miss, in.variance)
			} else {
				value += e.DiffuseValue(experiment, v)
			}
		}
	}
	return value
}

// surface implements [trust.Objective].
type surface struct {
	*Engine
	// fit is the start, with a tuning of its own that follows the descent.
	fit      *engine.Fit
	tuning   *Tuning
	unknowns []trust.Unknown
	// curvature has the diagonal of the latest model, or is nil.
	curvature []float64
	// rough says that the descent may be far from the signal, where the likelihood is jagged.
	rough bool
	// failure says why the fit cannot be used.
	failure error

	tried, accepted position
}

// position is a point of a descent.
type position struct {
	// anchor is the nearest pass that was run. The other is that moved to the point, or the same.
	anchor, pass *pass
	slopes       *slopes
}

// smoothedBelow is the tolerance below which a descent is a final one, and so ends with the smoother's paths.
// Others end with the filter's, which cost nothing more.
const smoothedBelow = 1.5e-3

// Begin implements [engine.Engine].
func (e *Engine) Begin(start *engine.Fit, effort engine.Effort) engine.Surface {
	s := &surface{Engine: e, fit: start.As(engine.Marginal), unknowns: e.Unknowns(engine.Marginal, start.Scale)}
	s.rough = effort.Tolerance >= 1
	t, err := tuningOf(start)
	if s.failure = err; err == nil {
		own := *t
		s.tuning, s.fit.Tuning, s.accepted = &own, &own, position{t.pass, t.pass, t.slopes}
		for _, slot := range e.ErrorSlots() {
			s.unknowns[slot].Fixed = s.unknowns[slot].Fixed || t.errorsHeld
		}
	}
	if start.Model != nil {
		_, s.curvature = start.Model.Totals()
	}
	// The descent marks what it holds in its own copy, so that the slopes serve every later one.
	return engine.Surface{
		Objective: s, Layout: e.Layout, Unknowns: slices.Clone(s.unknowns),
		End: func() *engine.Fit { return s.end(effort.Tolerance > 0 && effort.Tolerance < smoothedBelow) },
	}
}

// Try implements [trust.Objective]. Within a standard error of a pass, the slopes of its innovations stand in for another.
func (s *surface) Try(point []float64) (float64, error) {
	if s.failure != nil {
		return 0, s.failure
	}
	s.tried = s.accepted
	switch anchor, known := s.accepted.anchor, s.accepted.slopes; {
	case anchor != nil && slices.Equal(anchor.point, point):
		s.tried.pass = anchor
	case anchor != nil && known != nil && known.holdAt(point) && known.near(anchor.point, point):
		s.tried.pass = s.extrapolate(known, anchor, point)
	default:
		passes, err := s.passes(s.fit, s.tuning, false, point)
		if err != nil {
			return 0, err
		}
		s.tried.anchor, s.tried.pass = passes[0], passes[0]
	}
	return s.value(s.tuning, s.tried.pass), nil
}

// Accept implements [trust.Objective]. The curvature is Fisher's information in the means and the variances of the innovations.
func (s *surface) Accept(model *trust.Quadratic) (err error) {
	if known := s.tried.slopes; known == nil || !known.holdAt(s.tried.pass.point) {
		if s.tried.slopes, err = s.differentiate(s.tried.anchor); err != nil {
			return err
		}
	}
	s.accepted = s.tried
	p := s.accepted.pass
	s.Priors(p.point, model)
	s.LevelPrior(p.point, model)
	s.addScores(s.accepted.slopes, p, model)
	_, s.curvature = model.Totals()
	return nil
}

// Checkpoint implements [trust.Objective].
func (s *surface) Checkpoint() (restore func()) {
	saved := s.accepted
	return func() { s.accepted = saved }
}

func (s *surface) end(smooth bool) *engine.Fit {
	if s.accepted.pass == nil {
		return s.fit
	}
	t, p := s.tuning, s.accepted.pass
	t.pass, t.slopes = s.accepted.anchor, s.accepted.slopes
	if smooth {
		// If the smoother fails, the filter's paths stand, and the failure comes again with the bands.
		if smoothed, err := s.passAt(s.fit, p.point, true); err == nil {
			p, t.pass = smoothed, smoothed
		}
	}
	s.fit.States, s.fit.Diffuse = nil, s.diffuse(t)
	for _, r := range p.runs {
		path := r.filtered
		if r.smoothed != nil {
			path = r.smoothed.states
		}
		s.fit.States = append(s.fit.States, path)
	}
	return s.fit
}

// Misses implements [engine.Engine]. They are the innovations.
func (e *Engine) Misses(fit *engine.Fit) ([][]engine.Miss, error) {
	t, err := tuningOf(fit)
	if err != nil {
		return nil, err
	}
	p, err := e.passNear(fit, t, fit.Point)
	if err != nil {
		return nil, err
	}
	misses := make([][]engine.Miss, len(p.runs))
	for experiment, r := range p.runs {
		first := e.firstScored(t, experiment)
		for v, in := range r.innovations {
			if v < first {
				in.miss = math.NaN()
			}
			misses[experiment] = append(misses[experiment], engine.Miss{Size: in.miss, Variance: in.variance})
		}
	}
	return misses, nil
}
