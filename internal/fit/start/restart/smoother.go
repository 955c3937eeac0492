package restart

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/linalg/dense"
)

// smoother is an iterated ensemble Kalman smoother whose window is one sampling interval (Bocquet and
// Sakov). It iterates by multiple data assimilation (Emerick and Reynolds): each of several passes runs
// the interval, and takes in the sample with as many times its noise. One pass makes it the stochastic filter.
type smoother struct {
	*action.Discrete
	// variance and intensity are the noise's and the model error's, as multiples of R⁻¹ and Q⁻¹.
	variance, intensity float64
	passes              int
	random              *rand.Rand
	// past holds the unknowns of an earlier fit, which stand for the climate.
	past []float64
	// path receives the unknowns of the result.
	path []float64
	// earlier and later hold the members at the two ends of the interval.
	earlier, later *ensemble
	analysis
	runners []*runner
}

// ensembleSmoother is the Start of that method. It carries the hidden components
// forward in time, so it falls into other traps than Newton's method does.
func ensembleSmoother(ctx context.Context, w *newton.Workspace, a Attempt) error {
	s := newSmoother(w, a, false)
	copy(s.path, s.past)
	if err := s.startAnywhere(ctx, a.Run%2 == 1); err != nil {
		return err
	}
	return s.sweep(ctx, 0, len(w.Times)-1)
}

// newSmoother writes to w.Now. A smoother for a short stretch can afford to be thorough.
func newSmoother(w *newton.Workspace, a Attempt, thorough bool) *smoother {
	s := &smoother{
		Discrete: w.Discrete, random: rand.New(rand.NewPCG(a.Run, a.seed^0xe25e)), past: a.Best.Unknowns, path: w.Now.Unknowns, passes: 1,
	}
	// The runs differ in how far they trust the model and the data, in cycles of coprime
	// lengths. With too little model noise the filter loses the signal.
	logit := max(w.Weights.Logit, w.Pivot-problem.BelowPivot-2) + []float64{0, 2, -1, 4}[a.Run%4]
	s.variance = noiseLevel(w.Problem, a.Best) / w.DataWeight * []float64{0.25, 1, 1}[a.Run%3]
	// This many members give a covariance of full rank among the neighbours.
	members := 2*min(w.Dim, neighbours) + 24
	if a.sparse {
		// Each further pass or member finds the signal a little sooner, and loses it less often.
		const passes, moreMembers, manyMembers = 4, 1.5, 3
		s.passes, members = passes, int(moreMembers*float64(members))
		if thorough {
			members = manyMembers * members
		}
		if a.Run == 1 {
			const wrongTurns = 8 // about how much those raise the action of a fit from the data
			s.variance /= wrongTurns
		}
	}
	s.intensity = math.Exp(logit) * w.Step * s.variance
	s.earlier, s.later = newEnsemble(members, w.Dim), newEnsemble(members, w.Dim)
	s.analysis = newAnalysis(w.Discrete, members)
	for _, worker := range w.Workers {
		s.runners = append(s.runners, newRunner(worker, w.Dim))
	}
	return s
}

// startAnywhere draws the members from the climate, and takes in the first sample.
// Before that a free run may take them to the attractor, if there is one.
func (s *smoother) startAnywhere(ctx context.Context, freeRun bool) error {
	const spinUp = 200 // steps, which are some tens of the model's time scale
	for m := range s.later.members {
		s.draw(s.later.member(m))
	}
	if freeRun {
		if err := s.advance(ctx, 0, min(spinUp, len(s.Mesh.Steps))); err != nil {
			return err
		}
	}
	s.update(s.later, s.later, 0, s.variance, s.random)
	return nil
}

// startNear scatters the members about the earlier fit at a sample.
func (s *smoother) startNear(k int, spreads []float64) {
	const share = 0.1 // about the error of a filter that has the signal
	for m := range s.later.members {
		for i, centre := range row(s.past, s.Mesh.Nodes[k], s.Dim) {
			s.later.member(m)[i] = centre + share*spreads[i]*s.random.NormFloat64()
		}
	}
}

// draw sets x to the earlier fit at a random time, pushed part of the way to another such state.
func (s *smoother) draw(x []float64) {
	state := func() []float64 { return row(s.past, s.random.IntN(len(s.Mesh.Times)), s.Dim) }
	copy(x, state())
	for i := range x {
		x[i] += 0.3 * s.random.NormFloat64() * (state()[i] - x[i])
	}
}

// sweep takes the later members from one sample to a later one, and stores the path of their mean.
func (s *smoother) sweep(ctx context.Context, first, last int) error {
	for k := first; k < last; k++ {
		if err := s.cross(ctx, k); err != nil {
			return err
		}
		s.bend(max(k-1, first), k, s.earlier)
		s.bend(k, k+1, s.later)
	}
	return nil
}

// cross runs from sample k to the next, and takes that in. Half the model noise comes before the run and half after.
func (s *smoother) cross(ctx context.Context, k int) error {
	half := (s.Times[k+1] - s.Times[k]) / 2
	s.kick(half)
	copy(s.earlier.values, s.later.values)
	for pass := 1; pass <= s.passes; pass++ {
		copy(s.later.values, s.earlier.values)
		if err := s.advance(ctx, s.Mesh.Nodes[k], s.Mesh.Nodes[k+1]); err != nil {
			return err
		}
		moved := s.earlier
		if pass == s.passes {
			moved = s.later
			s.kick(half)
		}
		s.update(moved, s.later, k+1, s.variance*float64(s.passes), s.random)
	}
	return nil
}

// kick adds the model noise of some time to the later members.
func (s *smoother) kick(duration float64) {
	for i, q := range s.ModelWeight.Diagonal {
		deviation := math.Sqrt(s.intensity * duration / q)
		for e := i; e < len(s.later.values); e += s.Dim {
			s.later.values[e] += deviation * s.random.NormFloat64()
		}
	}
}

// bend ends the path from one sample to the next at the mean of an ensemble.
// The change is spread over the nodes between, so that the path has no jumps.
func (s *smoother) bend(first, last int, e *ensemble) {
	from, to := s.Mesh.Nodes[first], s.Mesh.Nodes[last]
	change := make([]float64, s.Dim)
	e.average(change)
	floats.Sub(change, row(s.path, to, s.Dim))
	for node := from + 1; node < to; node++ {
		dense.Axpy(float64(node-from)/float64(to-from), change, row(s.path, node, s.Dim))
	}
	floats.Add(row(s.path, to, s.Dim), change)
}

// advance carries the later members from one node to another, and stores the path of their
// mean. A member that blows up is drawn again.
func (s *smoother) advance(ctx context.Context, from, to int) error {
	// Two halves, however many cores there are, keep the sums the same.
	const halves = 2
	members := s.later.members
	var sums [halves][]float64
	err := par.For(ctx, len(s.runners), halves, func(worker, half int) error {
		sums[half] = make([]float64, (to-from)*s.Dim)
		for m := half * members / halves; m < (half+1)*members/halves && ctx.Err() == nil; m++ {
			s.Exclusive(func() {
				for node, x := from, s.later.member(m); node < to; node++ {
					s.runners[worker].step(x, s.Mesh.Times[node], s.Mesh.Steps[node])
					if valid.Finite(dense.Dot(x, x)) {
						dense.Axpy(1/float64(members), x, row(sums[half], node-from, s.Dim))
					}
				}
			})
		}
		return ctx.Err()
	})
	if err != nil {
		return err
	}
	floats.AddTo(s.path[(from+1)*s.Dim:(to+1)*s.Dim], sums[0], sums[1])
	for m := range members {
		if x := s.later.member(m); !valid.Finite(dense.Dot(x, x)) {
			s.draw(x)
		}
	}
	return nil
}

// runner is one goroutine's part of a smoother.
type runner struct {
	*action.Worker
	slope, trial, start []float64
}

func newRunner(w *action.Worker, dim int) *runner {
	return &runner{w, par.Scratch(dim), par.Scratch(dim), par.Scratch(dim)}
}

// step is the classical one of Runge and Kutta.
func (r *runner) step(x []float64, t, h float64) {
	copy(r.start, x)
	copy(r.trial, x)
	nodes := [5]float64{0, 0.5, 0.5, 1}
	for stage, share := range [4]float64{1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6} {
		r.Field.Eval(r.slope, t+nodes[stage]*h, r.trial)
		dense.Axpy(share*h, r.slope, x)
		floats.AddScaledTo(r.trial, r.start, nodes[stage+1]*h, r.slope)
	}
}
