package action

import "slices"

// Curve is a trajectory in continuous time.
type Curve interface {
	// Nodes returns the mesh times, which the caller must not change.
	Nodes() []float64
	// At stores the state and the model error u at a time within the mesh.
	// Either destination may be nil. It is safe for concurrent use.
	At(state, modelError []float64, t float64)
}

// Cubic is the curve of the discrete action: on each interval, the cubic with
// slope f + u at both ends and the middle.
type Cubic struct {
	problem *Problem
	mesh    *Mesh
	states  []float64
	field   func(dst []float64, t float64, x []float64)
}

// NewCubic returns the curve through the unknowns, which it keeps.
func NewCubic(p *Problem, mesh *Mesh, unknowns []float64) *Cubic {
	c := &Cubic{problem: p, mesh: mesh, states: unknowns}
	p.Exclusive(func() { c.field = p.bind(unknowns[len(mesh.Times)*p.Dim:]).Eval })
	return c
}

// Nodes implements Curve.
func (c *Cubic) Nodes() []float64 { return c.mesh.Times }

// At implements Curve.
func (c *Cubic) At(state, modelError []float64, t float64) {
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

// Split returns the unknowns on the mesh that [Mesh.Split] makes.
func (c *Cubic) Split(pieces []int) []float64 {
	dim, piece := c.problem.Dim, newPiece(c.problem.Dim)
	tail := c.states[len(pieces)*dim:]
	fine := make([]float64, (CountNodes(pieces)-1)*dim, (CountNodes(pieces)-1)*dim+len(tail))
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

func (c *Cubic) load(p *piece, k int) {
	dim, t, h := c.problem.Dim, c.mesh.Times[k], c.mesh.Steps[k]
	p.h, p.x0, p.x1 = h, row(c.states, k, dim), row(c.states, k+1, dim)
	c.problem.Exclusive(func() {
		c.field(p.f0, t, p.x0)
		c.field(p.f1, c.mesh.Times[k+1], p.x1)
		for i := range p.mid {
			p.mid[i] = (p.x0[i]+p.x1[i])/2 - h/8*(p.f1[i]-p.f0[i])
		}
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
