package diagnose

import (
	"fmt"
	"math"
	"slices"
)

// checkProportions says where R or Q is plainly out of proportion.
func (t *Tuning) checkProportions() []Warning {
	switch {
	case t.Unbalanced:
		return []Warning{{Unbalanced,
			"the declared noise covariance is not proportional to R⁻¹, so the fit is not the best possible and has no error bands",
			"set R to its inverse"}}
	case t.Tuned && t.Fit != nil:
		return append(t.unequalColumns(), t.unequalComponents()...)
	}
	return nil
}

// unequalColumns compares the columns' residuals, each for its degrees of freedom and its entry in R⁻¹.
func (t *Tuning) unequalColumns() []Warning {
	const (
		plainly = 2 // a ratio of deviations; the fit carries noise into the better column, so the true one is larger
		fewest  = 4 // degrees of freedom for a variance
	)
	p := t.Problem
	if p.Outputs == 1 {
		return nil
	}
	squares, free := make([]float64, p.Outputs), make([]float64, p.Outputs)
	for k := range p.Times {
		outputs := t.Outputs.RawRowView(k)
		for i, value := range t.Data.Values.RawRowView(k) {
			if r := value - outputs[i]; !math.IsNaN(r) {
				squares[i], free[i] = squares[i]+r*r, free[i]+1
			}
		}
	}
	r, _ := p.Scaled(t.Groups)
	expected := r.Inverse().Diagonal
	// Chance may move the logarithm of a deviation by this many of its own.
	chance := 1 + math.Sqrt(2*math.Log(float64(p.Outputs)))
	noisy, precise, high, low := 0, 0, math.Inf(-1), math.Inf(1)
	for i := range free {
		if matrix := t.S; matrix != nil && t.White {
			free[i] -= matrix.At(i, i) / p.Step
		} else {
			free[i] *= 1 - t.Best.Sensitivity
		}
		if !(free[i] >= fewest) {
			continue
		}
		level, doubt := math.Log(squares[i]/free[i]/expected[i])/2, chance/math.Sqrt(2*free[i])
		if level-doubt > high {
			noisy, high = i, level-doubt
		}
		if level+doubt < low {
			precise, low = i, level+doubt
		}
	}
	// Residuals at the level of rounding or of the mesh's error are not noise.
	if !(high-low > math.Log(plainly)) || math.Exp(2*high) < 1e-10*p.Spread {
		return nil
	}
	deviation := func(i int) float64 { return math.Sqrt(squares[i] / free[i]) }
	return []Warning{{Unbalanced,
		fmt.Sprintf("the residuals have a standard deviation of %.3g in %s and %.3g in %s, which is far from what R says",
			deviation(noisy), columnName(t.Data, noisy), deviation(precise), columnName(t.Data, precise)),
		"put 1/variance of each column's noise in R and W, or if R is right, lower Q for the states behind the first; " +
			"Assimilate finds both"}}
}

// unequalComponents looks for components of very different sizes under a Q that treats all alike. Their
// steps must differ too, as a position outgrows its velocity with time alone.
func (t *Tuning) unequalComponents() []Warning {
	const (
		plainly = 30  // so that Q is off by a thousand
		plenty  = 256 // rows for a size
	)
	fit := t.Fit
	p := fit.Problem
	_, q := p.Scaled(t.Groups)
	if slices.Min(q.Diagonal) != slices.Max(q.Diagonal) || p.Dim == 1 || t.NearlyPerfect {
		return nil
	}
	sums, squares, steps, rows := make([]float64, p.Dim), make([]float64, p.Dim), make([]float64, p.Dim), 0.0
	for k := 1; k < len(p.Times); k += 1 + len(p.Times)/plenty {
		for i, x := range fit.States[k*p.Dim:][:p.Dim] {
			step := x - fit.States[(k-1)*p.Dim+i]
			sums[i], squares[i], steps[i] = sums[i]+x, squares[i]+x*x, steps[i]+step*step
		}
		rows++
	}
	large, small, spread, size := 0, 0, 0.0, math.Inf(1)
	for i := range p.Dim {
		if slices.Contains(fit.Open, i) {
			continue
		}
		if own := math.Sqrt(squares[i]/rows - sums[i]*sums[i]/(rows*rows)); own > spread {
			large, spread = i, own
		}
		if own := math.Sqrt(squares[i] / rows); own < size {
			small, size = i, own
		}
	}
	if !(spread > plainly*size && steps[large] > plainly*plainly*steps[small]) {
		return nil
	}
	return []Warning{{Unbalanced,
		fmt.Sprintf("%s varies by %.3g and %s is only of size %.3g, but Q gives both the same model error",
			p.ComponentNames[large], spread, p.ComponentNames[small], size),
		"put 1/size² of each component in Q, or use Assimilate, which finds each level"}}
}
