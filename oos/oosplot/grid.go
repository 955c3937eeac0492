package oosplot

import (
	"image/color"
	"io"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
)

// SaveGrid is [Save] for plots of one kind, such as one for each component. It sets
// them in rows of up to four, with their axes aligned. They share one legend, which
// is the longest of theirs. If they come in equal runs with one vertical label, such
// as the experiments of each component, each run begins a row. The plots are not changed.
func SaveGrid(path string, plots ...*plot.Plot) error {
	if err := checkPlots(path, plots); err != nil {
		return err
	}
	return gridPage(plots).save(path)
}

// WriteGrid is [SaveGrid] for a writer. The format is "png", "svg" or "pdf".
func WriteGrid(w io.Writer, format string, plots ...*plot.Plot) error {
	if err := checkPlots("the page", plots); err != nil {
		return err
	}
	if valid.Nil(w) {
		return fault.Input("the writer is nil")
	}
	return gridPage(plots).write(w, format)
}

func gridPage(plots []*plot.Plot) page {
	run := runLength(plots)
	tiles, panel := gridFor(plots, run)
	places := (run + tiles.Cols - 1) / tiles.Cols * tiles.Cols // of a run
	tiles.Rows = len(plots) / run * places / tiles.Cols
	legend := slices.MaxFunc(plots, func(a, b *plot.Plot) int { return int(legendSize(a).Y - legendSize(b).Y) })
	tiles.PadRight += legendSize(legend).X + margin
	rows := make([][]*plot.Plot, tiles.Rows)
	for i := range rows {
		rows[i] = make([]*plot.Plot, tiles.Cols)
	}
	size := vg.Point{X: panel.X*vg.Length(tiles.Cols) + tiles.PadRight, Y: panel.Y * vg.Length(tiles.Rows)}
	return page{size, func(page draw.Canvas) {
		for i, p := range plots {
			small := fittedTo(panel, p)
			small.Legend = plot.NewLegend()
			if p.BackgroundColor == color.White && plots[0].BackgroundColor == color.White {
				small.BackgroundColor = nil // to paint it again is a large part of the work
			}
			place := i/run*places + i%run
			rows[place/tiles.Cols][place%tiles.Cols] = small
		}
		if _, startsWhite := page.Canvas.(*vgimg.Canvas); !startsWhite || plots[0].BackgroundColor != color.White {
			fillBox(&page, plots[0].BackgroundColor, page.Rectangle)
		}
		for i, row := range plot.Align(rows, tiles, page) {
			for j, c := range row {
				if p := rows[i][j]; p != nil {
					p.Draw(c)
				}
			}
		}
		key := legend.Legend
		key.Top, key.Left = true, false
		key.Draw(inset(page))
	}}
}

// runLength returns how many plots in turn share a vertical label, if that is several and the same throughout, or else all.
func runLength(plots []*plot.Plot) int {
	run := slices.IndexFunc(plots, func(p *plot.Plot) bool { return p.Y.Label.Text != plots[0].Y.Label.Text })
	if run < 2 || len(plots)%run != 0 {
		return len(plots)
	}
	for i, p := range plots {
		if p.Y.Label.Text != plots[i-i%run].Y.Label.Text {
			return len(plots)
		}
	}
	return run
}

// gridFor returns the columns for some plots in runs, and the size of each.
func gridFor(plots []*plot.Plot, run int) (draw.Tiles, vg.Point) {
	// Four panels are as wide as a screen.
	const mostColumns = 4
	n := len(plots)
	columns := min(int(math.Sqrt(float64(n))), mostColumns)
	// A few plots stand one above another only if they have one horizontal axis.
	if n < mostColumns && slices.ContainsFunc(plots, func(p *plot.Plot) bool { return p.X.Label.Text != plots[0].X.Label.Text }) {
		columns = n
	}
	if run < n {
		rows := (run + mostColumns - 1) / mostColumns
		columns = (run + rows - 1) / rows
	}
	tiles := draw.Tiles{
		Cols: columns, PadTop: margin, PadBottom: margin, PadLeft: margin, PadRight: margin, PadX: margin, PadY: margin,
	}
	unlikeAxes := func(p *plot.Plot) bool { return p.X.Min != p.Y.Min || p.X.Max != p.Y.Max }
	switch {
	case !slices.ContainsFunc(plots, unlikeAxes) && n <= mostColumns*mostColumns:
		return tiles, vg.Point{X: 3.75 * vg.Inch, Y: 3.5 * vg.Inch}
	case columns == 1:
		return tiles, vg.Point{X: 7 * vg.Inch, Y: 3 * vg.Inch}
	case columns == n && run == n:
		return tiles, vg.Point{X: 3.75 * vg.Inch, Y: 2.75 * vg.Inch}
	}
	return tiles, vg.Point{X: 4 * vg.Inch, Y: 2.25 * vg.Inch}
}

func legendSize(p *plot.Plot) vg.Point { return p.Legend.Rectangle(draw.Canvas{}).Size() }

// fittedTo returns a copy of p whose labels fit a panel of the given size.
func fittedTo(panel vg.Point, p *plot.Plot) *plot.Plot {
	// The labels of one axis take about this much of the other's length.
	const labels = 0.75 * vg.Inch
	q := *p
	q.X.Tick.Marker = sparseTicks{p.X.Tick.Marker, panel.X - labels, p.X.Tick.Label.Width}
	q.Y.Tick.Marker = sparseTicks{p.Y.Tick.Marker, panel.Y - labels, p.Y.Tick.Label.Height}
	q.Title.Text = squeeze(p.Title.Text, &q.Title.TextStyle, panel.X-labels)
	q.X.Label.Text = squeeze(p.X.Label.Text, &q.X.Label.TextStyle, panel.X-labels)
	q.Y.Label.Text = squeeze(p.Y.Label.Text, &q.Y.Label.TextStyle, panel.Y-labels)
	for _, axis := range []*plot.Axis{&q.X, &q.Y} {
		if _, logarithmic := axis.Scale.(decades); logarithmic {
			axis.Label.TextStyle.Handler = widthless{axis.Label.TextStyle.Handler}
		}
	}
	return &q
}

// widthless is for the label of a logarithmic axis. gonum/plot draws it in the middle, but
// keeps room for it about the mean of the ends, which is near the top, and so shortens the axis.
type widthless struct{ text.Handler }

func (h widthless) Box(line string, f font.Font) (width, height, depth vg.Length) {
	_, height, depth = h.Handler.Box(line, f)
	return 0, height, depth
}

// squeeze makes a label fit a length by a smaller font, and then by leaving out its
// middle, since names often differ only at their ends.
func squeeze(label string, style *text.Style, length vg.Length) string {
	const smallestFont, mostLetters = 8, 200
	if width := style.Width(label); width > length {
		style.Font.Size = max(0.99*style.Font.Size*length/width, min(style.Font.Size, smallestFont))
	}
	letters := []rune(label)
	for keep := min(len(letters), mostLetters) / 2; keep > 0 && style.Width(label) > length; keep-- {
		label = string(letters[:keep]) + "…" + string(letters[len(letters)-keep:])
	}
	return label
}

// sparseTicks labels every second or third tick, and so on, where the labels would
// touch on an axis of this length.
type sparseTicks struct {
	plot.Ticker
	length vg.Length
	sizeOf func(label string) vg.Length
}

func (s sparseTicks) Ticks(low, high float64) []plot.Tick {
	const space = 6 // between two labels, in points
	ticks := slices.Clone(s.Ticker.Ticks(low, high))
	var labelled []int
	var room vg.Length
	zero := 0
	for i, tick := range ticks {
		if tick.IsMinor() {
			continue
		}
		if tick.Value == 0 {
			zero = len(labelled)
		}
		labelled, room = append(labelled, i), max(room, s.sizeOf(tick.Label)+space)
	}
	stride := int(math.Ceil(float64(vg.Length(len(labelled)) * room / s.length)))
	for n, i := range labelled {
		if (n-zero)%stride != 0 {
			ticks[i].Label = ""
		}
	}
	return ticks
}
