package oosplot

import (
	"strings"
	"unicode"

	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgeps"
	"gonum.org/v1/plot/vg/vgpdf"
	"gonum.org/v1/plot/vg/vgtex"
)

// literalText draws a label as it is written, in every format. Labels come from
// people's files, so none is read as markup.
type literalText struct{ text.Plain }

func (h literalText) Box(line string, f font.Font) (width, height, depth vg.Length) {
	return h.Plain.Box(printable(line), f)
}

func (h literalText) Draw(c vg.Canvas, label string, style text.Style, at vg.Point) {
	if takesSimpleTextOnly(c) {
		c = outlining{c}
	}
	h.Plain.Draw(c, printable(label), style, at)
}

// printable replaces what XML forbids and no font shows: control characters but for
// the line break, non-characters, and bytes that are not UTF-8.
func printable(label string) string {
	return strings.Map(func(r rune) rune {
		if r != '\n' && unicode.IsControl(r) || r == '\uFFFE' || r == '\uFFFF' {
			return ' '
		}
		return r
	}, label)
}

// takesSimpleTextOnly reports whether c is one of the canvases of gonum/plot that
// copy a string's bytes into a font of single bytes, or into a program.
func takesSimpleTextOnly(c vg.Canvas) bool {
	switch innermost(c).(type) {
	case *vgpdf.Canvas, *vgeps.Canvas, *vgtex.Canvas:
		return true
	}
	return false
}

// innermost returns the canvas of the format, beneath those that wrap it.
func innermost(c vg.Canvas) vg.Canvas {
	switch c := c.(type) {
	case draw.Canvas:
		return innermost(c.Canvas)
	case *draw.Canvas:
		return innermost(c.Canvas)
	case pdfCanvas:
		return c.Canvas
	}
	return c
}

// outlining is a canvas that fills the shapes of the letters where a line of text
// is not plain ASCII, or has a character that PostScript or TeX would act on.
type outlining struct{ vg.Canvas }

func (c outlining) FillString(face font.Face, at vg.Point, line string) {
	if !strings.ContainsFunc(line, func(r rune) bool { return r > '~' || strings.ContainsRune(`()\{}$&#^_%~<>|`, r) }) {
		c.Canvas.FillString(face, at, line)
		return
	}
	previous := ""
	for _, r := range line {
		// The width of a pair includes its kerning.
		letter := string(r)
		at.X += face.Width(previous+letter) - face.Width(letter)
		if shape := outline(face, r, at); len(shape) > 0 {
			c.Fill(shape)
		}
		previous = letter
	}
}

// outline returns the shape of a letter whose baseline starts at a point. A letter
// that the font lacks has the font's shape for that.
func outline(face font.Face, r rune, at vg.Point) vg.Path {
	// em is the size at which a glyph is loaded, fine enough that rounding does not show.
	const em = 1 << 14
	// The kinds of segment in a glyph.
	const moveTo, lineTo, quadTo, cubeTo = 0, 1, 2, 3
	index, err := face.Face.GlyphIndex(nil, r)
	if err != nil {
		return nil
	}
	segments, err := face.Face.LoadGlyph(nil, index, em, nil)
	if err != nil {
		return nil
	}
	var path vg.Path
	scale := face.Font.Size / em
	for _, segment := range segments {
		var p [3]vg.Point
		for i, arg := range segment.Args {
			p[i] = at.Add(vg.Point{X: vg.Length(arg.X), Y: -vg.Length(arg.Y)}.Scale(scale))
		}
		switch segment.Op {
		case moveTo:
			path.Move(p[0])
		case lineTo:
			path.Line(p[0])
		case quadTo:
			// PDF has cubic curves only, so the degree is raised.
			from, pull := path[len(path)-1].Pos, p[0].Scale(2)
			path.CubeTo(from.Add(pull).Scale(1.0/3), p[1].Add(pull).Scale(1.0/3), p[1])
		case cubeTo:
			path.CubeTo(p[0], p[1], p[2])
		}
	}
	return path
}
