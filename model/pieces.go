package model

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/assim/assim/internal/calculus/expr"
)

// switching is a model with switches in time that are too many, or too irregular, to be listed by BreakTimes.
type switching interface {
	// finder returns a bound finder of them, or nil if there are none.
	finder() *expr.Finder
}

func finderOf(m Model) *expr.Finder {
	if s, ok := m.(switching); ok {
		return s.finder()
	}
	return nil
}

// maxCrossings bounds the switches between two times of a simulation, and so its memory.
const maxCrossings = 1 << 21

// piece is a stretch on which the field is smooth in time.
type piece struct {
	from, to float64
	// From first to last the field is on this piece's side of the switches at its ends, in spite of rounding.
	first, last float64
}

// cutter cuts the intervals of a simulation into pieces.
type cutter struct {
	breaks []float64 // those still to come
	finder *expr.Finder
	points []expr.Crossing
	pieces []piece
}

// cut returns the pieces of the next interval.
func (c *cutter) cut(ctx context.Context, from, to float64) ([]piece, error) {
	c.points, c.pieces = c.points[:0], c.pieces[:0]
	margin := func(t float64) float64 { return 4 * epsilon * max(math.Abs(t), to-from) }
	for len(c.breaks) > 0 && c.breaks[0] < from-margin(from) {
		c.breaks = c.breaks[1:]
	}
	for _, t := range c.breaks {
		if t > to+margin(to) {
			break
		}
		c.points = append(c.points, expr.Crossing{Time: t, Margin: margin(t)})
	}
	if c.finder != nil {
		crossings, err := c.finder.Find(ctx, from, to, nil, maxCrossings)
		if err != nil {
			return nil, fmt.Errorf("between t = %.12g and %.12g: %w", from, to, err)
		}
		c.points = append(c.points, crossings...)
		slices.SortFunc(c.points, func(a, b expr.Crossing) int { return cmp.Compare(a.Time-a.Margin, b.Time-b.Margin) })
	}
	next := piece{from, to, from, to}
	for _, point := range c.points {
		before, after := point.Time-point.Margin, point.Time+point.Margin
		switch {
		case before <= next.first:
			next.first = max(next.first, after)
		case after >= next.last:
			next.last = min(next.last, before)
		default:
			c.pieces = append(c.pieces, piece{next.from, point.Time, next.first, before})
			next.from, next.first = point.Time, after
		}
	}
	c.pieces = append(c.pieces, next)
	return c.pieces, nil
}
