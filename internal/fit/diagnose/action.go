package diagnose

import (
	"fmt"

	"github.com/assim/assim/internal/fit/diagnose/doubt"
)

// These are the warnings that only the action engine and its starts can give about a study.

// Unfinished warns that the search ended before any fit had a likelihood.
func Unfinished() Warning {
	return Warning{Approximate,
		"the time was up before the first start ended, so the fit is rough and has no intervals or bands", "allow more time"}
}

// DoubtfulPath warns that a stretch of a study's path may be a poor minimum.
func DoubtfulPath(d doubt.Doubt) Warning {
	return Warning{LocalMinimum, d.Evidence(), "check the fit, and observe more or give closer guesses"}
}

// MatrixFree is the cause when a study is too large for an engine with a likelihood.
func MatrixFree() Cause {
	return Cause{"the matrix-free engine has no likelihood", "estimate them on a part of the system"}
}

// AssumedStarts warns that the first values of some states, at a time, come mostly from a prior that was estimated from the others.
func AssumedStarts(names []string, time float64) Warning {
	return Warning{Unidentifiable,
		"the data say little of the first values of " + list(names) +
			", so the estimates and the bands take those to be as near their states' usual levels as the others are",
		fmt.Sprintf("if one may start far off, observe it, or add a line like `%s(%.12g) = VALUE`", names[0], time)}
}
