package series

import (
	"io"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
)

// TableSettings settle what [ReadTable] cannot tell from the file. They name columns
// as Columns does.
type TableSettings struct {
	CSVSettings
	// Experiment names the column that labels each row's run of the system. Key and
	// Value, given together, name the columns of the long form: each row holds one
	// value of the quantity that its key names, and the keys then serve as columns.
	Experiment, Key, Value string
	// Optional passes over those of Columns that the file lacks, unless it lacks all.
	Optional bool
	// Limits reads cells such as <0.3 and >=10 as censored values, and sets the table's Relations. Otherwise they are errors.
	Limits bool
	// Extra names columns that are read after Columns if the header has them, in any letter case.
	Extra []string
	// Labels lists texts for those of Columns and Extra that hold text. A cell is read as the place of its text in that
	// list, counted from 1 and in any letter case, or as 0 if it is another. Unless Optional is set, one must occur.
	Labels map[string][]string
}

// ReadTable reads the files that [ReadCSV] does, and those whose times repeat or come
// in any order, with several experiments or in the long form. A "." is a missing
// value too. Nil settings mean the defaults.
//
// The table has the rows of the file, in their order. In the long form a row has its
// value under its own key and NaN under the others. If Columns are given, they are
// the table's Names as they are spelt there, and other columns may hold anything.
// A name such as y[3] also finds the column y3 or y_3, and y[3,4] finds y3_4 or y_3_4.
// A column may be asked for twice, and may be the time or the experiment too.
//
// Dates and times of day become the time since the earliest of the row's experiment,
// so that each experiment starts at 0. So does each with a Step. Times written as
// numbers are kept, but with a TimeUnit other than the day, those that look like a
// spreadsheet's count of days need the TimeFormat [Numbers].
//
// A file that is faulty, or that can be read in two ways, gives a [*ParseError].
func ReadTable(r io.Reader, settings *TableSettings) (*Table, error) {
	if r == nil {
		return nil, fault.Input("the reader is nil")
	}
	t, err := newTableReader(r, settings)
	if err != nil {
		return nil, err
	}
	if t.time, err = t.chooseTableTime(); err != nil {
		return nil, err
	}
	sources, names, err := t.chooseSources()
	if err != nil {
		return nil, err
	}
	t.attachLabels(sources, names)
	if err := t.checkKeys(sources); err != nil {
		return nil, err
	}
	t.dropIdleRows(sources)
	if len(t.records) == 0 {
		return nil, t.noData()
	}
	table := &Table{Names: names}
	if err := t.fill(table, sources); err != nil {
		return nil, err
	}
	return table, nil
}

// tableReader is a sheet and the parts that its columns play in a table.
type tableReader struct {
	*sheet
	asked TableSettings
	// experiment, key and value are columns, or none.
	experiment, key, value int
	// keys lists the distinct keys in the order of the file.
	keys []string
	time timeColumns
}

func newTableReader(r io.Reader, settings *TableSettings) (*tableReader, error) {
	t := &tableReader{}
	if settings != nil {
		t.asked = *settings
	}
	s := &t.asked
	switch {
	case s.Key != "" && s.Value == "":
		return nil, faultAt(0, 0, "Value", "the long form needs a column of values beside its keys")
	case s.Key == "" && s.Value != "":
		return nil, faultAt(0, 0, "Key", "the long form needs a column of keys beside its values")
	}
	s.Missing = append(slices.Clone(s.Missing), ".")
	var err error
	if t.sheet, err = readSheet(r, &s.CSVSettings, s.landmarks(), s.Limits); err != nil {
		return nil, err
	}
	if t.experiment, err = t.findIfNamed(s.Experiment, "Experiment"); err != nil {
		return nil, err
	}
	if t.key, err = t.findIfNamed(s.Key, "Key"); err != nil {
		return nil, err
	}
	if t.value, err = t.findIfNamed(s.Value, "Value"); err != nil {
		return nil, err
	}
	if t.key != none && t.key == t.value {
		return nil, faultAt(t.headerLine, t.key+1, "Value", "%s cannot hold both the keys and the values", show(s.Value))
	}
	t.keys, _ = distinct(t.labelsOf(t.key))
	t.keys = slices.DeleteFunc(t.keys, isBlank)
	t.askForExtra()
	return t, nil
}

// askForExtra adds to Columns those of Extra that the header has. Without Columns, all are read anyway.
func (t *tableReader) askForExtra() {
	s := &t.asked
	if len(s.Columns) == 0 || len(s.Extra) == 0 {
		return
	}
	wanted := map[string]bool{}
	for _, name := range s.Extra {
		wanted[fold(name)] = true
	}
	for _, name := range slices.Concat(s.Columns, []string{s.TimeColumn, s.Value, ""}) {
		delete(wanted, fold(name))
	}
	s.Columns = slices.Clone(s.Columns)
	for _, c := range t.columns {
		if wanted[fold(c.name)] {
			s.Columns = append(s.Columns, strings.Clone(c.name))
		}
	}
}

func (t *tableReader) findIfNamed(name, setting string) (int, error) {
	if name == "" {
		return none, nil
	}
	return t.find(name, setting, none)
}

// dropIdleRows drops the rows that have neither a time nor a value that is asked
// for. Without times, an empty row may be a step, unless it can part labelled rows.
func (t *tableReader) dropIdleRows(sources []source) {
	used := []int{t.time.main}
	if t.time.main == none {
		if t.experiment == none && t.key == none {
			return
		}
		used = []int{t.experiment, t.key}
	}
	for _, s := range sources {
		used = append(used, s.column)
	}
	t.records = slices.DeleteFunc(t.records, func(r record) bool {
		t.cells = split(t.cells, r.text, t.separator)
		return !slices.ContainsFunc(used, func(j int) bool {
			isLabel := j == t.experiment || j == t.key
			return j != none && j < len(t.cells) && !isBlank(t.cells[j]) && (isLabel || !t.missing.has(t.cells[j]))
		})
	})
}

// fill reads the rows into a table that has a column for each source.
func (t *tableReader) fill(table *Table, sources []source) error {
	var plain []int
	for _, s := range sources {
		if s.key == "" && s.labels == nil && !t.time.isWhole(s.column) {
			plain = append(plain, s.column)
		}
	}
	read, times, err := t.readRows(plain, t.time, t.leastCells(sources))
	if err != nil {
		return err
	}
	rows := len(t.records)
	if len(plain) > 0 {
		rows = len(read) / len(plain) // with the empty rows that stand for steps
	}
	if table.Experiments, err = t.readLabels(); err != nil {
		return err
	}
	if err := t.setTimes(table, times, rows); err != nil {
		return err
	}
	table.Values = mat.NewDense(rows, len(sources), nil)
	next := 0
	for k := range rows {
		values := table.Values.RawRowView(k)
		for i, s := range sources {
			switch {
			case s.key != "" || s.labels != nil:
				values[i] = math.NaN()
			case t.time.isWhole(s.column):
				values[i] = table.Times[k]
			default:
				table.relate(k, i, t.limits[next])
				values[i], next = read[next], next+1
			}
		}
	}
	if err := t.spreadValues(table, sources); err != nil {
		return err
	}
	for i, s := range sources {
		if s.labels == nil {
			continue
		}
		if err := t.numberLabels(table, i, s); err != nil {
			return err
		}
	}
	return nil
}

// leastCells returns the number of cells that a row needs. It may end before remarks,
// but not between spaces, where any of its cells may be the one that is left out.
func (t *tableReader) leastCells(sources []source) int {
	needed := 1 + max(t.time.last(), t.experiment, t.key, t.value)
	for _, s := range sources {
		needed = max(needed, 1+s.column)
	}
	least := max(filled(t.header), needed)
	for t.separator != ' ' && least > needed && !t.columns[least-1].numbers {
		least--
	}
	return least
}

func (t *tableReader) setTimes(table *Table, cells []string, rows int) error {
	if t.time.main == none {
		times, err := t.countTimes(t.runs(rows, t.experiment, t.key))
		table.Times = times
		return err
	}
	column := t.timeCells(t.time, cells)
	column.experiments = t.runs(rows, t.experiment)
	if t.asked.TimeUnit != 0 && t.asked.TimeUnit != Day && looksLikeDayCount(cells[0]) {
		column.saysDates = true // to keep such numbers would leave the times in days
	}
	axis, err := column.read()
	if err != nil {
		return err
	}
	table.Times, table.Origin, table.TimeUnit = axis.times, axis.origin, axis.unit
	if axis.period != 0 {
		return column.checkWrap(axis, t.runs(rows, t.experiment, t.key))
	}
	return nil
}

// looksLikeDayCount reports whether a cell could be a spreadsheet's number for a date of 1970 to 2050.
func looksLikeDayCount(cell string) bool {
	const first, last = "25569", "55153"
	return leadingDigits(cell) == len(first) && first <= cell && cell <= last
}

// runs gives the rows that agree in the given columns one number, below that of the rows.
func (t *tableReader) runs(rows int, columns ...int) []int {
	if slices.Max(columns) == none {
		return make([]int, rows)
	}
	joined := make([]string, rows)
	for _, j := range columns {
		for k, label := range t.labelsOf(j) {
			joined[k] += label + "\x00" // which no file holds
		}
	}
	_, places := distinct(joined)
	return places
}

// spreadValues puts each value of the long form in the columns of its key.
func (t *tableReader) spreadValues(table *Table, sources []source) error {
	if t.key == none {
		return nil
	}
	places := map[string][]int{}
	for i, s := range sources {
		if s.key != "" && s.labels == nil {
			places[s.key] = append(places[s.key], i)
		}
	}
	keys, cells := t.labelsOf(t.key), t.labelsOf(t.value)
	// The values of other keys may hold anything, so they say nothing of the decimal mark.
	t.columns[t.value] = column{name: t.columns[t.value].name}
	for k, cell := range cells {
		switch {
		case t.missing.has(cell):
		case keys[k] == "":
			return faultAt(t.records[k].line, t.key+1, "", "the value %s has no key; name its quantity in every row", show(cell))
		case places[keys[k]] != nil && t.columns[t.value].decimal == 0:
			number, _ := t.cutLimit(cell)
			t.columns[t.value].see(number, t.records[k].line)
		}
	}
	decimal, err := t.decimalOf(t.value)
	if err != nil {
		return err
	}
	for k, cell := range cells {
		for _, i := range places[keys[k]] {
			v, relation, ok := t.readCell(cell, decimal)
			if !ok {
				return t.badNumber(t.records[k].line, t.value, cell, decimal)
			}
			table.Values.Set(k, i, v)
			table.relate(k, i, relation)
		}
	}
	return nil
}
