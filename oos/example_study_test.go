package oos_test

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"
	"strings"

	"github.com/assim/assim/oos"
)

// Two flasks share a rate, and each has a start of its own. Rows may repeat and come in any order.
func ExampleReadStudy() {
	const text = `
		dye' = -rate*dye
		dye(0) = start
		estimate rate = 1 in [0, inf]
		estimate start = 1 each
		experiment flask
		exact all`
	const table = `flask,hour,dye
left,1,7.4
left,4,3.0
left,2,5.6
left,2,5.4
right,1,3.7
right,2,2.7
right,6,0.8`
	study, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader(table))
	if err != nil {
		log.Fatal(err)
	}
	result, err := oos.Assimilate(context.Background(), study, nil)
	if err != nil {
		log.Fatal(err)
	}
	for _, p := range result.Params {
		fmt.Printf("%s = %.1f\n", p.Name, p.Value)
	}
	// Output:
	// rate = 0.3
	// start[left] = 10.0
	// start[right] = 5.0
}

// Draws answer questions about a whole trajectory, which bands cannot.
func ExampleInference_Draw() {
	const text = "tea' = -loss*(tea - room) \n estimate loss = 1 in [0, inf] \n estimate room = 0 \n exact all"
	ctx := context.Background()
	study, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader(cooling))
	if err != nil {
		log.Fatal(err)
	}
	result, err := oos.Assimilate(ctx, study, nil)
	if err != nil {
		log.Fatal(err)
	}
	const draws = 200
	source, count := rand.NewPCG(1, 2), 0.0
	for range draws {
		states, err := result.Inference.Draw(ctx, 0, []float64{20, 30}, source)
		if err != nil {
			log.Fatal(err)
		}
		if states.Values.At(0, 0)-states.Values.At(1, 0) > 6 {
			count++
		}
	}
	fmt.Printf("the chance that it cools by over 6 degrees from minute 20 to 30: %.1f\n", count/draws)
	// Output: the chance that it cools by over 6 degrees from minute 20 to 30: 0.9
}
