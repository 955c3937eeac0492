package studyreport

import (
	_ "embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"path/filepath"
	"strings"
)

//go:embed page.html
var pageText string

var pageTemplate = template.Must(template.New(pageFile).Parse(pageText))

// page is what the template shows. All of it is plain text but the sources of the pictures.
type page struct {
	Title, Summary string
	Incomplete     bool
	Warnings       []warning
	Study          string
	// StudyLines is the length of a study that is so long that it is folded, and else zero.
	StudyLines int
	Sections   []section
	Figures    []picture
}

// Pieces splits a message at its backquotes, so that prose and code take turns.
func (w warning) Pieces() (pieces []piece) {
	texts := strings.Split(w.Message, "`")
	if len(texts)%2 == 0 {
		return []piece{{Text: w.Message}} // a name has a backquote of its own
	}
	for k, text := range texts {
		pieces = append(pieces, piece{text, k%2 == 1})
	}
	return pieces
}

type piece struct {
	Text string
	Code bool
}

// picture is a figure on the page. It is an image, in which a browser runs and fetches nothing.
type picture struct {
	Number                      int
	Name, Title, Reading, Share string
	Source                      template.URL
}

// writePage writes the report as one HTML file that needs no other.
func (r Report) writePage(w io.Writer, drawn []rendering) error {
	const longStudy = 50 // lines
	p := page{
		Title: r.title(), Summary: r.summary(), Incomplete: r.Incomplete,
		Study: strings.TrimSpace(strings.ToValidUTF8(r.fit().Text, "\uFFFD")), Sections: r.sections(),
	}
	if lines := strings.Count(p.Study, "\n") + 1; lines > longStudy {
		p.StudyLines = lines
	}
	for _, doubt := range r.warnings() {
		p.Warnings = append(p.Warnings, warning(doubt))
	}
	for k, f := range drawn {
		source := template.URL("data:" + f.pictureType + ";base64," + base64.StdEncoding.EncodeToString(f.picture))
		p.Figures = append(p.Figures, picture{k + 1, f.name, f.title, f.reading, f.share(), source})
	}
	return pageTemplate.Execute(w, p)
}

func (r rendering) share() string {
	switch r.shown {
	case r.all:
		return ""
	case r.inFile:
		return fmt.Sprintf("Shown are %d of %d panels.", r.shown, r.all)
	}
	return fmt.Sprintf("Shown are %d of %d panels; the file %s.png has %d.", r.shown, r.all, r.name, r.inFile)
}

// title names the sources without their directories, which a reader need not learn.
func (r Report) title() string {
	var names []string
	for _, source := range r.Sources {
		if source != "-" {
			names = append(names, filepath.Base(source))
		}
	}
	if len(names) == 0 {
		return "Report of a fit"
	}
	if len(r.Sources) == 2 && len(names) == 2 {
		return "Fit of " + names[0] + " to " + names[1]
	}
	return "Fit of " + strings.Join(names, ", ")
}

func (r Report) summary() string {
	in := r.Inference
	text := fmt.Sprintf("A model with %s and %s, fitted to %s of %s in %s.",
		counted(len(r.States.Names), "state"), counted(len(r.Params), "parameter"),
		counted(in.Values, "value"), counted(len(in.Data.Names), "column"), counted(len(in.Experiments), "experiment"))
	if r.fit().Fixed() {
		text += " The parameters were held at their guesses."
	}
	if in.Data.TimeUnit != 0 {
		text += " " + timeScale(in.Data)
	}
	return text
}

func counted(count int, thing string) string {
	if count == 1 {
		return "1 " + thing
	}
	return fmt.Sprintf("%d %ss", count, thing)
}
