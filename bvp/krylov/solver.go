package krylov

import (
	"cmp"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/engine/action/defect"
	"github.com/assim/assim/internal/fit/engine/action/matfree"
	"github.com/assim/assim/internal/fit/engine/action/path"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fit/start/restart"
)

// Solver is the matrix-free solver for the action. The zero value is ready for use.
type Solver struct {
	// These four mean what they do in riccati.Solver, and have its defaults.
	Tolerance, MeshTolerance float64
	FixedMesh                bool
	MaxIterations            int
	// MaxLinearIterations limits the conjugate-gradient iterations of one Newton step
	// or one response. An iteration on the preconditioner's coarse mesh counts by its
	// share of the nodes. The default is 5000.
	MaxLinearIterations int
	// MaxNodes limits the mesh. The default is 20 million.
	MaxNodes int
	// MaxBytes limits the workspace. The default is 16 GiB, or what the machine can spare if that is less.
	MaxBytes int64
}

// Open implements [bvp.Solver].
func (s Solver) Open(a *bvp.Action) (*bvp.Path, error) {
	if s.MaxLinearIterations < 0 {
		return nil, fault.Input("MaxLinearIterations is %d, but must not be negative", s.MaxLinearIterations)
	}
	method := matfree.Method{MaxIterations: cmp.Or(s.MaxLinearIterations, matfree.DefaultIterations)}
	parts := path.Parts{Defect: defect.HermiteSimpson, Method: method, Search: restart.New}
	p, err := path.New(opaque.Open(a), parts, path.Settings{
		Tolerance: s.Tolerance, MeshTolerance: s.MeshTolerance, FixedMesh: s.FixedMesh,
		MaxIterations: s.MaxIterations, MaxNodes: s.MaxNodes, MaxBytes: s.MaxBytes,
	})
	if err != nil {
		return nil, err
	}
	return opaque.Seal[bvp.Path](problem.Path(p)), nil
}
