package main

import (
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/plot"

	"github.com/assim/assim/examples/internal/results"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/oos/oosplot"
)

// resultFolder returns the -out folder.
func resultFolder(o *options) results.Folder {
	folder := results.Folder{Dir: o.out, Program: "tune", Names: []string{
		"states.csv", "outputs.csv", "states-sd.csv", "outputs-sd.csv", "leverages.csv", "curve.csv", "forecast.csv",
		"states.png", "outputs.png", "curve.png",
	}}
	for _, path := range []string{o.data, o.input, o.equations} {
		if info, err := os.Stat(path); err == nil {
			folder.Inputs = append(folder.Inputs, info)
		}
	}
	return folder
}

// save writes the tables and the figures to a directory.
func save(ctx context.Context, dir string, o *options, j *job, r *oos.Result) error {
	tables := map[string]*series.Series{"states.csv": r.States, "outputs.csv": r.Outputs, "leverages.csv": r.Leverages}
	if r.Uncertainty != nil {
		tables["states-sd.csv"], tables["outputs-sd.csv"] = r.Uncertainty.States, r.Uncertainty.Outputs
	}
	err := results.Create(filepath.Join(dir, "curve.csv"), func(w io.Writer) error { return writeCurve(w, r, j.settings.Truth != nil) })
	if o.forecast > 0 && err == nil {
		const mostRows = 100_000
		last, rows := j.obs.Times[len(j.obs.Times)-1], min(math.Ceil(o.forecast/j.obs.Step()), mostRows)
		tables["forecast.csv"], err = r.Fit.Forecast(ctx, floats.Span(make([]float64, int(rows)+1), last, last+o.forecast))
	}
	for name, table := range tables {
		if table != nil {
			err = errors.Join(err, results.Create(filepath.Join(dir, name), func(w io.Writer) error { return series.WriteCSV(w, table) }))
		}
	}
	return errors.Join(err, saveFigures(dir, j, r))
}

func writeCurve(w io.Writer, r *oos.Result, truth bool) error {
	rows := [][]string{{"logit", "tracking", "sensitivity", "oos"}}
	if truth {
		rows[0] = append(rows[0], "assimilation")
	}
	for g := range r.Best.Groups {
		rows[0] = append(rows[0], fmt.Sprint("group", g))
	}
	for _, p := range r.Curve {
		values := []float64{p.Logit, p.Tracking, p.Sensitivity, p.OutOfSample}
		if truth {
			values = append(values, p.Assimilation)
		}
		var row []string
		for _, v := range append(values, p.Groups...) {
			row = append(row, strconv.FormatFloat(v, 'g', -1, 64))
		}
		rows = append(rows, row)
	}
	return csv.NewWriter(w).WriteAll(rows)
}

func saveFigures(folder string, j *job, r *oos.Result) error {
	const mostPanels = 64
	stack := func(name string, panels int, draw func(i int) (*plot.Plot, error)) error {
		var plots []*plot.Plot
		for i := range min(panels, mostPanels) {
			p, err := draw(i)
			if err != nil {
				return err
			}
			plots = append(plots, p)
		}
		return oosplot.SaveGrid(filepath.Join(folder, name), plots...)
	}
	err := errors.Join(
		stack("outputs.png", j.observer.Outputs(), func(i int) (*plot.Plot, error) { return oosplot.Output(r, j.obs, i) }),
		stack("states.png", j.model.Dim(), func(i int) (*plot.Plot, error) { return oosplot.State(r, i) }),
	)
	// There is no curve to draw through a single point.
	if p, none := oosplot.TradeOff(r); none == nil {
		err = errors.Join(err, oosplot.Save(filepath.Join(folder, "curve.png"), p))
	}
	return err
}
