package dense

import (
	"math"
	"unsafe"
)

// operation and instruction are mirrored in gen/program.go.
type operation int32

const (
	opProduct     operation = iota // width tiles at dst take a sum of count outer products
	opTranspose                    // count tiles along a row at a go down a column at dst
	opSave                         // count vectors go from a to dst in the record
	opLoad                         // count vectors go from a in the record to dst
	opPivot                        // the tile at dst becomes the inverse Cholesky factor of that at a; count is its first row
	opMirror                       // the tile at dst becomes symmetric
	opAddIdentity                  // the tile at dst gains the identity
	opEnd
)

type instruction struct {
	op           operation
	mode         Mode
	width, count int32
	dst, a, b    int32
	aRow, aStep  int32
}

// constants holds the identity tile and then infinity, for the assembly.
var constants = [tile*tile + 1]float64{0: 1, 5: 1, 10: 1, 15: 1, 16: math.Inf(1)}

// prefetchBytes is what the assembly fetches with each product.
const prefetchBytes = 192

// UsablePivot reports whether a pivot with this reciprocal is positive, and
// neither of the two is infinite or NaN.
func UsablePivot(reciprocal float64) bool { return reciprocal > 0 && reciprocal <= math.MaxFloat64 }

// Run carries out the program. It returns the row of the first pivot that is not
// usable, at which it stops, or else -1. Meanwhile it draws ahead, which may be
// nil, into the cache.
func (p *Program) Run(work, record, ahead []float64) int {
	if len(work) < p.workSize || len(record) < p.recordSize {
		panic("dense: a program reaches beyond its data")
	}
	if !useAVX {
		return p.runPortable(work, record)
	}
	pace := min(prefetchBytes, 8*len(ahead)/max(1, p.products))
	if len(ahead) == 0 {
		ahead = work
	}
	return runAVX((*int32)(&p.code[0].op), unsafe.SliceData(work), p.stride,
		unsafe.SliceData(record), unsafe.SliceData(ahead), pace, &constants[0])
}

func (p *Program) runPortable(work, record []float64) int {
	stride := p.stride
	for i := range p.code {
		in := &p.code[i]
		count := int(in.count)
		switch in.op {
		case opProduct:
			in.multiply(work, stride)
		case opTranspose:
			transpose(work[in.dst:], stride, work[in.a:], stride, tile, count*tile)
		case opSave:
			copy(record[in.dst:], work[in.a:][:count*tile])
		case opLoad:
			copy(work[in.dst:], record[in.a:][:count*tile])
		case opPivot:
			if row := invertTile(work[in.dst:], work[in.a:], stride); row >= 0 {
				return count + row
			}
		case opMirror:
			r0, r1, r2, r3 := fourRows(work[in.dst:], stride, tile)
			r1[0], r2[0], r2[1], r3[0], r3[1], r3[2] = r0[1], r0[2], r1[2], r0[3], r1[3], r2[3]
		case opAddIdentity:
			for row := range tile {
				work[int(in.dst)+row*(stride+1)]++
			}
		}
	}
	return -1
}

// multiply finishes the sums of a tile before it stores any, because the
// destination may be the right factor.
func (in *instruction) multiply(work []float64, stride int) {
	aRow, sign := int(in.aRow), 1.0
	if in.mode&Negated != 0 {
		sign = -1
	}
	for j := 0; j < int(in.width)*tile; j += tile {
		var sums [2][2][tile]float64
		for half := range sums {
			twoByFour(&sums[half], work[int(in.a)+2*half*aRow:], aRow, int(in.aStep), work[int(in.b)+j:], stride, int(in.count))
		}
		for i := range tile {
			dst, sum := (*[tile]float64)(work[int(in.dst)+i*stride+j:]), &sums[i/2][i%2]
			if in.mode&Add == 0 {
				*dst = [tile]float64{}
			}
			dst[0] += sign * sum[0]
			dst[1] += sign * sum[1]
			dst[2] += sign * sum[2]
			dst[3] += sign * sum[3]
		}
	}
}

// invertTile is opPivot. It returns the row of a pivot that is not usable, or -1.
func invertTile(dst, src []float64, stride int) int {
	var entries, rows [tile][tile]float64
	for i := range tile {
		entries[i], rows[i][i] = [tile]float64(src[i*stride:]), 1
	}
	for p := range tile {
		reciprocal := 1 / entries[p][p]
		if !UsablePivot(reciprocal) {
			return p
		}
		for i := p + 1; i < tile; i++ {
			multiplier := entries[p][i] * reciprocal
			for j := i; j < tile; j++ {
				entries[i][j] -= multiplier * entries[p][j]
			}
			for j := 0; j <= p; j++ {
				rows[i][j] -= multiplier * rows[p][j]
			}
		}
		root := math.Sqrt(reciprocal)
		for j, v := range &rows[p] {
			dst[p*stride+j] = root * v
		}
	}
	return -1
}
