// Package diagnose finds the reasons to doubt a fit, and holds the wording of every warning.
package diagnose

import (
	"fmt"
	"slices"
	"strings"
)

// Warning is a reason to doubt a result.
type Warning struct {
	Kind Kind
	// Evidence says what was seen, and Advice what to change.
	Evidence, Advice string
}

// Message returns the warning as the user reads it.
func (w Warning) Message() string {
	if w.Advice == "" {
		return w.Evidence
	}
	return w.Evidence + "; " + w.Advice
}

// Kind tells warnings apart. Package oos exports the kinds, and says what they mean.
type Kind string

// The kinds.
const (
	AtBound             Kind = "at-bound"
	FailedWeights       Kind = "failed-weights"
	CorrelatedResiduals Kind = "correlated-residuals"
	NoiseLevel          Kind = "noise-level"
	Unbalanced          Kind = "unbalanced"
	Interpolating       Kind = "interpolating"
	EmptyRows           Kind = "empty-rows"
	EmptyColumn         Kind = "empty-column"
	Outlier             Kind = "outlier"
	LocalMinimum        Kind = "local-minimum"
	Unidentifiable      Kind = "unidentifiable"
	Biased              Kind = "biased"
	RepeatedRows        Kind = "repeated-rows"
	Input               Kind = "input"
	Approximate         Kind = "approximate"
)

// list joins some names for a message.
func list(names []string) string {
	const most = 8
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}

// median sorts the values.
func median(values []float64) float64 {
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

// mostFollowed is the sensitivity above which a fit has learnt next to nothing from its model.
const mostFollowed = 0.9

func square(x float64) float64 { return x * x }
