package oos

import (
	"math"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/start"
)

// keepAmountsPositive marks as positive the states of a study that are amounts, if the outcome of its search has model error.
// It reports whether that outcome takes one below zero, so that the search must be run again.
func keepAmountsPositive(layout *engine.Layout, outcome *start.Outcome) (again bool) {
	if outcome.Layout.Exact() || math.IsNaN(outcome.Best.Value) {
		return false
	}
	amounts := outcome.Layout.Amounts(outcome.Best)
	for i, amount := range amounts {
		layout.Study.States[i].Positive, outcome.Layout.Study.States[i].Positive = amount, amount
	}
	return outcome.Best.Leaves(amounts)
}
