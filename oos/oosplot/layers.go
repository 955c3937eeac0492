package oosplot

import (
	"image/color"
	"iter"
	"math"
	"sort"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// The layers of a trajectory. Each draws at a cost that the size of the page
// bounds, however long the series.

// strip is the width, about a pixel, within which samples are merged.
const strip vg.Length = 0.6

// visible returns the range of rows on the axis, with one more at each end so that
// lines reach the edges.
func visible(times []float64, axis plot.Axis) (first, end int) {
	return max(sort.SearchFloat64s(times, axis.Min)-1, 0), min(sort.SearchFloat64s(times, axis.Max)+1, len(times))
}

// strips yields the ranges of visible rows that fall in one strip.
func strips(times []float64, c draw.Canvas, p *plot.Plot) iter.Seq2[int, int] {
	return func(yield func(first, end int) bool) {
		x, _ := p.Transforms(&c)
		first, last := visible(times, p.X)
		for first < last {
			end, left := first+1, x(times[first])
			for end < last && math.Abs(float64(x(times[end])-left)) < float64(strip) {
				end++
			}
			if !yield(first, end) {
				return
			}
			first = end
		}
	}
}

func fillBox(c *draw.Canvas, colour color.Color, box vg.Rectangle) {
	if colour == nil {
		return
	}
	c.SetColor(colour)
	c.Fill(box.Path())
}

// simplified leaves out the points that do not show in a line (Douglas and Peucker), which keeps SVG and PDF files small.
func simplified(line []vg.Point) []vg.Point {
	const tolerance = 0.04 // points
	if len(line) < 3 {
		return line
	}
	kept := []vg.Point{line[0]}
	for first, ends := 0, []int{len(line) - 1}; len(ends) > 0; {
		last := ends[len(ends)-1]
		chord, farthest, most := line[last].Sub(line[first]), 0, vg.Length(tolerance*tolerance)
		for k := first + 1; k < last; k++ {
			miss := line[k].Sub(line[first])
			if along := miss.Dot(chord); along > 0 {
				miss = miss.Sub(chord.Scale(min(along/chord.Dot(chord), 1)))
			}
			if miss.Dot(miss) > most {
				farthest, most = k, miss.Dot(miss)
			}
		}
		if farthest > 0 {
			ends = append(ends, farthest)
		} else {
			kept, first, ends = append(kept, line[last]), last, ends[:len(ends)-1]
		}
	}
	return kept
}

// curve is a line that breaks at missing values.
type curve struct {
	samples
	style draw.LineStyle
}

func (l curve) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	var run []vg.Point
	flush := func() {
		for _, line := range c.ClipLinesXY(run) {
			// The rasteriser is slow on a long path that crosses each row of pixels often.
			const longest = 64
			for line = simplified(line); len(line) > 1; line = line[min(longest, len(line))-1:] {
				c.StrokeLines(l.style, line[:min(longest, len(line))])
			}
		}
		run = nil
	}
	for first, end := range strips(l.times, c, p) {
		low, high := extent(l.values[first:end])
		if low > high {
			flush()
			continue
		}
		if l.values[first] > l.values[end-1] {
			low, high = high, low
		}
		run = append(run, vg.Point{X: x(l.times[first]), Y: y(low)})
		if end > first+1 {
			run = append(run, vg.Point{X: x(l.times[end-1]), Y: y(high)})
		}
	}
	flush()
}

func (l curve) Thumbnail(c *draw.Canvas) { rule{style: l.style}.Thumbnail(c) }

// band fills the space between two curves.
type band struct {
	times, lower, upper []float64
	colour              color.Color
}

func (b band) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	var outline, floor []vg.Point
	flush := func() {
		for i := range floor {
			outline = append(outline, floor[len(floor)-1-i])
		}
		c.FillPolygon(b.colour, simplified(c.ClipPolygonXY(outline)))
		outline, floor = nil, nil
	}
	for first, end := range strips(b.times, c, p) {
		low, high := extent(b.lower[first:end], b.upper[first:end])
		if low > high {
			flush()
			continue
		}
		at := x((b.times[first] + b.times[end-1]) / 2)
		outline, floor = append(outline, vg.Point{X: at, Y: y(high)}), append(floor, vg.Point{X: at, Y: y(low)})
	}
	flush()
}

func (b band) Thumbnail(c *draw.Canvas) { fillBox(c, b.colour, c.Rectangle) }

// dots marks the observations.
type dots struct{ samples }

var dotStyle = draw.GlyphStyle{Color: color.Gray{110}, Radius: 1.6, Shape: draw.CircleGlyph{}}

func (d dots) Plot(c draw.Canvas, p *plot.Plot) {
	first, end := visible(d.times, p.X)
	// With more to a point of the axis, dots merge into a cloud, which is cheaper to draw.
	const crowded = 6
	density := float64(end-first) / float64(c.Size().X)
	if density > crowded {
		d.plotCloud(c, p)
		return
	}
	style := dotStyle
	switch {
	case density > 1:
		style.Radius /= 2
	case density < 0.2:
		style.Radius *= 1.4
	}
	x, y := p.Transforms(&c)
	for k := first; k < end; k++ {
		if !math.IsNaN(d.values[k]) {
			c.DrawGlyph(style, vg.Point{X: x(d.times[k]), Y: y(d.values[k])})
		}
	}
}

// plotCloud fills the cells of a grid that hold a sample, a vertical run at a time.
func (d dots) plotCloud(c draw.Canvas, p *plot.Plot) {
	const cell = 2 * strip
	x, y := p.Transforms(&c)
	height := max(int(c.Size().Y/cell), 0) + 2 // the last cell stays empty, to end a run
	filled := make([]bool, height*(max(int(c.Size().X/cell), 0)+1))
	for k, v := range d.values {
		if at := (vg.Point{X: x(d.times[k]), Y: y(v)}); c.Contains(at) {
			filled[int((at.X-c.Min.X)/cell)*height+int((at.Y-c.Min.Y)/cell)] = true
		}
	}
	corner := func(i int) vg.Point {
		return c.Min.Add(vg.Point{X: vg.Length(i/height) * cell, Y: vg.Length(i%height) * cell})
	}
	for i := 0; i < len(filled); i++ {
		first := i
		for filled[i] {
			i++
		}
		if i > first {
			fillBox(&c, color.Gray{160}, vg.Rectangle{Min: corner(first), Max: corner(i).Add(vg.Point{X: cell})})
		}
	}
}

func (dots) Thumbnail(c *draw.Canvas) { c.DrawGlyph(dotStyle, c.Center()) }

// markers are a few points that matter one by one.
type markers struct {
	samples
	style draw.GlyphStyle
}

func (m markers) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	for k, v := range m.values {
		c.DrawGlyph(m.style, vg.Point{X: x(m.times[k]), Y: y(v)})
	}
}

func (m markers) Thumbnail(c *draw.Canvas) { c.DrawGlyph(m.style, c.Center()) }

// stretches are intervals of the horizontal axis.
type stretches [][2]float64

// shade tints stretches over the whole height.
type shade struct {
	stretches
	colour color.Color
}

func (s shade) Plot(c draw.Canvas, p *plot.Plot) {
	x, _ := p.Transforms(&c)
	for _, span := range s.stretches {
		a, b := x(span[0]), x(span[1])
		left, right := max(min(a, b), c.Min.X), min(max(a, b), c.Max.X)
		// Gaps too narrow to see would only tint the whole page.
		if right-left >= strip/2 {
			fillBox(&c, s.colour, vg.Rectangle{Min: vg.Point{X: left, Y: c.Min.Y}, Max: vg.Point{X: right, Y: c.Max.Y}})
		}
	}
}

func (s shade) Thumbnail(c *draw.Canvas) { fillBox(c, s.colour, c.Rectangle) }

// levels are horizontal lines across the plot.
type levels struct {
	heights []float64
	style   draw.LineStyle
}

func (l levels) Plot(c draw.Canvas, p *plot.Plot) {
	for _, height := range l.heights {
		if y := c.Y(p.Y.Norm(height)); c.ContainsY(y) {
			c.StrokeLine2(l.style, c.Min.X, y, c.Max.X, y)
		}
	}
}

func (l levels) Thumbnail(c *draw.Canvas) { rule{style: l.style}.Thumbnail(c) }
