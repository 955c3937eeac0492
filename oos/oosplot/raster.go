package oosplot

import (
	"image"
	"image/color"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgpdf"
)

// shades is a scale of colours. The last of its palette is for a cell without a finite value.
type shades struct {
	low, high float64
	palette   color.Palette
}

const shadeCount = 129

var (
	// Each has an even run of lightness, so that it can be read in grey and by colour-blind readers.
	oneSided = blend(color.NRGBA{20, 20, 75, 255}, color.NRGBA{20, 95, 150, 255}, color.NRGBA{30, 160, 140, 255},
		color.NRGBA{150, 205, 90, 255}, color.NRGBA{255, 240, 130, 255})
	twoSided = blend(color.NRGBA{0, 55, 110, 255}, color.NRGBA{80, 160, 215, 255}, color.NRGBA{250, 250, 250, 255},
		color.NRGBA{235, 135, 70, 255}, color.NRGBA{120, 35, 0, 255})
)

// blend returns a palette that runs evenly through some colours.
func blend(stops ...color.NRGBA) (palette color.Palette) {
	for k := range shadeCount {
		place := float64(k*(len(stops)-1)) / (shadeCount - 1)
		stop := min(int(place), len(stops)-2)
		a, b := stops[stop], stops[stop+1]
		mix := func(a, b uint8) uint8 {
			return uint8(math.Round(float64(a) + (float64(b)-float64(a))*(place-float64(stop))))
		}
		palette = append(palette, color.NRGBA{mix(a.R, b.R), mix(a.G, b.G), mix(a.B, b.B), 255})
	}
	return append(palette, color.Gray{170})
}

// shadesFor puts white at zero if the values go well to both sides of it.
func shadesFor(values []float64) shades {
	const lopsided = 5
	low, high := extent(values)
	switch reach := max(-low, high); {
	case low > high:
		return shades{0, 1, oneSided}
	case !resolved(low, high):
		room := max(0.1*math.Abs(high), 1)
		return shades{low - room, high + room, oneSided}
	case min(-low, high) > reach/lopsided:
		return shades{-reach, reach, twoSided}
	}
	return shades{low, high, oneSided}
}

func (s shades) index(value float64) uint8 {
	if math.IsNaN(value) {
		return shadeCount
	}
	return uint8(math.Round((shadeCount - 1) * min(max((value-s.low)/(s.high-s.low), 0), 1)))
}

// raster is an image of cells about increasing coordinates, with its scale of colours to the right.
type raster struct {
	xs, ys []float64
	// values has a run of ys for each x.
	values []float64
	shades
}

func newRaster(xs, ys []float64) raster {
	return raster{xs: xs, ys: ys, values: slices.Repeat([]float64{math.NaN()}, len(xs)*len(ys))}
}

func (r raster) set(x, y int, value float64) {
	if math.Abs(value) <= largest {
		r.values[x*len(r.ys)+y] = value
	}
}

func (r raster) varies() bool { return resolved(extent(r.values)) }

// nearestCells returns the cell that is nearest to each pixel along an axis.
func nearestCells(axis plot.Axis, centres []float64, length vg.Length) []int {
	const pixelsPerPoint = 2
	cells := make([]int, max(int(pixelsPerPoint*length), 1))
	for pixel := range cells {
		at := (float64(pixel) + 0.5) / float64(len(cells))
		cells[pixel] = sort.Search(len(centres)-1, func(k int) bool { return axis.Norm(centres[k])+axis.Norm(centres[k+1]) > 2*at })
	}
	return cells
}

const barGap, barWidth, barLabels vg.Length = 8, 9, 44

func (r raster) Plot(c draw.Canvas, p *plot.Plot) {
	columns, rows := nearestCells(p.X, r.xs, c.Size().X), nearestCells(p.Y, r.ys, c.Size().Y)
	r.paint(c, c.Rectangle, len(columns), len(rows), func(x, y int) float64 { return r.values[columns[x]*len(r.ys)+rows[y]] })

	bar := c.Rectangle
	bar.Min.X, bar.Max.X = c.Max.X+barGap, c.Max.X+barGap+barWidth
	r.paint(c, bar, int(2*barWidth), len(rows), func(_, y int) float64 {
		return r.low + (r.high-r.low)*(float64(y)+0.5)/float64(len(rows))
	})
	style := p.Y.Tick.Label
	style.XAlign = draw.XLeft
	for _, tick := range (sparseTicks{plot.TickerFunc(numberTicks), bar.Size().Y, style.Height}).Ticks(r.low, r.high) {
		y := c.Y((tick.Value - r.low) / (r.high - r.low))
		c.StrokeLine2(p.Y.Tick.LineStyle, bar.Max.X, y, bar.Max.X+2, y)
		c.FillText(style, vg.Point{X: bar.Max.X + 4, Y: y}, tick.Label)
	}
}

// paint fills a box with pixels, which count from its lower left corner.
func (s shades) paint(c draw.Canvas, box vg.Rectangle, width, height int, value func(x, y int) float64) {
	pixels := image.NewPaletted(image.Rect(0, 0, width, height), s.palette)
	// The PDF canvas of gonum/plot draws an image upside down.
	_, flipped := innermost(c).(*vgpdf.Canvas)
	for y := range height {
		row := height - 1 - y
		if flipped {
			row = y
		}
		for x := range width {
			pixels.Pix[row*pixels.Stride+x] = s.index(value(x, y))
		}
	}
	c.DrawImage(box, pixels)
}

// GlyphBoxes claims the room for the scale of colours.
func (raster) GlyphBoxes(*plot.Plot) []plot.GlyphBox {
	return []plot.GlyphBox{{X: 1, Y: 0.5, Rectangle: vg.Rectangle{Max: vg.Point{X: barGap + barWidth + barLabels}}}}
}
