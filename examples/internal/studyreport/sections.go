package studyreport

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/assim/assim/internal/base/member"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/study"
)

// section is a part of the page with a table, which may be empty.
type section struct {
	Title, Reading string
	Head           []string
	Rows           [][]string
	// Folded has the groups of rows that open on request.
	Folded []folded
	// Code is shown as it is, below the table.
	Code string
}

type folded struct {
	Summary string
	Rows    [][]string
}

// sections leaves out those that have no title, as they do not apply to the fit.
func (r Report) sections() []section {
	all := []section{r.estimates(), r.effects(), r.derived(), r.noise(), r.modelError(), r.suggestions(), r.alternatives(), r.criteria()}
	return slices.DeleteFunc(all, func(s section) bool { return s.Title == "" })
}

// fold moves the rows of each long run of names such as ka[1], ka[2] out of the table, behind a summary of their values.
func (s *section) fold(values []float64) {
	const longest = 16
	stem := func(row []string) string {
		stem, _, _ := strings.Cut(row[0], "[")
		return stem
	}
	rows := s.Rows
	s.Rows = nil
	for len(rows) > 0 {
		count := 1
		for count < len(rows) && stem(rows[count]) == stem(rows[0]) {
			count++
		}
		if sorted := slices.Sorted(slices.Values(values[:count])); count > longest {
			summary := fmt.Sprintf("%s: %d values from %.4g to %.4g, with a median of %.4g",
				stem(rows[0]), count, sorted[0], sorted[count-1], (sorted[(count-1)/2]+sorted[count/2])/2)
			s.Folded = append(s.Folded, folded{summary, rows[:count]})
		} else {
			s.Rows = append(s.Rows, rows[:count]...)
		}
		rows, values = rows[count:], values[count:]
	}
}

// merged joins the neighbouring members of a family whose rows are otherwise the same.
func merged(rows [][]string) (kept [][]string) {
	var first, family string
	for _, row := range rows {
		own, _ := member.Split(row[0])
		if last := len(kept) - 1; last >= 0 && own == family && slices.Equal(kept[last][1:], row[1:]) {
			kept[last][0] = first + " to " + row[0]
			continue
		}
		kept, first, family = append(kept, row), row[0], own
	}
	return kept
}

// figureOf formats a number, which may not have been found.
func figureOf(value float64, digits int) string {
	if math.IsNaN(value) {
		return "not found"
	}
	return strings.NewReplacer("+Inf", "inf", "Inf", "inf").Replace(strconv.FormatFloat(value, 'g', digits, 64))
}

// withZeros is figureOf with the zeros at the end, which tell a reader how well the number is known.
func withZeros(value float64, digits int) string {
	if value == 0 || !valid.Finite(value) {
		return figureOf(value, digits)
	}
	return strings.TrimSuffix(fmt.Sprintf("%#.*g", digits, value), ".")
}

func (r Report) estimates() section {
	if len(r.Params) == 0 {
		return section{}
	}
	s := section{
		Title: "Estimates", Head: []string{"Parameter", "Estimate", "95% interval", "Standard error", "Interval from"},
		Reading: "The interval holds the values that fit the data nearly as well as the estimate. " +
			"One from the profile allows for a lopsided likelihood, while one from the curvature (Wald's) does not. " +
			"An end at inf, or at a bound, is one that the data leave open.",
	}
	var values []float64
	fit := r.fit()
	for k, p := range r.Params {
		value, interval := estimateBy(withZeros, p.Value, r.Inference.Intervals[k])
		method := "curvature"
		switch below, above := fit.Params[k].Followed(0), fit.Params[k].Followed(1); {
		case math.IsNaN(r.Inference.Intervals[k][0]):
			method = ""
		case below && above:
			method = "profile"
		case below:
			method = "profile below, curvature above"
		case above:
			method = "curvature below, profile above"
		}
		s.Rows = append(s.Rows, []string{p.Name, value, interval, withZeros(r.Uncertainty.Params[k], 3), method})
		values = append(values, p.Value)
	}
	s.fold(values)
	return s
}

func (r Report) derived() section {
	if len(r.Inference.Reports) == 0 {
		return section{}
	}
	s := section{
		Title: "Derived values", Head: []string{"Name", "Value", "95% interval"},
		Reading: "These are computed from the estimates, and their intervals allow for the uncertainty of all of them together.",
	}
	var values []float64
	for _, derived := range r.Inference.Reports {
		value, interval := estimateBy(withZeros, derived.Value, derived.Interval)
		s.Rows, values = append(s.Rows, []string{derived.Name, value, interval}), append(values, derived.Value)
	}
	s.fold(values)
	return s
}

// noises has the name of each, and the meaning of its level.
var noises = map[study.Noise][2]string{
	study.Normal:      {"normal", "standard deviation"},
	study.LogNormal:   {"lognormal", "standard deviation of the logarithm"},
	study.Student:     {"Student's t", "scale"},
	study.Poisson:     {"Poisson", "the variance is the mean"},
	study.NegBinomial: {"negative binomial", "d, in the variance mean + (d·mean)²"},
	study.AR1:         {"autoregressive", "standard deviation"},
	study.Laplace:     {"Laplace", "scale"},
	study.LogLaplace:  {"log-Laplace", "scale of the logarithm"},
}

func (r Report) noise() section {
	s := section{
		Title: "Noise", Head: []string{"Column", "Level", "Noise", "Meaning of the level"},
		Reading: "The level says how far the measurements of a column scatter about the true curve.",
	}
	for _, column := range r.fit().Study.Columns {
		level, meaning := "", noises[column.Noise][1]
		if value, found := r.Inference.Noise[column.Name]; found {
			level = figureOf(value, 3)
		} else if column.Given {
			level = "varies"
		}
		if column.Given {
			meaning += ", as the study gives it"
		}
		s.Rows = append(s.Rows, []string{column.Name, level, noises[column.Noise][0] + r.memory(column.Name), meaning})
	}
	s.Rows = merged(s.Rows)
	return s
}

func (r Report) modelError() section {
	s := section{Title: "Model error"}
	switch {
	case r.Incomplete || len(r.States.Names) == 0:
		return section{}
	case !slices.ContainsFunc(r.States.Names, r.strays) && !r.diffuses():
		s.Reading = "The fit has no model error. The study allows some, but the data do not call for it."
		if !r.fit().AllowsError() {
			s.Reading = "The study takes its equations to be exact. If they are not, the intervals are too narrow."
		}
		return s
	}
	s.Head = []string{"State", "Intensity q"}
	s.Reading = "Each equation is dx = f dt + √q dW, so in a time T its state strays from it by about √(qT). " +
		"An intensity of zero means that the equation is followed exactly."
	for i, name := range r.States.Names {
		intensity := figureOf(r.Inference.ModelNoise[name], 3)
		if r.fit().Study.States[i].Diffused {
			intensity = "stated by the study"
		}
		s.Rows = append(s.Rows, []string{name, intensity})
	}
	s.Rows = merged(s.Rows)
	return s
}

func (r Report) suggestions() section {
	if !r.Suggested || r.Incomplete {
		return section{}
	}
	s, found := section{Title: "Missing terms", Reading: noSuggestion}, r.Inference.Suggestions
	if len(found) == 0 {
		return s
	}
	s.Head, s.Code = []string{"Equation", "Term", "Coefficient", "Gain"}, found[0].Text
	s.Reading = "Each term was added alone, and the gain is how far the negative log-likelihood then fell. " +
		"Several may account for the same fault, so add the first, by the lines below the table, and fit again."
	for _, term := range found {
		s.Rows = append(s.Rows, suggestionRow(term))
	}
	return s
}

func (r Report) alternatives() section {
	others := r.Inference.Alternatives
	if len(others) == 0 {
		return section{}
	}
	s := section{
		Title: "Other fits", Head: []string{"Parameter", "This fit"},
		Reading: "These other values fit the data nearly as well, and the intervals above do not cover them.",
	}
	likelihoods := []string{"negative log-likelihood", figureOf(r.Inference.NLL, 7)}
	for k, other := range others {
		s.Head, likelihoods = append(s.Head, fmt.Sprint("Other ", k+1)), append(likelihoods, figureOf(other.NLL, 7))
	}
	var values []float64
	for k, p := range r.Params {
		row := []string{p.Name, figureOf(p.Value, 4)}
		for _, other := range others {
			row = append(row, figureOf(other.Params[k].Value, 4))
		}
		s.Rows, values = append(s.Rows, row), append(values, p.Value)
	}
	s.fold(values)
	s.Rows = append(s.Rows, likelihoods)
	return s
}

func (r Report) criteria() section {
	in := r.Inference
	s := section{
		Title: "Criteria", Head: []string{"Criterion", "Value"},
		Reading: "The first three compare between studies of the same data, and lower is better. " +
			"AIC and BIC add a penalty for each estimated quantity. " + fmt.Sprintf("The fit took %.2f s", r.Seconds),
		Rows: [][]string{
			{"Negative log-likelihood", figureOf(in.NLL, 7)}, {"AIC", figureOf(in.AIC, 7)}, {"BIC", figureOf(in.BIC, 7)},
			{"Sum of squared residuals", figureOf(in.RSS, 7)}, {"Measured values", strconv.Itoa(in.Values)},
		},
	}
	if in.Stop != "" {
		starts := counted(len(in.Starts), "start")
		s.Reading += fmt.Sprintf(" with the %s engine, and its search ended after %s: %s", r.Solver, starts, in.Stop)
	}
	s.Reading += "."
	return s
}
