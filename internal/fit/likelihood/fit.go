package likelihood

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/shooting"
	"github.com/assim/assim/internal/fit/trust"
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
func (o Objective) fitsNoise() bool     { return o != Rough && o != Relaxed && o != Matched }
func (o Objective) hasModelError() bool { return o == Marginal || o == Levels }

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
	// Jump is, for Relaxed and Matched, the jump at a node that costs as much as a rough residual of one, in a state's own swings.
	// For Multiple it is the slack, and usually zero.
	Jump float64
	// Tolerance is that of the integrator. Zero lets the objective choose.
	Tolerance float64
	// Diffuse marks, for Marginal, each experiment's values that only serve to fix its first state.
	// Nil lets the descent choose.
	Diffuse [][]bool

	// The rest is set by a descent, as in trust.Result.

	Value, Gap         float64
	Converged, Stalled bool
	Model              *trust.Quadratic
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

// Swings returns how much each state varies: its standard deviation, but no
// smaller a share of its scale than a tenth of what the data show.
func (p *Problem) Swings(f *Fit) []float64 {
	n := len(f.Scale)
	swings := make([]float64, n)
	for i, scale := range f.Scale {
		var count, sum, squares float64
		for _, path := range f.States {
			for k := i; k < len(path); k += n {
				v := (path[k] - f.States[0][i]) / scale
				count, sum, squares = count+1, sum+v, squares+v*v
			}
		}
		variance := squares/max(1, count) - square(sum/max(1, count))
		swings[i] = scale * math.Sqrt(max(variance, square(p.contrast/10)))
		if f.Objective == Matched && variance < square(p.contrast/10) {
			swings[i] = scale * p.contrast // only its level has been sketched
		}
	}
	return swings
}

// Intensity returns the q of a state's model error.
func (p *Problem) Intensity(f *Fit, state int) float64 {
	if p.Slots.Error[state] == None {
		return 0
	}
	return f.Point[p.Slots.Error[state]] * square(f.share(state))
}

func (f *Fit) share(state int) float64 {
	if f.Shares != nil {
		return f.Shares[state]
	}
	return f.Scale[state]
}

// NegligibleError is the value of an Error slot at which model error, over a whole
// experiment, adds about as much to a state as the noise does to the most precise column.
func (p *Problem) NegligibleError(point []float64) float64 {
	return square(p.precision(point)) / p.Span
}

// precision is the least noise level relative to its column's magnitude, or else the nominal one.
func (p *Problem) precision(point []float64) float64 {
	least := nominalNoise * p.contrast
	for c, column := range p.Columns {
		if slot := p.Slots.Level[c]; slot != None && column.leastLevel != leastDispersion {
			least = min(least, math.Sqrt(point[slot])*leastNoise/column.leastLevel)
		}
	}
	return least
}

// Only returns the problem and the fit of one experiment, on another grid of it. The fit has no States.
func (p *Problem) Only(f *Fit, experiment int, grid *shooting.Grid) (*Problem, *Fit) {
	problem, fit := *p, *f
	problem.Grids, problem.Shape.Blocks = []*shooting.Grid{grid}, 1
	fit.Point, fit.States, fit.Model = make([]float64, p.Shape.Width()), nil, nil
	for slot := range fit.Point {
		fit.Point[slot] = f.Point[p.Shape.Index(experiment, slot)]
	}
	if f.Diffuse != nil {
		fit.Diffuse = f.Diffuse[experiment : experiment+1]
	}
	return &problem, &fit
}
