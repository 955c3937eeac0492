package main

import (
	"bytes"
	"context"
	"embed"
	"errors"
	"regexp"
	"strconv"

	"gonum.org/v1/plot"

	"github.com/assim/assim/oos"
	"github.com/assim/assim/oos/oosplot"
)

//go:embed studies
var studies embed.FS

// readStudy returns one of the embedded studies, and the true values that its first line gives.
func readStudy(name string) (oos.Study, map[string]float64, error) {
	text, textErr := studies.ReadFile("studies/" + name + ".study")
	table, tableErr := studies.ReadFile("studies/" + name + ".csv")
	if err := errors.Join(textErr, tableErr); err != nil {
		return oos.Study{}, nil, err
	}
	comment, _, _ := bytes.Cut(text, []byte("\n"))
	truth := map[string]float64{}
	for _, pair := range regexp.MustCompile(`([\w.]+) = (\d+(?:\.\d+)?)`).FindAllStringSubmatch(string(comment), -1) {
		truth[pair[1]], _ = strconv.ParseFloat(pair[2], 64)
	}
	study, err := oos.ReadStudy(bytes.NewReader(text), bytes.NewReader(table))
	return study, truth, err
}

// figure makes the panels for a fit.
type figure func(context.Context, *oos.Result) ([]*plot.Plot, error)

func fromText(name string, draw figure) func(context.Context) (exhibit, error) {
	return func(ctx context.Context) (exhibit, error) {
		study, truth, err := readStudy(name)
		if err != nil {
			return exhibit{}, err
		}
		result, err := oos.Assimilate(ctx, study, nil)
		return exhibit{result, truth, func() ([]*plot.Plot, error) { return draw(ctx, result) }}, err
	}
}

func outputs(ctx context.Context, result *oos.Result) ([]*plot.Plot, error) {
	panels, _, _, err := oosplot.Experiment(ctx, result, 0)
	return panels, err
}

func outputsAndModelError(ctx context.Context, result *oos.Result) ([]*plot.Plot, error) {
	panels, _, modelError, err := oosplot.Experiment(ctx, result, 0)
	return append(panels, modelError...), err
}

// subjects draws the columns of the first few experiments.
func subjects(ctx context.Context, result *oos.Result) (all []*plot.Plot, err error) {
	for experiment := range min(4, len(result.Inference.Experiments)) {
		panels, _, _, err := oosplot.Experiment(ctx, result, experiment)
		if err != nil {
			return nil, err
		}
		all = append(all, panels...)
	}
	return all, nil
}

func field(_ context.Context, result *oos.Result) ([]*plot.Plot, error) {
	images, err := oosplot.Field(result, 0)
	return images[:min(1, len(images))], err
}
