package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/assim/assim/model/series"
)

// mostComponents keeps a slip in -dim from filling the memory.
const mostComponents = 1_000_000

// options holds the flags.
type options struct {
	data, model, equations, input          string
	dim                                    int
	params, observe, estimate, positive    []string
	offset                                 []string
	noiseVariances                         []float64
	phi, logit, forecast                   float64
	criterion, scheme, solver, sensitivity string
	q, r, background, backgroundWeight     []float64
	bounds                                 []float64
	groups                                 [][]string
	maxBytes                               int64
	maxNodes                               int
	out                                    string
	json, verbose                          bool
	csv                                    series.CSVSettings
	// given holds the names of the flags that were set.
	given map[string]bool
}

func parseOptions(args []string, help io.Writer) (*options, error) {
	o := &options{given: map[string]bool{}}
	f := flag.NewFlagSet("tune", flag.ContinueOnError)
	f.SetOutput(io.Discard)

	f.StringVar(&o.data, "data", "", "CSV `file` of observations (default: a simulation of the paper's large-noise case)")
	f.StringVar(&o.model, "model", "lorenz96", "built-in model: "+strings.Join(modelNames, ", "))
	f.StringVar(&o.equations, "equations", "", "text `file` of a model, in place of -model, with lines such as x' = -k*x and k = 2")
	f.IntVar(&o.dim, "dim", 0, "number of components of lorenz96 or level (default: the number of columns)")
	f.Func("param", "parameter `values`, such as F=8", words(&o.params))
	f.Func("observe", "what each column measures, as a `list` such as x0,x1+x2,log(x3) (default: by the columns' names)", words(&o.observe))
	f.StringVar(&o.input, "input", "", "CSV `file` whose columns are added to the rates of the components that they name")
	f.Func("offset", "`list` of components, or all, whose rates get an unknown constant", words(&o.offset))
	f.Func("estimate", "`list` of parameters to estimate", words(&o.estimate))
	f.Func("positive", "`list` of estimated parameters, or all, that must stay positive", words(&o.positive))

	f.Func("noise-var", "noise `variance`, or a list with one for each column", numbers(&o.noiseVariances))
	f.Float64Var(&o.phi, "noise-ar1", 0, "correlation of the noise between neighbouring samples")
	f.StringVar(&o.criterion, "criterion", "", "cp, gcv or loo (default: cp when the variance is known, else gcv)")
	f.StringVar(&o.scheme, "scheme", "variational", "variational or nudging")
	f.StringVar(&o.solver, "solver", "auto", "auto, riccati, collocation, krylov or shooting")
	f.StringVar(&o.sensitivity, "sensitivity", "", "exact, first-order or probe (default: exact, if the solver has it)")
	f.Float64Var(&o.logit, "logit", 0, "one fit at this weight instead of a search")
	f.Func("bounds", "the least and the greatest logit to try, as a `list`", numbers(&o.bounds))

	f.Func("q", "diagonal of Q, as a `list`; 1e6 makes an equation nearly exact", numbers(&o.q))
	f.Func("r", "diagonal of R, as a `list` (default: ones, or the inverses of a list of variances)", numbers(&o.r))
	f.Func("background", "prior mean of the first state, as a `list`", numbers(&o.background))
	f.Func("background-weight", "noise variance over prior variance, one `value` or a list (default 1)", numbers(&o.backgroundWeight))
	f.Func("group", "`list` of components, or of columns as column:NAME, with a weight of their own; may be repeated", func(text string) error {
		o.groups = append(o.groups, nil)
		return words(&o.groups[len(o.groups)-1])(text)
	})
	f.Int64Var(&o.maxBytes, "max-bytes", 0, "limit on the solver's memory (default: the solver's own)")
	f.IntVar(&o.maxNodes, "max-nodes", 0, "limit on the solver's mesh (default: the solver's own)")

	f.StringVar(&o.out, "out", "", "`folder` for states.csv, curve.csv, the error bands and figures")
	f.Float64Var(&o.forecast, "forecast", 0, "also write forecast.csv, for this much time after the data")
	f.BoolVar(&o.json, "json", false, "print JSON instead of a table")
	f.BoolVar(&o.verbose, "v", false, "trace each Newton iteration on standard error")
	addCSVFlags(f, &o.csv)

	err := f.Parse(args)
	if errors.Is(err, flag.ErrHelp) {
		f.SetOutput(help)
		f.Usage()
		return nil, err
	}
	if err == nil && f.NArg() > 0 {
		err = fmt.Errorf("%q is not a flag; a file goes after -data", f.Arg(0))
	}
	if err == nil && (o.dim < 0 || o.dim > mostComponents) {
		err = fmt.Errorf("-dim is %d, but must lie from 1 to %d", o.dim, mostComponents)
	}
	if err != nil {
		return nil, fmt.Errorf("%w; -h lists the flags", err)
	}
	f.Visit(func(set *flag.Flag) { o.given[set.Name] = true })
	if o.equations != "" {
		if o.given["model"] || o.data == "" {
			return nil, errors.New("-equations takes the place of -model, and needs observations from -data")
		}
		o.model = "the model in " + o.equations
	}
	return o, nil
}

// csvFlags gives the flag for each field of series.CSVSettings.
var csvFlags = map[string]string{
	"Columns": "columns", "TimeColumn": "time-column", "Step": "step", "TimeFormat": "time-format", "TimeUnit": "time-unit",
	"Clock": "clock", "Separator": "separator", "Decimal": "decimal", "Encoding": "encoding", "Missing": "missing",
	"HeaderLine": "header-line", "MaxLineBytes": "max-line-bytes",
}

func addCSVFlags(f *flag.FlagSet, s *series.CSVSettings) {
	f.Func("columns", "CSV: `list` of the columns to read", words(&s.Columns))
	f.StringVar(&s.TimeColumn, "time-column", "", "CSV: the column of times")
	f.Float64Var(&s.Step, "step", 0, "CSV: spacing of the rows, if there is no time column")
	f.StringVar((*string)(&s.TimeFormat), "time-format", "", "CSV: number, ymd, dmy or mdy")
	f.StringVar((*string)(&s.Clock), "clock", "", "CSV: what a time in two parts means, hh:mm or mm:ss")
	f.Func("time-unit", "CSV: `unit` for dates: day (default), year, or a duration such as 1h", func(text string) (err error) {
		if s.TimeUnit = map[string]time.Duration{"day": series.Day, "year": series.Year}[text]; s.TimeUnit == 0 {
			s.TimeUnit, err = time.ParseDuration(text)
		}
		return err
	})
	f.Func("separator", "CSV: the `character` between cells, or tab", character(&s.Separator))
	f.Func("decimal", "CSV: the decimal `mark`", character(&s.Decimal))
	f.StringVar(&s.Encoding, "encoding", "", "CSV: character set, such as windows-1252")
	f.Func("missing", "CSV: `list` of further cells that mean no value", words(&s.Missing))
	f.IntVar(&s.HeaderLine, "header-line", 0, "CSV: line of the column names, or -1 for none")
	f.IntVar(&s.MaxLineBytes, "max-line-bytes", 0, "CSV: limit on the length of a line (default 64 MiB)")
}

func words(dst *[]string) func(string) error {
	return func(text string) error {
		for word := range strings.SplitSeq(text, ",") {
			*dst = append(*dst, strings.TrimSpace(word))
		}
		return nil
	}
}

func numbers(dst *[]float64) func(string) error {
	return func(text string) error {
		*dst = nil
		for word := range strings.SplitSeq(text, ",") {
			v, err := strconv.ParseFloat(strings.TrimSpace(word), 64)
			if err != nil {
				return fmt.Errorf("%q is not a number", word)
			}
			*dst = append(*dst, v)
		}
		return nil
	}
}

func character(dst *rune) func(string) error {
	return func(text string) error {
		if text == "tab" || text == `\t` {
			text = "\t"
		}
		if utf8.RuneCountInString(text) != 1 {
			return errors.New("give one character")
		}
		*dst, _ = utf8.DecodeRuneInString(text)
		return nil
	}
}
