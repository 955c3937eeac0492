// Predict uses a saved fit, a study at its guesses or an SBML model on a table of new times and inputs.
//
//	predict [flags] MODEL TABLE
//	predict -study MODEL.xml
//
// docs/predict.md describes it.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
)

func main() {
	if err := run(context.Background(), os.Args[1:], os.Stdin, os.Stdout, os.Stderr); err != nil && !errors.Is(err,
		flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "predict:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) error {
	o, err := parseOptions(args, stdout)
	if err != nil {
		return err
	}
	if extension := strings.ToLower(filepath.Ext(o.files[0])); extension == ".yaml" || extension == ".yml" {
		return errors.New("a PEtab problem must be fitted first; run fit -out DIR on it, and give DIR/model.json here")
	}
	readers := []io.Reader{stdin, stdin}
	for i, path := range o.files {
		if path == standardInput {
			continue
		}
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
		readers[i] = file
	}
	if o.study {
		if err := printStudy(readers[0], stdout); err != nil {
			return fmt.Errorf("%s: %w", o.files[0], err)
		}
		return nil
	}
	out, err := newOutput(o, readers, stdout, stderr)
	if err != nil {
		return err
	}
	if out.fitted, err = readModel(readers[0]); err != nil {
		return fmt.Errorf("%s: %w", o.files[0], err)
	}

	if o.streams() {
		total, err := out.fitted.Follow(ctx, readers[1], o.renamed, &o.settings, out.row)
		if err != nil {
			return err
		}
		return out.end(total)
	}
	table, err := out.fitted.ReadTable(readers[1], o.renamed)
	if err != nil {
		return err
	}
	if o.noise {
		simulated, err := out.fitted.Simulate(ctx, table, &o.settings)
		if err != nil {
			return err
		}
		return out.simulation(simulated)
	}
	prediction, err := out.fitted.Predict(ctx, table, &o.settings)
	if err != nil {
		return err
	}
	return out.whole(prediction)
}
