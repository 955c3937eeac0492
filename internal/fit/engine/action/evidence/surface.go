package evidence

import (
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
)

// surface implements [trust.Objective].
type surface struct {
	*Engine
	unknowns []trust.Unknown
	trial    []float64
	// values has each experiment's part of the value last tried.
	values []float64
	// known is the fit at the point last tried, if an earlier descent has found its value and model.
	known *engine.Fit
}

// Begin implements [engine.Engine]. The path finds the first states, so they are never unknowns of the descent.
func (e *Engine) Begin(start *engine.Fit, _ engine.Effort) engine.Surface {
	fit := *start
	e.take(&fit)
	s := &surface{Engine: e, unknowns: e.Unknowns(fit.Objective, fit.Scale), values: make([]float64, len(e.Grids))}
	// The average information is low where a level is too high, and a step by differences could take that to its floor.
	for _, columns := range e.Levels {
		s.unknowns[e.Slots.Level[columns[0]]].Kind = trust.Geometric
	}
	if e.signed {
		s.keepSigns()
	}
	held := e.Slots.First
	if e.method.MatrixFree() {
		held = slices.Concat(held, e.LevelSlots())
	}
	for _, slot := range held {
		for _, index := range e.Indices(slot) {
			s.unknowns[index].Fixed = true
		}
	}
	if e.integrates() && fit.Diffuse == nil {
		fit.Diffuse = make([][]bool, len(e.Grids))
	}
	end := func() *engine.Fit {
		fit := e.result()
		if slices.ContainsFunc(fit.Diffuse, func(diffuse []bool) bool { return diffuse == nil }) {
			fit.Diffuse = nil
		}
		return fit
	}
	return engine.Surface{Objective: s, Layout: e.Layout, Unknowns: s.unknowns, End: end}
}

func (s *surface) keepSigns() {
	for _, slot := range s.Slots.Param {
		for _, index := range s.Indices(slot) {
			switch u := &s.unknowns[index]; {
			case s.fit.Point[index] > 0:
				u.Kind, u.Low = trust.Geometric, max(u.Low, 0)
			case s.fit.Point[index] < 0:
				u.High = min(u.High, 0)
			}
		}
	}
}

var errObjective = fault.New(fault.ErrUnsupported, "the sampled action has only objectives that are likelihoods")

// Try implements [trust.Objective].
func (s *surface) Try(point []float64) (float64, error) {
	if !s.fit.Objective.FitsNoise() {
		return 0, errObjective
	}
	first := s.trial == nil
	s.trial, s.known = slices.Clone(point), nil
	if known := s.described(); first && known != nil && sameFit(s.fit, point, known) {
		s.known, s.fit.Diffuse = known, known.Diffuse
		return known.Value, nil
	}
	total := s.priors(nil)
	for _, x := range s.experiments {
		err := x.settle(point)
		if err == nil {
			s.values[x.index], err = x.value(x.workspace().Now)
		}
		if err != nil {
			return 0, err
		}
		total += s.values[x.index]
	}
	return total, nil
}

// described returns the end of an earlier descent whose value and model hold on this engine's meshes, or nil.
func (e *Engine) described() *engine.Fit {
	if e.reference != nil {
		return e.reference.fit
	}
	return e.last
}

// sameFit reports whether a fit, at a point, is a known one.
func sameFit(fit *engine.Fit, point []float64, known *engine.Fit) bool {
	sameScales := slices.Equal(fit.Scale, known.Scale) && slices.Equal(fit.Shares, known.Shares) && fit.Usual == known.Usual
	samePaths := &fit.States[0][0] == &known.States[0][0]
	return fit.Objective == known.Objective && sameScales && samePaths && slices.Equal(point, known.Point)
}

func (s *surface) priors(model *trust.Quadratic) float64 {
	value := s.Priors(s.trial, model)
	if s.integrates() {
		value += s.LevelPrior(s.trial, model)
	}
	return value
}

// Accept implements [trust.Objective].
func (s *surface) Accept(model *trust.Quadratic) error {
	if s.known != nil {
		for block := range model.Blocks {
			gradient, curvature := model.Block(block)
			knownGradient, knownCurvature := s.known.Model.Block(block)
			copy(gradient, knownGradient)
			copy(curvature, knownCurvature)
		}
		return nil
	}
	for _, x := range s.experiments {
		x.accept()
	}
	var directions []direction
	for _, x := range s.experiments {
		directions = x.directions(s.trial, s.unknowns)
		if err := x.score(model, s.trial, s.values[x.index], directions); err != nil {
			return err
		}
	}
	s.priors(model)
	for _, d := range directions {
		if d.level && d.slots[0] < s.Shape.Shared {
			d.rest(model)
			d.tie(model, float64(s.Values))
		}
	}
	return nil
}

// Checkpoint implements [trust.Objective].
func (s *surface) Checkpoint() (restore func()) {
	var saved []experiment
	for _, x := range s.experiments {
		saved = append(saved, *x)
	}
	return func() {
		for k, x := range s.experiments {
			x.accepted, x.source, x.least, x.tangents = saved[k].accepted, saved[k].source, saved[k].least, saved[k].tangents
		}
	}
}
