// Stiff times the integrator of multiple shooting beside SUNDIALS' CVODES, with
// sensitivities and at equal error, and prints the table of docs/performance.md.
//
// It builds its peer from the C files in peer/, which needs a C compiler and
// SUNDIALS 6. Without them only the library is timed. Debian 12's libsundials-dev is compiled without optimisation;
// for a fair time, point CPATH, LIBRARY_PATH and LD_LIBRARY_PATH to another build, such as conda-forge's.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"regexp"

	"github.com/assim/assim/examples/benchmark/internal/precision"
	"github.com/assim/assim/internal/fixture/stiffset"
)

// targets are the errors at which the times are compared.
var targets = []float64{1e-4, 1e-7}

func main() {
	log.SetFlags(0)
	repeats := flag.Int("repeats", 5, "runs of each timing")
	only := flag.String("only", "", "run the problems that match this `pattern`")
	verbose := flag.Bool("v", false, "log the time and the error at each tolerance")
	flag.Parse()
	if err := run(context.Background(), *only, max(1, *repeats), *verbose); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, only string, repeats int, verbose bool) error {
	pattern, err := regexp.Compile(only)
	if err != nil {
		return err
	}
	folder, err := os.MkdirTemp("", "assim-stiff")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder) //nolint:errcheck // The system clears its temporary files.
	peers, err := buildPeers(ctx, folder)
	if err != nil {
		log.Printf("timing only the library: %v", err)
	}
	fmt.Println("| Problem | Shooting | ms at 1e-4 | CVODES, ms | Times faster | ms at 1e-7 | CVODES, ms | Times faster |")
	fmt.Println("|---|---|---|---|---|---|---|---|")
	for index, problem := range stiffset.All() {
		if !pattern.MatchString(problem.Name) {
			continue
		}
		for _, restart := range []bool{false, true} {
			j := job{Problem: problem, index: index, restart: restart, repeats: repeats}
			curves, err := j.measure(append([]solver{{"assim", integrate}}, peers...), verbose)
			if err != nil {
				return fmt.Errorf("%s: %w", problem.Name, err)
			}
			printRow(j, curves[0], curves[1:])
		}
	}
	return nil
}

// printRow sets the library beside the peer's best variant for each error.
func printRow(j job, own precision.Curve, peers []precision.Curve) {
	shooting := "single"
	if j.restart {
		shooting = "multiple"
	}
	fmt.Printf("| %s | %s |%s\n", j.Name, shooting, precision.Cells(targets, own, peers))
}
