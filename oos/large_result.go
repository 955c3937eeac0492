package oos

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/action/laplace"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fit/posterior"
	"github.com/assim/assim/model/series"
)

// result restates that of the search in the terms of Assimilate.
func (l *large) result(ctx context.Context, t *tuner, tuned *Result, end outcome) *Result {
	factor := tuned.NoiseVariance
	if t.covariance != nil {
		factor = 1
	}
	s := posterior.Summary{
		Trajectory: l.trajectory(tuned), Exact: end.below || t.nearlyPerfect(),
		Variances:   floats.ScaleTo(make([]float64, len(l.variances)), factor, l.variances),
		Intensities: floats.ScaleTo(make([]float64, len(l.intensities)), tuned.ModelNoise, l.intensities),
		NLL:         laplace.Value(ctx, opaque.Open(t.best.fit.variational), factor),
	}
	for c, stated := range l.stated {
		s.Variances[c] = cmp.Or(stated, s.Variances[c])
	}
	for k, param := range tuned.Params {
		s.Params, s.Errors = append(s.Params, param.Value), append(s.Errors, math.NaN())
		if tuned.Uncertainty != nil {
			s.Errors[k] = tuned.Uncertainty.Params[k]
		}
	}
	score := func(p Point) posterior.Score {
		return posterior.Score{
			Logit: p.Logit - tuned.Best.Logit, Tracking: p.Tracking / factor, Sensitivity: p.Sensitivity, OutOfSample: p.OutOfSample / factor,
		}
	}
	s.Chosen = score(tuned.Best)
	for _, point := range tuned.Curve {
		s.Curve = append(s.Curve, score(point))
	}
	result := newStudyResult(posterior.Adopt(l.problem, s), ctx.Err() == nil)
	result.Solver, result.Method = tuned.Solver, tuned.Method
	result.Warnings = append(result.Warnings, l.warnings(tuned, s.Exact)...)
	return result
}

func (l *large) trajectory(tuned *Result) *posterior.Trajectory {
	values := func(s *series.Series) []float64 { return s.Values.RawMatrix().Data }
	unknown := func(like []float64) []float64 { return slices.Repeat([]float64{math.NaN()}, len(like)) }
	t := &posterior.Trajectory{Line: engine.Line{Times: l.obs.Times, States: values(tuned.States), Outputs: values(tuned.Outputs)}}
	t.ModelError = meanModelErrors(opaque.Open(tuned.Fit).Curve, t.Times, len(l.states))
	if u := tuned.Uncertainty; u != nil {
		t.StateDeviations, t.OutputDeviations = values(u.States), values(u.Outputs)
	} else {
		t.StateDeviations, t.OutputDeviations = unknown(t.States), unknown(t.Outputs)
	}
	return t
}

// meanModelErrors averages u, which is constant on each interval of the mesh, from each time to the next.
func meanModelErrors(curve problem.Curve, times []float64, dim int) []float64 {
	means, u, nodes := make([]float64, len(times)*dim), make([]float64, dim), curve.Nodes()
	for k := 1; k < len(nodes); k++ {
		middle := (nodes[k-1] + nodes[k]) / 2
		row, _ := slices.BinarySearch(times, middle)
		curve.At(nil, u, middle)
		floats.AddScaled(means[row*dim:][:dim], (nodes[k]-nodes[k-1])/(times[row]-times[row-1]), u)
	}
	return means
}

// warnings keeps those of the search that the posterior does not give itself, with their advice in a study's terms.
func (l *large) warnings(tuned *Result, exact bool) (warnings []Warning) {
	advice := map[WarningKind]string{
		WarnLocalMinimum:        "check the fit, and observe more or give closer guesses",
		WarnCorrelatedResiduals: "if the noise drifts, write `observe COLUMN = ... ~ ar1`; otherwise the equations may lack a term",
		WarnNoiseLevel:          "to estimate it, write `observe COLUMN = ... ~ normal`",
		WarnBiased:              "estimate them on a part of the system",
		WarnInterpolating:       "check the equations and the guesses",
		WarnEmptyRows:           "drop the furthest of them",
	}
	for _, w := range tuned.Warnings {
		if own, kept := advice[w.Kind]; kept {
			evidence, _, _ := strings.Cut(w.Message, "; ")
			warnings = append(warnings, Warning{w.Kind, evidence + "; " + own})
		}
	}
	if l.checked.States[0].Exact && !exact {
		warnings = append(warnings, Warning{WarnCorrelatedResiduals, fmt.Sprintf("the equations do not hold exactly, so the fit has "+
			"model error, with a sensitivity of %.2g; remove the line `exact`, or check the equations", tuned.Best.Sensitivity)})
	}
	return warnings
}
