package diagnose

import (
	"fmt"

	"github.com/assim/assim/internal/fit/posterior"
	"github.com/assim/assim/internal/fit/start"
)

const closerGuesses = "give closer guesses, or bounds with `in [LOW, HIGH]`"

func (x *examiner) checkRivals() {
	const most = 3
	for _, rival := range x.Rivals[:min(len(x.Rivals), most)] {
		var values []string
		for _, param := range x.Params {
			value := rival.Point[param.Index]
			if outside := value < param.Interval[0] || value > param.Interval[1]; outside && !x.isRandom(param) {
				values = append(values, fmt.Sprintf("%s = %.4g", param.Name, value))
			}
		}
		opening := "another minimum fits nearly as well"
		if x.Effects != nil && rival.Value < x.Mode.Value {
			opening = "the guesses chose this fit over its mirror image, which has much the same curves and is not decisively more likely"
		}
		x.warn(LocalMinimum, fmt.Sprintf("%s, with %s and a negative log-likelihood of %.6g", opening, list(values), x.NLL(rival)),
			"if it is not plausible, rule it out with `in [LOW, HIGH]` after an `estimate`")
	}
}

// checkSearch gives the gravest reason to think that a better fit exists.
func (x *examiner) checkSearch(outcome *start.Outcome) {
	// A descent that ran out of trials is harmless if it has less than this left to gain.
	const harmless = 0.1
	switch {
	case x.Mode.Stalled:
		x.warn(LocalMinimum, "the likelihood has steps, so the search stopped at one and the intervals come from its curvature alone",
			"if an observer or an equation has a corner such as min(x, 10), round it off, or empty the cells at which a sensor saturates")
	case outcome.Above > 0:
		x.warn(LocalMinimum,
			fmt.Sprintf("another start ended with a negative log-likelihood that is lower by %.3g, "+
				"but a more accurate integration did not confirm it, so a better fit may exist", outcome.Above), closerGuesses)
	case x.StillRising || !x.Mode.Converged && x.Mode.Gap > harmless:
		x.warn(LocalMinimum, "the likelihood was still rising when the search ended", closerGuesses)
	case outcome.Shortfall > 0:
		x.warn(LocalMinimum,
			fmt.Sprintf("the best fit of %d starts explains little: its predictions miss by %.2g times as much as those of "+
				"an autoregression that knows no equations, and its intervals come from the curvature alone",
				outcome.Starts, outcome.Shortfall),
			"give closer guesses or bounds, or check the equations")
	case outcome.Lost:
		x.warn(LocalMinimum, "another start followed the data far better, but no most likely path with model error was found from it",
			"try `exact all`, or give closer guesses")
	case outcome.Plateau:
		x.warn(LocalMinimum, "some parameters have no effect on this fit, which misses the data by more than an autoregression does, "+
			"so a better one may lie far from it", "give closer guesses or bounds, or check the equations")
	case outcome.Unconfirmed:
		x.warn(LocalMinimum,
			fmt.Sprintf("only %d of %d starts led to this fit, so a better one may exist", outcome.Agreed, outcome.Starts),
			"allow more time, or "+closerGuesses)
	}
}

// checkProfiles names the intervals that are Wald's, though a profile was wanted.
func (x *examiner) checkProfiles() {
	names := map[posterior.Obstacle][]string{}
	for _, param := range x.Params {
		names[param.Unprofiled] = append(names[param.Unprofiled], param.Name)
	}
	if jagged := names[posterior.Jagged]; jagged != nil {
		x.warn(LocalMinimum,
			"the likelihood is jagged about this fit, so a better one may exist, and the intervals of "+list(jagged)+
				" come from its curvature alone",
			"give the first values of hidden states, or bounds with `in [LOW, HIGH]`")
	}
	if unfinished := names[posterior.OutOfWork]; unfinished != nil {
		x.warn(Approximate,
			"the profiles of "+list(unfinished)+" were not finished in the time or the work allowed, so their intervals are Wald's",
			"those hold if the likelihood is about quadratic, which Inference.Profile and profiles.png show")
	}
}
