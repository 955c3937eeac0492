package lobatto

import (
	"math"

	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/staircase"
)

// derivative is [∂F/∂z ∂F/∂p] at one point. If it is sparse, row i has the entries
// from starts[i] up to starts[i+1]. Otherwise starts is empty and values has them all.
type derivative struct {
	values          []float64
	columns, starts []int32
}

const (
	derivativeBytes = 72
	// A matrix product runs about this much faster per entry than a sparse one.
	denseAdvantage = 4
)

func (j *Jacobian) compress(d *derivative, full []float64, nonzero []int32) (finite bool, err error) {
	nonzero = findNonzero(nonzero[:0], full)
	sparse, bytes := denseAdvantage*len(nonzero) < len(full), 8*len(full)
	if sparse {
		bytes = 12 * len(nonzero)
	}
	if float64(j.used.Add(int64(bytes)))+Bytes(j.Dim, j.Params, len(j.Mesh)) > j.budget {
		return false, ErrBudget
	}
	poison := 0.0
	if !sparse {
		d.values, d.starts = append(d.values[:0], full...), d.starts[:0]
		for _, v := range full {
			poison += v * 0
		}
		clear(full)
		return poison == 0, nil
	}
	if count := len(nonzero); cap(d.values) < count || cap(d.columns) < count {
		d.values, d.columns = make([]float64, count), make([]int32, count)
	}
	d.values, d.columns = d.values[:len(nonzero)], d.columns[:len(nonzero)]
	d.starts = staircase.Resize(d.starts, j.Dim+1)
	cols, e := int32(j.Dim+j.Params), 0
	for i := range int32(j.Dim) {
		for ; e < len(nonzero) && nonzero[e] < (i+1)*cols; e++ {
			at := nonzero[e]
			d.values[e], d.columns[e] = full[at], at-i*cols
			poison += full[at] * 0
			full[at] = 0
		}
		d.starts[i+1] = int32(e)
	}
	return poison == 0, nil
}

// findNonzero appends the places of the entries that are not zero. Testing eight at
// once passes quickly over the long runs of zeros.
func findNonzero(places []int32, full []float64) []int32 {
	bits := math.Float64bits
	for i := 0; i < len(full); i += 8 {
		if i+8 <= len(full) {
			v := (*[8]float64)(full[i:])
			if bits(v[0])|bits(v[1])|bits(v[2])|bits(v[3])|bits(v[4])|bits(v[5])|bits(v[6])|bits(v[7]) == 0 {
				continue
			}
		}
		for c, v := range full[i:min(i+8, len(full))] {
			if bits(v)<<1 != 0 {
				places = append(places, int32(i+c))
			}
		}
	}
	return places
}

// whole returns the derivative at a point, unless it is sparse.
func (j *Jacobian) whole(point int) (m dense.Matrix, ok bool) {
	m = dense.Matrix{Rows: j.Dim, Cols: j.Dim + j.Params, Stride: j.Dim + j.Params}
	if j.small() {
		m.Data = j.packed[point*m.Rows*m.Cols:][:m.Rows*m.Cols]
		return m, true
	}
	m.Data = j.separate[point].values
	return m, len(j.separate[point].starts) == 0
}

// add adds to dst alpha times the derivative at a point, or its transpose, times x.
// Both have a row for each component of the widened state.
func (j *Jacobian) add(dst dense.Matrix, alpha float64, point int, transposed bool, x dense.Matrix) {
	c := x.Cols
	if c == 1 {
		j.addVector(dst.Data, alpha, point, transposed, x.Data)
		return
	}
	if m, ok := j.whole(point); ok {
		dst.Rows, x.Rows = m.Rows, m.Cols
		if transposed {
			dst.Rows, x.Rows = m.Cols, m.Rows
		}
		dense.Gemm(transposed, false, alpha, m, x, 1, dst)
		return
	}
	d := &j.separate[point]
	for i := range j.Dim {
		for e := d.starts[i]; e < d.starts[i+1]; e++ {
			to, from := i, int(d.columns[e])
			if transposed {
				to, from = from, to
			}
			dense.Axpy(alpha*d.values[e], x.Data[from*c:][:c], dst.Data[to*c:][:c])
		}
	}
}

func (j *Jacobian) addVector(dst []float64, alpha float64, point int, transposed bool, x []float64) {
	if m, ok := j.whole(point); ok {
		if transposed {
			dense.Gemv(true, alpha, m, x[:m.Rows], 1, dst[:m.Cols])
		} else {
			dense.Gemv(false, alpha, m, x[:m.Cols], 1, dst[:m.Rows])
		}
		return
	}
	d := &j.separate[point]
	for i := range j.Dim {
		values := d.values[d.starts[i]:d.starts[i+1]]
		columns := d.columns[d.starts[i]:][:len(values)]
		if transposed {
			weight := alpha * x[i]
			for e, v := range values {
				dst[columns[e]] += v * weight
			}
			continue
		}
		sum := 0.0
		for e, v := range values {
			sum += v * x[columns[e]]
		}
		dst[i] += alpha * sum
	}
}
