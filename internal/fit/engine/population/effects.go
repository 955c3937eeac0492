package population

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/linalg/dense"
)

// Effects implements [engine.Mixed].
func (w *Worker) Effects(fit *engine.Fit) (*engine.Effects, error) {
	m, subjects, shared := len(w.population.Effects), len(w.Grids), w.Shape.Shared
	effects := &engine.Effects{
		Covariances: make([]matrix, subjects), Responses: make([]matrix, subjects),
		Between: newMatrix(shared, shared), Shrinkage: make([]float64, m),
	}
	// One lane takes all subjects, as the sums are in their order.
	l := w.newLane()
	for e, s := range fit.Subjects {
		l.reset()
		d, err := l.distributionAt(fit.Point, fit.Scale, e)
		if err != nil {
			return nil, err
		}
		p := l.laplaceOf(l.expand(s, d))
		effects.Covariances[e], effects.Responses[e] = l.inValues(p, l.response(p))
		coupling := l.times(s.Fisher.View(0, 0, m, len(w.slots)), l.bySlots(d).View(0, 0, len(w.slots), shared))
		score := l.solve(p.fisherRoot, l.transposedTimes(d.root, coupling))
		floats.Add(effects.Between.Data, l.transposedTimes(score, score).Data)
		for j, spread := range d.spread {
			if spread > 0 {
				standard := (s.At[j] - d.centre[j]) / spread
				effects.Shrinkage[j] += standard * standard / float64(subjects)
			}
		}
	}
	for j, squares := range effects.Shrinkage {
		effects.Shrinkage[j] = 1 - math.Sqrt(squares)
	}
	return effects, nil
}

// response returns the derivative of the mode by the slots. The mode solves z = μ + Ω·a.
func (l *lane) response(p *laplace) matrix {
	m := len(p.spread)
	direct, slope := l.bySlots(p.distribution), column(l.gradientAtMode(p).Data[:m])
	for slot := range direct.Cols - m {
		if change, moves := l.covarianceSlope(p.distribution, slot, false); moves {
			for j, push := range l.times(change, slope).Data {
				row(direct, j)[slot] -= push
			}
		}
	}
	return l.plus(direct.View(0, 0, m, direct.Cols), -1, l.timesNewton(p.expansion, l.times(p.hessian, direct)))
}

// inValues returns copies of the covariance and the response, for the effects in their own units.
func (l *lane) inValues(p *laplace, response matrix) (covariance, ownResponse matrix) {
	covariance, ownResponse = p.covariance, response
	covariance.Data, ownResponse.Data = slices.Clone(covariance.Data), slices.Clone(response.Data)
	for j, effect := range l.population.Effects {
		_, slope := effect.FromNormal(p.subject.At[j])
		floats.Scale(slope, row(ownResponse, j))
		floats.Scale(slope, row(covariance, j))
		for i := range covariance.Rows {
			row(covariance, i)[j] *= slope
		}
	}
	return covariance, ownResponse
}

// OtherModes looks for a better mode of each subject of a fit, from the centre in round 0 and from some draws of the population.
// It returns a fit to descend from, or nil if it has found none.
func (w *Worker) OtherModes(fit *engine.Fit, seed uint64, round, draws int) (*engine.Fit, error) {
	const (
		widening = 1.5 // a spread is too small if subjects have stuck near the centre
		better   = 0.2 // well above the error of a coarse descent
	)
	subjects := slices.Clone(fit.Subjects)
	err := w.each(func(l *lane, e int) error {
		d, err := l.distributionAt(fit.Point, fit.Scale, e)
		if err != nil {
			return err
		}
		l.open(fit, integrationFor(fit, engine.Effort{Tolerance: coarsestGain}), fit.Point, e, subjects[e])
		least, random := l.expand(subjects[e], d).joint()-better, rand.New(rand.NewPCG(seed+uint64(round), uint64(e)))
		for draw := min(round, 1); draw <= draws; draw++ {
			standard := l.zeros(len(d.spread), 1).Data
			for j := 0; draw > 0 && j < len(standard); j++ {
				standard[j] = widening * random.NormFloat64()
			}
			if s, err := l.begin(d, standard); err == nil {
				if x := l.descend(s, d, accuracy{gain: coarsestGain}); x.joint() < least {
					least, subjects[e] = x.joint()-better, kept(x.subject)
				}
			}
		}
		return nil
	})
	if err != nil || slices.Equal(subjects, fit.Subjects) {
		return nil, err
	}
	moved := fit.As(fit.Objective)
	setSubjects(moved, subjects)
	return moved, nil
}

// Centres returns those of a subject's effects at a point, on the scale on which they are normal,
// and a row for each with its derivatives by the slots. They hold until the next call.
func (w *Worker) Centres(point, scale []float64, e int) (centres []float64, bySlots dense.Matrix, err error) {
	if len(w.lanes) == 0 {
		w.lanes = append(w.lanes, w.newLane())
	}
	w.lanes[0].reset()
	d, err := w.lanes[0].distributionAt(point, scale, e)
	if err != nil {
		return nil, bySlots, err
	}
	return d.centre, d.byCentre, nil
}
