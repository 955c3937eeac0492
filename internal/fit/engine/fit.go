package engine

import (
	"fmt"
	"math"
	"slices"

	"github.com/assim/assim/internal/calculus/trust"
)

// Objective is a function to descend on.
type Objective int

// The objectives. Values can be compared only within one, but Single and Multiple are the same function.
const (
	// Rough is the sum of rough residuals along a solution of the equations.
	Rough Objective = iota
	// Relaxed is the like sum along a path that may jump at each node, for a price.
	Relaxed
	// Matched is that sum with the defects of a difference scheme for jumps, so it needs no integration.
	Matched
	// Noise is the density of the data about a fixed path.
	Noise
	// Single is that density along a solution, which is found by single shooting.
	Single
	// Multiple finds the solution by multiple shooting, which a chaotic model needs.
	Multiple
	// Marginal is the density of the data with the path integrated out.
	Marginal
	// Levels is Marginal with the model linearised about a fixed path.
	Levels
)

func (o Objective) fitsSignal() bool    { return o != Noise && o != Levels }
func (o Objective) FitsNoise() bool     { return o != Rough && o != Relaxed && o != Matched }
func (o Objective) HasModelError() bool { return o == Marginal || o == Levels }

// Fit is a point with its paths. A descent returns a new one, so fits can be shared.
type Fit struct {
	Objective Objective
	Point     []float64
	// States has the path of each experiment, by nodes.
	States [][]float64
	// Scale is the magnitude of each state.
	Scale []float64
	// Shares, unless nil, replaces Scale as the size of each state's part in a pooled model error.
	Shares []float64
	// Jump is, for Relaxed and Matched, the jump at a node that costs as much as a rough residual of one,
	// in a state's own deviations.
	// For Multiple it is the slack, and usually zero.
	Jump float64
	// Tolerance is that of the integrator. Zero lets the objective choose.
	Tolerance float64
	// Diffuse marks, for Marginal, each experiment's values that only serve to fix its first state.
	// Nil lets the descent choose.
	Diffuse [][]bool
	// Usual, unless nil, replaces the vague prior on the free first states. No value is then diffuse on their account.
	Usual *Usual
	// Tuning, unless nil, is what the engine has chosen for itself. Only that engine reads it, and it never changes.
	Tuning fmt.Stringer

	// Subjects, unless nil, has the modes of a population, from which a descent predicts those of the next point.
	Subjects []*Subject

	// The rest is set by a descent, as in trust.Result.

	Value, Gap         float64
	Converged, Stalled bool
	Model              *trust.Quadratic
	// CurvedAt is, for Single, the point at which the curvature of the Model was found.
	CurvedAt []float64
	// Factor is the common factor σ² of a study with fixed proportions, and one for any other.
	Factor float64
}

// Usual is a normal prior on the first value of each state, which a start has estimated from the data. It never changes.
type Usual struct{ Means, Deviations []float64 }

// FirstPrior returns the normal prior on a free first state of an experiment, at a point.
func (l *Layout) FirstPrior(f *Fit, point []float64, experiment, state int) (mean, deviation float64) {
	if f.Usual != nil {
		return f.Usual.Means[state], f.Usual.Deviations[state]
	}
	if slot := l.Slots.First[state]; slot != None {
		mean = point[l.Shape.Index(experiment, slot)]
	}
	return mean, FirstSpread * f.Scale[state]
}

// As returns a copy of the fit, with a point of its own, from which to descend on an objective.
func (f *Fit) As(objective Objective) *Fit {
	next := *f
	next.Point = slices.Clone(f.Point)
	if objective != f.Objective {
		next.Objective, next.Tolerance, next.Model = objective, 0, nil
	}
	return &next
}

// Intensity returns the q of a state's model error, or zero if that is not an unknown.
func (l *Layout) Intensity(f *Fit, state int) float64 {
	if l.Slots.Error[state] == None {
		return 0
	}
	return f.Point[l.Slots.Error[state]] * square(l.Amplitude(f, state))
}

// Amplitude returns the root of a state's intensity when its Error slot is one.
// That is its Share, or the root mean square of those of its family.
func (l *Layout) Amplitude(f *Fit, state int) float64 {
	kin := l.kin[state]
	if len(kin) < 2 {
		return f.Share(state)
	}
	squares := 0.0
	for _, i := range kin {
		squares += square(f.Share(i))
	}
	return math.Sqrt(squares / float64(len(kin)))
}

// Share returns the size of a state's part in the model error.
func (f *Fit) Share(state int) float64 {
	if f.Shares != nil {
		return f.Shares[state]
	}
	return f.Scale[state]
}

// NegligibleError is the value of an Error slot at which model error, over a whole
// experiment, adds about as much to a state as the noise does to the most precise column.
func (l *Layout) NegligibleError(point []float64) float64 {
	return square(l.precision(point)) / l.Span
}

// precision is the least noise level relative to its column's magnitude, or else the nominal one.
func (l *Layout) precision(point []float64) float64 {
	least := NominalNoise * l.Contrast
	for c, column := range l.Columns {
		if slot := l.Slots.Level[c]; slot != None && column.leastLevel != leastDispersion {
			least = min(least, math.Sqrt(point[slot])*LeastNoise/column.leastLevel)
		}
	}
	return least
}
