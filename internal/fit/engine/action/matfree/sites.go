package matfree

// sites multiplies by the model's derivatives at the nodes of a mesh, or at its
// midpoints. It stores sparse matrices, or else calls the model's own products.
// Vectors over the inputs also cover the parameters.
type sites struct {
	*shared
	times []float64
	// states and weights have a row for each site. The weights are the curvature's.
	states, weights       []float64
	jacobians, curvatures matrices
}

func (s *sites) stored() bool { return s.jacobianLayout != nil }

// allocate makes room for what takeJacobian, and takeCurvature if asked, will store.
func (s *sites) allocate(curved bool) {
	if !s.stored() {
		return
	}
	s.jacobians = s.jacobianLayout.newMatrices(len(s.times))
	if curved {
		s.curvatures = s.curvatureLayout.newMatrices(len(s.times))
	}
}

func (s *sites) takeJacobian(w *worker, k int) {
	if s.stored() {
		entries := w.entries[:len(s.jacobians.source)]
		s.d.Exclusive(func() { w.field.Jacobian(entries, s.times[k], row(s.states, k, s.dim)) })
		s.jacobians.set(k, entries)
	}
}

func (s *sites) takeCurvature(w *worker, k int) {
	entries := w.entries[:len(s.curvatures.source)]
	s.d.Exclusive(func() { w.field.Curvature(entries, s.times[k], row(s.states, k, s.dim), row(s.weights, k, s.dim)) })
	s.curvatures.set(k, entries)
}

func (s *sites) tangent(w *worker, dst []float64, k int, v []float64) {
	if s.stored() {
		s.jacobians.multiply(dst, k, v)
		return
	}
	s.d.Exclusive(func() { w.field.Tangent(dst, s.times[k], row(s.states, k, s.dim), v) })
}

func (s *sites) adjoint(w *worker, dst []float64, k int, v []float64) {
	if s.stored() {
		s.jacobians.multiplyTransposed(dst, k, v)
		return
	}
	s.d.Exclusive(func() { w.field.Adjoint(dst, s.times[k], row(s.states, k, s.dim), v) })
}

func (s *sites) bend(w *worker, dst []float64, k int, v []float64) {
	if s.stored() {
		s.curvatures.multiply(dst, k, v)
		return
	}
	s.d.Exclusive(func() {
		w.field.CurvatureProduct(dst, s.times[k], row(s.states, k, s.dim), row(s.weights, k, s.dim), v)
	})
}
