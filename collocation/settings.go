package collocation

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
)

// Settings control a solve. Nil or zero means the default.
type Settings struct {
	// Tolerance bounds |z' - F|/(1 + |F|) for each component on each interval, and
	// the boundary residuals. It is absolute for quantities below 1, so scale a
	// problem whose solution is tiny. An interval shorter than a millionth of
	// [a, b] also passes if it adds a negligible error to z. The default is 1e-6, and
	// the least 1e-13.
	Tolerance float64
	// FixedMesh keeps the mesh of the guess, with the breakpoints. Tolerance then applies
	// only at the nodes and midpoints, and [Solution.Residual] tells what holds between them.
	FixedMesh bool
	// MaxNodes limits the mesh. The default is 1 000 000.
	MaxNodes int
	// MaxBytes limits the memory that a solve holds. The default is 4 GiB.
	MaxBytes int64
	// MaxIterations limits the Newton steps on each mesh. The default is 100.
	MaxIterations int
	// Progress, if not nil, is called after each Newton step, on the caller's goroutine.
	Progress func(Progress)
	// Recycle, if not nil, is the Jacobian of an earlier solution, whose memory
	// this solve takes over. On the same mesh its factor also serves the first
	// steps. It is of no further use: its methods return an error, and recycling
	// it again does nothing.
	Recycle *Jacobian
}

// Progress describes a Newton step.
type Progress struct {
	// Iteration counts the steps of this solve, on all meshes, from 1.
	Iteration int
	// Nodes is the size of the mesh.
	Nodes int
	// Damping is the fraction of the full step that was taken.
	Damping float64
	// Residual is the largest at a midpoint or in a boundary condition, measured
	// as for Tolerance.
	Residual float64
	// Factored tells whether the step had a new Jacobian.
	Factored bool
	// Value is the value that [Continue] is trying, and zero in [Solve].
	Value float64
}

const leastTolerance = 1e-13

// resolved returns the settings with the defaults filled in.
func (s *Settings) resolved() (Settings, error) {
	var r Settings
	if s != nil {
		r = *s
	}
	r.Tolerance = cmp.Or(r.Tolerance, 1e-6)
	r.MaxNodes = cmp.Or(r.MaxNodes, 1_000_000)
	r.MaxBytes = cmp.Or(r.MaxBytes, 4<<30)
	r.MaxIterations = cmp.Or(r.MaxIterations, 100)
	switch {
	case !(r.Tolerance >= leastTolerance && r.Tolerance < 1):
		return r, fault.Input("Tolerance is %g; it must be at least %g and below 1", r.Tolerance, leastTolerance)
	case r.MaxNodes < 2:
		return r, fault.Input("MaxNodes is %d; it must be at least 2", r.MaxNodes)
	case r.MaxBytes < 0:
		return r, fault.Input("MaxBytes is %d; it must be positive", r.MaxBytes)
	case r.MaxIterations < 0:
		return r, fault.Input("MaxIterations is %d; it must be positive", r.MaxIterations)
	}
	return r, nil
}

func checkProblem(problem bvp.Problem, guess bvp.Guess) error {
	mesh := guess.Mesh
	switch {
	case problem.Dim < 1:
		return fault.Input("Dim is %d; it must be at least 1", problem.Dim)
	case problem.Field == nil:
		return fault.Input("the problem has no Field")
	case problem.Boundary == nil:
		return fault.Input("the problem has no Boundary")
	case len(mesh) < 2:
		return fault.Input("the guess has %d mesh nodes; it needs at least 2", len(mesh))
	}
	for k := 1; k < len(mesh); k++ {
		if !(mesh[k] > mesh[k-1]) || !isFinite(mesh[k]-mesh[0]) {
			return fault.Input("mesh nodes %d and %d are %g and %g; the mesh must be finite and strictly increasing",
				k-1, k, mesh[k-1], mesh[k])
		}
	}
	if i := firstNonFinite(guess.Params); i >= 0 {
		return fault.Input("parameter %d of the guess is %g; it must be finite", i, guess.Params[i])
	}
	if i := firstNonFinite(problem.Breakpoints); i >= 0 {
		return fault.Input("breakpoint %d is %g; it must be finite", i, problem.Breakpoints[i])
	}
	if err := checkMatrix("States of the guess", guess.States, len(mesh), problem.Dim); err != nil {
		return err
	}
	return checkMatrix("Singular", problem.Singular, problem.Dim, problem.Dim)
}

// checkMatrix accepts nil, or a finite matrix of the given shape.
func checkMatrix(name string, m *mat.Dense, rows, cols int) error {
	if m == nil {
		return nil
	}
	if r, c := m.Dims(); r != rows || c != cols {
		return fault.Input("%s is %d×%d; it must be %d×%d", name, r, c, rows, cols)
	}
	for i := range rows {
		if j := firstNonFinite(m.RawRowView(i)); j >= 0 {
			return fault.Input("%s has %g at (%d, %d); it must be finite", name, m.At(i, j), i, j)
		}
	}
	return nil
}

func isFinite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

// larger is max for values that are not NaN, without the cost of allowing for that.
func larger(a, b float64) float64 {
	if b > a {
		return b
	}
	return a
}

// largestOf is the largest magnitude of three values. Their bits have the same order.
func largestOf(a, b, c float64) float64 {
	return math.Float64frombits(max(math.Float64bits(a)<<1, math.Float64bits(b)<<1, math.Float64bits(c)<<1) >> 1)
}

// largestIn is the largest magnitude of the values, or NaN if one is.
func largestIn(values []float64) float64 { return largestEvery(1, values) }

// largestEvery is largestIn for the values at multiples of stride.
func largestEvery(stride int, values []float64) float64 {
	var bits uint64
	for at := 0; at < len(values); at += stride {
		bits = max(bits, math.Float64bits(values[at])<<1)
	}
	return math.Float64frombits(bits >> 1)
}

// firstNonFinite returns -1 if all values are finite.
func firstNonFinite(values []float64) int {
	for i, v := range values {
		if !isFinite(v) {
			return i
		}
	}
	return -1
}

func fillNaN(values []float64) {
	for i := range values {
		values[i] = math.NaN()
	}
}
