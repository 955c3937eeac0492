package laplace

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// findRedundant marks the parameters whose effect the states and the earlier parameters can undo. It
// returns those and the ones that they repeat. It judges at a weight where rounding hides nothing.
func (l *likelihood) findRedundant(ctx context.Context) (open []bool, err error) {
	const (
		belowPivot = 5
		rounding   = 1e-12 // of a Schur complement, beside the entry that it started from
		involved   = 1e-3  // the share of a dependence from which a parameter is part of it
	)
	weights := l.Weights
	defer l.Weigh(l.Weights)
	weights.Logit = max(weights.Logit, l.Pivot-belowPivot)
	l.Weigh(weights)
	copy(l.probe.Unknowns, l.Now.Unknowns)
	if err := l.Evaluate(ctx, l.probe); err != nil {
		return nil, err
	}
	if _, err := l.volume(ctx, l.probe); err != nil {
		return nil, err
	}
	m := metric{mat.NewDense(len(l.Params), len(l.Params), nil)}
	held := l.information(m.lower)
	l.Held.Redundant = cholesky(m.lower, floats.ScaleTo(make([]float64, len(held)), rounding, held))
	open = slices.Clone(l.Held.Redundant)
	for j, redundant := range l.Held.Redundant {
		move := m.direction(j)
		for i := 0; redundant && i < j; i++ {
			open[i] = open[i] || math.Abs(move[i])*math.Sqrt(held[i]) > involved*move[j]*math.Sqrt(held[j])
		}
	}
	return open, nil
}

// hessian returns the curvature of -log p in the coordinates of the solution's metric, by differences of
// the gradient. It steps forwards, so that a parameter at its bound needs no more of the model than the reflection.
func (l *likelihood) hessian(ctx context.Context, at *solution) (*mat.Dense, error) {
	size, params := len(at.point), len(l.Params)
	hessian := mat.NewDense(size, size, nil)
	for j := range size {
		if j < params && l.Held.Redundant[j] {
			hessian.Set(j, j, 1)
			continue
		}
		step := stride
		if j >= params {
			step *= min(1, at.metric.lower.At(j, j))
		}
		next, err := l.solve(ctx, floats.AddScaledTo(make([]float64, size), at.point, step, at.metric.direction(j)), at)
		if err == nil {
			err = l.differentiate(ctx, next, at.metric)
		}
		if err != nil {
			return nil, err
		}
		floats.Sub(next.gradient, at.gradient)
		for i, change := range at.metric.slopes(next.gradient) {
			hessian.Set(i, j, hessian.At(i, j)+change/(2*step))
			hessian.Set(j, i, hessian.At(j, i)+change/(2*step))
		}
	}
	return hessian, nil
}

// standardErrors returns those of the parameters, with the weights free. At a bound the likelihood need
// not be concave; the weights are then held, and failing that the metric stands in for the Hessian.
func (l *likelihood) standardErrors(ctx context.Context, at *solution) ([]float64, error) {
	// A weight on which the likelihood does not depend gets a prior with this deviation.
	const vague = 5
	hessian, err := l.hessian(ctx, at)
	if err != nil {
		return nil, err
	}
	size, params := len(at.point), len(l.Params)
	for j := params; j < size; j++ {
		hessian.Set(j, j, hessian.At(j, j)+math.Pow(vague*at.metric.lower.At(j, j), -2))
	}
	whole := at.metric
	for _, n := range []int{size, params} {
		factor := mat.DenseCopyOf(hessian.Slice(0, n, 0, n))
		if !slices.Contains(cholesky(factor, make([]float64, n)), true) {
			whole = &metric{new(mat.Dense)}
			whole.lower.Mul(at.metric.lower.Slice(0, n, 0, n), factor)
			break
		}
	}
	spreads := make([]float64, params)
	for j := range whole.lower.RawMatrix().Rows {
		if whole == at.metric && j == params {
			break
		}
		for i, move := range whole.direction(j)[:params] {
			spreads[i] = math.Hypot(spreads[i], move)
		}
	}
	if l.variance == 0 {
		// This is the deviation of Student's distribution, for a noise level that is fitted too.
		floats.Scale(math.Sqrt(l.freedom()/max(l.freedom()-float64(l.effective())-2, 1)), spreads)
	}
	return spreads, nil
}

// effective counts the parameters that are not redundant.
func (l *likelihood) effective() (count int) {
	for _, redundant := range l.Held.Redundant {
		if !redundant {
			count++
		}
	}
	return count
}

// widen raises standard errors to what the 95% profile interval needs at a few logits, from a given one
// down. A short series often has its maximum at a perfect model though the out-of-sample error prefers
// some model error, and the Hessian there says nothing of how plausible that is.
func (l *likelihood) widen(ctx context.Context, spreads []float64, best *solution, logit float64) {
	const (
		quantile = 1.96
		steps    = 3 // of one unit; the widest interval is at the highest plausible logit, or just below
	)
	params := len(l.Params)
	for step := range steps {
		point := slices.Clone(best.point)
		point[params] = logit - float64(step) - l.origin.Logit
		if point[params] < best.point[params]+1 {
			return
		}
		at, err := l.solve(ctx, point, &solution{point: best.point, unknowns: best.unknowns, action: best.action})
		if err != nil || l.differentiate(ctx, at, nil) != nil {
			return
		}
		slopes := at.metric.slopes(at.gradient)[:params]
		room := quantile*quantile - 2*(at.value-best.value) + floats.Dot(slopes, slopes)
		shifts, variances := make([]float64, params), make([]float64, params)
		for j, slope := range slopes {
			for i, move := range at.metric.direction(j)[:params] {
				shifts[i], variances[i] = shifts[i]+slope*move, variances[i]+move*move
			}
		}
		for i := 0; room > 0 && i < params; i++ {
			spreads[i] = max(spreads[i], (math.Abs(shifts[i])+math.Sqrt(room*variances[i]))/quantile)
		}
	}
}
