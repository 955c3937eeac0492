package studyreport

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/assim/assim/examples/internal/results"
)

const (
	// marker is there only if the fit was cut short.
	marker        = "INCOMPLETE.txt"
	summaryFile   = "fit.json"
	modelFile     = "model.json"
	pageFile      = "report.html"
	residualsFile = "residuals.csv"
)

// Folder is the directory for the files of a report.
type Folder struct {
	files  results.Folder
	extras []Extra
}

// Extra is a file of the caller's own, which is written, listed and removed with the others.
type Extra struct {
	Name string
	// Write is called by Save, also after an interrupted fit. If it writes nothing, there is no file.
	Write func(io.Writer, Report) error
}

// OpenFolder makes the directory if need be, and removes the results of an earlier run.
// It fails, and so spares the fit, if a result could not be written or would replace one of the inputs.
func OpenFolder(dir string, inputs []fs.FileInfo, extras ...Extra) (*Folder, error) {
	single := []string{marker, summaryFile, modelFile, pageFile, residualsFile}
	names := slices.Concat(single, slices.Sorted(maps.Keys(tables)), figureNames())
	for _, extra := range extras {
		names = append(names, extra.Name)
	}
	files := results.Folder{Dir: dir, Program: "fit", Names: names, Inputs: inputs}
	if err := files.Prepare(); err != nil {
		return nil, fmt.Errorf("the results cannot go to %s: %w; give -out another directory", dir, err)
	}
	return &Folder{files, extras}, nil
}

// Save writes the results, or on an error none of them. A figure that cannot be drawn is
// logged and left out. So are those that remain when the context ends, whose error is then returned.
func (f *Folder) Save(ctx context.Context, r Report, logger *slog.Logger) error {
	err := f.files.Save(func(dir string) error {
		err := errors.Join(r.saveTables(ctx, dir, logger), f.saveExtras(r, dir))
		var drawn []rendering
		if err == nil && r.hasUncertainty() {
			if err = r.saveModel(ctx, dir, logger); err == nil {
				drawn, err = r.saveFigures(ctx, dir, logger)
			}
		}
		if err != nil {
			return err
		}
		return results.Create(filepath.Join(dir, pageFile), func(w io.Writer) error { return r.writePage(w, drawn) })
	})
	return cmp.Or(err, ctx.Err())
}

func (f *Folder) saveExtras(r Report, dir string) error {
	for _, extra := range f.extras {
		var content bytes.Buffer
		err := extra.Write(&content, r)
		if err == nil && content.Len() > 0 {
			err = os.WriteFile(filepath.Join(dir, extra.Name), content.Bytes(), 0o666)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", extra.Name, err)
		}
	}
	return nil
}

// saveModel writes the saved fit. One that cannot be made is logged and left out, so that the other results stand.
func (r Report) saveModel(ctx context.Context, dir string, logger *slog.Logger) error {
	fitted, err := r.Inference.Fitted(ctx)
	if err == nil {
		_, err = fitted.MarshalJSON()
	}
	if err != nil {
		logger.Warn("left out "+modelFile, "reason", err)
		return nil
	}
	return fitted.Save(filepath.Join(dir, modelFile))
}

func (r Report) saveTables(ctx context.Context, dir string, logger *slog.Logger) error {
	err := results.Create(filepath.Join(dir, summaryFile), func(w io.Writer) error { return r.WriteJSON(ctx, w) })
	if r.Incomplete {
		err = errors.Join(err, os.WriteFile(filepath.Join(dir, marker), []byte(incomplete.Message+"\n"), 0o666))
	}
	if values, failure := r.fit().Values(); failure != nil {
		logger.Warn("left out "+residualsFile, "reason", failure)
	} else {
		write := func(w io.Writer) error { return writeResiduals(w, r.Inference, values) }
		err = errors.Join(err, results.Create(filepath.Join(dir, residualsFile), write))
	}
	for name, part := range tables {
		if len(part(r.Inference.Experiments[0]).Names) == 0 {
			continue // a study may have no states
		}
		write := func(w io.Writer) error { return writeTable(w, r.Inference.Experiments, part) }
		err = errors.Join(err, results.Create(filepath.Join(dir, name), write))
	}
	return err
}
