// Package start finds the best fit of a study from its equations and data alone.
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
	Progress func(starts int, best *engine.Fit)
}

// Proposer runs starts of one kind. It serves one goroutine.
type Proposer interface {
	// Propose returns a fit near a minimum, from which the descent on the likelihood can go on.
	// If the context ends, the error may come with how far it came.
	Propose(ctx context.Context, a Attempt) (*engine.Fit, error)
}

// Attempt describes one start.
type Attempt struct {
	// Turn counts the earlier starts of this proposer.
	Turn int
	Seed uint64
	// Point has the parameters to start from.
	Point []float64
	// Leader is the best fit so far, or nil.
	Leader *engine.Fit
}

// Reason says why a search ended, in the words that the user sees.
type Reason string

// Outcome is what a search found.
type Outcome struct {
	Best *engine.Fit
	// Others holds the other minima of the same function, the best first.
	Others []*engine.Fit
	// Ends has the negative log-likelihood at which each start ended, sorted.
	Ends   []float64
	Reason Reason
	// Of the Starts, Agreed came as low as Best.
	Starts, Agreed int
	// Unconfirmed says that those are few, and that the residuals do not speak for Best.
	Unconfirmed bool
	// Plateau says that Best misses much of the signal, and that a parameter has no effect on it.
	Plateau bool
	// Lost says that a start came to a far better path, from which the descent on the likelihood failed.
	Lost bool
	// Shortfall is how many times as far Best misses the data as an autoregression does.
	// It is zero unless Best explains little of them.
	Shortfall float64
}
