package hessian

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/weight"
)

// formula returns what interval k adds, by the package's comment.
func formula(s Shape, b *Batch, k int, q []float64) *mat.Dense {
	n, h, inputs := s.Dim, b.Steps[k], s.Dim+s.Params
	m, u := mat.NewDense(inputs, s.Local(), nil), mat.NewDense(n, s.Local(), nil)
	jm, g := mat.NewDense(n, inputs, nil), mat.NewDense(inputs, inputs, nil)
	add := func(dst *mat.Dense, i, j int, v float64) { dst.Set(i, j, dst.At(i, j)+v) }
	for end, sign := range []float64{-1, 1} {
		for i := range n {
			add(m, i, end*n+i, 0.5)
			add(u, i, end*n+i, sign/h)
		}
		for e, at := range s.Jacobian {
			slope := b.NodeJacobian[(k+end)*len(s.Jacobian)+e]
			add(m, at[0], s.column(end, at[1]), -sign*h/8*slope)
			add(u, at[0], s.column(end, at[1]), -slope/6)
			jm.Set(at[0], at[1], -2.0/3*b.MidJacobian[k*len(s.Jacobian)+e])
		}
	}
	m.Set(n, 2*n, 1)
	for e, at := range s.Curvature {
		g.Set(at[0], at[1], b.MidCurvature[k*len(s.Curvature)+e])
		g.Set(at[1], at[0], b.MidCurvature[k*len(s.Curvature)+e])
	}
	var through, total, bent mat.Dense
	through.Mul(jm, m)
	u.Add(u, &through)
	total.Product(u.T(), mat.NewDiagDense(n, q), u)
	total.Scale(h, &total)
	bent.Product(m.T(), g, m)
	total.Add(&total, &bent)
	return &total
}

func TestBothRoutesAgainstTheFormula(t *testing.T) {
	const n, intervals = 7, 3
	shape, random := Shape{Dim: n, Params: 1}, rand.New(rand.NewPCG(1, 2))
	for i := range n {
		shape.Jacobian = append(shape.Jacobian, [2]int{i, i}, [2]int{i, (i + 1) % n}, [2]int{i, n})
		shape.Curvature = append(shape.Curvature, [2]int{i, i + 1})
	}
	draw := func(size int) []float64 {
		values := make([]float64, size*(dense.Lanes+1))
		for k := range values {
			values[k] = 0.5 + random.Float64()
		}
		return values
	}
	q := draw(n)[:n]
	for name, plan := range map[string]*Plan{"dense": newDensePlan(shape), "sparse": newSparsePlan(shape)} {
		b := &Batch{
			Intervals: intervals, Steps: draw(1)[:intervals],
			NodeJacobian: draw(3 * n), MidJacobian: draw(3 * n), MidCurvature: draw(n),
			Left: draw(len(plan.Diagonal)), Right: draw(len(plan.Diagonal)),
			Link: draw(len(plan.Link)), Border: draw(shape.Local()),
		}
		plan.NewAssembler().Assemble(b, &weight.Matrix{Diagonal: q})
		for k := range intervals {
			got := mat.NewSymDense(shape.Local(), nil)
			for e, at := range plan.Diagonal {
				got.SetSym(at[0], at[1], b.Left[k*len(plan.Diagonal)+e])
				got.SetSym(n+at[0], n+at[1], b.Right[k*len(plan.Diagonal)+e])
			}
			for e, at := range plan.Link {
				got.SetSym(at[0], n+at[1], b.Link[k*len(plan.Link)+e])
			}
			for j := range shape.Local() {
				got.SetSym(j, 2*n, b.Border[k*shape.Local()+j])
			}
			miss := formula(shape, b, k, q)
			if miss.Sub(miss, got); !(mat.Norm(miss, math.Inf(1)) < 1e-11) {
				t.Errorf("%s, interval %d: off by %g", name, k, mat.Norm(miss, math.Inf(1)))
			}
		}
	}
}
