package studyreport

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const (
	// ledger lists the files of the last run with their checksums, as sha256sum does.
	// A file is the program's own, to delete, only while it matches its line.
	ledger = ".fit.sha256"
	// marker is there only if the fit was cut short.
	marker      = "INCOMPLETE.txt"
	summaryFile = "fit.json"
)

// resultNames returns the name of every file that a run may write.
func resultNames() []string {
	return slices.Concat([]string{marker, summaryFile}, slices.Sorted(maps.Keys(tables)), figureNames())
}

// Folder is a directory that holds the results of one run, or of none, beside any other files.
type Folder struct{ dir string }

// OpenFolder makes the directory if need be, and removes the results of an earlier run.
// It fails, and so spares the fit, if a result could not be written or would replace one of the inputs.
func OpenFolder(dir string, inputs []fs.FileInfo) (*Folder, error) {
	f := &Folder{dir}
	if err := f.prepare(inputs); err != nil {
		return nil, fmt.Errorf("the results cannot go to %s: %w; give -out another directory", dir, err)
	}
	return f, nil
}

func (f *Folder) path(name string) string { return filepath.Join(f.dir, name) }

func (f *Folder) prepare(inputs []fs.FileInfo) error {
	if err := os.MkdirAll(f.dir, 0o777); err != nil {
		return err
	}
	for _, name := range resultNames() {
		info, err := os.Stat(f.path(name))
		switch {
		case err != nil:
		case slices.ContainsFunc(inputs, func(input fs.FileInfo) bool { return os.SameFile(input, info) }):
			return fmt.Errorf("they would replace the input %s", name)
		case !info.Mode().IsRegular():
			return fmt.Errorf("its %s is not a plain file", name)
		}
	}
	stage, err := f.newStage()
	if err != nil {
		return err
	}
	return errors.Join(os.Remove(stage), f.clear())
}

// newStage makes a hidden directory, from which whole files are renamed into place.
func (f *Folder) newStage() (string, error) { return os.MkdirTemp(f.dir, ".fit-") }

// ledgerLine returns the line of a file in a directory.
func ledgerLine(dir, name string) (string, error) {
	content, err := os.ReadFile(filepath.Join(dir, name))
	return fmt.Sprintf("%x  %s\n", sha256.Sum256(content), name), err
}

// clear removes the files that are as the ledger lists them.
func (f *Folder) clear() error {
	listed, err := os.ReadFile(f.path(ledger))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, name := range resultNames() {
		line, unread := ledgerLine(f.dir, name)
		if unread == nil && strings.Contains(string(listed), line) {
			err = errors.Join(err, os.Remove(f.path(name)))
		}
	}
	if err != nil {
		return err
	}
	return os.Remove(f.path(ledger))
}

// Save writes the results, or on an error none of them. A figure that cannot be drawn is
// logged and left out. So are those that remain when the context ends, whose error is then returned.
func (f *Folder) Save(ctx context.Context, r Report, logger *slog.Logger) error {
	stage, err := f.newStage()
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(stage) }()
	if err := r.saveTables(stage); err != nil {
		return err
	}
	if !r.Incomplete {
		if err := r.saveFigures(ctx, stage, logger); err != nil {
			return err
		}
	}
	if err := f.publish(stage); err != nil {
		return errors.Join(err, f.clear())
	}
	return ctx.Err()
}

// publish moves the files of a stage into place. The ledger goes first, so that it covers whatever a crash leaves.
func (f *Folder) publish(stage string) error {
	var names []string
	var listed strings.Builder
	for _, name := range resultNames() {
		line, err := ledgerLine(stage, name)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err != nil {
			return err
		}
		names = append(names, name)
		listed.WriteString(line)
	}
	if err := os.WriteFile(filepath.Join(stage, ledger), []byte(listed.String()), 0o666); err != nil {
		return err
	}
	for _, name := range append([]string{ledger}, names...) {
		if err := os.Rename(filepath.Join(stage, name), f.path(name)); err != nil {
			return err
		}
	}
	return nil
}

func (r Report) saveTables(dir string) error {
	err := create(filepath.Join(dir, summaryFile), r.WriteJSON)
	if r.Incomplete {
		err = errors.Join(err, os.WriteFile(filepath.Join(dir, marker), []byte(incomplete.Message+"\n"), 0o666))
	}
	for name, part := range tables {
		write := func(w io.Writer) error { return writeTable(w, r.Inference.Experiments, part) }
		err = errors.Join(err, create(filepath.Join(dir, name), write))
	}
	return err
}

func create(path string, write func(io.Writer) error) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(write(file), file.Close())
}
