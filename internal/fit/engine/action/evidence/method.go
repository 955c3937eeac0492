// Package evidence is the engine on the sampled action.
//
// For given parameters and levels, each experiment is an action over its states alone, in the units of a
// negative log density. With A its least value and T its Gauss-Newton matrix, Laplace's method gives
//
//	-log p = A + ½ log det T - Σ log|det ∂(hu)/∂x1| + ½ Σ log(variance of each value, interval and first state).
//
// For a linear model this is the Kalman filter's likelihood, but for the mesh's error.
// The matrix-free solver has no determinant, so it holds the levels and descends on A alone.
package evidence

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/memory"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/calculus/deriv"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/linalg/weight"
	"github.com/assim/assim/model"
)

// Method implements [engine.Method] for one layout. It must not be copied.
type Method struct {
	Solver newton.Method
	// Model, if not nil, is what the study's Field was made from. Its own derivatives are faster.
	Model model.Model
	// MeshTolerance is as in riccati.Solver.
	MeshTolerance float64

	reference atomic.Pointer[reference]
}

// reference is the best fit that a start has kept, with its paths between the rows.
// The evidence depends a little on the mesh, so all engines of a Method work on these meshes.
type reference struct {
	fit   *engine.Fit
	sizes []float64
	paths []finePath
	// misses is nil until those of the fit have been asked for.
	misses atomic.Pointer[[][]engine.Miss]
}

// finePath is a least action on a mesh. Its slices do not change.
type finePath struct {
	mesh   *problem.Mesh
	states []float64
	// looseness has each state's intensity over the squared precision of the data.
	looseness []float64
}

// Name implements [engine.Method].
func (m *Method) Name() string { return m.Solver.Traits().Name }

// MatrixFree reports whether the engine lacks a likelihood and bands.
func (m *Method) MatrixFree() bool { return m.Solver.Traits().MatrixFree }

// New implements [engine.Method].
func (m *Method) New(ctx context.Context, l *engine.Layout) engine.Engine { return m.newEngine(ctx, l) }

// Admit implements [engine.Method].
func (m *Method) Admit(l *engine.Layout) error {
	if obstacle := m.obstacle(l); obstacle != "" {
		return fault.New(fault.ErrUnsupported, "the engine %s cannot take %s", m.Name(), obstacle)
	}
	return memory.Admit(m.bytes(l), "the engine "+m.Name(), "fit fewer rows or states at a time")
}

// obstacle names what the action cannot express, or is empty.
func (m *Method) obstacle(l *engine.Layout) string {
	s := l.Study
	readsState := func(entry [2]int) bool { return entry[1] < len(s.States) }
	dispersed := func(c study.Column) bool { return c.Noise == study.NegBinomial }
	switch {
	case s.HasJumps():
		return "jumps, doses or summed columns"
	case s.HasDelays():
		return "delayed inputs"
	case len(l.Memories) > 0:
		return "ar1 noise"
	case s.Censored():
		return "censored values"
	case slices.ContainsFunc(s.Spreads.Pattern(), readsState):
		return "a noise level that depends on the state"
	case s.Diffusion != nil && slices.ContainsFunc(s.Diffusion.Pattern(), readsState):
		return "a diffusion that depends on the state"
	case m.MatrixFree() && (slices.Contains(l.NoiseOnly, true) || slices.ContainsFunc(s.Columns, dispersed)):
		return "an unknown in a stated noise level or diffusion, or negbinomial noise"
	}
	guess := l.Guess()
	for e, g := range l.Grids {
		params := l.Params(nil, guess, e)
		switch {
		case len(g.Times) < 2:
			return "an experiment with only one time"
		case !switchesStay(l, e):
			return "a switch in time that depends on an estimate"
		case s.Diffusion != nil && !constantAtRows(g, s.Diffusion, params):
			return "a diffusion that changes with time"
		}
	}
	return ""
}

// bytes estimates the memory of all engines that work at one time. Each mesh is admitted again when it is known.
func (m *Method) bytes(l *engine.Layout) (total float64) {
	// A mesh has about so many nodes to a row. Each has some vectors for Newton's method, and some for each direction.
	const nodesPerRow, newtonVectors, perDirection, curvatures = 2, 16, 4, 4
	n, params := len(l.Study.States), len(l.Study.Params)
	vectors := float64(newtonVectors + perDirection*(params+2))
	for _, g := range l.Grids {
		shape := &problem.Problem{Dim: n, Times: g.Times, Q: &weight.Matrix{}, R: &weight.Matrix{}}
		shape.Model = func([]float64) (problem.Dynamics, deriv.Func) { return nil, deriv.Func{} }
		nodes := nodesPerRow * len(g.Times)
		total += m.Solver.Bytes(shape, nil, nodes) + 8*vectors*float64(nodes)*float64(n)
	}
	width := float64(l.Shape.Width())
	total += 8 * curvatures * width * width * float64(l.Shape.Blocks)
	if m.MatrixFree() {
		return total
	}
	return total * float64(1+min(2*params, par.Workers())) // each end of a profile has an engine
}
