package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/assim/assim/oos"
	"github.com/assim/assim/oos/petab"
)

const standardInput = "-"

const usage = `usage: fit [flags] STUDY DATA
       fit [flags] PROBLEM.yaml

STUDY has the equations, the unknowns and what was measured, and DATA is a table with
a column of times. Either may be -, for standard input. With neither, fit shows a
simulated study and fits it. docs/study.md describes both files.
PROBLEM.yaml is a problem in PEtab, as docs/petab.md describes.

`

type options struct {
	json, vector bool
	out          string
	// modelError, middle and write are for a PEtab problem.
	modelError, middle bool
	write              string
	// settings holds the budget.
	settings oos.StudySettings
	// files has the study and the table, or a PEtab problem, or is empty.
	files []string
}

// parseOptions takes flags before, between and after the files.
func parseOptions(args []string, stdout io.Writer) (options, error) {
	var o options
	flags := flag.NewFlagSet("fit", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.BoolVar(&o.json, "json", false, "print one JSON object in place of the tables")
	flags.StringVar(&o.out, "out", "", "write report.html, CSV files and figures to this `directory`")
	flags.BoolVar(&o.vector, "vector", false, "with -out, also write each figure as SVG and PDF")
	flags.DurationVar(&o.settings.Time, "time", 0, "use up to this `duration`, such as 30s, and end with the best fit so far")
	flags.IntVar(&o.settings.Starts, "starts", 0, "run at least this `number` of starts")
	flags.Uint64Var(&o.settings.Seed, "seed", 0, "choose other random starts by this `number`")
	flags.BoolVar(&o.settings.Quick, "quick", false, "give Wald's intervals, and follow no profiles")
	flags.BoolVar(&o.settings.Fixed, "fixed", false, "estimate nothing: give the likelihood and the trajectory at the guesses")
	flags.BoolVar(&o.settings.Suggest, "suggest", false, "look for terms that the equations lack")
	flags.BoolVar(&o.modelError, "model-error", false, "for PEtab: allow for error in the equations, which are otherwise exact")
	flags.BoolVar(&o.middle, "middle", false, "for PEtab: guess the middle of the bounds, in place of the nominal values")
	flags.StringVar(&o.write, "write", "", "for PEtab: write the problem to `NAME`.study and NAME.csv, and fit nothing")
	for len(args) > 0 {
		err := flags.Parse(args)
		if errors.Is(err, flag.ErrHelp) {
			_, _ = io.WriteString(stdout, usage)
			flags.SetOutput(stdout)
			flags.PrintDefaults()
			return o, err
		}
		if err != nil {
			return o, fmt.Errorf("%w; the flags are -json, -out DIR, -vector, -time 30s, -starts N, -seed N, "+
				"-quick, -fixed and -suggest, and for PEtab -model-error, -middle and -write NAME", err)
		}
		if args = flags.Args(); len(args) > 0 {
			o.files, args = append(o.files, args[0]), args[1:]
		}
	}
	return o, o.check()
}

func (o options) check() error {
	isTable := func(path string) bool { return hasExtension(path, ".csv", ".tsv") }
	switch {
	case strings.HasPrefix(o.out, "-"):
		return fmt.Errorf("-out needs the name of a directory, but is followed by %s", o.out)
	case o.settings.Time < 0 || o.settings.Starts < 0:
		return errors.New("-time and -starts may not be negative")
	case strings.HasPrefix(o.write, "-"):
		return fmt.Errorf("-write needs a name for the study and the table, but is followed by %s", o.write)
	case o.vector && o.out == "":
		return errors.New("-vector needs -out DIR, for the figures")
	case (o.modelError || o.middle || o.write != "") && !o.isProblem():
		return errors.New("-model-error, -middle and -write are for a PEtab problem; " +
			"give its YAML file alone, or leave them out")
	case o.write != "" && (o.out != "" || o.json):
		return errors.New("-write fits nothing, so there are no results for -out or -json; run fit once for each")
	case len(o.files) == 0 || o.isProblem():
		return nil
	case len(o.files) != 2:
		return fmt.Errorf("give two files, a study and its table, or the YAML file of a PEtab problem, not %q; see -help",
			o.files)
	case o.files[0] == standardInput && o.files[1] == standardInput:
		return errors.New("only one of the study and its table can come from standard input")
	case isTable(o.files[0]) && !isTable(o.files[1]):
		return fmt.Errorf("the study comes before its table: fit %s %s", o.files[1], o.files[0])
	}
	return nil
}

// inputs identifies the files that are read, which the results must not replace.
func (o options) inputs(stdin io.Reader, problem *petab.Problem) (inputs []fs.FileInfo) {
	paths := o.files
	if problem != nil {
		paths = problem.Files
	}
	for _, path := range paths {
		info, err := os.Stat(path)
		if file, redirected := stdin.(*os.File); redirected && path == standardInput {
			info, err = file.Stat()
		}
		if err == nil {
			inputs = append(inputs, info)
		}
	}
	return inputs
}
