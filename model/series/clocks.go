package series

import (
	"strconv"
	"strings"
	"time"
)

// readClocks reads times of day that have no date. Their hours may go on past 24.
// Minutes and seconds are not a time of day, but an elapsed time.
func (c timeCells) readClocks() (timeAxis, error) {
	switch format, err := c.clockFormat(); {
	case err != nil:
		return timeAxis{}, err
	case format == MinutesSeconds:
		axis, err := c.readElapsed()
		axis.period = time.Hour
		return axis, err
	}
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
	axis.origin, axis.period = time.Time{}, Day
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

// checkWrap refuses times that go back only by more than half the period of their clock,
// since they may as well run through midnight, or the full hour, as be out of order.
func (c timeCells) checkWrap(axis timeAxis, runs []int) error {
	period := float64(axis.period) / float64(axis.unit)
	reason := "on the next day; add a column of dates, count the hours on past 24"
	if axis.period == time.Hour {
		reason = "in the next hour; count the minutes on past 60"
	}
	previous := map[int]int{}
	var doubt error
	for k, run := range runs {
		before, found := previous[run]
		previous[run] = k
		switch back := axis.times[before] - axis.times[k]; {
		case !found || back <= 0:
		case back <= period/2 || back >= period:
			return nil
		case doubt == nil:
			doubt = c.fault(k, "", "%s after %s may be %s, or sort the rows", show(c.texts[k]), show(c.texts[before]), reason)
		}
	}
	return doubt
}
