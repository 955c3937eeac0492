package evidence

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/linalg/dense"
)

// filter is Kalman's, on the model that is linearised along a path. The action's factors say nothing of the
// order of time, so this predicts each value from the earlier ones.
type filter struct {
	*experiment
	at *action.Point
	// moments has a row for each state: its covariances, and then its mean less the path.
	moments, term, next []float64
	jacobian            []float64
	// slopes lists each output's entries in the observer's pattern.
	slopes [][]int
}

// prediction is that of one value, on the scale of its noise's location.
type prediction struct {
	engine.Miss
	// spread is the state's part of the Variance.
	spread float64
}

// predictions visits the values in order while visit returns true. The observer must be linearised at the point.
func (x *experiment) predictions(at *action.Point, visit func(value int, p prediction) bool) {
	w := x.workspace()
	n, size := w.Dim, w.Dim*(w.Dim+1)
	f := &filter{
		experiment: x, at: at, moments: make([]float64, size), term: make([]float64, size), next: make([]float64, size),
		jacobian: make([]float64, len(w.Field.Pattern())), slopes: make([][]int, w.Outputs),
	}
	for e, entry := range w.Tracking.Pattern {
		f.slopes[entry[0]] = append(f.slopes[entry[0]], e)
	}
	for i, weight := range w.Background.Diagonal {
		f.moments[i*(n+1)+i], f.moments[i*(n+1)+n] = 1/weight, w.BackgroundMean[i]-at.Unknowns[i]
	}
	node := 0
	for v, entry := range x.table.places {
		for ; node < w.Mesh.Nodes[entry/w.Outputs] && x.ctx.Err() == nil; node++ {
			f.advance(node)
		}
		if x.ctx.Err() != nil || !visit(v, f.update(entry)) {
			return
		}
	}
}

// advance crosses an interval, with half its model error at each end.
func (f *filter) advance(k int) {
	w := f.workspace()
	n, h := w.Dim, w.Mesh.Steps[k]
	w.Workers[0].Field.Jacobian(f.jacobian, w.Mesh.Times[k]+h/2, row(f.at.Mid, k, n))
	addError := func() {
		for i, q := range w.ModelWeight.Diagonal {
			f.moments[i*(n+1)+i] += h / q / 2
			f.moments[i*(n+1)+n] -= f.at.Costate[k*n+i] / q / 2
		}
	}
	addError()
	f.carry(h, n+1)
	f.eachPair(func(lower, upper *float64) { *lower, *upper = *upper, *lower })
	f.carry(h, n)
	// No value damps what rounding leaves of an antisymmetric part, and chaos would let it grow.
	f.eachPair(func(lower, upper *float64) { *upper = *lower })
	addError()
}

// eachPair visits the covariances that mirror each other.
func (f *filter) eachPair(visit func(lower, upper *float64)) {
	n := len(f.sizes)
	for i := range n {
		for j := range i {
			visit(&f.moments[i*(n+1)+j], &f.moments[j*(n+1)+i])
		}
	}
}

// carry multiplies the first columns of the moments by exp(hJ). It takes Taylor's series to the third
// order, in steps so short that it is stable.
func (f *filter) carry(h float64, columns int) {
	const order, longest, mostSteps = 3, 2, 64
	n, pattern := len(f.sizes), f.workspace().Field.Pattern()
	rates := make([]float64, n)
	for e, entry := range pattern {
		rates[entry[0]] += math.Abs(f.jacobian[e]) * f.sizes[entry[1]] / f.sizes[entry[0]]
	}
	steps := min(math.Ceil(h*floats.Max(rates)/longest), mostSteps)
	for step := 0.0; step < steps; step++ {
		copy(f.term, f.moments)
		for power := 1.0; power <= order; power++ {
			clear(f.next)
			for e, entry := range pattern {
				dense.Axpy(f.jacobian[e]*h/steps/power, row(f.term, entry[1], n+1)[:columns], row(f.next, entry[0], n+1))
			}
			dense.Axpy(1, f.next, f.moments)
			f.term, f.next = f.next, f.term
		}
	}
}

// update takes in an entry of the table.
func (f *filter) update(entry int) prediction {
	w := f.workspace()
	n, sample, output := w.Dim, entry/w.Outputs, entry%w.Outputs
	slopes, gain := w.Tracking.Slopes(sample), f.next[:n+1]
	clear(gain)
	for _, e := range f.slopes[output] {
		dense.Axpy(slopes[e], row(f.moments, w.Tracking.Pattern[e][1], n+1), gain)
	}
	spread := 0.0
	for _, e := range f.slopes[output] {
		spread += slopes[e] * gain[w.Tracking.Pattern[e][1]]
	}
	spread = max(spread, 0)
	weight, scale := f.valueWeight(entry, f.at)
	miss, variance := f.at.Pull[entry]/weight-gain[n], spread+1/weight
	gain[n] = -miss
	for i, covariance := range gain[:n] {
		if covariance != 0 {
			dense.Axpy(-covariance/variance, gain, row(f.moments, i, n+1))
		}
	}
	return prediction{engine.Miss{Size: scale * miss, Variance: scale * scale * variance}, scale * scale * spread}
}

// valueWeight returns the information of an entry of the table on its mean, and the slope of its location.
func (x *experiment) valueWeight(entry int, at *action.Point) (weight, slope float64) {
	if x.noise == nil {
		return x.problem.R.Diagonal[entry%x.problem.Outputs], 1
	}
	term, slope := x.noise.Term(entry, at.Fitted[entry])
	return term.LocationWeight * slope * slope, slope
}

// corrections returns what the filter adds to Laplace's method. The first part makes the likelihood conditional on the
// diffuse values, which it chooses if the fit has none. The second is for the other values' [density.Term] Sharpness.
func (x *experiment) corrections(at *action.Point) (conditioning, sharpness float64) {
	if x.fit.Diffuse[x.index] == nil {
		x.fit.Diffuse[x.index] = x.chooseDiffuse(at)
	}
	diffuse := x.fit.Diffuse[x.index]
	last := len(diffuse) - 1
	sharp := slices.ContainsFunc(x.Study.Columns, func(c study.Column) bool { return c.Noise == study.Student })
	for last >= 0 && !diffuse[last] && !sharp {
		last--
	}
	if last < 0 {
		return 0, 0
	}
	x.predictions(at, func(v int, p prediction) bool {
		missed := 0.0
		if entry := x.table.places[v]; sharp {
			// By quadrature, the share of it that Laplace's method misses is about the cube of the filter's gain.
			term, _ := x.noise.Term(entry, at.Fitted[entry])
			gain := p.spread / p.Variance
			missed = term.Sharpness * gain * gain * gain
		}
		if diffuse[v] {
			conditioning += missed + x.DiffuseValue(x.index, v) - engine.NormalValue(p.Size, p.Variance)
		} else {
			sharpness += missed
		}
		return v < last
	})
	return conditioning, sharpness
}

// chooseDiffuse marks the first values that the prior on the first state rules, at most one for each
// free state, and those that merely repeat a known one.
func (x *experiment) chooseDiffuse(at *action.Point) []bool {
	const patience = 3 // values of each column without one, after which no more are expected
	g, diffuse := x.grid, make([]bool, len(x.grid.Values))
	vague, waited := len(x.Free), make([]float64, len(x.counts))
	if x.fit.Usual != nil {
		vague = 0
	}
	x.predictions(at, func(v int, p prediction) bool {
		scatter, output := x.Columns[g.Values[v].Column].LocationScatter, x.table.places[v]%len(x.counts)
		atStart := g.Node[g.Values[v].Row] == 0
		waited[output]++
		if p.spread > engine.DiffuseRatio*square(scatter) && vague > 0 {
			diffuse[v], waited[output] = true, 0
			vague--
		} else if atStart && len(x.Free) < len(x.sizes) {
			diffuse[v] = math.Abs(p.Size) <= engine.LeastNoise*scatter
		}
		return atStart || vague > 0 && slices.Min(waited) < patience
	})
	return diffuse
}

// filteredNodes is how many samples of an experiment get a prediction. That is enough for the tests on them.
const filteredNodes = 500

// Misses implements [engine.Engine]. The direct solver predicts each value from the earlier ones,
// and the matrix-free one from all others, with one sensitivity for them all.
func (e *Engine) Misses(fit *engine.Fit) ([][]engine.Miss, error) {
	e.take(fit)
	if r := e.reference; r != nil && sameFit(fit, fit.Point, r.fit) && r.misses.Load() != nil {
		return *r.misses.Load(), nil
	}
	misses := make([][]engine.Miss, len(e.Grids))
	for _, x := range e.experiments {
		if err := x.rest(); err != nil {
			return nil, err
		}
		misses[x.index] = slices.Repeat([]engine.Miss{{Size: math.NaN()}}, len(x.grid.Values))
		if !e.integrates() {
			if err := x.residualMisses(misses[x.index]); err != nil {
				return nil, err
			}
			continue
		}
		w := x.workspace()
		for _, c := range w.Chunks {
			w.Tracking.Linearize(w.Delta, w.Workers[0], w.Now, c)
		}
		x.predictions(w.Now, func(v int, p prediction) bool {
			if fit.Diffuse == nil || !fit.Diffuse[x.index][v] {
				misses[x.index][v] = p.Miss
			}
			return x.table.places[v]/w.Outputs < filteredNodes
		})
	}
	if err := e.ctx.Err(); err != nil {
		return nil, err
	}
	if r := e.reference; r != nil && sameFit(fit, fit.Point, r.fit) {
		r.misses.Store(&misses)
	}
	return misses, nil
}

func (x *experiment) residualMisses(misses []engine.Miss) error {
	at, left := x.workspace().Now, 1.0
	if x.fit.Objective.HasModelError() {
		freedom, err := x.probedFreedom()
		if err != nil {
			return err
		}
		left = max(1-freedom/float64(len(misses)), 1/float64(len(misses)))
	}
	for v, entry := range x.table.places {
		weight, slope := x.valueWeight(entry, at)
		misses[v] = engine.Miss{Size: slope * at.Pull[entry] / weight / left, Variance: 1}
		if x.fit.Objective.HasModelError() {
			misses[v].Variance = slope * slope / weight / left
		}
	}
	return nil
}

// rest makes the least action of the fit in hand the accepted path and the evaluated iterate.
func (x *experiment) rest() error {
	if err := x.load(); err != nil {
		return err
	}
	if x.least {
		return x.evaluateAccepted(x.fit.Point)
	}
	if err := x.settle(x.fit.Point); err != nil {
		return err
	}
	source := x.source
	x.accept()
	x.source = source
	return nil
}
