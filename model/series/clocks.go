package series

import (
	"strconv"
	"strings"
	"time"
)

// readClocks reads times of day that have no date. Their hours may go on past 24.
func (c timeCells) readClocks() (timeAxis, error) {
	instants := make([]time.Time, len(c.texts))
	var parser stampParser
	for k, text := range c.texts {
		days, rest := cutDays(strings.TrimSpace(text))
		clock, _, ok := parser.parseClock(rest)
		if !ok || !strings.Contains(text, ":") {
			return timeAxis{}, c.fault(k, "", "%s is not a time of day; write hh:mm or hh:mm:ss in every row, "+
				"and put # before a line that is not data", show(text))
		}
		instants[k] = time.Time{}.AddDate(0, 0, days).Add(clock)
	}
	axis := c.sinceEarliest(instants)
	axis.origin, axis.clocks = time.Time{}, true
	return axis, nil
}

// cutDays takes the whole days out of a time such as 49:30, which leaves 1:30.
func cutDays(text string) (days int, clock string) {
	// Six digits of hours are over a century.
	const mostDigits, hoursInDay = 6, 24
	n := leadingDigits(text)
	hours, _ := strconv.Atoi(text[:n])
	if n > mostDigits || hours < hoursInDay {
		return 0, text
	}
	return hours / hoursInDay, strconv.Itoa(hours%hoursInDay) + text[n:]
}

// checkMidnight refuses times of day that go back only by more than half a day,
// since they may as well run through midnight as be out of order.
func (c timeCells) checkMidnight(axis timeAxis, runs []int) error {
	day := float64(Day) / float64(axis.unit)
	previous := map[int]int{}
	var doubt error
	for k, run := range runs {
		before, found := previous[run]
		previous[run] = k
		switch back := axis.times[before] - axis.times[k]; {
		case !found || back <= 0:
		case back <= day/2 || back >= day:
			return nil
		case doubt == nil:
			doubt = c.fault(k, "", "%s after %s may be on the next day; add a column of dates, "+
				"count the hours on past 24, or sort the rows", show(c.texts[k]), show(c.texts[before]))
		}
	}
	return doubt
}
