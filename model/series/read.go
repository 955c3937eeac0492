package series

import (
	"io"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
)

// ReadCSV reads a table with a row for each time. Nil settings mean the defaults.
//
// It detects the encoding, the separator, the decimal mark and the header, and
// passes over comments, titles, a row of units, empty rows, row labels and columns
// of words. Times are numbers or dates. Dates become the time since the first row,
// in days by default, and set the Origin and TimeUnit of the series.
//
// A file that is faulty, or that can be read in two ways, gives a [*ParseError].
func ReadCSV(r io.Reader, settings *CSVSettings) (*Series, error) {
	if r == nil {
		return nil, fault.Input("the reader is nil")
	}
	t, err := readSheet(r, settings)
	if err != nil {
		return nil, err
	}
	time, err := t.chooseTime()
	if err != nil {
		return nil, err
	}
	clock := t.chooseClock(time)
	chosen, err := t.chooseValues(time, clock)
	if err != nil {
		return nil, err
	}
	values, times, err := t.readRows(chosen, time, clock)
	if err != nil {
		return nil, err
	}
	s := &Series{Names: t.names(chosen), Values: values}
	if time == none {
		err = t.countTimes(s)
	} else {
		err = t.readTimes(s, time, times)
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

// sheet is a file on its way to a series or a table.
type sheet struct {
	settings *CSVSettings
	missing  markers
	size     int // of the text, in bytes
	records  []record

	separator rune
	detected  bool // the separator was neither set nor declared

	header     []string // nil if there is none
	headerLine int
	columns    []column
	proven     map[byte]bool // the decimal marks that some number proves

	cells []string // scratch space
}

// readSheet finds the rows, the header and the kinds of column.
func readSheet(r io.Reader, given *CSVSettings) (*sheet, error) {
	settings, err := withDefaults(given)
	if err != nil {
		return nil, err
	}
	text, assumed, err := decode(r, settings)
	if err != nil {
		return nil, err
	}
	records, comments := scan(text, settings)
	t := &sheet{settings: settings, missing: newMarkers(settings.Missing), size: len(text), records: records}
	if len(records) == 0 {
		return nil, t.noData()
	}
	t.chooseSeparator()
	if err := t.findHeader(comments); err != nil {
		return nil, err
	}
	if j := slices.IndexFunc(t.header, isGarbled); assumed && j >= 0 {
		return nil, faultAt(t.headerLine, j+1, "Encoding", "the name %s is neither Unicode nor Western European text; give the encoding, such as windows-1251 or shift_jis", show(t.header[j]))
	}
	t.survey()
	return t, nil
}

// split returns the cells of a record in a new slice.
func (t *sheet) split(r record) []string { return split(nil, r.text, t.separator) }

// readRows returns the chosen columns and the cells of the time column. It drops
// the empty rows from the table's records.
func (t *sheet) readRows(chosen []int, time, clock int) (*mat.Dense, []string, error) {
	decimals := make([]byte, len(chosen))
	for i, j := range chosen {
		var err error
		if decimals[i], err = t.decimalOf(j); err != nil {
			return nil, nil, err
		}
	}
	least := max(filled(t.header), slices.Max(chosen)+1, time+1, clock+1)
	// Each value takes a byte of the file, however many columns the header claims.
	values := make([]float64, 0, min(len(t.records), t.size/len(chosen)+1)*len(chosen))
	var times []string
	kept, empty, previous := t.records[:0], 0, t.records[0].line
	for k, r := range t.records {
		if k > 0 && len(t.columns) == 1 {
			empty += r.blanks
		}
		if t.cells = split(t.cells, r.text, t.separator); filled(t.cells) == 0 {
			empty++
			continue
		}
		if time == none && empty > 0 {
			if !slices.Contains(t.settings.Missing, "") {
				return nil, nil, faultAt(previous+1, 1, "Missing", "an empty row may be a step without values, or only space; "+
					"write NA in it or remove it, or list the empty string as a missing value")
			}
			values = append(values, slices.Repeat([]float64{math.NaN()}, empty*len(chosen))...)
		}
		if len(t.cells) < least || filled(t.cells) > len(t.columns) {
			return nil, nil, t.ragged(r, least)
		}
		for i, j := range chosen {
			v, ok := t.missing.value(t.cells[j], decimals[i])
			if !ok {
				return nil, nil, t.badNumber(r.line, j, t.cells[j], decimals[i])
			}
			values = append(values, v)
		}
		if clock != none {
			times = append(times, t.cells[time]+" "+t.cells[clock])
		} else if time != none {
			times = append(times, t.cells[time])
		}
		kept, empty, previous = append(kept, r), 0, r.line
	}
	t.records = kept
	return mat.NewDense(len(values)/len(chosen), len(chosen), values), times, nil
}

func (t *sheet) ragged(r record, least int) error {
	if len(t.cells) < least {
		return faultAt(r.line, len(t.cells)+1, "", "the row ends after %d of %d cells; write NA for a missing value, and put # before a line that is not data", len(t.cells), least)
	}
	return faultAt(r.line, len(t.columns)+1, "", "the row has %d cells, but the table has %d columns; put quotes round a cell that holds the separator %q", filled(t.cells), len(t.columns), t.separator)
}

func (t *sheet) badNumber(line, j int, cell string, decimal byte) error {
	switch {
	case isNumber(cell):
		return faultAt(line, j+1, "Decimal", "%s is not a number with the decimal mark %q; use one mark throughout", show(cell), decimal)
	case t.columns[j].isText() || isDate(cell) || isClock(cell):
		return faultAt(line, j+1, "Columns", "%s is not a finite number; correct it, or name the columns to read", show(cell))
	}
	return faultAt(line, j+1, "Missing", "%s is not a finite number; correct it, list it as a missing value, or leave its column out", show(cell))
}

// countTimes sets the times of s from the step.
func (t *sheet) countTimes(s *Series) error {
	s.Times = make([]float64, s.Values.RawMatrix().Rows)
	for k := range s.Times {
		if s.Times[k] = float64(k) * t.settings.Step; math.IsInf(s.Times[k], 0) {
			return faultAt(0, 0, "Step", "the step %v is so large that the times overflow", t.settings.Step)
		}
	}
	return nil
}
