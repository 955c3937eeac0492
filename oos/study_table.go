package oos

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/text"
	"github.com/assim/assim/model/series"
)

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
		Experiment: layout.Experiment, Key: layout.Key, Value: layout.Value, Limits: true,
	}
}

// readTable reads the columns that the text names. Step, unless 0, numbers the rows of a table that has no times.
func readTable(file []byte, source *text.Study, step float64) (*series.Table, error) {
	settings := tableSettings(source.Table)
	settings.Step = cmp.Or(settings.Step, step)
	settings.Optional, settings.Labels = len(source.Observations) == 0, map[string][]string{}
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
		labels, column := source.Labels[input.Name.Text], input.Column.Text
		if listed[column] && !slices.Equal(settings.Labels[column], labels) {
			return nil, input.Name.At.Fault("the column %q is compared with texts, and has another use too; read it as one input", column)
		}
		want(column)
		settings.Labels[column] = labels
	}
	for _, dose := range source.Doses {
		want(dose.Column.Text)
		settings.Extra = itemNames[:]
	}
	needed := slices.Clone(settings.Columns)
	if settings.Optional {
		for _, state := range source.States() {
			want(state)
		}
	}
	table, err := readRecords(file, settings, source.States())
	if err == nil && settings.Optional && len(needed) > 0 {
		// Only the states' columns may be absent. Reading the others alone gives the fault, with the file's own names.
		// The names come in the order in which they were asked for.
		if len(source.Labels) > 0 || !slices.Equal(table.Names[:min(len(needed), len(table.Names))], needed) {
			alone := settings
			alone.Columns, alone.Optional, alone.Extra = needed, false, nil
			_, err = series.ReadTable(bytes.NewReader(file), &alone)
		}
	}
	if err != nil {
		return nil, inStudyTerms(err)
	}
	if settings.Optional && !slices.ContainsFunc(table.Names[len(needed):], func(name string) bool { return listed[name] }) {
		return nil, fault.Input("no column of the table is named as a state (%s); write observe COLUMN = %s in the study, "+
			"or long KEY, VALUE if a column holds those names",
			text.List(source.States()), source.States()[0])
	}
	return table, nil
}

// readRecords is series.ReadTable for a table whose column cmt may hold the names of states, as rxode2 allows.
func readRecords(file []byte, settings series.TableSettings, states []string) (*series.Table, error) {
	table, err := series.ReadTable(bytes.NewReader(file), &settings)
	isCmt := func(name string) bool { return foldCase(name) == itemNames[itemCmt] }
	if err == nil || settings.Extra == nil || slices.ContainsFunc(settings.Columns, isCmt) {
		return table, err
	}
	settings.Labels = maps.Clone(settings.Labels)
	settings.Labels[itemNames[itemCmt]] = states
	named, again := series.ReadTable(bytes.NewReader(file), &settings)
	if again != nil {
		return nil, err
	}
	if j := slices.IndexFunc(named.Names, isCmt); j >= 0 {
		for k := range named.Times {
			named.Values.Set(k, j, namedCompartment+named.Values.At(k, j))
		}
	}
	return named, nil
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

// timesError is a fault of the table in its column of times.
type timesError struct{ error }

func (e timesError) Unwrap() error { return e.error }

// timeless reports whether the study is a curve in its inputs alone, and names no times, so that its table needs none.
func (d *checker) timeless() bool {
	overRows := func(c study.Column) bool { return c.Resets != nil || c.Noise == study.AR1 }
	return len(d.states) == 0 && d.equations != nil && d.equations.Table.Time == "" &&
		!d.readsTime && !d.checked.HasDelays() && !slices.ContainsFunc(d.checked.Columns, overRows)
}

// inStudyTerms returns a fault of the table that points to a statement of the study in place of a setting.
func inStudyTerms(err error) error {
	var inTable *series.ParseError
	if errors.As(err, &inTable) && tableStatements[inTable.Setting] != "" {
		reworded := *inTable
		reworded.Reason += " (in the study, write " + tableStatements[inTable.Setting] + ")"
		reworded.Setting = ""
		if err = &reworded; inTable.Setting == "TimeColumn" {
			err = timesError{err}
		}
	}
	return fmt.Errorf("the table: %w", err)
}
