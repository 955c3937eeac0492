// Gradient times one likelihood with its gradient on PEtab problems, beside SUNDIALS' CVODES with compiled equations
// and at equal error. It prints a table of docs/performance.md.
//
// It writes each problem's equations as C, which needs a C compiler and SUNDIALS 6 with KLU.
// Without them only the library is timed. Debian 12's libsundials-dev is compiled without optimisation; for a fair time,
// point CPATH, LIBRARY_PATH and LD_LIBRARY_PATH to another build, such as conda-forge's.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/assim/assim/examples/benchmark/internal/precision"
	"github.com/assim/assim/oos/petab"
)

// targets are the errors at which the times are compared.
var targets = []float64{1e-3, 1e-5}

const usual = "Fiedler_BMCSystBiol2016,Beer_MolBioSystems2014,Bachmann_MSB2011,Isensee_JCB2018"

type options struct {
	dir, names string
	repeats    int
	verbose    bool
}

func main() {
	log.SetFlags(0)
	var o options
	flag.StringVar(&o.dir, "dir", "../shared/targets/petab/problems", "the folder with NAME/NAME.yaml")
	flag.StringVar(&o.names, "problems", usual, "their names, with commas")
	flag.IntVar(&o.repeats, "repeats", 3, "runs of each timing")
	flag.BoolVar(&o.verbose, "v", false, "log the time and the error at each tolerance")
	flag.Parse()
	o.repeats = max(1, o.repeats)
	runtime.GOMAXPROCS(1)
	if err := run(context.Background(), os.Stdout, o); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, w io.Writer, o options) error {
	_, _ = fmt.Fprintln(w, "| Problem | ms at 1e-3 | CVODES, ms | Times faster | ms at 1e-5 | CVODES, ms | Times faster |")
	_, _ = fmt.Fprintln(w, "|---|---|---|---|---|---|---|")
	for name := range strings.SplitSeq(o.names, ",") {
		row, err := compare(ctx, name, o)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		_, _ = fmt.Fprintln(w, row)
	}
	return nil
}

// compare returns the row of a problem, with the peer's best variant for each error.
func compare(ctx context.Context, name string, o options) (string, error) {
	read, err := petab.Read(filepath.Join(o.dir, name, name+".yaml"), &petab.Settings{Guesses: petab.Nominal})
	if err != nil {
		return "", err
	}
	p, err := newProblem(ctx, read.Study)
	if err != nil {
		return "", err
	}
	folder, err := os.MkdirTemp("", "assim-gradient")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(folder) //nolint:errcheck // The system clears its temporary files.
	peers, err := p.buildPeers(ctx, folder)
	if err != nil {
		log.Printf("timing only the library: %v", err)
	}
	var curves []precision.Curve
	fastest := math.Inf(1) // of the peers so far, at the last target; a slower variant cannot be the best at any
	for _, s := range append([]solver{{"assim", p.evaluate}}, peers...) {
		curve, err := s.measure(name, fastest, o)
		if err != nil {
			return "", err
		}
		if curves = append(curves, curve); len(curves) > 1 {
			fastest = min(fastest, curve.SecondsAt(targets[len(targets)-1]))
		}
	}
	return "| " + name + " |" + precision.Cells(targets, curves[0], curves[1:]), nil
}

// solver gives the least time of some runs at a tolerance, and the error of the gradient.
type solver struct {
	name string
	run  func(tolerance float64, repeats int) (precision.Sample, error)
}

// measure tries each power of ten until the last target is met, a run takes more seconds than the patience,
// or one fails though its tolerance is not loose.
func (s solver) measure(problem string, patience float64, o options) (curve precision.Curve, err error) {
	for digits := 3; digits <= 11 && math.IsInf(curve.SecondsAt(targets[len(targets)-1]), 1); digits++ {
		sample, err := s.run(math.Pow10(-digits), o.repeats)
		if err != nil {
			return nil, err
		}
		curve = append(curve, sample)
		if o.verbose {
			log.Printf("%s, %s, tolerance 1e-%d: %.3g ms, error %.2g", problem, s.name, digits, 1e3*sample.Seconds, sample.Error)
		}
		if failed := math.IsInf(sample.Seconds, 1); sample.Seconds > patience && !failed || failed && digits > 4 {
			break
		}
	}
	return curve, nil
}
