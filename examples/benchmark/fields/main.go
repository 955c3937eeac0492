// Fields times oos.Assimilate on equations on a grid, intervals included, beside a NumPy script for each.
//
// The script also simulates the data.
// A fifth study, a cascade, is read from files and timed beside an earlier build of examples/fit.
package main

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/assim/assim/model/series"
	"github.com/assim/assim/oos"
)

//go:embed peer.py
var script string

var (
	python  = flag.String("python", "/usr/bin/python3", "a Python that has SciPy")
	only    = flag.String("only", "", "run only the studies whose names begin with this")
	repeats = flag.Int("repeats", 3, "runs of each timing, of which the fastest counts")
	limit   = flag.Duration("limit", time.Minute, "the most that one fit may take")
	cascade = flag.String("cascade", "", "the `path` of the cascade's .study and .csv, without the ending")
	before  = flag.String("before", "", "an earlier build of examples/fit, which gets the cascade with exact equations")
)

const (
	rod = `T[i]' = kappa*N^2*(T[i-1] - 2*T[i] + T[i+1]) for i in 1..N
T[0] = end
T[N+1] = T[N-1]
estimate kappa = 0.02 in [0, inf]
input end
observe near = T[N/5]
observe middle = T[N/2]
observe far = T[9*N/10]
`
	flame = `h = 0.6875
u[i]' = -(u[i+1] - u[i-1])*(u[i+1] + u[i] + u[i-1])/(6*h) - bend[i] - nu*(bend[i-1] - 2*bend[i] + bend[i+1])/h^2 for i in 1..N
bend[i] = (u[i-1] - 2*u[i] + u[i+1])/h^2 for i in 1..N
periodic u, bend
estimate nu = 1.3 in [0, inf]
observe y[i] = u[4*i] for i in 1..N/4
`
	// firstScored is the row from which the peer measures the error of the states.
	firstScored = 50
)

var studies = []struct{ name, text string }{
	{"rod-50", "N = 50\n" + rod},
	{"rod-200", "N = 200\n" + rod + "T[i](0) = 0 for i in 1..N\nexact all\n"},
	{"flame-32", "N = 32\n" + flame},
	{"flame-256", "N = 256\n" + flame},
}

func main() {
	log.SetFlags(0)
	flag.Parse()
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	folder, err := os.MkdirTemp("", "fields")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(folder) }()
	if _, err := runPeer(ctx, folder, "make"); err != nil {
		return err
	}
	fmt.Println("| Study | Engine | Result | The peer's | Seconds | The peer's | Times as fast |\n|---|---|---|---|---|---|---|")
	for _, s := range studies {
		if strings.HasPrefix(s.name, *only) {
			err = errors.Join(err, besideNumPy(ctx, folder, s.name, s.text))
		}
	}
	if *cascade != "" && strings.HasPrefix("cascade", *only) {
		err = errors.Join(err, besideEarlierBuild(ctx, folder))
	}
	return err
}

func runPeer(ctx context.Context, folder, task string) ([]byte, error) {
	command := exec.CommandContext(ctx, *python, "-c", script, folder, task)
	command.Stderr = os.Stderr
	output, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("the peer's %s: %w", task, err)
	}
	return output, nil
}

// fit returns the result of a study, and the least seconds that it took from the text on.
func fit(ctx context.Context, text, tablePath string) (result *oos.Result, seconds float64, err error) {
	table, err := os.ReadFile(tablePath)
	seconds = math.Inf(1)
	for run := 0; err == nil && run < max(1, *repeats); run++ {
		began := time.Now()
		var study oos.Study
		if study, err = oos.ReadStudy(strings.NewReader(text), bytes.NewReader(table)); err == nil {
			timed, cancel := context.WithTimeout(ctx, *limit)
			result, err = oos.Assimilate(timed, study, nil)
			cancel()
		}
		seconds = min(seconds, time.Since(began).Seconds())
	}
	return result, seconds, err
}

func printRow(name string, result *oos.Result, ours, theirs string, seconds, peerSeconds float64) {
	fmt.Printf("| %s | %s | %s | %s | %.3g | %.3g | %.3g |\n",
		name, result.Solver, ours, theirs, seconds, peerSeconds, peerSeconds/seconds)
}

func besideNumPy(ctx context.Context, folder, name, text string) error {
	result, seconds, err := fit(ctx, text, filepath.Join(folder, name+".csv"))
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	var peer map[string]float64
	peerSeconds := math.Inf(1)
	for range max(1, *repeats) {
		output, err := runPeer(ctx, folder, name)
		if err == nil {
			err = json.Unmarshal(output, &peer)
		}
		if err != nil {
			return err
		}
		peerSeconds = min(peerSeconds, peer["seconds"])
	}
	param := result.Params[0]
	ours := fmt.Sprintf("%s %.5g ± %.2g", param.Name, param.Value, result.Uncertainty.Params[0])
	theirs := fmt.Sprintf("%.5g ± %.2g", peer[param.Name], peer["error"])
	if peerError, scored := peer["rms_after_50_rows"]; scored {
		truth, err := readSeries(filepath.Join(folder, name+"-truth.csv"))
		if err != nil {
			return err
		}
		rms, covered := compare(result.States, result.Uncertainty.States, truth, firstScored)
		ours += fmt.Sprintf(", RMS error %.3f, bands cover %.0f%%", rms, 100*covered)
		theirs += fmt.Sprintf(", RMS error %.3f", peerError)
	}
	printRow(name, result, ours, theirs, seconds, peerSeconds)
	return nil
}

func readSeries(path string) (*series.Series, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return series.ReadCSV(bytes.NewReader(text), nil)
}

// compare returns the RMS error of the states from a row on, and the share of the true values within their 95% bands.
func compare(states, deviations, truth *series.Series, first int) (rms, covered float64) {
	rows, columns := truth.Values.Dims()
	for row := first; row < rows; row++ {
		for i := range columns {
			miss := states.Values.At(row, i) - truth.Values.At(row, i)
			if rms += miss * miss; math.Abs(miss) < 1.96*deviations.Values.At(row, i) {
				covered++
			}
		}
	}
	count := float64((rows - first) * columns)
	return math.Sqrt(rms / count), covered / count
}

func besideEarlierBuild(ctx context.Context, folder string) error {
	text, err := os.ReadFile(*cascade + ".study")
	if err != nil {
		return err
	}
	result, seconds, err := fit(ctx, string(text), *cascade+".csv")
	if err != nil {
		return fmt.Errorf("cascade: %w", err)
	}
	theirs, peerSeconds := "not run", math.NaN()
	if *before != "" {
		exact := filepath.Join(folder, "exact.study")
		if err := os.WriteFile(exact, append(text, "\nexact all\n"...), 0o600); err != nil {
			return err
		}
		began := time.Now()
		command := exec.CommandContext(ctx, *before, "-out", filepath.Join(folder, "out"), exact, *cascade+".csv")
		if output, err := command.CombinedOutput(); err != nil {
			return fmt.Errorf("%s: %w\n%s", *before, err, output)
		}
		theirs, peerSeconds = "with `exact all`", time.Since(began).Seconds()
	}
	printRow(filepath.Base(*cascade), result, fmt.Sprintf("nll %.2f", result.Inference.NLL), theirs, seconds, peerSeconds)
	return nil
}
