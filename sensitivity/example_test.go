package sensitivity_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/sensitivity"
)

// A running mean that takes a quarter of each new value has a sensitivity of a quarter.
func Example() {
	const rows = 5000
	obs := &series.Series{Times: floats.Span(make([]float64, rows), 0, 50), Values: mat.NewDense(rows, 1, nil)}
	runningMean := sensitivity.Func{Fit: func(_ context.Context, obs *series.Series) (*mat.Dense, error) {
		fitted, level := mat.NewDense(rows, 1, nil), 0.0
		for k := range rows {
			level += (obs.Values.At(k, 0) - level) / 4
			fitted.Set(k, 0, level)
		}
		return fitted, nil
	}}

	estimator, err := sensitivity.NewEstimator(obs, noise.White{Variance: 2}, nil)
	if err != nil {
		log.Fatal(err)
	}
	_, response, err := estimator.Rerun(context.Background(), runningMean)
	if err != nil {
		log.Fatal(err)
	}
	estimate, err := estimator.Probe(context.Background(), response)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("sensitivity %.2f ± %.3f, penalty %.2f\n", estimate.Sensitivity, estimate.SensitivityError, estimate.Penalty)
	// Output: sensitivity 0.25 ± 0.001, penalty 0.50
}
