package newton

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/lag"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/linalg/dense"
)

// Method makes engines.
type Method interface {
	// NewEngine returns an engine for one mesh. The Discrete has been weighed.
	NewEngine(d *action.Discrete) Engine
	// Bytes estimates what an engine takes. Plans may be nil.
	Bytes(p *problem.Problem, plans *problem.Plans, nodes int) float64
	Traits() problem.Traits
}

// Curvature says which matrix stands for the Hessian.
type Curvature struct {
	// Share multiplies the second derivatives: 1 is exact, 0 is Gauss-Newton.
	Share float64
	// Damping is added to the diagonal, in proportion to it, as by Marquardt.
	Damping float64
}

// Exact is the Hessian itself.
var Exact = Curvature{Share: 1}

// Engine solves with the Hessian of the action. Linearize and Solve return an *Indefinite
// when they find that it is not positive definite. After any error, Linearize must come next.
// What else an engine can do, it shows by further interfaces, such as [Inverter].
type Engine interface {
	// Linearize takes the derivatives at an evaluated point, which stays unchanged
	// until the next call, and returns the gradient.
	Linearize(ctx context.Context, at *action.Point, c Curvature) (gradient []float64, err error)
	// Solve overwrites x with the Hessian's inverse times x. An iterative engine may
	// stop at the given relative error in the energy norm.
	Solve(ctx context.Context, x []float64, tolerance float64) error
}

// Inverter is an engine with blocks of the inverse. Its methods are those of [problem.Response].
type Inverter interface {
	Influence(ctx context.Context) (*problem.Influence, error)
	Correlated(ctx context.Context, c lag.Kernel) (*mat.Dense, error)
}

// Integrator is an engine with the determinant that Laplace's method needs.
type Integrator interface {
	// LogVolume is Linearize with Gauss-Newton's matrix T. It returns ½ log det T - Σ log|det ∂(hu)/∂x1|.
	LogVolume(ctx context.Context, at *action.Point) (float64, error)
	// Covariances visits the diagonal block of the inverse at each sample. Calls with different sides, 0 or 1, may overlap.
	Covariances(ctx context.Context, visit func(side, sample int, block dense.Matrix)) error
}

// Stepper is an engine that is faster when it solves for the gradient while it factorises.
type Stepper interface {
	// Step is Linearize, and then Solve on a copy of the gradient in dst.
	Step(ctx context.Context, dst []float64, at *action.Point, c Curvature) (gradient []float64, err error)
}

// Recycler is an engine whose factorisation can serve at other points than its own.
type Recycler interface {
	// Gradient returns that at an evaluated point. Solve goes on with the matrix of the last Linearize,
	// and the other interfaces need a new one.
	Gradient(ctx context.Context, at *action.Point) ([]float64, error)
	// Restep is [Stepper.Step] with the exact Hessian, where the engine holds that of the same point at another logit.
	Restep(ctx context.Context, dst []float64, at *action.Point, oldLogit float64) (gradient []float64, err error)
}

// Follower is an engine that can hold the parameters of a [problem.Problem].
type Follower interface {
	// Follow stores the derivative of the unknowns at the minimum by a held parameter.
	Follow(dst []float64, param int)
}

// Indefinite reports a matrix that is not positive definite.
type Indefinite struct {
	// Unknown is where it showed, or -1.
	Unknown int
}

func (*Indefinite) Error() string { return "the Hessian is not positive definite" }

// Unwrap gives the kind of error.
func (*Indefinite) Unwrap() error { return fault.ErrSingular }

// Undetermined is the error for an unknown that the action does not pin down.
func Undetermined(d *action.Discrete, unknown int) error {
	what := "the state"
	if unknown >= 0 {
		what = d.Describe(unknown)
	}
	return fault.New(fault.ErrSingular, "at logit %.4g the data do not determine %s in double precision; "+
		"observe more, give a Background, raise the logit, or bring the entries of Q closer together", d.Weights.Logit, what)
}
