package oos_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/oos"
)

// draining is x' = -k x.
var draining = model.ParamFunc{
	N: 1, Names: []string{"x"}, Parameters: []model.Param{{Name: "k", Value: 1}},
	F: func(dst []float64, _ float64, x, p []float64) { dst[0] = -p[0] * x[0] },
}

// A tank is topped up every four hours by an unknown amount. The data were made with k = 0.25 and 5 each time.
func ExampleJump() {
	study := oos.Study{
		Model: draining,
		Data: &series.Series{
			Times: []float64{1, 3, 5, 7, 9, 11}, Names: []string{"x"},
			Values: mat.NewDense(6, 1, []float64{3.9, 2.35, 5.34, 3.22, 5.85, 3.56}),
		},
		Estimate: []oos.Unknown{{Name: "k"}, {Name: "refill", Guess: 1}},
		Initial:  map[string]oos.Formula{"x": {Text: "0"}},
		Exact:    []string{"all"},
		Jumps: []oos.Jump{{
			At: []oos.Formula{{Text: "0"}}, Every: oos.Formula{Text: "4"},
			Set: map[string]oos.Formula{"x": {Text: "x + refill"}},
		}},
	}
	result, err := oos.Assimilate(context.Background(), study, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("k %.2f, refill %.1f\n", result.Params[0].Value, result.Params[1].Value)
	// Output: k 0.25, refill 5.0
}

// The column amt has two doses. The data were made with k = 0.25.
func ExampleDose() {
	none := math.NaN()
	study := oos.Study{
		Model: draining,
		Table: &series.Table{
			Times: []float64{0, 1, 3, 4, 5, 7}, Names: []string{"amt", "x"},
			Values: mat.NewDense(6, 2, []float64{5, none, 0, 3.9, 0, 2.35, 5, none, 0, 5.34, 0, 3.22}),
		},
		Estimate: []oos.Unknown{{Name: "k"}},
		Initial:  map[string]oos.Formula{"x": {Text: "0"}},
		Exact:    []string{"all"},
		Doses:    []oos.Dose{{Column: "amt", To: "x"}},
		Observe:  []oos.Observation{{Column: "x"}},
	}
	result, err := oos.Assimilate(context.Background(), study, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("k %.2f\n", result.Params[0].Value)
	// Output: k 0.25
}

// Each of five batches decays at a rate of its own. The data were made with 0.1, 0.14, 0.2, 0.28 and 0.4.
func ExampleRandomEffect() {
	study := oos.Study{
		Model: draining,
		Table: &series.Table{
			Experiments: strings.Fields("a a b b c c d d e e"),
			Times:       []float64{2, 5, 2, 5, 2, 5, 2, 5, 2, 5}, Names: []string{"x"},
			Values: mat.NewDense(10, 1, []float64{8.2, 6.05, 7.55, 4.98, 6.72, 3.67, 5.7, 2.48, 4.5, 1.34}),
		},
		Estimate: []oos.Unknown{{Name: "k", Each: true, Random: &oos.RandomEffect{Log: true}}},
		Initial:  map[string]oos.Formula{"x": {Text: "10"}},
		Exact:    []string{"all"},
	}
	result, err := oos.Assimilate(context.Background(), study, nil)
	if err != nil {
		log.Fatal(err)
	}
	for _, p := range result.Params[:3] {
		fmt.Printf("%s %.2f\n", p.Name, p.Value)
	}
	// Output:
	// k 0.20
	// k.sd 0.49
	// k[a] 0.10
}

// fitLine fits x' = slope to five rows, in which it is about 2.
func fitLine(more string) *oos.Result {
	text := "x' = slope\nestimate slope = 1\nexact all\n" + more
	study, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader("t,x\n0,1.1\n1,2.9\n2,5\n3,7.1\n4,8.9\n"))
	if err != nil {
		log.Fatal(err)
	}
	result, err := oos.Assimilate(context.Background(), study, nil)
	if err != nil {
		log.Fatal(err)
	}
	return result
}

func ExampleReport() {
	derived := fitLine("report time_for_ten = 10/slope").Inference.Reports[0]
	fmt.Printf("%s %.2f in %.1f\n", derived.Name, derived.Value, derived.Interval)
	// Output: time_for_ten 5.05 in [4.8 5.3]
}

func ExampleFitted_Predict() {
	ctx := context.Background()
	fitted, err := fitLine("").Inference.Fitted(ctx)
	if err != nil {
		log.Fatal(err)
	}
	later, err := fitted.ReadTable(strings.NewReader("t\n10\n"), nil)
	if err != nil {
		log.Fatal(err)
	}
	forecast, err := fitted.Predict(ctx, later, &oos.PredictSettings{Continue: true})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("x(10) = %.1f\n", forecast.States["x"].Median[0])
	// Output: x(10) = 20.8
}

// The line predicts 10.94 for the next row, which measures 11.5. The filter moves to 11.2, as least squares on all six rows would.
func ExampleFilter() {
	ctx := context.Background()
	fitted, err := fitLine("").Inference.Fitted(ctx)
	if err != nil {
		log.Fatal(err)
	}
	filter, err := fitted.Filter("", true)
	if err != nil {
		log.Fatal(err)
	}
	if err := filter.Step(ctx, 5, nil, []float64{11.5}); err != nil {
		log.Fatal(err)
	}
	state := make([]float64, 1)
	if err := filter.State(state, nil); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("x(5) = %.1f\n", state[0])
	// Output: x(5) = 11.2
}

// The data are a logistic curve, x' = x - x^2/10, but the study has only the growth.
func ExampleSuggestion() {
	table := "t,x\n"
	for row := range 40 {
		t := float64(row) / 4
		table += fmt.Sprintf("%g,%.1f\n", t, 10/(1+49*math.Exp(-t)))
	}
	study, err := oos.ReadStudy(strings.NewReader("x' = r*x\nestimate r = 0.5"), strings.NewReader(table))
	if err != nil {
		log.Fatal(err)
	}
	result, err := oos.Assimilate(context.Background(), study, &oos.StudySettings{Suggest: true})
	if err != nil {
		log.Fatal(err)
	}
	first := result.Inference.Suggestions[0]
	fmt.Printf("%s' lacks %.1f*%s\n", first.State, first.Coefficient, first.Term)
	// Output: x' lacks -0.1*x^2
}
