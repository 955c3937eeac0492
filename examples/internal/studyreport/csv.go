package studyreport

import (
	"encoding/csv"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/assim/assim/model/series"
	"github.com/assim/assim/oos"
)

// tables has, by the name of its file, each series of a trajectory.
var tables = map[string]func(oos.Trajectory) *series.Series{
	"states.csv":      func(t oos.Trajectory) *series.Series { return t.States },
	"states-sd.csv":   func(t oos.Trajectory) *series.Series { return t.StatesSD },
	"outputs.csv":     func(t oos.Trajectory) *series.Series { return t.Outputs },
	"outputs-sd.csv":  func(t oos.Trajectory) *series.Series { return t.OutputsSD },
	"model-error.csv": func(t oos.Trajectory) *series.Series { return t.ModelError },
}

// writeTable writes one series of every experiment. Unlike series.WriteCSV it
// has a column of labels, and takes the infinite deviation of a value that is open.
func writeTable(w io.Writer, experiments []oos.Trajectory, part func(oos.Trajectory) *series.Series) error {
	out := csv.NewWriter(w)
	labelled := experiments[0].Experiment != ""
	write := func(label string, cells []string) {
		if labelled {
			cells = append([]string{asText(label)}, cells...)
		}
		_ = out.Write(cells) // out.Error has it
	}
	header := []string{"t"}
	for _, name := range part(experiments[0]).Names {
		header = append(header, asText(name))
	}
	write("experiment", header)
	for _, e := range experiments {
		s := part(e)
		for k, t := range s.Times {
			cells := []string{cell(t)}
			for _, v := range s.Values.RawRowView(k) {
				cells = append(cells, cell(v))
			}
			write(e.Experiment, cells)
		}
	}
	out.Flush()
	return out.Error()
}

// cell spells a number as Python, R and Go all read it.
func cell(v float64) string {
	if math.IsNaN(v) {
		return ""
	}
	return strings.TrimPrefix(strconv.FormatFloat(v, 'g', -1, 64), "+")
}

// asText puts an apostrophe before a name that a spreadsheet would run as a formula. A label that is a number stays one.
func asText(name string) string {
	_, err := strconv.ParseFloat(name, 64)
	if err != nil && strings.IndexAny(strings.TrimSpace(name), "=+-@") == 0 {
		return "'" + name
	}
	return name
}
