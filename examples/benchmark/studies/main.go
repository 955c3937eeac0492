// Studies times oos.Assimilate, intervals and restarts included, and prints the tables of docs/performance.md.
//
// It fits twins of stiff models, many experiments, and one study at growing sizes.
// Given a folder of studies with their expected.json, it also fits those beside SciPy.
package main

import (
	"context"
	"embed"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/assim/assim/internal/fixture/studyset"
	"github.com/assim/assim/oos"
)

//go:embed *.py
var peer embed.FS

var (
	repeats = flag.Int("repeats", 3, "runs of each timing, of which the fastest counts")
	folder  = flag.String("studies", "", "the `folder` of the studies to fit beside SciPy")
	python  = flag.String("python", "/usr/bin/python3", "a Python that has SciPy")
	only    = flag.String("only", "", "one table: stiff, experiments, growth or scipy")
)

func main() {
	log.SetFlags(0)
	flag.Parse()
	tables := map[string]func(context.Context) error{"stiff": stiff, "experiments": experiments, "growth": growth, "scipy": besideSciPy}
	for _, name := range []string{"stiff", "experiments", "growth", "scipy"} {
		if *only != "" && *only != name || name == "scipy" && *folder == "" {
			continue
		}
		if err := tables[name](context.Background()); err != nil {
			log.Fatal(err)
		}
		fmt.Println()
	}
}

// timing is the fastest of some fits of one study.
type timing struct {
	*oos.Result
	seconds, megabytes float64
}

func fit(ctx context.Context, text, table string) (timing, error) {
	study, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader(table))
	best := timing{seconds: math.Inf(1)}
	for run := 0; err == nil && run < max(1, *repeats); run++ {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		began := time.Now()
		best.Result, err = oos.Assimilate(ctx, study, nil)
		best.seconds = min(best.seconds, time.Since(began).Seconds())
		runtime.ReadMemStats(&after)
		best.megabytes = float64(after.TotalAlloc-before.TotalAlloc) / 1e6
	}
	return best, err
}

func stiff(ctx context.Context) error {
	fmt.Println("| Twin | Guesses off by | Largest error of a rate | Seconds | Warnings |\n|---|---|---|---|---|")
	for _, twin := range studyset.Stiff() {
		for seed, off := range []float64{2, 0.1} {
			text, table, err := twin.Study(ctx, off, uint64(seed))
			if err != nil {
				return err
			}
			t, err := fit(ctx, text, table)
			if err != nil {
				return fmt.Errorf("%s: %w", twin.Name, err)
			}
			worst := 0.0
			for k, p := range twin.Truth {
				worst = max(worst, math.Abs(t.Params[k].Value/p.Value-1))
			}
			fmt.Printf("| %s | %g | %.2f%% | %.2f | %d |\n", twin.Name, off, 100*worst, t.seconds, len(t.Warnings))
		}
	}
	return nil
}

func experiments(ctx context.Context) error {
	fmt.Println("| Experiments | Exact | Seconds | MB allocated |\n|---|---|---|---|")
	for _, exact := range []bool{true, false} {
		for _, count := range []int{100, 1000} {
			text, table, _ := studyset.Subjects(count, exact)
			t, err := fit(ctx, text, table)
			if err != nil {
				return err
			}
			fmt.Printf("| %d | %t | %.3f | %.1f |\n", count, exact, t.seconds, t.megabytes)
		}
	}
	return nil
}

func besideSciPy(ctx context.Context) error {
	studies, err := studyset.ReadPublished(*folder)
	if err != nil {
		return err
	}
	work, err := os.MkdirTemp("", "assim-studies")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work) //nolint:errcheck // The system clears its temporary files.
	if err := os.CopyFS(work, peer); err != nil {
		return err
	}
	fmt.Println("| Study | Best known nll | nll | ms | SciPy, ms | Times faster |\n|---|---|---|---|---|---|")
	logs, count := 0.0, 0.0
	for _, s := range studies {
		table, err := os.ReadFile(s.Data)
		if err != nil {
			return err
		}
		t, err := fit(ctx, s.Text, string(table))
		if err != nil {
			return fmt.Errorf("%s: %w", s.Name, err)
		}
		fmt.Printf("| %s | %.3f | %.3f | %.1f |", s.Name, s.NLL, t.Inference.NLL, 1e3*t.seconds)
		if s.Name == "boehm" {
			fmt.Println(" | |") // SciPy does not reach this minimum
			continue
		}
		seconds, err := runSciPy(ctx, work, s)
		if err != nil {
			return fmt.Errorf("SciPy on %s: %w", s.Name, err)
		}
		fmt.Printf(" %.0f | %.1f |\n", 1e3*seconds, seconds/t.seconds)
		logs, count = logs+math.Log(seconds/t.seconds), count+1
	}
	fmt.Printf("| geometric mean | | | | | %.1f |\n", math.Exp(logs/count))
	return nil
}

func runSciPy(ctx context.Context, work string, s studyset.Published) (seconds float64, err error) {
	path := filepath.Join(work, "study")
	if err := os.WriteFile(path, []byte(s.Text), 0o600); err != nil {
		return 0, err
	}
	seconds = math.Inf(1)
	for range max(1, *repeats) {
		output, err := exec.CommandContext(ctx, *python, filepath.Join(work, "scipy_fit.py"), path, s.Data).Output()
		var report struct{ Seconds float64 }
		if err == nil {
			err = json.Unmarshal(output, &report)
		}
		if err != nil {
			return 0, err
		}
		seconds = min(seconds, report.Seconds)
	}
	return seconds, nil
}
