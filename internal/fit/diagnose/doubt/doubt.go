// Package doubt says why a least action may be a poor local minimum.
// The solvers raise doubts, so this part of the diagnosis depends on none of them.
package doubt

import "fmt"

// Doubt is what a search has seen of a minimum. The zero value is no doubt.
type Doubt struct {
	Cause Cause
	// Time is where the path is in doubt, for a Burst or a Disagreement.
	Time float64
	// Ratio is a Burst's model error over the usual one.
	Ratio float64
	// Of the other Starts, so many ended Elsewhere in a Disagreement.
	Starts, Elsewhere int
}

// Cause tells doubts apart.
type Cause int

// The causes.
const (
	None Cause = iota
	// Burst is a stretch with far more model error than the rest.
	Burst
	// Disagreement is a stretch where most starts end on other paths.
	Disagreement
	// Unconfirmed is a large action that no second start has reached.
	Unconfirmed
)

// Raised reports whether there is a doubt.
func (d Doubt) Raised() bool { return d.Cause != None }

// Evidence says what was seen.
func (d Doubt) Evidence() string {
	const conclusion = "so the fit may be a poor local minimum there"
	switch d.Cause {
	case Burst:
		return fmt.Sprintf("the model error near t = %.12g is %.0f times the usual, "+
			"which is an outlier or a failure of the model, or else no start found the right trajectory, %s", d.Time, d.Ratio, conclusion)
	case Disagreement:
		return fmt.Sprintf("near t = %.12g, %d of %d other starts ended on other trajectories, %s",
			d.Time, d.Elsewhere, d.Starts, conclusion)
	case Unconfirmed:
		return "no two starts led to it, and its action is more than the scatter of the data explains"
	default:
		return ""
	}
}

// Advice says what the caller of a solver can change, if anything.
func (d Doubt) Advice() string {
	if d.Cause == Burst || d.Cause == Disagreement {
		return "check it, and observe more or give a closer Guess"
	}
	return ""
}

// String joins the Evidence and the Advice.
func (d Doubt) String() string {
	if d.Advice() == "" {
		return d.Evidence()
	}
	return d.Evidence() + "; " + d.Advice()
}
