// Variational repeats the paper's four variational experiments: small and large
// noise, with all or every second variable of Lorenz '96 observed. In each it
// searches for the weight from a cold start, and then scores a grid of weights to
// see how good the choice was.
package main

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/examples/internal/report"
	"github.com/assim/assim/examples/internal/twin"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/oos/oosplot"
)

type scenario struct {
	name, title string
	twin        twin.Settings
	// The paper's best logit, Var[γZ] and signal-to-noise ratio.
	logit, coupling, decibels string
}

var scenarios = []scenario{
	{"small-all", "small noise, all observed", twin.Settings{Gamma: 0.01, NoiseVariance: 1e-4}, "4.1", "0.000228", "57"},
	{"large-all", "large noise, all observed", twin.Settings{}, "4.41", "2.016", "16"},
	{"small-half", "small noise, half observed", twin.Settings{Gamma: 0.01, NoiseVariance: 1e-4, EverySecond: true}, "-", "0.000228", "57"},
	{"large-half", "large noise, half observed", twin.Settings{EverySecond: true}, "-", "2.016", "16"},
}

// The small version has this many slow variables and samples.
const smallSlow, smallSamples = 10, 769

var logits = []float64{2, 2.5, 3, 3.5, 3.75, 4, 4.25, 4.5, 5, 5.5, 6, 7, 8, 10, 12}

// outcome is what one scenario shows.
type outcome struct {
	best oos.Point
	// excess is the assimilation error at best over the least on the grid, less 1.
	excess float64
	// drift is that of [report.Drift] from logit 3 to 12.
	drift float64
	// fresh is the out-of-sample error at best by its definition.
	fresh float64
}

func main() { report.Main(run) }

func run(ctx context.Context, r *report.Report) ([]outcome, error) {
	var outcomes []outcome
	for _, s := range scenarios {
		s.twin.Seed, s.twin.Euler = r.Seed, !r.Small
		if r.Small {
			s.twin.Slow, s.twin.Samples = smallSlow, smallSamples
		}
		o, err := s.run(ctx, r)
		if err != nil {
			return nil, err
		}
		outcomes = append(outcomes, o)
	}
	return outcomes, nil
}

func (s scenario) run(ctx context.Context, r *report.Report) (o outcome, err error) {
	e, err := twin.New(ctx, &s.twin)
	if err != nil {
		return o, err
	}
	scheme, criterion, settings := oos.Variational{Model: e.Model}, oos.Cp{Noise: e.Noise}, &oos.Settings{Truth: e.Truth}
	tuned, err := oos.Tune(ctx, scheme, e.Observations, criterion, settings)
	if err != nil {
		return o, err
	}
	r.Warn(s.name, tuned)
	grid, err := oos.Sweep(ctx, scheme, e.Observations, criterion, logits, settings)
	if err != nil {
		return o, err
	}
	if len(grid.Failures) > 0 {
		return o, grid.Failures[0].Err
	}

	least := report.LeastAssimilation(grid.Curve)
	o = outcome{best: tuned.Best, excess: tuned.Best.Assimilation/least.Assimilation - 1, drift: report.Drift(grid.Curve, e.Noise.Variance, 3)}
	if o.fresh, err = errorOnFreshData(e, tuned, r.Seed); err != nil {
		return o, err
	}
	at4 := grid.Curve[slices.Index(logits, 4)]
	r.Printf("%s\there\tpaper", s.title)
	r.Printf("Var[γZ]\t%.4g\t%s", variance(e.Coupling.Values), s.coupling)
	r.Printf("signal to noise, dB\t%.1f\t%s", 10*math.Log10(variance(e.Truth.Values)/e.Noise.Variance), s.decibels)
	r.Printf("chosen logit\t%.2f\t%s", o.best.Logit, s.logit)
	r.Printf("A_A there\t%.4g\t-", o.best.Assimilation)
	r.Printf("above the least on the grid, at logit %g\t%.2f%%\t-", least.Logit, 100*o.excess)
	r.Printf("E_oos, estimated and on fresh data\t%.5g, %.5g\t-", o.best.OutOfSample, o.fresh)
	r.Printf("E_oos - A_A off ρ0, logit 3 to 12\t%.2f%%\t-", 100*o.drift)
	r.Printf("A_T, sensitivity, A_A at logit 4\t%.4g, %.4g, %.4g\t-", at4.Tracking, at4.Sensitivity, at4.Assimilation)
	if s.twin.EverySecond {
		r.Printf("RMS error of the hidden variables\t%.3g\t-", hiddenError(e, tuned))
	}
	r.Printf("")

	// The figure is the grid's, with the point that the search chose.
	shown := *grid
	shown.Best, shown.Curve = tuned.Best, append(slices.Clone(grid.Curve[:slices.Index(logits, 7)+1]), tuned.Best)
	p, err := oosplot.TradeOff(&shown)
	if err != nil {
		return o, err
	}
	p.Title.Text = "Lorenz '96, " + s.title
	r.Figure("variational-"+s.name, p)
	r.Curve("variational-"+s.name, grid)
	return o, nil
}

func variance(m *mat.Dense) float64 { return stat.Variance(m.RawMatrix().Data, nil) }

// errorOnFreshData scores the fitted outputs against new measurements of the truth.
func errorOnFreshData(e *twin.Experiment, result *oos.Result, seed uint64) (float64, error) {
	const draws = 20
	source, sum := rand.NewPCG(seed, 1), 0.0
	rows, columns := result.Outputs.Values.Dims()
	for range draws {
		fresh, err := noise.Add(e.Signal, e.Noise, source)
		if err != nil {
			return 0, err
		}
		fresh.Values.Sub(fresh.Values, result.Outputs.Values)
		sum += math.Pow(fresh.Values.Norm(2), 2)
	}
	return sum / float64(draws*rows*columns), nil
}

// hiddenError is the RMS error of the variables that are not observed.
func hiddenError(e *twin.Experiment, result *oos.Result) float64 {
	var fit, truth []float64
	for j := 1; j < e.Model.N; j += 2 {
		fit, truth = append(fit, mat.Col(nil, j, result.States.Values)...), append(truth, mat.Col(nil, j, e.Truth.Values)...)
	}
	return floats.Distance(fit, truth, 2) / math.Sqrt(float64(len(fit)))
}
