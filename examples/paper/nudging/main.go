// Nudging repeats the paper's synchronisation experiments, with small and large noise
// and every variable observed: the search for the coupling κ, the curves of the
// scores, the two forms of the sensitivity, and the coupling term κ²A_T.
//
// With -search it does only the search, for large noise.
package main

import (
	"context"
	"errors"
	"flag"
	"math"

	"gonum.org/v1/plot/plotter"

	"github.com/assim/assim"
	"github.com/assim/assim/examples/internal/report"
	"github.com/assim/assim/examples/internal/twin"
	"github.com/assim/assim/nudging"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/oos/oosplot"
)

var searchOnly = flag.Bool("search", false, "only search for κ, in the large-noise case")

var kappas = []float64{7, 8, 10, 12, 14, 17, 20, 28, 40, 80, 160, 320, 640, 1280}

// outcome is what one case shows.
type outcome struct {
	best oos.Point
	// curve has a point for each of kappas.
	curve []oos.Point
	// drift is that of [report.Drift] over the curve.
	drift float64
	// leastCoupling is the κ at the minimum of κ²A_T, for large noise.
	leastCoupling float64
}

func main() { report.Main(run) }

func run(ctx context.Context, r *report.Report) (map[string]outcome, error) {
	outcomes := map[string]outcome{}
	for _, name := range []string{"large", "small"} {
		settings := &twin.Settings{}
		if name == "small" {
			settings = twin.SmallNoise()
		}
		settings.Seed, settings.Samples = r.Seed, 8193 // four times the variational span
		settings.Step = twin.Spacing / 2               // still more accurate than the paper's Euler steps
		if r.Small {
			settings.Slow, settings.Samples = 12, 1025
		}
		e, err := twin.New(ctx, settings)
		if err != nil {
			return nil, err
		}
		tuned, err := oos.Tune(ctx, oos.Nudging{Model: e.Model}, e.Observations, oos.Cp{Noise: e.Noise}, &oos.Settings{Truth: e.Truth})
		if err != nil {
			return nil, err
		}
		r.Warn(name+" noise", tuned)
		o := outcome{best: tuned.Best}
		r.Printf("%s noise\there\tpaper", name)
		r.Printf("chosen κ\t%.1f\t%s", math.Exp(o.best.Logit), map[string]string{"large": "-", "small": "extremely high"}[name])
		r.Printf("A_A there\t%.4g\t-", o.best.Assimilation)
		if *searchOnly {
			return map[string]outcome{name: o}, nil
		}
		if name == "large" {
			if o.leastCoupling, err = couplingTerm(ctx, r, e, math.Exp(o.best.Logit)); err != nil {
				return nil, err
			}
		}
		if err := o.sweep(ctx, r, e, name); err != nil {
			return nil, err
		}
		outcomes[name] = o
	}
	return outcomes, nil
}

// sweep scores each of kappas, and sets the exact sensitivity beside the paper's.
func (o *outcome) sweep(ctx context.Context, r *report.Report, e *twin.Experiment, name string) error {
	var logits []float64
	for _, kappa := range kappas {
		logits = append(logits, math.Log(kappa))
	}
	grid, err := oos.Sweep(ctx, oos.Nudging{Model: e.Model}, e.Observations, oos.Cp{Noise: e.Noise}, logits, &oos.Settings{Truth: e.Truth})
	if err != nil {
		return err
	}
	if len(grid.Failures) > 0 {
		return grid.Failures[0].Err
	}
	rho := e.Noise.Variance
	o.curve, o.drift = grid.Curve, report.Drift(grid.Curve, rho, logits[0])
	least := report.LeastAssimilation(grid.Curve)
	r.Printf("above the least on the grid, at κ = %.0f\t%.2f%%\t-", math.Exp(least.Logit), 100*(o.best.Assimilation/least.Assimilation-1))
	r.Printf("E_oos - A_A off ρ0, κ = 7 to 1280\t%.2f%%\t-\n", 100*o.drift)

	r.Printf("κ\tsensitivity, exact\tpaper: κΔt/2\t(E_oos - A_A)/ρ0, exact\twith κΔt/2")
	for i, p := range grid.Curve {
		if kappa := kappas[i]; kappa == 7 || kappa == 14 || kappa >= 160 {
			first := kappa * twin.Spacing / 2 // what oos.FirstOrder gives
			r.Printf("%g\t%.4f\t%.4f\t%.4f\t%.4f", kappa, p.Sensitivity, first, (p.OutOfSample-p.Assimilation)/rho, (p.Tracking-p.Assimilation)/rho+2*first)
		}
	}
	r.Printf("")
	r.Curve("nudging-"+name, grid)

	grid.Best, grid.Curve = o.best, append(grid.Curve, o.best)
	p, err := oosplot.TradeOff(grid)
	if err != nil {
		return err
	}
	p.Title.Text = "Nudging, " + name + " noise"
	p.X.Max, p.Y.Min, p.Y.Max = 4.5, -0.08*rho, 0.16*rho
	r.Figure("nudging-"+name, p)
	return nil
}

// couplingTerm draws κ²A_T and returns the κ of its minimum. It uses package
// nudging itself, since oos does not score the runs that have not synchronised.
func couplingTerm(ctx context.Context, r *report.Report, e *twin.Experiment, best float64) (float64, error) {
	problem, err := nudging.NewProblem(e.Model, nil, e.Observations, nil)
	if err != nil {
		return 0, err
	}
	var line plotter.XYs
	var rows [][]float64
	for _, kappa := range []float64{0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 10, 12, 14, 16} {
		fit, err := problem.Solve(ctx, math.Log(kappa))
		if err != nil && !errors.Is(err, assim.ErrNotSynchronized) {
			return 0, err
		}
		line, rows = append(line, plotter.XY{X: kappa, Y: fit.Coupling()}), append(rows, []float64{kappa, fit.Coupling()})
	}
	// The term vanishes with κ, so the minimum is a local one.
	i := len(line) - 1
	for i > 0 && line[i-1].Y < line[i].Y {
		i--
	}
	least := line[i]
	r.Printf("κ at the minimum of κ²A_T\t%g\tfar from the best κ", least.X)
	r.CSV("nudging-coupling", "kappa,coupling", rows)

	p := oosplot.New("coupling κ", "coupling term κ² A_T")
	p.Title.Text = "The strength of the pull, large noise"
	report.Line(p, "κ² A_T", report.Blue, line)
	report.Guide(p, "least out-of-sample error", plotter.XYs{{X: best}, {X: best, Y: p.Y.Max}})
	r.Figure("nudging-coupling", p)
	return least.X, nil
}
