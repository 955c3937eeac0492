package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
)

// restricted gives the likelihood of the levels alone, along the linearisation of the mode. It integrates
// over the parameters, as restricted maximum likelihood does, since they absorb the slow part of model error.
type restricted struct {
	*Posterior
	gaussian engine.Reweigher
	model    *trust.Quadratic
	factor   trust.Factor
	// ridge holds all but the parameters fixed.
	ridge []float64
	// Where model error drives the path, the regression has the bias of the joint minimum. That is its step
	// from the mode, in standard errors. The larger it is, the less of any other step is believed.
	bias, step []float64
	belief     float64
}

func (p *Posterior) newRestricted(mode engine.Reweigher) (*restricted, error) {
	r := &restricted{Posterior: p, gaussian: mode, model: trust.NewQuadratic(p.Shape)}
	ridge, _ := p.ridge(1)
	r.ridge = p.onlyParams(ridge)
	if _, err := r.regress(p.Mode.Point); err != nil {
		return nil, err
	}
	r.bias, r.belief = r.step, 1/(1+floats.Dot(r.step, r.step))
	return r, nil
}

// onlyParams returns a ridge that holds all but the parameters of the signal fixed.
func (p *Posterior) onlyParams(ridge []float64) []float64 {
	held := slices.Repeat([]float64{math.Inf(1)}, len(ridge))
	for _, param := range p.Params {
		if !p.NoiseOnly[param.Param] && !param.remote() {
			held[param.Index] = ridge[param.Index]
		}
	}
	return held
}

// regress sets the factor and the step, and returns the objective.
func (r *restricted) regress(point []float64) (float64, error) {
	value, err := r.gaussian.Regress(point, r.model)
	if err != nil {
		return 0, err
	}
	r.factor.Set(r.model, r.ridge)
	r.step, _ = r.model.Totals()
	r.factor.Whiten(r.step)
	floats.Scale(-1, r.step)
	return value, nil
}

// value is by Laplace's method, or infinite if the model fails. It leaves the step without its bias.
func (r *restricted) value(point []float64) float64 {
	value, err := r.regress(point)
	if err != nil {
		return math.Inf(1)
	}
	floats.Sub(r.step, r.bias)
	return value - r.belief*floats.Dot(r.step, r.step)/2 + r.factor.LogDet()/2
}

// draw takes a point whose value is finite.
func (r *restricted) draw(point []float64) draw {
	r.value(point)
	d := draw{slices.Clone(point), new(trust.Factor), r.Freedom.Redundancy}
	r.factor.Colour(r.step)
	floats.AddScaled(d.point, r.belief, r.step)
	d.information.Set(r.model, r.ridge)
	return d
}
