// Differences measures the evidence for three places where the variational results
// part from the paper's text: the size of the small noise, the best weight for large
// noise, and the drift of the out-of-sample error at high weights.
package main

import (
	"context"
	"math"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/plot/plotter"

	"github.com/assim/assim/examples/internal/report"
	"github.com/assim/assim/examples/internal/twin"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/oos/oosplot"
)

// evidence is what the program finds.
type evidence struct {
	// literalLogit is the best logit if the small noise has variance 0.01.
	literalLogit float64
	// exact and firstOrder are E_oos - A_A at logit 12, with each form of the sensitivity.
	exact, firstOrder float64
}

func main() { report.Main(run) }

func run(ctx context.Context, r *report.Report) (found evidence, err error) {
	large := twin.Settings{Seed: r.Seed, Euler: !r.Small}
	if r.Small {
		large.Slow, large.Samples = 10, 513
	}
	literal := large
	literal.Gamma, literal.NoiseVariance = 0.01, 0.01
	e, err := twin.New(ctx, &literal)
	if err != nil {
		return found, err
	}
	tuned, err := oos.Tune(ctx, oos.Variational{Model: e.Model}, e.Observations, oos.Cp{Noise: e.Noise}, nil)
	if err != nil {
		return found, err
	}
	r.Warn("variance 0.01", tuned)
	found.literalLogit = tuned.Best.Logit
	r.Printf("small noise, with a variance of 0.01\there\tpaper")
	r.Printf("signal to noise, dB\t%.1f\t57", 10*math.Log10(stat.Variance(e.Truth.Values.RawMatrix().Data, nil)/e.Noise.Variance))
	r.Printf("chosen logit\t%.2f\t4.1\n", found.literalLogit)

	if e, err = twin.New(ctx, &large); err != nil {
		return found, err
	}
	logits := []float64{4, 4.41, 6, 7, 8, 9, 10, 10.5, 11, 11.5, 12}
	grid, err := oos.Sweep(ctx, oos.Variational{Model: e.Model}, e.Observations, oos.Cp{Noise: e.Noise}, logits, &oos.Settings{Truth: e.Truth})
	if err != nil {
		return found, err
	}
	if len(grid.Failures) > 0 {
		return found, grid.Failures[0].Err
	}
	r.Printf("large noise: logit\tA_A\tsensitivity, exact\tΔt√β/2\tE_oos - A_A, exact\twith Δt√β/2")
	var rows [][]float64
	var exactLine, firstLine plotter.XYs
	for _, p := range grid.Curve {
		// The paper's first-order formula tends to this once the weight outruns the dynamics.
		first := twin.Spacing * math.Exp(p.Logit/2) / 2
		found.exact, found.firstOrder = p.OutOfSample-p.Assimilation, p.Tracking+2*e.Noise.Variance*first-p.Assimilation
		r.Printf("%g\t%.4g\t%.4f\t%.4f\t%.4f\t%.4f", p.Logit, p.Assimilation, p.Sensitivity, first, found.exact, found.firstOrder)
		rows = append(rows, []float64{p.Logit, p.Assimilation, p.Sensitivity, first, found.exact, found.firstOrder})
		exactLine = append(exactLine, plotter.XY{X: p.Logit, Y: found.exact})
		firstLine = append(firstLine, plotter.XY{X: p.Logit, Y: found.firstOrder})
	}
	r.CSV("differences", "logit,assimilation,sensitivity,first_order_sensitivity,difference,first_order_difference", rows)

	p := oosplot.New("logit α", "out-of-sample less assimilation error")
	p.Title.Text = "The drift at high weights, large noise"
	report.Line(p, "first order, Δt√β/2", report.Vermilion, firstLine)
	report.Line(p, "exact sensitivity", report.Blue, exactLine)
	report.Guide(p, "theory: ρ0", plotter.XYs{{X: 4, Y: e.Noise.Variance}, {X: 12, Y: e.Noise.Variance}})
	p.Y.Min -= 0.05
	r.Figure("differences", p)
	return found, nil
}
