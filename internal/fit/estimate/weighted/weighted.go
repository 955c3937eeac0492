// Package weighted fits a study with fixed proportions, which is the action at one set of weights, by the shooting engine.
// The parameters maximise the marginal likelihood, and legs are halved until the mesh suits the path.
package weighted

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/density"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/engine/shooting/optimum"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/study"
)

// Solver fits one study. Its limits are those of the public shooting solver, without zeros.
type Solver struct {
	Study                    *study.Study
	Tolerance, MeshTolerance float64
	FixedMesh                bool
	MaxIterations            int
	// Admit may refuse a mesh.
	Admit func(nodes int) error
	// Record is called after each pass of the smoother.
	Record func(w *shooting.Worker, step, damping float64)
}

// Start is a path from which to descend. It never changes.
type Start struct {
	// Times has the nodes, among which are the times of all rows.
	Times []float64
	Fit   *engine.Fit
	// Settled says that the scales, the first state and the integrator's tolerance come from a minimum.
	Settled bool
}

// NewWorker returns a worker on a mesh.
func (s Solver) NewWorker(ctx context.Context, times []float64) *shooting.Worker {
	w := shooting.NewWorker(ctx, engine.NewLayoutOn(s.Study, times))
	w.Settling = shooting.Settling{
		Accuracy: 10 * math.Sqrt(s.Tolerance), MaxPasses: s.MaxIterations,
		Record: func(step, damping float64) { s.Record(w, step, damping) },
	}
	return w
}

// Guess returns the start with these parameters, and these states at the times.
func (s Solver) Guess(times, states, params []float64) Start {
	// The layout has the parameters first, and then the first state.
	point := slices.Concat(params, states[:len(s.Study.States)])
	fit := &engine.Fit{Objective: engine.Marginal, Point: point, States: [][]float64{states}}
	fit.Scale, fit.Tolerance = scales(s.Study, states), s.integration(math.Inf(1))
	return Start{Times: times, Fit: fit}
}

// integration returns the integrator's tolerance for a σ². It follows the ratio of the noise to the data.
func (s Solver) integration(meanSquare float64) float64 {
	// Below the first ratio the data count as exact. Above the second, a coarser integration would save little.
	const finest, coarsest, tightest = 1e-6, 1e-2, 1e-12
	values := s.Study.Experiments[0].Values
	zeros, count := make([]float64, len(values)), len(values)-floats.Count(math.IsNaN, values)
	misfit := density.NewQuadratic(values, s.Study.Proportions.R, 0)
	power := 2 * misfit.Evaluate(slices.Clone(zeros), zeros, 0, 1) / float64(count)
	ratio := min(max(math.Sqrt(meanSquare/cmp.Or(power, 1)), finest), coarsest)
	return max(s.MeshTolerance*ratio/10, tightest)
}

// Minimize descends from a start, and again while the mesh does not suit the minimum.
// A guess tells little of the scales and the first state, so from one it descends once more.
func (s Solver) Minimize(ctx context.Context, from Start) (*optimum.Optimum, error) {
	const mostRounds = 10 // a leg that is halved this often is a thousandth of its interval
	for range mostRounds {
		w := s.NewWorker(ctx, from.Times)
		fit, err := s.Descend(ctx, w, from.Fit)
		if err == nil && !from.Settled {
			fit = s.Guess(from.Times, fit.States[0], w.Params(nil, fit.Point, 0)).Fit
			fit.Tolerance = s.integration(w.Chain.Squares() / float64(w.Values))
			fit, err = s.Descend(ctx, w, fit)
		}
		if err != nil {
			return nil, err
		}
		found, err := optimum.New(w, fit)
		if err != nil || s.FixedMesh || s.Study.Proportions.Linear {
			return found, err
		}
		halve := func(leg int) ([]float64, error) { return found.Halve(ctx, leg, s.MeshTolerance) }
		from, err = s.Split(Start{Times: from.Times, Fit: fit, Settled: true}, halve)
		if err != nil || len(from.Times) == len(found.Nodes()) {
			return found, err
		}
	}
	return nil, fault.New(fault.ErrNoConvergence, "the mesh has not settled after %d refinements; "+
		"lower the logit, or raise MeshTolerance or set FixedMesh", mostRounds)
}

// Descend moves to the minimum on a worker's mesh, and leaves the worker settled there.
func (s Solver) Descend(ctx context.Context, w *shooting.Worker, fit *engine.Fit) (_ *engine.Fit, err error) {
	if len(s.Study.Params) > 0 {
		fit = fit.As(engine.Marginal)
		fit.Diffuse = nil
		// The default stops about a hundredth of a standard error short.
		descent := estimate.Descent{Tolerance: min(5e3*s.Tolerance, 1e-3), MaxTrials: s.MaxIterations}
		if fit, err = estimate.Descend(ctx, w, fit, descent); err != nil {
			return nil, advised(err)
		}
		const tolerable = 0.05 // a third of a standard error
		if !(fit.Gap < tolerable) {
			return nil, fault.New(fault.ErrNoConvergence, "the parameters have not settled; "+
				"start them nearer, estimate fewer, or raise MaxIterations")
		}
	}
	fit, err = w.Settle(fit)
	return fit, advised(err)
}

// advised adds what to change to an error of the smoother.
func advised(err error) error {
	if errors.Is(err, fault.ErrNoConvergence) {
		return fmt.Errorf("%w; give a Guess, or an R and a Q that suit the sizes of the components", err)
	}
	return err
}

// Split returns the start with a node in the middle of each leg for which it gets a state.
func (s Solver) Split(from Start, middle func(leg int) ([]float64, error)) (Start, error) {
	n := len(s.Study.States)
	times, states := slices.Clone(from.Times[:1]), slices.Clone(from.Fit.States[0][:n])
	for leg := 1; leg < len(from.Times); leg++ {
		x, err := middle(leg)
		if err != nil {
			return from, err
		}
		start, end := from.Times[leg-1], from.Times[leg]
		if t := start + (end-start)/2; x != nil && start < t && t < end {
			times, states = append(times, t), append(states, x...)
		}
		times, states = append(times, end), append(states, from.Fit.States[0][leg*n:][:n]...)
	}
	finer := from.Fit.As(engine.Marginal)
	finer.States = [][]float64{states}
	return Start{Times: times, Fit: finer, Settled: from.Settled}, s.Admit(len(times))
}
