package bvp_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/riccati"
)

// The data are 8·2⁻ᵗ, so the rate of decay is ln 2.
func ExampleNewAction() {
	ctx := context.Background()
	obs := &series.Series{Times: []float64{0, 1, 2, 4}, Values: mat.NewDense(4, 1, []float64{8, 4, 2, 0.5})}
	decay := model.ParamFunc{
		N:          1,
		F:          func(dst []float64, _ float64, x, p []float64) { dst[0] = -p[0] * x[0] },
		Parameters: []model.Param{{Name: "rate", Value: 2}},
	}
	action, err := bvp.NewAction(decay, nil, obs, &bvp.ActionSettings{Estimate: []string{"rate"}})
	if err != nil {
		log.Fatal(err)
	}
	path, err := riccati.Solver{}.Open(action)
	if err != nil {
		log.Fatal(err)
	}
	fit, err := path.Solve(ctx, bvp.Weights{Logit: 0})
	if err != nil {
		log.Fatal(err)
	}
	forecast, err := fit.Forecast(ctx, []float64{5})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("rate %.3f, x(3) = %.3f, x(5) = %.3f\n", fit.Params()[0].Value, fit.At(nil, 3)[0], forecast.Values.At(0, 0))
	// Output: rate 0.693, x(3) = 1.000, x(5) = 0.250
}
