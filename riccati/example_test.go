package riccati_test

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

// With x' = 0, a low logit gives the mean of the data and a high one the data.
func ExampleSolver() {
	obs := &series.Series{Times: []float64{0, 1, 2}, Values: mat.NewDense(3, 1, []float64{1, 2, 6})}
	action, err := bvp.NewAction(model.Level{}, nil, obs, nil)
	if err != nil {
		log.Fatal(err)
	}
	path, err := riccati.Solver{}.Open(action)
	if err != nil {
		log.Fatal(err)
	}
	for _, logit := range []float64{-12, 0, 12} {
		fit, err := path.Solve(context.Background(), bvp.Weights{Logit: logit})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%.3f\n", mat.Col(nil, 0, fit.States().Values))
	}
	// Output:
	// [3.000 3.000 3.000]
	// [1.875 2.750 4.375]
	// [1.000 2.000 6.000]
}
