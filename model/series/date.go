package series

import (
	"strconv"
	"strings"
	"time"
)

// stamp is a date whose fields are not yet told apart, and a time of day.
type stamp struct {
	fields [3]int
	// order is the one that the spelling fixes, if it does.
	order TimeFormat
	// shortYear is set if no field has four digits.
	shortYear bool
	dotted    bool
	// clock is the time since midnight, less the zone's offset.
	clock time.Duration
	zoned bool
}

// instant returns the time meant if the fields are in the given order.
func (s stamp) instant(order TimeFormat) (time.Time, bool) {
	if s.order != "" {
		order = s.order
	}
	year, month, day := s.fields[0], s.fields[1], s.fields[2]
	switch order {
	case DayMonthYear:
		year, day = day, year
	case MonthDayYear:
		year, month, day = day, year, month
	case YearMonthDay:
		if s.order == "" && !s.shortYear {
			return time.Time{}, false
		}
	}
	if s.shortYear {
		// The POSIX rule: 69 to 99 are in the 1900s.
		year = 1969 + (year+31)%100
	}
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	return date.Add(s.clock), month >= 1 && month <= 12 && date.Day() == day
}

// stampParser remembers the layout of the last time of day, as the next is likely to share it.
type stampParser struct {
	layout int
}

func (p *stampParser) parse(cell string) (stamp, bool) {
	date, clock := cutClock(strings.TrimSpace(cell))
	s, ok := parseDate(date)
	if ok && clock != "" {
		s.clock, s.zoned, ok = p.parseClock(clock)
	}
	return s, ok
}

// cutClock parts a date from the time of day after it.
func cutClock(cell string) (date, clock string) {
	if colon := strings.IndexByte(cell, ':'); colon >= 0 {
		start := len(strings.TrimRight(cell[:colon], digits))
		return strings.TrimRight(cell[:start], " ,T_"), cell[start:]
	}
	const dateDigits = len("20060102")
	n := leadingDigits(cell)
	switch {
	case n == dateDigits && len(cell) > n && (cell[n] == 'T' || cell[n] == ' '):
		return cell[:n], cell[n+1:]
	case n > dateDigits && n%2 == 0 && n == len(cell):
		return cell[:dateDigits], cell[dateDigits:]
	}
	return cell, ""
}

func parseDate(text string) (s stamp, ok bool) {
	var parts []string
	switch {
	case isDigits(text) && len(text) == len("20060102"):
		parts = []string{text[:4], text[4:6], text[6:]}
	case isDigits(text) && len(text) == len("200601"):
		parts = []string{text[:4], text[4:]}
	case len(text) <= len("September 30, 2006"):
		parts = strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || r == '-' || r == '/' || r == '.' || r == ',' })
	}
	if len(parts) < 2 || len(parts) > 3 || text[0] == '-' {
		return s, false
	}
	year, name := -1, -1
	for i, part := range parts {
		switch month := monthNumber(part); {
		case month > 0 && name < 0:
			s.fields[i], name = month, i
			continue
		case !isDigits(part) || len(part) > 2 && (len(part) != 4 || year >= 0):
			return s, false
		case len(part) == 4:
			year = i
		}
		s.fields[i], _ = strconv.Atoi(part)
	}
	s.shortYear, s.dotted = year < 0, strings.Contains(text, ".")
	switch {
	case name < 0 && strings.ContainsAny(strings.ReplaceAll(text, ". ", ""), " ,"):
		return s, false
	case len(parts) == 2 && year >= 0:
		s.fields, s.order = [3]int{s.fields[year], s.fields[1-year], 1}, YearMonthDay
		return s, name >= 0 || !s.dotted
	case len(parts) == 2 || year == 1 || name == 2:
		return s, false
	case year == 0:
		s.order = YearMonthDay
	case name == 0:
		s.order = MonthDayYear
	case name == 1 && year == 2:
		s.order = DayMonthYear
	}
	return s, true
}

// monthNumber reads an English month's name, whole or shortened, or returns 0.
func monthNumber(word string) int {
	if len(word) < 3 || word[0] <= '9' {
		return 0
	}
	for month := time.January; month <= time.December; month++ {
		if name := month.String(); len(word) <= len(name) && strings.EqualFold(word, name[:len(word)]) {
			return int(month)
		}
	}
	return 0
}

var clockLayouts = func() (layouts []string) {
	for _, clock := range []string{"15:04:05", "15:04", "3:04:05PM", "3:04PM", "150405", "1504", "15"} {
		layouts = append(layouts, clock, clock+"Z07:00", clock+"Z0700", clock+"Z07")
	}
	return layouts
}()

func (p *stampParser) parseClock(text string) (clock time.Duration, zoned, ok bool) {
	text = strings.ToUpper(strings.ReplaceAll(strings.ReplaceAll(text, " ", ""), "\u202f", ""))
	if strings.HasSuffix(text, "UTC") || strings.HasSuffix(text, "GMT") {
		text = text[:len(text)-3] + "Z"
	}
	if strings.HasPrefix(text, "24:00") {
		text, clock = "00"+text[2:], Day
	}
	for range clockLayouts {
		layout := clockLayouts[p.layout]
		if t, err := time.ParseInLocation(layout, text, time.UTC); err == nil {
			return clock + t.Sub(time.Date(0, 1, 1, 0, 0, 0, 0, time.UTC)), strings.Contains(layout, "Z"), true
		}
		p.layout = (p.layout + 1) % len(clockLayouts)
	}
	return 0, false, false
}

// isDate reports whether a cell is spelled like a date and not like a number.
func isDate(cell string) bool {
	_, ok := new(stampParser).parse(cell)
	return ok && !isDigits(strings.TrimSpace(cell))
}

// isClock reports whether a cell is a time of day alone.
func isClock(cell string) bool {
	if !strings.Contains(cell, ":") {
		return false
	}
	_, _, ok := new(stampParser).parseClock(cell)
	return ok
}

// instants returns the times meant by the stamps in one order, up to the first that is no date.
func instants(stamps []stamp, order TimeFormat) []time.Time {
	times := make([]time.Time, 0, len(stamps))
	for _, s := range stamps {
		t, ok := s.instant(order)
		if !ok {
			break
		}
		times = append(times, t)
	}
	return times
}
