package nudging_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/nudging"
)

// An oscillator's position is observed, and nudging recovers its velocity.
func Example() {
	const samples, step = 401, 0.05
	ctx := context.Background()
	oscillator := model.Func{N: 2, F: func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = x[1], -x[0] }}
	obs := &series.Series{Names: []string{"x0"}, Values: mat.NewDense(samples, 1, nil)}
	for k := range samples {
		obs.Times = append(obs.Times, step*float64(k))
		obs.Values.Set(k, 0, math.Sin(obs.Times[k]))
	}
	problem, err := nudging.NewProblem(oscillator, nil, obs, &nudging.Settings{Transient: 5})
	if err != nil {
		log.Fatal(err)
	}
	fit, err := problem.Solve(ctx, math.Log(2))
	if err != nil {
		log.Fatal(err)
	}
	s, err := fit.SensitivityMatrix(ctx, noise.Correlation{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("last velocity %.3f, truth %.3f\n", fit.States().Values.At(samples-1, 1), math.Cos(20))
	fmt.Printf("sensitivity %.3f\n", mat.Trace(s)/step/float64(samples-fit.Skip()))
	// Output:
	// last velocity 0.408, truth 0.408
	// sensitivity 0.049
}
