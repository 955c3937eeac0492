package dense

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/assim/assim/internal/linalg/simd"
)

// The updates are in place and read each other's results, as a substitution does.
func TestRowSumsAgainstEachColumnAlone(t *testing.T) {
	const rows = 7
	random := rand.New(rand.NewPCG(1, 2))
	normals := func(n int) (values []float64) {
		for range n {
			values = append(values, random.NormFloat64())
		}
		return values
	}
	reads := [][]int32{{3, 5}, {}, {0, 1, 6, 4}, {2}, {0, 3}}
	var sums RowSums
	for row, read := range reads {
		sums.Add(row, 5*row, read)
	}
	simd.Each(func(set simd.Set) {
		for width := 1; width <= 70; width++ {
			values, scales, sign := normals(5*len(reads)), normals(rows), float64(1-width%2*2)
			got := normals(rows*width + 1)
			want := slices.Clone(got)
			for k := range len(reads) * width {
				row, j := k/width, k%width
				for term, read := range reads[row] {
					want[k] += sign * values[5*row+term] * want[int(read)*width+j]
				}
				if width%3 > 0 {
					want[k] *= scales[row]
				}
			}
			if width%3 == 0 {
				scales = nil
			}
			sums.Apply(got, got, width, sign, values, scales)
			if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-12 }) {
				t.Errorf("%v, width %d: got %v, want %v", set, width, got, want)
			}
		}
	})
}
