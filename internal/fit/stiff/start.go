package stiff

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/search"
)

// coldStart returns the first minimum. Unless any start will do, it tries the user's guess and then dearer
// and dearer starts until one explains the data: noise can put them on the wrong side of a stiff model's fronts.
func (p *Path) coldStart(ctx context.Context, target problem.Weights) (*workspace, error) {
	given := p.problem
	p.study = newStudy(given)
	guess := &solution{mesh: problem.NewMesh(given.Times, nil), states: given.Guess, params: given.Unknowns()}
	if p.affine || given.OneStart {
		return p.minimize(ctx, guess, target)
	}
	starts := []func() (*solution, error){
		func() (*solution, error) { return p.stitch(ctx, guess, target) },
		func() (*solution, error) { return p.synchronise(ctx, guess, target) },
		func() (*solution, error) { return p.search(ctx, guess, true) },
		func() (*solution, error) { return p.search(ctx, guess, false) },
	}
	if own := *guess; !given.Guessed {
		starts = slices.Insert(starts, 0, func() (*solution, error) { return &own, nil })
		if cold, err := given.FromData(); err == nil {
			guess.states = cold.Guess
		}
	}
	var best *workspace
	var failure error
	for _, start := range starts {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		var w *workspace
		from, err := start()
		if from == nil && err == nil {
			continue
		}
		if err == nil {
			w, err = p.minimize(ctx, from, target)
		}
		if err != nil {
			failure = cmp.Or(failure, err)
			continue
		}
		// Two starts that end alike confirm each other.
		const alike = 0.01
		confirmed := best != nil && math.Abs(w.noiseLevel()-best.noiseLevel()) < alike*best.noiseLevel()
		if best == nil || w.noiseLevel() < best.noiseLevel() {
			best = w
		}
		if confirmed || best.noiseLevel() <= best.roughness() {
			return best, nil
		}
	}
	if best == nil {
		return nil, failure
	}
	p.doubt = "no two starts led to it, and its action is more than the scatter of the data explains"
	return best, nil
}

// roughness returns about three times the variance of the noise, or more, from the median miss of each value by the mean of its neighbours.
func (w *workspace) roughness() float64 {
	// The miss has 1.5 times the noise's variance, and the median of its square is 0.455 of that.
	const factor = 3 / (1.5 * 0.455)
	given, squares := w.problem, []float64{0}
	r, _ := given.Scaled(w.weights.Groups)
	for i, weight := range r.Diagonal {
		var values []float64
		for e := i; e < len(given.Values); e += given.Outputs {
			values = append(values, given.Values[e])
		}
		values = slices.DeleteFunc(values, math.IsNaN)
		for k := 2; k < len(values); k++ {
			squares = append(squares, weight*square(values[k-1]-(values[k]+values[k-2])/2))
		}
	}
	slices.Sort(squares)
	return factor * stat.Quantile(0.5, stat.Empirical, squares, nil)
}

// synchronise runs the model through the guess, and resets only the observed components at each sample.
// That puts the hidden ones on the slow manifold, at levels that the data's mean knows nothing of.
func (p *Path) synchronise(ctx context.Context, guess *solution, weights problem.Weights) (*solution, error) {
	w := p.newWorkspace(ctx, guess, weights)
	c, given := w.curve(), p.problem
	carry := func(node int, from []float64) {
		for i, x := range from {
			if given.Select != nil && !slices.Contains(given.Select, i) {
				w.path.State(node)[i] = x
			}
		}
	}
	for leg := 1; leg < len(c.times); leg++ {
		x := w.path.State(leg - 1)
		crossed, err := c.cross(ctx, c.times[leg-1], c.times[leg], x)
		if err != nil {
			// Noise may have taken an amount below zero.
			for i := range x {
				x[i] = math.Abs(x[i])
			}
			crossed, err = c.cross(ctx, c.times[leg-1], c.times[leg], x)
		}
		if err != nil {
			return nil, err
		}
		carry(leg, crossed.End(1))
	}
	if given.Background == nil {
		carry(0, w.path.State(1))
	}
	return &solution{mesh: guess.mesh, states: w.path.X, params: guess.params}, nil
}

// search returns the most likely path of the problem as a study, with exact equations or without.
func (p *Path) search(ctx context.Context, guess *solution, exact bool) (*solution, error) {
	s := newStudy(p.problem)
	for i := range s.States {
		s.States[i].Exact = exact
	}
	layout := engine.NewLayout(s)
	outcome, err := search.Run(ctx, layout, start.Settings{})
	if err != nil {
		return nil, err
	}
	found := &solution{mesh: guess.mesh, states: problem.Interpolate(layout.Grids[0].Times, outcome.Best.States[0], guess.mesh.Times)}
	for _, slot := range layout.Slots.Param {
		found.params = append(found.params, outcome.Best.Point[slot])
	}
	return found, nil
}
