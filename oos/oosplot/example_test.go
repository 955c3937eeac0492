package oosplot_test

import (
	"context"
	"fmt"
	"image/png"
	"log"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/model"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/oos/oosplot"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// A random walk is smoothed, and the trade-off and the fit go into one figure.
func Example() {
	ctx := context.Background()
	times := floats.Span(make([]float64, 301), 0, 30)
	truth := must(model.Simulate(ctx, model.Level{}, []float64{0}, times, &model.SimulateSettings{Step: 0.1, Diffusion: 1}))
	white := noise.White{Variance: 0.5}
	obs := must(noise.Add(truth, white, rand.NewPCG(1, 2)))
	result := must(oos.Tune(ctx, oos.Variational{Model: model.Level{}}, obs, oos.Cp{Noise: white}, nil))

	curves := must(oosplot.TradeOff(result))
	curves.Title.Text = "A random walk"
	fit := must(oosplot.Output(result, obs, 0))

	dir := must(os.MkdirTemp("", "oosplot"))
	defer func() { _ = os.RemoveAll(dir) }()
	path := filepath.Join(dir, "walk.png")
	if err := oosplot.Save(path, curves, fit); err != nil {
		log.Fatal(err)
	}

	file := must(os.Open(path))
	defer func() { _ = file.Close() }()
	size := must(png.DecodeConfig(file))
	fmt.Println(size.Width, "by", size.Height)
	// Output: 960 by 900
}

// The fit of a study, its hidden state, its residuals and a profile go on one page.
func ExampleExperiment() {
	const text = "height' = speed \n speed' = -g \n estimate g = 1 \n exact all"
	const table = "t,height\n0,20.1\n0.4,19.1\n0.8,16.9\n1.2,12.8\n1.6,7.5\n2,0.4\n"
	ctx := context.Background()
	study := must(oos.ReadStudy(strings.NewReader(text), strings.NewReader(table)))
	result := must(oos.Assimilate(ctx, study, nil))

	outputs, states, _, err := oosplot.Experiment(ctx, result, 0)
	if err != nil {
		log.Fatal(err)
	}
	panels := append(outputs, states[1], must(oosplot.Residuals(result, 0)), must(oosplot.Profile(ctx, result, 0)))

	dir := must(os.MkdirTemp("", "oosplot"))
	defer func() { _ = os.RemoveAll(dir) }()
	if err := oosplot.Save(filepath.Join(dir, "fall.svg"), panels...); err != nil {
		log.Fatal(err)
	}
	for _, p := range panels {
		fmt.Println(p.Y.Label.Text, "against", p.X.Label.Text)
	}
	// Output:
	// height against time
	// speed against time
	// standardised residual against time
	// rise of −ln likelihood against g
}
