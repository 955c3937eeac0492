package oosplot

import (
	"math"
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
	if low <= 0 {
		ticks = append(ticks, plot.Tick{Label: "0"})
	}
	// The first power keeps clear of the label of zero.
	for power := math.Ceil(math.Log10(max(low, 2*d.knee))); power <= math.Log10(high); power++ {
		value := math.Pow10(int(power))
		ticks = append(ticks, plot.Tick{Value: value, Label: strconv.FormatFloat(value, 'g', 4, 64)})
	}
	return ticks
}
