package series

import (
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
}

func (c timeCells) fault(row int, setting, format string, args ...any) error {
	return faultAt(c.records[row].line, c.index+1, setting, format, args...)
}

// readTimes sets the times of s from the cells of a column.
func (t *sheet) readTimes(s *Series, index int, texts []string) error {
	c := timeCells{t, index, texts, t.settings.TimeFormat != "" || isDateName(t.columns[index].name)}
	if row := slices.IndexFunc(c.texts, c.missing.has); row >= 0 {
		return c.fault(row, c.noTimeSetting(), "the row has no time%s", c.noTimeAdvice())
	}
	var err error
	switch format := c.settings.TimeFormat; {
	case format == Numbers:
		err = c.readNumbers(s)
	case format != "" || isDate(c.texts[0]) || c.holdsCompactDates():
		err = c.readDates(s)
	case c.saysDates && leadingDigits(c.texts[0]) == len("45296"):
		err = c.fault(0, "TimeFormat", "%s may be a spreadsheet's count of days, whose origin the file does not give; "+
			"save the cells as dates, or say that the times are numbers", show(c.texts[0]))
	default:
		err = c.readNumbers(s)
	}
	if err != nil {
		return err
	}
	for k := 1; k < len(s.Times); k++ {
		if math.IsInf(s.Times[k]-s.Times[0], 0) {
			return c.fault(k, "", "the time since the first row overflows")
		}
		if s.Times[k] <= s.Times[k-1] {
			return c.fault(k, c.noTimeSetting(), "times must increase, but %s follows %s on line %d%s",
				show(c.texts[k]), show(c.texts[k-1]), c.records[k-1].line, c.noTimeAdvice())
		}
	}
	return nil
}

// isCertain reports whether anything but its place marks the column as the time.
func (c timeCells) isCertain() bool {
	return c.settings.TimeColumn != "" || isTimeName(c.columns[c.index].name) || isDate(c.texts[0])
}

func (c timeCells) noTimeSetting() string {
	if c.isCertain() {
		return ""
	}
	return "Step"
}

func (c timeCells) noTimeAdvice() string {
	if c.isCertain() {
		return ""
	}
	return "; if the file has no time column, give the step between its rows"
}

func (c timeCells) readNumbers(s *Series) error {
	decimal, err := c.decimalOf(c.index)
	if err != nil {
		return err
	}
	s.Times = make([]float64, len(c.texts))
	for k, text := range c.texts {
		var ok bool
		if s.Times[k], ok = parseNumber(text, decimal); ok {
			continue
		}
		if k == 0 && !c.isCertain() {
			return c.fault(k, "TimeColumn", "%s is neither a number nor a date; name the column of times", show(text))
		}
		if isNumber(text) {
			return c.badNumber(c.records[k].line, c.index, text, decimal)
		}
		return c.fault(k, "", "%s is not a time; write a number or a date in every row, and put # before a line that is not data", show(text))
	}
	return nil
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

func (c timeCells) readDates(s *Series) error {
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
			return c.fault(k, "TimeFormat", "%s is not a date; correct it, or say that the times are numbers", show(text))
		case !ok:
			return c.fault(k, "", "%s is not a date; write one like 2024-01-31 or 2024-01-31 18:30, and put # before a line that is not data", show(text))
		case stamps[k].zoned != stamps[0].zoned:
			return c.fault(k, "", "only one of %s and %s has a time zone; give it in every row or in none", show(c.texts[0]), show(text))
		case stamps[k].shortYear && format == "":
			return c.fault(k, "TimeFormat", "%s has no four-digit year; give the order of its fields: dmy, mdy or ymd", show(text))
		}
	}
	dates, err := c.resolve(stamps)
	if err != nil {
		return err
	}
	s.Origin, s.TimeUnit, s.Times = dates[0], c.settings.TimeUnit, make([]float64, len(dates))
	for k, date := range dates {
		// A Duration would overflow after 292 years.
		seconds := float64(date.Unix()-s.Origin.Unix()) + float64(date.Nanosecond()-s.Origin.Nanosecond())/1e9
		s.Times[k] = seconds / s.TimeUnit.Seconds()
	}
	return nil
}

// resolve finds the one order of day and month in which every stamp is a date.
func (c timeCells) resolve(stamps []stamp) ([]time.Time, error) {
	order := c.settings.TimeFormat
	if order == "" && stamps[0].dotted {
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
