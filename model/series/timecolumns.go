package series

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// timeColumns says where the time of a row is written.
type timeColumns struct {
	// main holds a number, a date, a time of day or the year, or is none with a step.
	main int
	// calendar lists the columns of the month, day, hour, minute and second, as far
	// as the file has them, when main holds the year.
	calendar []int
	// clock holds the time of day of a date, or is none.
	clock int
}

func (c timeColumns) has(j int) bool {
	return j != none && (j == c.main || j == c.clock || slices.Contains(c.calendar, j))
}

// isWhole reports whether column j is the time, and not just its year.
func (c timeColumns) isWhole(j int) bool { return j == c.main && c.calendar == nil }

func (c timeColumns) last() int { return slices.Max(append([]int{c.main, c.clock}, c.calendar...)) }

// text joins the time's cells in a row. It is empty if a part of the date is missing.
func (c timeColumns) text(cells []string, missing markers) string {
	text := cells[c.main]
	if c.calendar != nil {
		parts := []string{"", "", "01", "00", "00", "00"}
		for i, j := range append([]int{c.main}, c.calendar...) {
			if missing.has(cells[j]) {
				return ""
			}
			if parts[i] = wholePart(cells[j]); len(parts[i]) == 1 {
				parts[i] = "0" + parts[i]
			}
		}
		if text = strings.Join(parts[:3], "-"); len(c.calendar) > 2 {
			text += " " + strings.Join(parts[3:], ":")
		}
	}
	if c.clock != none {
		text += " " + cells[c.clock]
	}
	return text
}

// wholePart undoes the ".0" that pandas gives to whole numbers.
func wholePart(cell string) string { return strings.TrimSuffix(strings.TrimSpace(cell), ".0") }

// calendarNames has the names of the columns from the year to the second.
var calendarNames = [][]string{
	{"year", "yr", "yyyy", "yy", "jahr", "année", "annee", "año"},
	{"month", "mon", "mo", "mm", "monat", "mois", "mes"},
	{"day", "dy", "dd", "da", "tag", "jour", "día", "dia"},
	{"hour", "hr", "hh", "stunde", "heure", "hora"},
	{"minute", "min", "mn", "minuto"},
	{"second", "sec", "ss", "sekunde", "seconde", "segundo"},
}

// findCalendar returns the columns of a date that is spread over several, if there is one.
func (t *sheet) findCalendar() (c timeColumns, found bool) {
	const day = 2
	var parts []int
	for rank, names := range calendarNames {
		j := slices.IndexFunc(t.columns, func(c column) bool { return equalsAny(bareName(c.name), names...) })
		// Elsewhere in the row, a "min" is more likely a least value.
		if j == none || rank > day && (j != slices.Max(parts)+1 || isClock(t.columns[j].first)) {
			break
		}
		parts = append(parts, j)
	}
	// Without a day, "mm" is more likely rain.
	if len(parts) < day || len(parts) == day && len(bareName(t.columns[parts[1]].name)) == len("mm") {
		return c, false
	}
	c = timeColumns{main: parts[0], calendar: parts[1:], clock: none}
	if len(parts) == day+1 {
		c.clock = t.clockBeside(slices.Min(parts), slices.Max(parts))
	}
	month := wholePart(t.columns[parts[1]].first)
	number, _ := strconv.Atoi(month)
	return c, isDigits(wholePart(t.columns[c.main].first)) && (monthNumber(month) > 0 || number >= 1 && number <= 12)
}

// clockBeside returns the column with the times of day for a date in columns first to last.
func (t *sheet) clockBeside(first, last int) int {
	return t.beside(first, last, func(c column) bool { return isClock(c.first) })
}

// beside returns a column of some kind that is next to columns first to last, or else
// is named as a time, or none.
func (t *sheet) beside(first, last int, is func(column) bool) int {
	for _, j := range []int{last + 1, first - 1} {
		if j >= 0 && j < len(t.columns) && is(t.columns[j]) {
			return j
		}
	}
	return slices.IndexFunc(t.columns, func(c column) bool { return isTimeName(c.name) && is(c) })
}

// holdsDays reports whether a column has dates without times of day.
func holdsDays(c column) bool {
	_, ok := parseDate(c.first)
	return ok && (!isDigits(c.first) || len(c.first) == len("20060102"))
}

// withClock joins column j, if it holds dates or times of day, to one with the other half.
func (t *sheet) withClock(j int) timeColumns {
	switch {
	case t.settings.TimeFormat == Numbers || t.settings.Clock == MinutesSeconds:
	case holdsDays(t.columns[j]):
		return timeColumns{main: j, clock: t.clockBeside(j, j)}
	case isClock(t.columns[j].first):
		if dates := t.beside(j, j, holdsDays); dates != none {
			return timeColumns{main: dates, clock: j}
		}
		if calendar, found := t.findCalendar(); found && calendar.clock == j {
			return calendar
		}
	}
	return timeColumns{main: j, clock: none}
}

// seriesTime returns the columns that make up the times of a series with column j.
// A year or a day that increases is the time by itself.
func (t *sheet) seriesTime(j int) timeColumns {
	if j == none {
		return timeColumns{main: none, clock: none}
	}
	if calendar, found := t.findCalendar(); found && calendar.has(j) && t.settings.TimeFormat != Numbers && !t.increases(j) {
		if t.columns[j].numbers && isDigits(t.columns[j].first) && len(t.columns[j].first) <= len("2006") {
			return calendar
		}
	}
	if isClock(t.columns[j].first) {
		return t.withClock(j)
	}
	return timeColumns{main: j, clock: t.chooseClock(j)}
}

// chooseTableTime returns the columns that make up the times of a table.
func (t *tableReader) chooseTableTime() (timeColumns, error) {
	if t.settings.Step != 0 {
		return timeColumns{main: none, clock: none}, nil
	}
	calendar, spread := t.findCalendar()
	spread = spread && t.settings.TimeFormat != Numbers
	if t.settings.TimeColumn == "" {
		if spread && !calendar.has(t.experiment) {
			return t.guessTime(&calendar)
		}
		return t.guessTime(nil)
	}
	j, err := t.find(t.settings.TimeColumn, "TimeColumn", none)
	if err != nil {
		return timeColumns{}, err
	}
	if spread && calendar.has(j) && j != calendar.clock && !t.standsAlone(j, calendar) {
		return calendar, nil
	}
	return t.withClock(j), nil
}

// standsAlone reports whether column j of a calendar tells the time by itself: it
// never falls as the date advances, and it tells the dates of an experiment apart.
func (t *tableReader) standsAlone(j int, calendar timeColumns) bool {
	type moment struct {
		run        int
		date, part float64
	}
	var moments []moment
	var parser stampParser
	runs := t.runs(len(t.cellsOf(j, len(t.records))), t.experiment)
	for _, r := range t.records {
		if t.cells = split(t.cells, r.text, t.separator); filled(t.cells) == 0 {
			continue
		}
		run := runs[0]
		if runs = runs[1:]; len(t.cells) <= calendar.last() {
			continue
		}
		part, isNumber := parseNumber(t.cells[j], '.')
		s, parsed := parser.parse(calendar.text(t.cells, t.missing))
		date, isDate := s.instant(YearMonthDay)
		const longestMonth = 31
		switch {
		case isNumber && parsed && isDate:
			moments = append(moments, moment{run, float64(date.Unix()), part})
		case isNumber && j != calendar.main && (part > longestMonth || part == 0):
			return true // a count of days or hours, not a part of a date
		}
	}
	slices.SortFunc(moments, func(a, b moment) int { return cmp.Or(cmp.Compare(a.run, b.run), cmp.Compare(a.date, b.date)) })
	for k := 1; k < len(moments); k++ {
		before, now := moments[k-1], moments[k]
		if now.run == before.run && now.date > before.date && now.part <= before.part {
			return false
		}
	}
	return len(moments) > 0
}
