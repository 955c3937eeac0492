package defect

import (
	"slices"

	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/linalg/fused"
)

// cubic is the curve of the discrete action: on each interval, the cubic with
// slope f + u at both ends and the middle.
type cubic struct {
	problem *problem.Problem
	mesh    *problem.Mesh
	states  []float64
	field   func(dst []float64, t float64, x []float64)
}

// Curve implements [action.Defect].
func (m *hermiteSimpson) Curve(unknowns []float64) problem.Curve { return m.cubic(unknowns) }

func (m *hermiteSimpson) cubic(unknowns []float64) *cubic {
	c := &cubic{problem: m.Problem, mesh: m.Mesh, states: unknowns}
	m.Exclusive(func() { c.field = m.FieldAt(m.ParamsOf(unknowns)).Eval })
	return c
}

func (c *cubic) Nodes() []float64 { return c.mesh.Times }

func (c *cubic) At(state, modelError []float64, t float64) {
	k, exact := slices.BinarySearch(c.mesh.Times, t)
	if !exact {
		k--
	}
	k = min(max(k, 0), len(c.mesh.Steps)-1)
	piece := newPiece(c.problem.Dim)
	c.load(piece, k)
	copy(modelError, piece.u)
	if state != nil {
		piece.at(state, (t-c.mesh.Times[k])/(c.mesh.Times[k+1]-c.mesh.Times[k]))
	}
}

// Split implements [action.Defect].
func (m *hermiteSimpson) Split(unknowns []float64, pieces []int) []float64 {
	c, dim, piece := m.cubic(unknowns), m.Dim, newPiece(m.Dim)
	tail := c.states[len(pieces)*dim:]
	fine := make([]float64, (problem.CountNodes(pieces)-1)*dim, (problem.CountNodes(pieces)-1)*dim+len(tail))
	node := 0
	for k, n := range pieces {
		copy(row(fine, node, dim), row(c.states, k, dim))
		if n > 1 {
			c.load(piece, k)
		}
		for j := 1; j < n; j++ {
			piece.at(row(fine, node+j, dim), float64(j)/float64(n))
		}
		node += n
	}
	return append(fine, tail...)
}

// piece is the cubic of one interval.
type piece struct {
	h                  float64
	x0, x1             []float64
	f0, f1, mid, fm, u []float64
}

func newPiece(dim int) *piece {
	s := make([]float64, 5*dim)
	return &piece{f0: row(s, 0, dim), f1: row(s, 1, dim), mid: row(s, 2, dim), fm: row(s, 3, dim), u: row(s, 4, dim)}
}

func (c *cubic) load(p *piece, k int) {
	dim, t, h := c.problem.Dim, c.mesh.Times[k], c.mesh.Steps[k]
	p.h, p.x0, p.x1 = h, row(c.states, k, dim), row(c.states, k+1, dim)
	c.problem.Exclusive(func() {
		c.field(p.f0, t, p.x0)
		c.field(p.f1, c.mesh.Times[k+1], p.x1)
		fused.Midpoint(p.mid, p.x0, p.x1, p.f0, p.f1, h)
		c.field(p.fm, t+h/2, p.mid)
	})
	for i := range p.u {
		p.u[i] = (p.x1[i]-p.x0[i])/h - (p.f0[i]+4*p.fm[i]+p.f1[i])/6
	}
}

// at stores the state at the share s of the interval.
func (p *piece) at(dst []float64, s float64) {
	for i, u := range p.u {
		rise := p.x1[i] - p.x0[i]
		start, end := p.h*(p.f0[i]+u)-rise, p.h*(p.f1[i]+u)-rise
		dst[i] = (1-s)*p.x0[i] + s*p.x1[i] + s*(1-s)*((1-s)*start-s*end)
	}
}
