package shooting

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
)

// The score and the Fisher information of Marginal come from differences of each value's prediction and its variance,
// but for the unknowns that the backward pass takes. The integrator repeats its steps, so the differences are smooth.

const (
	// A difference steps by this share of an unknown, and by at most errorStep of its standard error.
	relativeStep, errorStep = 1e-6, 1e-3
	// switchedStep replaces relativeStep where derivatives are differences themselves.
	switchedStep = 1e-3
	// straightStep replaces errorStep where the integrator may not repeat its steps.
	straightStep = 0.1
	// spike is a change in a variance too large for such a step: the path has crossed a corner of the model.
	spike = 0.02
)

// predictions holds the filter's view of each observation.
type predictions struct {
	value           float64
	means, variance []float64
	// weights has one over the deviation of each prediction that counts, and else zero. The innovations are times that.
	weights, innovations []float64
}

func (w *Worker) readWeights(dst *predictions, e int) {
	dst.weights, dst.innovations = dst.weights[:0], dst.innovations[:0]
	for index, r := range w.rows {
		weight := 0.0
		if r.pin || !r.level && !w.isDiffuse(e, r) {
			weight = 1 / math.Sqrt(w.factor*w.Chain.Predicted[index])
		}
		dst.weights, dst.innovations = append(dst.weights, weight), append(dst.innovations, weight*w.Chain.Innovation(index)[0])
	}
}

func (w *Worker) readPredictions(dst *predictions, e int) {
	c := &w.Chain
	dst.value, dst.means, dst.variance = w.Integral(e), dst.means[:0], append(dst.variance[:0], c.Predicted...)
	for index, r := range w.rows {
		dst.means = append(dst.means, r.location+c.Data(index)[0]-c.Innovation(index)[0])
	}
}

func (m *marginal) Accept(model *trust.Quadratic) error {
	m.keep()
	if _, err := m.each(func(lane *Worker, e int) (float64, error) { return 0, m.on(lane).score(e, model) }); err != nil {
		return err
	}
	m.Priors(m.trial, model)
	m.LevelPrior(m.trial, model)
	return nil
}

// score adds an experiment's gradient and curvature to a model, and sets its response.
func (m *marginal) score(e int, model *trust.Quadratic) error {
	if err := m.separate(e); err != nil {
		return err
	}
	// The parameters of Levels stay where they are, but for those of the noise.
	use := Laplace
	if m.fit.Objective == engine.Marginal || slices.Contains(m.NoiseOnly, true) {
		use = Respond
	}
	if err := m.Build(e, m.Paths[e], m.trial, use); err != nil {
		return err
	}
	m.sitesHeld = true
	defer func() { m.sitesHeld = false }()
	if m.filter(e); use == Respond {
		m.Chain.Smooth()
		m.respond(e)
	}
	m.readPredictions(&m.base, e)
	m.readWeights(&m.base, e)
	share, replay := m.differencing(e)
	steps := m.steps(e, share)
	var target []float64
	if m.Study.Proportions != nil {
		target = m.target(m.Paths[e])
	}
	gradient, curvature := model.Block(e)
	m.gram.reset(len(m.rows))
	averaged, err := m.scoreBackwards(e, steps, gradient, curvature)
	if err != nil {
		return err
	}
	for slot, step := range steps {
		if step == 0 {
			continue
		}
		err := m.shift(&m.shifted, e, slot, step, true, replay)
		if err != nil || hasSpike(&m.base, &m.shifted) && target == nil {
			err = m.shift(&m.shifted, e, slot, step, false, replay)
		}
		if err != nil {
			return err
		}
		if target != nil {
			m.refineResponse(e, slot, step, target)
		}
		gradient[slot] += m.difference(e, slot, step)
	}
	if averaged {
		m.gram.fold(m.base.innovations)
	}
	m.gram.addTo(curvature, len(steps))
	return nil
}

// difference gives a slot its vector of Fisher's information from the shifted predictions, and returns its gradient.
func (m *marginal) difference(e, slot int, step float64) (gradient float64) {
	base, shifted := &m.base, &m.shifted
	byMean, byVariance := m.gram.add(slot)
	for index, r := range m.rows {
		if weight := base.weights[index]; weight != 0 {
			byMean[index] = weight * (shifted.means[index] - base.means[index]) / step
		}
		if !r.level && !m.isDiffuse(e, r) {
			byVariance[index] = (shifted.variance[index]/base.variance[index] - 1) / (step * math.Sqrt2)
		}
	}
	if m.Study.Proportions != nil {
		m.eliminateFactor(byVariance)
	}
	// A forward difference of a square has a term of second order.
	return (shifted.value-base.value)/step - step*floats.Dot(byMean, byMean)/2
}

func hasSpike(base, shifted *predictions) bool {
	for index, variance := range base.variance {
		if !(math.Abs(shifted.variance[index]/variance-1) < spike) {
			return true
		}
	}
	return false
}

// target returns the path to which the smoothed Chain leads.
func (m *marginal) target(path *flow.Path) []float64 {
	target := m.Step(nil, path)
	floats.Add(target, path.X)
	return target
}

// refineResponse takes the response to a parameter from the Chain of its difference.
// That also knows how the parameter changes the transitions and the covariances.
func (m *marginal) refineResponse(e, slot int, step float64, target []float64) {
	m.Chain.Smooth()
	param, columns := slices.Index(m.Slots.Param, slot), m.responseColumns()
	for k, x := range m.target(m.probes[e]) {
		m.responses[e][k*columns+param] = (x - target[k]) / step
	}
}

// differencing returns the relative step of a parameter's difference, and the path whose steps the integrator repeats.
func (m *marginal) differencing(e int) (share float64, replay *flow.Path) {
	switch {
	case m.Study.Proportions != nil:
		return m.Differencing(m.Paths[e])
	case m.Study.Field.Switches():
		return switchedStep, m.Paths[e]
	}
	return relativeStep, m.Paths[e]
}

// steps returns the step of each slot's difference, into the bounds, or zero for a fixed one.
// The Chain must respond, unless all parameters are fixed.
func (m *marginal) steps(e int, share float64) []float64 {
	steps := make([]float64, m.Shape.Width())
	for slot := range steps {
		steps[slot] = relativeStep * m.trial[m.Shape.Index(e, slot)]
	}
	for _, slot := range m.ErrorSlots() {
		steps[slot] += relativeStep * m.NegligibleError(m.trial)
	}
	for _, column := range m.Memories {
		steps[m.Slots.Memory[column]] = relativeStep
	}
	for k, slot := range m.Slots.Param[:m.Chain.Sides-1] {
		information := 0.0
		for index, variance := range m.Chain.Predicted {
			information += square(m.Chain.Innovation(index)[1+k]) / (m.factor * variance)
		}
		index := m.Shape.Index(e, slot)
		size := m.unknowns[index].Size(m.trial[index], information, float64(m.Values))
		steps[slot] = share * cmp.Or(size, 1)
		switch {
		case m.Study.Proportions != nil:
			steps[slot] = min(steps[slot], straightStep/math.Sqrt(information))
		case share == relativeStep:
			steps[slot] = max(min(steps[slot], errorStep/math.Sqrt(information)), relativeStep*steps[slot])
		}
	}
	for slot := range steps {
		index := m.Shape.Index(e, slot)
		if u := m.unknowns[index]; u.Fixed {
			steps[slot] = 0
		} else if m.trial[index]+steps[slot] > u.High {
			steps[slot] = -steps[slot]
		}
	}
	return steps
}

// shift finds the predictions with one slot moved. If that moves the most likely path, the linearisation may follow.
func (m *marginal) shift(dst *predictions, e, slot int, step float64, follow bool, replay *flow.Path) error {
	if err := m.ctx.Err(); err != nil {
		return err
	}
	index, path := m.Shape.Index(e, slot), m.Paths[e]
	value := m.trial[index]
	m.trial[index] += step
	defer func() { m.trial[index] = value }()
	var err error
	switch k := slices.Index(m.Slots.Param, slot); {
	case k >= 0 && m.NoiseOnly[k] && !m.InDiffusion[k]:
		m.Bind(m.trial, m.fit.Scale, e)
		err = m.Flow.Observe(path, true)
		defer m.restore(e)
	case k >= 0:
		m.Bind(m.trial, m.fit.Scale, e)
		path = m.probe(e, k, step, follow)
		err = m.lineariseSum(path, replay)
	}
	if err == nil {
		err = m.Build(e, path, m.trial, Laplace)
	}
	if err != nil {
		return err
	}
	m.filter(e)
	m.readPredictions(dst, e)
	return nil
}

// restore observes a path at the accepted point again, where that has succeeded before.
func (m *marginal) restore(e int) {
	m.Bind(m.accepted, m.fit.Scale, e)
	_ = m.Flow.Observe(m.Paths[e], true)
}

// probe returns a copy of a path, which may follow its response to a step in a parameter.
func (m *marginal) probe(e, param int, step float64, follow bool) *flow.Path {
	if m.probes[e] == nil {
		m.probes[e] = flow.NewPath(m.Grids[e])
	}
	probe, columns := m.probes[e], m.responseColumns()
	copy(probe.X, m.Paths[e].X)
	for k := 0; follow && k < len(probe.X); k++ {
		moved := probe.X[k] + step*m.responses[e][k*columns+param]
		if moved > 0 || !m.Study.States[k%probe.Dim].Positive {
			probe.X[k] = moved
		}
	}
	return probe
}
