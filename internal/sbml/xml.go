package sbml

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/assim/assim/internal/base/fault"
)

// element is a node of the document. Its methods take nil for one that is absent.
type element struct {
	space, name string
	line        int
	attributes  []xml.Attr
	children    []*element
	// text comes before the first child, and tail after the element's end.
	text, tail []byte
}

// attribute returns one of SBML's own attributes, which have no prefix or that of their element.
func (e *element) attribute(name string) (value string, found bool) {
	for _, a := range e.attributes {
		if a.Name.Local == name && (a.Name.Space == "" || a.Name.Space == e.space) {
			return a.Value, true
		}
	}
	return "", false
}

func (e *element) get(name string) string {
	value, _ := e.attribute(name)
	return value
}

// all returns the children with a name.
func (e *element) all(name string) (found []*element) {
	if e == nil {
		return nil
	}
	for _, c := range e.children {
		if c.name == name && (c.space == e.space || name == "math") {
			found = append(found, c)
		}
	}
	return found
}

func (e *element) child(name string) *element {
	if found := e.all(name); found != nil {
		return found[0]
	}
	return nil
}

func (e *element) content() string { return string(e.text) }

func (e *element) fault(kind error, format string, args ...any) error {
	what := e.name
	for _, key := range []string{"id", "variable", "symbol", "species"} {
		if value := e.get(key); value != "" {
			what += fmt.Sprintf(" %s=%.60q", key, value)
			break
		}
	}
	return fault.New(kind, "line %d, <%.120s>: %s", e.line, what, fmt.Sprintf(format, args...))
}

// newDecoder reads the file. The decoder of the standard library expands no entity of the file's own, and opens nothing.
func newDecoder(r io.Reader) (*xml.Decoder, error) {
	raw, err := io.ReadAll(io.LimitReader(r, maxBytes+1))
	if err != nil {
		return nil, fmt.Errorf("the model cannot be read: %w", err)
	}
	if len(raw) > maxBytes {
		return nil, fault.New(fault.ErrLimit, "the file is longer than %d MiB; remove its annotations, or split the model",
			maxBytes>>20)
	}
	decoder := xml.NewDecoder(transform.NewReader(bytes.NewReader(raw), unicode.BOMOverride(transform.Nop)))
	decoder.CharsetReader = func(label string, input io.Reader) (io.Reader, error) {
		switch strings.ToLower(label) {
		case "utf8", "utf-16", "us-ascii", "ascii":
			return input, nil
		case "iso-8859-1", "latin1", "windows-1252":
			return charmap.Windows1252.NewDecoder().Reader(input), nil
		}
		return nil, errors.New("save the file as UTF-8")
	}
	return decoder, nil
}

// readDocument returns the root element.
func readDocument(r io.Reader) (*element, error) {
	decoder, err := newDecoder(r)
	if err != nil {
		return nil, err
	}
	document := &element{}
	open := []*element{document}
	for count := 0; ; {
		line, _ := decoder.InputPos()
		token, err := decoder.Token()
		switch {
		case errors.Is(err, io.EOF) && len(document.children) == 1:
			return document.children[0], nil
		case errors.Is(err, io.EOF):
			return nil, fault.Input("the file has %d elements at its top; give an SBML file, which has one <sbml>", len(document.children))
		case err != nil:
			return nil, fault.Input("line %d: the file is not well-formed XML (%.200s); mend it, or export the model again", line, err)
		}
		parent := open[len(open)-1]
		switch t := token.(type) {
		case xml.StartElement:
			e := &element{space: t.Name.Space, name: t.Name.Local, line: line, attributes: t.Attr}
			count++
			if err := e.checkLimits(count, len(open)); err != nil {
				return nil, err
			}
			parent.children, open = append(parent.children, e), append(open, e)
		case xml.EndElement:
			parent.trim()
			open = open[:len(open)-1]
		case xml.CharData:
			parent.addText(t)
		}
	}
}

func (e *element) checkLimits(count, depth int) error {
	switch {
	case count > maxElements:
		return e.fault(fault.ErrLimit, "the file has more than %d elements; remove its annotations, or split the model", maxElements)
	case depth > maxDepth:
		return e.fault(fault.ErrLimit, "elements are nested more than %d deep; give parts of the formula rules of their own", maxDepth)
	case len(e.attributes) > maxAttributes:
		return e.fault(fault.ErrLimit, "it has more than %d attributes; remove those that SBML does not define", maxAttributes)
	}
	return nil
}

// trim removes spaces round the texts of an element that is complete, and cuts those that are too long to be valid.
func (e *element) trim() {
	short := func(text []byte) []byte {
		text = bytes.TrimSpace(text)
		return text[:min(len(text), maxName+1)]
	}
	e.text = short(e.text)
	for _, c := range e.children {
		c.tail = short(c.tail)
	}
	for i, a := range e.attributes {
		e.attributes[i].Value = string(short([]byte(a.Value)))
	}
}

// addText keeps the text of MathML's numbers and names, and no other.
func (e *element) addText(text []byte) {
	switch {
	case e.name != "cn" && e.name != "ci":
	case len(e.children) == 0:
		e.text = append(e.text, text...)
	default:
		last := e.children[len(e.children)-1]
		last.tail = append(last.tail, text...)
	}
}
