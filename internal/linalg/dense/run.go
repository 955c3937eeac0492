package dense

import (
	"math"
	"unsafe"

	"github.com/assim/assim/internal/linalg/simd"
)

// operation and instruction are mirrored in gen/program.go.
type operation int32

const (
	opProduct     operation = iota // width tiles at dst take a sum of count outer products
	opTranspose                    // count tiles along a row at a go down a column at dst
	opSave                         // count rows of 4·width values go from dst to a in the record, aRow apart
	opLoad                         // the reverse of opSave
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

// constants holds a wide identity tile and then infinity, for the assembly.
var constants = func() (c [wideTile*wideTile + 1]float64) {
	for i := range wideTile {
		c[i*wideTile+i] = 1
	}
	c[len(c)-1] = math.Inf(1)
	return c
}()

// UsablePivot reports whether a pivot with this reciprocal is positive, and
// neither of the two is infinite or NaN.
func UsablePivot(reciprocal float64) bool { return reciprocal > 0 && reciprocal <= math.MaxFloat64 }

// Run carries out the program. It returns the row of the first pivot that is not
// usable, at which it stops, or else -1.
func (p *Program) Run(work, record []float64, ahead Ahead) int {
	if len(work) < p.workSize || len(record) < p.recordSize {
		panic("dense: a program reaches beyond its data")
	}
	if !simd.UseAVX2() {
		return p.interpret(work, record)
	}
	streams := ahead.streams(p.products)
	code := (*int32)(&p.code[0].op)
	if p.tile == wideTile {
		return runAVX512(code, unsafe.SliceData(work), p.stride, unsafe.SliceData(record), &streams[0].address, &constants[0])
	}
	return runAVX(code, unsafe.SliceData(work), p.stride, unsafe.SliceData(record), &streams[0].address, &constants[0])
}

// interpret is Run in Go, on 4×4 tiles.
func (p *Program) interpret(work, record []float64) int {
	stride := p.stride
	part := panel{dstRow: stride, bStep: stride}
	for i := range p.code {
		in := &p.code[i]
		count := int(in.count)
		switch in.op {
		case opProduct:
			part.dst, part.a, part.b = &work[in.dst], &work[in.a], &work[in.b]
			part.aRow, part.aStep, part.depth, part.mode = int(in.aRow), int(in.aStep), count, in.mode
			part.multiply(int(in.width))
		case opTranspose:
			transposeTiles(tile, work[in.dst:], stride, work[in.a:], stride, 1, count)
		case opSave:
			copyRows(record[in.a:], int(in.aRow), work[in.dst:], stride, count, int(in.width)*tile)
		case opLoad:
			copyRows(work[in.dst:], stride, record[in.a:], int(in.aRow), count, int(in.width)*tile)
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

func copyRows(dst []float64, dstStride int, src []float64, srcStride, rows, cols int) {
	for i := range rows {
		copy(dst[i*dstStride:][:cols], src[i*srcStride:])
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
