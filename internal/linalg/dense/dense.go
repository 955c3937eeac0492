// Package dense holds the dense kernels: products of row-major matrices and
// vectors, arithmetic on eight problems at once, and programs of tile
// operations for the block factorisation.
//
// Each kernel has a portable form and one in AVX2 assembly. Those that dominate a
// fit also have forms in AVX-512 and NEON. Package simd chooses among them, and
// they differ by rounding. No kernel allocates. Sizes that do not fit together are
// a fault in the calling code, and panic.
package dense

//go:generate go run -C gen . -out ../kernels_amd64.s -stubs ../kernels_amd64.go -pkg dense
//go:generate go run -C gen . -wide -out ../wide_amd64.s -stubs ../wide_amd64.go -pkg dense

// noAssembly is the message of the stand-ins for kernels that a build lacks.
const noAssembly = "dense: this build has no such assembly"

// Matrix is a row-major matrix: entry (i, j) is Data[i*Stride+j].
type Matrix struct {
	Rows, Cols, Stride int
	Data               []float64
}

// View returns the rows×cols part of m that starts at (i, j) and shares its data.
func (m Matrix) View(i, j, rows, cols int) Matrix {
	view := Matrix{Rows: rows, Cols: cols, Stride: m.Stride}
	if rows > 0 && cols > 0 {
		start := i*m.Stride + j
		view.Data = m.Data[start : start+(rows-1)*m.Stride+cols]
	}
	return view
}

// check panics unless the data hold every entry of a matrix that is not empty,
// since the assembly has no bounds checks.
func (m *Matrix) check() {
	if m.Stride < 0 || (m.Rows-1)*m.Stride+m.Cols > len(m.Data) {
		panic("dense: a matrix reaches beyond its data")
	}
}

// tile is the side of a tile, and the number of values in an AVX2 register. wideTile is
// the same for AVX-512.
const tile, wideTile = 4, 8

// Padded rounds n up to whole tiles.
func Padded(n int) int { return (n + tile - 1) &^ (tile - 1) }

var maskTable = [...]int64{-1, -1, -1, -1, 0, 0, 0, 0}

// tailMask selects the values that a row of n has beyond its whole vectors.
func tailMask(n int) *int64 { return &maskTable[tile-n&(tile-1)] }
