// Package results keeps a directory that holds the results of one run of a program, or of none, beside any other files.
package results

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Folder is such a directory.
type Folder struct {
	Dir, Program string
	// Names has every file that a run may write.
	Names []string
	// Inputs are the files that the run reads, which are never removed or replaced.
	Inputs []fs.FileInfo
}

func (f Folder) path(name string) string { return filepath.Join(f.Dir, name) }

// ledger names the list of the last run's files with their checksums, as sha256sum writes it.
// A file is the program's own, to delete, only while it matches its line.
func (f Folder) ledger() string { return "." + f.Program + ".sha256" }

// IsInput reports whether the file of this name is one of the inputs.
func (f Folder) IsInput(name string) bool {
	info, err := os.Stat(f.path(name))
	return err == nil && slices.ContainsFunc(f.Inputs, func(input fs.FileInfo) bool { return os.SameFile(input, info) })
}

// Prepare makes the directory if need be, and removes the results of an earlier run.
// It fails, and so spares the run, if a result could not be written or would replace one of the inputs.
func (f Folder) Prepare() error {
	if k := slices.IndexFunc(f.Names, f.IsInput); k >= 0 {
		return fmt.Errorf("they would replace the input %s", f.Names[k])
	}
	if err := os.MkdirAll(f.Dir, 0o777); err != nil {
		return err
	}
	for _, name := range f.Names {
		if info, err := os.Stat(f.path(name)); err == nil && !info.Mode().IsRegular() {
			return fmt.Errorf("%s is not a plain file", f.path(name))
		}
	}
	stage, err := f.newStage()
	if err != nil {
		return err
	}
	return errors.Join(os.Remove(stage), f.clear())
}

// newStage makes a hidden directory, from which whole files are renamed into place.
func (f Folder) newStage() (string, error) { return os.MkdirTemp(f.Dir, "."+f.Program+"-") }

// ledgerLine returns the line of a file in a directory.
func ledgerLine(dir, name string) (string, error) {
	content, err := os.ReadFile(filepath.Join(dir, name))
	return fmt.Sprintf("%x  %s\n", sha256.Sum256(content), name), err
}

// clear removes the files that are as the ledger lists them.
func (f Folder) clear() error {
	listed, err := os.ReadFile(f.path(f.ledger()))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, name := range f.Names {
		line, unread := ledgerLine(f.Dir, name)
		if unread == nil && strings.Contains(string(listed), line) {
			err = errors.Join(err, os.Remove(f.path(name)))
		}
	}
	if err != nil {
		return err
	}
	return os.Remove(f.path(f.ledger()))
}

// Save has write put the results in a directory, and then moves them into place. On an error it leaves none of them.
func (f Folder) Save(write func(dir string) error) error {
	stage, err := f.newStage()
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(stage) }()
	if err := write(stage); err != nil {
		return err
	}
	if err := f.publish(stage); err != nil {
		return errors.Join(err, f.clear())
	}
	return nil
}

// publish moves the files of a stage into place. The ledger goes first, so that it covers whatever a crash leaves.
func (f Folder) publish(stage string) error {
	var names []string
	var listed strings.Builder
	for _, name := range f.Names {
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
	if err := os.WriteFile(filepath.Join(stage, f.ledger()), []byte(listed.String()), 0o666); err != nil {
		return err
	}
	for _, name := range append([]string{f.ledger()}, names...) {
		if err := os.Rename(filepath.Join(stage, name), f.path(name)); err != nil {
			return err
		}
	}
	return nil
}

// Create writes a file.
func Create(path string, write func(io.Writer) error) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(write(file), file.Close())
}
