package posterior

import (
	"context"
	"math"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
)

// Residual is one observed value beside the fit.
type Residual struct {
	Experiment, Row int
	// Plain is the value less its mean, and Standard the signed root of its deviance.
	Plain, Standard float64
	// Level is that of its noise.
	Level float64
}

// Residuals returns those of each column.
func (p *Posterior) Residuals() ([][]Residual, error) {
	if p.adopted != nil {
		return p.adoptedResiduals(), nil
	}
	return p.residuals(shooting.NewWorker(context.Background(), p.Layout))
}

func (p *Posterior) residuals(w *shooting.Worker) ([][]Residual, error) {
	if _, err := w.RoughValue(p.Fit); err != nil {
		return nil, err
	}
	residuals := make([][]Residual, len(p.Columns))
	for e, path := range w.Paths {
		err := p.Read(path, p.Fit.Point, len(p.Inexact) > 0, func(v int, r *engine.Reading) {
			residual := Residual{e, r.Row, r.Y - path.Means[v], p.Residual(r), p.Level(path, p.Fit.Point, v)}
			residuals[r.Column] = append(residuals[r.Column], residual)
		})
		if err != nil {
			return nil, err
		}
	}
	return residuals, nil
}

// innovations returns, for each column, what the past of its experiment failed to predict at the mode.
func (p *Posterior) innovations(w *shooting.Worker) [][]Residual {
	frozen := p.mode.As(engine.Levels)
	frozen.Tolerance = p.mode.Tolerance
	innovations := make([][]Residual, len(p.Columns))
	if _, err := w.Evaluate(frozen); err != nil {
		return innovations // the bands report it
	}
	_, _ = w.Reweigh(frozen.Point, shooting.Laplace, func(e int) {
		w.Innovations(e, func(v int, innovation float64) {
			value := p.Grids[e].Values[v]
			innovations[value.Column] = append(innovations[value.Column], Residual{Experiment: e, Row: value.Row, Standard: innovation})
		})
	})
	return innovations
}

// lagOne returns the correlation of neighbours in an experiment, and by how many standard errors it exceeds zero.
// Values are clipped, so that an outlier neither hides a correlation nor makes one.
func lagOne(residuals []Residual) (correlation, errors float64) {
	const clip = 3
	var products, squares, pairs, last float64
	for k, r := range residuals {
		value := min(max(r.Standard, -clip), clip)
		if k > 0 && r.Experiment == residuals[k-1].Experiment {
			products, pairs = products+value*last, pairs+1
		}
		squares, last = squares+value*value, value
	}
	if pairs == 0 || squares == 0 {
		return 0, 0
	}
	correlation = min(products/pairs/(squares/float64(len(residuals))), 0.99)
	return correlation, correlation * math.Sqrt(pairs)
}

// redundancy returns how many values are worth one independent value, as for an autoregression.
func (p *Posterior) redundancy(w *shooting.Worker) float64 {
	const significant = 2.5 // standard errors
	redundancy := 0.0
	for c, innovations := range p.innovations(w) {
		correlation, errors := lagOne(innovations)
		if errors < significant {
			correlation = 0
		}
		redundancy += (1 + correlation) / (1 - correlation) * float64(p.Columns[c].Count) / float64(p.Values)
	}
	return redundancy
}
