package oos_test

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/model"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
)

// The truth has white model error of intensity q = 2 and is measured with noise of
// variance 0.5 every 0.01, so the best logit is near ln(2/(0.5·0.01)) = 6.
func ExampleTune() {
	ctx := context.Background()
	times := floats.Span(make([]float64, 3001), 0, 30)
	truth, err := model.Simulate(ctx, model.Lorenz63{}, []float64{1, 2, 20}, times, &model.SimulateSettings{Step: 1e-4, Diffusion: 2})
	if err != nil {
		log.Fatal(err)
	}
	obs, err := noise.Add(truth, noise.White{Variance: 0.5}, rand.NewPCG(1, 2))
	if err != nil {
		log.Fatal(err)
	}

	// GCV needs no noise variance. With one, use oos.Cp{Noise: noise.White{Variance: 0.5}}.
	result, err := oos.Tune(ctx, oos.Variational{Model: model.Lorenz63{}}, obs, oos.GCV{}, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("logit %.0f, noise variance %.1f, model noise %.0f, %d warnings\n",
		result.Best.Logit, result.NoiseVariance, result.ModelNoise, len(result.Warnings))
	// Output: logit 6, noise variance 0.5, model noise 2, 0 warnings
}
