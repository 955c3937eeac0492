package studyreport

import (
	"encoding/csv"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/assim/assim/internal/fit/display"
	"github.com/assim/assim/internal/fit/study"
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

// labelledWriter begins each row with the label of its experiment, if the experiments have labels.
type labelledWriter struct {
	out      *csv.Writer
	labelled bool
}

func newLabelledWriter(w io.Writer, experiments []oos.Trajectory) labelledWriter {
	return labelledWriter{csv.NewWriter(w), experiments[0].Experiment != ""}
}

func (w labelledWriter) write(label string, cells ...string) {
	if w.labelled {
		cells = append([]string{asText(label)}, cells...)
	}
	_ = w.out.Write(cells) // finish returns the error
}

func (w labelledWriter) finish() error {
	w.out.Flush()
	return w.out.Error()
}

var limitMarks = map[study.Side]string{study.Below: "<=", study.Above: ">="}

// writeResiduals writes a row for each measured value, by column, experiment and time.
func writeResiduals(w io.Writer, in *oos.Inference, columns [][]display.Value) error {
	out := newLabelledWriter(w, in.Experiments)
	out.write("experiment", "t", "column", "observed", "predicted", "residual", "standardised", "noise")
	for c, values := range columns {
		name := asText(in.Data.Names[c])
		for _, v := range values {
			out.write(in.Experiments[v.Experiment].Experiment, cell(v.Time), name,
				limitMarks[v.Side]+cell(v.Observed), cell(v.Fitted), cell(v.Side.Nearest(v.Observed, v.Fitted)-v.Fitted),
				cell(v.Standard), cell(v.Level))
		}
	}
	return out.finish()
}

// writeTable writes one series of every experiment. Unlike series.WriteCSV it
// has a column of labels, and takes the infinite deviation of a value that is open.
func writeTable(w io.Writer, experiments []oos.Trajectory, part func(oos.Trajectory) *series.Series) error {
	out := newLabelledWriter(w, experiments)
	header := []string{"t"}
	for _, name := range part(experiments[0]).Names {
		header = append(header, asText(name))
	}
	out.write("experiment", header...)
	for _, e := range experiments {
		s := part(e)
		for k, t := range s.Times {
			cells := []string{cell(t)}
			for _, v := range s.Values.RawRowView(k) {
				cells = append(cells, cell(v))
			}
			out.write(e.Experiment, cells...)
		}
	}
	return out.finish()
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
