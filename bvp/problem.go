package bvp

import "gonum.org/v1/gonum/mat"

// Problem is a two-point boundary value problem for a state z(t) on [a, b] and
// unknown parameters p:
//
//	z' = Field(t, z, p) + Singular·z/(t-a),   Boundary(z(a), z(b), p) = 0.
//
// The interval and the number of parameters are those of the [Guess]. The
// functions must not change or keep their arguments, other than to fill dst.
type Problem struct {
	// Dim is the number of state components.
	Dim int
	// Field sets every element of dst to dz/dt. It may give NaN outside its
	// domain: the solver then takes a shorter step.
	Field func(dst []float64, t float64, z, p []float64)
	// Boundary sets the Dim + len(p) residuals in dst. Each may involve both ends.
	Boundary func(dst, za, zb, p []float64)

	// FieldJacobian stores [∂Field/∂z, ∂Field/∂p] in dst, which has Dim rows and
	// Dim + len(p) columns and is zero on entry. If it is nil, differences are used.
	FieldJacobian func(dst *mat.Dense, t float64, z, p []float64)
	// BoundaryJacobian stores the derivatives of Boundary by za, zb and p side by
	// side in dst, which has Dim + len(p) rows and 2·Dim + len(p) columns and is
	// zero on entry. If it is nil, differences are used.
	BoundaryJacobian func(dst *mat.Dense, za, zb, p []float64)

	// Singular is the Dim×Dim matrix S of a term S·z/(t-a), as arises in polar
	// coordinates; nil means none. The boundary conditions must imply S·z(a) = 0,
	// and I - S must be invertible.
	Singular *mat.Dense

	// Breakpoints are times at which Field jumps or has a narrow feature, in any
	// order. Those outside [a, b] are ignored. The state is continuous there, and it
	// does not matter to which side Field's value at the breakpoint itself belongs.
	Breakpoints []float64

	// Concurrent allows calls of Field and FieldJacobian to overlap. Otherwise all
	// calls come from the goroutine that called the solver.
	Concurrent bool
}

// Guess is where a solver starts. The solver does not change it.
type Guess struct {
	// Mesh has at least two times, strictly increasing from a to b.
	Mesh []float64
	// States has a row for each node of the mesh; nil means zero.
	States *mat.Dense
	// Params has a value for each unknown parameter.
	Params []float64
}
