package collocation

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/lobatto"
)

// Jacobian is the factored derivative DΦ of the collocation equations at a solution.
//
// Its columns are the unknowns: the states node after node, then the parameters.
// Its rows are the equations: Φ_k interval after interval, as in the package
// comment, then the boundary residuals. Its methods call none of the problem's
// functions, take time linear in the number of nodes, and may run concurrently.
// For a small problem the first call also makes the factor.
type Jacobian struct {
	factored *lobatto.Jacobian
	atOrigin *mat.Dense
}

// Size is the number of rows and of columns, nodes·Dim + len(Params).
func (j *Jacobian) Size() int {
	if j == nil || j.factored == nil {
		return 0
	}
	return len(j.factored.Mesh)*j.factored.Dim + j.factored.Params
}

// Solve stores DΦ⁻¹·rhs in dst. Both have Size elements, and they may be one slice.
func (j *Jacobian) Solve(dst, rhs []float64) error {
	return j.substitute(dst, rhs, (*lobatto.Jacobian).Solve)
}

// SolveTranspose stores DΦ⁻ᵀ·rhs in dst, under the rules of [Jacobian.Solve].
func (j *Jacobian) SolveTranspose(dst, rhs []float64) error {
	return j.substitute(dst, rhs, (*lobatto.Jacobian).SolveTranspose)
}

func (j *Jacobian) substitute(dst, rhs []float64, solve func(j *lobatto.Jacobian, dst, rhs []float64, work *lobatto.Work)) error {
	if err := j.checkLength("dst", dst); err != nil {
		return err
	}
	if err := j.checkLength("rhs", rhs); err != nil {
		return err
	}
	if i := firstNonFinite(rhs); i >= 0 {
		return fault.Input("element %d of rhs is %g; it must be finite", i, rhs[i])
	}
	solve(j.factored, dst, rhs, new(lobatto.Work))
	if firstNonFinite(dst) >= 0 {
		return fault.New(fault.ErrNonFinite, "solving with the Jacobian overflows; scale the right-hand side down")
	}
	return nil
}

// Response stores in dst the first-order change of the unknowns when δF is added to
// the problem's Field. The matrices give δF along the solution, with a row for each
// node and for the middle of each interval; nil means zero. The result is
// -DΦ⁻¹·δΦ, where with M = ∂F/∂z at the middle
//
//	δΦ_k = -h/6·(δF_k + 4·δF_mid + δF_k+1) + h²/12·M·(δF_k+1 - δF_k).
func (j *Jacobian) Response(dst []float64, nodes, midpoints *mat.Dense) error {
	if err := j.checkLength("dst", dst); err != nil {
		return err
	}
	mesh, n := j.factored.Mesh, j.factored.Dim
	if err := checkMatrix("nodes", nodes, len(mesh), n); err != nil {
		return err
	}
	if err := checkMatrix("midpoints", midpoints, len(mesh)-1, n); err != nil {
		return err
	}
	zero := make([]float64, n)
	row := func(m *mat.Dense, k int) []float64 {
		if m == nil {
			return zero
		}
		return m.RawRowView(k)
	}
	left := slices.Clone(row(nodes, 0))
	if j.atOrigin != nil {
		v := mat.NewVecDense(n, left)
		v.MulVec(j.atOrigin, v)
	}
	rhs, sum, rise := make([]float64, len(dst)), make([]float64, n+j.factored.Params), make([]float64, n+j.factored.Params)
	for k := range len(mesh) - 1 {
		h, middle, right := mesh[k+1]-mesh[k], row(midpoints, k), row(nodes, k+1)
		for i := range n {
			sum[i], rise[i] = h/6*(left[i]+4*middle[i]+right[i]), right[i]-left[i]
		}
		j.factored.AddMidpoint(sum, k, -h*h/12, rise)
		copy(rhs[k*n:], sum[:n])
		left = right
	}
	return j.Solve(dst, rhs)
}

func (j *Jacobian) checkLength(name string, v []float64) error {
	if j.Size() == 0 {
		return fault.Input("the Jacobian is empty: it comes from a successful solve and lasts until it is recycled")
	}
	if len(v) != j.Size() {
		return fault.Input("%s has %d elements; it must have %d, the Jacobian's Size", name, len(v), j.Size())
	}
	return nil
}

// surrender empties j and returns what it held, if that is for the given sizes.
func (j *Jacobian) surrender(dim, params int) (held *lobatto.Jacobian) {
	if j.Size() == 0 {
		return nil
	}
	held, j.factored = j.factored, nil
	if held.Dim != dim || held.Params != params {
		return nil
	}
	return held
}
