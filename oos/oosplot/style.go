package oosplot

import (
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/assim/assim/internal/base/fault"
)

// Okabe and Ito's colours, which colour-blind readers can tell apart.
var (
	blue      = color.NRGBA{0, 114, 178, 255}
	vermilion = color.NRGBA{213, 94, 0, 255}
	green     = color.NRGBA{0, 158, 115, 255}
	purple    = color.NRGBA{204, 121, 167, 255}
	orange    = color.NRGBA{230, 159, 0, 255}
	sky       = color.NRGBA{86, 180, 233, 255}
)

var (
	bandColour     = color.NRGBA{sky.R, sky.G, sky.B, 120}
	intervalColour = color.NRGBA{sky.R, sky.G, sky.B, 60}
	openColour     = color.NRGBA{orange.R, orange.G, orange.B, 50}
	gapColour      = color.Gray{232}

	guideStyle = draw.LineStyle{Color: color.Gray{70}, Width: 0.8, Dashes: []vg.Length{4, 3}}
	rangeStyle = draw.LineStyle{Color: blue, Width: 0.6, Dashes: []vg.Length{3, 2}}
	zeroLine   = levels{[]float64{0}, draw.LineStyle{Color: color.Gray{150}, Width: 0.6}}
)

// New returns an empty plot in the style of the others. Its legend stands to the
// right of the data, so it hides nothing. Its labels are plain text in every format.
func New(xLabel, yLabel string) *plot.Plot {
	p := plot.New()
	p.TextHandler = literalText{text.Plain{Fonts: font.DefaultCache}}
	p.X.Label.Text, p.Y.Label.Text = xLabel, yLabel
	for style, size := range map[*text.Style]vg.Length{
		&p.Title.TextStyle: 12, &p.X.Label.TextStyle: 11, &p.Y.Label.TextStyle: 11,
		&p.X.Tick.Label: 10, &p.Y.Tick.Label: 10, &p.Legend.TextStyle: 10,
	} {
		style.Font.Variant, style.Font.Size, style.Handler = "Sans", size, p.TextHandler
	}
	p.Title.Padding = 8
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.Padding, axis.Tick.Length = 4, 4
		axis.Tick.Marker = plot.TickerFunc(numberTicks)
	}
	p.Legend.Top, p.Legend.Padding = true, 5
	p.Add(legendRoom{})
	return p
}

// legendRoom claims a margin as wide as the legend is when the plot is drawn.
type legendRoom struct{}

func (legendRoom) Plot(draw.Canvas, *plot.Plot) {}

func (legendRoom) GlyphBoxes(p *plot.Plot) []plot.GlyphBox {
	if p.Legend.Left {
		return nil
	}
	width := legendSize(p).X
	return []plot.GlyphBox{{X: 1, Y: 0.5, Rectangle: vg.Rectangle{Max: vg.Point{X: width + 12}}}}
}

// largest keeps the arithmetic of an axis far from overflow.
const largest = 1e150

// drawable returns an error if a value is too large for an axis, or is NaN where
// gaps are not allowed.
func drawable(what string, values []float64, gaps bool) error {
	for i, v := range values {
		if math.Abs(v) > largest || math.IsNaN(v) && !gaps {
			return fault.Input("%s: value %d is %g; only finite values up to %g can be drawn", what, i, v, largest)
		}
	}
	return nil
}

// extent returns the least and the greatest value that is not NaN. If there is
// none, low > high.
func extent(lists ...[]float64) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, values := range lists {
		for _, v := range values {
			if !math.IsNaN(v) {
				low, high = min(low, v), max(high, v)
			}
		}
	}
	return low, high
}

// resolved reports whether low and high differ by more than rounding.
func resolved(low, high float64) bool {
	return high-low > max(1e-13*max(math.Abs(low), math.Abs(high)), 1/largest)
}

// setRange makes the axis cover low to high with a little room to spare.
func setRange(axis *plot.Axis, low, high float64) {
	room := 0.04 * (high - low)
	if !resolved(low, high) {
		room = max(0.1*math.Abs(high), 1)
	}
	axis.Min, axis.Max = low-room, high+room
}
