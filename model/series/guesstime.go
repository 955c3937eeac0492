package series

import (
	"slices"
	"strings"
)

// mostCandidates bounds the columns that are tried as the time, as each takes a pass over the file.
const mostCandidates = 16

// trend is how the numbers of a column move from row to row within a run.
type trend struct {
	rises, stays, falls int
}

func (d trend) increases() bool  { return d.rises > 0 && d.stays == 0 && d.falls == 0 }
func (d trend) neverFalls() bool { return d.rises > 0 && d.falls == 0 }
func (d trend) isConstant() bool { return d.rises == 0 && d.falls == 0 && d.stays > 0 }

// trendOf follows column j through each run. Cells that are no numbers compare as
// text, which orders ISO dates, and shows of others at least whether they change.
func (t *sheet) trendOf(j int, runs []int) trend {
	var d trend
	last := make([]string, len(runs))
	decimal := t.likelyDecimal(j)
	for k, cell := range t.cellsOf(j, len(t.records)) {
		if t.missing.has(cell) {
			continue
		}
		before := last[runs[k]]
		last[runs[k]] = cell
		from, wasNumber := parseNumber(before, decimal)
		to, isNumber := parseNumber(cell, decimal)
		if !wasNumber || !isNumber {
			from, to = 0, float64(strings.Compare(cell, before))
		}
		switch {
		case before == "":
		case to > from:
			d.rises++
		case to < from:
			d.falls++
		default:
			d.stays++
		}
	}
	return d
}

// guessTime finds the time of a table by the columns' names and dates, or else by their order.
func (t *tableReader) guessTime(calendar *timeColumns) (timeColumns, error) {
	runs := t.runs(len(t.cellsOf(0, len(t.records))), t.experiment, t.key)
	asked := t.askedColumns()
	var named, unnamed []int
	for j, c := range t.columns {
		switch {
		case j == t.experiment || j == t.key || j == t.value || c.isEmpty() || c.isText():
		case calendar != nil && calendar.has(j):
		case suggestsTime(c.name) || isDate(c.first) || isTime(c.first):
			named = append(named, j)
		case c.numbers && !asked[j] && (!t.isIndex(j) || !t.countsRows(j)):
			unnamed = append(unnamed, j)
		}
	}
	named, unnamed = named[:min(len(named), mostCandidates)], unnamed[:min(len(unnamed), mostCandidates)]
	times := t.likelyTimes(named, asked, runs)
	switch {
	case calendar != nil && (len(times) == 0 || asked[times[0].main]):
		return *calendar, nil
	case calendar != nil && !isDate(t.columns[times[0].main].first):
		return timeColumns{}, t.twoTimes(calendar.main, times[0].main)
	case len(times) == 0:
		j, err := t.guessByOrder(unnamed, runs)
		if err == nil {
			err = t.checkIndex(j, unnamed, runs, t.namesValues())
		}
		return timeColumns{main: j, clock: none}, err
	}
	time := times[0]
	// Row names give way to a column that is named as the time.
	if t.isIndex(time.main) && len(times) > 1 && t.trendOf(times[1].main, runs).increases() {
		return times[1], nil
	}
	if t.trendOf(time.main, runs).increases() {
		return time, nil
	}
	if len(times) > 1 {
		return time, t.twoTimes(time.main, times[1].main)
	}
	// A "month" may only describe rows whose time is in the first column.
	if len(unnamed) > 0 && unnamed[0] == 0 && t.columns[time.main].numbers && !isPlainTimeName(t.columns[time.main].name) {
		if t.trendOf(0, runs).increases() && !t.countsRows(0) {
			return time, t.twoTimes(0, time.main)
		}
	}
	return time, nil
}

// askedColumns marks the columns of the file that Columns may mean.
func (t *tableReader) askedColumns() []bool {
	t.time.main = none
	known, asked := t.catalogue(), make([]bool, len(t.columns))
	for _, name := range t.asked.Columns {
		for _, s := range known.match(name, false) {
			// Only the time itself is spelt t.
			asked[s.column] = t.columns[s.column].name != "t"
		}
	}
	return asked
}

// likelyTimes pairs dates with times of day. While others are left, it then drops
// the columns that are asked for as values, and those that only date an experiment.
func (t *tableReader) likelyTimes(named []int, asked []bool, runs []int) []timeColumns {
	var times []timeColumns
	for _, j := range named {
		if !slices.ContainsFunc(times, func(c timeColumns) bool { return c.has(j) }) {
			times = append(times, t.withClock(j))
		}
	}
	for _, unlikely := range []func(timeColumns) bool{
		func(c timeColumns) bool { return asked[c.main] },
		func(c timeColumns) bool { return c.clock == none && t.trendOf(c.main, runs).isConstant() },
	} {
		if rest := slices.DeleteFunc(slices.Clone(times), unlikely); len(rest) > 0 {
			times = rest
		}
	}
	return times
}

// guessByOrder takes the first column that changes within a run for the time, if
// its order leaves little doubt.
func (t *tableReader) guessByOrder(candidates, runs []int) (int, error) {
	var changing, ordered []int
	trends := map[int]trend{}
	for _, j := range candidates {
		trends[j] = t.trendOf(j, runs)
		if trends[j].isConstant() || slices.Max(runs) > 0 && trends[j].increases() && t.countsRows(j) {
			continue
		}
		if changing = append(changing, j); trends[j].neverFalls() {
			ordered = append(ordered, j)
		}
	}
	if len(changing) > 0 {
		first, d := changing[0], trends[changing[0]]
		// Once the values are named, a column that is left over is there for a reason.
		named := t.namesValues()
		isLabel := equalsAny(firstWord(t.columns[first].name), labelNames...)
		switch {
		case named && len(ordered) > 1 && (isLabel || !d.increases() || t.countsRows(first)):
			return none, t.twoTimes(ordered[0], ordered[1])
		case isLabel || t.columns[first].name == "x0":
		case d == trend{} && first == 0: // a single row
			return first, nil
		case d.increases() && (first == candidates[0] || len(ordered) == 1 || !named):
			return first, nil
		// Replicates are fewer than the times, whereas a label stays for many rows.
		case d.neverFalls() && (d.rises+1)*(d.rises+1) > d.stays+d.rises && d.rises > 1 && (len(changing) == 1 || !named):
			return first, nil
		}
	}
	advice := "name the column of times, or give a step if there is none"
	if t.header != nil {
		advice += "; the file has " + listNames(t.columnNames())
	}
	return none, faultAt(t.headerLine, 0, "TimeColumn", "no column is clearly the time; %s", advice)
}

// namesValues reports whether the settings say which columns hold the values.
func (t *tableReader) namesValues() bool { return len(t.asked.Columns) > 0 || t.key != none }

// labelNames are those of columns that number things other than time.
var labelNames = []string{
	"id", "subject", "patient", "animal", "run", "rep", "replicate", "experiment", "group", "batch", "well", "rownames",
}

func (t *sheet) twoTimes(a, b int) error {
	return faultAt(t.headerLine, b+1, "TimeColumn", "the times may be in %s or in %s; name their column", t.title(a), t.title(b))
}

// laterTime returns a column that looks more like the time than column j does, or none.
func (t *sheet) laterTime(j int) int {
	// Five random values increase once in 120 times.
	const convincing = 5
	for other, c := range t.columns {
		nearAnEnd := other < mostCandidates || other == len(t.columns)-1
		if other == j || !nearAnEnd || t.isIndex(other) {
			continue
		}
		if isDate(c.first) || isTime(c.first) || (len(t.records) >= convincing || suggestsTime(c.name)) && t.increases(other) {
			return other
		}
	}
	return none
}
