package oosplot

import (
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
)

// manyDecades is the ratio of values from which an even axis hides the smaller.
const manyDecades = 100

// setTimeAxis makes an axis reach from the start over increasing times. It is logarithmic if half of them would crowd at zero.
func setTimeAxis(axis *plot.Axis, start float64, times []float64) {
	last := times[len(times)-1]
	setRange(axis, start, last)
	_, dated := axis.Tick.Marker.(dateTicks)
	if middle := median(times); !dated && start >= 0 && middle > 0 && last > manyDecades*middle {
		setLogarithmic(axis, start, last, leastPositive(times))
	}
}

// leastPositive is infinite if no value is positive.
func leastPositive(values []float64) float64 {
	least := math.Inf(1)
	for _, v := range values {
		if v > 0 {
			least = min(least, v)
		}
	}
	return least
}

// setLogarithmic gives an axis a range and a logarithmic scale. If it starts at zero, it is even up to about the knee.
func setLogarithmic(axis *plot.Axis, low, high, knee float64) {
	if low > 0 {
		knee = low / 10
	}
	axis.Min, axis.Max = low, high
	axis.Scale, axis.Tick.Marker = decades{knee}, decades{knee}
}

// decades is the scale asinh(x/knee), which is logarithmic above the knee and yet holds zero.
type decades struct{ knee float64 }

func (d decades) Normalize(low, high, x float64) float64 {
	scaled := func(x float64) float64 { return math.Asinh(x / d.knee) }
	return (scaled(x) - scaled(low)) / (scaled(high) - scaled(low))
}

func (d decades) Ticks(low, high float64) (ticks []plot.Tick) {
	// The fewer the decades, the more multiples of each power have a label or a mark.
	span, labelled := math.Log10(high/low), []float64{1}
	switch {
	case low <= 0:
		ticks = append(ticks, plot.Tick{Label: "0"})
	case span < 0.8:
		return numberTicks(low, high)
	case span < 1.7:
		labelled = []float64{1, 2, 5}
	case span < 2.7:
		labelled = []float64{1, 3}
	}
	const mostMarked = 5     // decades
	low = max(low, 2*d.knee) // clear of the label of zero
	for power := math.Floor(math.Log10(low)); power <= math.Log10(high); power++ {
		for multiple := 1.0; multiple < 10; multiple++ {
			switch value := multiple * math.Pow10(int(power)); {
			case value < low || value > high:
			case slices.Contains(labelled, multiple):
				ticks = append(ticks, plot.Tick{Value: value, Label: strconv.FormatFloat(value, 'g', 6, 64)})
			case span < mostMarked:
				ticks = append(ticks, plot.Tick{Value: value})
			}
		}
	}
	return ticks
}

// setPositiveRange makes an axis logarithmic over positive ends, with a little room to spare.
func setPositiveRange(axis *plot.Axis, low, high float64) {
	room := max(math.Pow(high/low, 0.04), 1.01)
	setLogarithmic(axis, low/room, high*room, 0)
}

// wholeTicks is for an axis that counts.
func wholeTicks(low, high float64) []plot.Tick {
	fractional := func(t plot.Tick) bool { return math.Abs(t.Value-math.Round(t.Value)) > 1e-9 }
	ticks := slices.DeleteFunc(numberTicks(low, high), fractional)
	for i, tick := range ticks {
		ticks[i].Label = strconv.Itoa(int(math.Round(tick.Value)))
	}
	return ticks
}
