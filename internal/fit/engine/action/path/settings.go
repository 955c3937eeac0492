package path

import (
	"cmp"
	"math"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/memory"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/problem"
)

// Settings has the fields of riccati.Solver, which documents them.
type Settings struct {
	Tolerance     float64
	MeshTolerance float64
	FixedMesh     bool
	MaxIterations int
	MaxNodes      int
	MaxBytes      int64
}

// Resolve checks the settings, fills in the zeros, and applies the problem's own limits.
func (s Settings) Resolve(p *problem.Problem) (Settings, error) {
	if p == nil {
		return s, fault.Input("the action is nil or empty; make one with bvp.NewAction")
	}
	if !(s.Tolerance >= 0 && s.Tolerance < 1) || !(s.MeshTolerance >= 0 && s.MeshTolerance < 1) {
		return s, fault.Input("Tolerance is %g and MeshTolerance is %g, but each must be at least 0 and below 1",
			s.Tolerance, s.MeshTolerance)
	}
	if s.MaxIterations < 0 || s.MaxNodes < 0 || s.MaxBytes < 0 {
		return s, fault.Input("MaxIterations is %d, MaxNodes is %d and MaxBytes is %d, but none may be negative",
			s.MaxIterations, s.MaxNodes, s.MaxBytes)
	}
	// The last step is taken, so the states are good to the square of this. What it
	// leaves in the sensitivity has either sign, and averages out over a long series.
	s.Tolerance = cmp.Or(s.Tolerance, 1e-8*min(max(float64(p.Count)/2000, 1), 100))
	s.MeshTolerance = cmp.Or(s.MeshTolerance, 0.01)
	s.MaxIterations = min(cmp.Or(s.MaxIterations, 200), cmp.Or(p.MaxIterations, math.MaxInt))
	s.MaxNodes = min(cmp.Or(s.MaxNodes, 20_000_000), cmp.Or(p.MaxNodes, math.MaxInt))
	s.MaxBytes = cmp.Or(s.MaxBytes, min(16<<30, memory.Budget()))
	return s, nil
}

// Admit refuses a mesh before anything is allocated for it. The advice is for one that takes too many bytes.
func (s Settings) Admit(nodes, dim int, bytes float64, advice string) error {
	if nodes > s.MaxNodes {
		return fault.New(fault.ErrLimit, "the mesh needs %d nodes, but MaxNodes is %d; "+
			"raise it or MeshTolerance, or split the series at its longest gaps", nodes, s.MaxNodes)
	}
	if bytes > float64(s.MaxBytes) {
		return fault.New(fault.ErrLimit, "%d nodes of %d components need about %.3g bytes, but MaxBytes is %d; %s",
			nodes, dim, bytes, s.MaxBytes, advice)
	}
	return nil
}

// admit is Admit for Newton's method. Plans may be nil.
func (s Settings) admit(method newton.Method, p *problem.Problem, plans *problem.Plans, nodes int) error {
	// Two points, a step, the remembered solutions and a fit.
	const vectors = 2*5 + 1 + remembered + 2
	advice := "raise it, or use krylov.Solver"
	if method.Traits().MatrixFree {
		advice = "raise it, or split the series"
	}
	return s.Admit(nodes, p.Dim, method.Bytes(p, plans, nodes)+8*vectors*float64(nodes)*float64(p.Dim), advice)
}
