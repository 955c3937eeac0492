package oos

import (
	"cmp"
	"encoding/csv"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/model/series"
)

// WriteTable writes a table from Simulate as CSV, so that the study can be fitted to it. The times and the experiments have
// the names that the study states, and a column of text has its texts. Any that the study does not name is written "other".
func (f *Fitted) WriteTable(w io.Writer, table *series.Table) error {
	if err := cmp.Or(f.check(), table.Validate()); err != nil {
		return err
	}
	if valid.Nil(w) {
		return fault.Input("the writer is nil; give one")
	}
	var settings series.TableSettings
	if f.stated.equations != nil {
		settings = tableSettings(f.stated.equations.Table)
	}
	_, width := table.Values.Dims()
	names, formats := make([]string, width), make([]func(float64) string, width)
	copy(names, table.Names)
	for j, name := range names {
		formats[j] = f.formatOf(name)
	}
	timeName, labelName := headerOf(settings.TimeColumn, "t"), headerOf(settings.Experiment, "experiment")
	// An input may be the column of the times or of the labels, which is then written once.
	timed, labelled := !slices.Contains(names, timeName), len(table.Experiments) > 0 && !slices.Contains(names, labelName)
	lead := func(label, time string) (cells []string) {
		if labelled {
			cells = append(cells, label)
		}
		if timed {
			cells = append(cells, time)
		}
		return cells
	}
	rows := [][]string{append(lead(labelName, timeName), names...)}
	for k, t := range table.Times {
		var label string
		if labelled {
			label = table.Experiments[k]
		}
		row := lead(label, formatNumber(t))
		for j, format := range formats {
			row = append(row, format(table.Values.At(k, j)))
		}
		rows = append(rows, row)
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// headerOf returns the name that a study states for a column, or the usual one if it states none, or a number.
func headerOf(stated, usual string) string {
	if _, err := strconv.Atoi(stated); err == nil || stated == "" {
		return usual
	}
	return stated
}

func formatNumber(v float64) string {
	if math.IsNaN(v) {
		return ""
	}
	return strconv.FormatFloat(v, 'g', -1, 64)
}

// formatOf returns the function that turns the numbers of a column back into its cells.
func (f *Fitted) formatOf(name string) func(float64) string {
	d := f.stated
	var texts []string
	first := 1.0 // the number of the first text
	if j := slices.Index(f.tableNames(d.inputColumns), name); j >= 0 {
		texts = d.Labels[d.Inputs[j].Name]
	} else if len(d.Doses) > 0 && foldCase(name) == itemNames[itemCmt] {
		texts, first = d.states, namedCompartment+1
	}
	other := "other"
	for slices.ContainsFunc(texts, func(text string) bool { return strings.EqualFold(text, other) }) {
		other = "an" + other
	}
	return func(v float64) string {
		switch place := v - first; {
		case place >= 0 && place < float64(len(texts)):
			return texts[int(place)]
		case place == -1 && texts != nil:
			return other
		}
		return formatNumber(v)
	}
}
