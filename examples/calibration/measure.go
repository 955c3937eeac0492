package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/posterior"
	"github.com/assim/assim/oos"
)

// outcome is one fit beside its truth.
type outcome struct {
	*oos.Result
	// For each state: the share of its values that the band covers, and the mean squared
	// errors of the fit and of one that is told the true levels.
	covered, squares, toldSquares []float64
	seconds                       float64
}

func (o *outcome) String() string {
	var line strings.Builder
	for k, p := range o.Params {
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
	data, truth := m.simulate(rand.New(rand.NewPCG(seed, 0xca11b)))
	study, err := oos.ReadStudy(strings.NewReader(m.study+"\ntime t"), strings.NewReader(data))
	if err != nil {
		return nil, err
	}
	began := time.Now()
	result, err := oos.Assimilate(ctx, study, nil)
	if err != nil {
		return nil, err
	}
	n := len(m.starts[0])
	o := &outcome{result, make([]float64, n), make([]float64, n), make([]float64, n), time.Since(began).Seconds()}
	found := opaque.Inside[*posterior.Posterior](result.Inference)
	told, err := fitTold(ctx, m, found)
	if err != nil {
		return nil, fmt.Errorf("told the true levels: %w", err)
	}
	share := 1 / float64(m.rows*len(truth))
	for e, states := range truth {
		fit := result.Inference.Experiments[e]
		for k, x := range states {
			row, i := k/n, k%n
			miss, toldMiss := fit.States.Values.At(row, i)-x, told.States[e][found.Grids[e].Node[row]*n+i]-x
			if math.Abs(miss) <= 1.96*fit.StatesSD.Values.At(row, i) {
				o.covered[i] += share
			}
			o.squares[i] += share * miss * miss
			o.toldSquares[i] += share * toldMiss * toldMiss
		}
	}
	return o, nil
}

// fitTold holds every level at its true value, and finds the parameters and the path again from the true parameters.
func fitTold(ctx context.Context, m model, p *posterior.Posterior) (*engine.Fit, error) {
	fit, descent := p.Mode.As(p.Mode.Objective), estimate.Descent{Tolerance: 1e-2, MaxTrials: 50}
	hold := func(index int, value float64) {
		if index != engine.None {
			fit.Point[index], descent.Hold = value, append(descent.Hold, index)
		}
	}
	for c, column := range m.columns {
		hold(p.Slots.Level[c], column.noise.level*column.noise.level)
		hold(p.Slots.Memory[c], column.noise.memory)
	}
	for i, slot := range p.Slots.Error {
		if m.intensities == nil {
			hold(slot, 0)
		} else {
			hold(slot, m.intensities[i]/(fit.Scale[i]*fit.Scale[i]))
		}
	}
	for _, param := range p.Params {
		fit.Point[param.Index] = m.params[param.Name]
		if p.NoiseOnly[param.Param] {
			hold(param.Index, m.params[param.Name])
		}
	}
	return estimate.Descend(ctx, shooting.NewWorker(ctx, p.Layout), fit, descent)
}
