package stiff

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/engine/action/problem"
)

// A leg is linearised along the free flow from its first node. Where model error takes the path far from that, it is halved.

// split returns the solution with a node in the middle of each leg for which it gets a state.
func (w *workspace) split(middle func(leg int) ([]float64, error)) (*solution, error) {
	finer, pieces := w.solution(), slices.Repeat([]int{1}, len(w.mesh.Steps))
	finer.states = slices.Clone(w.path.State(0))
	for leg := 1; leg < len(w.mesh.Times); leg++ {
		x, err := middle(leg)
		if err != nil {
			return nil, err
		}
		if x != nil {
			pieces[leg-1] = 2
		}
		finer.states = append(append(finer.states, x...), w.path.State(leg)...)
	}
	finer.mesh = w.mesh.Split(pieces)
	return finer, w.admit(problem.CountNodes(pieces))
}

func (w *workspace) middle(leg int) float64 { return w.mesh.Times[leg-1] + w.mesh.Steps[leg-1]/2 }

// refine returns a minimum on a mesh that may be finer. It crosses each leg in two halves, and
// cuts those that then miss their node by more than MeshTolerance of its standard deviation.
func (w *workspace) refine() (*solution, error) {
	if w.affine || w.settings.FixedMesh {
		return w.solution(), nil
	}
	noise := w.noiseLevel()
	return w.split(func(leg int) ([]float64, error) { return w.halve(leg, noise) })
}

// halve returns the state in the middle of a leg that is too long, and nil for any other.
func (w *workspace) halve(leg int, noise float64) ([]float64, error) {
	if !w.misses(leg, w.path.End(leg), noise) {
		return nil, nil // the model error itself is negligible
	}
	c, t := w.curve(), w.middle(leg)
	middle, _, err := c.bridge(w.ctx, leg, t)
	if err != nil {
		return nil, err
	}
	half, err := c.cross(w.ctx, t, c.times[leg], middle)
	if err != nil || !w.misses(leg, arrival(half, column(w.costates, leg, w.dim)), noise) {
		return nil, err
	}
	return middle, nil
}

// misses reports whether x is further from a node than the mesh or the integrator may leave it.
func (w *workspace) misses(node int, x []float64, noise float64) bool {
	for i, v := range x {
		e := node*w.dim + i
		allowed := w.settings.MeshTolerance*math.Sqrt(noise*w.spread[e]) + integratorSlack*w.flow.Tolerance*w.size(w.path.X, e)
		if math.Abs(v-w.path.X[e]) > allowed {
			return true
		}
	}
	return false
}
