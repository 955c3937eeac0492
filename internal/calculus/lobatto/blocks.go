package lobatto

import (
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/staircase"
)

// blocks presents the derivatives of Φ_k by its two nodes. With σ = -1 for the left
// node and +1 for the right, J the field's derivative there and M that at the middle,
//
//	∂Φ_k/∂z = σ·I - h/6·J - h/3·M + σ·h²/12·M·J
//	        = σ/3·(I + 2·(I - σ·h/2·M)·(I - σ·h/4·J)).
//
// Wide systems apply the second form and never multiply M by J. The constants that
// widen the state have zero rows in J and M.
type blocks struct{ *Jacobian }

func (b blocks) Fill(dst []float64, k int) {
	n, cols, w := b.Dim, b.Dim+b.Params, b.Factor.Width
	size, h := n*cols, b.Mesh[k+1]-b.Mesh[k]
	three := b.packed[2*k*size:][:3*size]
	left, middle, right := three[:size], three[size:][:size], three[2*size:][:size]
	if w > n {
		clear(dst)
	}
	sixth := h * (1.0 / 6)
	third, twelfth := 2*sixth, sixth*h/2
	for i := range n {
		m, to := middle[i*cols:][:cols], dst[2*w*i:][:2*w]
		for c, v := range m {
			var viaLeft, viaRight float64
			for l, at := 0, c; at < len(left); l, at = l+1, at+cols {
				viaLeft += m[l] * left[at]
				viaRight += m[l] * right[at]
			}
			to[c] = -sixth*left[i*cols+c] - third*v - twelfth*viaLeft
			to[w+c] = -sixth*right[i*cols+c] - third*v + twelfth*viaRight
		}
		to[i]--
		to[w+i]++
	}
	for i := n; i < w; i++ {
		dst[2*w*i+i], dst[2*w*i+w+i] = -1, 1
	}
}

// pairBlocks are the blocks of one equation of second order, the commonest problem.
type pairBlocks struct{ blocks }

func (b pairBlocks) Fill(dst []float64, k int) {
	three, to, h := (*[12]float64)(b.packed[8*k:]), (*[8]float64)(dst), b.Mesh[k+1]-b.Mesh[k]
	l, m, r := three[:4], three[4:8], three[8:]
	sixth := h * (1.0 / 6)
	third, twelfth := 2*sixth, sixth*h/2
	p, q, s, t := twelfth*m[0], twelfth*m[1], twelfth*m[2], twelfth*m[3]
	to[0], to[1] = -(sixth+p)*l[0]-q*l[2]-third*m[0]-1, -(sixth+p)*l[1]-q*l[3]-third*m[1]
	to[2], to[3] = (p-sixth)*r[0]+q*r[2]-third*m[0]+1, (p-sixth)*r[1]+q*r[3]-third*m[1]
	to[4], to[5] = -s*l[0]-(sixth+t)*l[2]-third*m[2], -s*l[1]-(sixth+t)*l[3]-third*m[3]-1
	to[6], to[7] = s*r[0]+(t-sixth)*r[2]-third*m[2], s*r[1]+(t-sixth)*r[3]-third*m[3]+1
}

func (b blocks) Mul(dst, x, scratch dense.Matrix, k int, side staircase.Side, transposed bool) {
	sign := float64(2*side - 1)
	h := sign * (b.Mesh[k+1] - b.Mesh[k])
	inner, innerWeight, outer, outerWeight := 2*(k+int(side)), -h/4, 2*k+1, -h/2
	if transposed {
		inner, innerWeight, outer, outerWeight = outer, outerWeight, inner, innerWeight
	}
	copy(scratch.Data, x.Data)
	b.add(scratch, innerWeight, inner, transposed, x)
	clear(dst.Data)
	dense.Axpy(sign/3, x.Data, dst.Data)
	dense.Axpy(2*sign/3, scratch.Data, dst.Data)
	b.add(dst, 2*sign/3*outerWeight, outer, transposed, scratch)
}
