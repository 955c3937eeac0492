package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"regexp"
	"strings"
	"time"

	"github.com/assim/assim/internal/fixture/ring"
	"github.com/assim/assim/oos"
)

// features lists ways to write one ring. The first is the one to which the others are compared.
var features = []struct {
	name string
	twin ring.Twin
}{
	{"nothing", ring.Twin{}},
	{"positive", ring.Twin{More: "positive all"}},
	{"input", ring.Twin{Input: true}},
	{"bounds", ring.Twin{Estimate: "in [0.01, 10]"}},
	{"prior", ring.Twin{Estimate: "~ normal(1, 10)"}},
	{"stated gain", ring.Twin{Observer: "g*x%d", More: "g = 1.0000001"}},
	{"gain", ring.Twin{Observer: "g*x%d", More: "estimate g = 1"}},
	{"known starts", ring.Twin{Known: true}},
	{"experiments", ring.Twin{Split: true}},
	{"held input", ring.Twin{Jumps: true}},
}

var rings = []struct {
	name    string
	chaotic bool
	stride  int
}{{"linear", false, 1}, {"linear half", false, 2}, {"Lorenz", true, 1}, {"Lorenz half", true, 2}}

func runFeatures(ctx context.Context, out io.Writer, o options) error {
	chosen, err := regexp.Compile(o.cases)
	if err != nil {
		return err
	}
	_, _ = fmt.Fprintln(out, "| Ring | With | Engine | k | Error | Moved | NLL | Seconds | Warnings |")
	_, _ = fmt.Fprintln(out, strings.Repeat("|---", 9)+"|")
	for _, r := range rings {
		var plain *oos.Result
		for _, feature := range features {
			if !chosen.MatchString(r.name + ", " + feature.name) {
				continue
			}
			twin := feature.twin
			twin.States, twin.Rows, twin.Seed, twin.Chaotic, twin.Stride = o.dim, o.rows, o.first, r.chaotic, r.stride
			text, table, _ := twin.Study()
			study, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader(table))
			if err != nil {
				return err
			}
			began := time.Now()
			result, err := oos.Assimilate(ctx, study, nil)
			if err != nil {
				return fmt.Errorf("%s with %s: %w", r.name, feature.name, err)
			}
			if plain == nil {
				plain = result
			}
			k, deviation := result.Params[1].Value, result.Uncertainty.Params[1]
			moved, took := math.Abs(k-plain.Params[1].Value)/deviation, time.Since(began).Seconds()
			_, _ = fmt.Fprintf(out, "| %s | %s | %s | %.5f | %.5f | %.2f | %.2f | %.2f | %s |\n",
				r.name, feature.name, result.Solver, k, deviation, moved, result.Inference.NLL, took, kinds(result))
		}
	}
	return nil
}

func kinds(result *oos.Result) string {
	var names []string
	for _, w := range result.Warnings {
		names = append(names, string(w.Kind))
	}
	return strings.Join(names, ", ")
}
