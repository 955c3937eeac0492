// Tune finds the best weight between a series and a model, and the
// trajectory that goes with it.
//
// Without -data it simulates the paper's large-noise case. Some other uses:
//
//	tune -data nile.csv -model level -out results
//	tune -data x.csv -model lorenz63 -noise-var 0.5 -json
//	tune -data pelts.csv -model lotka-volterra -estimate a,b,c,d -positive all
//	tune -data co2.csv -model seasonal
//	tune -data swings.csv -equations pendulum.txt -estimate damping
//
// Run it with -h for every flag. Progress and warnings go to standard error.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/assim/assim/oos"
)

func main() {
	err := run(context.Background(), os.Args[1:], os.Stdout, os.Stderr)
	if err == nil || errors.Is(err, flag.ErrHelp) {
		return
	}
	fmt.Fprintln(os.Stderr, "tune:", err)
	if errors.Is(err, context.Canceled) {
		os.Exit(130) // as shells report an interrupt
	}
	os.Exit(1)
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	o, err := parseOptions(args, stdout)
	if err != nil {
		return err
	}
	folder := resultFolder(o)
	if o.out != "" {
		// The last run's results go first, so that no failure leaves them to be taken for this one's.
		if err := folder.Prepare(); err != nil {
			return fmt.Errorf("the results cannot go to %s: %w; give -out another directory", o.out, err)
		}
	}
	j, err := newJob(ctx, o)
	if err != nil {
		return err
	}
	if scheme, ok := j.scheme.(oos.Variational); ok && o.verbose {
		scheme.Settings.Logger = slog.New(slog.NewTextHandler(stderr, nil))
	}
	j.settings.Progress = func(p oos.Progress) { _, _ = fmt.Fprintln(stderr, progressLine(p)) }

	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second interrupt ends the program at once
	var result *oos.Result
	start := time.Now()
	if o.given["logit"] {
		result, err = oos.Evaluate(ctx, j.scheme, j.obs, j.criterion, o.logit, &j.settings)
	} else {
		result, err = oos.Tune(ctx, j.scheme, j.obs, j.criterion, &j.settings)
	}
	seconds := time.Since(start).Seconds()
	if errors.Is(err, context.Canceled) && result != nil && len(result.Curve) > 0 && !o.json {
		return errors.Join(fmt.Errorf("the table has only the weights so far: %w", err), printTable(stdout, j, result, seconds))
	}
	if err != nil {
		return err
	}

	for _, w := range result.Warnings {
		_, _ = fmt.Fprintln(stderr, "warning:", w)
	}
	if o.out != "" {
		if err := folder.Save(func(dir string) error { return save(ctx, dir, o, j, result) }); err != nil {
			return err
		}
	}
	if o.json {
		return printJSON(stdout, result, seconds)
	}
	return printTable(stdout, j, result, seconds)
}
