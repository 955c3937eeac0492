package series

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// timeCells holds the time column, a cell for each of the table's records.
type timeCells struct {
	*sheet
	index int
	texts []string
	// saysDates is set if the column's name or the settings say that it holds dates.
	saysDates bool
	// spread is set if the texts were joined from a year, a month and more.
	spread bool
	// experiments numbers each row's experiment, or is nil.
	experiments []int
}

func (c timeCells) fault(row int, setting, format string, args ...any) error {
	return faultAt(c.records[row].line, c.index+1, setting, format, args...)
}

func (t *sheet) timeCells(columns timeColumns, texts []string) timeCells {
	saysDates := t.settings.TimeFormat != "" || isDateName(t.columns[columns.main].name)
	return timeCells{sheet: t, index: columns.main, texts: texts, saysDates: saysDates, spread: columns.calendar != nil}
}

// timeAxis is what a time column holds.
type timeAxis struct {
	times  []float64
	origin time.Time
	unit   time.Duration
	// period is the time after which a clock without dates starts again, or 0.
	period time.Duration
}

// read returns the times, in any order.
func (c timeCells) read() (timeAxis, error) {
	if row := slices.IndexFunc(c.texts, c.missing.has); row >= 0 {
		if c.isCertain() {
			return timeAxis{}, c.fault(row, "", "the row has no time; write one, or put # before a line that is not data")
		}
		return timeAxis{}, c.doubt(row, "the row has no time")
	}
	switch format := c.settings.TimeFormat; {
	case format == Numbers:
	case slices.ContainsFunc(c.texts, countsDays) && (countsDays(c.texts[0]) || isReading(c.texts[0])):
		return c.readElapsed()
	case isReading(c.texts[0]):
		return c.readClocks()
	case format != "" || c.spread || isDate(c.texts[0]) || c.holdsCompactDates():
		return c.readDates()
	case c.saysDates && leadingDigits(c.texts[0]) == len("45296"):
		return timeAxis{}, c.fault(0, "TimeFormat", "%s may be a spreadsheet's count of days, whose origin the file does not give; "+
			"save the cells as dates, or say that the times are numbers", show(c.texts[0]))
	}
	times, err := c.readNumbers()
	return timeAxis{times: times}, err
}

// readIncreasing returns the times of a series.
func (c timeCells) readIncreasing() (timeAxis, error) {
	axis, err := c.read()
	if err != nil {
		return axis, err
	}
	for k := 1; k < len(axis.times); k++ {
		if axis.times[k] <= axis.times[k-1] {
			return axis, c.doubt(k, fmt.Sprintf("times must increase, but %s follows %s on line %d",
				show(c.texts[k]), show(c.texts[k-1]), c.records[k-1].line))
		}
	}
	return axis, nil
}

// isCertain reports whether anything but its place marks the column as the time.
func (c timeCells) isCertain() bool {
	return c.settings.TimeColumn != "" || isTimeName(c.columns[c.index].name) || isDate(c.texts[0]) || isTime(c.texts[0])
}

// doubt is the error for a fault that may rather mean that the column is not the time.
func (c timeCells) doubt(row int, reason string) error {
	if c.isCertain() {
		return c.fault(row, "", "%s", reason)
	}
	if other := c.laterTime(c.index); other != none {
		return c.fault(row, "TimeColumn", "%s; if the times are in %s, name that column, "+
			"and if the file has none, give the step between its rows", reason, c.title(other))
	}
	return c.fault(row, "Step", "%s; if the file has no time column, give the step between its rows, and otherwise name that column", reason)
}

func (c timeCells) readNumbers() ([]float64, error) {
	decimal, err := c.decimalOf(c.index)
	if err != nil {
		return nil, err
	}
	times := make([]float64, len(c.texts))
	earliest, latest := math.Inf(1), math.Inf(-1)
	for k, text := range c.texts {
		v, ok := parseNumber(text, decimal)
		times[k], earliest, latest = v, min(earliest, v), max(latest, v)
		switch {
		case ok && math.IsInf(latest-earliest, 0):
			return nil, c.fault(k, "", "the time since the earliest row overflows")
		case ok:
		case k == 0 && !c.isCertain():
			return nil, c.fault(k, "TimeColumn", "%s is neither a number nor a date; name the column of times", show(text))
		case isNumber(text):
			return nil, c.badNumber(c.records[k].line, c.index, text, decimal)
		default:
			return nil, c.fault(k, "", "%s is not a time; write a number or a date in every row, and put # before a line that is not data", show(text))
		}
	}
	return times, nil
}

// holdsCompactDates reports whether the column is meant as dates such as
// 19580329. It says so of a column with a few impossible dates too, so that a
// slip is reported instead of turning the dates into numbers.
func (c timeCells) holdsCompactDates() bool {
	length := len(c.compact(c.texts[0]))
	if !isDigits(c.compact(c.texts[0])) || length < 6 || length > 14 || length%2 != 0 {
		return false
	}
	// Ten digits that start below 19 are Unix seconds.
	firstYear, lastYear := 1600, 2300
	if length == 10 {
		firstYear, lastYear = 1900, 2100
	}
	var parser stampParser
	valid := 0
	for _, text := range c.texts {
		if s, ok := parser.parse(c.compact(text)); ok && s.fields[0] >= firstYear && s.fields[0] <= lastYear {
			if _, ok := s.instant(YearMonthDay); ok {
				valid++
			}
		}
	}
	switch {
	case c.saysDates && (length <= 8 || valid > 0):
		return true
	case valid == len(c.texts) && length > 6:
		return true
	}
	return 2*valid > len(c.texts) && !isEvenlySpaced(c.texts)
}

// compact restores a date that was stored as a number: 19580329.0 always, and
// 19,580,329 or 1.9580329e7 where the column is said to hold dates.
func (c timeCells) compact(text string) string {
	text = strings.TrimSpace(text)
	if whole := strings.TrimSuffix(text, ".0"); isDigits(whole) {
		return whole
	}
	if c.saysDates {
		for _, decimal := range []byte(".,") {
			if v, ok := parseNumber(text, decimal); ok && v >= 1e5 && v < 1e14 && v == math.Trunc(v) {
				return strconv.FormatFloat(v, 'f', 0, 64)
			}
		}
	}
	return text
}

func isEvenlySpaced(texts []string) bool {
	var last, step float64
	for k, text := range texts {
		v, ok := parseNumber(text, '.')
		if !ok || k > 1 && v-last != step {
			return false
		}
		last, step = v, v-last
	}
	return true
}

func (c timeCells) readDates() (timeAxis, error) {
	format := c.settings.TimeFormat
	stamps := make([]stamp, len(c.texts))
	var parser stampParser
	for k, text := range c.texts {
		if text = c.compact(text); isDigits(text) && len(text) == 8 && (format == DayMonthYear || format == MonthDayYear) {
			text = text[:2] + "/" + text[2:4] + "/" + text[4:]
		}
		var ok bool
		switch stamps[k], ok = parser.parse(text); {
		case !ok && isNumber(text):
			return timeAxis{}, c.fault(k, "TimeFormat", "%s is not a date; correct it, or say that the times are numbers", show(text))
		case !ok:
			return timeAxis{}, c.fault(k, "", "%s is not a date; write one like 2024-01-31 or 2024-01-31 18:30, and put # before a line that is not data", show(text))
		case stamps[k].zoned != stamps[0].zoned:
			return timeAxis{}, c.fault(k, "", "only one of %s and %s has a time zone; give it in every row or in none", show(c.texts[0]), show(text))
		case stamps[k].shortYear && format == "" && !c.spread:
			return timeAxis{}, c.fault(k, "TimeFormat", "%s has no four-digit year; give the order of its fields: dmy, mdy or ymd", show(text))
		}
	}
	dates, err := c.resolve(stamps)
	if err != nil {
		return timeAxis{}, err
	}
	return c.sinceEarliest(dates), nil
}

// sinceEarliest measures each instant from the earliest of its experiment. The axis
// has an origin only if the experiments share it.
func (c timeCells) sinceEarliest(instants []time.Time) timeAxis {
	experiments := c.experiments
	if experiments == nil {
		experiments = make([]int, len(instants))
	}
	var starts []time.Time
	for k, e := range experiments {
		if e == len(starts) {
			starts = append(starts, instants[k])
		} else if instants[k].Before(starts[e]) {
			starts[e] = instants[k]
		}
	}
	axis := timeAxis{times: make([]float64, len(instants)), origin: starts[0], unit: c.settings.TimeUnit}
	for k, instant := range instants {
		start := starts[experiments[k]]
		// A Duration would overflow after 292 years.
		seconds := float64(instant.Unix()-start.Unix()) + float64(instant.Nanosecond()-start.Nanosecond())/1e9
		if axis.times[k] = seconds / axis.unit.Seconds(); !start.Equal(starts[0]) {
			axis.origin = time.Time{}
		}
	}
	return axis
}

// resolve finds the one order of day and month in which every stamp is a date.
func (c timeCells) resolve(stamps []stamp) ([]time.Time, error) {
	order := c.settings.TimeFormat
	if c.spread {
		order = YearMonthDay
	} else if order == "" && stamps[0].dotted {
		order = DayMonthYear
	}
	var dates []time.Time
	if order != "" {
		dates = instants(stamps, order)
	} else {
		dates = instants(stamps, DayMonthYear)
		other := instants(stamps, MonthDayYear)
		if len(other) > len(dates) {
			dates = other
		}
		for k := 0; k < len(stamps) && len(other) == len(stamps); k++ {
			if !dates[k].Equal(other[k]) {
				return nil, c.fault(k, "TimeFormat", "%s may have the day or the month first; give the order, dmy or mdy", show(c.texts[k]))
			}
		}
	}
	if k := len(dates); k < len(stamps) {
		return nil, c.fault(k, "TimeFormat", "%s is not a date of the calendar; correct it, or give the format of the times: number, ymd, dmy or mdy", show(c.texts[k]))
	}
	return dates, nil
}
