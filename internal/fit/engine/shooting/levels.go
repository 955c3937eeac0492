package shooting

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/kalman"
)

// One backward pass through the filter gives the gradient by all noise levels and intensities.
// Their curvature is the average information (Gilmour, Thompson and Cullis, 1995), for which each is one more side of the Chain.
// With V the covariance of the values and α = V⁻¹·(values - means), that side's data are dV·α.

const (
	// fewLevels cost no more by differences, unless the Chain has manyStates, where its filter outweighs all else.
	fewLevels, manyStates = 4, 16
	// A column's level is all but independent of the other unknowns if the path follows less than this share of each value.
	slightLeverage = 0.1
	// A descent to this tolerance gives standard errors, so it takes Fisher's information for the average one.
	reportedTolerance = 1e-4
)

// levelScore is what the backward pass finds for one slot.
type levelScore struct {
	gradient float64
	// explained is αᵀ·dV·α. The gradient is half of what the trace of V⁻¹·dV exceeds it by.
	explained float64
	// For a noise level, information is Fisher's without the links between values, and leverage is a sum over its values.
	information, leverage, values float64
}

// levelPass is the workspace of the backward pass.
type levelPass struct {
	kalman.Adjoint
	scores []levelScore // by slots
	// For each source and node, pushes has dV·α as an offset. For each row, pulls has it as a datum.
	pushes, pulls   []float64
	variances, data []float64
	before          []row
}

// noiseSlot returns the slot of the level that sets the variance of a row, or None.
func (w *Worker) noiseSlot(e int, r row) int {
	if r.level {
		return engine.None
	}
	column := w.Grids[e].Values[r.value].Column
	if w.Slots.Memory[column] != engine.None {
		return engine.None
	}
	return w.Slots.Level[column]
}

// passedSlots lists the slots that have a step and that the backward pass can take, if they are enough to repay it.
func (m *marginal) passedSlots(e int, steps []float64) []int {
	slots := slices.Clone(m.intensities)
	for _, columns := range m.Levels {
		if !slices.ContainsFunc(columns, func(c int) bool { return m.Slots.Memory[c] != engine.None }) {
			slots = append(slots, m.Slots.Level[columns[0]])
		}
	}
	slots = slices.DeleteFunc(slots, func(slot int) bool { return steps[slot] == 0 })
	few := len(slots) < 2 || len(slots) <= fewLevels && m.Chain.Dim < manyStates
	if few || len(m.pins[e]) > 0 {
		return nil
	}
	return slots
}

// scoreBackwards adds the derivatives that the backward pass gives of a filtered Chain, which it spoils. It clears the steps
// of the slots that it has dealt with, and reports whether it gave any of them a vector of the average information.
func (m *marginal) scoreBackwards(e int, steps, gradient, curvature []float64) (averaged bool, err error) {
	slots, params, p := m.passedSlots(e, steps), m.passedParams(e, steps), &m.pass
	if slots == nil && params == nil {
		return false, nil
	}
	p.scores = append(p.scores[:0], make([]levelScore, len(steps))...)
	m.seed(e)
	m.beginParams(e, params)
	m.runPass(m.Paths[e])
	if params != nil {
		m.scoreParams(e, steps, gradient)
	}
	if slots == nil {
		return false, nil
	}
	if err := m.scoreNoises(e, slots, steps); err != nil {
		return false, err
	}
	var sides []int
	for _, slot := range slots {
		score := p.scores[slot]
		switch {
		case !slices.Contains(m.intensities, slot) && score.leverage <= slightLeverage*score.values:
			curvature[slot*(len(steps)+1)] += score.information
		case m.tolerance > reportedTolerance:
			sides = append(sides, slot)
		default:
			continue
		}
		gradient[slot] += score.gradient
		steps[slot] = 0
	}
	if len(sides) > 0 {
		m.average(e, sides)
	}
	return len(sides) > 0, nil
}

// seed gives the pass the partial derivatives of Integral, and notes the observations.
func (m *marginal) seed(e int) {
	c, p := &m.Chain, &m.pass
	p.Resize(c)
	p.before, p.variances, p.data = append(p.before[:0], m.rows...), append(p.variances[:0], c.Variance...), p.data[:0]
	for index, r := range m.rows {
		p.data = append(p.data, c.Data(index)[0])
		inverse := 1 / c.Predicted[index]
		if !m.isDiffuse(e, r) {
			miss := c.Innovation(index)[0] * inverse
			p.ByData[index], p.ByVariance[index] = miss, (inverse-miss*miss)/2
		}
		kept := c.Variance[index] * inverse
		p.ByVariance[index] += 3 * r.sharpness * square(1-kept) * kept * inverse
	}
}

// runPass runs the pass, and contracts the derivative by each leg's covariance with that of each source.
func (m *marginal) runPass(path *flow.Path) {
	c, p, n := &m.Chain, &m.pass, path.Dim
	p.pushes = append(p.pushes[:0], make([]float64, len(m.intensities)*c.Nodes*n)...)
	p.Run(c, func(leg int, byOffset, byNoise []float64) {
		m.pullLeg(path, leg, byOffset, byNoise)
		for source := 0; leg > 0 && source < len(m.intensities); source++ {
			score, covariance := &p.scores[m.intensities[source]], path.Covariance(leg, source)
			push := p.pushes[(source*c.Nodes+leg)*n:][:n]
			for i := range push {
				row := covariance[i*n:][:n]
				push[i] = dense.Dot(row, byOffset)
				score.gradient += dense.Dot(row, byNoise[i*c.Dim:])
				score.explained += push[i] * byOffset[i]
			}
		}
	})
}

// scoreNoises contracts the derivatives by each observation with its own by its level, which depend on the density.
// No observation has two levels, so one difference moves them all.
func (m *marginal) scoreNoises(e int, slots []int, steps []float64) error {
	c, p := &m.Chain, &m.pass
	point := slices.Clone(m.trial)
	for _, slot := range slots {
		if !slices.Contains(m.intensities, slot) {
			point[slot] += steps[slot]
		}
	}
	if err := m.Build(e, m.Paths[e], point, Laplace); err != nil {
		return err
	}
	p.pulls = append(p.pulls[:0], make([]float64, len(m.rows))...)
	for index, r := range p.before {
		slot := m.noiseSlot(e, r)
		if slot == engine.None || point[slot] == m.trial[slot] {
			continue
		}
		score, step := &p.scores[slot], point[slot]-m.trial[slot]
		variance, alpha := p.variances[index], p.ByData[index]
		rise := (c.Variance[index] - variance) / step
		score.gradient += m.rowChange(index) / step
		p.pulls[index] = rise * alpha
		score.explained += rise * alpha * alpha
		// This is the diagonal entry of V⁻¹.
		precision := min(max(2*p.ByVariance[index]+alpha*alpha, 0), 1/variance)
		score.information += square(rise*precision) / 2
		score.leverage += 1 - variance*precision
		score.values++
	}
	return nil
}

// rowChange returns how Integral changes with an observation that has been built anew, but for its slope.
func (m *marginal) rowChange(index int) float64 {
	c, p := &m.Chain, &m.pass
	before, moved, variance, predicted := p.before[index], m.rows[index], p.variances[index], c.Predicted[index]
	gain := 1 - variance/predicted
	direct := moved.rest - before.rest + (moved.sharpness-before.sharpness)*gain*gain*gain
	byVariance := p.ByVariance[index] - 3*before.sharpness*gain*gain/predicted
	return direct + p.ByData[index]*(c.Data(index)[0]-p.data[index]) + byVariance*(c.Variance[index]-variance)
}

// average gives some slots their vectors of the average information.
// That grows with the misfit, as Fisher's does not, so each is scaled to what it would be if its level were right.
func (m *marginal) average(e int, slots []int) {
	c, p, n := &m.Chain, &m.pass, len(m.Study.States)
	c.SetSides(len(slots))
	sideOf := slices.Repeat([]int{engine.None}, len(p.scores))
	for side, slot := range slots {
		sideOf[slot] = side
	}
	for source, slot := range m.intensities {
		for k := 0; sideOf[slot] != engine.None && k < c.Nodes; k++ {
			for i, push := range p.pushes[(source*c.Nodes+k)*n:][:n] {
				c.Offset(k)[i*c.Sides+sideOf[slot]] = push
			}
		}
	}
	for index, r := range m.rows {
		if slot := m.noiseSlot(e, r); slot != engine.None && sideOf[slot] != engine.None {
			c.Data(index)[sideOf[slot]] = p.pulls[index]
		}
	}
	c.FilterMeans()
	for side, slot := range slots {
		score, scale := p.scores[slot], 1.0
		if trace := 2*score.gradient + score.explained; trace > 0 && score.explained > 0 {
			scale = math.Sqrt(trace / score.explained)
		}
		byMean, _ := m.gram.add(slot)
		for index, weight := range m.base.weights {
			byMean[index] = scale * weight * c.Innovation(index)[side] / math.Sqrt2
		}
	}
}
