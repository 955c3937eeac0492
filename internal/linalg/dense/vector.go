package dense

import "github.com/assim/assim/internal/linalg/simd"

// Axpy adds alpha·x to the first len(x) values of y.
func Axpy(alpha float64, x, y []float64) {
	if len(x) == 0 {
		return
	}
	_ = y[len(x)-1]
	if simd.UseAVX2() && len(x) >= 2*tile {
		axpyAVX(alpha, &x[0], &y[0], len(x))
		return
	}
	for i, v := range x {
		y[i] += alpha * v
	}
}

// Dot returns the inner product of x and the first len(x) values of y.
func Dot(x, y []float64) float64 {
	if len(x) == 0 {
		return 0
	}
	_ = y[len(x)-1]
	if simd.UseAVX2() && len(x) >= 2*tile {
		return dotAVX(&x[0], &y[0], len(x))
	}
	var s0, s1, s2, s3 float64
	for ; len(x) >= 4 && len(y) >= 4; x, y = x[4:], y[4:] {
		s0 += x[0] * y[0]
		s1 += x[1] * y[1]
		s2 += x[2] * y[2]
		s3 += x[3] * y[3]
	}
	for i, v := range x {
		s0 += v * y[i]
	}
	return (s0 + s1) + (s2 + s3)
}

// scale multiplies x by beta. Zero clears it, whatever it held.
func scale(beta float64, x []float64) {
	switch beta {
	case 0:
		clear(x)
	case 1:
	default:
		for i := range x {
			x[i] *= beta
		}
	}
}

// Gemv sets y = alpha·a·x + beta·y, with a transposed if trans is set. If beta
// is zero the old content of y is ignored. x and y must not overlap.
func Gemv(trans bool, alpha float64, a Matrix, x []float64, beta float64, y []float64) {
	in, out := a.Cols, a.Rows
	if trans {
		in, out = out, in
	}
	if len(x) < in || len(y) < out {
		panic("dense: a vector is shorter than its matrix")
	}
	scale(beta, y[:out])
	if in > 0 && out > 0 {
		a.check()
		addProducts(trans, alpha, &a, 0, x, y, newStream(nil, 0))
	}
}

// TriangleSize is the length of a packed lower triangle with n rows, in which
// row i takes Padded(i+1) values and ends in zeros.
func TriangleSize(n int) int {
	whole := n &^ (tile - 1)
	return whole*(whole+tile)/2 + (n-whole)*(whole+tile)
}

// AddTriangleProduct adds alpha·l·x to y, where l is a packed lower triangle with
// n > 0 rows, transposed if trans is set. x and y have Padded(n) values and must
// not overlap; the padding of x must be finite. Meanwhile ahead is drawn into the cache.
func AddTriangleProduct(trans bool, alpha float64, n int, l, x, y, ahead []float64) {
	_, _, _ = l[TriangleSize(n)-1], x[Padded(n)-1], y[Padded(n)-1]
	rows := Matrix{Rows: n, Cols: tile, Stride: tile, Data: l}
	addProducts(trans, alpha, &rows, tile, x, y, newStream(ahead, TriangleSize(n)/(tile*tile)))
}

// addProducts adds alpha·a·x, or alpha·aᵀ·x, to y. The columns and the stride of
// a increase by grow after every four rows.
func addProducts(trans bool, alpha float64, a *Matrix, grow int, x, y []float64, ahead stream) {
	mask := tailMask(a.Cols)
	switch {
	case simd.UseAVX2() && trans:
		addColumnProductsAVX(&y[0], alpha, &a.Data[0], a.Rows, a.Cols, a.Stride, grow, &x[0], mask, ahead.address, ahead.pace)
	case simd.UseAVX2():
		addRowProductsAVX(&y[0], alpha, &a.Data[0], a.Rows, a.Cols, a.Stride, grow, &x[0], mask, ahead.address, ahead.pace)
	default:
		start, cols, stride, i := 0, a.Cols, a.Stride, 0
		for ; i+tile <= a.Rows; i += tile {
			if trans {
				addFourRows(y[:cols], alpha, a.Data[start:], stride, (*[tile]float64)(x[i:]))
			} else {
				addFourDots((*[tile]float64)(y[i:]), alpha, a.Data[start:], stride, x[:cols])
			}
			start, cols, stride = start+tile*stride, cols+grow, stride+grow
		}
		for ; i < a.Rows; i, start = i+1, start+stride {
			if row := a.Data[start:][:cols]; trans {
				Axpy(alpha*x[i], row, y)
			} else {
				y[i] += alpha * Dot(row, x)
			}
		}
	}
}

func fourRows(a []float64, stride, cols int) (r0, r1, r2, r3 []float64) {
	return a[:cols], a[stride:][:cols], a[2*stride:][:cols], a[3*stride:][:cols]
}

func addFourRows(y []float64, alpha float64, a []float64, stride int, x *[tile]float64) {
	r0, r1, r2, r3 := fourRows(a, stride, len(y))
	x0, x1, x2, x3 := alpha*x[0], alpha*x[1], alpha*x[2], alpha*x[3]
	done := 0
	if simd.UseNEON() && len(y) >= tile {
		done = len(y) &^ (tile - 1)
		addFourRowsNEON(&y[0], &a[0], stride, done, &[tile]float64{x0, x1, x2, x3})
	}
	for j := done; j < len(y); j++ {
		y[j] += (x0*r0[j] + x1*r1[j]) + (x2*r2[j] + x3*r3[j])
	}
}

func addFourDots(y *[tile]float64, alpha float64, a []float64, stride int, x []float64) {
	r0, r1, r2, r3 := fourRows(a, stride, len(x))
	var s0, s1, s2, s3 float64
	done := 0
	if simd.UseNEON() && len(x) >= tile {
		var halves [tile][2]float64
		done = len(x) &^ (tile - 1)
		fourDotsNEON(&halves, &a[0], stride, done, &x[0])
		s0, s1 = halves[0][0]+halves[0][1], halves[1][0]+halves[1][1]
		s2, s3 = halves[2][0]+halves[2][1], halves[3][0]+halves[3][1]
	}
	for j := done; j < len(x); j++ {
		v := x[j]
		s0 += v * r0[j]
		s1 += v * r1[j]
		s2 += v * r2[j]
		s3 += v * r3[j]
	}
	y[0] += alpha * s0
	y[1] += alpha * s1
	y[2] += alpha * s2
	y[3] += alpha * s3
}
