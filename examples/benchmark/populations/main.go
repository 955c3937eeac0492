// Populations times oos.Assimilate on random effects, intervals included, and prints the tables of docs/populations.md.
//
// It fits one simulated study with more and more subjects. Given a folder of studies with their expected.json,
// it also fits those, beside nlmixr2 if it is given a script for that.
package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/assim/assim/examples/internal/studyreport"
	"github.com/assim/assim/oos"
)

var (
	repeats = flag.Int("repeats", 3, "runs of each timing, of which the fastest counts")
	most    = flag.Int("subjects", 10000, "the most subjects of the simulated study, or 0 to leave it out")
	folder  = flag.String("studies", "", "the `folder` of the studies to fit")
	peer    = flag.String("peer", "", "an R `script` that takes that folder and a name, and prints name, nll and seconds as JSON")
	rscript = flag.String("rscript", "Rscript", "an Rscript that has nlmixr2")
)

func main() {
	log.SetFlags(0)
	flag.Parse()
	err := growth(context.Background())
	if err == nil && *folder != "" {
		err = besidePeer(context.Background())
	}
	if err != nil {
		log.Fatal(err)
	}
}

// fit returns a result, and the least seconds that it took to read the study, fit it and write its JSON.
func fit(ctx context.Context, text, table []byte) (result *oos.Result, seconds float64, err error) {
	seconds = math.Inf(1)
	for range max(1, *repeats) {
		began := time.Now()
		study, err := oos.ReadStudy(bytes.NewReader(text), bytes.NewReader(table))
		if err == nil {
			result, err = oos.Assimilate(ctx, study, nil)
		}
		if err == nil {
			err = studyreport.Report{Result: result}.WriteJSON(ctx, io.Discard)
		}
		if err != nil {
			return nil, 0, err
		}
		seconds = min(seconds, time.Since(began).Seconds())
	}
	return result, seconds, nil
}

const oral = `gut' = -ka*gut
body' = ka*gut - cl/v*body
gut(0) = 0
body(0) = 0
exact all
estimate ka = 1 each ~ lognormal
estimate cl = 2 each ~ lognormal
estimate v = 20 each ~ lognormal
report half_life = log(2)*v/cl
dose amt to gut
observe level = body/v
experiment id
time t`

// oralTable has six levels of each subject after a dose of 300.
func oralTable(subjects int) []byte {
	random, table := rand.New(rand.NewPCG(1, 2)), bytes.NewBufferString("id,t,amt,level\n")
	draw := func(median, spread float64) float64 { return median * math.Exp(spread*random.NormFloat64()) }
	for id := range subjects {
		ka, cl, v := draw(1.5, 0.5), draw(3, 0.3), draw(30, 0.2)
		fmt.Fprintf(table, "%d,0,300,\n", id+1)
		for _, t := range []float64{0.5, 1, 2, 6, 12, 24} {
			level := 300 / v * ka / (ka - cl/v) * (math.Exp(-cl/v*t) - math.Exp(-ka*t))
			fmt.Fprintf(table, "%d,%g,0,%.3f\n", id+1, t, level+0.4*random.NormFloat64())
		}
	}
	return table.Bytes()
}

func growth(ctx context.Context) error {
	last := math.NaN()
	for subjects := 100; subjects <= *most; subjects *= 10 {
		if math.IsNaN(last) {
			fmt.Println("| Subjects | Seconds | Times the row before | Warnings |\n|---|---|---|---|")
		}
		result, seconds, err := fit(ctx, []byte(oral), oralTable(subjects))
		if err != nil {
			return err
		}
		ratio := strings.TrimSuffix(fmt.Sprintf("%.1f", seconds/last), "NaN")
		fmt.Printf("| %d | %.2f | %s | %d |\n", subjects, seconds, ratio, len(result.Warnings))
		last = seconds
	}
	return nil
}

// expected has the range of each estimate, and the peer's negative log-likelihood at its optimum.
type expected struct {
	Params map[string][2]float64
	NLL    float64
}

// lands reports whether a result is within the ranges. Its likelihood may differ a little, as the approximations do.
func (e expected) lands(result *oos.Result) bool {
	const slack = 2
	within := 0
	for _, p := range result.Params {
		if ends, stated := e.Params[p.Name]; stated && ends[0] <= p.Value && p.Value <= ends[1] {
			within++
		}
	}
	return within == len(e.Params) && result.Inference.NLL <= e.NLL+slack
}

func besidePeer(ctx context.Context) error {
	var all map[string]expected
	file, err := os.ReadFile(filepath.Join(*folder, "expected.json"))
	if err == nil {
		err = json.Unmarshal(file, &all)
	}
	if err != nil {
		return err
	}
	fmt.Println("\n| Study | Lands | nll | Seconds | nlmixr2's nll | Its seconds | Ratio |\n|---|---|---|---|---|---|---|")
	for _, name := range slices.Sorted(maps.Keys(all)) {
		text, textErr := os.ReadFile(filepath.Join(*folder, name+".study"))
		table, tableErr := os.ReadFile(filepath.Join(*folder, name+".csv"))
		if err := errors.Join(textErr, tableErr); err != nil {
			return err
		}
		result, seconds, err := fit(ctx, text, table)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		lands, peers := all[name].lands(result), runPeer(ctx, name, seconds)
		fmt.Printf("| %s | %v | %.2f | %.3f | %s |\n", name, lands, result.Inference.NLL, seconds, peers)
	}
	return nil
}

// runPeer returns the peer's three cells. They are empty if there is no peer, or if it fails, which is logged.
func runPeer(ctx context.Context, name string, own float64) string {
	const empty = " | | "
	if *peer == "" {
		return empty
	}
	var found struct{ NLL, Seconds float64 }
	out, err := exec.CommandContext(ctx, *rscript, *peer, *folder, name).Output()
	if err == nil {
		err = json.Unmarshal(out[max(bytes.LastIndex(out, []byte(`{"name"`)), 0):], &found)
	}
	if err != nil {
		log.Printf("the peer failed on %s: %v; -rscript must name an Rscript that has nlmixr2 and jsonlite", name, err)
		return empty
	}
	return fmt.Sprintf("%.2f | %.1f | %.0f", found.NLL, found.Seconds, found.Seconds/own)
}
