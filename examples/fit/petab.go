package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/assim/assim/examples/internal/studyreport"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/oos/petab"
)

// The PEtab tables that -out adds.
const (
	estimatesFile   = "petab-estimates.tsv"
	simulationsFile = "petab-simulations.tsv"
)

func hasExtension(path string, extensions ...string) bool {
	return slices.Contains(extensions, strings.ToLower(filepath.Ext(path)))
}

// isProblem reports whether the one file is a PEtab problem.
func (o options) isProblem() bool {
	return len(o.files) == 1 && hasExtension(o.files[0], ".yaml", ".yml")
}

// readProblem reads the PEtab problem, and shows its notes.
func (o options) readProblem(stderr io.Writer) (*petab.Problem, error) {
	settings := petab.Settings{ModelError: o.modelError}
	switch {
	case o.middle:
		settings.Guesses = petab.Middle
	case o.settings.Fixed:
		settings.Guesses = petab.Nominal
	}
	problem, err := petab.Read(o.files[0], &settings)
	if err != nil {
		return nil, err
	}
	for _, note := range problem.Notes {
		_, _ = fmt.Fprintln(stderr, "note:", note)
	}
	return problem, nil
}

// namesEstimates reports whether the PEtab problem may read the estimates of an earlier run.
// If it cannot be read its inputs are not known, and the folder must then keep that file.
func (o options) namesEstimates() bool {
	info, err := os.Stat(o.files[0])
	if err != nil || !info.Mode().IsRegular() || info.Size() > 1<<20 {
		return false
	}
	content, _ := os.ReadFile(o.files[0])
	return bytes.Contains(content, []byte(estimatesFile))
}

// problemTables returns the files that -out adds. Without a problem they are empty, so that those of an earlier run are removed.
func problemTables(problem *petab.Problem) []studyreport.Extra {
	table := func(name string, write func(*petab.Problem, io.Writer, *oos.Result) error) studyreport.Extra {
		return studyreport.Extra{Name: name, Write: func(w io.Writer, r studyreport.Report) error {
			if problem == nil {
				return nil
			}
			return write(problem, w, r.Result)
		}}
	}
	return []studyreport.Extra{
		table(estimatesFile, (*petab.Problem).WriteParameters), table(simulationsFile, (*petab.Problem).WriteSimulations),
	}
}

// writeStudy writes a problem as a study and a table. It replaces no file, as that may have been edited.
func writeStudy(problem *petab.Problem, stem string, stdout io.Writer) error {
	stem = strings.TrimSuffix(stem, ".study")
	study, table := stem+".study", stem+".csv"
	for _, path := range []string{study, table} {
		if _, err := os.Lstat(path); err == nil {
			return fmt.Errorf("%s exists; remove it, or give -write another name", path)
		}
	}
	err := os.MkdirAll(filepath.Dir(study), 0o777)
	if err == nil {
		err = errors.Join(os.WriteFile(study, []byte(problem.Text), 0o666), os.WriteFile(table, []byte(problem.Table), 0o666))
	}
	if err == nil {
		_, err = fmt.Fprintf(stdout, "To fit what was written, run: fit %s %s\n", study, table)
	}
	return err
}
