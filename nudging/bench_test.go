package nudging_test

import (
	"math"
	"testing"

	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/nudging"
)

// BenchmarkPaperSize is one step of a search for κ, near the best, at the paper's size.
func BenchmarkPaperSize(b *testing.B) {
	m := model.Lorenz96{N: 64, F: 18}
	_, obs := testcase.Twin{Model: m, Samples: 8193, Step: 5.12e-3, Diffusion: 0.2, Noise: noise.White{Variance: 1}}.Run(b)
	problem, err := nudging.NewProblem(m, nil, obs, nil)
	testcase.Check(b, err)
	for b.Loop() {
		fit, err := problem.Solve(b.Context(), math.Log(13))
		testcase.Check(b, err)
		_, err = fit.SensitivityMatrix(b.Context(), noise.Correlation{})
		testcase.Check(b, err)
	}
}
