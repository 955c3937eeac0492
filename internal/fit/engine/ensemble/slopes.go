package ensemble

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
)

// mostLevels is the most noise levels that get a pass each. More are moved together, and each value's change
// is put down to its own column's level.
const mostLevels = 3

// slopes has the derivatives of the innovations at a point, by forward differences. It never changes.
type slopes struct {
	base  *pass
	moves []move
	// step has that of each unknown, or zero. information is the curvature without the priors.
	step        []float64
	information *trust.Quadratic
	curvature   []float64
	// relative marks the unknowns that are variances.
	relative []bool
}

// move is a pass with a slot moved in all experiments.
type move struct {
	// slot is engine.None if all noise levels were moved.
	slot int
	pass *pass
}

// differentiate runs a pass for each slot that is not fixed.
func (s *surface) differentiate(base *pass) (*slopes, error) {
	d := &slopes{base: base, step: make([]float64, len(base.point)), relative: make([]bool, len(base.point))}
	together := len(s.Levels) > mostLevels
	var points [][]float64
	allLevels := slices.Clone(base.point)
	for slot := range s.Shape.Width() {
		if s.unknowns[slot].Fixed {
			continue
		}
		pooled, point := together && slices.Contains(s.Slots.Level, slot), allLevels
		if !pooled {
			point = slices.Clone(base.point)
			points, d.moves = append(points, point), append(d.moves, move{slot: slot})
		}
		for _, index := range s.Indices(slot) {
			d.step[index], d.relative[index] = s.stepFor(index, base.point), s.unknowns[index].Kind == trust.Variance
			point[index] += d.step[index]
		}
	}
	if !slices.Equal(allLevels, base.point) {
		points, d.moves = append(points, allLevels), append(d.moves, move{slot: engine.None})
	}
	passes, err := s.passes(s.fit, s.tuning, false, points...)
	if err != nil {
		return nil, err
	}
	for k, p := range passes {
		d.moves[k].pass = p
	}
	d.information = trust.NewQuadratic(s.Shape)
	s.addScores(d, base, d.information)
	_, d.curvature = d.information.Totals()
	return d, nil
}

// stepFor returns a step that is long beside the roughness of a filter, and short beside the bend of the model.
func (s *surface) stepFor(index int, point []float64) float64 {
	const varianceShare, roughShare, share, errors = 0.2, 0.05, 0.01, 2
	u, value := s.unknowns[index], point[index]
	if u.Kind == trust.Variance {
		if slices.Contains(s.Slots.Error, index) {
			value = max(value, s.NegligibleError(point))
		}
		return varianceShare * value
	}
	step := share * max(math.Abs(value), share*u.Typical)
	if s.curvature != nil && s.curvature[index] > 0 {
		deviation := 1 / math.Sqrt(s.curvature[index])
		step = min(max(step, share*min(deviation, max(u.Typical, math.Abs(value)))), errors*deviation)
	}
	if s.rough {
		step = max(step, roughShare*math.Abs(value))
	}
	if step == 0 {
		step = share * share
	}
	if above, below := u.High-value, value-u.Low; step > above && above < below {
		return -min(step, below)
	}
	return min(step, u.High-value)
}

// holdAt reports whether a point is so near that the slopes need not be found again.
func (d *slopes) holdAt(point []float64) bool {
	// A step of more than coarse standard errors may have gone beyond where the innovations are linear.
	const steps, varianceSteps, coarse = 3, 1.5, 12
	for index, step := range d.step {
		reach := steps * math.Abs(step)
		if d.relative[index] {
			reach = varianceSteps * step
		} else if square(step)*d.curvature[index] > coarse*coarse {
			reach = 0
		}
		if math.Abs(point[index]-d.base.point[index]) > reach {
			return false
		}
	}
	return true
}

// near reports whether two points lie within a standard error of each other. Without slopes, only equal points do.
func (d *slopes) near(a, b []float64) bool {
	return slices.Equal(a, b) || d != nil && d.errors(a, b) < 1
}

// errors returns the distance between two points in standard errors.
func (d *slopes) errors(a, b []float64) float64 {
	change, product, squares := make([]float64, len(a)), make([]float64, len(a)), 0.0
	for index := range change {
		if change[index] = b[index] - a[index]; change[index] != 0 && d.step[index] == 0 {
			return math.Inf(1)
		}
	}
	d.information.Multiply(product, change)
	for index, c := range change {
		squares += c * product[index]
	}
	return math.Sqrt(max(squares, 0))
}

// each calls visit with the derivatives of a value's miss, and of the logarithm of its variance, by each slot that moves it.
func (e *Engine) each(d *slopes, experiment, v int, visit func(slot int, byMiss, byLog float64)) {
	base := &d.base.runs[experiment].innovations[v]
	for _, m := range d.moves {
		slot := m.slot
		if slot == engine.None {
			if slot = e.Slots.Level[e.Grids[experiment].Values[v].Column]; slot == engine.None {
				continue
			}
		}
		moved, step := &m.pass.runs[experiment].innovations[v], d.step[e.Shape.Index(experiment, slot)]
		visit(slot, (moved.miss-base.miss)/step, (moved.variance/base.variance-1)/step)
	}
}

// addScores adds the gradient and the information of the innovations of a pass to a model.
func (s *surface) addScores(d *slopes, p *pass, model *trust.Quadratic) {
	byMiss, byLog := make([]float64, s.Shape.Width()), make([]float64, s.Shape.Width())
	for experiment, r := range p.runs {
		for v := s.firstScored(s.tuning, experiment); v < len(r.innovations); v++ {
			in := &r.innovations[v]
			clear(byMiss)
			clear(byLog)
			rescale := d.base.runs[experiment].innovations[v].variance / in.variance
			s.each(d, experiment, v, func(slot int, miss, log float64) {
				if !s.unknowns[slot].Fixed {
					byMiss[slot], byLog[slot] = miss, rescale*log
				}
			})
			model.Add(experiment, in.miss/in.variance, 1/in.variance, byMiss)
			model.Add(experiment, (1-square(in.miss)/in.variance)/2, 0.5, byLog)
		}
	}
}

// extrapolate returns a pass with its misses and their variances moved to a point nearby. The rest stays as it was.
func (e *Engine) extrapolate(d *slopes, from *pass, point []float64) *pass {
	p := &pass{point: slices.Clone(point)}
	for experiment, old := range from.runs {
		r := *old
		r.innovations, r.smoothed = slices.Clone(old.innovations), nil
		for v := range r.innovations {
			in, base := &r.innovations[v], d.base.runs[experiment].innovations[v].variance
			least := in.variance / 2
			e.each(d, experiment, v, func(slot int, byMiss, byLog float64) {
				index := e.Shape.Index(experiment, slot)
				change := point[index] - from.point[index]
				in.miss, in.variance = in.miss+byMiss*change, in.variance+base*byLog*change
			})
			in.variance = max(in.variance, least)
		}
		p.runs = append(p.runs, &r)
	}
	return p
}

// Jagged reports whether the slopes of a descended fit are in good part noise, as where the filter loses the signal
// now and then. It takes the step of one difference backwards too. The two changes of a smooth filter cancel.
func (e *Engine) Jagged(fit *engine.Fit) (bool, error) {
	// Pure noise would give a share of three, so at this share a tenth of the information is false.
	const mostShare = 0.3
	t := fit.Tuning.(*Tuning)
	if t.slopes == nil || len(t.slopes.moves) == 0 {
		return false, nil
	}
	base, forward := t.slopes.base, t.slopes.moves[0].pass
	point := slices.Clone(base.point)
	for index, u := range e.Unknowns(engine.Marginal, fit.Scale) {
		if point[index] = 2*point[index] - forward.point[index]; point[index] < u.Low || point[index] > u.High {
			return false, nil // the fit is at a bound
		}
	}
	backward, err := e.passes(fit, t, false, point)
	if err != nil {
		return false, err
	}
	var change, bend float64
	for experiment, r := range base.runs {
		for v := e.firstScored(t, experiment); v < len(r.innovations); v++ {
			in := r.innovations[v]
			up, down := forward.runs[experiment].innovations[v].miss, backward[0].runs[experiment].innovations[v].miss
			change += square(up-in.miss) / in.variance
			bend += square(up+down-2*in.miss) / in.variance
		}
	}
	const slight = 0.1 // a bend that moves the log-likelihood by about its root
	return bend > mostShare*change && bend > slight, nil
}
