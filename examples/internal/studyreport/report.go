// Package studyreport reports the fit of a study: as text, as JSON, and as a folder of CSV files, figures and a page.
package studyreport

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/display"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/oos"
)

// Report is a result of oos.Assimilate.
type Report struct {
	*oos.Result
	// Seconds is how long the fit took.
	Seconds float64
	// Incomplete says that it was cut short.
	Incomplete bool
	// Suggested says that missing terms were looked for.
	Suggested bool
	// Sources names the files that were fitted, for the heading of the page.
	Sources []string
	// Vector asks for each figure as SVG and PDF too.
	Vector bool
}

var incomplete = oos.Warning{
	Kind:    "incomplete",
	Message: "the fit was interrupted, so these are only the best values so far, and were not checked",
}

func (r Report) warnings() []oos.Warning {
	if r.Incomplete {
		return append([]oos.Warning{incomplete}, r.Warnings...)
	}
	return r.Warnings
}

func (r Report) fit() *display.Fit { return opaque.Inside(r.Inference) }

// hasUncertainty is false after an interrupt, and if the time was up before any start had ended.
func (r Report) hasUncertainty() bool { return !r.Incomplete && r.fit().Complete }

// WriteText writes tables of the parameters and the noise levels, and then the warnings.
func (r Report) WriteText(w io.Writer) error {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0)
	row := func(cells ...string) {
		for i, cell := range cells {
			cells[i] = printable(cell)
		}
		_, _ = fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	in := r.Inference
	if r.Incomplete {
		row("INCOMPLETE")
		row()
	}
	if in.Data.TimeUnit != 0 {
		row(timeScale(in.Data))
		row()
	}
	if len(r.Params) > 0 {
		row("parameter", "estimate", "95% interval")
		for k, p := range r.Params {
			if !r.hides(p.Name) {
				value, interval := estimate(p.Value, in.Intervals[k])
				row(p.Name, value, interval)
			}
		}
		row()
	}
	r.writeEffects(row)
	if len(in.Reports) > 0 {
		row("report", "value", "95% interval")
		for _, derived := range in.Reports {
			if !r.hides(derived.Name) {
				value, interval := estimate(derived.Value, derived.Interval)
				row(derived.Name, value, interval)
			}
		}
		row()
	}
	if len(in.Noise) > 0 {
		row("column", "noise level")
		for _, name := range in.Data.Names {
			if level, found := in.Noise[name]; found {
				row(name, fmt.Sprintf("%.3g", level)+r.memory(name))
			}
		}
		row()
	}
	if slices.ContainsFunc(r.States.Names, r.strays) {
		row("state", "model error q")
		for _, name := range r.States.Names {
			row(name, fmt.Sprintf("%.3g", in.ModelNoise[name]))
		}
		row()
		if r.Best.OutOfSample > 0 {
			row(fmt.Sprintf("At this weight the fit follows %.0f%% of the noise, and its out-of-sample error is %.3g.",
				100*r.Best.Sensitivity, r.Best.OutOfSample))
			row()
		}
	} else if !r.Incomplete && !r.diffuses() {
		row("The fit has no model error.")
		row()
	}
	row(fmt.Sprintf("%d values, AIC %.7g, BIC %.7g", in.Values, in.AIC, in.BIC))
	if in.Stop != "" {
		row(fmt.Sprintf("engine %s, %d starts: %s", r.Solver, len(in.Starts), in.Stop))
	}
	row(fmt.Sprintf("negative log-likelihood %.7g, sum of squares %.7g, %.2f s", in.NLL, in.RSS, r.Seconds))
	r.writeSuggestions(row)
	for _, warning := range r.warnings() {
		row()
		row(fmt.Sprintf("warning (%s): %s", warning.Kind, warning.Message))
	}
	if err := table.Flush(); err != nil {
		return err
	}
	_, err := io.WriteString(w, text.String())
	return err
}

func (r Report) writeSuggestions(row func(cells ...string)) {
	suggestions := r.Inference.Suggestions
	if !r.Suggested || r.Incomplete {
		return
	}
	row()
	if len(suggestions) == 0 {
		row(noSuggestion)
		return
	}
	row("equation", "missing term", "coefficient", "gain")
	for _, s := range suggestions {
		row(suggestionRow(s)...)
	}
	row()
	row("Each was tried alone. To add the first, write:")
	for _, line := range strings.Split(suggestions[0].Text, "\n") {
		row("  " + line)
	}
}

const noSuggestion = "No term that was tried earns a place in the equations."

func suggestionRow(s oos.Suggestion) []string {
	return []string{s.State + "'", s.Term, fmt.Sprintf("%.4g", s.Coefficient), fmt.Sprintf("%.1f", s.Gain)}
}

var unitNames = map[time.Duration]string{
	time.Second: "seconds", time.Minute: "minutes", time.Hour: "hours", series.Day: "days", 7 * series.Day: "weeks", series.Year: "years",
}

// timeScale says what dates or times of day have become, since every rate depends on it.
func timeScale(data *series.Table) string {
	since := "the first row of each experiment"
	if !data.Origin.IsZero() {
		since = strings.TrimSuffix(data.Origin.Format(time.DateTime), " 00:00:00")
	} else if data.Experiments == nil {
		since = "the first row"
	}
	return fmt.Sprintf("Time is in %s since %s.", cmp.Or(unitNames[data.TimeUnit], "units of "+data.TimeUnit.String()), since)
}

// strays reports whether a state has model error.
func (r Report) strays(state string) bool { return r.Inference.ModelNoise[state] > 0 }

// diffuses reports whether the path leaves the equations, as it does under a stated diffusion.
func (r Report) diffuses() bool {
	leaves := func(t oos.Trajectory) bool { return mat.Norm(t.ModelError.Values, 1) > 0 }
	return len(r.States.Names) > 0 && slices.ContainsFunc(r.Inference.Experiments, leaves)
}

func (r Report) memory(column string) string {
	if memory, found := r.Inference.Memory[column]; found {
		return fmt.Sprintf(", with a correlation of %.3g between rows", memory)
	}
	return ""
}

// estimate formats a value and its interval with four digits, or more if it takes more to show two of the interval's width.
func estimate(value float64, interval [2]float64) (string, string) {
	return estimateBy(figureOf, value, interval)
}

func estimateBy(spell func(value float64, digits int) string, value float64, interval [2]float64) (string, string) {
	const fewest, most = 4, 15
	digits := fewest
	if width := interval[1] - interval[0]; width > 0 {
		digits = int(min(max(math.Ceil(math.Log10(math.Abs(value)/width))+2, fewest), most))
	}
	format := func(v float64) string { return spell(v, digits) }
	if math.IsNaN(interval[0]) || math.IsNaN(interval[1]) {
		return format(value), "not found"
	}
	return format(value), "[" + format(interval[0]) + ", " + format(interval[1]) + "]"
}

// printable keeps the control characters in a name from a user's file away from the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}
