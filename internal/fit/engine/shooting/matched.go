package shooting

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/linalg/tridiag"
)

// matched is Matched: the defects of the implicit midpoint rule stand in for the jumps of Relaxed
// (gradient matching, with the path free as in Ramsay's profiling). A defect is linear in a rate and
// monotone in a frequency, never blows up, and costs the same at any parameters.
// The path is eliminated by Levenberg-Marquardt steps on its block tridiagonal normal equations.
type matched struct {
	*Worker
	// weights has, for each experiment, the reciprocal deviation of each defect.
	weights [][]float64
	// damping is that of the steps on the path, and kept its value at the accepted point.
	damping, kept float64

	matrix   tridiag.Matrix
	factor   tridiag.Factor
	gradient []float64
	border   []float64 // for each parameter, the curvature between it and the path
	slopes   []float64 // of one residual: by the states of two nodes, then by the parameters
}

const (
	// defectKnee is the defect, in deviations, beyond which its price grows only linearly. A spike
	// that the nodes cannot resolve then does not bend the parameters.
	defectKnee = 2
	// firstWeight holds a known first state, against a weight of one for a defect.
	firstWeight = 100
	// leastPathDamping is a prior of some deviations about each node, which keeps a state that nothing sees at rest.
	leastPathDamping = 0.03
	// matchedSteps limits the trials on the path at one point.
	matchedSteps = 3
)

func newMatched(w *Worker) *matched {
	n := len(w.Study.States)
	m := &matched{Worker: w, kept: 1, matrix: tridiag.Matrix{Dim: n}, slopes: make([]float64, 2*n+len(w.Study.Params))}
	for i := range n {
		for j := range n {
			m.matrix.LinkPattern = append(m.matrix.LinkPattern, [2]int{i, j})
			if j >= i {
				m.matrix.DiagonalPattern = append(m.matrix.DiagonalPattern, [2]int{i, j})
			}
		}
	}
	return m
}

func (m *matched) Try(point []float64) (float64, error) {
	m.damping = m.kept
	return m.lowerPaths(point, m.lower)
}

// lower improves a path and returns its sum of squares. It leaves the path linearised.
func (m *matched) lower(e int) (float64, error) {
	path, steps := m.Paths[e], matchedSteps
	if len(m.accepted) == 0 {
		steps *= 4
	}
	m.Bind(m.trial, m.fit.Scale, e)
	m.predict(e, 1)
	squares, err := m.merit(e)
	if err != nil && len(m.accepted) > 0 {
		m.predict(e, 0)
		squares, err = m.merit(e)
	}
	for ; err == nil && steps > 0; steps-- {
		if err = m.assemble(e, nil); err != nil {
			break
		}
		m.estimate = append(m.estimate[:0], m.gradient...)
		m.factor.Solve(m.estimate)
		if floats.Dot(m.estimate, m.gradient) < relaxedGain*squares {
			break
		}
		floats.Scale(-1, m.estimate)
		m.previous = append(m.previous[:0], path.X...)
		m.move(path.X, m.previous, m.estimate, 1)
		if lower, failed := m.merit(e); failed == nil && lower < squares {
			squares, m.damping = lower, max(m.damping/5, leastPathDamping)
			continue
		}
		m.damping *= 20
		copy(path.X, m.previous)
		squares, err = m.merit(e)
	}
	return squares, err
}

// setWeights fixes the weights for a descent. A fast state's defect is large for a small change
// of the state, and is discounted by as much, or the steps would creep along a narrow valley.
func (m *matched) setWeights(path *flow.Path) {
	g, weights := path.Grid, make([]float64, len(path.X))
	for i, deviation := range m.deviations {
		weights[i] = firstWeight / (m.fit.Jump * deviation)
		for leg := 1; leg < len(g.Times); leg++ {
			stiffness := path.Jacobian(leg)[i*path.Width+i] / 2
			share := max(1, (g.Times[leg]-g.Times[leg-1])/m.Spacing)
			weights[leg*path.Dim+i] = 1 / (m.fit.Jump * deviation * math.Sqrt(share+square(stiffness)))
		}
	}
	m.weights = append(m.weights, weights)
}

// defect returns a weighted defect, and the factor by which the pseudo-Huber price discounts its square.
func (m *matched) defect(e, leg, state int) (defect, discount float64) {
	path := m.Paths[e]
	defect = (path.State(leg)[state] - path.End(leg)[state]) * m.weights[e][leg*path.Dim+state]
	return defect, 1 / math.Sqrt(1+square(defect/defectKnee))
}

func (m *matched) merit(e int) (float64, error) {
	path := m.Paths[e]
	if err := m.Flow.Midpoints(path); err != nil {
		return 0, err
	}
	if err := m.Flow.Observe(path, true); err != nil {
		return 0, err
	}
	if e == len(m.weights) {
		m.setWeights(path)
	}
	squares := m.roughSquares(path)
	for leg := 1; leg < len(path.Grid.Times); leg++ {
		for i := range path.Dim {
			defect, discount := m.defect(e, leg, i)
			squares += 2 * defect * defect * discount / (1 + discount)
		}
	}
	if !(squares <= math.MaxFloat64) {
		return 0, errPath
	}
	return squares, nil
}

// assemble sets and factors the normal equations of a path.
// With a model, it adds the parameters' own part to that, and sets the border.
func (m *matched) assemble(e int, model *trust.Quadratic) error {
	path, a := m.Paths[e], &m.matrix
	n, g := path.Dim, path.Grid
	a.Blocks = len(g.Times)
	a.Diagonal, a.Link = zeroed(a.Diagonal, a.Blocks*len(a.DiagonalPattern)), zeroed(a.Link, (a.Blocks-1)*n*n)
	m.gradient = zeroed(m.gradient, len(path.X))
	if model != nil {
		m.border = zeroed(m.border, len(path.X)*len(m.Study.Params))
	}
	for v, value := range g.Values {
		residual, slope := m.Columns[value.Column].RoughAt(value, path.Means[v])
		clear(m.slopes[:n])
		floats.ScaleTo(m.slopes[n:], slope, path.MeanSlope(v))
		m.add(e, g.Node[value.Row], residual, model)
	}
	for leg := range a.Blocks {
		for i, state := range m.Study.States {
			if leg == 0 && !state.Known {
				continue
			}
			defect, discount := m.defect(e, leg, i)
			root := math.Sqrt(discount)
			m.setSlopes(path, leg, i, root*m.weights[e][leg*n+i])
			m.add(e, leg, root*defect, model)
		}
		diagonal := a.Diagonal[leg*len(a.DiagonalPattern):]
		for i, deviation := range m.deviations {
			// The relative part keeps the matrix positive in spite of rounding.
			diagonal[0] += m.damping/square(deviation) + 1e-12*diagonal[0]
			diagonal = diagonal[n-i:]
		}
	}
	return m.factor.Factorize(m.ctx, a)
}

// setSlopes sets the slopes to a multiple of a defect's.
func (m *matched) setSlopes(path *flow.Path, leg, state int, weight float64) {
	n, increment := path.Dim, path.Jacobian(leg)[state*path.Width:][:path.Width]
	for j, slope := range increment[:n] {
		m.slopes[j], m.slopes[n+j] = -weight*slope/2, -weight*slope/2
	}
	for k, slope := range increment[n:] {
		m.slopes[2*n+k] = -weight * slope
	}
	m.slopes[n+state] += weight
	if leg > 0 {
		m.slopes[state] -= weight
	}
}

// add adds a residual with the present slopes, which are by the node before, the node, and the parameters.
func (m *matched) add(e, node int, residual float64, model *trust.Quadratic) {
	a := &m.matrix
	n, packed, byParams := a.Dim, len(a.DiagonalPattern), m.slopes[2*a.Dim:]
	for side := max(0, 1-node); side < 2; side++ {
		block, slopes := node-1+side, m.slopes[side*n:][:n]
		diagonal := a.Diagonal[block*packed:]
		for i, slope := range slopes {
			row := diagonal[:n-i]
			diagonal = diagonal[n-i:]
			if slope == 0 {
				continue
			}
			m.gradient[block*n+i] += slope * residual
			addScaled(row, slope, slopes[i:])
			if side == 0 {
				addScaled(a.Link[(block*n+i)*n:][:n], slope, m.slopes[n:])
			}
			for k := 0; model != nil && k < len(byParams); k++ {
				m.border[k*len(m.gradient)+block*n+i] += slope * byParams[k]
			}
		}
	}
	if model != nil {
		for k, slot := range m.Slots.Param {
			m.location[slot] = byParams[k]
		}
		model.Add(e, residual, 1, m.location)
	}
}

// Accept gives the Schur complement of the path.
func (m *matched) Accept(model *trust.Quadratic) error {
	m.keep()
	m.kept = m.damping
	clear(m.location)
	for e := range m.Paths {
		if err := m.assemble(e, model); err != nil {
			return err
		}
		m.clearResponse(e)
		size, columns := len(m.gradient), m.responseColumns()
		gradient, curvature := model.Block(e)
		for k, slot := range m.Slots.Param {
			m.estimate = append(m.estimate[:0], m.border[k*size:][:size]...)
			m.factor.Solve(m.estimate)
			for i, change := range m.estimate {
				m.responses[e][i*columns+k] = -change
			}
			gradient[slot] -= floats.Dot(m.estimate, m.gradient)
			row := curvature[slot*len(gradient):]
			for l, other := range m.Slots.Param {
				if other <= slot {
					row[other] -= floats.Dot(m.estimate, m.border[l*size:][:size])
				}
			}
			row[slot] = max(row[slot], 0)
		}
	}
	m.concentrate(model)
	return nil
}

func zeroed(values []float64, size int) []float64 {
	values = slices.Grow(values[:0], size)[:size]
	clear(values)
	return values
}
