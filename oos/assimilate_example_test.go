package oos_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/oos"
)

const cooling = `minute,tea
0,89.6
2,78.1
4,67.5
6,59.9
8,52.2
10,47.4
15,36.1
20,30.5
`

// A study from text gives parameters with intervals, and forecasts with bands.
func ExampleAssimilate() {
	const text = `
		tea' = -loss*(tea - room)
		estimate loss = 1 in [0, inf]
		estimate room = 0
		exact all`
	study, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader(cooling))
	if err != nil {
		log.Fatal(err)
	}
	result, err := oos.Assimilate(context.Background(), study, nil)
	if err != nil {
		log.Fatal(err)
	}
	for k, p := range result.Params {
		fmt.Printf("%s = %.2g in %.2g\n", p.Name, p.Value, result.Inference.Intervals[k])
	}
	forecast, err := result.Inference.At(context.Background(), 0, []float64{30})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("after 30 minutes: %.0f ± %.0f\n", forecast.States.Values.At(0, 0), 1.96*forecast.StatesSD.Values.At(0, 0))
	// Output:
	// loss = 0.094 in [0.085 0.1]
	// room = 19 in [16 22]
	// after 30 minutes: 24 ± 2
}

// A study in Go needs only a model and data. The noise and the model error are found.
func ExampleStudy() {
	obs, err := series.ReadCSV(strings.NewReader(cooling), nil)
	if err != nil {
		log.Fatal(err)
	}
	system := model.ParamFunc{
		N: 1, Names: []string{"tea"}, Parameters: []model.Param{{Name: "loss", Value: 1}},
		F: func(dst []float64, _ float64, x, p []float64) { dst[0] = -p[0] * (x[0] - 20) },
	}
	study := oos.Study{Model: system, Data: obs, Estimate: []oos.Unknown{{Name: "loss"}}}
	result, err := oos.Assimilate(context.Background(), study, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("loss %.3f, noise %.1f, model error %g\n", result.Params[0].Value, result.Inference.Noise["tea"], result.Inference.ModelNoise["tea"])
	// Output:
	// loss 0.095, noise 0.4, model error 0
}
