package series

import (
	"slices"
	"strconv"
	"strings"
)

// none stands for a column that the table does not have.
const none = -1

// find returns the column that a setting names. An exact match goes before one in
// another letter case, and that before a column's number.
func (t *sheet) find(name, setting string, except int) (int, error) {
	wanted := strings.TrimSpace(name)
	for _, equal := range []func(a, b string) bool{func(a, b string) bool { return a == b }, strings.EqualFold} {
		found := none
		for j := range t.columns {
			if j == except || wanted == "" || !equal(t.columns[j].name, wanted) {
				continue
			}
			if found != none {
				return none, faultAt(t.headerLine, j+1, setting, "columns %d and %d are both named %s; give the number of one", found+1, j+1, show(name))
			}
			found = j
		}
		if found != none {
			return found, nil
		}
	}
	number, err := strconv.Atoi(wanted)
	switch {
	case except != none && (number == except+1 || wanted != "" && strings.EqualFold(t.columns[except].name, wanted)):
		return none, faultAt(t.headerLine, except+1, setting, "%s is the time column; leave it out, or give a step if the file has no times", show(name))
	case err == nil && number >= 1 && number <= len(t.columns):
		return number - 1, nil
	}
	return none, t.noColumn(name, setting, nil)
}

// noColumn is the error for a name that is neither that of a column nor one of the keys.
func (t *sheet) noColumn(name, setting string, keys []string) error {
	if t.header == nil && len(keys) == 0 {
		return faultAt(0, 0, setting, "there is no column %s; the file has no header, so give a number from 1 to %d", show(name), len(t.columns))
	}
	names := slices.Concat(keys, t.columnNames())
	if near := nearest(strings.TrimSpace(name), names); near != "" {
		return faultAt(t.headerLine, 0, setting, "there is no column %s; the nearest is %s, and the file has %s", show(name), show(near), listNames(names))
	}
	return faultAt(t.headerLine, 0, setting, "there is no column %s; the file has %s", show(name), listNames(names))
}

func (t *sheet) columnNames() []string {
	var names []string
	for _, c := range t.columns {
		if c.name != "" {
			names = append(names, c.name)
		}
	}
	return names
}

func listNames(names []string) string {
	const most = 12
	var shown []string
	for _, name := range names[:min(len(names), most)] {
		shown = append(shown, show(name))
	}
	if len(names) > most {
		shown = append(shown, "and "+strconv.Itoa(len(names)-most)+" more")
	}
	return strings.Join(shown, ", ")
}

// title names column j in a message.
func (t *sheet) title(j int) string {
	if t.columns[j].name == "" {
		return "column " + strconv.Itoa(j+1)
	}
	return show(t.columns[j].name)
}

// isIndex reports whether column j is the unnamed first column in which R and
// pandas write row labels.
func (t *sheet) isIndex(j int) bool {
	return j == 0 && t.header != nil && (isBlank(t.header[0]) || t.columns[0].name == "Unnamed: 0")
}

// cellsOf returns a cell of column j for each of the first n records that is not empty.
func (t *sheet) cellsOf(j, n int) []string {
	records := t.records[:min(n, len(t.records))]
	cells := make([]string, 0, len(records))
	for _, r := range records {
		switch t.cells = split(t.cells, r.text, t.separator); {
		case filled(t.cells) == 0:
		case j < len(t.cells):
			cells = append(cells, t.cells[j])
		default:
			cells = append(cells, "")
		}
	}
	return cells
}

func (t *sheet) startsWith(j int, holds func(string) bool) bool {
	return slices.ContainsFunc(t.cellsOf(j, 1), holds)
}

// chooseTime returns the time column, or none if there is a step instead.
func (t *sheet) chooseTime() (int, error) {
	if t.settings.Step != 0 {
		return none, nil
	}
	if t.settings.TimeColumn != "" {
		return t.find(t.settings.TimeColumn, "TimeColumn", none)
	}
	first := slices.IndexFunc(t.columns, func(c column) bool { return c.numbers || c.others || isTimeName(c.name) })
	first = max(first, 0)
	named := slices.IndexFunc(t.columns, func(c column) bool { return isTimeName(c.name) })
	name := t.columns[first].name
	switch {
	case named == first || t.startsWith(first, isDate):
		return first, nil
	case named != none && (t.isIndex(first) || t.startsWith(named, isDate) || !t.increases(first)):
		return named, nil
	case named != none:
		return none, t.twoTimes(first, named)
	case t.isIndex(first) && t.countsRows(first):
		return none, faultAt(t.records[0].line, 1, "TimeColumn", "the first column has no name and numbers the rows; "+
			"name the column of times (1 for this one), or give a step if there is none")
	case name == "x0":
		return none, faultAt(t.headerLine, first+1, "Step", "the first column, x0, is named like a component; if the file has no time column, give the step between its rows")
	}
	var others []int
	for j := first + 1; j < min(len(t.columns), mostCandidates); j++ {
		if !slices.ContainsFunc(t.settings.Columns, func(name string) bool { return strings.EqualFold(name, t.columns[j].name) }) {
			others = append(others, j)
		}
	}
	return first, t.checkIndex(first, others, make([]int, len(t.records)), len(t.settings.Columns) > 0)
}

func (t *sheet) increases(j int) bool {
	decimal := t.likelyDecimal(j)
	last := 0.0
	for k, cell := range t.cellsOf(j, len(t.records)) {
		v, ok := parseNumber(cell, decimal)
		if !ok || k > 0 && v <= last {
			return false
		}
		last = v
	}
	return true
}

func (t *sheet) countsRows(j int) bool {
	cells := t.cellsOf(j, len(t.records))
	return countsFrom(0, cells) || countsFrom(1, cells)
}

// chooseClock returns the column after a column of dates if it holds their times of day.
func (t *sheet) chooseClock(dates int) int {
	isDay := func(cell string) bool {
		_, ok := parseDate(cell)
		return ok
	}
	if t.settings.Clock == MinutesSeconds {
		return none
	}
	if dates != none && dates+1 < len(t.columns) && t.startsWith(dates, isDay) && t.startsWith(dates+1, isClock) {
		return dates + 1
	}
	return none
}

// chooseValues returns the columns to read as the values of a series.
func (t *sheet) chooseValues(time timeColumns) ([]int, error) {
	if len(t.settings.Columns) > 0 {
		return t.findAll(time.main)
	}
	chosen, err := t.valueColumns(time)
	if err == nil && len(chosen) == 0 {
		err = t.noValues(time.main)
	}
	return chosen, err
}

// valueColumns returns the columns that may hold numbers, but for the time and the exceptions.
func (t *sheet) valueColumns(time timeColumns, except ...int) ([]int, error) {
	isUsed := func(c column) bool { return !c.isEmpty() }
	first, last := slices.IndexFunc(t.columns, isUsed), len(t.columns)-1
	for last > 0 && t.columns[last].isEmpty() {
		last--
	}
	var chosen []int
	for j, c := range t.columns {
		padding := c.isEmpty() && (t.header == nil && (j < first || j > last) || t.header != nil && isBlank(t.header[j]))
		if time.has(j) || slices.Contains(except, j) || padding || c.isText() || t.isIndex(j) {
			continue
		}
		if time.main == none && len(chosen) == 0 && isTimeName(c.name) {
			return nil, faultAt(t.headerLine, j+1, "Columns", "%s looks like a time column, yet a step is given; drop the step, or name the columns to read", show(c.name))
		}
		chosen = append(chosen, j)
	}
	return chosen, nil
}

func (t *sheet) noValues(time int) error {
	if time == none || isTimeName(t.columns[time].name) {
		return faultAt(t.records[0].line, 0, "", "the file has no column of values")
	}
	return faultAt(t.records[0].line, time+1, "Step", "the file has only one column of numbers; if it holds the values, give the step between its rows")
}

func (t *sheet) findAll(time int) ([]int, error) {
	var chosen []int
	taken := make([]bool, len(t.columns))
	for _, name := range t.settings.Columns {
		j, err := t.find(name, "Columns", time)
		if err != nil {
			return nil, err
		}
		if taken[j] {
			return nil, faultAt(t.headerLine, j+1, "Columns", "the column %s is asked for twice", show(name))
		}
		chosen, taken[j] = append(chosen, j), true
	}
	return chosen, nil
}

// names returns the names of the chosen columns, or nil if there is no header.
func (t *sheet) names(chosen []int) []string {
	if t.header == nil {
		return nil
	}
	names := make([]string, len(chosen))
	for i, j := range chosen {
		// A copy, so that the series does not keep the whole file in memory.
		names[i] = strings.Clone(t.columns[j].name)
	}
	return names
}
