package oos

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/fit/suggest"
	"github.com/assim/assim/internal/text"
)

// Suggestion is a term that the equation of a state seems to lack.
// It was fitted alone, so several may be rival accounts of one fault.
type Suggestion struct {
	// Term is an expression without spaces, as in the text of a study. The equation gains Coefficient times it.
	State, Term string
	Coefficient float64
	// Gain is the fall of the NLL.
	Gain float64
	// Text has the lines to write in a study: the new equation, and its new estimates.
	// The old right-hand side is "..." unless it is a line of its own in a text.
	Text string
}

func admitSuggestions(l *engine.Layout) error {
	if _, simulator := l.Study.Field.(*simulated); simulator {
		return fault.New(fault.ErrUnsupported, "a simulator has no equations to add a term to; fit it without Suggest")
	}
	return suggest.Admit(l)
}

// suggest adds the suggestions to a result, and a warning if some terms were not tried.
func (d *checker) suggest(ctx context.Context, result *Result, stated *study.Study, settings start.Settings) error {
	in := result.Inference
	warn := func(format string, args ...any) {
		result.Warnings = append(result.Warnings, Warning{WarnApproximate, fmt.Sprintf(format, args...)})
	}
	if in.posterior == nil || math.IsNaN(in.NLL) {
		warn("no missing term was looked for, as the fit is unfinished or has no likelihood; allow more time, or fit fewer rows")
		return nil
	}
	outcome, err := suggest.Find(ctx, stated, in.posterior, settings)
	if err != nil {
		return err
	}
	for _, s := range outcome.Suggestions {
		in.Suggestions = append(in.Suggestions, Suggestion{
			State: d.states[s.State], Term: s.Formula(s.Numbers()), Coefficient: s.Coefficient, Gain: s.Gain, Text: d.linesFor(s.Term),
		})
	}
	if outcome.Untested > 0 {
		warn("the suggestions leave out %d of the terms, which could not be tried: %v", outcome.Untested, outcome.Failure)
	}
	return nil
}

func (d *checker) linesFor(term suggest.Term) string {
	names := d.freeNames(1 + len(term.Shapes))
	added := strings.TrimSuffix(names[0]+"*"+term.Formula(names[1:]), "*1")
	lines := []string{
		fmt.Sprintf("%s' = %s + %s", d.states[term.State], d.rightSide(term.State), added),
		fmt.Sprintf("estimate %s = %.4g", names[0], term.Coefficient),
	}
	for k, number := range term.Numbers() {
		line := fmt.Sprintf("estimate %s = %s", names[1+k], number)
		if term.Shapes[k].Low >= 0 {
			line += " in [0, inf]"
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "\n")
}

// rightSide returns the equation of a state in a form that a sum can follow.
func (d *checker) rightSide(state int) string {
	if d.equations == nil || d.checked.States[state].Family != "" {
		return "..."
	}
	switch source := d.equations.Equations[state].Value.Source; {
	case strings.ContainsAny(source, "\r\n"):
		return "..."
	case strings.ContainsAny(source, "<>≤≥"):
		return "(" + source + ")"
	default:
		return source
	}
}

// freeNames returns some of a1, a2 and so on that the study does not use.
func (d *checker) freeNames(count int) (names []string) {
	for k := 1; len(names) < count; k++ {
		name := "a" + strconv.Itoa(k)
		_, inModel := d.modelParams[name]
		inText := d.equations.Declared(name) != text.Pos{}
		estimated := slices.ContainsFunc(d.Estimate, func(u Unknown) bool { return u.Name == name })
		if !inModel && !inText && !estimated && !slices.Contains(d.states, name) {
			names = append(names, name)
		}
	}
	return names
}
