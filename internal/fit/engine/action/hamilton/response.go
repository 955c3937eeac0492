package hamilton

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/calculus/lobatto"
	"github.com/assim/assim/internal/linalg/dense"
)

// Linear is a solution with its factored Jacobian. A change δη of the spline adds
// δF = (0, βCᵀR δη) to the field, and so adds to the right-hand side of an interval
//
//	h/6·(δF_start + 4·δF_middle + δF_end) - h²/12·M·(δF_end - δF_start)
//
// where M is the field's derivative at the middle.
type Linear struct {
	*Curve
	Jacobian *lobatto.Jacobian
}

func newMatrix(rows, cols int) dense.Matrix {
	return dense.Matrix{Rows: rows, Cols: cols, Stride: cols, Data: make([]float64, rows*cols)}
}

// placeTime is the time of the start (0), the middle (1) or the end (2) of interval l.
func (a Linear) placeTime(l, place int) float64 {
	return a.Mesh[l] + float64(place)*(a.Mesh[l+1]-a.Mesh[l])/2
}

// addSource adds to dst the right-hand sides of interval l for changes of R·η at one
// place in it, which are the columns of pulls. It overwrites z and force.
func (a Linear) addSource(dst dense.Matrix, l, place int, pulls dense.Matrix, z []float64, force dense.Matrix) {
	s, h, time := a.System, a.Mesh[l+1]-a.Mesh[l], a.placeTime(l, place)
	a.value(z, l, time)
	clear(force.Data)
	s.at(time, z, func(p *point) {
		for e, at := range s.sensed {
			i := s.Dim + at[1]
			dense.Axpy(s.rate[i]*s.beta*p.c[e], row(pulls.Data, at[0], dst.Cols), row(force.Data, i, dst.Cols))
		}
	})
	dense.Axpy(simpson[place]*h, force.Data, dst.Data)
	if place != 1 {
		a.Jacobian.AddMidpointProduct(dst, l, float64(1-place)*h*h/12, force)
	}
}

// read stores in dst the changes of the outputs for changes of z at a node. Each has
// the given number of columns.
func (a Linear) read(dst []float64, node int, changes []float64, columns int) {
	s := a.System
	clear(dst)
	s.at(a.Mesh[node], row(a.States, node, 2*s.Dim), func(p *point) {
		for e, at := range s.sensed {
			dense.Axpy(p.c[e]*s.size[at[1]], row(changes, at[1], columns), row(dst, at[0], columns))
		}
	})
}

// Apply stores H·perturbation in dst.
func (a Linear) Apply(ctx context.Context, dst, perturbation *mat.Dense) error {
	s, width := a.System, 2*a.System.Dim
	values, slopes := make([]float64, len(s.Values)), make([]float64, len(s.Values))
	for k := range s.Knots {
		s.r.Apply(row(values, k, s.Outputs), perturbation.RawRowView(k))
	}
	s.spline.Slopes(slopes, values, s.Outputs)
	change, z := make([]float64, len(a.States)), make([]float64, width)
	pull, force := newMatrix(s.Outputs, 1), newMatrix(width, 1)
	for l := range len(a.Mesh) - 1 {
		if err := ctx.Err(); err != nil {
			return err
		}
		source := dense.Matrix{Rows: width, Cols: 1, Stride: 1, Data: row(change, l, width)}
		for place := range simpson {
			s.interpolate(pull.Data, values, slopes, a.placeTime(l, place))
			a.addSource(source, l, place, pull, z, force)
		}
	}
	a.Jacobian.Solve(change, change, new(lobatto.Work))
	for k, node := range a.sampleNodes() {
		a.read(dst.RawRowView(k), node, row(change, node, width), 1)
	}
	return nil
}
