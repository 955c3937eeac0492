package defect

import (
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/linalg/dense"
)

// logVolume returns Σ log|det ∂(hu)/∂x1| over a chunk whose Jacobians have been taken. That derivative is
//
//	I - h/6 J1 - h/3 Jm + h²/12 Jm J1.
func (b *builder) logVolume(c action.Chunk) float64 {
	dim, pattern := b.d.Dim, b.plan.Jacobian
	if b.square == nil {
		b.square, b.byRow = make([]float64, dim*dim), make([][]int, dim)
		for e, at := range pattern {
			if at[1] < dim {
				b.byRow[at[0]] = append(b.byRow[at[0]], e)
			}
		}
	}
	var product dense.LogProduct
	for k, h := range b.d.Mesh.Steps[c.First:c.End] {
		end, mid := row(b.batch.NodeJacobian, k+1, len(pattern)), row(b.batch.MidJacobian, k, len(pattern))
		clear(b.square)
		for i, entries := range b.byRow {
			line := row(b.square, i, dim)
			line[i] = 1
			for _, e := range entries {
				j, share := pattern[e][1], h*h/12*mid[e]
				line[j] -= h / 6 * (end[e] + 2*mid[e])
				for _, next := range b.byRow[j] {
					line[pattern[next][1]] += share * end[next]
				}
			}
		}
		product.MultiplyDeterminant(b.square, dim)
	}
	return product.Log()
}
