package oosplot

import (
	"math"
	"strconv"
	"time"

	"gonum.org/v1/plot"
)

// maxTicks is as many labels as fit along an axis.
const maxTicks = 9

// roundStep returns the least of 1, 2, 5, 10, ... times a power of ten that is at least x.
func roundStep(x float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(x)))
	for _, m := range []float64{1, 2, 5} {
		if m*power >= x {
			return m * power
		}
	}
	return 10 * power
}

// numberTicks labels round numbers with just the digits that tell them apart.
func numberTicks(low, high float64) []plot.Tick {
	if !resolved(low, high) {
		return nil
	}
	step, size := roundStep((high-low)/maxTicks), max(math.Abs(low), math.Abs(high))
	last := int(math.Floor(math.Log10(step) + 1e-9)) // the place of the last digit that varies
	var ticks []plot.Tick
	for i := range maxTicks + 1 {
		v := (math.Ceil(low/step) + float64(i)) * step
		if v > high {
			break
		}
		label := strconv.FormatFloat(v, 'f', max(0, -last), 64)
		if v == 0 {
			label = "0"
		} else if size < 1e-3 || size >= 1e7 {
			label = strconv.FormatFloat(v, 'g', int(math.Floor(math.Log10(size)))-last+1, 64)
		}
		ticks = append(ticks, plot.Tick{Value: v, Label: label})
	}
	return ticks
}

// dateTicks labels an axis of times since origin with round dates.
type dateTicks struct {
	origin time.Time
	unit   time.Duration
}

const (
	day   = 86400.0
	month = 30.44 * day
	year  = 365.25 * day
)

// Ticks works in seconds, since a time.Duration holds only 292 years.
func (d dateTicks) Ticks(low, high float64) []plot.Tick {
	unit := d.unit.Seconds()
	spacing := (high - low) * unit / 5
	if !(spacing >= 0.2) || max(math.Abs(low), math.Abs(high))*unit > 1e6*year {
		return numberTicks(low, high)
	}
	start := time.Unix(d.origin.Unix()+int64(math.Floor(low*unit)), 0).In(d.origin.Location())
	date, layout := calendar(start, spacing)
	var ticks []plot.Tick
	for i := 0; ; i++ {
		at := date(i)
		v := (float64(at.Unix()-d.origin.Unix()) - float64(d.origin.Nanosecond())/1e9) / unit
		if v > high {
			return ticks
		}
		if v >= low {
			ticks = append(ticks, plot.Tick{Value: v, Label: at.Format(layout)})
		}
	}
}

// calendar numbers round dates, about spacing seconds or more apart, from start or
// before, and gives a layout that tells them apart.
func calendar(start time.Time, spacing float64) (date func(i int) time.Time, layout string) {
	y, m, d := start.Date()
	zone := start.Location()
	for _, n := range []int{1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 2 * 3600, 3 * 3600, 6 * 3600, 12 * 3600} {
		if float64(n) >= spacing {
			layout = "15:04\n2006-01-02"
			if n < 60 {
				layout = "15:04:05\n2006-01-02"
			}
			first := (start.Hour()*3600 + start.Minute()*60 + start.Second()) / n * n
			return func(i int) time.Time { return time.Date(y, m, d, 0, 0, first+i*n, 0, zone) }, layout
		}
	}
	for _, n := range []int{1, 2, 4, 7, 14} {
		if float64(n)*day >= spacing {
			return func(i int) time.Time { return time.Date(y, m, d+i*n, 0, 0, 0, 0, zone) }, time.DateOnly
		}
	}
	for _, n := range []time.Month{1, 2, 3, 6} {
		if float64(n)*month >= spacing {
			return func(i int) time.Time { return time.Date(y, 1+time.Month(i)*n, 1, 0, 0, 0, 0, zone) }, "2006-01"
		}
	}
	n := int(math.Round(roundStep(max(1, spacing/year))))
	return func(i int) time.Time { return time.Date((y/n-1+i)*n, 1, 1, 0, 0, 0, 0, zone) }, "2006"
}
