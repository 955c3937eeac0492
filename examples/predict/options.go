package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"strings"

	"github.com/assim/assim/oos"
)

const standardInput = "-"

const usage = `usage: predict [flags] MODEL TABLE
       predict -study MODEL.xml

MODEL is the model.json that fit -out writes, or a study or an SBML file, which is simulated at its guesses.
TABLE has times and inputs, and any measured values in it are scored. It may be -, for
standard input. docs/predict.md describes both.

`

type options struct {
	json, noise, study bool
	out                string
	renamed            map[string]string
	settings           oos.PredictSettings
	files              []string
}

// streams reports whether each row is answered as it arrives.
func (o options) streams() bool { return o.settings.Rolling && o.files[1] == standardInput }

// parseOptions takes flags before, between and after the files.
func parseOptions(args []string, stdout io.Writer) (options, error) {
	o := options{renamed: map[string]string{}}
	flags := flag.NewFlagSet("predict", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.BoolVar(&o.json, "json", false, "print JSON in place of the table")
	flags.BoolVar(&o.study, "study", false, "print an SBML model as the text of a study, and predict nothing")
	flags.StringVar(&o.out, "out", "", "write the table and the JSON to this `directory`")
	flags.IntVar(&o.settings.Given, "given", 0, "assimilate this `number` of first rows of each run, and do not score them")
	flags.BoolVar(&o.settings.Continue, "continue", false, "go on from the fitted experiments of the same labels")
	flags.IntVar(&o.settings.Ahead, "ahead", 0, "predict each row from those up to this `number` before it; 0 is the filter")
	flags.BoolVar(&o.noise, "noise", false, "print one simulated table of measurements in place of bands")
	flags.IntVar(&o.settings.Draws, "draws", 0, "take the bands from this `number` of paths")
	flags.Uint64Var(&o.settings.Seed, "seed", 0, "choose other random draws by this `number`")
	flags.Func("column", "read the study's column OLD from the table's column NEW, as `OLD=NEW`; may be repeated",
		func(pair string) error {
			old, now, _ := strings.Cut(pair, "=")
			if o.renamed[old] = now; now == "" {
				return errors.New("write OLD=NEW")
			}
			return nil
		})
	for len(args) > 0 {
		if err := flags.Parse(args); errors.Is(err, flag.ErrHelp) {
			_, _ = io.WriteString(stdout, usage)
			flags.SetOutput(stdout)
			flags.PrintDefaults()
			return o, err
		} else if err != nil {
			return o, fmt.Errorf("%w; see -help", err)
		}
		if args = flags.Args(); len(args) > 0 {
			o.files, args = append(o.files, args[0]), args[1:]
		}
	}
	flags.Visit(func(f *flag.Flag) { o.settings.Rolling = o.settings.Rolling || f.Name == "ahead" })
	switch {
	case strings.HasPrefix(o.out, "-"):
		return o, fmt.Errorf("-out needs the name of a directory, but is followed by %s", o.out)
	case o.study && (len(o.files) != 1 || flags.NFlag() > 1):
		return o, errors.New("-study takes one SBML file, and no table or other flag")
	case o.study:
	case len(o.files) != 2:
		return o, fmt.Errorf("give two files, a model and a table, not %q; see -help", o.files)
	case o.files[0] == standardInput && o.files[1] == standardInput:
		return o, errors.New("only one of the model and the table can come from standard input")
	case min(o.settings.Given, o.settings.Ahead, o.settings.Draws) < 0:
		return o, errors.New("-given, -ahead and -draws may not be negative")
	case o.noise && (o.json || o.settings.Rolling || o.settings.Given > 0):
		return o, errors.New("-noise prints a simulated table, and takes no -json, -given or -ahead")
	case o.streams() && o.out != "":
		return o, errors.New("rows from standard input are not kept; redirect the output in place of -out")
	}
	return o, nil
}
