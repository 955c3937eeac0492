package laplace

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/calculus/trust"
)

// objective implements [trust.Objective] by a quasi-Newton method. It learns the curvature in the
// coordinates of the metric, which takes care of how that changes with the weights.
type objective struct {
	*likelihood
	ctx         context.Context //nolint:containedctx // trust.Objective has no place for it.
	best, tried *solution
	curvature   *mat.SymDense
}

func (o *objective) Try(point []float64) (_ float64, err error) {
	if o.best.gradient == nil {
		return o.tried.value, nil
	}
	if o.tried, err = o.solve(o.ctx, point, o.best); err != nil {
		return 0, err
	}
	// A point without derivatives must shorten the step, as it cannot be left again.
	if o.tried.value < o.best.value {
		err = o.differentiate(o.ctx, o.tried, o.best.metric)
	}
	return o.tried.value, err
}

func (o *objective) Accept(model *trust.Quadratic) error {
	now, before := o.tried, o.best
	if now.gradient == nil {
		if err := o.differentiate(o.ctx, now, before.metric); err != nil {
			return err
		}
	}
	// Over a long move of a weight, the change of the gradient is mostly that of the metric.
	const shortMove = 0.75
	params := len(o.Params)
	if floats.Distance(now.point[params:], before.point[params:], math.Inf(1)) > shortMove {
		o.forget()
	} else if now != before {
		move := floats.SubTo(make([]float64, len(now.point)), now.point, before.point)
		change := floats.SubTo(make([]float64, len(now.point)), now.gradient, before.gradient)
		o.learn(times(now.metric.lower.T(), move), now.metric.slopes(change))
	}
	o.best = now
	gradient, curvature := model.Block(0)
	copy(gradient, now.gradient)
	mat.NewDense(len(gradient), len(gradient), curvature).Product(now.metric.lower, o.curvature, now.metric.lower.T())
	return nil
}

func (o *objective) Checkpoint() (restore func()) {
	best, curvature := o.best, slices.Clone(o.curvature.RawSymmetric().Data)
	return func() {
		o.best = best
		copy(o.curvature.RawSymmetric().Data, curvature)
	}
}

// forget goes back to the metric alone.
func (o *objective) forget() {
	o.curvature.Zero()
	for i := range o.curvature.SymmetricDim() {
		o.curvature.SetSym(i, i, 1)
	}
}

// learn is the BFGS update, with Powell's damping to keep it positive definite.
func (o *objective) learn(move, change []float64) {
	const leastShare = 0.2
	expected := times(o.curvature, move)
	promised, found := floats.Dot(move, expected), floats.Dot(move, change)
	if !(promised > 0) {
		return
	}
	if found < leastShare*promised {
		share := (1 - leastShare) * promised / (promised - found)
		floats.Scale(share, change)
		floats.AddScaled(change, 1-share, expected)
		found = leastShare * promised
	}
	o.curvature.SymRankOne(o.curvature, -1/promised, mat.NewVecDense(len(move), expected))
	o.curvature.SymRankOne(o.curvature, 1/found, mat.NewVecDense(len(move), change))
}

// unknowns describes a point to the trust region.
func (l *likelihood) unknowns(s Settings) []trust.Unknown {
	// A weight that changes by two units smooths over a good deal more or less.
	const typicalMove, groupReach = 2, 14
	var unknowns []trust.Unknown
	for i, param := range l.Params {
		u := trust.Unknown{Low: math.Inf(-1), High: math.Inf(1), Typical: math.Abs(param.Start), Fixed: l.Held.Redundant[i]}
		if param.Positive {
			u.Kind, u.Low = trust.Geometric, 0
		}
		unknowns = append(unknowns, u)
	}
	logit := trust.Unknown{Low: min(0, s.Logits[0]-l.origin.Logit), High: max(0, s.Logits[1]-l.origin.Logit), Typical: typicalMove}
	group := trust.Unknown{Low: -groupReach, High: groupReach, Typical: typicalMove}
	return append(append(unknowns, logit), slices.Repeat([]trust.Unknown{group}, len(l.origin.Groups))...)
}

// maximize climbs from the solution that the workspace has just settled at.
func (l *likelihood) maximize(ctx context.Context, from *solution, s Settings) (best *solution, converged bool, err error) {
	size := len(from.point)
	o := &objective{likelihood: l, ctx: ctx, best: from, tried: from, curvature: mat.NewSymDense(size, nil)}
	o.forget()
	// The tolerance is a fortieth of a standard error, and the noise a fifth.
	limits := trust.Settings{Tolerance: 3e-4, Noise: 0.02, Misfit: float64(l.Count), MaxTrials: 60 + 5*size}
	result, err := trust.Minimize(ctx, o, trust.Shape{Shared: size, Blocks: 1}, l.unknowns(s), from.point, limits)
	if err != nil {
		return nil, false, err
	}
	return o.best, result.Converged, nil
}

// leavePlateau looks at higher logits, and settles at the most likely. Where the model is as good as
// perfect the likelihood has no slope, though a maximum may lie above.
func (l *likelihood) leavePlateau(ctx context.Context, from *solution, highest float64) (*solution, error) {
	const step, hopeless = 2, 2 // a fall of the likelihood that is significant at 5%
	best, logit := from, len(l.Params)
	for last := from; last.value < best.value+hopeless && l.origin.Logit+last.point[logit]+step <= highest; {
		point := slices.Clone(last.point)
		point[logit] += step
		next, err := l.solve(ctx, point, last)
		if err != nil {
			break
		}
		if last = next; next.value < best.value {
			best = next
		}
	}
	return l.solve(ctx, best.point, best)
}
