package oos

import (
	"cmp"
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/ensemble"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/synchronise"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/sensitivity"
)

// Ensemble is a localised square-root ensemble Kalman filter. Only Model is needed, which may be a [model.Simulator].
//
// The filter first finds its noise levels, model error, inflation and radius from the data. The logit is then the logarithm
// of a factor on the model error and on the odds of the inflation, so zero is near the best. The sensitivity is the trace of HK.
// The first quarter of the rows, and at most 50, is left out of the scores. The model's parameters keep their values.
type Ensemble struct {
	Model model.Model
	// Observer maps states to the columns of the data. Nil means [model.ObserverFor].
	Observer model.Observer
	// Members is the size of the ensemble, which is rounded up to fill vector lanes. The default is 32, and more for few states.
	Members int
}

func (Ensemble) mayTrim() (before, after bool) { return false, false }

func (e Ensemble) plan(obs *series.Series, _ bool) (*plan, error) {
	const mostMembers, skipShare, mostSkipped, widest = 4096, 4, 50, 6
	if e.Members < 0 || e.Members > mostMembers {
		return nil, fault.Input("Members is %d; give a number up to %d, or zero for the default", e.Members, mostMembers)
	}
	d, err := Study{Model: e.Model, Observer: e.Observer, Data: obs}.checkAny()
	if err != nil {
		return nil, err
	}
	layout := ensemble.Layout(engine.NewLayout(&d.checked))
	if err := (ensemble.Method{}).Admit(layout); err != nil {
		return nil, err
	}
	means := d.checked.Means.Evaluator()
	means.Bind(nil, slices.Repeat([]float64{1}, len(d.states)))
	f := &filtering{obs: obs, layout: layout, members: e.Members, names: d.states}
	f.skip = min(len(obs.Times)/skipShare, mostSkipped)
	return &plan{
		solver: ensemble.Method{}.Name(), model: d.Model, skip: f.skip,
		observe: func(dst []float64, t float64, x []float64) { means.Eval(dst, &study.Point{T: t, Side: t, X: x}) },
		stride:  1, bounds: [2]float64{-widest, widest}, run: 1, workers: 1,
		open: func(estimator *sensitivity.Estimator) (runner, error) {
			fit := func(ctx context.Context, w bvp.Weights) (*fitted, error) { return f.fit(ctx, estimator, w) }
			return runner{fit: fit, release: func() {}}, nil
		},
	}, nil
}

// filtering is an Ensemble bound to data. It serves one goroutine.
type filtering struct {
	obs           *series.Series
	layout        *engine.Layout
	members, skip int
	names         []string
	// tuned and failure are both nil until the first fit.
	tuned   *engine.Fit
	failure error
}

func (f *filtering) fit(ctx context.Context, estimator *sensitivity.Estimator, w bvp.Weights) (*fitted, error) {
	if f.tuned == nil && f.failure == nil {
		proposer := synchronise.Proposer{Layout: f.layout, Members: f.members}
		f.tuned, f.failure = proposer.Propose(ctx, start.Attempt{Point: f.layout.Guess()})
	}
	if f.failure != nil {
		return nil, f.failure
	}
	rows, columns := f.obs.Values.Dims()
	var own *ensemble.Analysis // of the data as they are, which Rerun fits first
	run := func(ctx context.Context, obs *series.Series) (*mat.Dense, error) {
		a, err := ensemble.New(ctx, f.layout).Analyse(f.tuned, w.Logit, mat.DenseCopyOf(obs.Values).RawMatrix().Data, f.skip)
		if err != nil {
			return nil, err
		}
		own = cmp.Or(own, a)
		return mat.NewDense(rows, columns, a.Outputs), nil
	}
	outputs, response, err := estimator.Rerun(ctx, sensitivity.Func{Fit: run})
	if err != nil {
		return nil, err
	}
	own.Sensitivity.Scale(f.obs.Step(), own.Sensitivity)
	states := func() *series.Series {
		path := *f.obs
		path.Names, path.Values = f.names, mat.NewDense(rows, len(f.names), own.States)
		return path.Clone()
	}
	return &fitted{weights: w, outputs: outputs, response: response, states: states, exact: gains{own.Sensitivity}}, nil
}

// gains is the S of a filter under white noise.
type gains struct{ s *mat.Dense }

func (g gains) SensitivityMatrix(_ context.Context, c noise.Correlation) (*mat.Dense, error) {
	if c.Phi != 0 || len(c.Lags) > 0 {
		return nil, fault.New(fault.ErrUnsupported, "the ensemble's exact sensitivity is for white noise; use probes")
	}
	return g.s, nil
}
