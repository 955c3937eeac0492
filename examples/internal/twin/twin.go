// Package twin makes the twin experiments of Bröcker and Szendro. The truth is
// the two-scale Lorenz '96 system, its slow variables are observed with white
// noise, and the model that assimilates them lacks the term -γZ through which
// the fast variables act.
package twin

import (
	"cmp"
	"context"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
)

// The paper's constants.
const (
	// Forcing is F, in the truth and in the model.
	Forcing = 18
	// Spacing is Δt, the time between samples.
	Spacing = 5.12e-3
	// EulerStep is δt, the step with which the paper integrates its truth.
	EulerStep = 1e-5
)

const (
	spinUpTime = 5
	// rk4Step is more accurate than EulerStep, with a twentieth of the evaluations.
	rk4Step = 1e-3
)

// Settings chooses an experiment. Nil or zero is the paper's large-noise case,
// fully observed.
type Settings struct {
	// Slow is the number of slow variables, L. Zero means 64.
	Slow int
	// Fast is the number of fast variables for each, M. Zero means 8.
	Fast int
	// Gamma is the coupling γ, which sets the model error. Zero means 1.
	Gamma float64
	// NoiseVariance is ρ0. Zero means 1.
	NoiseVariance float64
	// Samples is the number of sample times. Zero means 2049, which spans 2²⁰ δt.
	Samples int
	// Euler integrates the truth as the paper does. The default is RK4, which is
	// closer to the equations and much faster.
	Euler bool
	// Step is the largest step of RK4. Zero means 1e-3.
	Step float64
	// EverySecond observes only x0, x2, ...
	EverySecond bool
	// Seed picks the initial state and the noise. Experiments that differ only in
	// NoiseVariance or EverySecond share their truth.
	Seed uint64
}

// SmallNoise returns the settings of the paper's small-noise case.
func SmallNoise() *Settings { return &Settings{Gamma: 0.01, NoiseVariance: 1e-4} }

// Experiment is a truth, observations of it, and the model that assimilates them.
type Experiment struct {
	// Model is the one-scale system.
	Model model.Lorenz96
	// Truth holds the slow variables, named as Model names them.
	Truth *series.Series
	// Signal holds the columns of Truth that are observed.
	Signal *series.Series
	// Observations has columns named after the components observed, so it needs
	// no observer.
	Observations *series.Series
	// Noise is the noise that was added.
	Noise noise.White
	// Coupling is γZ. The model error is its negative.
	Coupling *series.Series
}

// New runs an experiment.
func New(ctx context.Context, settings *Settings) (*Experiment, error) {
	var s Settings
	if settings != nil {
		s = *settings
	}
	samples := cmp.Or(s.Samples, 2049)
	if samples < 0 {
		return nil, fault.Input("Samples is %d; give a positive number", samples)
	}
	system := model.TwoScaleLorenz96{Slow: cmp.Or(s.Slow, 64), Fast: cmp.Or(s.Fast, 8), F: Forcing, Gamma: cmp.Or(s.Gamma, 1)}
	e := &Experiment{
		Model: model.Lorenz96{N: system.Slow, F: Forcing},
		Noise: noise.White{Variance: cmp.Or(s.NoiseVariance, 1)},
	}
	source := rand.NewPCG(s.Seed, 96)
	x, err := spinUp(ctx, system, rand.New(source))
	if err != nil {
		return nil, err
	}
	integrator := &model.SimulateSettings{Step: cmp.Or(s.Step, rk4Step)}
	if s.Euler {
		integrator = &model.SimulateSettings{Method: model.Euler, Step: EulerStep}
	}
	if err := e.record(ctx, system, x, samples, integrator); err != nil {
		return nil, err
	}
	e.Signal = e.Truth
	if s.EverySecond {
		e.Signal = everySecond(e.Truth)
	}
	if e.Observations, err = noise.Add(e.Signal, e.Noise, source); err != nil {
		return nil, err
	}
	return e, nil
}

// spinUp returns a state on the attractor.
func spinUp(ctx context.Context, system model.TwoScaleLorenz96, random *rand.Rand) ([]float64, error) {
	if err := model.Validate(system, nil); err != nil {
		return nil, err
	}
	x := make([]float64, system.Dim())
	for i := range x {
		spread := 0.1
		if i < system.Slow {
			spread = 5
		}
		x[i] = spread * random.NormFloat64()
	}
	run, err := model.Simulate(ctx, system, x, []float64{-spinUpTime, 0}, &model.SimulateSettings{Step: rk4Step})
	if err != nil {
		return nil, err
	}
	return run.Values.RawRowView(1), nil
}

// record fills Truth and Coupling, starting from x.
func (e *Experiment) record(ctx context.Context, system model.TwoScaleLorenz96, x []float64, samples int, integrator *model.SimulateSettings) error {
	blank := func() *series.Series {
		s := &series.Series{Times: make([]float64, samples), Names: model.Names(e.Model), Values: mat.NewDense(samples, system.Slow, nil)}
		for k := range s.Times {
			s.Times[k] = float64(k) * Spacing
		}
		return s
	}
	e.Truth, e.Coupling = blank(), blank()
	// Short runs keep the fast variables, which are most of the state, from
	// being stored for every sample.
	const run = 128
	for first := 0; ; first += run {
		times := e.Truth.Times[first:min(first+run+1, samples)]
		states, err := model.Simulate(ctx, system, x, times, integrator)
		if err != nil {
			return err
		}
		for k := range times {
			x = states.Values.RawRowView(k)
			e.Truth.Values.SetRow(first+k, x[:system.Slow])
			for i := range system.Slow {
				e.Coupling.Values.Set(first+k, i, system.Gamma*floats.Sum(x[system.Slow+i*system.Fast:][:system.Fast]))
			}
		}
		if first+len(times) == samples {
			return nil
		}
	}
}

func everySecond(s *series.Series) *series.Series {
	half := &series.Series{Times: s.Times, Values: mat.NewDense(len(s.Times), (len(s.Names)+1)/2, nil)}
	for j := 0; j < len(s.Names); j += 2 {
		half.Names = append(half.Names, s.Names[j])
		half.Values.SetCol(j/2, mat.Col(nil, j, s.Values))
	}
	return half
}
