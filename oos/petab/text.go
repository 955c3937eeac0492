package petab

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/assim/assim/model/series"

	"github.com/assim/assim/internal/sbml"
	"github.com/assim/assim/internal/text"
)

// unusedName is that of a zero which mentions the estimates that nothing else uses, as a study allows none.
const unusedName = "estimates.unused"

// text returns the text of the study.
func (b *builder) text() (string, error) {
	w := b.model.Writer()
	var jumps, observations []string
	for _, j := range b.jumps {
		jumps = append(jumps, "before "+w.Formula(j.time)+": "+w.Set(j.assignments))
	}
	for _, c := range b.columns {
		observations = append(observations, c.statement(w, c.mean))
	}
	model, err := w.Text()
	if err != nil {
		return "", fmt.Errorf("%s: %w", b.config.model.path, err)
	}
	if unused := b.unusedEstimates(slices.Concat(jumps, observations, strings.Split(model, "\n"))); len(unused) > 0 {
		b.note("No measurement depends on the estimates %s.", text.List(unused))
		first := b.columns[0]
		observations[0] = first.statement(w, sbml.Apply("+", first.mean, sbml.Verbatim(unusedName)))
		observations = append(observations, unusedName+" = 0*("+strings.Join(unused, " + ")+")")
	}
	estimates := b.estimateStatements()
	var out strings.Builder
	out.WriteString("# From a PEtab problem.\n")
	for _, note := range b.notes {
		out.WriteString("# " + note + "\n")
	}
	section := func(title string, lines []string) {
		if len(lines) > 0 {
			out.WriteString("\n# " + title + "\n" + strings.Join(lines, "\n") + "\n")
		}
	}
	section("Estimates", estimates)
	section("Observables", observations)
	section("The table", b.tableStatements())
	section("Experiments", append(b.stateStatements(model), jumps...))
	return out.String() + "\n" + model, nil
}

func (c *column) statement(w *sbml.Writer, mean *sbml.Expr) string {
	return fmt.Sprintf("observe %s = %s ~ %s(%s)", quoted(c.header), w.Formula(mean), c.density, w.Formula(c.level))
}

// quoted returns the header of a column as a statement names it.
func quoted(header string) string {
	if identifier.MatchString(header) && sbml.Name(header) == header {
		return header
	}
	return `"` + header + `"`
}

func (b *builder) estimateStatements() (lines []string) {
	for _, p := range b.parameters {
		if !p.estimated {
			continue
		}
		guess := p.guess(b.settings.Guesses)
		switch {
		case guess != p.clip(guess):
			b.note("The nominal value of %s is outside its bounds, which are widened to hold it.", p.id)
		case b.settings.Guesses == NominalInBounds && p.nominal != guess && p.get("nominalValue") != "":
			b.note("The nominal value of %s is outside its bounds, so the guess is %g.", p.id, guess)
		}
		if p.prior.peaksAtZero() && p.low == 0 {
			b.note("The prior of %s grows without end towards 0, which draws the estimate there; give a positive lower bound.", p.id)
		}
		line := fmt.Sprintf("estimate %s = %s in [%s, %s]",
			b.estimates[p], formatNumber(guess), formatNumber(min(p.low, guess)), formatNumber(max(p.high, guess)))
		if p.prior.name != "" && (guess > 0 || !p.prior.positive) {
			line += " ~ " + p.prior.String()
		}
		lines = append(lines, line)
	}
	return lines
}

func (b *builder) tableStatements() []string {
	lines := []string{"time " + quoted(timeHeader), "dates number"}
	if b.isLabelled() {
		lines = append(lines, "experiment "+quoted(experimentHeader))
	}
	for _, in := range b.inputs {
		line := "input " + in.name
		if in.header != in.name {
			line += " = " + quoted(in.header)
		}
		lines = append(lines, line+" held")
	}
	return lines
}

// equation matches a state's, and tells whether its rate is 0.
var equation = regexp.MustCompile(`(?m)^([\w.]+)' = (0$|0  #)?`)

// stateStatements says which states of a model's text are exact, and that they start at rest if any run does.
// A constant that is a state only so that it can jump never has model error.
func (b *builder) stateStatements(model string) (lines []string) {
	equations := equation.FindAllStringSubmatch(model, -1)
	var constant []string
	for _, parts := range equations {
		if parts[2] != "" || parts[1] == armed {
			constant = append(constant, parts[1])
		}
	}
	switch {
	case len(equations) == 0:
		return nil
	case !b.settings.ModelError:
		lines = append(lines, "exact all")
	case len(constant) > 0:
		lines = append(lines, "exact "+strings.Join(constant, ", "))
	}
	if b.anySettles() {
		lines = append(lines, "steady all")
	}
	return lines
}

var (
	nameInText = regexp.MustCompile(`[a-zA-Z_][\w.]*`)
	definition = regexp.MustCompile(`^([\w.]+) = (.*)`)
	// aside is what a statement has besides its formulas.
	aside = regexp.MustCompile(`^observe \S+|#.*`)
)

// unusedEstimates returns those that the statements of a study do not use, whether directly or through its definitions.
func (b *builder) unusedEstimates(lines []string) (unused []string) {
	definitions, used := map[string]string{}, map[string]bool{}
	var pending []string
	for _, line := range lines {
		line = aside.ReplaceAllString(line, "")
		if parts := definition.FindStringSubmatch(line); parts != nil {
			definitions[parts[1]] = parts[2]
		} else {
			pending = append(pending, line)
		}
	}
	for k := 0; k < len(pending); k++ {
		for _, name := range nameInText.FindAllString(pending[k], -1) {
			if !used[name] {
				used[name], pending = true, append(pending, definitions[name])
			}
		}
	}
	for _, p := range b.parameters {
		if p.estimated && !used[b.estimates[p]] {
			unused = append(unused, b.estimates[p])
		}
	}
	return unused
}

var lineOfFault = regexp.MustCompile(`line (\d+), column \d+`)

// inStudy returns a fault of the study that was made, with the statement at fault, as the user has not seen the text.
func inStudy(path, study string, err error) error {
	lines := strings.Split(study, "\n")
	if parts := lineOfFault.FindStringSubmatch(err.Error()); parts != nil && !errors.As(err, new(*series.ParseError)) {
		if n, _ := strconv.Atoi(parts[1]); n >= 1 && n <= len(lines) {
			return fmt.Errorf("%s gives a study with the statement %.200q: %w", path, lines[n-1], err)
		}
	}
	return fmt.Errorf("%s gives a study with a fault: %w", path, err)
}
