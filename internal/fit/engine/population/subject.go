package population

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
)

// lane works on one subject at a time, for one goroutine.
type lane struct {
	*Worker
	algebra
	centres, spreads moment
	// shooter lends its Flow to the worker of each subject.
	shooter *shooting.Worker

	// The rest is of the subject in hand.

	experiment int
	layout     *engine.Layout
	surface    engine.Surface
	// point has its slots. Trial has them as they were last tried, and tried has the same as variables.
	point, trial, tried []float64
	model               *trust.Quadratic
	modelError          bool
}

func (w *Worker) newLane() *lane {
	none := *w.given
	none.Grids = nil
	return &lane{
		Worker: w, shooter: shooting.NewWorker(w.ctx, &none),
		centres: newMoment(w.population.Centres), spreads: newMoment(w.population.Spreads),
		model: trust.NewQuadratic(trust.Shape{Shared: w.Shape.Shared, Local: w.Shape.Local, Blocks: 1}),
	}
}

// open takes a subject in hand at a point. The fit gives the scales, and the path to start from unless there is an earlier one.
func (l *lane) open(fit *engine.Fit, integration float64, point []float64, e int, earlier *engine.Subject) {
	// This tolerance settles the path far enough for differences, and asks for Fisher's information in full.
	const exacting = 1e-4
	l.experiment, l.modelError = e, fit.Objective.HasModelError()
	shared := engine.Fit{Objective: engine.Single, Point: point, Scale: fit.Scale, Shares: fit.Shares, Tolerance: integration}
	var own *engine.Fit
	l.layout, own = l.given.Only(&shared, e, l.Grids[e])
	if l.modelError {
		own.Objective, own.States = engine.Marginal, fit.States[e:e+1]
	}
	if l.modelError && earlier != nil {
		own.States, own.Diffuse = [][]float64{earlier.Path}, [][]bool{earlier.Diffuse}
	}
	l.point, l.surface = own.Point, l.shooter.On(l.layout).Begin(own, engine.Effort{Tolerance: exacting})
}

// variables returns those of the subject in hand, with some effects.
func (l *lane) variables(effects []float64) []float64 {
	at := l.zeros(len(l.slots), 1).Data
	for k, slot := range l.slots {
		at[k] = l.point[slot]
	}
	copy(at, effects)
	return at
}

// try returns the negative log-likelihood at some variables.
func (l *lane) try(at []float64) (float64, error) {
	point := l.clone(column(l.point)).Data
	for k, slot := range l.slots {
		point[slot] = at[k]
	}
	for j, effect := range l.population.Effects {
		point[l.slots[j]], _ = effect.FromNormal(at[j])
	}
	l.trial, l.tried = point, at
	value, err := l.surface.Try(point)
	if l.modelError {
		value -= l.LevelPrior(point, nil) // it counts once for all subjects
	}
	return value, err
}

var errSlopes = fault.New(fault.ErrNonFinite, "the derivatives of a subject's likelihood are not finite")

// accept returns the subject at the variables last tried. It holds until the lane is reset, and has no Path.
func (l *lane) accept(value float64) (*engine.Subject, error) {
	l.model.Clear()
	if l.modelError {
		l.LevelPrior(l.trial, l.model)
		l.model.Scale(-1)
	}
	if err := l.surface.Accept(l.model); err != nil {
		return nil, err
	}
	n := len(l.slots)
	s := &engine.Subject{At: l.tried, Value: value, Gradient: l.zeros(n, 1).Data, Fisher: l.zeros(n, n)}
	units := l.zeros(n, 1).Data
	for k := range units {
		if units[k] = 1; k < len(l.population.Effects) {
			_, units[k] = l.population.Effects[k].FromNormal(s.At[k])
		}
	}
	gradient, curvature := l.model.Block(0)
	for i, a := range l.slots {
		s.Gradient[i] = gradient[a] * units[i]
		for j, b := range l.slots {
			row(s.Fisher, i)[j] = curvature[max(a, b)*len(gradient)+min(a, b)] * units[i] * units[j]
		}
	}
	if !valid.Finite(value + floats.Sum(s.Gradient) + floats.Sum(s.Fisher.Data)) {
		return nil, errSlopes
	}
	return s, nil
}

// acceptWithPath is accept for a point that may be the mode.
func (l *lane) acceptWithPath(value float64) (*engine.Subject, error) {
	s, err := l.accept(value)
	if err != nil {
		return nil, err
	}
	fit := l.surface.End()
	if s.Path = l.clone(column(fit.States[0])).Data; fit.Diffuse != nil {
		s.Diffuse = fit.Diffuse[0]
	}
	return s, nil
}

// kept returns a copy of a subject that outlasts the lane's storage.
func kept(s *engine.Subject) *engine.Subject {
	c := *s
	parts := []*[]float64{&c.At, &c.Gradient, &c.Fisher.Data, &c.Standard, &c.Step, &c.Path}
	store := slices.Concat(c.At, c.Gradient, c.Fisher.Data, c.Standard, c.Step, c.Path)
	for _, part := range parts {
		size := len(*part)
		*part, store = store[:size:size], store[size:]
	}
	return &c
}

const (
	// A difference steps by this share of a variable's size. With model error the derivatives are less smooth.
	exactStep, inexactStep = 2e-3, 1e-2
	// sizeInErrors is the most that a size may be, in the standard errors that one subject gives.
	sizeInErrors = 10
	// leap is a change of the information over one size that no smooth model has, as a multiple of the information.
	leap = 100
)

// size returns the change of a variable over which the information may change by about itself.
func (l *lane) size(s *engine.Subject, k int) float64 {
	information, size := entry(s.Fisher, k, k), 1.0
	if k >= len(l.population.Effects) || !l.population.Effects[k].Log {
		size = cmp.Or(l.surface.Unknowns[l.slots[k]].Size(s.At[k], information, 1), 1)
	}
	return min(size, sizeInErrors/math.Sqrt(information))
}

// findSlopes takes forward differences of the gradient and the information.
// Their direction alternates between subjects, so that their errors of first order cancel in the sum.
func (l *lane) findSlopes(s *engine.Subject, d *distribution) *engine.FisherSlopes {
	m, n := len(l.population.Effects), len(l.slots)
	slopes := &engine.FisherSlopes{
		At: slices.Clone(s.At), Sizes: make([]float64, n), Diagonal: make([]float64, n),
		Excess: newMatrix(m, n), ByVariable: make([]matrix, n),
	}
	store, share := newMatrix(n*m, m), exactStep*float64(1-2*(l.experiment%2))
	if l.modelError {
		share *= inexactStep / exactStep
	}
	for k := range n {
		slopes.Sizes[k], slopes.Diagonal[k], slopes.ByVariable[k] = l.size(s, k), entry(s.Fisher, k, k), store.View(k*m, 0, m, m)
		if l.surface.Unknowns[l.slots[k]].Fixed || slopes.Diagonal[k] == 0 {
			continue
		}
		step := share * slopes.Sizes[k]
		there := l.shifted(s, d, k, step, slopes.Sizes[k])
		if there == nil {
			step = -step
			there = l.shifted(s, d, k, step, slopes.Sizes[k])
		}
		for i := 0; there != nil && i < m; i++ {
			row(slopes.Excess, i)[k] = (there.Gradient[i]-s.Gradient[i])/step - (entry(s.Fisher, i, k)+entry(there.Fisher, i, k))/2
			for j := range m {
				row(slopes.ByVariable[k], i)[j] = (entry(there.Fisher, i, j) - entry(s.Fisher, i, j)) / step
			}
		}
	}
	for i := range m {
		for j := range i {
			mean := (entry(slopes.Excess, i, j) + entry(slopes.Excess, j, i)) / 2
			row(slopes.Excess, i)[j], row(slopes.Excess, j)[i] = mean, mean
		}
	}
	return slopes
}

// shifted returns the subject with one variable moved. It is nil beyond a bound, where the model fails,
// and across a corner of the model, as where a lag passes the time of a measurement.
func (l *lane) shifted(s *engine.Subject, d *distribution, k int, step, size float64) *engine.Subject {
	at := l.clone(column(s.At)).Data
	at[k] += step
	if u := l.surface.Unknowns[l.slots[k]]; k >= len(d.spread) && (at[k] < u.Low || at[k] > u.High) {
		return nil
	}
	value, err := l.try(at)
	if err != nil {
		return nil
	}
	there, err := l.accept(value)
	if err != nil {
		return nil
	}
	for j, spread := range d.spread {
		before, after := 1+spread*spread*entry(s.Fisher, j, j), 1+spread*spread*entry(there.Fisher, j, j)
		if math.Abs(after-before) > leap*math.Abs(step)/size*min(before, after) {
			return nil
		}
	}
	return there
}

// moved returns how far a subject is from where its slopes were taken, in the sizes of its variables.
func moved(s *engine.Subject) (most float64) {
	if s.Slopes == nil {
		return math.Inf(1)
	}
	for k, at := range s.At {
		most = max(most, math.Abs(at-s.Slopes.At[k])/s.Slopes.Sizes[k])
	}
	return most
}

// growths returns, for each variable, the factor by which the root of the information has grown since the slopes were taken.
// Slopes grow alike, so they still serve at another noise level. For an effect, the information includes the population's.
func (l *lane) growths(s *engine.Subject, d *distribution) []float64 {
	growths := l.zeros(len(l.slots), 1).Data
	for k := range growths {
		growths[k] = 1
	}
	for j, spread := range d.spread {
		growths[j] = math.Sqrt((1 + spread*spread*entry(s.Fisher, j, j)) / (1 + spread*spread*s.Slopes.Diagonal[j]))
	}
	for _, k := range l.levels {
		if before := s.Slopes.Diagonal[k]; before > 0 {
			growths[k] = math.Sqrt(entry(s.Fisher, k, k) / before)
		}
	}
	return growths
}
