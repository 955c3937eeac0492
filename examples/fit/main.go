// Fit estimates the parameters, states and noise levels of a study from its table.
//
//	fit [flags] STUDY DATA
//	fit [flags] PROBLEM.yaml
//
// docs/study.md describes the text of a study, docs/fit.md what the program prints and writes, and docs/petab.md a PEtab problem.
// Either file may be -, for standard input. With neither, it fits a simulated outbreak.
// An interrupt ends the fit, and what it has found is reported as incomplete.
package main

import (
	"bytes"
	"cmp"
	"context"
	_ "embed"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/assim/assim/examples/internal/studyreport"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/oos/petab"
)

var (
	//go:embed outbreak.study
	outbreakStudy []byte
	//go:embed outbreak.csv
	outbreakTable []byte
)

func main() {
	err := run(context.Background(), os.Args[1:], os.Stdin, os.Stdout, os.Stderr)
	switch {
	case errors.Is(err, context.Canceled):
		fmt.Fprintln(os.Stderr, "fit: interrupted")
		os.Exit(130) // as shells report an interrupt
	case err != nil && !errors.Is(err, flag.ErrHelp):
		fmt.Fprintln(os.Stderr, "fit:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) error {
	o, err := parseOptions(args, stdout)
	if err != nil {
		return err
	}
	var problem *petab.Problem
	var unread error
	if o.isProblem() {
		problem, unread = o.readProblem(stderr)
	}
	var folder *studyreport.Folder
	if o.out != "" && (unread == nil || !o.namesEstimates()) {
		// The last run's results go first, so that no failure leaves them to be taken for this one's.
		folder, err = studyreport.OpenFolder(o.out, o.inputs(stdin, problem), problemTables(problem)...)
	}
	var study oos.Study
	switch err = cmp.Or(unread, err); {
	case err != nil:
	case o.write != "":
		return writeStudy(problem, o.write, stdout)
	case problem != nil:
		study = problem.Study
	default:
		study, err = readStudy(o.files, stdin, stderr)
	}
	if err != nil {
		return err
	}
	return o.fit(ctx, study, problem, folder, stdout, stderr)
}

// fit fits a study and reports it, also to the folder. That and the problem which the study is from may be nil.
func (o options) fit(ctx context.Context, study oos.Study, problem *petab.Problem, folder *studyreport.Folder,
	stdout, stderr io.Writer,
) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second interrupt ends the program at once
	progress, start := studyreport.Progress(stderr), time.Now()
	progress.Info("fitting", "rows", len(study.Table.Times), "states", study.Model.Dim())
	o.settings.Logger = progress
	result, err := oos.Assimilate(ctx, study, &o.settings)
	// After an interrupt there is an error, and the best fit so far if there was one.
	if result == nil || err != nil && ctx.Err() == nil {
		return err
	}
	if problem != nil && err == nil {
		var warnings []oos.Warning
		warnings, err = problem.Warnings(ctx, result)
		result.Warnings = append(warnings, result.Warnings...)
	}
	report := studyreport.Report{
		Result: result, Seconds: time.Since(start).Seconds(), Incomplete: err != nil, Suggested: o.settings.Suggest,
		Vector: o.vector, Sources: o.files,
	}

	if folder != nil {
		err = errors.Join(err, folder.Save(ctx, report, progress))
	}
	if o.json {
		return errors.Join(err, report.WriteJSON(ctx, stdout))
	}
	return errors.Join(err, report.WriteText(stdout))
}

func readStudy(files []string, stdin io.Reader, stderr io.Writer) (oos.Study, error) {
	if len(files) == 0 {
		_, _ = fmt.Fprintf(stderr, "%s\nTo fit your own study, run: fit STUDY DATA\n\n", outbreakStudy)
		return oos.ReadStudy(bytes.NewReader(outbreakStudy), bytes.NewReader(outbreakTable))
	}
	if hasExtension(files[0], ".xml", ".sbml") {
		return oos.Study{}, fmt.Errorf("an SBML model does not say what is unknown or measured; "+
			"write it as a study with predict -study %s, or give the YAML file of a PEtab problem", files[0])
	}
	readers := []io.Reader{stdin, stdin}
	for i, path := range files {
		if path == standardInput {
			continue
		}
		file, err := os.Open(path)
		if err != nil {
			return oos.Study{}, err
		}
		defer func() { _ = file.Close() }()
		readers[i] = file
	}
	return oos.ReadStudy(readers[0], readers[1])
}
