package oos

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/bvp"
)

// groupReach bounds how far a group's weight moves: a factor of 1e6 either way.
const groupReach = 14

// position returns the logit followed by the groups' weights.
func position(p Point) []float64 { return append([]float64{p.Logit}, p.Groups...) }

// tuneGroups searches along each weight in turn, and then along the moves of the
// latest rounds, which line up with a slanting valley.
func (t *tuner) tuneGroups(ctx context.Context) (end outcome, err error) {
	const mostRounds = 12
	size := 1 + len(t.groups)
	var moves [][]float64
	for range mostRounds {
		from := sample{Point: &t.best.Point}
		end = outcome{}
		var l *line
		// The logit comes last, so that the curve passes through the best point.
		for axis := size - 1; axis >= 0; axis-- {
			direction := make([]float64, size)
			direction[axis] = 1
			if l, err = t.searchAlong(ctx, direction); err != nil {
				return end, err
			}
			if axis == 0 {
				end.below, end.above = l.open(below), l.open(above)
			} else if l.open(below) || l.open(above) {
				end.looseGroups = slices.Insert(end.looseGroups, 0, axis-1)
			}
		}
		move := position(t.best.Point)
		floats.Sub(move, position(*from.Point))
		length := floats.Norm(move, math.Inf(1))
		if length <= l.tolerance || l.level(from, sample{Point: &t.best.Point}) {
			break
		}
		floats.Scale(1/length, move)
		moves = append(moves[max(0, len(moves)-len(t.groups)+1):], move)
		for _, direction := range moves {
			if _, err = t.searchAlong(ctx, direction); err != nil {
				return end, err
			}
		}
	}
	return end, nil
}

// searchAlong minimises on the line through the best point.
func (t *tuner) searchAlong(ctx context.Context, direction []float64) (*line, error) {
	origin, start := position(t.best.Point), t.best.Point
	bounds := [2]float64{math.Inf(-1), math.Inf(1)}
	for i, d := range direction {
		limits := t.bounds
		if i > 0 {
			limits = [2]float64{t.groups[i-1] - groupReach, t.groups[i-1] + groupReach}
		}
		if d != 0 {
			a, b := (limits[below]-origin[i])/d, (limits[above]-origin[i])/d
			bounds = [2]float64{max(bounds[below], min(a, b, 0)), min(bounds[above], max(a, b, 0))}
		}
	}
	l := t.newLine(func(x float64) (*Point, error) {
		at := floats.AddScaledTo(make([]float64, len(origin)), origin, x, direction)
		return t.try(ctx, t.runner, bvp.Weights{Logit: at[0], Groups: at[1:]})
	}, bounds)
	l.samples = []sample{{0, &start}}
	_, err := l.minimize()
	return l, err
}
