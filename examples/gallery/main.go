// Gallery fits the simulated studies of docs/gallery.md, and prints each estimate beside its true value.
//
//	go run ./examples/gallery [-out DIR] [NAME ...]
//
// With -out it draws a figure for each. The studies in the folder studies can also be given to the program fit.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"text/tabwriter"

	"gonum.org/v1/plot"

	"github.com/assim/assim/oos"
	"github.com/assim/assim/oos/oosplot"
)

// exhibit is a fit of simulated data.
type exhibit struct {
	result *oos.Result
	truth  map[string]float64
	// draw makes the panels of its figure.
	draw func() ([]*plot.Plot, error)
}

var gallery = map[string]func(context.Context) (exhibit, error){
	"spring":     spring,
	"epidemic":   fromText("epidemic", outputs),
	"population": fromText("population", subjects),
	"building":   fromText("building", outputsAndModelError),
	"river":      fromText("river", field),
	"pathway":    fromText("pathway", subjects),
	"ball":       fromText("ball", outputs),
	"simulator":  simulator,
	"filter":     filter,
}

func main() {
	err := run(context.Background(), os.Args[1:], os.Stdout)
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "gallery:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, out io.Writer) error {
	flags := flag.NewFlagSet("gallery", flag.ContinueOnError)
	dir := flags.String("out", "", "draw the figures in this `directory`")
	if err := flags.Parse(args); err != nil {
		return err
	}
	all, names := slices.Sorted(maps.Keys(gallery)), flags.Args()
	if len(names) == 0 {
		names = all
	}
	for _, name := range names {
		fit, found := gallery[name]
		if !found {
			return fmt.Errorf("there is no %q; name some of %v", name, all)
		}
		shown, err := fit(ctx)
		if err == nil {
			err = shown.print(out, name)
		}
		if err == nil && *dir != "" {
			err = shown.save(filepath.Join(*dir, name+".png"))
		}
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func (e exhibit) print(out io.Writer, name string) error {
	table := tabwriter.NewWriter(out, 12, 0, 2, ' ', 0)
	_, _ = fmt.Fprintf(table, "%s\ttrue\testimate\t95%% interval\n", name)
	for k, p := range e.result.Params {
		if truth, known := e.truth[p.Name]; known {
			ends := e.result.Inference.Intervals[k]
			_, _ = fmt.Fprintf(table, "  %s\t%g\t%.3g\t[%.3g, %.3g]\n", p.Name, truth, p.Value, ends[0], ends[1])
		}
	}
	for _, w := range e.result.Warnings {
		_, _ = fmt.Fprintf(table, "  warning: %s\n", w.Message)
	}
	return table.Flush()
}

func (e exhibit) save(path string) error {
	panels, err := e.draw()
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	if len(panels) > 2 {
		return oosplot.SaveGrid(path, panels...)
	}
	return oosplot.Save(path, panels...)
}
