// Tune measures the bias and the coverage of the parameters that oos.Tune estimates under white
// model error, and how often it warns of clean and of flawed data.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"math"
	"math/rand/v2"
	"os"

	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/model"
	"github.com/assim/assim/oos"
)

func main() {
	runs := flag.Int("runs", 50, "runs of each experiment")
	samples := flag.Int("samples", 500, "samples in a run")
	warnings := flag.Bool("warnings", false, "count the warnings of fits with the true parameters instead")
	flag.Parse()
	report := reportEstimates
	if *warnings {
		report = reportWarnings
	}
	if err := report(context.Background(), os.Stdout, *runs, *samples); err != nil {
		log.Fatal(err)
	}
}

// estimates holds the outcomes of the runs, for each parameter.
type estimates struct {
	values, errors [][]float64
	warned         int
}

// estimate fits from a start that is off by up to a factor of two.
func (e experiment) estimate(ctx context.Context, runs, samples int) (*estimates, error) {
	truth := e.model.Parameters
	all := &estimates{values: make([][]float64, len(truth)), errors: make([][]float64, len(truth))}
	for run := range runs {
		random := rand.New(rand.NewPCG(uint64(run), 1))
		obs, err := e.observe(ctx, samples, 0, random)
		if err != nil {
			return nil, err
		}
		var settings bvp.ActionSettings
		var start []float64
		for _, param := range truth {
			settings.Estimate = append(settings.Estimate, param.Name)
			start = append(start, param.Value*math.Exp2(2*random.Float64()-1))
		}
		scheme := oos.Variational{Model: e.model.WithParams(start), Observer: model.Select{0}, Settings: &settings}
		result, err := oos.Tune(ctx, scheme, obs, e.criterion(run), nil)
		if err != nil {
			return nil, fmt.Errorf("%s, run %d: %w", e.name, run, err)
		}
		for i, param := range result.Params {
			all.values[i], all.errors[i] = append(all.values[i], param.Value), append(all.errors[i], result.Uncertainty.Params[i])
		}
		if len(result.Warnings) > 0 {
			all.warned++
		}
	}
	return all, nil
}

// coverage returns the share of the 95% intervals of parameter i that hold its true value.
func (all *estimates) coverage(i int, truth float64) float64 {
	covered := 0.0
	for run, value := range all.values[i] {
		if math.Abs(value-truth) <= 1.96*all.errors[i][run] {
			covered++
		}
	}
	return covered / float64(len(all.values[i]))
}

func reportEstimates(ctx context.Context, out io.Writer, runs, samples int) error {
	_, _ = fmt.Fprintf(out, "%-12s %-9s %6s %8s %8s %10s %8s %7s\n",
		"model", "parameter", "true", "mean", "scatter", "mean error", "covered", "warned")
	for _, e := range experiments {
		all, err := e.estimate(ctx, runs, samples)
		if err != nil {
			return err
		}
		for i, param := range e.model.Parameters {
			mean, scatter := stat.MeanStdDev(all.values[i], nil)
			_, _ = fmt.Fprintf(out, "%-12s %-9s %6g %8.3f %8.3f %10.3f %7.0f%% %7d\n", e.name, param.Name, param.Value,
				mean, scatter, stat.Mean(all.errors[i], nil), 100*all.coverage(i, param.Value), all.warned)
		}
	}
	return nil
}
