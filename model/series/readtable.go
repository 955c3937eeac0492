package series

import (
	"io"
	"slices"

	"github.com/assim/assim/internal/base/fault"
)

// TableSettings settle what [ReadTable] cannot tell from the file.
type TableSettings struct {
	CSVSettings
	// Experiment names the column that labels each row's experiment.
	// Key and Value name the columns of the long form.
	Experiment, Key, Value string
	// Optional passes over those of Columns that the file lacks.
	Optional bool
}

// ReadTable reads a file as [ReadCSV] does, but its times may repeat and come in any order.
func ReadTable(r io.Reader, settings *TableSettings) (*Table, error) {
	if r == nil {
		return nil, fault.Input("the reader is nil")
	}
	var s TableSettings
	if settings != nil {
		s = *settings
	}
	if s.Key != "" || s.Value != "" {
		return nil, faultAt(0, 0, "Key", "the long form cannot be read; give each quantity a column")
	}
	s.Missing = append(slices.Clone(s.Missing), ".")
	t, err := readSheet(r, &s.CSVSettings)
	if err != nil {
		return nil, err
	}
	time, err := t.chooseTime()
	if err != nil {
		return nil, err
	}
	clock := t.chooseClock(time)
	table := &Table{}
	var chosen []int
	for _, name := range s.Columns {
		j, err := t.find(name, "Columns", none)
		if err == nil {
			chosen, table.Names = append(chosen, j), append(table.Names, name)
		} else if !s.Optional {
			return nil, err
		}
	}
	if chosen == nil {
		if chosen, err = t.chooseValues(time, clock); err != nil {
			return nil, err
		}
		table.Names = t.names(chosen)
	}
	values, times, err := t.readRows(chosen, time, clock)
	if err != nil {
		return nil, err
	}
	read := &Series{Values: values}
	if time == none {
		err = t.countTimes(read)
	} else {
		err = timeCells{t, time, times, false}.readNumbers(read)
	}
	if err != nil {
		return nil, err
	}
	table.Times, table.Values = read.Times, values
	if s.Experiment != "" {
		j, err := t.find(s.Experiment, "Experiment", none)
		if err != nil {
			return nil, err
		}
		table.Experiments = t.cellsOf(j, len(t.records))
	}
	return table, table.Validate()
}
