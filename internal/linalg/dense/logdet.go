package dense

import "math"

// LogProduct is the logarithm of the size of a long product. It takes few logarithms, and does
// not overflow. The zero value is the empty product.
type LogProduct struct{ sum, pending float64 }

// Multiply takes in a factor.
func (p *LogProduct) Multiply(factor float64) {
	const wide = 1e100 // the product of two such factors is far from overflow
	factor = math.Abs(factor)
	switch {
	case !(factor > 1/wide && factor < wide):
		p.sum += math.Log(factor)
	case p.pending == 0:
		p.pending = factor
	case p.pending > 1/wide && p.pending < wide:
		p.pending *= factor
	default:
		p.sum, p.pending = p.sum+math.Log(p.pending), factor
	}
}

// Log returns the logarithm.
func (p *LogProduct) Log() float64 {
	if p.pending == 0 {
		return p.sum
	}
	return p.sum + math.Log(p.pending)
}

// MultiplyDeterminant takes in the determinant of a square matrix, stored by rows, which it destroys.
// It is Gaussian elimination with partial pivoting, and passes over zeros, as the matrices are often banded.
func (p *LogProduct) MultiplyDeterminant(a []float64, n int) {
	for j := range n {
		largest := j
		for i := j + 1; i < n; i++ {
			if math.Abs(a[i*n+j]) > math.Abs(a[largest*n+j]) {
				largest = i
			}
		}
		pivot := a[j*n+j : (j+1)*n]
		if other := a[largest*n+j:]; largest != j {
			for e := range pivot {
				pivot[e], other[e] = other[e], pivot[e]
			}
		}
		p.Multiply(pivot[0])
		for i := j + 1; i < n; i++ {
			if below := a[i*n+j : (i+1)*n]; below[0] != 0 {
				Axpy(-below[0]/pivot[0], pivot[1:], below[1:])
			}
		}
	}
}
