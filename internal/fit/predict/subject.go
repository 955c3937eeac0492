package predict

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/population"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/saved"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/linalg/dense"
)

// A filter takes each row once, at the effects that the earlier rows suggest, and those may be far off. So the effects of a new
// subject are fitted to all its given rows first, as those of the fit were. The filter then only carries the states.

// subject has the effects that some rows tell.
type subject struct {
	values []float64
	// covariance is that for given other parameters, and response has a row for each effect: its derivative by each slot.
	covariance, response dense.Matrix
	slots                []int
}

// fitSubject finds the effects of a new run from its first rows. It returns nil if they have no values.
func (m *Model) fitSubject(ctx context.Context, e *saved.Experiment, rows []Row) (*subject, error) {
	// A draw is cheap for one subject, and a wrong mode would spoil all that follows.
	const draws = 20
	s := *m.Study
	s.Experiments, s.States = []study.Experiment{experimentOf(rows)}, slices.Clone(s.States)
	if !slices.ContainsFunc(s.Experiments[0].Values, valid.Finite) {
		return nil, nil
	}
	for i, state := range s.States {
		s.States[i].Exact = !state.Diffused && m.Levels.Intensity[i] == 0
	}
	l := engine.NewLayout(&s)
	for c := range l.Columns {
		l.Columns[c].Floor = 0 // no level is estimated
	}
	w, stay := population.NewWorker(ctx, l), estimate.Descent{Tolerance: 1e-4}
	fit, err := estimate.Descend(ctx, w, m.atEstimates(ctx, l, e), stay)
	if err != nil {
		return nil, fmt.Errorf("the random effects cannot be fitted to the given rows: %w", err)
	}
	if other, _ := w.OtherModes(fit, 0, 0, draws); other != nil {
		if other, err := estimate.Descend(ctx, w, other, stay); err == nil {
			fit = other
		}
	}
	effects, err := w.Effects(fit)
	if err != nil {
		return nil, err
	}
	values := fit.Point[len(fit.Point)-len(s.Population.Effects):]
	return &subject{values, effects.Covariances[0], effects.Responses[0], l.Slots.Param}, ctx.Err()
}

func experimentOf(rows []Row) (e study.Experiment) {
	for k, r := range rows {
		e.Times, e.Values, e.Inputs = append(e.Times, r.T), append(e.Values, r.Values...), append(e.Inputs, r.Inputs...)
		e.Sides = append(e.Sides, r.Sides...)
		for _, dose := range r.Doses {
			dose.Row = k
			e.Doses = append(e.Doses, dose)
		}
	}
	return e
}

// atEstimates returns the fit of a new run's layout that has the estimates and the levels, with a solution for its path.
func (m *Model) atEstimates(ctx context.Context, l *engine.Layout, e *saved.Experiment) *engine.Fit {
	fit := &engine.Fit{Objective: engine.Single, Point: l.Guess(), Scale: m.scale(e)[:m.states], Shares: make([]float64, m.states)}
	if len(l.Inexact)+len(l.Free) > 0 {
		fit.Objective = engine.Marginal
	}
	set := func(slot int, value float64) {
		if slot != engine.None {
			fit.Point[slot] = value
		}
	}
	for k, value := range m.params(nil, e.Mean) {
		set(l.Slots.Param[k], value)
	}
	for c, level := range m.Levels.Noise {
		set(l.Slots.Level[c], level*level)
		set(l.Slots.Memory[c], m.Levels.Memory[c])
	}
	// With the roots of the intensities as the states' shares, every intensity is one.
	for i, q := range m.Levels.Intensity {
		fit.Shares[i] = math.Sqrt(q)
		set(l.Slots.Error[i], 1)
		set(l.Slots.First[i], e.Mean[i])
	}
	carrier, path := flow.New(l.Study), flow.NewPath(l.Grids[0])
	carrier.Bind(l.Binding(fit.Point, fit.Scale, 0))
	copy(path.X, e.Mean[:m.states])
	_ = carrier.Shoot(ctx, path, false) // the descent fails too, and says why
	fit.States = [][]float64{path.X}
	return fit
}

// narrowing is the share of their covariance with which fitted effects enter the filter. The rows then no longer move them,
// while the filter still carries the derivatives of the states by them.
const narrowing = 1e-6

// narrow gives a new run the effects of a subject, with that share of their covariance.
func (m *Model) narrow(e *saved.Experiment, covariance [][]float64, s *subject) {
	effects := m.Study.Population.Effects
	for j, effect := range effects {
		own := m.placeOf(effect)
		e.Mean[m.states+own] = s.values[j]
		for k, param := range m.Study.Params {
			if !param.Each {
				e.Response[m.states+own][k] = s.response.Data[j*s.response.Stride+s.slots[k]]
			}
		}
		for i, other := range effects {
			covariance[own][m.placeOf(other)] = narrowing * s.covariance.Data[j*s.covariance.Stride+i]
		}
	}
}

// narrowed is a filter whose effects are narrow for its first rows. Its state always has their whole covariance.
type narrowed struct {
	*kalman
	rows  int
	whole saved.Experiment
}

func (n *narrowed) step(ctx context.Context, r *Row) error {
	if err := n.kalman.step(ctx, r); err != nil || n.rows == 0 {
		return err
	}
	n.whole = n.now
	n.whole.Covariance = n.widened(n.now.Covariance)
	if n.rows--; n.rows == 0 {
		copyMatrix(n.now.Covariance, n.whole.Covariance)
	}
	return nil
}

func (n *narrowed) state() *saved.Experiment {
	if n.rows == 0 || n.whole.Mean == nil {
		return &n.now
	}
	return &n.whole
}

// widened scales up the part of a covariance that the effects explain, each in turn.
func (m *Model) widened(covariance [][]float64) [][]float64 {
	const rounding = 1e-10
	whole, left := cloneMatrix(covariance), cloneMatrix(covariance)
	for _, effect := range m.Study.Population.Effects {
		k := m.states + m.placeOf(effect)
		pivot := slices.Clone(left[k])
		for i := 0; pivot[k] > rounding*covariance[k][k] && i < len(pivot); i++ {
			floats.AddScaled(left[i], -pivot[i]/pivot[k], pivot)
			floats.AddScaled(whole[i], (1/narrowing-1)*pivot[i]/pivot[k], pivot)
		}
	}
	saved.Tidy(whole)
	return whole
}
