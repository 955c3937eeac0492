package model

// Model is the dynamics x' = f(t, x). The optional interfaces [Named],
// [Differentiable], [Parametric], [Piecewise] and [Concurrent] add to it.
type Model interface {
	// Dim is the number of state components.
	Dim() int
	// Field stores f(t, x) in dst. It sets every element of dst, leaves x
	// unchanged and keeps neither.
	Field(dst []float64, t float64, x []float64)
}

// Observer maps a state to the outputs y = h(t, x) that are measured. It may
// also be [Differentiable] and [Concurrent].
type Observer interface {
	// Outputs is the number of outputs, one for each column of the data.
	Outputs() int
	// Observe stores h(t, x) in dst, under the rules of [Model.Field].
	Observe(dst []float64, t float64, x []float64)
}

// Named is a model that names its components. Otherwise they are x0, x1, ...
type Named interface {
	// ComponentNames returns a name for each component, or nil for the default.
	ComponentNames() []string
}

// Concurrent is a model or observer that may be called from several goroutines
// at once. Any other is called by one at a time, so it can keep scratch space.
type Concurrent interface {
	// ConcurrentSafe reports whether calls may overlap.
	ConcurrentSafe() bool
}

// Piecewise is a model whose field has jumps or corners in time, such as a dose.
// Solvers and [Simulate] see f only at some times, and can miss a short pulse
// between them unless they are told of its ends.
type Piecewise interface {
	// BreakTimes returns those times, in increasing order.
	BreakTimes() []float64
}

// Param is a named parameter of a model.
type Param struct {
	Name  string
	Value float64
}

// Parametric is a model whose parameters can be estimated.
type Parametric interface {
	Model
	// Params lists the parameters with their present values.
	Params() []Param
	// WithParams returns the model at other values, in the order of Params.
	// It leaves the receiver unchanged and does not keep the slice.
	WithParams(values []float64) Model
}

// Differentiable is a model or observer that knows some of its derivatives.
type Differentiable interface {
	// Differentiate returns what is known.
	Differentiate() Derivatives
}

// Derivatives holds what is known of the derivatives of a function f(t, x) by x.
// Every field is optional: what is missing comes from differences. Each function
// sets every element of dst.
type Derivatives struct {
	// Sparsity lists the entries (i, j) at which ∂f_i/∂x_j can be non-zero, each
	// once. If it is nil, a given Jacobian is dense and stored by rows, and
	// without a Jacobian the sparsity is found by trial.
	Sparsity [][2]int
	// Jacobian stores the entries of ∂f/∂x in the order of Sparsity.
	Jacobian func(dst []float64, t float64, x []float64)

	// CurvatureSparsity lists the pairs (j, k) at which some ∂²f_i/∂x_j∂x_k can
	// be non-zero. A pair stands for its mirror image too, and repeated pairs
	// add up. An empty list that is not nil says that f is affine. If it is nil,
	// a given Curvature is a full symmetric matrix stored by rows.
	CurvatureSparsity [][2]int
	// Curvature stores the entries of Σ_i w_i ∂²f_i/∂x² in the order of
	// CurvatureSparsity.
	Curvature func(dst []float64, t float64, x, w []float64)

	// Tangent stores (∂f/∂x) v, and Adjoint stores (∂f/∂x)ᵀ w. The matrix-free
	// solver prefers them to a Jacobian.
	Tangent func(dst []float64, t float64, x, v []float64)
	Adjoint func(dst []float64, t float64, x, w []float64)
	// CurvatureProduct stores (Σ_i w_i ∂²f_i/∂x²) v.
	CurvatureProduct func(dst []float64, t float64, x, w, v []float64)
}
