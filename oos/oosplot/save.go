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
	if len(plots) == 0 || len(plots) > maxPanels {
		return fault.Input("there are %d plots for %s; give 1 to %d", len(plots), path, maxPanels)
	}
	height := panelHeight * vg.Length(len(plots))
	var canvas vg.CanvasWriterTo
	switch strings.ToLower(filepath.Ext(path)) {
	case ".png":
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(panelWidth, height), vgimg.UseDPI(dotsPerInch))}
	case ".svg":
		canvas = vgsvg.New(panelWidth, height)
	case ".pdf":
		canvas = vgpdf.New(panelWidth, height)
	default:
		return fault.Input("the name %q gives no format; end it in .png, .svg or .pdf", path)
	}
	tiles := draw.Tiles{Rows: len(plots), Cols: 1}
	for i, p := range plots {
		if p == nil {
			return fault.Input("plot %d is nil", i)
		}
		if err := drawPanel(tiles.At(draw.New(canvas), 0, i), p, i); err != nil {
			return err
		}
	}
	// The file is touched only once the whole figure exists.
	var encoded bytes.Buffer
	if _, err := canvas.WriteTo(&encoded); err != nil {
		return err
	}
	return os.WriteFile(path, encoded.Bytes(), 0o666)
}

func drawPanel(c draw.Canvas, p *plot.Plot, index int) (err error) {
	// gonum/plot reports a bad axis, such as a logarithmic one through zero, by a panic.
	defer func() {
		if cause := recover(); cause != nil {
			err = fault.Input("plot %d cannot be drawn: %v", index, cause)
		}
	}()
	if err := drawable("the ends of the axes", []float64{p.X.Min, p.X.Max, p.Y.Min, p.Y.Max}, false); err != nil {
		return fault.Input("plot %d is empty or has an axis without a finite range", index)
	}
	if p.BackgroundColor != nil {
		c.SetColor(p.BackgroundColor)
		c.Fill(c.Path())
	}
	p.Draw(draw.Crop(c, margin, -margin, margin, -margin))
	return nil
}
