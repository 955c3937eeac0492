package shooting

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/fit/diagnose/doubt"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fit/engine/shooting/optimum"
	"github.com/assim/assim/internal/fit/estimate/weighted"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/search"
	"github.com/assim/assim/internal/fit/start/stitch"
	"github.com/assim/assim/internal/linalg/weight"
)

// coldStart returns the first minimum. Unless any start will do, it tries the user's guess and then dearer
// and dearer starts until one explains the data: noise can put them on the wrong side of a stiff model's fronts.
func (p *continuation) coldStart(ctx context.Context, target problem.Weights) (best *optimum.Optimum, failure error) {
	given, solver := p.problem, p.solver(ctx, target)
	own := solver.Guess(given.Times, given.Guess, given.Unknowns())
	if p.linear || given.OneStart {
		return solver.Minimize(ctx, own)
	}
	guess := own
	starts := []func() (weighted.Start, error){
		func() (weighted.Start, error) { return stitch.Stitch(ctx, solver, guess, given.Select) },
		func() (weighted.Start, error) { return stitch.Synchronise(ctx, solver, guess, given.Select) },
		func() (weighted.Start, error) { return searched(ctx, solver, true) },
		func() (weighted.Start, error) { return searched(ctx, solver, false) },
	}
	if !given.Guessed {
		starts = slices.Insert(starts, 0, func() (weighted.Start, error) { return own, nil })
		if cold, err := given.FromData(); err == nil {
			guess = solver.Guess(given.Times, cold.Guess, given.Unknowns())
		}
	}
	for _, propose := range starts {
		var found *optimum.Optimum
		from, err := propose()
		if err == nil && from.Fit != nil {
			found, err = solver.Minimize(ctx, from)
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if failure = cmp.Or(failure, err); err != nil || found == nil {
			continue
		}
		// Two starts that end alike confirm each other.
		const alike = 0.01
		confirmed := best != nil && math.Abs(found.MeanSquare-best.MeanSquare) < alike*best.MeanSquare
		if best == nil || found.MeanSquare < best.MeanSquare {
			best = found
		}
		if confirmed || best.MeanSquare <= roughness(given, solver.Study.Proportions.R) {
			return best, nil
		}
	}
	if best == nil {
		return nil, failure
	}
	p.doubt = doubt.Doubt{Cause: doubt.Unconfirmed}
	return best, nil
}

// roughness returns about three times the variance of the noise, or more,
// from the median miss of each value by the mean of its neighbours.
func roughness(given *problem.Problem, r *weight.Matrix) float64 {
	// The miss has 1.5 times the noise's variance, and the median of its square is 0.455 of that.
	const factor = 3 / (1.5 * 0.455)
	squares := []float64{0}
	for i, precision := range r.Diagonal {
		var values []float64
		for e := i; e < len(given.Values); e += given.Outputs {
			values = append(values, given.Values[e])
		}
		values = slices.DeleteFunc(values, math.IsNaN)
		for k := 2; k < len(values); k++ {
			miss := values[k-1] - (values[k]+values[k-2])/2
			squares = append(squares, precision*miss*miss)
		}
	}
	slices.Sort(squares)
	return factor * stat.Quantile(0.5, stat.Empirical, squares, nil)
}

// searched returns the most likely path of the study with unknown noise levels, with exact equations or without.
func searched(ctx context.Context, solver weighted.Solver, exact bool) (weighted.Start, error) {
	s := *solver.Study
	s.Proportions, s.States = nil, slices.Clone(s.States)
	for i := range s.States {
		s.States[i].Exact = exact
	}
	layout := engine.NewLayout(&s)
	outcome, err := search.Run(ctx, layout, start.Settings{})
	if err != nil {
		return weighted.Start{}, err
	}
	return solver.Guess(layout.Grids[0].Times, outcome.Best.States[0], layout.Params(nil, outcome.Best.Point, 0)), nil
}
