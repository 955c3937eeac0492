package engine

import "github.com/assim/assim/internal/fit/density"

// What all engines must share for their likelihoods to be comparable.
const (
	// FirstSpread is the deviation, in scales, of the prior on a free first state. It is too wide to
	// move a state that the data see, and keeps one that they barely see within reach of its linearisation.
	FirstSpread = 30
	// DiffuseRatio is how many times its column's variance a prediction's must be, for that prior to rule it.
	DiffuseRatio = 4
)

// Density returns that of the column about a path that may stray below zero.
func (c *Column) Density() density.Family { return c.rounded }
