package sparse

import (
	"slices"

	"github.com/assim/assim/internal/linalg/dense"
)

// substitutions solves for many right sides at once. It is planned when it is first needed.
type substitutions struct {
	planned           bool
	forward, backward dense.RowSums
	// For the transpose, places has the place among the factors of each of the values, which are in the order of its rows.
	places []int32
	values []float64
}

// SolveRows is Solve for a matrix b of the given width, stored by rows.
func SolveRows(f *LU[float64], b []float64, width int) {
	s, p := &f.plain, f.pattern
	if !s.planned {
		for k, r := range p.rows {
			s.forward.Add(int(r.index), int(r.start), p.columns[r.start:r.pivot])
			r = p.rows[len(p.rows)-1-k]
			s.backward.Add(int(r.index), int(r.pivot+1), p.columns[r.pivot+1:r.end])
		}
		s.planned = true
	}
	s.forward.Apply(b, b, width, -1, f.Values, nil)
	s.backward.Apply(b, b, width, -1, f.Values, f.Inverses)
}

// SolveTransposedRows is SolveRows for the transpose of the matrix.
func SolveTransposedRows(f *LU[float64], b []float64, width int) {
	s := &f.transposed
	if !s.planned {
		s.planTransposed(f.pattern)
	}
	for k, place := range s.places {
		s.values[k] = f.Values[place]
	}
	s.forward.Apply(b, b, width, -1, s.values, f.Inverses)
	s.backward.Apply(b, b, width, -1, s.values, nil)
}

func (s *substitutions) planTransposed(p *Pattern) {
	type column struct{ rows, places []int32 }
	lower, upper := make([]column, len(p.rows)), make([]column, len(p.rows))
	for _, r := range p.rows {
		for k := r.start; k < r.end; k++ {
			c := &lower[p.columns[k]]
			if k > r.pivot {
				c = &upper[p.columns[k]]
			}
			if k != r.pivot {
				c.rows, c.places = append(c.rows, r.index), append(c.places, k)
			}
		}
	}
	add := func(sums *dense.RowSums, index int32, c column) {
		sums.Add(int(index), len(s.places), c.rows)
		s.places = append(s.places, c.places...)
	}
	for _, r := range p.rows {
		add(&s.forward, r.index, upper[r.index])
	}
	for _, r := range slices.Backward(p.rows) {
		add(&s.backward, r.index, lower[r.index])
	}
	s.values, s.planned = make([]float64, len(s.places)), true
}
