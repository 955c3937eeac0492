package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"sort"
	"strings"
	"time"

	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/oos"
)

// outcome is one fit beside its truth.
type outcome struct {
	*oos.Result
	// truth has the parameters of this run.
	truth map[string]float64
	// For each state: the share of its values that the band covers, and the mean squared
	// errors of the fit and of one that is told the true levels.
	covered, squares, toldSquares []float64
	seconds                       float64
}

// effectOf returns the name of the random effect of which a parameter is one subject's value, or nothing.
func (o *outcome) effectOf(param int) string {
	name, _, indexed := strings.Cut(o.Params[param].Name, "[")
	if _, random := o.Inference.Shrinkage[name]; indexed && random {
		return name
	}
	return ""
}

// covers reports whether the interval of a parameter holds the truth.
func (o *outcome) covers(param int) bool {
	truth, interval := o.truth[o.Params[param].Name], o.Inference.Intervals[param]
	return interval[0] <= truth && truth <= interval[1]
}

func (o *outcome) String() string {
	var line strings.Builder
	for k, p := range o.Params {
		if o.effectOf(k) != "" {
			continue
		}
		fmt.Fprintf(&line, "%s %.4g %.4g, ", p.Name, p.Value, o.Inference.Intervals[k])
	}
	fmt.Fprintf(&line, "noise %.3v, q %.3v, logit %g, covered %.2f, squared error %.3g, told %.3g",
		o.Inference.Noise, o.Inference.ModelNoise, o.Best.Logit, o.covered, o.squares, o.toldSquares)
	for _, w := range o.Warnings {
		fmt.Fprintf(&line, "\n    %s: %s", w.Kind, w.Message)
	}
	return strings.ReplaceAll(line.String(), "map[", "[")
}

func measure(ctx context.Context, m model, seed uint64) (*outcome, error) {
	random := rand.New(rand.NewPCG(seed, 0xca11b))
	if m.drawn != nil {
		m = m.drawn(m, random)
	}
	data, truth := m.simulate(random)
	text := m.study + "\ntime t"
	study, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader(data))
	if err != nil {
		return nil, err
	}
	began := time.Now()
	result, err := oos.Assimilate(ctx, study, nil)
	if err != nil {
		return nil, err
	}
	n := len(truth[0]) / m.rows
	o := &outcome{result, m.params, make([]float64, n), make([]float64, n), make([]float64, n), time.Since(began).Seconds()}
	stated, err := checked.Read(text, data)
	if err != nil {
		return nil, err
	}
	layout := engine.NewLayout(stated)
	from := trueFit(m, layout, truth)
	if stated.HasJumps() { // the truth is not known on both sides of a jump, nor for the sums
		from.States = opaque.Inside(result.Inference).Mode.States
		from.Scale = engine.Magnitudes(from)
	}
	told, err := fitTold(ctx, layout, from)
	if err != nil {
		return nil, fmt.Errorf("told the true levels: %w", err)
	}
	share := 1 / float64(m.rows*len(truth))
	for e, states := range truth {
		fit := result.Inference.Experiments[e]
		for k, x := range states {
			row, i := k/n, k%n
			shown, node := nearest(fit.States.Times, m.of(e).time(row)), nearest(layout.Grids[e].Times, m.of(e).time(row))
			miss, toldMiss := fit.States.Values.At(shown, i)-x, told.States[e][node*len(stated.States)+i]-x
			if math.Abs(miss) <= 1.96*fit.StatesSD.Values.At(shown, i) {
				o.covered[i] += share
			}
			o.squares[i] += share * miss * miss
			o.toldSquares[i] += share * toldMiss * toldMiss
		}
	}
	return o, nil
}

// nearest returns the place of the first of some increasing times that is a given one, but for rounding.
func nearest(times []float64, t float64) int { return sort.SearchFloat64s(times, t*(1-1e-10)) }
