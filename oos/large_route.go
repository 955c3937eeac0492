package oos

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/model"
)

// Multiple shooting takes time as the cube of the states, or more. Its starts find a sparsely sampled chaotic signal only in a few.
const fewStates, beyondShooting = 4, 128

// errUnsuited hands a study back to multiple shooting.
var errUnsuited = fault.New(fault.ErrUnsupported, "the sampled action does not suit the study")

// assimilateLarge returns no result and no error if multiple shooting should take the study.
func assimilateLarge(ctx context.Context, d *door, p *engine.Layout, logger *slog.Logger) (*Result, error) {
	if len(d.states) <= fewStates || !d.plain() {
		return nil, nil
	}
	l := newLarge(ctx, d, p, logger)
	if !l.suits(ctx) {
		return nil, nil
	}
	result, err := l.run(ctx)
	if result == nil && ctx.Err() == nil && (len(d.states) <= beyondShooting || errors.Is(err, errUnsuited)) {
		return nil, nil
	}
	return result, err
}

// suits reports whether the sampled action is the better way to fit a plain study.
func (l *large) suits(ctx context.Context) bool {
	const (
		chaos  = 8    // growth that no transient reaches, as a logarithm
		sparse = 0.15 // and that in each sample at which the starts of multiple shooting begin to fail
	)
	n := len(l.states)
	if n > beyondShooting || n > engine.MaxSources && !l.checked.States[0].Exact {
		return true
	}
	growth, samples := l.growth(ctx)
	return growth > chaos && (n > engine.MaxSources || growth > sparse*float64(samples))
}

// growth returns the logarithm of the factor by which a small change grows in a free run from the first guess, beyond
// the growth of the state itself, and the samples that the run covers. It is Benettin's way to the leading Lyapunov exponent.
func (l *large) growth(ctx context.Context) (growth float64, samples int) {
	const legs, small = 20, 1e-6
	x, change := l.firstState(), make([]float64, len(l.states))
	for i := range change {
		change[i] = small * math.Cos(float64(i*i)) / math.Sqrt(float64(len(change)))
	}
	size := func(x []float64) float64 { return 1 + floats.Norm(floats.DivTo(slices.Clone(x), x, l.scales), 2) }
	times, first := l.obs.Times, size(x)
	for leg := 1; leg <= legs && (leg <= legs/2 || growth > 0); leg++ {
		last := leg * (len(times) - 1) / legs
		if last == samples {
			continue
		}
		span, twin := []float64{times[samples], times[last]}, slices.Clone(x)
		floats.Add(twin, floats.MulTo(change, change, l.scales))
		for _, state := range [][]float64{x, twin} {
			run, err := model.Simulate(ctx, l.scheme.Model, state, span, nil)
			if err != nil {
				return 0, 0
			}
			copy(state, run.Values.RawRowView(1))
		}
		floats.Div(floats.SubTo(change, twin, x), l.scales)
		factor := max(floats.Norm(change, 2)/small, small)
		floats.Scale(1/factor, change)
		growth, samples = growth+math.Log(factor), last
	}
	return growth - max(0, math.Log(size(x)/first)), samples
}

// firstState returns the first row of the guess, or else of the data, with zero for a gap.
func (l *large) firstState() []float64 {
	if guess := l.scheme.Settings.Guess; guess != nil {
		return slices.Clone(guess.Values.RawRowView(0))
	}
	x := make([]float64, len(l.states))
	picked, _ := l.scheme.Observer.(model.Select)
	for c, i := range picked {
		if value := l.obs.Values.At(0, c); !math.IsNaN(value) {
			x[i] = value
		}
	}
	return x
}
