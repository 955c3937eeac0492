package population

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
)

// objective is the negative log-likelihood with the effects integrated out, and the priors.
type objective struct {
	*Worker
	// fit gives the scales, and the first paths.
	fit      *engine.Fit
	unknowns []trust.Unknown
	accuracy accuracy
	// integration is the tolerance of the integrator.
	integration float64
	// accepted is nil until there are any subjects to start from.
	accepted, tried []*engine.Subject
	trial           []float64
}

const (
	// valueNoise is how far the values of a hundred subjects may disagree with their gradient, which has differences in it.
	valueNoise = 2e-3
	// A mode is found to between these gains.
	finestGain, coarsestGain = 1e-6, 0.05
	// typicalInformation is what one subject tells of a variable whose size is one.
	typicalInformation = 10
)

// Begin implements [engine.Engine]. All objectives with model error are Marginal here, and all others are Single.
// They differ in the unknowns that they hold.
func (w *Worker) Begin(start *engine.Fit, effort engine.Effort) engine.Surface {
	subjects := float64(len(w.Grids))
	noise := valueNoise * math.Sqrt(max(1, subjects/100))
	// The errors of all subjects may have one sign, so each has its share of the tolerance.
	share := max(effort.Tolerance, noise/100) / subjects
	o := &objective{
		Worker: w, fit: start, integration: integrationFor(start, effort),
		unknowns: w.Unknowns(start.Objective, start.Scale), accepted: start.Subjects,
	}
	o.accuracy.gain = min(max(share, finestGain), coarsestGain)
	o.accuracy.reach = max(math.Sqrt(typicalInformation*share), exactStep)
	surface := engine.Surface{Objective: o, Layout: w.Layout, Unknowns: o.unknowns, Noise: noise, End: o.end, Fill: o.fill}
	if effort.MaxSteps > 0 {
		// A subject takes a solution for each of its variables, where a plain fit takes one.
		last := w.steps + effort.MaxSteps*(2+len(w.slots))
		surface.Spent = func() bool { return w.steps > last }
	}
	return surface
}

// integrationFor loosens the tolerance of a fit for a descent that need not be accurate.
func integrationFor(fit *engine.Fit, effort engine.Effort) float64 {
	const usual, looseEffort, loosening = 1e-6, 0.01, 30
	if effort.Tolerance >= looseEffort {
		return loosening * cmp.Or(fit.Tolerance, usual)
	}
	return fit.Tolerance
}

func (o *objective) Try(point []float64) (float64, error) {
	o.trial, o.tried = append(o.trial[:0], point...), make([]*engine.Subject, len(o.Grids))
	value := o.priors(nil)
	if !valid.Finite(value) {
		return 0, errCorrelations
	}
	values := make([]float64, len(o.Grids))
	err := o.each(func(l *lane, e int) error {
		d, err := l.distributionAt(point, o.fit.Scale, e)
		if err != nil {
			return err
		}
		var earlier *engine.Subject
		if o.accepted != nil {
			earlier = o.accepted[e]
		}
		l.open(o.fit, o.integration, point, e, earlier)
		x, err := l.findMode(d, earlier, o.accuracy)
		if err == nil {
			values[e], o.tried[e] = l.value(x), kept(x.subject)
		}
		return err
	})
	if value += floats.Sum(values); err == nil && !valid.Finite(value) {
		err = errSlopes
	}
	return value, err
}

// priors has that of the levels even for exact equations, as the noise of sparse subjects could vanish into their effects.
func (o *objective) priors(model *trust.Quadratic) float64 {
	return o.Priors(o.trial, model) + o.LevelPrior(o.trial, model)
}

func (o *objective) Accept(model *trust.Quadratic) error {
	o.accepted = o.tried
	err := o.each(func(l *lane, e int) error {
		d, err := l.distributionAt(o.trial, o.fit.Scale, e)
		if err == nil {
			gradient, curvature := model.Block(e)
			l.score(l.laplaceOf(l.expand(o.accepted[e], d)), gradient, curvature)
		}
		return err
	})
	if err != nil {
		return err
	}
	gradient, diagonal := model.Totals()
	for _, k := range o.byVariance {
		slot := o.Slots.Param[k]
		o.toSpread(model, slot, gradient[slot], diagonal[slot])
	}
	o.priors(model)
	return nil
}

// toSpread turns the derivatives by a variance into ones by its spread. The slope of the square is zero at zero, which would
// trap a descent there. So it takes the slope of the chord to the spread that scoring of the variance aims at.
// At the optimum the two are the same.
func (o *objective) toSpread(model *trust.Quadratic, slot int, gradient, information float64) {
	spread := o.trial[slot]
	aim := spread
	if !o.unknowns[slot].Fixed && information > 0 {
		aim = math.Sqrt(max(spread*spread-gradient/information, 0))
	}
	chord, width := spread+aim, model.Width()
	for block := range model.Blocks {
		g, h := model.Block(block)
		g[slot] *= chord
		floats.Scale(chord, h[slot*width:][:slot+1])
		for i := slot; i < width; i++ {
			h[i*width+slot] *= chord
		}
	}
	if chord == 0 && information > 0 {
		// This curvature puts Wald's interval where the quadratic in the variance reaches the threshold.
		const twiceThreshold = 3.84
		_, h := model.Block(0)
		h[slot*width+slot] = gradient + math.Sqrt(gradient*gradient+twiceThreshold*information)
	}
}

func (o *objective) Checkpoint() (restore func()) {
	accepted := o.accepted
	return func() { o.accepted = accepted }
}

func (o *objective) end() *engine.Fit {
	fit := *o.fit
	fit.Scale, fit.Factor = slices.Clone(fit.Scale), 1
	if !fit.Objective.HasModelError() {
		fit.Objective = engine.Single
	}
	setSubjects(&fit, o.accepted)
	return &fit
}

func setSubjects(fit *engine.Fit, subjects []*engine.Subject) {
	fit.Subjects, fit.States, fit.Diffuse = subjects, nil, nil
	for _, s := range subjects {
		if fit.States = append(fit.States, s.Path); s.Diffuse != nil {
			fit.Diffuse = append(fit.Diffuse, s.Diffuse)
		}
	}
}

// fill puts the most likely effects in a point.
func (o *objective) fill(point []float64) {
	for e, s := range o.accepted {
		for j, effect := range o.population.Effects {
			point[o.Shape.Index(e, o.slots[j])], _ = effect.FromNormal(s.At[j])
		}
	}
}
