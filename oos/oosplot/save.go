package oosplot

import (
	"bytes"
	"fmt"
	"image/color"
	"image/png"
	"io"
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
	size := vg.Point{X: panelWidth, Y: panelHeight * vg.Length(len(plots))}
	return page{size, func(whole draw.Canvas) {
		for i, p := range plots {
			c := tiles.At(whole, 0, i)
			fillBox(&c, p.BackgroundColor, c.Rectangle)
			fittedTo(c.Size(), p).Draw(inset(c))
		}
	}}.save(path)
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

// page is a figure that is laid out, and can be painted in any format.
type page struct {
	size  vg.Point
	paint func(draw.Canvas)
}

// save takes the format from the path's name. The file is touched only once the whole figure exists.
func (p page) save(path string) error {
	format := strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
	if formats[format] == nil {
		return fault.Input("the name %q gives no format; end it in .png, .svg or .pdf", path)
	}
	var encoded bytes.Buffer
	if err := p.write(&encoded, format); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return os.WriteFile(path, encoded.Bytes(), 0o666)
}

func (p page) write(w io.Writer, format string) (err error) {
	if formats[format] == nil {
		return fault.Input("there is no format %q; give png, svg or pdf", format)
	}
	// gonum/plot reports a bad axis, such as a logarithmic one through zero, by a panic.
	defer func() {
		if cause := recover(); cause != nil {
			err = fault.Input("a plot cannot be drawn: %v", cause)
		}
	}()
	return formats[format](w, p)
}

var formats = map[string]func(io.Writer, page) error{"png": writePNG, "svg": writeSVG, "pdf": writePDF}

func writePNG(w io.Writer, p page) error {
	canvas := vgimg.NewWith(vgimg.UseWH(p.size.X, p.size.Y), vgimg.UseDPI(dotsPerInch))
	p.paint(draw.New(canvas))
	return png.Encode(w, withPalette(canvas.Image()))
}

// svgMends names fonts of the same widths for readers who lack Liberation, and gives images their true type.
// A label cannot match, since its quotes are escaped.
var svgMends = strings.NewReplacer(
	`style="font-family:Liberation Sans;font-variant:normal;font-weight:normal;font-style:normal;`,
	`style="font-family:Liberation Sans,Arial,Helvetica,sans-serif;`,
	`href="data:image/jpg;`, `href="data:image/png;`,
)

func writeSVG(w io.Writer, p page) error {
	canvas := vgsvg.New(p.size.X, p.size.Y)
	p.paint(draw.New(canvas))
	var text strings.Builder
	if _, err := canvas.WriteTo(&text); err != nil {
		return err
	}
	_, err := svgMends.WriteString(w, text.String())
	return err
}

// pdfCanvas keeps the hue of translucent colours. That of gonum/plot multiplies them by their opacity twice, which greys a band.
type pdfCanvas struct{ *vgpdf.Canvas }

func (c pdfCanvas) SetColor(colour color.Color) {
	if colour != nil {
		colour = color.RGBA(color.NRGBAModel.Convert(colour).(color.NRGBA))
	}
	c.Canvas.SetColor(colour)
}

func writePDF(w io.Writer, p page) error {
	canvas := pdfCanvas{vgpdf.New(p.size.X, p.size.Y)}
	p.paint(draw.New(canvas))
	_, err := canvas.WriteTo(w)
	return err
}
