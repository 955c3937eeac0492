package shooting_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/bvp/shooting"
	"github.com/assim/assim/model"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
)

// One component follows the other ten thousand times faster than they are sampled.
func ExampleSolver() {
	ctx := context.Background()
	system, err := model.Parse("slow' = cos(t) - 0.2*fast \n fast' = 1e5*(slow - fast)")
	if err != nil {
		log.Fatal(err)
	}
	truth, err := model.Simulate(ctx, system, []float64{2, 2}, floats.Span(make([]float64, 101), 0, 10), nil)
	if err != nil {
		log.Fatal(err)
	}
	white := noise.White{Variance: 0.25}
	obs, err := noise.Add(truth, white, rand.NewPCG(1, 2))
	if err != nil {
		log.Fatal(err)
	}

	result, err := oos.Tune(ctx, oos.Variational{Model: system, Solver: shooting.Solver{}}, obs, oos.Cp{Noise: white}, nil)
	if err != nil {
		log.Fatal(err)
	}
	found, want := result.States.Values.RawMatrix().Data, truth.Values.RawMatrix().Data
	fmt.Printf("RMS error %.2f, from noise of 0.5\n", floats.Distance(found, want, 2)/math.Sqrt(float64(len(want))))
	// Output: RMS error 0.02, from noise of 0.5
}
