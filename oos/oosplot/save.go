package oosplot

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgpdf"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/assim/assim/internal/base/fault"
)

const (
	panelWidth  = 8 * vg.Inch
	panelHeight = 3.75 * vg.Inch
	margin      = vg.Length(8)
	dotsPerInch = 120
	// maxPanels bounds the image, which takes 1.7 MB for each.
	maxPanels = 64
)

// Save writes up to 64 plots, one above another, to a file whose name ends in .png,
// .svg or .pdf. Each is 8 by 3.75 inches, or 960 by 450 pixels. For another size or
// format, use [plot.Plot.Save].
func Save(path string, plots ...*plot.Plot) error {
	if err := checkPlots(path, plots); err != nil {
		return err
	}
	tiles := draw.Tiles{Rows: len(plots), Cols: 1}
	return write(path, vg.Point{X: panelWidth, Y: panelHeight * vg.Length(len(plots))}, func(page draw.Canvas) {
		for i, p := range plots {
			c := tiles.At(page, 0, i)
			fillBox(&c, p.BackgroundColor, c.Rectangle)
			fittedTo(c.Size(), p).Draw(inset(c))
		}
	})
}

func inset(c draw.Canvas) draw.Canvas { return draw.Crop(c, margin, -margin, margin, -margin) }

func checkPlots(path string, plots []*plot.Plot) error {
	if len(plots) == 0 || len(plots) > maxPanels {
		return fault.Input("there are %d plots for %s; give 1 to %d", len(plots), path, maxPanels)
	}
	for i, p := range plots {
		if p == nil {
			return fault.Input("plot %d is nil", i)
		}
		if drawable("the ends of the axes", []float64{p.X.Min, p.X.Max, p.Y.Min, p.Y.Max}, false) != nil {
			return fault.Input("plot %d is empty or has an axis without a finite range", i)
		}
		if p.Legend.TextStyle.Handler == nil {
			return fault.Input("plot %d has no fonts; make it with New", i)
		}
	}
	return nil
}

// write paints a page in the format that the path's name gives, and saves it.
func write(path string, size vg.Point, paint func(page draw.Canvas)) (err error) {
	var canvas vg.CanvasWriterTo
	switch strings.ToLower(filepath.Ext(path)) {
	case ".png":
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(size.X, size.Y), vgimg.UseDPI(dotsPerInch))}
	case ".svg":
		canvas = vgsvg.New(size.X, size.Y)
	case ".pdf":
		canvas = vgpdf.New(size.X, size.Y)
	default:
		return fault.Input("the name %q gives no format; end it in .png, .svg or .pdf", path)
	}
	// gonum/plot reports a bad axis, such as a logarithmic one through zero, by a panic.
	defer func() {
		if cause := recover(); cause != nil {
			err = fault.Input("a plot for %s cannot be drawn: %v", path, cause)
		}
	}()
	paint(draw.New(canvas))
	// The file is touched only once the whole figure exists.
	var encoded bytes.Buffer
	if _, err := canvas.WriteTo(&encoded); err != nil {
		return err
	}
	return os.WriteFile(path, encoded.Bytes(), 0o666)
}
