// Blue repeats the paper's test of the relation logit α = ln(q/(ρ0Δt)), which makes
// the fit the best linear unbiased estimate. The truth is Lorenz '96 driven by white
// noise of intensity q. There are five ratios q/ρ0, and three runs for each.
package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/assim/assim/examples/internal/report"
	"github.com/assim/assim/examples/internal/twin"
	"github.com/assim/assim/model"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/oos/oosplot"
)

// logits holds the three answers of one run.
type logits struct {
	predicted float64 // by the relation
	chosen    float64 // by the out-of-sample error
	closest   float64 // by the assimilation error
}

func main() { report.Main(run) }

func run(ctx context.Context, r *report.Report) ([]logits, error) {
	ratios := []float64{1, 1.5, 2, 5, 10}
	if r.Small {
		ratios = []float64{1, 10}
	}
	var found []logits
	var rows [][]float64
	var line, chosen, closest plotter.XYs
	r.Printf("q/ρ0\tρ0\tq\tpaper: ln(q/(ρ0Δt))\tchosen logit\tlogit of least A_A")
	for _, ratio := range ratios {
		// The paper says only that ρ0 and q lie between 0.01 and 2.
		for _, variance := range []float64{0.01, 0.05, min(0.25, 2/ratio)} {
			q := ratio * variance
			l, err := experiment(ctx, r, q, variance, rand.NewPCG(r.Seed, uint64(len(found))))
			if err != nil {
				return nil, err
			}
			r.Printf("%g\t%g\t%.4g\t%.2f\t%.2f\t%.2f", ratio, variance, q, l.predicted, l.chosen, l.closest)
			found, rows = append(found, l), append(rows, []float64{q, variance, l.predicted, l.chosen, l.closest})
			line = append(line, plotter.XY{X: l.predicted, Y: l.predicted})
			chosen = append(chosen, plotter.XY{X: l.predicted, Y: l.chosen})
			closest = append(closest, plotter.XY{X: l.predicted, Y: l.closest})
		}
	}
	r.CSV("blue", "q,variance,predicted,chosen,least_assimilation", rows)

	p := oosplot.New("ln(q/(ρ0 Δt))", "logit α")
	p.Title.Text = fmt.Sprintf("White model noise, %d runs", len(found))
	report.Guide(p, "the BLUE relation", line)
	report.Points(p, "least out-of-sample error", report.Blue, draw.PlusGlyph{}, chosen)
	report.Points(p, "least assimilation error", report.Vermilion, draw.RingGlyph{}, closest)
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = 5, 8, 5, 8
	r.Figure("blue", p)
	return found, nil
}

func experiment(ctx context.Context, r *report.Report, q, variance float64, source rand.Source) (l logits, err error) {
	system, samples, step := model.Lorenz96{N: 32, F: twin.Forcing}, 2049, twin.EulerStep
	if r.Small {
		system.N, samples, step = 8, 1025, 4*step
	}
	start, random := make([]float64, system.N), rand.New(source)
	for i := range start {
		start[i] = 5 * random.NormFloat64()
	}
	spinUp, err := model.Simulate(ctx, system, start, []float64{-5, 0}, &model.SimulateSettings{Step: 1e-3})
	if err != nil {
		return l, err
	}
	times := floats.Span(make([]float64, samples), 0, float64(samples-1)*twin.Spacing)
	truth, err := model.Simulate(ctx, system, spinUp.Values.RawRowView(1), times, &model.SimulateSettings{Step: step, Diffusion: q, Source: source})
	if err != nil {
		return l, err
	}
	white := noise.White{Variance: variance}
	obs, err := noise.Add(truth, white, source)
	if err != nil {
		return l, err
	}

	scheme, criterion, settings := oos.Variational{Model: system}, oos.Cp{Noise: white}, &oos.Settings{Truth: truth}
	tuned, err := oos.Tune(ctx, scheme, obs, criterion, settings)
	if err != nil {
		return l, err
	}
	r.Warn(fmt.Sprintf("q = %g, ρ0 = %g", q, variance), tuned)
	l = logits{predicted: math.Log(q / (variance * twin.Spacing)), chosen: tuned.Best.Logit}

	// The least assimilation error is at the vertex of a parabola through three fits.
	const h = 0.3
	sides, err := oos.Sweep(ctx, scheme, obs, criterion, []float64{l.chosen - h, l.chosen + h}, settings)
	if err != nil {
		return l, err
	}
	if len(sides.Failures) > 0 {
		return l, sides.Failures[0].Err
	}
	below, middle, above := sides.Curve[0].Assimilation, tuned.Best.Assimilation, sides.Curve[1].Assimilation
	l.closest = l.chosen + h/2*(below-above)/(below-2*middle+above)
	return l, nil
}
