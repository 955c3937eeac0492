package shooting

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/calculus/deriv"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/linalg/dense"
)

// The backward pass also gives the gradient by all parameters of the equations and the observers. The filter's adjoint has
// the derivatives by each leg and each observation. Those are pulled back to the parameters and to the path of linearisation,
// which moves with its response. The curvature is that of a regression on the parameters' effects along the path.

// paramPass is the workspace for that.
type paramPass struct {
	flow.Pullback
	// params lists those that the pass takes. It is emptied if the pass fails.
	params               []int
	byPath, byParams     []float64
	byTransition, slopes []float64
	// colours groups the states and parameters of which no column reads two.
	colours [][]int
}

// passedParams lists the parameters that the backward pass can take, if they are enough to repay it.
// A descent that gives standard errors needs Fisher's information, and so the differences.
func (m *marginal) passedParams(e int, steps []float64) (params []int) {
	plain := m.Study.Proportions == nil && len(m.Memories) == 0 && len(m.pins[e]) == 0 && m.Amend == nil
	smooth := !m.Study.Field.Switches() && !m.Study.HasJumps() && !m.Study.HasDelays()
	if !plain || !smooth || m.tolerance <= reportedTolerance || m.refused[e] {
		return nil
	}
	for k, slot := range m.Slots.Param {
		if steps[slot] != 0 && !m.NoiseOnly[k] && !m.InDiffusion[k] {
			params = append(params, k)
		}
	}
	if !flow.PullbackPays(m.Paths[e], len(params)) {
		return nil
	}
	return params
}

// beginParams readies the pass for some parameters, and gives them their vectors of the information. The Chain must respond.
func (m *marginal) beginParams(e int, params []int) {
	b, path := &m.paramPass, m.Paths[e]
	if b.params, m.pass.WithSlopes = params, params != nil; params == nil {
		return
	}
	b.byPath, b.byParams = zeroed(b.byPath, len(path.X)), zeroed(b.byParams, len(m.Study.Params))
	b.byTransition = zeroed(b.byTransition, path.Dim*path.Dim)
	m.Bind(m.trial, m.fit.Scale, e)
	intensities := make([]float64, path.Dim)
	for source, slot := range m.intensities {
		for _, i := range m.Sources[source] {
			intensities[i] = m.trial[slot] * square(m.Amplitude(m.fit, i))
		}
	}
	if b.Begin(m.Flow, path, intensities) != nil {
		b.params = nil
	}
}

// pullLeg takes the derivatives by the Offset and the Noise of a leg.
func (m *marginal) pullLeg(path *flow.Path, leg int, byOffset, byNoise []float64) {
	b, c, n := &m.paramPass, &m.Chain, path.Dim
	if b.params == nil {
		return
	}
	// The offset is the end of the leg less the state there.
	dense.Axpy(-1, byOffset, b.byPath[leg*n:])
	jacobian := dense.Matrix{Rows: n, Cols: path.Width, Stride: path.Width, Data: path.Jacobian(leg)}
	dense.Gemv(true, 1, jacobian.View(0, n, n, len(b.byParams)), byOffset, 1, b.byParams)
	if leg == 0 {
		return
	}
	byStart := b.byPath[(leg-1)*n:][:n]
	dense.Gemv(true, 1, jacobian.View(0, 0, n, n), byOffset, 1, byStart)
	m.pass.ByTransition(b.byTransition, c, leg)
	if !b.Leg(m.ctx, leg, b.byTransition, byNoise, byStart, b.byParams) {
		b.params = nil
	}
}

// regressors appends, for each parameter of the pass, its effect on every standardised innovation. The Chain must respond.
func (m *marginal) regressors(e int, dst []float64) []float64 {
	for _, k := range m.paramPass.params {
		for index, r := range m.rows {
			effect := 0.0
			if !m.isDiffuse(e, r) {
				effect = -m.Chain.Innovation(index)[1+k] / math.Sqrt(m.Chain.Predicted[index])
			}
			dst = append(dst, effect)
		}
	}
	return dst
}

// pullRows takes the derivatives by the observations back to the path and the parameters. It spoils the Chain.
// An observation reads one node, so one difference moves all nodes, and all states and parameters of a colour.
func (m *marginal) pullRows(e int, steps []float64) {
	b, path := &m.paramPass, m.Paths[e]
	pattern := slices.Concat(m.Flow.Means.Pattern, m.Flow.Spreads.Pattern)
	if b.colours == nil {
		b.colours = deriv.Colours(pattern)
	}
	b.slopes = b.slopes[:0]
	for index := range m.rows {
		b.slopes = append(b.slopes, m.Chain.Slope(index)...)
	}
	states := slices.Clone(path.X)
	for _, colour := range b.colours {
		// read has what each column reads of the colour, as a column of the pattern.
		read := slices.Repeat([]int{-1}, len(m.Columns))
		for _, entry := range pattern {
			if _, moves := slices.BinarySearch(colour, entry[1]); moves {
				read[entry[0]] = entry[1]
			}
		}
		point := m.moveColour(e, colour, steps)
		m.Bind(point, m.fit.Scale, e)
		built := m.Flow.Observe(path, true) == nil && m.Build(e, path, point, Laplace) == nil
		if !built || len(m.rows) != len(m.pass.before) || !m.addRowChanges(e, read, states, point) {
			b.params = nil
		}
		copy(path.X, states)
	}
	m.restore(e)
}

// moveColour moves the states of a colour all along a path, and returns the trial point with its parameters moved.
func (m *marginal) moveColour(e int, colour []int, steps []float64) (point []float64) {
	path, point := m.Paths[e], slices.Clone(m.trial)
	for _, j := range colour {
		if j >= path.Dim {
			slot := m.Slots.Param[j-path.Dim]
			point[m.Shape.Index(e, slot)] += steps[slot]
			continue
		}
		for k := j; k < len(path.X); k += path.Dim {
			size := m.deviations[j]
			if m.Study.States[j].Positive && path.X[k] > 0 {
				size = min(size, path.X[k]) // an observer may take its logarithm
			}
			path.X[k] += relativeStep * size
		}
	}
	return point
}

// addRowChanges contracts the derivatives by each observation with its change, and reports whether none has met a corner.
func (m *marginal) addRowChanges(e int, read []int, states, point []float64) bool {
	b, p, c, path := &m.paramPass, &m.pass, &m.Chain, m.Paths[e]
	for index, r := range p.before {
		j := read[path.Grid.Values[r.value].Column]
		if j < 0 {
			continue
		}
		change, size, bend := m.rowChange(index), 0.0, 0.0
		for i, slope := range b.slopes[index*c.Dim:][:c.Dim] {
			rise := c.Slope(index)[i] - slope
			change += p.BySlope[index*c.Dim+i] * rise
			size, bend = size+square(slope*m.deviations[i]), bend+square(rise*m.deviations[i])
		}
		if !(bend <= square(spike)*(size+p.variances[index])) || math.Abs(c.Variance[index]/p.variances[index]-1) > spike {
			return false
		}
		if k := c.Node[index]*path.Dim + j; j < path.Dim && path.X[k] != states[k] {
			b.byPath[k] += change / (path.X[k] - states[k])
		} else if j >= path.Dim {
			if at := m.Shape.Index(e, m.Slots.Param[j-path.Dim]); point[at] != m.trial[at] {
				b.byParams[j-path.Dim] += change / (point[at] - m.trial[at])
			}
		}
	}
	return true
}

// scoreParams finishes the pass. Unless it has failed, it adds the gradient and the information, and clears the steps.
func (m *marginal) scoreParams(e int, steps, gradient []float64) {
	b := &m.paramPass
	regressors := m.regressors(e, nil)
	if b.params != nil {
		m.pullRows(e, steps)
	}
	if b.params == nil {
		m.refused[e] = true // later points of this descent would most likely fail too
		return
	}
	responses := dense.Matrix{Rows: len(b.byPath), Cols: len(b.byParams), Stride: m.responseColumns(), Data: m.responses[e]}
	dense.Gemv(true, 1, responses, b.byPath, 1, b.byParams)
	for place, k := range b.params {
		slot := m.Slots.Param[k]
		byMean, _ := m.gram.add(slot)
		copy(byMean, regressors[place*len(byMean):])
		gradient[slot] += b.byParams[k]
		steps[slot] = 0
	}
}
