package oosplot_test

import (
	"context"
	"fmt"
	"image/png"
	"log"
	"math/rand/v2"
	"os"
	"path/filepath"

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
