package model_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"strings"

	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

// A model needs only its vector field.
func Example() {
	spring := model.Func{N: 2, Names: []string{"position", "velocity"}, F: func(dst []float64, _ float64, x []float64) {
		dst[0], dst[1] = x[1], -x[0]
	}}
	run, err := model.Simulate(context.Background(), spring, []float64{1, 0}, []float64{0, math.Pi / 3}, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s %.6f\n", run.Names, run.Values.RawRowView(1))
	// Output: [position velocity] [0.500000 -0.866025]
}

func ExampleCheck() {
	logistic := model.Func{
		N: 1,
		F: func(dst []float64, _ float64, x []float64) { dst[0] = x[0] * (1 - x[0]) },
		Derivatives: model.Derivatives{
			Jacobian: func(dst []float64, _ float64, x []float64) { dst[0] = 1 - x[0] }, // should be 1 - 2x
		},
	}
	finding, _, _ := strings.Cut(model.Check(logistic, 0, []float64{0.3}).Error(), ";")
	fmt.Println(finding)
	// Output: invalid input: the model's Jacobian gives ∂f[0]/∂x[0] = 0.7 at t = 0, but differences give 0.4
}

func ExampleObserverFor() {
	obs, err := series.ReadCSV(strings.NewReader("year,Lynx\n1900,4.0\n1901,6.1\n"), nil)
	if err != nil {
		log.Fatal(err)
	}
	populations := model.LotkaVolterra{A: 0.5, B: 0.03, C: 0.8, D: 0.02}
	observer, err := model.ObserverFor(populations, obs)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(model.Names(populations), observer)
	// Output: [hare lynx] [1]
}

func ExampleWithInput() {
	rain, err := series.ReadCSV(strings.NewReader("t,rain\n0,2\n1,0\n2,0\n"), nil)
	if err != nil {
		log.Fatal(err)
	}
	tank, err := model.WithInput(model.InputFunc{
		N:          1,
		Parameters: []model.Param{{Name: "leak", Value: 1}},
		F:          func(dst []float64, _ float64, x, input, p []float64) { dst[0] = input[0] - p[0]*x[0] },
	}, rain, model.InputHeld)
	if err != nil {
		log.Fatal(err)
	}
	run, err := model.Simulate(context.Background(), tank, []float64{0}, rain.Times, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.4f %.4f\n", run.Values.At(1, 0), run.Values.At(2, 0))
	// Output: 1.2642 0.4651
}

func ExampleWithOffset() {
	fmt.Println(model.WithOffset(model.Lorenz96{N: 40, F: 8}, "x0", "x1").Params())
	// Output: [{F 8} {offset_x0 0} {offset_x1 0}]
}
