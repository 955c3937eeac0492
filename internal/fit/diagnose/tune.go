package diagnose

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/linalg/weight"
	"github.com/assim/assim/model/series"
)

// Tuning is the evidence about the weights that oos.Tune, Sweep or Evaluate scored.
type Tuning struct {
	// Outputs are the best fit's. The first Skip rows are not scored, and Count values are.
	Data    *series.Series
	Outputs *mat.Dense
	Skip    int
	Count   float64
	// Distance returns the mean of rᵀWr over the best fit's residuals, for any W.
	Distance func(w *weight.Matrix) float64

	// White says that the noise is taken to be white.
	White bool
	// Declared is the tracking error that the declared noise alone would give, or zero if none is declared.
	Declared float64
	// Unbalanced says that the declared covariance is not proportional to R⁻¹.
	Unbalanced bool

	Best     Score
	Curve    []Score
	Failures []Failure
	// Groups, Penalty and S are the best point's weights of groups, its penalty in Cp, and its sensitivity matrix if it has one.
	Groups  []float64
	Penalty float64
	S       *mat.Dense
	// Tuned says that a search found the best point. Below and Above say that the minimum may lie beyond it on that side.
	Tuned, Below, Above bool
	// LooseGroups lists the groups whose weight ran to a bound.
	LooseGroups []int

	// Problem and Fit are nil unless the scheme is variational.
	Problem *problem.Problem
	Fit     *problem.Fit
	// NearlyPerfect says that the model error takes up less than one degree of freedom.
	NearlyPerfect bool
	// Incomplete says that the fit does not reach all the empty rows around the data.
	Incomplete bool
	// OfParams holds the warnings that the estimation of the parameters gave.
	OfParams []Warning
}

// Score describes the fit at one weight, as oos.Point does.
type Score struct{ Logit, Tracking, Sensitivity, ModelError float64 }

// Failure is a weight that gave no score.
type Failure struct {
	Logit float64
	Err   error
}

// Tune returns the warnings about a choice of weights. Their advice says what to change in the Go call.
func Tune(t *Tuning) []Warning {
	return slices.Concat(
		t.checkBounds(), t.checkFailures(), t.checkStarts(), t.OfParams, t.checkDetermined(),
		t.checkReach(), EmptyColumns(t.Data),
		t.checkWhiteness(), t.checkLevel(), t.checkProportions(), t.checkOutliers(), t.checkSensitivity(),
	)
}

func (t *Tuning) checkBounds() (warnings []Warning) {
	warn := func(evidence, advice string) { warnings = append(warnings, Warning{AtBound, evidence, advice}) }
	logit := t.Best.Logit
	switch {
	case t.Below && t.Above:
		warn(fmt.Sprintf("logit %.4g has no scored neighbour that is worse, so it need not be a minimum", logit), "")
	case t.Below && len(t.Failures) > 0 && t.Failures[0].Logit < logit:
		warn(fmt.Sprintf("the least score is at logit %.4g, below which the fits failed", logit), "a lower one may be better")
	case t.Below:
		warn(fmt.Sprintf("the least score is at the low end of the weights, logit %.4g", logit),
			"that is right if the model is as good as perfect, and otherwise a lower logit may be better")
	case t.Above:
		warn(fmt.Sprintf("the least score is at the high end of the weights, logit %.4g", logit),
			"a higher one may be better, or the model adds little to the data")
	}
	for _, g := range t.LooseGroups {
		warn(fmt.Sprintf("the score has no minimum in the weight of group %d, which stopped at %.3g", g, t.Groups[g]),
			"a high one means that the group's equations or columns are as good as exact")
	}
	return warnings
}

func (t *Tuning) checkFailures() []Warning {
	if len(t.Failures) == 0 {
		return nil
	}
	var logits []string
	for _, f := range t.Failures {
		logits = append(logits, fmt.Sprintf("%.4g", f.Logit))
	}
	last := t.Failures[len(t.Failures)-1].Err
	return []Warning{{FailedWeights, fmt.Sprintf("there is no score at logit %s; the last of them: %v", list(logits), last), ""}}
}

// checkStarts passes on the solver's own doubt of its minimum.
func (t *Tuning) checkStarts() []Warning {
	if t.Fit == nil || !t.Fit.Doubt.Raised() {
		return nil
	}
	return []Warning{{LocalMinimum, t.Fit.Doubt.Evidence(), t.Fit.Doubt.Advice()}}
}

func (t *Tuning) checkReach() []Warning {
	if !t.Incomplete {
		return nil
	}
	return []Warning{{EmptyRows,
		"the fit does not reach all the empty rows before or after the data, so its states or bands are NaN there",
		"drop the furthest of them"}}
}

// EmptyColumns warns of each column without a value, whose fit rests on the model alone.
func EmptyColumns(data *series.Series) (warnings []Warning) {
	rows, columns := data.Values.Dims()
	for j := range columns {
		k := 0
		for k < rows && math.IsNaN(data.Values.At(k, j)) {
			k++
		}
		if k == rows {
			warnings = append(warnings, Warning{EmptyColumn,
				columnName(data, j) + " has no values, so its fit rests on the model and the other columns alone",
				"fill it, or leave it out"})
		}
	}
	return warnings
}

// columnName names column j of the data in a message.
func columnName(data *series.Series, j int) string {
	if j < len(data.Names) {
		return fmt.Sprintf("column %d (%q)", j, data.Names[j])
	}
	return fmt.Sprintf("column %d", j)
}

func (t *Tuning) checkSensitivity() []Warning {
	const half = 0.5
	sensitivity := t.Best.Sensitivity
	estimated := t.Fit != nil && len(t.Fit.Params) > 0
	switch {
	case !t.Tuned:
	case estimated && sensitivity > half && t.persistentModelError():
		return []Warning{{Interpolating,
			fmt.Sprintf("the best fit has a sensitivity of %.2f, so the model explains little", sensitivity),
			"the parameters may lie in a poor local minimum, so try other starting values"}}
	case sensitivity > mostFollowed:
		return []Warning{{Interpolating,
			fmt.Sprintf("the best fit has a sensitivity of %.2f, so it nearly passes through the data", sensitivity),
			"the model error outweighs the noise, or the noise is correlated in time"}}
	}
	return nil
}
