package bvp

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/lag"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
)

// converged returns the fit behind f if it has a linear response.
func (f *Fit) converged() (*problem.Fit, error) {
	fit := opaque.Open(f)
	if fit == nil || fit.Response == nil {
		return nil, fault.Input("only a fit that has converged has a linear response; check the error from Solve")
	}
	return fit, nil
}

func (f *Fit) influence(ctx context.Context) (*problem.Fit, *problem.Influence, error) {
	fit, err := f.converged()
	if err != nil {
		return nil, nil, err
	}
	influence, err := fit.Response.Influence(ctx)
	return fit, influence, err
}

// Respond stores H·perturbation in dst, where H is the derivative of the fitted
// outputs by the observed values. Both have the shape of the data; an empty dst is
// given it. A perturbation of a missing value has no effect.
func (f *Fit) Respond(ctx context.Context, dst, perturbation *mat.Dense) error {
	fit, err := f.converged()
	if err != nil {
		return err
	}
	rows, columns := len(fit.Problem.Times), fit.Problem.Outputs
	if dst != nil && dst.IsEmpty() {
		dst.ReuseAs(rows, columns)
	}
	for _, m := range []*mat.Dense{dst, perturbation} {
		if m == nil || m.RawMatrix().Rows != rows || m.RawMatrix().Cols != columns {
			return fault.Input("dst and the perturbation must be %d×%d, like the data", rows, columns)
		}
	}
	for k := range rows {
		for i, v := range perturbation.RawRowView(k) {
			if valid.NotFinite(v) && !math.IsNaN(fit.Problem.Values[k*columns+i]) {
				return fault.Input("the perturbation is %g in row %d, column %d, but must be finite", v, k, i)
			}
		}
	}
	return fit.Response.Apply(ctx, dst, perturbation)
}

// Leverages returns the diagonal of H: how far each fitted value follows its own
// observation. It is zero where a value is missing.
func (f *Fit) Leverages(ctx context.Context) (*series.Series, error) {
	fit, influence, err := f.influence(ctx)
	if err != nil {
		return nil, err
	}
	return newSeries(fit.Problem, fit.Problem.ColumnNames, influence.LeverageDiagonal(fit.Problem, fit.Weights)), nil
}

// SensitivityMatrix returns the paper's S = Δt Σ_kl c(k, l) H_kl, the exact sum of
// the blocks of H under the noise's correlation c. For white noise, whose
// correlation is the zero value, tr S = Δt tr H.
func (f *Fit) SensitivityMatrix(ctx context.Context, c noise.Correlation) (*mat.Dense, error) {
	fit, err := f.converged()
	if err != nil {
		return nil, err
	}
	var sum *mat.Dense
	if kernel := lag.Kernel(c); kernel.White() {
		var influence *problem.Influence
		if influence, err = fit.Response.Influence(ctx); err == nil {
			sum = mat.NewDense(fit.Problem.Outputs, fit.Problem.Outputs, slices.Clone(influence.Sum))
		}
	} else if err = kernel.Check(); err == nil {
		sum, err = fit.Response.Correlated(ctx, kernel)
	}
	if err != nil {
		return nil, err
	}
	sum.Scale(fit.Problem.Step, sum)
	return sum, nil
}

// Uncertainty holds standard deviations. A 95% band is the fit ± 1.96 of them.
type Uncertainty struct {
	// States and Outputs are those of the components and the outputs at the sample times.
	States, Outputs *series.Series
	// Params holds the standard error of each estimated parameter.
	Params []float64
}

// Uncertainty returns the posterior spread in the Gaussian approximation at the fit.
// It takes the noise to be white with covariance noiseVariance·R⁻¹, and the model
// error to be white with intensity βΔt·noiseVariance·Q⁻¹, for which the fit's weight
// is the best. The parameters of a fit from oos.Tune keep the standard errors of their
// likelihood, whatever the variance. A bound does not narrow a standard error.
func (f *Fit) Uncertainty(ctx context.Context, noiseVariance float64) (*Uncertainty, error) {
	if !(noiseVariance >= 0) || valid.NotFinite(noiseVariance) {
		return nil, fault.Input("the noise variance is %g, but must be finite and not negative", noiseVariance)
	}
	fit, influence, err := f.influence(ctx)
	if err != nil {
		return nil, err
	}
	if influence.States == nil {
		return nil, fault.New(fault.ErrUnsupported, "this solver gives no error bands; use riccati.Solver")
	}
	p := fit.Problem
	intensity := math.Exp(fit.Weights.Logit) * p.Step * noiseVariance
	deviations := func(diagonal []float64) []float64 {
		roots := make([]float64, len(diagonal))
		for i, v := range diagonal {
			roots[i] = math.Sqrt(intensity * max(v, 0))
		}
		return roots
	}
	u := &Uncertainty{
		States:  newSeries(p, p.ComponentNames, deviations(influence.States)),
		Outputs: newSeries(p, p.ColumnNames, deviations(influence.OutputDiagonal(p))),
		Params:  deviations(influence.Params),
	}
	for _, i := range fit.Open {
		u.States.Values.SetCol(i, slices.Repeat([]float64{math.Inf(1)}, len(p.Times)))
	}
	if p.Held != nil {
		u.Params = slices.Clone(p.Held.Errors)
	}
	return u, nil
}
