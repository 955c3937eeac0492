// Calibration measures whether oos.Assimilate tells the truth about its own accuracy.
//
// For each model it simulates many seeded data sets, fits each from the text of a study
// alone, and compares the estimates, intervals, bands and warnings with what it simulated.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"regexp"
	"slices"
	"text/tabwriter"
)

type options struct {
	first, runs uint64
	models      string
	verbose     bool
}

func main() {
	var o options
	flag.Uint64Var(&o.runs, "runs", 200, "data sets for each model")
	flag.Uint64Var(&o.first, "first", 0, "seed of the first data set")
	flag.StringVar(&o.models, "models", "", "regular expression for the names of the models")
	flag.BoolVar(&o.verbose, "v", false, "print each run and each parameter")
	flag.Parse()
	if _, err := run(context.Background(), os.Stdout, o); err != nil {
		log.Fatal(err)
	}
}

// run prints a row for each model that is chosen, as soon as it is done.
func run(ctx context.Context, out io.Writer, o options) ([]summary, error) {
	chosen, err := regexp.Compile(o.models)
	if err != nil {
		return nil, err
	}
	if o.runs < 2 {
		return nil, fmt.Errorf("a scatter needs at least 2 runs, not %d", o.runs)
	}
	const row = "%-19s\t%7s\t%5s\t%9s\t%5s\t%8s\t%6s\t%5s\t%6s\t%6s\t%7s\n"
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintf(table, row,
		"model", "samples", "bias", "intervals", "width", "subjects", "bands", "error", "warned", "failed", "seconds")
	_, _ = fmt.Fprintf(table, row, "target", "", "<0.5", "90-98", "<1.3", "90-98", "90-98", "<1.15", "<5", "0", "")
	var summaries []summary
	for _, m := range slices.Concat(models, recordModels, populations) {
		if !chosen.MatchString(m.name) {
			continue
		}
		s := summarise(m, measureAll(ctx, out, m, o))
		summaries = append(summaries, s)
		_, _ = fmt.Fprintf(table, row, s.cells()...)
		if err := table.Flush(); err != nil {
			return nil, err
		}
		if o.verbose {
			s.printDetails(out)
		}
	}
	if len(summaries) == 0 {
		return nil, fmt.Errorf("no model is named like %q", o.models)
	}
	return summaries, ctx.Err()
}

// measureAll returns the outcome of each run, or nil for one that failed.
func measureAll(ctx context.Context, out io.Writer, m model, o options) (outcomes []*outcome) {
	for seed := o.first; seed < o.first+o.runs; seed++ {
		found, err := measure(ctx, m, seed)
		outcomes = append(outcomes, found)
		if err != nil {
			_, _ = fmt.Fprintf(out, "%s, seed %d: %v\n", m.name, seed, err)
		} else if o.verbose {
			_, _ = fmt.Fprintf(out, "%s, seed %d: %v\n", m.name, seed, found)
		}
	}
	return outcomes
}
