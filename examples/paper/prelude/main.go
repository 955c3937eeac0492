// Prelude repeats the paper's scalar example. A quantity ζ is observed as η = ζ + r
// and estimated by y = αη + (1-α)η0, which leans towards a first guess η0.
//
// Each row of the series is an independent repeat, so the scores are the paper's
// expectations, and can be set beside its closed forms.
package main

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/examples/internal/report"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/oos/oosplot"
)

const (
	firstGuess = 0.0
	offset     = 1.0 // |ζ - η0|
	variance   = 0.5 // the paper's s
)

func main() { report.Main(run) }

func alpha(logit float64) float64 { return 1 / (1 + math.Exp(-logit)) }

func estimate(_ context.Context, obs *series.Series, logit float64) (*mat.Dense, error) {
	a := alpha(logit)
	var y mat.Dense
	y.Apply(func(_, _ int, eta float64) float64 { return a*eta + (1-a)*firstGuess }, obs.Values)
	return &y, nil
}

func run(ctx context.Context, r *report.Report) (oos.Point, error) {
	repeats := 200_000
	if r.Small {
		repeats = 10_000
	}
	truth := &series.Series{
		Times:  floats.Span(make([]float64, repeats), 1, float64(repeats)),
		Values: mat.NewDense(repeats, 1, nil),
	}
	// ζ lies on either side of η0 at random, or the residuals would be correlated.
	random := rand.New(rand.NewPCG(r.Seed, 1))
	for k := range repeats {
		truth.Values.Set(k, 0, firstGuess+math.Copysign(offset, random.NormFloat64()))
	}
	white := noise.White{Variance: variance}
	obs, err := noise.Add(truth, white, random)
	if err != nil {
		return oos.Point{}, err
	}

	scheme, criterion := oos.Func{Fit: estimate, Concurrent: true}, oos.Cp{Noise: white}
	settings := &oos.Settings{Truth: truth, Probes: 2, Tolerance: 0.005}
	tuned, err := oos.Tune(ctx, scheme, obs, criterion, settings)
	if err != nil {
		return oos.Point{}, err
	}
	r.Warn("prelude", tuned)
	best, bias := tuned.Best, offset*offset
	r.Printf("|ζ - η0| = %g, s = %g, %d repeats\n", offset, variance, repeats)
	r.Printf("\there\tthe paper's formula")
	r.Printf("best α\t%.4f\t%.4f", alpha(best.Logit), bias/(bias+variance))
	r.Printf("sensitivity\t%.4f\t%.4f", best.Sensitivity, bias/(bias+variance))
	r.Printf("mean square error\t%.4f\t%.4f", best.Assimilation, 1/(1/variance+1/bias))
	r.Printf("out-of-sample less mean square error\t%.4f\t%.4f", best.OutOfSample-best.Assimilation, variance)

	grid, err := oos.Sweep(ctx, scheme, obs, criterion, floats.Span(make([]float64, 21), best.Logit-2.5, best.Logit+2.5), settings)
	if err != nil {
		return best, err
	}
	p, err := oosplot.TradeOff(grid)
	if err != nil {
		return best, err
	}
	p.Title.Text = "The scalar estimator"
	r.Figure("prelude", p)
	r.Curve("prelude", grid)
	return best, nil
}
