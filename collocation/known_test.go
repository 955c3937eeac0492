package collocation_test

import (
	"math"
	"testing"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/internal/bvpset"
)

func problemOf(c bvpset.Case) bvp.Problem {
	return bvp.Problem{Dim: 2, Field: c.Field, Boundary: c.Boundary}
}

func mustSolve(tb testing.TB, problem bvp.Problem, guess bvp.Guess, settings *collocation.Settings) *collocation.Solution {
	tb.Helper()
	solution, err := collocation.Solve(tb.Context(), problem, guess, settings)
	if err != nil {
		tb.Fatal(err)
	}
	return solution
}

func near(tb testing.TB, what string, got, want, tolerance float64) {
	tb.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		tb.Errorf("%s = %.13g, want %.13g within %g", what, got, want, tolerance)
	}
}

func TestClosedForms(t *testing.T) {
	for _, c := range bvpset.All() {
		t.Run(c.Name(), func(t *testing.T) {
			for _, tolerance := range []float64{1e-3, 1e-6, 1e-8} {
				s := mustSolve(t, problemOf(c), bvp.Guess{Mesh: c.Mesh()}, &collocation.Settings{Tolerance: tolerance})
				near(t, "error", c.MaxError(s.At), 0, tolerance)
				near(t, "residual", s.Residual, 0, tolerance)
			}
		})
	}
}

func BenchmarkKnownAnswers(b *testing.B) {
	settings := &collocation.Settings{Tolerance: bvpset.Tolerance}
	for _, c := range bvpset.Timed() {
		b.Run(c.Name(), func(b *testing.B) {
			var s *collocation.Solution
			for b.Loop() {
				s = mustSolve(b, problemOf(c), bvp.Guess{Mesh: c.Mesh()}, settings)
			}
			b.ReportMetric(c.MaxError(s.At), "error")
			b.ReportMetric(float64(len(s.Mesh)), "nodes")
		})
	}
}
