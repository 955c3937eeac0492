package sensitivity

import (
	"context"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model/series"
)

// Func is any way to fit a series, as a function.
type Func struct {
	// Fit returns the fitted outputs in the shape of the data. It may change or keep
	// its copy of the series. If it draws random numbers, it must draw the same ones
	// on every call.
	Fit func(ctx context.Context, obs *series.Series) (*mat.Dense, error)
	// Concurrent allows calls of Fit to overlap.
	Concurrent bool
}

// Rerun runs the method on the estimator's series. It returns the fitted outputs,
// and a response that runs the method again on data moved by a hundredth of each
// perturbation. For a probe, that is a hundredth of the noise.
func (e *Estimator) Rerun(ctx context.Context, method Func) (*mat.Dense, Response, error) {
	if err := e.checkMade(method.Fit != nil); err != nil {
		return nil, nil, err
	}
	r := &rerun{Estimator: e, method: method}
	fitted, err := r.fit(ctx, e.obs.Clone())
	if err != nil {
		return nil, nil, err
	}
	// The method may use its matrix again for the next call.
	r.fitted = mat.DenseCopyOf(fitted)
	return mat.DenseCopyOf(fitted), r, nil
}

type rerun struct {
	*Estimator
	method Func
	fitted *mat.Dense
}

func (r *rerun) ConcurrentSafe() bool { return r.method.Concurrent }

func (r *rerun) fit(ctx context.Context, obs *series.Series) (*mat.Dense, error) {
	fitted, err := r.method.Fit(ctx, obs)
	if err == nil && !hasShape(fitted, r.rows, r.columns) {
		err = fault.Input("the method must return %d×%d fitted outputs, like the data", r.rows, r.columns)
	}
	return fitted, err
}

func (r *rerun) Respond(ctx context.Context, dst, perturbation *mat.Dense) error {
	// The difference's own error is odd in the probe, so it averages out. A smaller
	// step would magnify the tolerances inside the method.
	const step = 0.01
	if !hasShape(dst, r.rows, r.columns) || !hasShape(perturbation, r.rows, r.columns) {
		return fault.Input("dst and the perturbation must be %d×%d, like the data", r.rows, r.columns)
	}
	moved := r.obs.Clone()
	for k := range r.rows {
		floats.AddScaled(moved.Values.RawRowView(k), step, perturbation.RawRowView(k))
	}
	fitted, err := r.fit(ctx, moved)
	if err != nil {
		return err
	}
	dst.Sub(fitted, r.fitted)
	dst.Scale(1/step, dst)
	return nil
}
