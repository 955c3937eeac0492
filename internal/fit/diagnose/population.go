package diagnose

import (
	"fmt"
	"math"
	"strings"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/posterior"
	"github.com/assim/assim/internal/fit/study"
)

func (x *examiner) isRandom(param posterior.Param) bool {
	return x.Study.Params[param.Param].Role == study.Random
}

// checkPopulation names the spreads and correlations that the data leave open, and the subjects beyond the bounds of their centre.
func (x *examiner) checkPopulation() {
	var spreads, correlations, outside []string
	for _, param := range x.Params {
		stated, value := x.Study.Params[param.Param], x.Mode.Point[param.Index]
		open := param.Confounded || param.Interval == [2]float64{stated.Low, stated.High}
		switch {
		case stated.Role == study.ImpliedSpread && (open || math.IsInf(param.Interval[1], 1)):
			spreads = append(spreads, param.Name)
		case stated.Role == study.ImpliedCorrelation && open:
			correlations = append(correlations, param.Name)
		case stated.Role == study.Random && !x.Fixed() && (value < stated.Low || value > stated.High):
			outside = append(outside, param.Name)
		}
	}
	if spreads != nil {
		x.warn(Unidentifiable, "the data do not determine "+list(spreads),
			fmt.Sprintf("measure each subject more often, or take `each` and what follows it from the estimate of %s",
				strings.TrimSuffix(spreads[0], ".sd")))
	}
	if correlations != nil {
		x.warn(Unidentifiable, "the data leave "+list(correlations)+" open from -1 to 1", "name fewer effects after `correlated`")
	}
	if outside != nil {
		x.warn(Approximate, "the bounds of a random effect hold only its centre, and "+list(outside)+" lie beyond them",
			"to hold every subject, give the effect to a new name and map that into the range, as in `f = 1/(1 + exp(-z))`")
	}
}

// DisplacedTwin is the warning that a population has a mirror image of its fit nearer the guesses, which is decisively less likely.
func DisplacedTwin(l *engine.Layout, twin *engine.Fit) Warning {
	var values []string
	for _, k := range l.Movable() {
		if param := l.Study.Params[k]; !param.Each {
			values = append(values, fmt.Sprintf("%s = %.4g", param.Name, twin.Point[l.Slots.Param[k]]))
		}
	}
	return Warning{
		LocalMinimum,
		"much the same curves come from " + list(values) + ", which is nearer the guesses; only the way in which the subjects " +
			"differ favours this fit",
		"if those values are the plausible ones, make the effects `correlated`, or give bounds with `in [LOW, HIGH]`",
	}
}
