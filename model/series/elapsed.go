package series

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

var (
	// stopwatch matches mm:ss and h:mm:ss. The first part may be as large as it likes, and the seconds may have a fraction.
	stopwatch = regexp.MustCompile(`^(-?)(?:(\d{1,6}):([0-5]\d)|(\d{1,6})):([0-5]\d(?:[.,]\d+)?)$`)
	// timedelta matches a count of days with the rest after it, as pandas and Python write it.
	timedelta = regexp.MustCompile(`^(-?\d{1,6}) days?(?:,? \+?(\d+:\d\d:\d\d(?:\.\d+)?))?$`)
)

// parseElapsed returns the seconds in a time such as 2 days 06:30:00, 1:02:30 or 02:30.5, whose two parts are mm:ss.
func parseElapsed(cell string) (seconds float64, ok bool) {
	number := func(text string) float64 {
		v, _ := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64) // an absent part is 0
		return v
	}
	cell = strings.TrimSpace(cell)
	if parts := timedelta.FindStringSubmatch(cell); parts != nil {
		rest, ok := parseElapsed(parts[2])
		return number(parts[1])*Day.Seconds() + rest, ok || parts[2] == ""
	}
	parts := stopwatch.FindStringSubmatch(cell)
	if parts == nil {
		return 0, false
	}
	seconds = 3600*number(parts[2]) + 60*number(parts[3]+parts[4]) + number(parts[5])
	if parts[1] == "-" {
		seconds = -seconds
	}
	return seconds, true
}

// countsDays reports whether a cell is an elapsed time that begins with its days.
func countsDays(cell string) bool {
	return strings.Contains(cell, " day") && timedelta.MatchString(strings.TrimSpace(cell))
}

// isReading reports whether a cell may be a time of day, or a reading of a stopwatch.
func isReading(cell string) bool {
	return strings.Contains(cell, ":") && (isClock(cell) || stopwatch.MatchString(strings.TrimSpace(cell)))
}

// isTime reports whether a cell is spelt as only a time is: a time of day, or days with hours after them.
// Whole days alone are as often the label of a treatment.
func isTime(cell string) bool {
	return isClock(cell) || strings.Contains(cell, ":") && countsDays(cell)
}

// readElapsed reads lengths of time. Unlike times of day, they keep their own zero.
func (c timeCells) readElapsed() (timeAxis, error) {
	axis := timeAxis{times: make([]float64, len(c.texts)), unit: c.settings.TimeUnit}
	for k, text := range c.texts {
		seconds, ok := parseElapsed(text)
		if !ok {
			return timeAxis{}, c.fault(k, "", "%s is not an elapsed time; write one like 05:30, 1:05:30 or 2 days 01:05:30 "+
				"in every row, and put # before a line that is not data", show(text))
		}
		axis.times[k] = seconds / axis.unit.Seconds()
	}
	return axis, nil
}

// clockFormat returns what the column's times in two parts mean. They are hours and minutes unless
// something says otherwise, and an error if they look like the readings of a stopwatch.
func (c timeCells) clockFormat() (ClockFormat, error) {
	name := strings.ToLower(c.columns[c.index].name)
	switch {
	case c.settings.Clock != "":
		return c.settings.Clock, nil
	case strings.Contains(name, "h:m"):
		return HoursMinutes, nil
	case strings.Contains(name, "m:s") || strings.Contains(name, "min:s"):
		return MinutesSeconds, nil
	}
	var readings []float64 // in units of the second part
	first := -1
	for k, text := range c.texts {
		reading, ok := parseElapsed(text)
		switch {
		case strings.Count(text, ":") != 1:
		case !ok:
			return HoursMinutes, nil // as with AM or a zone
		case strings.ContainsAny(text, ".,"):
			return MinutesSeconds, nil
		default:
			if readings = append(readings, reading); first < 0 {
				first = k
			}
		}
	}
	if first >= 0 && looksLikeStopwatch(readings, c.askedUnit) {
		return "", c.fault(first, "Clock", "%s may be hours and minutes, or minutes and seconds; "+
			"say whether the clock is hh:mm or mm:ss", show(c.texts[first]))
	}
	return HoursMinutes, nil
}

// looksLikeStopwatch weighs the signs that times in two parts are minutes and seconds. The
// finer the unit that was asked for, which is 0 if none was, the fewer signs it takes.
func looksLikeStopwatch(readings []float64, unit time.Duration) bool {
	const whole, quarter = 60, 15
	slices.Sort(readings)
	readings = slices.Compact(readings)
	last, short := readings[len(readings)-1], 0
	for k := 1; k < len(readings); k++ {
		if readings[k]-readings[k-1] < quarter {
			short++
		}
	}
	isDense, startsAtZero, fillsDay := 2*short >= len(readings), readings[0] < whole, last >= 23*whole && last <= 24*whole
	switch {
	case unit == 0:
		return startsAtZero && isDense && !fillsDay
	case unit < time.Minute:
		return startsAtZero || isDense
	}
	return unit < time.Hour && startsAtZero && !fillsDay
}
