package shooting

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/flow"
)

// The score and the Fisher information of Marginal come from differences of each value's
// prediction and its variance. The integrator repeats its steps, so those are smooth.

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
	for e := range m.Paths {
		if err := m.score(e, model); err != nil {
			return err
		}
	}
	m.Priors(m.trial, model)
	m.LevelPrior(m.trial, model)
	return nil
}

func (m *marginal) score(e int, model *trust.Quadratic) error {
	if err := m.separate(e); err != nil {
		return err
	}
	if err := m.Build(e, m.Paths[e], m.trial, Respond); err != nil {
		return err
	}
	m.filter(e)
	m.Chain.Smooth()
	m.respond(e)
	var base, shifted predictions
	m.readPredictions(&base, e)
	share, replay := m.differencing(e)
	steps, width := m.steps(e, share), m.Shape.Width()
	var target []float64
	if m.Study.Proportions != nil {
		target = m.target(m.Paths[e])
	}
	byMean, byVariance := make([]float64, len(m.rows)*width), make([]float64, len(m.rows)*width)
	gradient, _ := model.Block(e)
	for slot, step := range steps {
		if step == 0 {
			continue
		}
		err := m.shift(&shifted, e, slot, step, true, replay)
		if err != nil || hasSpike(&base, &shifted) && target == nil {
			err = m.shift(&shifted, e, slot, step, false, replay)
		}
		if err != nil {
			return err
		}
		if target != nil {
			m.refineResponse(e, slot, step, target)
		}
		gradient[slot] += (shifted.value - base.value) / step
		for index, variance := range base.variance {
			byMean[index*width+slot] = (shifted.means[index] - base.means[index]) / step
			byVariance[index*width+slot] = (shifted.variance[index]/variance - 1) / step
			if r := m.rows[index]; r.pin || !r.level && !m.isDiffuse(e, r) {
				// A forward difference of a square has a term of second order.
				gradient[slot] -= step * square(byMean[index*width+slot]) / (2 * m.factor * variance)
			}
		}
	}
	if m.Study.Proportions != nil {
		m.eliminateFactor(byVariance)
	}
	for index, r := range m.rows {
		counts := !r.level && !m.isDiffuse(e, r)
		if counts || r.pin {
			model.Add(e, 0, 1/(m.factor*base.variance[index]), byMean[index*width:][:width])
		}
		if counts {
			model.Add(e, 0, 0.5, byVariance[index*width:][:width])
		}
	}
	return nil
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

// steps returns the step of each slot's difference, into the bounds, or zero for a fixed one. The Chain must respond.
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
	for k, slot := range m.Slots.Param {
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
