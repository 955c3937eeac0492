package oosplot

import (
	"bytes"
	"compress/zlib"
	"encoding/xml"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/vgimg"
)

// saved returns the files of a plot from Save, if it has the format, and from gonum/plot.
func saved(t *testing.T, p *plot.Plot, format string) [][]byte {
	t.Helper()
	path := filepath.Join(t.TempDir(), "figure."+format)
	saves := []func() error{func() error { return p.Save(576, 270, path) }}
	if format != "eps" && format != "tex" {
		saves = append(saves, func() error { return Save(path, p) })
	}
	var files [][]byte
	for _, save := range saves {
		err := save()
		file, readErr := os.ReadFile(path)
		if err := errors.Join(err, readErr); err != nil {
			t.Fatal(err)
		}
		files = append(files, file)
	}
	return files
}

func TestLibraryGreekInPDF(t *testing.T) {
	p, err := TradeOff(flatCurve())
	if err != nil {
		t.Fatal(err)
	}
	shown := regexp.MustCompile(`\((.*)\) ?Tj`)
	for _, file := range saved(t, p, "pdf") {
		var labels []byte
		for stream := range bytes.SplitSeq(file, []byte("stream\n")) {
			if r, err := zlib.NewReader(bytes.NewReader(stream)); err == nil {
				stream, _ = io.ReadAll(r)
			}
			for _, match := range shown.FindAllSubmatch(stream, -1) {
				labels = append(labels, match[1]...)
			}
		}
		if !bytes.Contains(labels, []byte("score less")) || bytes.ContainsAny(labels, "α−") {
			t.Errorf("the font of single bytes is given %q, want the ASCII labels alone", labels)
		}
	}
}

func TestOutlinesCoverTheLetters(t *testing.T) {
	face := font.DefaultCache.Lookup(New("", "").X.Label.TextStyle.Font, 160)
	letters, shapes := vgimg.New(1600, 240), vgimg.New(1600, 240)
	const label = "α = ln(é − Ж)" // without kerned pairs, which the raster canvas spaces in its own way
	letters.FillString(face, vg.Point{X: 20, Y: 80}, label)
	outlining{shapes}.FillString(face, vg.Point{X: 20, Y: 80}, label)
	var ink, difference float64
	for x := range letters.Image().Bounds().Dx() {
		for y := range letters.Image().Bounds().Dy() {
			want, _, _, _ := letters.Image().At(x, y).RGBA()
			got, _, _, _ := shapes.Image().At(x, y).RGBA()
			ink, difference = ink+float64(0xffff-want), difference+math.Abs(float64(got)-float64(want))
		}
	}
	if !(difference < 0.1*ink) {
		t.Errorf("the outlines differ from the letters by %.2f of the ink", difference/ink)
	}
}

func TestLabelsStayText(t *testing.T) {
	const markup = `</text><b a="1">&amp; $\frac{1$ ) show (`
	p := New(markup, "a\x00\x1b\xff\uffff\t流量 🙂\nb")
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = 0, 1, 0, 1
	saved(t, p, "png")
	saved(t, p, "pdf")
	for _, format := range []string{"eps", "tex"} {
		if bytes.Contains(saved(t, p, format)[0], []byte(`\frac`)) {
			t.Errorf("the label is part of the %s program", format)
		}
	}
	for _, file := range saved(t, p, "svg") {
		var figure struct {
			Text []string `xml:"g>text"`
		}
		if err := xml.Unmarshal(file, &figure); err != nil || !strings.Contains(strings.Join(figure.Text, "\n"), markup) {
			t.Errorf("got the labels %q and %v, want %q", figure.Text, err, markup)
		}
	}
}
