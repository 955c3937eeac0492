package oos

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/text"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

// ReadStudy reads the text of a study, as docs/study.md describes it, and the table of
// its data, and checks them. A fault in either is reported with its line and column.
func ReadStudy(study, table io.Reader) (Study, error) {
	if valid.Nil(study) || valid.Nil(table) {
		return Study{}, fault.Input("a reader is nil; give the text of the study and its table")
	}
	raw, err := text.Read(study)
	if err != nil {
		return Study{}, err
	}
	s, err := parseStudy(raw)
	if err != nil {
		return Study{}, err
	}
	if s.Table, err = readTable(table, s.source); err != nil {
		return Study{}, err
	}
	if _, err := s.compile(); err != nil {
		return Study{}, err
	}
	return s, nil
}

// parseStudy returns the study that a text states, without its data.
func parseStudy(raw string) (Study, error) {
	m, err := model.Parse(raw)
	if err != nil {
		return Study{}, err
	}
	s := statedBy(m)
	s.text = raw
	return s, nil
}

// textual is a model from model.Parse.
type textual interface{ Source() *text.Study }

// statedBy returns the study that the text of m states, without its data.
func statedBy(m model.Model) Study {
	source := m.(textual).Source()
	s := Study{Model: m, Start: source.Start, source: source, compiler: *opaque.Seal[compiler](Study.compile)}
	for _, e := range source.Estimates {
		prior := Prior{Centre: e.Centre, SD: e.SD, Log: e.Log}
		s.Estimate = append(s.Estimate, Unknown{e.Name.Text, e.Guess, [2]float64{e.Low, e.High}, e.Each, prior})
	}
	for _, o := range source.Observations {
		s.Observe = append(s.Observe, Observation{
			Column: o.Column.Text, Value: formulaOf(o.Value),
			Noise: Noise(o.Noise), SD: formulaOf(o.SD), Freedom: o.Freedom, Family: o.Family,
		})
	}
	for _, input := range source.Inputs {
		s.Inputs = append(s.Inputs, Input{input.Name.Text, input.Column.Text, input.Held, input.Smooth})
	}
	s.Initial, s.Diffusion = formulasByName(source.First), formulasByName(source.Diffusions)
	for _, report := range source.Reports {
		s.Reports = append(s.Reports, Report{report.Name.Text, formulaOf(report.Value)})
	}
	for _, name := range source.Exact {
		s.Exact = append(s.Exact, name.Text)
	}
	for _, name := range source.Positive {
		s.Positive = append(s.Positive, name.Text)
	}
	return s
}

func formulasByName(definitions []text.Definition) map[string]Formula {
	formulas := make(map[string]Formula, len(definitions))
	for _, d := range definitions {
		formulas[d.Name.Text] = formulaOf(d.Value)
	}
	return formulas
}

func formulaOf(f *text.Formula) Formula {
	if f == nil {
		return Formula{}
	}
	return Formula{Text: f.Source, parsed: f}
}

var timeUnits = map[string]time.Duration{
	"second": time.Second, "minute": time.Minute, "hour": time.Hour,
	"day": series.Day, "week": 7 * series.Day, "year": series.Year,
}

func tableSettings(layout text.Layout) series.TableSettings {
	return series.TableSettings{
		CSVSettings: series.CSVSettings{
			TimeColumn: layout.Time, Step: layout.Step,
			TimeFormat: series.TimeFormat(layout.Dates), TimeUnit: timeUnits[layout.Unit], Clock: series.ClockFormat(layout.Clock),
			Separator: layout.Separator, Decimal: layout.Decimal, Encoding: layout.Encoding, Missing: layout.Missing,
			HeaderLine: layout.Header,
		},
		Experiment: layout.Experiment, Key: layout.Key, Value: layout.Value,
	}
}

// readTable reads the columns that the text names.
func readTable(r io.Reader, source *text.Study) (*series.Table, error) {
	settings := tableSettings(source.Table)
	settings.Optional = len(source.Observations) == 0
	listed := map[string]bool{}
	want := func(column string) {
		if !listed[column] {
			listed[column], settings.Columns = true, append(settings.Columns, column)
		}
	}
	for _, o := range source.Observations {
		want(o.Column.Text)
	}
	for _, input := range source.Inputs {
		want(input.Column.Text)
	}
	inputs := slices.Clone(settings.Columns)
	if settings.Optional {
		for _, state := range source.States() {
			want(state)
		}
	}
	var copied bytes.Buffer
	if settings.Optional && len(inputs) > 0 {
		r = io.TeeReader(r, &copied)
	}
	table, err := series.ReadTable(r, &settings)
	// The names come in the order in which they were asked for.
	if err == nil && settings.Optional && !slices.Equal(table.Names[:min(len(inputs), len(table.Names))], inputs) {
		// Only the states' columns may be absent. Reading the inputs alone gives the fault, with the file's own names.
		settings.Columns, settings.Optional = inputs, false
		_, err = series.ReadTable(&copied, &settings)
	}
	if err != nil {
		return nil, inStudyTerms(err)
	}
	if settings.Optional && len(table.Names) == len(inputs) {
		return nil, fault.Input("no column of the table is named as a state (%s); write observe COLUMN = %s in the study, "+
			"or long KEY, VALUE if a column holds those names",
			text.List(source.States()), source.States()[0])
	}
	return table, nil
}

// tableStatements has the statement that takes the place of each setting of the reader.
var tableStatements = map[string]string{
	"Columns":    "observe COLUMN = ... or input COLUMN",
	"TimeColumn": "time COLUMN, or step NUMBER if there is none",
	"Step":       "step NUMBER, or time COLUMN",
	"TimeFormat": "dates ymd, dates dmy, dates mdy or dates number",
	"Clock":      "clock mm:ss or clock hh:mm",
	"TimeUnit":   "unit second, minute, hour, day, week or year",
	"Separator":  `separator ";", another character, tab or space`,
	"Decimal":    `decimal "." or decimal ","`,
	"Encoding":   "encoding NAME",
	"Missing":    `missing "CELL"`,
	"HeaderLine": "header LINE, or header none",
	"Experiment": "experiment COLUMN",
	"Key":        "long KEY, VALUE",
	"Value":      "long KEY, VALUE",
}

// inStudyTerms returns a fault of the table that points to a statement of the study in place of a setting.
func inStudyTerms(err error) error {
	var inTable *series.ParseError
	if errors.As(err, &inTable) && tableStatements[inTable.Setting] != "" {
		reworded := *inTable
		reworded.Reason += " (in the study, write " + tableStatements[inTable.Setting] + ")"
		reworded.Setting = ""
		err = &reworded
	}
	return fmt.Errorf("the table: %w", err)
}
