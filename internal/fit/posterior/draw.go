package posterior

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
)

// draw is one value of the levels, with the normal density of the parameters that goes with it.
type draw struct {
	// point has the levels, and the mean of the parameters.
	point       []float64
	information *trust.Factor
	// inflation is the factor on the parameters' covariance.
	inflation float64
}

// drawAtMode takes the levels as known, and inflates the covariance so that 1.96 deviations reach as far as Student's t.
func (p *Posterior) drawAtMode() draw {
	ridge, _ := p.ridge(1)
	for _, param := range p.Params {
		if param.remote() {
			ridge[param.Index] = math.Inf(1)
		}
	}
	law := p.Freedom.law(1)
	d := draw{p.Mode.Point, new(trust.Factor), law.inflation * square(law.quantile/normalQuantile)}
	p.factor(d.information, ridge)
	return d
}

// Draw returns the states along one trajectory from the posterior of the levels, the parameters and the path,
// in the model that is linearised about the mode.
func (p *Posterior) Draw(ctx context.Context, experiment int, times []float64, random *rand.Rand) (*engine.Line, error) {
	mode, err := p.linearise(ctx, p.Mode)
	if err != nil {
		return nil, err
	}
	v, err := mode.View(experiment, times)
	if err != nil {
		return nil, err
	}
	sampler, ok := v.(engine.Sampler)
	if !ok {
		return nil, fault.New(fault.ErrUnsupported, "the engine of this fit draws no trajectories; use its bands")
	}
	d := p.draws[random.IntN(len(p.draws))]
	path, err := sampler.Draw(d.point, random)
	if err != nil {
		return nil, err
	}
	point := make([]float64, p.Shape.Size())
	for index := range point {
		point[index] = math.Sqrt(d.inflation) * random.NormFloat64()
	}
	d.information.Colour(point)
	floats.Add(point, d.point)

	changes, spread := p.changes(point, experiment), math.Sqrt(p.pathInflation(d))
	line := &engine.Line{Times: v.Line().Times, States: v.Line().States}
	for k, x := range line.States {
		x += spread*path.Shift[k] + floats.Dot(changes, path.Response[k*len(changes):][:len(changes)])
		if p.Study.States[k%len(p.Study.States)].Positive {
			x = max(x, 0)
		}
		line.States[k] = x
	}
	return line, nil
}
