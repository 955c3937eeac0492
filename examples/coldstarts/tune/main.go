// Tune measures how often a search of oos.Tune without a first guess finds the same
// trajectory as one that starts from the truth.
//
// Each seeded case draws a model, the observed components, the spacing of the
// samples, the size of the noise and a kind of model error.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/oos"
)

func main() {
	first := flag.Uint64("first", 0, "number of the first case")
	cases := flag.Uint64("cases", 200, "number of cases")
	flag.Parse()
	if _, err := run(context.Background(), os.Stdout, *first, *cases); err != nil {
		log.Fatal(err)
	}
}

// The outcomes of a case.
const (
	same         = "same assimilation error, or lower"
	flagged      = "worse, with an error or a local-minimum warning"
	silent       = "worse, in silence"
	unobservable = "not observable"
	falseAlarm   = "of the same: with a local-minimum warning"
)

func run(ctx context.Context, out io.Writer, first, cases uint64) (map[string]int, error) {
	counts := map[string]int{}
	for seed := first; seed < first+cases; seed++ {
		t, err := newTrial(ctx, seed)
		if err != nil {
			return nil, err
		}
		outcome, detail := t.judge(ctx)
		if counts[outcome]++; outcome == falseAlarm {
			counts[same]++
		}
		if outcome != same {
			_, _ = fmt.Fprintf(out, "case %d: %s\n\t%s: %s\n", seed, t.label, outcome, detail)
		}
	}
	for _, outcome := range []string{same, falseAlarm, flagged, silent, unobservable} {
		_, _ = fmt.Fprintf(out, "%4d  %s\n", counts[outcome], outcome)
	}
	return counts, nil
}

func (t *trial) judge(ctx context.Context) (outcome, detail string) {
	tune := func(settings *bvp.ActionSettings) (*oos.Result, error) {
		scheme := oos.Variational{Model: t.model, Observer: t.observer, Settings: settings}
		return oos.Tune(ctx, scheme, t.obs, oos.Cp{Noise: t.noise}, &oos.Settings{Truth: t.sampled})
	}
	warm, err := tune(&bvp.ActionSettings{Guess: t.truth})
	if err != nil {
		return unobservable, err.Error()
	}
	if share := t.worstShare(warm); share > 0.5 {
		return unobservable, fmt.Sprintf("from the truth, a component is off by %.2f of its spread", share)
	}
	cold, err := tune(nil)
	if err != nil {
		return flagged, err.Error()
	}
	ratio := cold.Best.Assimilation / warm.Best.Assimilation
	detail = fmt.Sprintf("%.3g times the assimilation error, at logit %.2f against %.2f", ratio, cold.Best.Logit, warm.Best.Logit)
	warned := slices.ContainsFunc(cold.Warnings, func(w oos.Warning) bool { return w.Kind == oos.WarnLocalMinimum })
	switch {
	case ratio <= 1.1 && warned:
		return falseAlarm, detail
	case ratio <= 1.1:
		return same, detail
	case warned:
		return flagged, detail
	}
	return silent, detail
}

// worstShare returns the largest RMS error of a component, as a share of its spread.
func (t *trial) worstShare(r *oos.Result) (share float64) {
	for i := range t.model.Dim() {
		truth, fit := mat.Col(nil, i, t.sampled.Values), mat.Col(nil, i, r.States.Values)
		share = max(share, floats.Distance(truth, fit, 2)/math.Sqrt(float64(len(fit)))/stat.StdDev(truth, nil))
	}
	return share
}
