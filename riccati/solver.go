package riccati

import (
	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/engine/action/defect"
	"github.com/assim/assim/internal/fit/engine/action/direct"
	"github.com/assim/assim/internal/fit/engine/action/path"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fit/start/restart"
)

// Solver is the sequential solver for the action. The zero value is ready for use.
//
// Its unknowns are the states at the nodes, and u is the fourth-order
// Hermite-Simpson defect. Each damped Newton step factorises the block tridiagonal
// Hessian, which is a discrete Riccati sweep; Gauss-Newton stands in where the
// Hessian is not positive definite. One more pass gives the exact sensitivity, the
// leverages and the error bands.
//
// For N nodes and D components a step takes time N·D³ and memory N·D². Beyond a
// hundred components or so, the solver of package bvp/krylov is faster.
type Solver struct {
	// Tolerance ends the iteration when a Newton step promises to lower the action
	// by less than this share of it. The default is 1e-8 for up to 2000 observed
	// values, and grows with their number to 1e-6.
	Tolerance float64
	// MeshTolerance bounds what the mesh may add to the fitted outputs, in standard
	// deviations of the noise. Nodes are added between samples until an estimate of
	// that is below it. The default is 0.01.
	MeshTolerance float64
	// FixedMesh keeps the sample times as the only nodes.
	FixedMesh bool
	// MaxIterations limits the Newton steps at one weight. The default is 200.
	MaxIterations int
	// MaxNodes limits the mesh. The default is 20 million.
	MaxNodes int
	// MaxBytes limits the workspace. The default is 16 GiB, or what the machine can spare if that is less.
	MaxBytes int64
}

// Open implements [bvp.Solver].
func (s Solver) Open(a *bvp.Action) (*bvp.Path, error) {
	parts := path.Parts{Defect: defect.HermiteSimpson, Method: direct.Method{}, Search: restart.New}
	p, err := path.New(opaque.Open(a), parts, path.Settings(s))
	if err != nil {
		return nil, err
	}
	return opaque.Seal[bvp.Path](problem.Path(p)), nil
}
