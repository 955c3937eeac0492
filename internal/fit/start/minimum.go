package start

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/estimate"
)

// minimum is where one or more starts ended.
type minimum struct {
	// fit has the value of the likelihood, or with model error an estimate of that until it has been descended.
	fit *engine.Fit
	// approach is the fit as the first of its starts left it.
	approach *engine.Fit
	// descended says that the descent on the likelihood has been tried.
	// failed says that it failed, so that the value of the approach is an artefact.
	descended, failed bool
	starts            int
	// proposer is the index of the one that came to it first, or engine.None.
	proposer int
	// assessment is that of the fit, once it has been asked for. Its Chaotic is set only once it is inspected.
	assessment *Assessment
	inspected  bool
}

// value is that by which minima are ranked.
func (m *minimum) value() float64 {
	if m.failed {
		return math.Inf(1)
	}
	return m.fit.Value
}

const (
	// sameValue is the difference of log-likelihoods within which two descents have found fits as good as each other.
	sameValue = 0.15
	// samePoint is the distance, in decades, within which they have found the same one.
	samePoint = 0.05
	// reach is how far above the best a start may end and yet win, since it weighs the data otherwise than the likelihood.
	reach = 20
	// sameBasin is the rise of a quadratic model at three standard errors. From within that, a descent leads to its minimum.
	sameBasin = 4.5
	// fineSteps is how many times the steps of a start a descent on the likelihood may take, as it integrates more finely.
	fineSteps = 4
)

// Each descent stops at a predicted gain in log-likelihood, or after a number of trials.
var (
	noiseDescent  = estimate.Descent{Tolerance: 1e-2, MaxTrials: 200}
	levelsDescent = estimate.Descent{Tolerance: 0.1, MaxTrials: 30}
	looseDescent  = estimate.Descent{Tolerance: 1e-2, MaxTrials: 60}
)

func hasModelError(l *engine.Layout) bool { return len(l.Inexact) > 0 }

func (s *search) hasModelError() bool { return hasModelError(s.Layout) }

// score finds the levels about the path of a fit, and returns the fit with the value of the likelihood.
// With model error, that is the likelihood of the model linearised about the path.
func score(ctx context.Context, e engine.Engine, l *engine.Layout, fit *engine.Fit, maxSteps int) (*engine.Fit, error) {
	if fit.Objective == engine.Marginal || fit.Objective == engine.Multiple || fit.Subjects != nil {
		if fit.Model != nil {
			return fit, nil
		}
		return estimate.Descend(ctx, e, fit, estimate.Descent{MaxSteps: fineSteps * maxSteps})
	}
	fit, err := estimate.Descend(ctx, e, fit.As(engine.Noise), noiseDescent)
	if err != nil {
		return nil, err
	}
	objective, descent := engine.Single, estimate.Descent{}
	if hasModelError(l) {
		objective, descent = engine.Levels, levelsDescent
	}
	if fit, err = estimate.Refine(e, fit.As(objective)); err != nil {
		return nil, err
	}
	setErrors(l, fit, 1)
	descent.MaxSteps = fineSteps * maxSteps
	return estimate.Descend(ctx, e, fit, descent)
}

// setErrors sets the intensities to a share of those at which the model error is about as large as the noise over ten legs.
func setErrors(l *engine.Layout, fit *engine.Fit, share float64) {
	for _, slot := range l.ErrorSlots() {
		fit.Point[slot] = share * l.NegligibleError(fit.Point) * max(1, l.Span/l.Spacing/10)
	}
}

// admitGuess makes the guesses a candidate, so that there is an outcome from the outset. It does not hear the deadline.
func (s *search) admitGuess() {
	// The first start begins there too, so dear solutions are spent on it only if the time may end before that start does.
	needless := s.Layout.IsLargeAndExact() && s.Deadline.IsZero() && !s.isDetermined()
	explored := s.survey != nil || s.Explorer != nil && !s.needsOrdinaryStarts() // that search begins at the guesses
	if s.Guess == nil || needless || explored {
		return
	}
	e, fit := s.Method.New(s.caller, s.Layout), s.Guess
	steps := s.maxSteps()
	if len(s.Layout.Movable()) == 0 {
		steps *= polishSteps // these are the true equations, however wild
	}
	var err error
	if !s.hasModelError() {
		// The noise is found about the solution, and not about the first path.
		solve := estimate.Descent{MaxSteps: steps, Tolerance: -1}
		fit, err = estimate.Descend(s.caller, e, fit.As(engine.Rough), solve)
	}
	if err == nil {
		fit, err = score(s.caller, e, s.Layout, fit, steps)
	}
	if err != nil {
		return
	}
	m := &minimum{fit: fit, approach: fit, proposer: engine.None}
	if s.isDetermined() {
		m.starts, s.starts, s.ended = 1, 1, 1
	}
	s.add(m)
}

// admit ranks the end of a start. It first descends on the likelihood if that may find something new.
func (s *search) admit(m *minimum) {
	m.approach = m.fit
	if k := slices.IndexFunc(s.minima, func(known *minimum) bool { return s.leadsTo(m.fit, known) }); k >= 0 {
		s.minima[k].starts += m.starts
		m = s.minima[k]
		s.minima = slices.Delete(s.minima, k, k+1)
	}
	// The descent is dear from a fit that does not beat the autoregression, so that waits for a second start.
	if !m.descended && s.withinReach(m) && (m.starts > 1 || s.assess(m).shortfall < 1) {
		s.descend(s.starting, m)
	}
	s.add(m)
}

// leadsTo reports whether the end of a start is like that of a known minimum's first start, or lies in its basin.
func (s *search) leadsTo(fit *engine.Fit, known *minimum) bool {
	l := s.Layout
	// Starts stop short, by more where there are many values. Paths can differ at one point only if they are chaotic.
	slack, gap := 1+float64(l.Values)/300, fit.Value-known.approach.Value
	if known.starts > 0 && gap > -slack && Distance(l, fit.Point, known.approach.Point) < samePoint {
		if gap < slack || gap < reach && !s.inspect(known).Chaotic {
			return true
		}
	}
	above := fit.Value - known.value()
	if !known.descended || above < -sameValue || above > sameBasin {
		return false
	}
	step, slope := make([]float64, len(fit.Point)), make([]float64, len(fit.Point))
	for _, slot := range l.Slots.Param {
		for _, index := range l.Indices(slot) {
			step[index] = fit.Point[index] - known.fit.Point[index]
		}
	}
	known.fit.Model.Multiply(slope, step)
	return floats.Dot(step, slope)/2 < sameBasin
}

// withinReach reports whether no start has ended far better than this one.
func (s *search) withinReach(m *minimum) bool {
	return !slices.ContainsFunc(s.minima, func(other *minimum) bool {
		return !other.failed && other.approach.Value+reach < m.approach.Value
	})
}

// descend takes a minimum down the likelihood.
func (s *search) descend(ctx context.Context, m *minimum) {
	fit, err := descend(ctx, s.engine, m.fit, fineSteps*s.maxSteps())
	if fit != nil {
		m.fit, m.assessment = fit, nil
	}
	if ctx.Err() == nil {
		m.descended, m.failed, s.failure = true, fit == nil, cmp.Or(s.failure, err)
	}
}

// descend descends on the likelihood from a fit that score has returned.
func descend(ctx context.Context, e engine.Engine, fit *engine.Fit, maxSteps int) (*engine.Fit, error) {
	descent := looseDescent
	descent.MaxSteps = maxSteps
	if fit.Objective == engine.Levels {
		tolerance := fit.Tolerance
		fit = fit.As(engine.Marginal)
		fit.Tolerance, fit.Diffuse = tolerance, nil
	}
	return estimate.Descend(ctx, e, fit, descent)
}

// add merges a minimum with one at the same point, or else ranks it.
func (s *search) add(m *minimum) {
	same := slices.IndexFunc(s.minima, func(known *minimum) bool {
		alike := m.descended && known.descended && math.Abs(m.value()-known.value()) < sameValue
		return alike && Distance(s.Layout, m.fit.Point, known.fit.Point) < samePoint
	})
	if same >= 0 {
		s.minima[same].starts += m.starts
		return
	}
	s.minima = append(s.minima, m)
	s.rank()
}

func (s *search) rank() {
	slices.SortStableFunc(s.minima, func(a, b *minimum) int { return cmp.Compare(a.value(), b.value()) })
}

// agreed counts the starts that came as low as the best.
func (s *search) agreed() (starts int) {
	for _, m := range s.minima {
		if m.value() < s.minima[0].value()+sameValue {
			starts += m.starts
		}
	}
	return starts
}

func (s *search) assess(m *minimum) Assessment {
	if m.assessment == nil {
		assessment := s.judge.assess(m.fit)
		m.assessment, m.inspected = &assessment, false
	}
	return *m.assessment
}

// inspect is assess with the test for chaos.
func (s *search) inspect(m *minimum) Assessment {
	if s.assess(m).Explains && !m.inspected {
		m.assessment.Chaotic, m.inspected = s.judge.isChaotic(m.fit), true
	}
	return *m.assessment
}

// assessBest returns the assessment of the best fit that a start has come to, or the zero value if there is none.
func (s *search) assessBest() Assessment {
	if s.ended == 0 || len(s.minima) == 0 || s.minima[0].failed {
		return Assessment{}
	}
	return s.inspect(s.minima[0])
}

// From descends on the likelihood from a point and its paths, with no other start.
// A fit of Multiple stays one. From the truth of a simulation, the result is the reference for Run.
func From(ctx context.Context, method engine.Method, l *engine.Layout, fit *engine.Fit) (*engine.Fit, error) {
	e := method.New(ctx, l)
	fit, err := score(ctx, e, l, fit, 0)
	if err == nil {
		fit, err = descend(ctx, e, fit, 0)
	}
	if err != nil {
		return nil, err
	}
	return estimate.Polish(ctx, e, fit, 0)
}
