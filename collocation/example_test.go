package collocation_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

// Bratu's problem, as a system in y and its slope.
func ExampleSolve() {
	problem := bvp.Problem{
		Dim:      2,
		Field:    func(dst []float64, t float64, z, p []float64) { dst[0], dst[1] = z[1], -math.Exp(z[0]) },
		Boundary: func(dst, za, zb, p []float64) { dst[0], dst[1] = za[0], zb[0] },
	}
	guess := bvp.Guess{Mesh: []float64{0, 0.25, 0.5, 0.75, 1}}
	solution, err := collocation.Solve(context.Background(), problem, guess, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("y(1/2) = %.6f\n", solution.At(nil, 0.5)[0])
	// Output: y(1/2) = 0.140539
}

// Troesch's problem grows harder with m.
func ExampleContinue() {
	family := func(m float64) bvp.Problem {
		return bvp.Problem{
			Dim:      2,
			Field:    func(dst []float64, t float64, z, p []float64) { dst[0], dst[1] = z[1], m*math.Sinh(m*z[0]) },
			Boundary: func(dst, za, zb, p []float64) { dst[0], dst[1] = za[0], zb[0]-1 },
		}
	}
	guess := bvp.Guess{Mesh: []float64{0, 0.25, 0.5, 0.75, 1}}
	solution, m, err := collocation.Continue(context.Background(), family, 1, 5, guess, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("m = %g: y'(0) = %.5f\n", m, solution.At(nil, 0)[1])
	// Output: m = 5: y'(0) = 0.04575
}

// A level fitted to a ramp at logit 0 is x = t - sinh(t)/cosh(1).
func ExampleSolver() {
	obs := &series.Series{Times: []float64{-1, 0.5, 1}, Values: mat.NewDense(3, 1, []float64{-1, 0.5, 1})}
	action, err := bvp.NewAction(model.Level{}, nil, obs, nil)
	if err != nil {
		log.Fatal(err)
	}
	path, err := collocation.Solver{}.Open(action)
	if err != nil {
		log.Fatal(err)
	}
	fit, err := path.Solve(context.Background(), bvp.Weights{Logit: 0})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.4f\n", mat.Col(nil, 0, fit.States().Values))
	// Output: [-0.2384 0.1623 0.2384]
}
