package posterior

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/study"
)

// quantity is a report in one experiment. It serves one goroutine.
type quantity struct {
	*Posterior
	*study.Report
	experiment int
	evaluator  study.Evaluator
	// times has those of the readings, in increasing order.
	times []float64
	law   law
	// draws has, for each layout, draws of the readings in their own deviations. They give the correlations.
	draws map[*engine.Layout]*mat.Dense
}

func (p *Posterior) newQuantity(r *Report) *quantity {
	q := &quantity{Posterior: p, Report: r.stated, experiment: r.experiment, evaluator: r.stated.Value.Evaluator()}
	for _, reading := range q.Readings {
		q.times = append(q.times, reading.Time)
	}
	slices.Sort(q.times)
	q.times, q.draws = slices.Compact(q.times), map[*engine.Layout]*mat.Dense{}
	return q
}

// evaluate returns the quantity. Unless slopes is nil, it sets those by the readings and then by the parameters.
func (q *quantity) evaluate(params, readings, slopes []float64) float64 {
	scale := slices.Repeat([]float64{1}, len(readings))
	for k, param := range q.Study.Params {
		scale = append(scale, math.Abs(params[k])+math.Abs(param.Guess))
		if scale[len(scale)-1] == 0 {
			scale[len(scale)-1] = 1
		}
	}
	q.evaluator.Bind(params, scale)
	at, value := q.Grids[q.experiment].PointOfRow(0, readings), make([]float64, 1)
	if slopes == nil {
		q.evaluator.Eval(value, at)
		return value[0]
	}
	entries := make([]float64, len(q.Value.Pattern()))
	q.evaluator.Jacobian(value, entries, at)
	for k, entry := range q.Value.Pattern() {
		slopes[entry[1]] = entries[k]
	}
	return value[0]
}

// atRows reports whether every reading is at the time of a row, where any engine has a view.
func (q *quantity) atRows() bool {
	return !slices.ContainsFunc(q.times, func(t float64) bool {
		_, found := slices.BinarySearch(q.Grids[q.experiment].Experiment.Times, t)
		return !found
	})
}

// view returns one that has the times of the readings, or nil if there are none.
func (q *quantity) view(ctx context.Context, fit *engine.Fit) (engine.View, error) {
	if len(q.Readings) == 0 {
		return nil, nil
	}
	gaussian, err := q.linearise(ctx, fit)
	if err == nil {
		return gaussian.View(q.experiment, q.times)
	}
	if !q.atRows() {
		return nil, err
	}
	if gaussian, err = q.method.New(ctx, q.Layout).Linearise(fit); err != nil {
		return nil, err
	}
	return gaussian.View(q.experiment, nil)
}

// entries returns the place of each reading among the states at some times.
func (q *quantity) entries(times []float64) (entries []int) {
	for _, reading := range q.Readings {
		row, _ := slices.BinarySearch(times, reading.Time)
		entries = append(entries, row*len(q.Study.States)+reading.State)
	}
	return entries
}

// tangent is a quantity near one point, with its readings linear in the parameters.
// For given parameters the readings are normal. They stand some deviations from their means, in the direction that
// moves the quantity most.
type tangent struct {
	*quantity
	layout           *engine.Layout
	params, readings []float64
	// responses has the derivatives of each reading by the parameters.
	responses [][]float64
	value     float64
	// weights has the derivatives of the quantity by the readings, and spread is its deviation for given parameters.
	weights []float64
	spread  float64
	// offset is how far the value moves, to first order, because the levels are not those of the view.
	offset float64
	// shifts has the move of each reading for one such deviation.
	shifts []float64
	// departure counts the deviations from the means.
	departure float64
}

// tangentAt returns the tangent of a view, at the levels of a point and the parameters at which the view was made.
// The weights, unless nil, give the direction of the departure. Even with an error it has the value, if that is known.
func (q *quantity) tangentAt(v engine.View, l *engine.Layout, point, weights []float64, departure float64) (*tangent, error) {
	t := &tangent{quantity: q, layout: l, params: l.Params(nil, point, q.experiment), departure: departure}
	if v == nil {
		t.value = q.evaluate(t.params, nil, nil)
		return t, nil
	}
	entries := q.entries(v.Line().Times)
	for _, entry := range entries {
		t.readings = append(t.readings, v.Line().States[entry])
	}
	t.value = q.evaluate(t.params, t.readings, nil)
	moments, _, err := v.Moments(point)
	if errors.Is(err, fault.ErrUnsupported) {
		return t, errNoCovariance
	} else if err != nil {
		return t, err
	}
	deviations := make([]float64, len(entries))
	for j, entry := range entries {
		deviations[j] = math.Sqrt(moments.Variance[entry])
		t.responses = append(t.responses, moments.Response[entry*len(t.params):][:len(t.params)])
	}
	if err := q.drawReadings(v, l, point, entries, deviations); err != nil {
		return t, err
	}
	if weights != nil {
		direction, _ := t.direction(weights, deviations)
		floats.AddScaled(t.readings, departure, direction)
		q.keepInDomain(t.params, t.readings)
	}
	slopes := make([]float64, len(entries)+len(t.params))
	t.value, t.weights = q.evaluate(t.params, t.readings, slopes), slopes[:len(entries)]
	t.shifts, t.spread = t.direction(t.weights, deviations)
	for j := 0; j < len(entries) && moments.Shift != nil; j++ {
		t.offset += t.weights[j] * moments.Shift[entries[j]]
	}
	return t, nil
}

// keepInDomain moves parameters back to their bounds, and the readings of positive states to zero.
func (q *quantity) keepInDomain(params, readings []float64) {
	for k, param := range q.Study.Params {
		params[k] = min(max(params[k], param.Low), param.High)
	}
	for j, reading := range q.Readings {
		if q.Study.States[reading.State].Positive {
			readings[j] = max(readings[j], 0)
		}
	}
}

// drawReadings sets the draws of a layout once, if several readings are uncertain. A view has variances, but no covariances.
func (q *quantity) drawReadings(v engine.View, l *engine.Layout, point []float64, entries []int, deviations []float64) error {
	const count = 1000
	if q.draws[l] != nil || floats.Count(func(d float64) bool { return d > 0 }, deviations) < 2 {
		return nil
	}
	sampler, ok := v.(engine.Sampler)
	if !ok {
		return errNoCovariance
	}
	means, _, err := v.Moments(point)
	if err != nil {
		return err
	}
	draws, random := mat.NewDense(len(entries), count, nil), rand.New(rand.NewPCG(1, 2))
	for k := range count {
		drawn, err := sampler.Draw(point, random)
		if err != nil {
			return err
		}
		if means.Shift != nil {
			floats.Sub(drawn.Shift, means.Shift)
		}
		for j, entry := range entries {
			draws.Set(j, k, drawn.Shift[entry])
		}
	}
	for j := range entries {
		if row := draws.RawRowView(j); floats.Norm(row, 2) > 0 {
			floats.Scale(1/floats.Norm(row, 2), row)
		}
	}
	q.draws[l] = draws
	return nil
}

// direction returns how the readings move as a weighted sum of them rises by its own deviation, and that deviation.
func (t *tangent) direction(weights, deviations []float64) (direction []float64, spread float64) {
	direction = floats.MulTo(make([]float64, len(weights)), weights, deviations)
	if draws := t.draws[t.layout]; draws != nil {
		var sums mat.VecDense
		scaled := mat.NewVecDense(len(direction), direction)
		sums.MulVec(draws.T(), scaled)
		scaled.MulVec(draws, &sums)
	}
	floats.Mul(direction, deviations)
	if spread = math.Sqrt(max(floats.Dot(direction, weights), 0)); spread > 0 {
		floats.Scale(1/spread, direction)
	}
	return direction, spread
}

// near returns the quantity at other parameters, and its derivative by each slot of the layout.
func (t *tangent) near(params []float64) (value float64, bySlots []float64) {
	readings, changes := slices.Clone(t.readings), floats.SubTo(make([]float64, len(params)), params, t.params)
	for j, response := range t.responses {
		readings[j] += floats.Dot(response, changes)
	}
	slopes := make([]float64, len(readings)+len(params))
	value = t.evaluate(params, readings, slopes)
	byParams, bySlots := slopes[len(readings):], make([]float64, t.layout.Shape.Width())
	for j, response := range t.responses {
		floats.AddScaled(byParams, slopes[j], response)
	}
	for k, slot := range t.layout.Slots.Param {
		bySlots[slot] = byParams[k]
	}
	return value, bySlots
}

// variance returns that of the quantity by the delta method, given the information on the unknowns.
func (t *tangent) variance(information *trust.Factor) float64 {
	_, bySlots := t.near(t.params)
	return information.Variance(t.experiment, bySlots) + square(t.spread)
}

// move is a change of the parameters and the readings.
type move struct{ params, readings []float64 }

// likeliestMove returns the most likely one that changes the quantity by some amount, to first order.
func (t *tangent) likeliestMove(information *trust.Factor, change float64) move {
	_, bySlots := t.near(t.params)
	shape, factor := t.layout.Shape, change/t.variance(information)
	step := make([]float64, shape.Size())
	for slot, slope := range bySlots {
		step[shape.Index(t.experiment, slot)] = factor * slope
	}
	information.Solve(step)
	m := move{params: t.layout.Params(nil, step, t.experiment)}
	for j, response := range t.responses {
		m.readings = append(m.readings, floats.Dot(response, m.params)+factor*t.spread*t.shifts[j])
	}
	return m
}

// gainAlong returns the most that a move takes the quantity to one side. That is infinite if it leaves the formula's domain.
func (t *tangent) gainAlong(m move, sign float64) (gain float64) {
	const steps = 16
	params, readings := slices.Clone(t.params), slices.Clone(t.readings)
	for k := 1.0; k <= steps; k++ {
		floats.AddScaledTo(params, t.params, k/steps, m.params)
		floats.AddScaledTo(readings, t.readings, k/steps, m.readings)
		t.keepInDomain(params, readings)
		value := t.evaluate(params, readings, nil)
		if math.IsNaN(value) {
			return math.Inf(1)
		}
		gain = max(gain, sign*(value-t.value))
	}
	return gain
}
