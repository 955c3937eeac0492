// Package hessian computes what each mesh interval adds to the Hessian of the
// action.
//
// An interval of length h depends on its two end states and the parameters,
// z = (x0, x1, p). With J0, J1 and Jm the Jacobians of f at its ends and its
// midpoint, the derivatives of the midpoint and of the defect u by z are
//
//	M = (I0 + I1)/2 + h/8 (J0 - J1)
//	U = (I1 - I0)/h - (J0 + J1)/6 - 2/3 Jm M
//
// and the interval adds Uᵀ hQ U + Mᵀ G M, where G is the weighted curvature of f
// at the midpoint. The curvature at the nodes is the caller's to add.
package hessian

import (
	"cmp"
	"slices"

	"github.com/assim/assim/internal/linalg/banded"
	"github.com/assim/assim/internal/linalg/weight"
)

// Shape is the structure that all intervals share.
type Shape struct {
	Dim, Params int
	// Jacobian and Curvature are the patterns of the model's derivatives. Indices
	// from Dim on are parameters.
	Jacobian, Curvature [][2]int
	// Coupled says that Q is not diagonal.
	Coupled bool
	// Extra lists further entries (i ≤ j) that a diagonal block must hold.
	Extra [][2]int
}

// Batch is a run of consecutive intervals. Every slice holds its items one after
// another, with room for a whole number of [dense.Lanes] intervals.
type Batch struct {
	Intervals int
	Steps     []float64
	// NodeJacobian has one item more than the others.
	NodeJacobian, MidJacobian, MidCurvature []float64
	// Left and Right receive the additions to the diagonal blocks of x0 and x1,
	// and Link the block between them.
	Left, Right, Link []float64
	// Border receives, for each parameter, its row of the local Hessian.
	Border []float64
}

// Assembler fills the outputs of a batch. It serves one goroutine.
type Assembler interface {
	Assemble(batch *Batch, q *weight.Matrix)
}

// Plan is a Shape made ready for use.
type Plan struct {
	Shape
	// Diagonal and Link are the patterns of the output blocks, sorted by diagonals if
	// they are sparse, and else by rows.
	Diagonal, Link [][2]int
	program        *program // nil when dense products are faster
}

// NewPlan picks the faster of the sparse and the dense route.
func NewPlan(shape Shape) *Plan {
	if shape.denseIsFaster() {
		return newDensePlan(shape)
	}
	return newSparsePlan(shape)
}

// NewAssembler returns an assembler with its own scratch space.
func (p *Plan) NewAssembler() Assembler {
	if p.program == nil {
		return newDenseAssembler(p)
	}
	return newSparseAssembler(p)
}

// Local is the number of unknowns that an interval depends on.
func (s *Shape) Local() int { return 2*s.Dim + s.Params }

// denseIsFaster compares rough operation counts. A sparse term costs about as
// much as five dense ones, and small dense products are mostly overhead.
func (s *Shape) denseIsFaster() bool {
	const smallestDense = 12
	dim := float64(s.Dim)
	perRow := float64(len(s.Jacobian)) / dim
	reach := min(dim, perRow*perRow/2+1)
	terms := 2 * dim * reach * reach
	if s.Coupled {
		terms = 4 * dim * dim * reach
	}
	terms += 8 * float64(len(s.Curvature)) * perRow
	return s.Dim >= smallestDense && terms > 1.5*dim*dim*dim
}

// column maps column j of a derivative at one end of an interval (0 or 1) to its
// place among the local unknowns.
func (s *Shape) column(end, j int) int {
	if j >= s.Dim {
		return s.Dim + j
	}
	return end*s.Dim + j
}

func compareEntries(a, b [2]int) int { return cmp.Or(a[0]-b[0], a[1]-b[1]) }

func sortedSet(entries [][2]int) [][2]int {
	slices.SortFunc(entries, banded.Compare)
	return slices.Compact(entries)
}

// Slot returns the place of entry (i, j), or its mirror image, in a diagonal block.
func (p *Plan) Slot(i, j int) int {
	order := banded.Compare
	if p.program == nil {
		order = compareEntries
	}
	slot, _ := slices.BinarySearchFunc(p.Diagonal, [2]int{min(i, j), max(i, j)}, order)
	return slot
}
