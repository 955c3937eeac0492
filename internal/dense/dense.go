// Package dense holds the dense kernels.
package dense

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

// Gemm sets c = alpha·op(a)·op(b) + beta·c.
func Gemm(transA, transB bool, alpha float64, a, b Matrix, beta float64, c Matrix) {
	depth, ai, ap, bp, bj := a.Cols, a.Stride, 1, b.Stride, 1
	if transA {
		depth, ai, ap = a.Rows, 1, a.Stride
	}
	if transB {
		bp, bj = 1, b.Stride
	}
	for i := range c.Rows {
		for j := range c.Cols {
			sum := 0.0
			for p := range depth {
				sum += a.Data[i*ai+p*ap] * b.Data[p*bp+j*bj]
			}
			sum *= alpha
			if beta != 0 {
				sum += beta * c.Data[i*c.Stride+j]
			}
			c.Data[i*c.Stride+j] = sum
		}
	}
}

// Axpy adds alpha·x to y.
func Axpy(alpha float64, x, y []float64) {
	for i, v := range x {
		y[i] += alpha * v
	}
}

// Dot returns the inner product of x and y.
func Dot(x, y []float64) (sum float64) {
	for i, v := range x {
		sum += v * y[i]
	}
	return sum
}

// Gemv sets y = alpha·op(a)·x + beta·y.
func Gemv(trans bool, alpha float64, a Matrix, x []float64, beta float64, y []float64) {
	rows := a.Rows
	if trans {
		rows = a.Cols
	}
	Gemm(trans, false, alpha, a, Matrix{len(x), 1, 1, x}, beta, Matrix{rows, 1, 1, y})
}

// Lanes is the number of values in a Lane.
const Lanes = 8

// Lane holds one quantity for several independent problems.
type Lane = [Lanes]float64

// SumProducts runs the instructions dst, count, a1, b1, ... in code.
func SumProducts(registers []Lane, code []int32) {
	for len(code) > 0 {
		var sum Lane
		end := 2 + 2*int(code[1])
		for k := 2; k < end; k += 2 {
			a, b := &registers[code[k]], &registers[code[k+1]]
			for l := range sum {
				sum[l] += a[l] * b[l]
			}
		}
		registers[code[0]] = sum
		code = code[end:]
	}
}

// ToLanes sets dst[e][l] = src[l*stride+e].
func ToLanes(dst []Lane, src []float64, stride int) {
	for e := range dst {
		for l := range Lanes {
			dst[e][l] = src[l*stride+e]
		}
	}
}

// FromLanes sets dst[l*stride+e] = src[e][l].
func FromLanes(dst []float64, stride int, src []Lane) {
	for e := range src {
		for l := range Lanes {
			dst[l*stride+e] = src[e][l]
		}
	}
}
