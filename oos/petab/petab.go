// Package petab reads a parameter estimation problem in PEtab, version 1 or 2, with a model in SBML.
// It makes the text and the table of an ordinary [oos.Study] of it. docs/petab.md says how each part is translated.
//
// This is the only package of the module that imports a YAML parser.
package petab

import (
	"bytes"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/sbml"
	"github.com/assim/assim/oos"
)

// Settings adjust an import. The zero value gives the problem as PEtab defines it.
type Settings struct {
	// ModelError gives each equation white model error of an unknown intensity. By default all are exact.
	ModelError bool
	// Guesses says where the search starts.
	Guesses Guesses
}

// Guesses is a choice of the guesses for the estimates. One without a nominal value always has that of [Middle].
type Guesses int

const (
	// NominalInBounds takes the nominal values, or the nearest bound where one lies outside.
	NominalInBounds Guesses = iota
	// Nominal takes the nominal values as they are, and widens bounds to hold them. It suits [oos.StudySettings.Fixed].
	Nominal
	// Middle takes the middle of the bounds, on each parameter's scale.
	Middle
)

// Problem is a PEtab problem as a study.
type Problem struct {
	// Study is ready for [oos.Assimilate]. Its estimates have their PEtab ids, and are on the linear scale.
	Study oos.Study
	// Text and Table are the study's text and its table as CSV, from which [oos.ReadStudy] makes the Study.
	Text, Table string
	// Notes has a sentence for each way in which the study departs from the problem, or for what looks unintended in that.
	Notes []string
	// Files lists the paths that were read.
	Files []string

	source *builder
}

// Read reads the problem that a YAML file describes. Nil settings mean the defaults.
//
// It reads the local files that the YAML file names, wherever they are, and fetches nothing. A fault names its file and line.
// What a study cannot state gives assim.ErrUnsupported, and a problem beyond the limits assim.ErrLimit.
func Read(path string, settings *Settings) (*Problem, error) {
	if settings == nil {
		settings = &Settings{}
	}
	return read(path, openRegular, *settings)
}

func read(path string, open func(string) (io.ReadCloser, error), settings Settings) (*Problem, error) {
	if settings.Guesses < NominalInBounds || settings.Guesses > Middle {
		return nil, fault.Input("Guesses is %d; give NominalInBounds, Nominal or Middle", settings.Guesses)
	}
	files := &folder{dir: filepath.Dir(path), open: open}
	b, err := files.readProblem(path, settings)
	if err != nil {
		return nil, err
	}
	if err := b.build(); err != nil {
		return nil, err
	}
	p := &Problem{Files: files.paths, source: b}
	if p.Table, err = b.table(); err != nil {
		return nil, err
	}
	if p.Text, err = b.text(); err != nil {
		return nil, err
	}
	p.Notes = b.notes
	if p.Study, err = oos.ReadStudy(strings.NewReader(p.Text), strings.NewReader(p.Table)); err != nil {
		return nil, inStudy(path, p.Text, err)
	}
	return p, nil
}

func (f *folder) readProblem(path string, settings Settings) (*builder, error) {
	if strings.Contains(path, "://") && remote.MatchString(path) {
		return nil, place{file: path}.unsupported("that is a URL, and nothing is fetched; " +
			"download the problem and give its path")
	}
	data, err := f.readUpTo(path, maxConfigBytes)
	if err != nil {
		return nil, fault.Input("%w; give the YAML file of a PEtab problem", err)
	}
	c, err := readConfig(path, data)
	if err != nil {
		return nil, err
	}
	tables, err := readTables(c, f)
	if err != nil {
		return nil, err
	}
	if data, err = f.read(c.model); err != nil {
		return nil, err
	}
	model, err := sbml.Read(bytes.NewReader(data))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c.model.path, err)
	}
	return newBuilder(tables, model, settings), nil
}
