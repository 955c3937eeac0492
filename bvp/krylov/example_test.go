package krylov_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/bvp/krylov"
	"github.com/assim/assim/model"
	"github.com/assim/assim/noise"
)

// Recover 300 components of Lorenz '96 from data with noise of variance 1.
func Example() {
	ctx, system := context.Background(), model.Lorenz96{N: 300, F: 8}
	start := make([]float64, system.N)
	for i := range start {
		start[i] = 4 * math.Sin(float64(i*i))
	}
	truth, err := model.Simulate(ctx, system, start, floats.Span(make([]float64, 101), 0, 0.5), nil)
	if err != nil {
		log.Fatal(err)
	}
	obs, err := noise.Add(truth, noise.White{Variance: 1}, rand.NewPCG(1, 2))
	if err != nil {
		log.Fatal(err)
	}

	action, err := bvp.NewAction(system, nil, obs, nil)
	if err != nil {
		log.Fatal(err)
	}
	path, err := krylov.Solver{}.Open(action)
	if err != nil {
		log.Fatal(err)
	}
	fit, err := path.Solve(ctx, bvp.Weights{Logit: 2})
	if err != nil {
		log.Fatal(err)
	}

	found, want := fit.States().Values.RawMatrix().Data, truth.Values.RawMatrix().Data
	fmt.Printf("RMS error %.2f\n", floats.Distance(found, want, 2)/math.Sqrt(float64(len(want))))
	// Output: RMS error 0.10
}
