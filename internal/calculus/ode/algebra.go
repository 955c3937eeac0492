package ode

import (
	"math"

	"github.com/assim/assim/internal/linalg/sparse"
)

const (
	// From this many states on, the matrices of a stiff step are sparse, unless their factors would be mostly full.
	sparseDim = 8
	// A system whose analysis takes more operations than this is left to the explicit pair. One factorisation would take seconds.
	maxAnalysis = 1 << 30
	// A sparse factorisation cannot exchange rows, so it fails at a pivot below this share of 1/h. A shorter step then passes.
	leastPivot = 1e-4
)

// algebra holds the matrices of a stiff step for one pattern. Each part is made when it is first needed.
type algebra struct {
	analysed bool
	order    []int           // of elimination
	pattern  *sparse.Pattern // nil if the matrices are dense
	// unaffordable says that the fill is too great for any stiff step.
	unaffordable bool

	// real and complex are root/h - f_x. Places locates their diagonal, and then the entries of byState.
	real    lu
	complex complexLU
	places  []int
	// transposed is the matrix of the variational equations. Its places are those of its diagonal
	// blocks, and then those of byState at each node.
	transposed       lu
	transposedPlaces []int
}

// stateEntries lists the diagonal and then byState.
func (e *equations) stateEntries() (entries [][2]int) {
	for i := range e.dim {
		entries = append(entries, [2]int{i, i})
	}
	for _, at := range e.byState {
		entries = append(entries, [2]int{at.row, at.column})
	}
	return entries
}

// analyse chooses between dense and sparse matrices.
func (e *equations) analyse() *algebra {
	a, n := e.algebra, e.dim
	if a.analysed {
		return a
	}
	a.analysed = true
	if n < sparseDim || 2*len(e.byState) > n*n {
		return a
	}
	entries := e.stateEntries()
	a.order = sparse.Order(n, entries, maxAnalysis)
	if a.unaffordable = a.order == nil; a.unaffordable {
		return a
	}
	if pattern := sparse.Analyse(entries, a.order); 3*pattern.Size() <= 2*n*n {
		a.pattern = pattern
	}
	return a
}

func densePlaces(entries [][2]int, n int) []int {
	places := make([]int, len(entries))
	for k, at := range entries {
		places[k] = at[0]*n + at[1]
	}
	return places
}

// factorShifted factors root/h - f_x for both roots. It returns the sign of the real determinant, or zero on failure.
// Weights has room for two values for each state.
func (e *equations) factorShifted(entries, scale, weights []float64, h float64) int {
	a, n := e.analyse(), e.dim
	if a.places == nil {
		a.real, a.complex = newLU(n, a.pattern), newComplexLU(n, a.pattern)
		if a.places = densePlaces(e.stateEntries(), n); a.pattern != nil {
			a.places = a.pattern.Places
		}
	}
	clear(a.real.a)
	for k, at := range e.byState {
		a.real.a[a.places[n+k]] -= entries[at.index]
	}
	for k, v := range a.real.a {
		a.complex.a[k] = complex(v, 0)
	}
	for i, size := range scale {
		a.real.a[a.places[i]] += realRoot / h
		a.complex.a[a.places[i]] += complexRoot * complex(1/h, 0)
		weights[i], weights[n+i] = 1/size, 1/size
	}
	if !a.complex.factor(weights[n:], h) {
		return 0
	}
	return a.real.factor(weights, h)
}

// factorVariational factors the transpose of W/h ⊗ I - diag f_x, given f_x at the three nodes.
// Weights has room for three values for each state.
func (e *equations) factorVariational(points *[3]*point, scale, weights []float64, h float64) bool {
	a := e.algebra
	if a.transposedPlaces == nil {
		e.shapeVariational()
	}
	values, places, perTime := a.transposed.a, a.transposedPlaces, 1/h
	clear(values)
	for i, size := range scale {
		for k := range 3 {
			row := places[9*i+3*k:][:3]
			for j, place := range row {
				values[place] = radauInverse[j][k] * perTime
			}
			weights[3*i+k] = size
		}
	}
	places = places[9*e.dim:]
	for k, at := range e.byState {
		for node, p := range points {
			values[places[3*k+node]] -= p.entries[at.index]
		}
	}
	return a.transposed.factor(weights, h) != 0
}

func (e *equations) shapeVariational() {
	var entries [][2]int
	for k := range 9 * e.dim {
		entries = append(entries, [2]int{k / 3, k/9*3 + k%3})
	}
	for _, at := range e.byState {
		for node := range 3 {
			entries = append(entries, [2]int{3*at.column + node, 3*at.row + node})
		}
	}
	a := e.algebra
	if a.pattern == nil {
		a.transposed, a.transposedPlaces = newLU(3*e.dim, nil), densePlaces(entries, 3*e.dim)
		return
	}
	var order []int
	for _, i := range a.order {
		order = append(order, 3*i, 3*i+1, 3*i+2)
	}
	pattern := sparse.Analyse(entries, order)
	a.transposed, a.transposedPlaces = newLU(3*e.dim, pattern), pattern.Places
}

// solvesPerFactor is about how many solutions cost as much as one sparse factorisation. It is zero for dense matrices.
func (a *algebra) solvesPerFactor() int {
	if a.pattern == nil {
		return 0
	}
	return a.pattern.Operations / a.pattern.Size()
}

// stiffCost is roughly the cost of a stiff step in explicit ones, by a count of operations.
func (in *Integrator) stiffCost() float64 {
	a, n, entries, width := in.analyse(), float64(in.dim), float64(len(in.byState)), float64(in.tangent.width)
	switch {
	case a.unaffordable:
		return math.Inf(1)
	case a.pattern != nil:
		return in.sparseCost(float64(a.pattern.Operations), float64(a.pattern.Size()))
	case !in.linearising:
		return 2 + n*n/60
	case in.tangent.direct:
		return 2 + n*n*(9*n+9*width)/((6*entries+27*n)*(width+vectorWidth))
	}
	return 2 + 15*n*n*n/((6*entries+27*n+n*n)*width)
}

// vectorWidth columns of derivatives cost about as much as the field, or as the first column.
const vectorWidth = 8

// sparseCost is stiffCost, given the operations of a real factorisation and the size of its factors.
func (in *Integrator) sparseCost(operations, size float64) float64 {
	explicit := 6 * (4*float64(len(in.byState)) + 6*float64(in.dim))
	stiff := 5*operations + 25*size
	if !in.linearising {
		return 2 + stiff/explicit
	}
	width := float64(in.tangent.width)
	if in.iteratesDerivatives() {
		stiff += 25 * size * (width + 1)
	} else {
		stiff += 27*operations + 9*size*(2+width/vectorWidth)
	}
	return 2 + stiff/(explicit*(1+width/vectorWidth))
}
