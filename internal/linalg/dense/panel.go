package dense

import (
	"unsafe"

	"github.com/assim/assim/internal/linalg/simd"
)

// panel describes a product a·b of four rows, which enters dst in the given mode. Entry
// (i, p) of a is at i*aRow + p*aStep, and the rows of b and dst are bStep and dstRow apart.
// Like the assembly, it checks no bounds: the callers have. neon_arm64.s reads its fields.
type panel struct {
	dst, a, b                         *float64
	dstRow, aRow, aStep, bStep, depth int
	mode                              Mode
}

// multiply does up to three tiles. dst may be b if a is a lower triangle.
func (p *panel) multiply(tiles int) {
	if simd.UseNEON() {
		panelNEON(p, tiles)
		return
	}
	for j := 0; j < tiles*tile; j += tile {
		p.twoByFour(2, j)
		p.twoByFour(0, j)
	}
}

func shifted(x *float64, by int) *float64 { return (*float64)(unsafe.Add(unsafe.Pointer(x), 8*by)) }

func fourAt(x *float64, at int) *[tile]float64 {
	return (*[tile]float64)(unsafe.Pointer(shifted(x, at)))
}

// twoByFour does the part that starts at (row, col). It is the largest whose sums stay in
// the fifteen scalar registers of amd64.
func (p *panel) twoByFour(row, col int) {
	first, second, b := shifted(p.a, row*p.aRow), shifted(p.a, (row+1)*p.aRow), shifted(p.b, col)
	aStep, bStep := p.aStep, p.bStep
	// The sums are negated: the compiler subtracts in place, but moves the result of each addition.
	var s0, s1, s2, s3, t0, t1, t2, t3 float64
	if left := p.depth; left > 0 {
		// With the test at the top the compiler takes the sums for loop counters, holds all
		// eight products until the end, and runs out of registers.
		for i, j := 0, 0; ; i, j = i+aStep, j+bStep {
			u, v, r := *shifted(first, i), *shifted(second, i), fourAt(b, j)
			s0, t0 = s0-u*r[0], t0-v*r[0]
			s1, t1 = s1-u*r[1], t1-v*r[1]
			s2, t2 = s2-u*r[2], t2-v*r[2]
			s3, t3 = s3-u*r[3], t3-v*r[3]
			if left--; left == 0 {
				break
			}
		}
	}
	s, t := fourAt(p.dst, row*p.dstRow+col), fourAt(p.dst, (row+1)*p.dstRow+col)
	switch p.mode {
	case Negated:
		s[0], s[1], s[2], s[3] = s0, s1, s2, s3
		t[0], t[1], t[2], t[3] = t0, t1, t2, t3
	case Set:
		s[0], s[1], s[2], s[3] = -s0, -s1, -s2, -s3
		t[0], t[1], t[2], t[3] = -t0, -t1, -t2, -t3
	case Add | Negated:
		s[0], s[1], s[2], s[3] = s[0]+s0, s[1]+s1, s[2]+s2, s[3]+s3
		t[0], t[1], t[2], t[3] = t[0]+t0, t[1]+t1, t[2]+t2, t[3]+t3
	case Add:
		s[0], s[1], s[2], s[3] = s[0]-s0, s[1]-s1, s[2]-s2, s[3]-s3
		t[0], t[1], t[2], t[3] = t[0]-t0, t[1]-t1, t[2]-t2, t[3]-t3
	}
}
