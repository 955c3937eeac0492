package shooting

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/linalg/dense"
)

// gram holds a vector for some slots, whose inner products are the information. Each has the derivative of every prediction
// over its deviation, and then that of the logarithm of its variance over the root of two.
type gram struct {
	rows    int
	slots   []int
	vectors []float64
}

func (g *gram) reset(rows int) { g.rows, g.slots, g.vectors = rows, g.slots[:0], g.vectors[:0] }

// add returns the two halves of a new vector of zeros.
func (g *gram) add(slot int) (byMean, byVariance []float64) {
	g.slots, g.vectors = append(g.slots, slot), append(g.vectors, make([]float64, 2*g.rows)...)
	return g.vector(len(g.slots) - 1)[:g.rows], g.vector(len(g.slots) - 1)[g.rows:]
}

func (g *gram) vector(k int) []float64 { return g.vectors[2*k*g.rows:][:2*g.rows] }

// fold moves the second half of each vector to the first, as its effect on these standardised innovations.
// The average information has that form, so the vectors of both kinds can then be multiplied.
func (g *gram) fold(innovations []float64) {
	squares := dense.Dot(innovations, innovations)
	if squares == 0 {
		return
	}
	scale := math.Sqrt(float64(g.rows) / squares)
	for vector := range slices.Chunk(g.vectors, 2*g.rows) {
		for index, innovation := range innovations {
			vector[index] += scale * innovation * vector[g.rows+index]
		}
		clear(vector[g.rows:])
	}
}

// addTo adds the inner products to the lower triangle of a curvature.
func (g *gram) addTo(curvature []float64, width int) {
	for a, first := range g.slots {
		for b, second := range g.slots[:a+1] {
			curvature[max(first, second)*width+min(first, second)] += dense.Dot(g.vector(a), g.vector(b))
		}
	}
}
