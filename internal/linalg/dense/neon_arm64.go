//go:build !purego

package dense

//go:noescape
func panelNEON(p *panel, tiles int)

// transposeNEON needs at least one tile.
//
//go:noescape
func transposeNEON(dst *float64, dstStride int, src *float64, srcStride, tileRows, tileCols int)

//go:noescape
func sumProductsNEON(registers *float64, code *int32, groups int)

// addFourRowsNEON adds a weighted sum of four rows to y. cols is a positive multiple of four.
//
//go:noescape
func addFourRowsNEON(y, a *float64, stride, cols int, weights *[tile]float64)

// fourDotsNEON stores the inner products of four rows with x, each in two parts. cols is a
// positive multiple of four.
//
//go:noescape
func fourDotsNEON(halves *[tile][2]float64, a *float64, stride, cols int, x *float64)
