package shooting

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/linalg/dense"
)

// marginal is Marginal and Levels: the prediction error decomposition of the Chain.
type marginal struct {
	*Worker
	linearised bool // Levels has its linearisation
	// linear says, for each experiment, that one step is expected to find its path.
	linear []bool
	// refused says, for each experiment, that the backward pass has failed on the parameters.
	refused   []bool
	tolerance float64 // of the descent
}

func newMarginal(w *Worker, tolerance float64) *marginal {
	linear := slices.Repeat([]bool{w.normal && w.Flow.Linear()}, len(w.Paths))
	return &marginal{Worker: w, linear: linear, refused: make([]bool, len(w.Paths)), tolerance: tolerance}
}

// on returns the objective as a lane sees it.
func (m *marginal) on(lane *Worker) *marginal {
	seen := *m
	seen.Worker = lane
	return &seen
}

func (m *marginal) Try(point []float64) (float64, error) {
	m.trial = append(m.trial[:0], point...)
	choose := m.fit.Diffuse == nil
	if choose {
		m.fit.Diffuse = make([][]bool, len(m.Paths))
	}
	value, err := m.each(func(lane *Worker, e int) (float64, error) {
		if err := m.on(lane).weigh(e); err != nil {
			return 0, err
		}
		if choose {
			m.fit.Diffuse[e] = lane.chooseDiffuse(m.Paths[e])
		}
		if m.Study.Proportions != nil {
			lane.factor = lane.likeliestFactor()
		}
		return lane.Integral(e), nil
	})
	if err != nil {
		if choose {
			m.fit.Diffuse = nil
		}
		return 0, err
	}
	m.linearised = true
	value += m.Priors(point, nil) + m.LevelPrior(point, nil)
	if !valid.Finite(value) {
		return 0, errPath
	}
	return value, nil
}

// weigh finds the path of an experiment at the trial point, and leaves its Chain filtered.
func (m *marginal) weigh(e int) error {
	if m.fit.Objective == engine.Levels {
		if err := m.hold(e); err != nil {
			return err
		}
		return m.filterWithin(e, m.trial, Laplace)
	}
	m.linearisedAt[e] = m.Params(m.linearisedAt[e][:0], m.trial, e)
	if m.linear[e] {
		solved, bent := m.solveLinear(e)
		if m.linear[e] = !bent; solved {
			return nil
		}
	}
	if err := m.settle(e); err != nil {
		return err
	}
	if err := m.Build(e, m.Paths[e], m.trial, Laplace); err != nil {
		return err
	}
	m.filter(e)
	return nil
}

// hold linearises an experiment about the fit's path, unless that has been done.
func (m *marginal) hold(e int) error {
	if m.linearised {
		return m.relevel(e, m.trial)
	}
	m.Bind(m.trial, m.fit.Scale, e)
	copy(m.Paths[e].X, m.fit.States[e])
	return m.relinearise(e)
}

// relinearise linearises an experiment's path at the parameters that are bound, and notes them.
func (w *Worker) relinearise(e int) error {
	w.linearisedAt[e] = w.linearisedAt[e][:0]
	if err := w.linearise(w.Paths[e], nil); err != nil {
		return err
	}
	w.linearisedAt[e] = append(w.linearisedAt[e], w.params...)
	return nil
}

// relevel brings a linearised path up to date at a point that differs in the levels alone.
func (w *Worker) relevel(e int, point []float64) error {
	if !slices.Contains(w.NoiseOnly, true) {
		return nil
	}
	w.Bind(point, w.fit.Scale, e)
	for k, value := range w.params {
		if w.InDiffusion[k] && (len(w.linearisedAt[e]) == 0 || value != w.linearisedAt[e][k]) {
			return w.relinearise(e)
		}
	}
	return w.Flow.Observe(w.Paths[e], true)
}

// Integral returns the negative log-likelihood of an experiment from its filtered Chain.
// A diffuse value counts as one drawn from its column's scatter, so that fits which choose differently can be compared.
func (w *Worker) Integral(e int) (value float64) {
	var determinant dense.LogProduct
	for index, r := range w.rows {
		value += r.rest
		miss, variance, free := w.Chain.Innovation(index)[0], w.factor*w.Chain.Predicted[index], w.factor*w.freeVariance(index)
		if r.sharpness != 0 {
			// By quadrature, the share of it that Laplace's method misses is about the cube of the filter's gain.
			gain := 1 - w.Chain.Variance[index]/free
			value += r.sharpness * gain * gain * gain
		}
		switch {
		case r.pin:
			value += miss * miss / variance / 2
		case w.isDiffuse(e, r):
			value += w.DiffuseValue(e, r.value)
		default:
			value += miss * miss / variance / 2
			determinant.Multiply(2 * math.Pi * free)
		}
	}
	return value + determinant.Log()/2
}

func (w *Worker) isDiffuse(e int, r row) bool {
	return !r.level && w.fit.Diffuse != nil && w.fit.Diffuse[e][r.value]
}

// diffuseRatio is how many times its column's variance a prediction's must be, for the prior on the first state to rule it.
const diffuseRatio = 4

// chooseDiffuse marks the values whose predictions say nothing of the parameters. The likelihood is conditional
// on them: otherwise it would reward parameters that hide the first state. They are those ruled by
// the prior, at most one for each free first state, and those that merely repeat a known first state.
func (w *Worker) chooseDiffuse(path *flow.Path) []bool {
	if w.Study.Proportions != nil {
		return w.vagueValues()
	}
	c, diffuse := &w.Chain, make([]bool, len(path.Grid.Values))
	ratios := make([]float64, len(diffuse))
	var vague []int
	for index, r := range w.rows {
		if r.level || path.Grid.Values[r.value].Side != study.Measured {
			continue
		}
		column := w.Columns[path.Grid.Values[r.value].Column]
		ratios[r.value] = (w.freeVariance(index) - c.Variance[index]) / square(column.LocationScatter)
		if ratios[r.value] > diffuseRatio {
			vague = append(vague, r.value)
		}
		certain := c.Node[index] == 0 && ratios[r.value] == 0
		diffuse[r.value] = certain && math.Abs(c.Innovation(index)[0]) <= engine.LeastNoise*column.LocationScatter
	}
	slices.SortStableFunc(vague, func(a, b int) int { return cmp.Compare(ratios[b], ratios[a]) })
	for _, v := range vague[:min(len(vague), len(w.Free))] {
		diffuse[v] = true
	}
	return diffuse
}

// Reweigh returns the objective of Levels at another point, along the linearisation last tried.
// It calls visit, unless that is nil, while the Chain holds each experiment, filtered.
func (w *Worker) Reweigh(point []float64, use Use, visit func(experiment int)) (float64, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	value := w.Priors(point, nil) + w.LevelPrior(point, nil)
	for e := range w.Paths {
		if err := w.relevel(e, point); err != nil {
			return 0, err
		}
		if err := w.filterWithin(e, point, use); err != nil {
			return 0, err
		}
		value += w.Integral(e)
		if visit != nil {
			w.softenPins(e)
			visit(e)
		}
	}
	return value, nil
}

// Freedom returns the trace of the fit's sensitivity to the values of a filtered Chain, which it spoils.
// That is their number, less the derivative of the log-determinant by a common factor on their noise.
func (w *Worker) Freedom() (trace float64) {
	const step = 1e-6
	c := &w.Chain
	before := slices.Clone(c.Predicted)
	for index, r := range w.rows {
		if !r.level {
			trace++
			c.Variance[index] *= 1 + step
			floats.Scale(math.Sqrt(1+step), c.Slope(index)[len(w.Study.States):])
		}
	}
	c.Filter()
	for index, variance := range before {
		trace -= (c.Predicted[index]/variance - 1) / step
	}
	return trace
}

// Innovations calls visit with the standardised innovation of each value of a filtered Chain that is not diffuse.
func (w *Worker) Innovations(e int, visit func(value int, innovation float64)) {
	for index, r := range w.rows {
		if !r.level && !w.isDiffuse(e, r) {
			visit(r.value, w.Chain.Innovation(index)[0]/math.Sqrt(w.Chain.Predicted[index]))
		}
	}
}

// Regress is Reweigh, and sets a model to the gradient and the curvature by the parameters, as those of a
// regression on their effects along the linearisation. That leaves out how they move the log-determinant.
func (w *Worker) Regress(point []float64, model *trust.Quadratic) (float64, error) {
	model.Clear()
	w.Priors(point, model)
	clear(w.location)
	return w.Reweigh(point, Respond, func(e int) {
		for index, r := range w.rows {
			if w.isDiffuse(e, r) {
				continue
			}
			innovation, weight := w.Chain.Innovation(index), 1/w.Chain.Predicted[index]
			for k, slot := range w.Slots.Param {
				w.location[slot] = innovation[1+k]
			}
			model.AddAt(e, innovation[0]*weight, weight, w.location, w.signal)
		}
	})
}
