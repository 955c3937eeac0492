package main

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"

	"github.com/assim/assim/model"
	"github.com/assim/assim/oos"
)

// flaw is what is wrong with the noise.
type flaw struct {
	name        string
	correlation float64
	// outliers holds their sizes, in standard deviations.
	outliers []float64
}

var flaws = []flaw{
	{name: "clean"},
	{name: "four outliers", outliers: []float64{27, -33, 41, 48}},
	{name: "correlation 0.5", correlation: 0.5},
	{name: "correlation 0.8", correlation: 0.8},
}

// countWarnings adds the runs that gave each kind of warning to the counts.
func (e experiment) countWarnings(ctx context.Context, counts map[oos.WarningKind]int, f flaw, parity, runs, samples int) error {
	for run := range runs {
		random := rand.New(rand.NewPCG(uint64(run), 2))
		obs, err := e.observe(ctx, samples, f.correlation, random)
		if err != nil {
			return err
		}
		for i, row := range random.Perm(samples)[:min(len(f.outliers), samples)] {
			obs.Values.Set(row, 0, obs.Values.At(row, 0)+f.outliers[i]*e.noise)
		}
		result, err := oos.Tune(ctx, oos.Variational{Model: e.model, Observer: model.Select{0}}, obs, e.criterion(parity), nil)
		if err != nil {
			counts["error"]++
			continue
		}
		kinds := map[oos.WarningKind]bool{}
		for _, w := range result.Warnings {
			kinds[w.Kind] = true
			if w.Kind != oos.WarnAtBound {
				kinds["any but at-bound"] = true
			}
		}
		for kind := range kinds {
			counts[kind]++
		}
	}
	return nil
}

// reportWarnings pools the experiments, with and without their model error.
func reportWarnings(ctx context.Context, out io.Writer, runs, samples int) error {
	for _, f := range flaws {
		for _, share := range []float64{1, 0} {
			for parity, criterion := range []string{"Cp", "GCV"} {
				counts := map[oos.WarningKind]int{}
				for _, e := range experiments {
					e.diffusion *= share
					if err := e.countWarnings(ctx, counts, f, parity, runs, samples); err != nil {
						return err
					}
				}
				_, _ = fmt.Fprintf(out, "%-15s  model error %-5t  %-3s  of %d: %v\n", f.name, share > 0, criterion, runs*len(experiments), counts)
			}
		}
	}
	return nil
}
