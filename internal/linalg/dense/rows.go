package dense

import "github.com/assim/assim/internal/linalg/simd"

// RowSums is a list of updates, each of which adds some rows of a matrix to one row of another, or of the same.
// It gives the product of a sparse matrix and a dense one, and the substitutions with a sparse triangle.
// The zero value is an empty list.
type RowSums struct {
	// sums has three numbers for each: its row, its first term and its count of terms. Columns has the row that each term reads.
	sums, columns []int32
	// rows is the number that a matrix must have.
	rows int
}

// Add appends an update of a row. Its terms have the values from first on, one for each of the rows that it reads.
func (s *RowSums) Add(row, first int, reads []int32) {
	s.sums, s.rows = append(s.sums, int32(row), int32(first), int32(len(reads))), max(s.rows, row+1)
	s.columns = append(s.columns, make([]int32, max(0, first+len(reads)-len(s.columns)))...)
	for k, read := range reads {
		s.columns[first+k], s.rows = read, max(s.rows, int(read)+1)
	}
}

// Apply makes the updates in order: dst[row] = scales[row]·(dst[row] + sign·Σ values[k]·src[read k]).
// The matrices are packed by rows of the given width. The sign is 1 or -1, and nil scales are all one.
func (s *RowSums) Apply(dst, src []float64, width int, sign float64, values, scales []float64) {
	if len(s.sums) == 0 || width == 0 {
		return
	}
	dst, src, values = dst[:s.rows*width], src[:s.rows*width], values[:len(s.columns)]
	if simd.UseAVX2() && width >= tile && len(values) > 0 {
		s.applyAVX(dst, src, width, sign, values, scales)
		return
	}
	for sum := s.sums; len(sum) > 0; sum = sum[3:] {
		row := dst[int(sum[0])*width:][:width]
		for k := sum[1]; k < sum[1]+sum[2]; k++ {
			by := sign * values[k]
			for j, v := range src[int(s.columns[k])*width:][:width] {
				row[j] += by * v
			}
		}
		for j := 0; scales != nil && j < width; j++ {
			row[j] *= scales[sum[0]]
		}
	}
}

// applyAVX takes strips of columns that fit in the registers. None is narrower than a vector.
func (s *RowSums) applyAVX(dst, src []float64, width int, sign float64, values, scales []float64) {
	const widest, word = 8 * tile, 8
	one := 1.0
	scale, step := &one, 0
	if scales != nil {
		scale, step = &scales[:s.rows][0], word
	}
	for from := 0; from < width; {
		strip := min(width-from, widest)
		if rest := width - from - strip; rest > 0 && rest < tile {
			strip -= tile
		}
		rowSumsAVX(&dst[from], &src[from], width, Padded(strip)/tile, strip-tile,
			&s.sums[0], len(s.sums)/3, &s.columns[0], &values[0], scale, step, sign)
		from += strip
	}
}
