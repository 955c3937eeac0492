// Routes prints the sensitivity of a Lorenz '63 fit three ways: the exact value of the
// sampled fit, the paper's route one from the collocation solver's Jacobian, and its
// route two from the Riccati and Lyapunov equations.
//
// Route two takes the noise to be white at all frequencies, while a spline through it
// has no power beyond 1/(2Δt). So route one is lower by about 0.2·√β·Δt, and the two
// meet as Δt shrinks.
package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/model"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/riccati"
)

const (
	span  = 4
	logit = 6
)

// line holds the three sensitivities at one spacing.
type line struct{ step, exact, one, two float64 }

func main() {
	lines, err := run(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("    Δt   √β·Δt   sampled  route one  route two  1 - one/two")
	for _, l := range lines {
		fmt.Printf("%6.4f  %6.3f  %8.5f  %9.5f  %9.5f  %11.4f\n", l.step, math.Exp(logit/2)*l.step, l.exact, l.one, l.two, 1-l.one/l.two)
	}
}

func run(ctx context.Context) ([]line, error) {
	var lines []line
	for _, samples := range []int{201, 401, 801, 1601} {
		l, err := compare(ctx, samples)
		if err != nil {
			return nil, err
		}
		lines = append(lines, l)
	}
	return lines, nil
}

func compare(ctx context.Context, samples int) (line, error) {
	system := model.Lorenz63{}
	truth, err := model.Simulate(ctx, system, []float64{-5, -7, 20}, floats.Span(make([]float64, samples), 0, span), nil)
	if err != nil {
		return line{}, err
	}
	obs, err := noise.Add(truth, noise.White{Variance: 0.5}, rand.NewPCG(1, 2))
	if err != nil {
		return line{}, err
	}
	action, err := bvp.NewAction(system, nil, obs, nil)
	if err != nil {
		return line{}, err
	}
	_, exact, err := solve(ctx, riccati.Solver{}, action)
	if err != nil {
		return line{}, err
	}
	interpolated, one, err := solve(ctx, collocation.Solver{}, action)
	if err != nil {
		return line{}, err
	}
	two, err := riccati.FirstOrder(ctx, interpolated, nil)
	if err != nil {
		return line{}, err
	}
	footing := obs.Step() * float64(samples*system.Dim())
	return line{obs.Step(), mat.Trace(exact) / footing, mat.Trace(one) / footing, mat.Trace(two.S) / footing}, nil
}

// solve returns a solver's fit and its exact sensitivity matrix.
func solve(ctx context.Context, solver bvp.Solver, action *bvp.Action) (*bvp.Fit, *mat.Dense, error) {
	path, err := solver.Open(action)
	if err != nil {
		return nil, nil, err
	}
	fit, err := path.Solve(ctx, bvp.Weights{Logit: logit})
	if err != nil {
		return nil, nil, err
	}
	s, err := fit.SensitivityMatrix(ctx, noise.Correlation{})
	return fit, s, err
}
