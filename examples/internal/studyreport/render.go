package studyreport

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"

	"gonum.org/v1/plot"

	"github.com/assim/assim/oos/oosplot"
)

// formats has the one that is always written, and then those of Report.Vector.
var formats = []string{"png", "svg", "pdf"}

func figureNames() (names []string) {
	for _, figure := range figures {
		for _, format := range formats {
			names = append(names, figure.name+"."+format)
		}
	}
	return names
}

// rendering is a figure as its files and the page have it.
type rendering struct {
	figure
	// files has the content for each of the first formats.
	files [][]byte
	// picture is the page's, with fewer panels.
	picture       []byte
	pictureType   string
	shown, inFile int
	all           int
	err           error
}

// saveFigures writes whole figures to a directory until the context ends, and returns them.
// It does not wait for one that is being painted then.
func (r Report) saveFigures(ctx context.Context, dir string, logger *slog.Logger) (saved []rendering, err error) {
	logger.Info("drawing the figures")
	for _, pending := range r.startFigures(ctx) {
		var done rendering
		select {
		case <-ctx.Done():
		case done = <-pending:
		}
		if ctx.Err() != nil {
			break
		}
		if done.err != nil {
			logger.Warn(fmt.Sprintf("%s.png is left out: %v", done.name, done.err))
			continue
		}
		for k, content := range done.files {
			if err := os.WriteFile(filepath.Join(dir, done.name+"."+formats[k]), content, 0o666); err != nil {
				return nil, err
			}
		}
		logger.Info("drew " + done.name + ".png")
		saved = append(saved, done)
	}
	if ctx.Err() != nil {
		logger.Warn("the remaining figures are left out")
	}
	return saved, nil
}

// startFigures makes the panels in turn, since that calls the model, and has several figures painted at once.
func (r Report) startFigures(ctx context.Context) (pending []chan rendering) {
	const mostPainters = 4 // a page takes up to 35 MB
	d, painters := newDrawing(ctx, r), make(chan struct{}, min(runtime.GOMAXPROCS(0), mostPainters))
	for _, f := range figures {
		if ctx.Err() != nil {
			break
		}
		s, err := f.panels(d)
		if err == nil && len(s.rows) == 0 {
			continue
		}
		done := make(chan rendering, 1)
		pending = append(pending, done)
		go func() {
			painters <- struct{}{}
			defer func() { <-painters }()
			out := rendering{figure: f, all: s.all, err: cmp.Or(err, ctx.Err())}
			if out.err == nil {
				out.err = out.paint(s, r.Vector)
			}
			done <- out
		}()
	}
	return pending
}

func (r *rendering) paint(s sheet, vector bool) error {
	const (
		// The page shows a figure whole if it is small, and else a sample of it.
		smallFigure, sample = 24, 12
		// An SVG that is larger has clouds of points, of which a PNG takes less room.
		largestSVG = 200_000
	)
	wanted := formats[:1]
	if vector {
		wanted = formats
	}
	panels := noteShare(s.upTo(mostPanels), s.all)
	for _, format := range wanted {
		content, err := encode(format, panels)
		if err != nil {
			return err
		}
		r.files = append(r.files, content)
	}
	few := s.upTo(smallFigure)
	if len(panels) > smallFigure {
		few = s.upTo(sample)
	}
	r.shown, r.inFile, r.pictureType = len(few), len(panels), "image/svg+xml"
	var err error
	if r.picture, err = encode("svg", few); err != nil || len(r.picture) <= largestSVG {
		return err
	}
	r.pictureType = "image/png"
	if r.picture = r.files[0]; len(few) < s.all {
		r.picture, err = encode("png", few)
	}
	return err
}

func encode(format string, panels []*plot.Plot) ([]byte, error) {
	var content bytes.Buffer
	err := oosplot.WriteGrid(&content, format, panels...)
	return content.Bytes(), err
}
