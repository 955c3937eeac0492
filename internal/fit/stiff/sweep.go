package stiff

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// stage is one node of the linearised equations,
//
//	δx_k = A_k δx_(k-1) + C_k λ_k + offset_k,    λ_k = Φ_(k+1)ᵀ λ_(k+1) - W_k δx_k + force_k.
//
// With the second derivatives in them A is not Φ, and W may be indefinite, which a Kalman smoother does not allow.
// A Riccati sweep solves them without inverting C. The prior stands for the first leg, whose A and Φ are zero.
type stage struct {
	a, phi, c *mat.Dense
	// p is W at first. The sweep adds the curvature of all that comes later.
	p *mat.Dense
	// The sweep sets n to (I + PC)⁻¹, and back to ΦᵀN, which carries a force to the node before.
	n, back *mat.Dense
}

type sweep []stage

// product multiplies matrices from the left.
func product(first mat.Matrix, others ...mat.Matrix) (result *mat.Dense) {
	for _, other := range others {
		result = new(mat.Dense)
		result.Mul(first, other)
		first = result
	}
	return result
}

// column returns item k of a slice of vectors, in the same storage.
func column(items []float64, k, size int) *mat.Dense {
	return mat.NewDense(size, 1, row(items, k, size))
}

func addTo(dst *mat.Dense, factor float64, m *mat.Dense) {
	floats.AddScaled(dst.RawMatrix().Data, factor, m.RawMatrix().Data)
}

// newSweep returns the stages of Gauss-Newton.
func (w *workspace) newSweep() sweep {
	s := make(sweep, len(w.mesh.Times))
	for k := range s {
		phi := mat.DenseCopyOf(transition(w.path.Path, k))
		s[k] = stage{a: mat.DenseCopyOf(phi), phi: phi, c: covariance(w.path.Path, k), p: mat.NewDense(w.dim, w.dim, nil)}
	}
	s[0].c = mat.DenseCopyOf(w.prior.covariance.Symmetric())
	for sample, node := range w.mesh.Nodes {
		slope := w.path.slope(sample, w.problem.Outputs)
		s[node].p = product(slope.T(), w.precision(sample), slope)
	}
	return s
}

// factorise runs the Riccati equation backwards.
func (s sweep) factorise() {
	for k := len(s) - 1; k >= 0; k-- {
		at := &s[k]
		at.n = product(at.p, at.c)
		for i := range at.n.RawMatrix().Rows {
			at.n.RawRowView(i)[i]++
		}
		// Units alone can raise the condition number. What is truly singular ends as an influence that is not finite.
		_ = at.n.Inverse(at.n)
		at.back = product(at.phi.T(), at.n)
		if k > 0 {
			addTo(s[k-1].p, 1, product(at.back, at.p, at.a))
		}
	}
}

// solve turns offsets into the changes of the states, and forces into the costates.
func (s sweep) solve(offsets, forces []float64) {
	n := len(forces) / len(s)
	for k := len(s) - 1; k > 0; k-- {
		net := mat.DenseCopyOf(column(forces, k, n))
		addTo(net, -1, product(s[k].p, column(offsets, k, n)))
		addTo(column(forces, k-1, n), 1, product(s[k].back, net))
	}
	for k, at := range s {
		change, costate := column(offsets, k, n), column(forces, k, n)
		if k > 0 {
			addTo(change, 1, product(at.a, column(offsets, k-1, n)))
		}
		addTo(costate, -1, product(at.p, change))
		costate.Copy(product(at.n, costate))
		addTo(change, 1, product(at.c, costate))
	}
}

// inverse calls visit for each node in turn, with the derivative of its state by its own force, and by the state before it.
func (s sweep) inverse(visit func(node int, block, forward *mat.Dense)) {
	var before *mat.Dense
	for k, at := range s {
		block, forward := product(at.c, at.n), mat.DenseCopyOf(at.a)
		addTo(forward, -1, product(block, at.p, at.a))
		if k > 0 {
			addTo(block, 1, product(forward, before, at.back))
		}
		visit(k, block, forward)
		before = block
	}
}

// pulls returns R times the residuals.
func (w *workspace) pulls() []float64 {
	pulls := make([]float64, len(w.path.outputs))
	w.misfit.Evaluate(pulls, w.path.outputs, 0, 1)
	return pulls
}

// forces carries pulls on the outputs of a path to its nodes.
func (l *linearisation) forces(pulls []float64, nodes []int) []float64 {
	forces, outputs := make([]float64, len(l.X)), len(pulls)/len(nodes)
	for e, pull := range pulls {
		floats.AddScaled(row(forces, nodes[e/outputs], l.Dim), pull, row(l.slopes, e, l.Dim))
	}
	return forces
}

// findCostates returns λ. It is C⁻¹ times the defect, but rounding swamps that where C is nearly singular.
func (w *workspace) findCostates() []float64 {
	offsets, forces := make([]float64, len(w.path.X)), w.path.forces(w.pulls(), w.mesh.Nodes)
	floats.SubTo(offsets[:w.dim], w.prior.mean, w.path.State(0))
	for k := 1; k < len(w.mesh.Times); k++ {
		floats.SubTo(row(offsets, k, w.dim), w.path.End(k), w.path.State(k))
	}
	s := w.newSweep()
	s.factorise()
	s.solve(offsets, forces)
	return forces
}

// addCurvature adds the second derivatives of the flow and the observer, by differences. The legs are
// independent, so one component moves at all nodes at once.
func (w *workspace) addCurvature(s sweep) error {
	const leastSize = 0.1 // of its scale, for a component near zero
	relativeStep, follow := w.differencing()
	probe, pulls := w.newLinearisation(), w.pulls()
	pushes, forces := w.costateTerms(w.path, pulls)
	for j := range w.dim {
		copy(probe.X, w.path.X)
		for k := range s {
			probe.State(k)[j] += relativeStep * max(math.Abs(probe.State(k)[j]), leastSize*w.prior.scale[j])
		}
		if err := w.linearise(probe, follow); err != nil {
			return err
		}
		movedPushes, movedForces := w.costateTerms(probe, pulls)
		for e := range forces {
			k, i := e/w.dim, e%w.dim
			step := probe.State(k)[j] - w.path.State(k)[j]
			s[k].p.RawRowView(i)[j] -= (movedForces[e] - forces[e]) / step
			if k+1 < len(s) {
				s[k+1].a.RawRowView(i)[j] += (movedPushes[e] - pushes[e]) / step
			}
		}
	}
	return nil
}

// costateTerms returns, for each node, Cλ of the leg that leaves it, and the sum of that leg's Φᵀλ and the data's force.
func (w *workspace) costateTerms(l *linearisation, pulls []float64) (pushes, forces []float64) {
	pushes, forces = make([]float64, len(l.X)), l.forces(pulls, w.mesh.Nodes)
	for leg := 1; leg < len(w.mesh.Times); leg++ {
		costate := column(w.costates, leg, w.dim)
		column(pushes, leg-1, w.dim).Mul(covariance(l.Path, leg), costate)
		addTo(column(forces, leg-1, w.dim), 1, product(transition(l.Path, leg).T(), costate))
	}
	return pushes, forces
}
