package bvp_test

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/bvp/krylov"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/riccati"
)

// countdown is cancelled once it has been asked a number of times.
type countdown struct {
	context.Context
	left atomic.Int64
}

func cancelAfter(t *testing.T, polls int64) *countdown {
	c := &countdown{Context: t.Context()}
	c.left.Store(polls)
	return c
}

func (c *countdown) Err() error {
	if c.left.Add(-1) < 0 {
		return context.Canceled
	}
	return nil
}

func eachSolver(t *testing.T, test func(t *testing.T, open func() *bvp.Path, values *mat.Dense)) {
	m, seen := model.Pendulum{Frequency: 2}, model.Select{0}
	_, obs := testcase.Twin{
		Model: m, Observer: seen, Start: []float64{2, 0}, Samples: 40, Step: 0.3, Noise: noise.White{Variance: 0.01},
	}.Run(t)
	a, err := bvp.NewAction(m, seen, obs, nil)
	testcase.Check(t, err)
	for _, solver := range []bvp.Solver{riccati.Solver{}, krylov.Solver{}, collocation.Solver{}} {
		t.Run(fmt.Sprintf("%T", solver), func(t *testing.T) {
			test(t, func() *bvp.Path {
				path, err := solver.Open(a)
				testcase.Check(t, err)
				return path
			}, obs.Values)
		})
	}
}

// A fit never changes, so it responds as before wherever a call on it was cancelled.
func TestLibraryFitSurvivesCancelledCall(t *testing.T) {
	eachSolver(t, func(t *testing.T, open func() *bvp.Path, values *mat.Dense) {
		for name, call := range map[string]func(context.Context, *bvp.Fit) error{
			"Respond": func(ctx context.Context, f *bvp.Fit) error { return f.Respond(ctx, new(mat.Dense), values) },
			"Leverages": func(ctx context.Context, f *bvp.Fit) error {
				_, err := f.Leverages(ctx)
				return err
			},
			"SensitivityMatrix": func(ctx context.Context, f *bvp.Fit) error {
				_, err := f.SensitivityMatrix(ctx, noise.Correlation{Phi: 0.5})
				return err
			},
		} {
			for polls, stop := int64(0), context.Canceled; errors.Is(stop, context.Canceled); polls += 1 + polls/2 {
				fit, err := open().Solve(t.Context(), bvp.Weights{})
				testcase.Check(t, err)
				var want, got mat.Dense
				testcase.Check(t, fit.Respond(t.Context(), &want, values))
				// The first round has the path's workspace, and the second the fit's own.
				for range 2 {
					stop = call(cancelAfter(t, polls), fit)
					testcase.Check(t, fit.Respond(t.Context(), &got, values))
					if off := testcase.RMS(&got, &want); !(off < 1e-6) {
						t.Errorf("%s cancelled after %d polls: the response is off by %g", name, polls, off)
					}
				}
			}
		}
	})
}

func TestPathSurvivesCancellingAnywhere(t *testing.T) {
	eachSolver(t, func(t *testing.T, open func() *bvp.Path, _ *mat.Dense) {
		w := bvp.Weights{Logit: -5}
		want, err := open().Solve(t.Context(), w)
		testcase.Check(t, err)
		for polls, stop := int64(0), context.Canceled; stop != nil; polls += 1 + polls/4 {
			path := open()
			got, err := path.Solve(cancelAfter(t, polls), w)
			stop = err
			if errors.Is(err, context.Canceled) {
				got, err = path.Solve(t.Context(), w)
			}
			testcase.Check(t, err)
			if off := testcase.RMS(got.States().Values, want.States().Values); !(off < 1e-6) {
				t.Errorf("cancelled after %d polls: the fit is off by %g", polls, off)
			}
		}
	})
}
