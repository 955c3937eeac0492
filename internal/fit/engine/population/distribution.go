package population

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/study"
)

// distribution is that of one subject's effects, on the scale on which they are normal.
type distribution struct {
	centre, spread []float64
	// root times its transpose is the covariance.
	correlation, root matrix
	// byCentre and bySpread have a row for each effect: the derivatives by the slots of the block.
	byCentre, bySpread matrix
}

// moment is the centres or the spreads, with room for their results.
type moment struct {
	study.Evaluator
	pattern [][2]int
	entries []float64
}

func newMoment(f study.Function) moment {
	return moment{f.Evaluator(), f.Pattern(), make([]float64, len(f.Pattern()))}
}

var errCorrelations = fault.New(fault.ErrNonFinite, "the correlations of the random effects contradict each other")

// distributionAt returns that of a subject at a point.
func (l *lane) distributionAt(point, scale []float64, e int) (*distribution, error) {
	m := len(l.population.Effects)
	params, sizes := l.Binding(point, scale, e)
	at := l.Grids[e].PointOfRow(0, l.zeros(len(scale), 1).Data)
	evaluate := func(f moment) (values []float64, bySlots matrix) {
		values, bySlots = l.zeros(m, 1).Data, l.zeros(m, l.Shape.Width())
		f.Bind(params, sizes)
		f.Jacobian(values, f.entries, at)
		for k, entry := range f.pattern {
			if param := entry[1] - len(scale); l.Study.Params[param].Role != study.Random {
				row(bySlots, entry[0])[l.Slots.Param[param]] = f.entries[k]
			}
		}
		return values, bySlots
	}
	d := &distribution{correlation: l.zeros(m, m)}
	d.centre, d.byCentre = evaluate(l.centres)
	d.spread, d.bySpread = evaluate(l.spreads)
	l.population.CorrelationMatrix(d.correlation.Data, params)
	var least float64
	if d.root, least = l.root(d.correlation); least < -1e-12 {
		return nil, errCorrelations
	}
	for j, effect := range l.population.Effects {
		if effect.Log {
			divide(row(d.byCentre, j), d.centre[j])
		}
		d.centre[j] = effect.ToNormal(d.centre[j])
		if !valid.Finite(d.centre[j]+d.spread[j]) || d.spread[j] < 0 {
			return nil, fault.New(fault.ErrNonFinite,
				"the centre or the spread of %q is out of its range; bound the estimates that it uses",
				l.Study.Params[effect.Param].Name)
		}
		floats.Scale(d.spread[j], row(d.root, j))
	}
	return d, nil
}

// covarianceSlope returns the derivative of the covariance by a slot, and whether it has one.
// With byVariance, that by the parameters which the worker lists so is by their squares.
func (l *lane) covarianceSlope(d *distribution, slot int, byVariance bool) (slope matrix, moves bool) {
	m := len(d.spread)
	lone := byVariance && slices.ContainsFunc(l.byVariance, func(k int) bool { return l.Slots.Param[k] == slot })
	add := func(i, j int, v float64) {
		if !moves {
			slope, moves = l.zeros(m, m), true
		}
		row(slope, i)[j] += v
		row(slope, j)[i] += v
	}
	for i := range m {
		switch by := entry(d.bySpread, i, slot); {
		case by == 0:
		case lone:
			add(i, i, 0.5)
		default:
			for j, r := range row(d.correlation, i) {
				add(i, j, by*r*d.spread[j])
			}
		}
	}
	for _, c := range l.population.Correlations {
		if l.Slots.Param[c.Param] == slot {
			add(c.A, c.B, d.spread[c.A]*d.spread[c.B])
		}
	}
	return slope, moves
}
