package oos

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/assim/assim/internal/base/fault"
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
