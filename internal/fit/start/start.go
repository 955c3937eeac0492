// Package start finds the best fit of a study from its equations and data alone, by multistart over any engine.
//
// Proposers take turns to run a start, first from the guesses and then from seeded draws about them. A start that ends
// near the best so far is taken down the likelihood. The search stops when starts agree on a fit, and the less its
// residuals look like noise, the more must agree. See docs/starts.md.
package start

import (
	"context"
	"time"

	"github.com/assim/assim/internal/fit/engine"
)

// Settings holds the user's budget for a search. The zero value is the default.
type Settings struct {
	// Deadline, unless zero, is when the search must have its outcome. An unsettled search goes on until then.
	// Without one, counted work ends the search, so that it gives the same on every run.
	Deadline time.Time
	// Starts is the least number of starts.
	Starts int
	// Seed chooses the random starts.
	Seed uint64
	// Progress, if not nil, is called with the number of starts so far and the best fit.
	// That may be a fit of the exact equations, whose point has no intensities.
	Progress func(starts int, best *engine.Fit)
}

// Plan says how a study is searched.
type Plan struct {
	Layout *engine.Layout
	Method engine.Method
	// Guess, unless nil, has the guesses and a first path. It is the first candidate.
	Guess *engine.Fit
	// Proposers take turns, in this order.
	Proposers []Proposer
	// Local says that each start is one local descent. Such starts run at the same time, and must confirm each other.
	// Otherwise each is a search of its own. They run in turn, and the first that explains the data suffices.
	Local bool
	// Explorer, unless nil, takes over from the Proposers.
	Explorer Explorer
	// Mirrors each run once at the end, from the best fit, to look for another that is as good.
	Mirrors []Proposer
	// Exact, unless nil, returns the plan for the study without its unknown model error, which is then a candidate.
	Exact func(*engine.Layout) Plan
	// Adopter is needed by the plan that Exact returns. It starts from the Leader's path, which may have model error.
	Adopter Proposer
}

// Proposer runs starts of one kind. It serves one goroutine, unless the Plan is Local.
type Proposer interface {
	// Propose returns a fit near a minimum, from which the descent on the likelihood can go on.
	// If the context ends, the error may come with how far it came.
	Propose(ctx context.Context, a Attempt) (*engine.Fit, error)
}

// Specialist is a Proposer that takes its turn only in some states of a search.
type Specialist interface {
	Proposer
	// Suits reports whether a start may help, given the assessment of the best fit so far.
	Suits(best Assessment) bool
}

// Costly is a Proposer whose starts may take far longer than those of the first in the Plan. It waits until they are worth that.
type Costly interface {
	Proposer
	// Cost estimates the work of a start. It is infinite if there is no room for one.
	Cost() float64
}

// Attempt describes one start.
type Attempt struct {
	// Turn counts the earlier starts of this proposer.
	Turn int
	Seed uint64
	// Point has the parameters to start from. At the first turn they are the guesses.
	Point []float64
	// Leader is the best fit so far, or nil if none explains the data.
	Leader *engine.Fit
	// Best is the assessment of the best fit so far.
	Best Assessment
	// MaxSteps is how many steps of the integrator one descent may take.
	MaxSteps int
	// Spend adds work to the search's count, in the units of engine.Engine.Work.
	Spend func(work float64)
}

// Reason says why a search ended, in the words that the user sees.
type Reason string

// The reasons.
const (
	NothingToSearch Reason = "there was nothing to search for"
	NoiseLeft       Reason = "the residuals look like noise"
	StartsAgree     Reason = "the starts agree"
	Explained       Reason = "the fit explains the data"
	OutOfStarts     Reason = "the limit on starts was reached"
	OutOfWork       Reason = "the limit on work was reached"
	OutOfTime       Reason = "the time was up"
	Cancelled       Reason = "the search was cancelled"
)

// Settled reports whether a search ended by its own rule, and not at a limit.
func (r Reason) Settled() bool {
	return r == NothingToSearch || r == NoiseLeft || r == StartsAgree || r == Explained
}

// Outcome is what a search found.
type Outcome struct {
	// Layout is that of Best and Others. If model error gains nothing significant, it is that of the study without it.
	Layout *engine.Layout
	Best   *engine.Fit
	// Others holds the other minima of the same function, the best first.
	Others []*engine.Fit
	// WithError is the best fit with model error, if one was found and Best is not it. It has the study's own layout.
	WithError *engine.Fit
	// Likelihood, unless nil, is that of Best as an engine.Maximiser gives it.
	Likelihood *float64
	// Ends has the negative log-likelihood at which each start ended, sorted. The first is that of Best,
	// and the others lie above it by as much as their objectives do, priors included. A start that failed has none.
	Ends   []float64
	Reason Reason
	// Of the Starts, Agreed came as low as Best.
	Starts, Agreed int
	// Unconfirmed says that those are few, and that the residuals do not speak for Best, or cannot with so many parameters.
	Unconfirmed bool
	// Above is how far Best lies above the end of some start, if that is more than a less accurate integration explains.
	Above float64
	// Plateau says that Best misses much of the signal, and that a parameter has no effect on it.
	Plateau bool
	// Lost says that a start came to a far better path, from which the descent on the likelihood failed.
	Lost bool
	// Shortfall is how many times as far Best misses the data as an autoregression does.
	// It is zero unless Best explains little of them.
	Shortfall float64
}

// Run searches. If the context ends, the error comes with the best fit so far.
// That is at worst the Guess, whose likelihood and levels are NaN if there was no time to find them.
func Run(ctx context.Context, plan Plan, settings Settings) (*Outcome, error) {
	budget, release := newBudget(ctx, settings)
	defer release()
	s := newSearch(budget, plan)
	if exact := ExactLayout(plan.Layout); plan.Exact != nil && exact != nil {
		first := newSearch(budget, plan.Exact(exact))
		if !first.needsOrdinaryStarts() {
			first.explore(0.5) // the search with model error has the other half of the time
		}
		return s.compareWith(first)
	}
	s.admitGuess()
	return s.complete()
}
