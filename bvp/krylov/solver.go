package krylov

import (
	"cmp"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/action"
	"github.com/assim/assim/internal/fit/matfree"
	"github.com/assim/assim/internal/fit/newton"
)

// Solver is the matrix-free solver for the action. The zero value is ready for use.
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
	// MaxLinearIterations limits the conjugate-gradient iterations of one Newton step
	// or one response. An iteration on the preconditioner's coarse mesh counts by its
	// share of the nodes. The default is 5000.
	MaxLinearIterations int
	// MaxNodes limits the mesh. The default is 20 million.
	MaxNodes int
	// MaxBytes limits the workspace. The default is 16 GiB.
	MaxBytes int64
}

// Open implements [bvp.Solver].
func (s Solver) Open(a *bvp.Action) (*bvp.Path, error) {
	if s.MaxLinearIterations < 0 {
		return nil, fault.Input("MaxLinearIterations is %d, but must not be negative", s.MaxLinearIterations)
	}
	path, err := newton.NewPath(opaque.Open(a), matfree.Method{MaxIterations: cmp.Or(s.MaxLinearIterations, 5000)}, newton.Settings{
		Tolerance: s.Tolerance, MeshTolerance: s.MeshTolerance, FixedMesh: s.FixedMesh,
		MaxIterations: s.MaxIterations, MaxNodes: s.MaxNodes, MaxBytes: s.MaxBytes,
	})
	if err != nil {
		return nil, err
	}
	return opaque.Seal[bvp.Path](action.Path(path)), nil
}
