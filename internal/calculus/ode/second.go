package ode

import (
	"math"

	"github.com/assim/assim/internal/calculus/deriv"
	"github.com/assim/assim/internal/linalg/dense"
)

// The transition Φ and the covariance Q of a leg obey Φ' = f_x·Φ and Q' = f_x·Q + Q·f_xᵀ + G.
// They depend on the solution and the parameters through f_x. The second-order adjoint differentiates a function of them
// in one pass backwards. It applies Radau's rule to every step, stiff or not, and finds the second derivatives of f from
// coloured differences of its Jacobian by the states alone. So its cost does not grow with the parameters.

// Moments carries Φ and Q over the steps of some legs, and records what [Integrator.PullMoments] needs.
type Moments struct {
	// Intensities is the diagonal of G, but for the diffusion.
	Intensities []float64
	// Diffused adds the square of the system's Diffusion to G.
	Diffused bool
	// Broken says that a step met a threshold or a corner, or that there was no more room. The results are then of no use.
	Broken bool

	// ByTransition and ByCovariance are the function's gradient by Φ and Q, and ByState and ByParams that through f_x and G.
	// The caller sets all four, and PullMoments takes them back over some steps.
	ByTransition, ByCovariance, ByState, ByParams []float64
	// PullDiffusion adds to byState the gradient of Σ weights·g² at a point.
	PullDiffusion func(byState []float64, s float64, x, weights []float64)

	transition, covariance []float64
	steps                  []*momentStep
	count                  int
	// factored is the step whose variational equations the integrator has factored.
	factored *momentStep

	colours                         []colour
	moved                           *point
	product, pulled, nodal, weights []float64
	byNode, byVariance              []float64
}

// momentStep is a recorded step. Row 3i+k of its matrices is for state i at node k.
type momentStep struct {
	step
	points [3]*point
	// response is as in variational. Cross has the covariance with each state at the end, and then Φ.
	response, cross []float64
	transposed      []float64 // the transpose of the derivative of the step
}

// colour is some states of which no equation reads two.
type colour struct {
	states []int
	// read has the place in byState of each equation's entry by one of them, or -1.
	read []int
}

const (
	// maxMoments bounds the values of the recorded steps to 128 MB.
	maxMoments = 1 << 24
	// A difference of the Jacobian moves a state by this share of its size.
	secondStep = 1e-6
	// An entry that then changes by more than this share has met a corner.
	cornerChange = 1e-3
)

// Reset forgets the steps.
func (m *Moments) Reset() { m.count, m.factored, m.Broken = 0, nil, false }

// Len counts the recorded steps.
func (m *Moments) Len() int { return m.count }

func (m *Moments) allocate(in *Integrator) {
	n := in.dim
	m.moved, m.product, m.pulled = in.newPoint(), make([]float64, n*n), make([]float64, 6*n*n)
	m.transition, m.covariance = make([]float64, n*n), make([]float64, n*n)
	m.nodal, m.weights = make([]float64, 3*n), make([]float64, 3*n)
	m.byNode, m.byVariance = make([]float64, n), make([]float64, n)
	for _, states := range deriv.Colours(in.stateEntries()[n:]) {
		c := colour{states, make([]int, n)}
		moves := make([]bool, n)
		for _, j := range states {
			moves[j] = true
		}
		for i := range c.read {
			c.read[i] = -1
		}
		for k, at := range in.byState {
			if moves[at.column] {
				c.read[at.row] = k
			}
		}
		m.colours = append(m.colours, c)
	}
}

// record carries the moments over the step in hand.
func (m *Moments) record(in *Integrator, st step) {
	n := in.dim
	full := 10*n*n*m.count > maxMoments || in.analyse().unaffordable
	if m.Broken = m.Broken || st.rule == crossingRule || in.sliding > 0 || full; m.Broken {
		return
	}
	if m.moved == nil {
		m.allocate(in)
	}
	if m.count == len(m.steps) {
		m.steps = append(m.steps, &momentStep{
			points:   [3]*point{in.newPoint(), in.newPoint(), in.newPoint()},
			response: make([]float64, 3*n*n), cross: make([]float64, 6*n*n), transposed: make([]float64, n*n),
		})
	}
	r := m.steps[m.count]
	r.step, m.factored = st, nil
	m.count++
	for k, p := range r.points {
		in.interpolate(p.x, st, radauNodes[k])
		if !in.evaluateAt(p, st.s+radauNodes[k]*st.h, true) {
			m.Broken = true
		}
	}
	if m.factor(in, r) {
		r.respond(in)
		m.carry(in, r)
	}
}

// factor factors the variational equations of a step, and reports whether all is well.
func (m *Moments) factor(in *Integrator, r *momentStep) bool {
	if m.factored != r && !m.Broken {
		m.factored, m.Broken = r, !in.factorVariational(&r.points, in.Settings.Floor, m.weights, r.h)
	}
	return !m.Broken
}

// fromStart returns the factors by which the start of a step enters the equations of its nodes.
func (r *momentStep) fromStart() [3]float64 {
	a, b, c := radauInverse.times(1/r.h, 1/r.h, 1/r.h)
	return [3]float64{a, b, c}
}

// respond sets the response and the derivative of the step.
func (r *momentStep) respond(in *Integrator) {
	n := in.dim
	clear(r.response)
	for i := range n {
		r.response[(3*i+2)*n+i] = 1
	}
	in.algebra.transposed.solveRows(r.response, n)
	clear(r.transposed)
	for k, factor := range r.fromStart() {
		for j := range n {
			addRow(factor, r.response[(3*j+k)*n:][:n], r.transposed[j*n:])
		}
	}
}

// carry solves for the cross covariances. Those of the last node are the covariance at the end.
func (m *Moments) carry(in *Integrator, r *momentStep) {
	n := in.dim
	if m.count == 1 {
		clear(m.product)
		clear(m.transition)
		for i := range n {
			m.transition[i*n+i] = 1
		}
	} else {
		product(m.product, m.covariance, n, r.transposed, n, n)
	}
	clear(r.cross)
	for k, factor := range r.fromStart() {
		diffusion := m.byVariance
		if clear(diffusion); m.Diffused {
			in.system.Diffusion(diffusion, r.s+radauNodes[k]*r.h, r.points[k].x)
		}
		for j, g := range diffusion {
			row := r.cross[(3*j+k)*2*n:]
			addRow(factor, m.product[j*n:][:n], row)
			addRow((m.Intensities[j]+g*g)/(r.h*radauWeights[k]), r.response[(3*j+k)*n:][:n], row)
			addRow(factor, m.transition[j*n:][:n], row[n:])
		}
	}
	in.algebra.transposed.solveTransposedRows(r.cross, 2*n)
	for j := range n {
		row := r.cross[(3*j+2)*2*n:]
		copy(m.covariance[j*n:], row[:n])
		copy(m.transition[j*n:], row[n:2*n])
	}
}

// PullMoments goes back over the recorded steps from first up to end. The system must be as it was for those.
func (in *Integrator) PullMoments(m *Moments, first, end int) {
	n := in.dim
	for k := end - 1; k >= first && m.factor(in, m.steps[k]); k-- {
		r := m.steps[k]
		// The gradient by entry (i, j) of f_x at a node is the product of row i of pulled and row j of cross.
		response, pulled := packed(r.response, 3*n, n), packed(m.pulled, 3*n, 2*n)
		dense.Gemm(false, false, 2, response, packed(m.ByCovariance, n, n), 0, pulled.View(0, 0, 3*n, n))
		dense.Gemm(false, false, 1, response, packed(m.ByTransition, n, n), 0, pulled.View(0, n, 3*n, n))
		for node := range r.points {
			m.pullNode(in, r, node)
		}
		m.pullSolution(in, r)
		if k == 0 {
			break
		}
		product(m.product, r.transposed, n, m.ByTransition, n, n)
		copy(m.ByTransition, m.product)
		product(m.product, r.transposed, n, m.ByCovariance, n, n)
		transpose(m.product, n)
		product(m.ByCovariance, r.transposed, n, m.product, n, n)
	}
	m.Broken = m.Broken || !allFinite(m.ByState) || !allFinite(m.ByParams)
}

// pullNode sets nodal to the gradient by the state at a node, and adds that by the parameters.
// Second derivatives are symmetric, so the change of a row of the Jacobian with one state serves all its columns.
func (m *Moments) pullNode(in *Integrator, r *momentStep, node int) {
	n, at, moved, s := in.dim, r.points[node], m.moved, r.s+radauNodes[node]*r.h
	size := func(i int) float64 { return larger(in.Settings.Floor[i], math.Abs(at.x[i])) }
	weights := m.byVariance
	clear(m.byNode)
	for _, c := range m.colours {
		copy(moved.x, at.x)
		for _, j := range c.states {
			moved.x[j] += math.Copysign(secondStep*size(j), at.x[j])
		}
		m.Broken = !in.evaluateAt(moved, s, true) || m.Broken
		for i, place := range c.read {
			if weights[i] = 0; place < 0 {
				continue
			}
			index, j := in.byState[place].index, in.byState[place].column
			slope := at.entries[index]
			if math.Abs(moved.entries[index]-slope) > cornerChange*(math.Abs(slope)+size(i)/(r.h*size(j))) {
				m.Broken = true
			}
			weights[i] = dense.Dot(m.pulled[(3*i+node)*2*n:][:2*n], r.cross[(3*j+node)*2*n:]) / (moved.x[j] - at.x[j])
		}
		for _, e := range in.byState {
			m.byNode[e.column] += weights[e.row] * (moved.entries[e.index] - at.entries[e.index])
		}
		for _, e := range in.byParam {
			m.ByParams[e.column] += weights[e.row] * (moved.entries[e.index] - at.entries[e.index])
		}
	}
	if m.Diffused {
		for j := range weights {
			row := 3*j + node
			weights[j] = dot(r.response[row*n:][:n], m.pulled[row*2*n:]) / (2 * r.h * radauWeights[node])
		}
		m.PullDiffusion(m.byNode, s, at.x, weights)
	}
	for j, v := range m.byNode {
		m.nodal[3*j+node] = v
	}
}

// pullSolution takes the gradient by the states at the nodes back to the start of the step, and to the parameters.
func (m *Moments) pullSolution(in *Integrator, r *momentStep) {
	z, factors := m.nodal, r.fromStart()
	for i, v := range m.ByState {
		z[3*i+2] += v
	}
	in.algebra.transposed.solve(z)
	for i := range m.ByState {
		m.ByState[i] = dot(factors[:], z[3*i:])
	}
	for _, at := range in.byParam {
		for k, p := range r.points {
			m.ByParams[at.column] += p.entries[at.index] * z[3*at.row+k]
		}
	}
}
