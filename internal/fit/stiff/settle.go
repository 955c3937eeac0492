package stiff

import (
	"cmp"
	"log/slog"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
)

const (
	// An iteration has stalled if patience passes fail to shorten the step by the factor progress.
	patience, progress = 3, 0.8
	// mostRetreats limits the retreat from a step that leaves the model's domain.
	mostRetreats = 6
	// The damping of a step stays within these.
	leastDamping, mostDamping = 0.2, 1.5
	// longestStep is the share of its size by which a step may move the end of a leg. Twice that can reach a fold.
	longestStep = 0.25
	// integratorSlack is how many times its tolerance the errors of the integrator's steps may add up to.
	integratorSlack = 100
)

// descend moves to the minimum.
func (w *workspace) descend() error {
	if len(w.params) > 0 {
		if err := w.estimateParams(); err != nil {
			return err
		}
	}
	return w.settle(nil)
}

// inspect sets what the mesh's check and the fit need of a minimum.
func (w *workspace) inspect() {
	w.spread, w.costates = w.variances(), w.findCostates()
}

// variances returns those of the smoothed states, by nodes.
func (w *workspace) variances() []float64 {
	variances := make([]float64, len(w.path.X))
	w.chain.Covariances(func(node int, root []float64) {
		for i := range w.dim {
			variances[node*w.dim+i] = floats.Dot(row(root, i, w.dim), row(root, i, w.dim))
		}
	})
	return variances
}

// settle finds the path for the present parameters by the iterated Kalman smoother, which is Gauss-Newton. It leaves
// the path linearised, and the last step in the chain. If the path is outside the model's domain, it retreats towards previous.
//
// C moves with the path, so there is no merit function. Steps are damped by Aitken's estimate of the slowest rate instead.
func (w *workspace) settle(previous []float64) error {
	var last []float64
	damping, least, stalled := 1.0, math.Inf(1), 0
	for pass := 1; ; pass++ {
		step, err := w.stepInDomain(previous)
		if err != nil {
			return err
		}
		carried, length := w.measure(step)
		stalled++
		if length < progress*least {
			least, stalled = length, 0
		}
		if last != nil && !w.affine {
			change := floats.SubTo(make([]float64, len(last)), last, carried)
			damping = max(damping*floats.Dot(last, change)/cmp.Or(floats.Dot(change, change), 1), leastDamping)
		}
		if !w.affine {
			damping = min(damping, mostDamping, longestStep/floats.Norm(carried, math.Inf(1)))
		}
		w.record(length, damping)
		switch {
		case w.settled(step, length, stalled >= patience):
			return nil
		case pass == w.settings.MaxIterations || stalled > 4*patience:
			return fault.New(fault.ErrNoConvergence, "at logit %.4g multiple shooting has not settled in %d steps; "+
				"give a Guess, or an R and a Q that suit the sizes of the components", w.weights.Logit, pass)
		}
		previous, last = slices.Clone(w.path.X), carried
		floats.AddScaled(w.path.X, damping, step)
	}
}

// settled reports whether a step is too short to take. The integrator's choice of steps leaves
// a noise that the iteration cannot get below, so one that has stalled is asked for less.
func (w *workspace) settled(step []float64, length float64, stalled bool) bool {
	share, least := 10*math.Sqrt(w.settings.Tolerance), w.flow.Tolerance/10
	if stalled {
		share, least = max(share, w.settings.MeshTolerance), integratorSlack*w.flow.Tolerance
		length = w.lengthBesideSpread(step)
	}
	moved, pulls := w.observe(step), make([]float64, len(w.path.outputs))
	for k := range w.problem.Times {
		w.misfit.Curvature().Apply(row(pulls, k, w.problem.Outputs), k, row(moved, k, w.problem.Outputs), 1)
	}
	return length <= least || length <= share && floats.Dot(moved, pulls) <= square(share)*w.squares()
}

// lengthBesideSpread judges each entry of a step by its standard error, where that exceeds its size.
// An entry that the data hardly tell, such as where a fast component began, magnifies the integrator's noise.
func (w *workspace) lengthBesideSpread(step []float64) (length float64) {
	noise := w.noiseLevel()
	for e, variance := range w.variances() {
		length = max(length, math.Abs(step[e])/max(w.size(w.path.X, e), math.Sqrt(noise*variance)))
	}
	return length
}

// squares is twice the action that the filtered chain promises, over βΔt.
func (w *workspace) squares() (sum float64) {
	for r, variance := range w.chain.Predicted {
		sum += square(w.chain.Innovation(r)[0]) / variance
	}
	return sum
}

// noiseLevel returns the variance of the noise that the action implies.
func (w *workspace) noiseLevel() float64 { return w.squares() / float64(len(w.readings)) }

// measure returns the relative change that a step brings to the end of each leg, and the largest one at a node.
// Only the first tells whether the step is safe: a fast component forgets where it began, and a front magnifies it.
func (w *workspace) measure(step []float64) (carried []float64, length float64) {
	for e, change := range step {
		length = max(length, math.Abs(change)/w.size(w.path.X, e))
	}
	for leg := 1; leg < len(w.mesh.Times); leg++ {
		for i := 0; i < w.dim && w.anchors[leg] == nil; i++ {
			change := floats.Dot(row(w.path.Jacobian(leg), i, w.path.Width)[:w.dim], row(step, leg-1, w.dim))
			carried = append(carried, change/w.size(w.path.End(leg), i))
		}
	}
	return carried, length
}

var errStep = fault.New(fault.ErrNonFinite, "the observer or a derivative is not finite along the path; check them, or give a Guess")

// stepInDomain returns the Gauss-Newton step, after moving the path towards the previous one, if any, until there is a step.
func (w *workspace) stepInDomain(previous []float64) ([]float64, error) {
	for retreats := 0; ; retreats++ {
		err := w.linearise(w.path, nil)
		if err == nil {
			w.build(w.path, 1)
			w.chain.Smooth()
			if step := w.smoothed(0); !slices.ContainsFunc(step, valid.NotFinite) {
				return step, nil
			}
		}
		switch {
		case previous == nil || w.ctx.Err() != nil:
			return nil, cmp.Or(err, errStep)
		case retreats == mostRetreats:
			return nil, fault.New(fault.ErrNoConvergence, "at logit %.4g every step fails: %v", w.weights.Logit, cmp.Or(err, errStep))
		}
		for e, x := range previous {
			w.path.X[e] = x + (w.path.X[e]-x)/3
		}
	}
}

// record counts an iteration, and logs it with the action that its step promises.
func (w *workspace) record(length, damping float64) {
	w.iterations++
	if w.problem.Logger == nil {
		return
	}
	w.problem.Logger.LogAttrs(w.ctx, slog.LevelInfo, "shooting",
		slog.Float64("logit", w.weights.Logit), slog.Int("iteration", w.iterations), slog.Float64("cost", w.dataWeight()*w.squares()/2),
		slog.Float64("step", length), slog.Float64("damping", damping), slog.Int("nodes", len(w.mesh.Times)))
}

func square(x float64) float64 { return x * x }
