package series

import (
	"io"
	"math"
	"slices"
	"time"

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
	t, err := readSheet(r, settings, nil, false)
	if err != nil {
		return nil, err
	}
	main, err := t.chooseTime()
	if err != nil {
		return nil, err
	}
	time := t.seriesTime(main)
	chosen, err := t.chooseValues(time)
	if err != nil {
		return nil, err
	}
	values, times, err := t.readRows(chosen, time, max(filled(t.header), slices.Max(chosen)+1, time.last()+1))
	if err != nil {
		return nil, err
	}
	rows := len(values) / len(chosen)
	var axis timeAxis
	if main == none {
		axis.times, err = t.countTimes(make([]int, rows))
	} else {
		axis, err = t.timeCells(time, times).readIncreasing()
	}
	if err != nil {
		return nil, err
	}
	return &Series{
		Times: axis.times, Names: t.names(chosen), Values: mat.NewDense(rows, len(chosen), values),
		Origin: axis.origin, TimeUnit: axis.unit,
	}, nil
}

// sheet is a file on its way to a series or a table.
type sheet struct {
	settings *CSVSettings
	missing  markers
	size     int // of the text, in bytes
	records  []record
	decoding decoding
	// askedUnit is the unit of time before its default is filled in.
	askedUnit time.Duration

	separator rune
	detected  bool // the separator was neither set nor declared

	header     []string // nil if there is none
	headerLine int
	columns    []column
	proven     map[byte]bool // the decimal marks that some number proves

	// readsLimits allows cells such as <0.3. Limits has the relation of each, by its place among the values that were read.
	readsLimits bool
	limits      map[int]Relation

	cells []string // scratch space
}

// readSheet finds the rows, the header and the kinds of column. The landmarks may be nil.
func readSheet(r io.Reader, given *CSVSettings, known *landmarks, limits bool) (*sheet, error) {
	settings, err := withDefaults(given)
	if err != nil {
		return nil, err
	}
	text, how, err := decode(r, settings)
	if err != nil {
		return nil, err
	}
	records, comments := scan(text, settings)
	t := &sheet{settings: settings, missing: newMarkers(settings.Missing), size: len(text), records: records, decoding: how}
	t.readsLimits = limits
	if given != nil {
		t.askedUnit = given.TimeUnit
	}
	if comments, err = t.restoreRows(comments, known); err != nil {
		return nil, err
	}
	if len(t.records) == 0 {
		return nil, t.noData()
	}
	t.chooseSeparator()
	named := t.findNamedHeader(known)
	if !named {
		if err := t.findHeader(comments); err != nil {
			return nil, err
		}
	}
	// The names of columns that are not read do not matter.
	if !named || len(settings.Columns) == 0 || len(known.possible) > 0 {
		if err := t.checkEncoding(); err != nil {
			return nil, err
		}
	}
	t.survey()
	return t, nil
}

// split returns the cells of a record in a new slice.
func (t *sheet) split(r record) []string { return split(nil, r.text, t.separator) }

// readRows returns the values of the chosen columns, row by row, and the text of each
// time. A row needs least cells. It drops the empty rows from the records.
func (t *sheet) readRows(chosen []int, time timeColumns, least int) ([]float64, []string, error) {
	decimals := make([]byte, len(chosen))
	for i, j := range chosen {
		var err error
		if decimals[i], err = t.decimalOf(j); err != nil {
			return nil, nil, err
		}
	}
	// Each value takes a byte of the file, however many columns the header claims.
	values := make([]float64, 0, min(len(t.records), t.size/max(len(chosen), 1)+1)*len(chosen))
	times := make([]string, 0, len(t.records))
	t.limits = map[int]Relation{}
	kept, empty, previous := t.records[:0], 0, t.records[0].line
	for k, r := range t.records {
		if k > 0 && len(t.columns) == 1 {
			empty += r.blanks
		}
		if t.cells = split(t.cells, r.text, t.separator); filled(t.cells) == 0 {
			empty++
			continue
		}
		if time.main == none && empty > 0 {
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
			v, relation, ok := t.readCell(t.cells[j], decimals[i])
			if !ok {
				return nil, nil, t.badNumber(r.line, j, t.cells[j], decimals[i])
			}
			if relation != Equal {
				t.limits[len(values)] = relation
			}
			values = append(values, v)
		}
		if time.main != none {
			times = append(times, time.text(t.cells, t.missing))
		}
		kept, empty, previous = append(kept, r), 0, r.line
	}
	t.records = kept
	return values, times, nil
}

func (t *sheet) ragged(r record, least int) error {
	if len(t.cells) < least {
		return faultAt(r.line, len(t.cells)+1, "", "the row ends after %d of %d cells; write NA for a missing value, "+
			"and put # before a line that is not data", len(t.cells), least)
	}
	return faultAt(r.line, len(t.columns)+1, "", "the row has %d cells, but the table has %d columns; "+
		"put quotes round a cell that holds the separator %q", filled(t.cells), len(t.columns), t.separator)
}

func (t *sheet) badNumber(line, j int, cell string, decimal byte) error {
	switch {
	case t.lostLetters(cell):
		return t.wrongEncoding(line, j, cell)
	case isCensored(cell) && !t.readsLimits:
		return faultAt(line, j+1, "Missing", "%s in %s is a limit, not a measurement; a study fits limits such as <0.3, "+
			"which ReadTable reads with Limits; to lose it, list it as a missing value", show(cell), t.title(j))
	case isCensored(cell) && !t.isLimit(cell):
		return faultAt(line, j+1, "Missing", "%s in %s is a limit without a number; write it as <0.3 or >10 with its own limit, "+
			"or to lose it, list it as a missing value", show(cell), t.title(j))
	case isNumber(cell) || t.isLimit(cell):
		return faultAt(line, j+1, "Decimal", "%s is not a number with the decimal mark %q; use one mark throughout", show(cell), decimal)
	case (isDate(cell) || isTime(cell)) && t.settings.TimeColumn == "" && len(t.settings.Columns) == 0 && !t.columns[j].numbers:
		return faultAt(line, j+1, "TimeColumn", "%s is not a number; name its column as that of the times, "+
			"or name the columns to read", show(cell))
	case t.columns[j].isText() || isDate(cell) || isTime(cell):
		return faultAt(line, j+1, "Columns", "%s is not a finite number; correct it, or name the columns to read", show(cell))
	}
	return faultAt(line, j+1, "Missing", "%s is not a finite number; correct it, list it as a missing value, "+
		"or leave its column out", show(cell))
}

// countTimes returns a time for each row from the step. Each run starts at 0.
func (t *sheet) countTimes(runs []int) ([]float64, error) {
	times, counts := make([]float64, len(runs)), make([]int, len(runs))
	for k, run := range runs {
		if times[k] = float64(counts[run]) * t.settings.Step; math.IsInf(times[k], 0) {
			return nil, faultAt(0, 0, "Step", "the step %v is so large that the times overflow", t.settings.Step)
		}
		counts[run]++
	}
	return times, nil
}
