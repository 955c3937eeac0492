// Ownmodel goes from a file and a model of the user's own to parameters, error bands
// and a plot.
//
// The file counts the people who are ill on each day of an outbreak, with days
// missing. It is synthetic: a run of this model from 990 susceptible and 10 ill, with
// contact 0.4 and recovery 0.12 a day, plus model noise and noise of variance 64.
package main

import (
	"context"
	_ "embed"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"strings"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/oos/oosplot"
)

//go:embed outbreak.csv
var outbreak string

func main() {
	figure := flag.String("out", "outbreak.png", "`file` for the plot")
	flag.Parse()
	if _, err := run(context.Background(), strings.NewReader(outbreak), os.Stdout, *figure); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, file io.Reader, out io.Writer, figure string) (*oos.Result, error) {
	obs, err := series.ReadCSV(file, nil)
	if err != nil {
		return nil, err
	}

	// The file's one column is named "ill", so it observes that component.
	const population = 1000
	epidemic := model.ParamFunc{
		N:          2,
		Names:      []string{"susceptible", "ill"},
		Parameters: []model.Param{{Name: "contact", Value: 0.8}, {Name: "recovery", Value: 0.2}},
		F: func(dst []float64, _ float64, x, p []float64) {
			infections := p[0] * x[0] * x[1] / population
			dst[0], dst[1] = -infections, infections-p[1]*x[1]
		},
	}
	rates := []string{"contact", "recovery"}
	// Nearly everyone starts susceptible. By default this counts as one observation.
	first := &bvp.Background{Mean: []float64{population - 10, 10}}
	scheme := oos.Variational{Model: epidemic, Settings: &bvp.ActionSettings{Estimate: rates, Positive: rates, Background: first}}

	// The noise variance is not known, so cross-validation sets the weight.
	result, err := oos.Tune(ctx, scheme, obs, oos.GCV{}, nil)
	if err != nil {
		return nil, err
	}
	report := fmt.Sprintf("logit %.2f, noise variance %.0f\n", result.Best.Logit, result.NoiseVariance)
	for i, p := range result.Params {
		report += fmt.Sprintf("%s %.3f ± %.3f\n", p.Name, p.Value, result.Uncertainty.Params[i])
	}
	last := len(obs.Times) - 1
	report += fmt.Sprintf("still susceptible, never observed: %.0f ± %.0f\n", result.States.Values.At(last, 0), result.Uncertainty.States.Values.At(last, 0))
	for _, warning := range result.Warnings {
		report += fmt.Sprintln("warning:", warning)
	}

	ill, errIll := oosplot.Output(result, obs, 0)
	susceptible, errSusceptible := oosplot.State(result, 0)
	if err := errors.Join(errIll, errSusceptible); err != nil {
		return nil, err
	}
	if err := oosplot.Save(figure, ill, susceptible); err != nil {
		return nil, err
	}
	_, err = fmt.Fprintf(out, "%swrote %s\n", report, figure)
	return result, err
}
