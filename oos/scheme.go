package oos

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fit/engine/action/path"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/sensitivity"
)

// Scheme is a way to fit observations at a weight. It is [Variational], [Nudging],
// or [Func] for any other.
type Scheme interface {
	// plan checks the scheme against the data. The fits are asked for leverages or an
	// exact sensitivity if exact is set.
	plan(obs *series.Series, exact bool) (*plan, error)
	// mayTrim says whether empty rows before and after the data can be left out.
	mayTrim() (before, after bool)
}

// plan is a scheme bound to data.
type plan struct {
	solver string
	// model and observe are nil for a Func, and problem unless the fit is variational.
	model   model.Model
	observe func(dst []float64, t float64, x []float64)
	problem *problem.Problem
	// skip is the number of rows left out of the scores.
	skip int
	// A search begins at start with steps of stride, within bounds. Where far
	// weights are slow or apt to fail, cautious keeps the steps short and ends them at
	// the first rise.
	start, stride float64
	cautious      bool
	bounds        [2]float64
	// A sweep gives runs of weights to runners of their own, several at a time.
	run, workers int
	// refit is nil unless the solver gives bands in empty rows.
	refit func(ctx context.Context, obs, guess *series.Series, from *bvp.Fit) (*bvp.Fit, error)
	// marginal says that the parameters of the fits come from the marginal likelihood.
	marginal bool
	// openHeld is nil unless the solver has a likelihood.
	openHeld func(*problem.Problem) (*path.Path, error)
	// openPath is nil unless the fit is variational.
	openPath func() (*bvp.Path, error)
	open     func(*sensitivity.Estimator) (runner, error)
}

// runner fits at one weight after another.
type runner struct {
	// fit may return a last iterate with an error.
	fit     func(ctx context.Context, w bvp.Weights) (*fitted, error)
	release func()
}

// fitted is what the scores need of a fit.
type fitted struct {
	weights    bvp.Weights
	outputs    *mat.Dense
	modelError float64
	// escaped says that earlier fits of the runner lie in a poorer local minimum.
	escaped  bool
	response sensitivity.Response
	// The rest is nil where the scheme has none.
	states      func() *series.Series
	exact       sensitivity.Matrix
	firstOrder  func(ctx context.Context) (*mat.Dense, error)
	variational *bvp.Fit
}

// Func is a method of the user's own. Its sensitivity comes from running it again on
// perturbed data, once for each probe.
type Func struct {
	// Fit returns the fitted outputs in the shape of the data, under the rules of
	// [sensitivity.Func]. A higher logit should follow the data more closely. Tune
	// starts at logit 0 and stays within ±30, unless Bounds says otherwise. An error
	// marks the weight as failed.
	Fit func(ctx context.Context, obs *series.Series, logit float64) (*mat.Dense, error)
	// Skip is the number of rows at the start that are left out of the scores.
	Skip int
	// Concurrent allows calls of Fit to overlap.
	Concurrent bool
}

func (Func) mayTrim() (before, after bool) { return false, false }

func (f Func) plan(*series.Series, bool) (*plan, error) {
	if f.Fit == nil {
		return nil, fault.Input("Func has no Fit; give the function that runs your method")
	}
	p := &plan{solver: "func", skip: f.Skip, stride: 1, bounds: [2]float64{-30, 30}, run: 1, workers: 1}
	if f.Concurrent {
		p.workers = (par.Workers() + 1) / 2
	}
	p.open = func(e *sensitivity.Estimator) (runner, error) {
		fit := func(ctx context.Context, w bvp.Weights) (*fitted, error) {
			method := sensitivity.Func{Concurrent: f.Concurrent}
			method.Fit = func(ctx context.Context, obs *series.Series) (*mat.Dense, error) { return f.Fit(ctx, obs, w.Logit) }
			outputs, response, err := e.Rerun(ctx, method)
			if err != nil {
				return nil, err
			}
			return &fitted{weights: w, outputs: outputs, response: response}, nil
		}
		return runner{fit: fit, release: func() {}}, nil
	}
	return p, nil
}
