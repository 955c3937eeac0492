package posterior

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/start"
)

// Data that show no model error may still hide some, and intervals that ignore it are far too narrow on a short series.
// So the profile of an exact fit lets the intensities grow from zero, as far as the likelihood allows.
// The path then stays near the exact one, so the model that is linearised about that serves, and all parameters share the work.

// unseenError describes the sizes of model error that the data allow beside an exact fit.
type unseenError struct {
	// The Posterior is that of the stated study, with the exact fit as its mode.
	*Posterior
	law law
	// null is the size without model error, against which the others are measured.
	null  errorSize
	sizes []errorSize
}

// errorSize is the fit at one size of model error.
type errorSize struct {
	draw
	// penalty is how far the negative log-likelihood lies above that of the exact fit.
	penalty float64
	// volume is the like difference of half the log-determinant of the parameters' information.
	volume float64
	// shifts has the move of each of the Params, and spreads its standard error. Both are in standard errors of the exact fit.
	shifts, spreads []float64
}

const (
	// The sizes begin at the intensities' standard errors, and grow by a factor of e.
	mostSizes = 12
	// mostEntries limits the values times the square of the states, for some tenths of a second.
	mostEntries = 2e7
)

// findUnseenError sets the sizes, and the curve of the out-of-sample error over them.
// If the linear model is too dear or fails, the exact fit stands alone.
func (p *Posterior) findUnseenError(ctx context.Context) error {
	p.unseen = nil
	hadErrors := len(p.stated.ErrorSlots()) > len(p.ErrorSlots())
	if !hadErrors || p.late() || float64(p.Values)*square(float64(len(p.Study.States))) > mostEntries {
		return nil
	}
	fit := start.Transfer(p.Mode, p.Layout, p.stated).As(engine.Marginal)
	fit.Tolerance = p.Mode.Tolerance
	u := &unseenError{Posterior: &Posterior{
		Layout: p.stated, Mode: fit, Fit: fit, Freedom: p.Freedom, method: cmp.Or(p.settings.Fallback, p.method),
	}, law: p.Freedom.law(1)}
	u.listParams()
	if u.method.Admit(u.Layout) == nil && u.scan(ctx, p) == nil {
		p.unseen, p.Curve, p.Chosen = u, u.Curve, u.Chosen
	}
	return ctx.Err()
}

// scan raises the intensities until the likelihood has fallen beyond the threshold.
func (u *unseenError) scan(ctx context.Context, exact *Posterior) error {
	e := u.method.New(ctx, u.Layout)
	reference, err := u.firstSize(ctx, e)
	if err != nil {
		return err
	}
	if exact.Effects != nil {
		return u.scanPopulation(ctx, e, exact, reference)
	}
	gaussian, err := e.Linearise(u.Mode)
	reweigher, ok := gaussian.(engine.Reweigher)
	if !ok {
		return cmp.Or(err, fault.ErrUnsupported)
	}
	c := &curve{Layout: u.Layout, reference: reference, params: exact.signalParams()}
	ridge := u.ridgeOf(exact)
	for k := range 1 + mostSizes {
		logit := float64(k - 1)
		if k == 0 {
			logit = exactLogit
		}
		score, err := c.score(gaussian, logit)
		if err != nil {
			return err
		}
		u.Curve = append(u.Curve, score)
		size, err := u.fitSize(reweigher, u.withNoiseOf(c.weighted(logit), score), ridge)
		if err != nil {
			return err
		}
		if k == 0 {
			u.null, u.Chosen = size, score
			continue
		}
		if !u.keep(size) {
			break
		}
	}
	return nil
}

// keep adds a size, unless the data rule it out.
func (u *unseenError) keep(size errorSize) bool {
	size.relateTo(u.null)
	least := slices.Min(append([]float64{math.Inf(1)}, size.spreads...))
	if math.IsNaN(size.reach(max(least, 1), u.law)) {
		return false
	}
	u.sizes = append(u.sizes, size)
	return true
}

// firstSize returns the mode's point with each intensity at its standard error, which is about the least that the data could see.
func (u *unseenError) firstSize(ctx context.Context, e engine.Engine) ([]float64, error) {
	levels := u.Mode.As(engine.Levels)
	levels.Tolerance = u.Mode.Tolerance
	// A descent of no trials only finds the curvature.
	levels, err := estimate.Descend(ctx, e, levels, estimate.Descent{Tolerance: 1})
	if err != nil {
		return nil, err
	}
	point := slices.Clone(u.Mode.Point)
	_, curvature := levels.Model.Totals()
	for _, slot := range u.ErrorSlots() {
		if curvature[slot] > 0 {
			point[slot] = 1 / math.Sqrt(curvature[slot])
		}
	}
	return point, nil
}

// ridgeOf returns the vague priors of the exact fit's parameters in this layout, with all other unknowns held.
func (u *unseenError) ridgeOf(exact *Posterior) []float64 {
	own, _ := exact.ridge(1)
	own = exact.onlyParams(own)
	ridge := slices.Repeat([]float64{math.Inf(1)}, u.Shape.Size())
	for k, param := range u.Params {
		ridge[param.Index] = own[exact.Params[k].Index]
	}
	return ridge
}

// withNoiseOf sets the unknown noise levels of a point to what a score's residuals leave for them.
func (u *unseenError) withNoiseOf(point []float64, score Score) []float64 {
	factor := score.Tracking / (1 - score.Sensitivity)
	for _, columns := range u.Levels {
		if slot := u.Slots.Level[columns[0]]; factor > 0 && valid.Finite(factor) {
			point[slot] = max(factor*point[slot], square(u.Columns[columns[0]].Floor))
		}
	}
	return point
}

// fitSize finds the parameters at the levels of a point. It returns them in their own units, and the objective as the penalty.
func (u *unseenError) fitSize(g engine.Reweigher, point, ridge []float64) (errorSize, error) {
	model := trust.NewQuadratic(u.Shape)
	value, err := g.Regress(point, model)
	if err != nil {
		return errorSize{}, err
	}
	size := errorSize{draw: draw{point, new(trust.Factor), 1}}
	size.information.Set(model, ridge)
	gradient, _ := model.Totals()
	step := slices.Clone(gradient)
	size.information.Solve(step)
	floats.Sub(point, step)
	size.penalty = value - floats.Dot(gradient, step)/2
	size.volume = size.information.LogDet() / 2
	u.measure(&size)
	return size, nil
}

// measure sets the shifts and the spreads of a size to the values and the standard errors of the Params.
func (u *unseenError) measure(size *errorSize) {
	for _, param := range u.Params {
		size.shifts = append(size.shifts, size.point[param.Index])
		size.spreads = append(size.spreads, math.Sqrt(size.information.Marginal(param.Index)))
	}
}

// relateTo measures a size against the one without model error.
func (s *errorSize) relateTo(null errorSize) {
	s.penalty -= null.penalty
	s.volume -= null.volume
	for k, spread := range null.spreads {
		if spread > 0 {
			s.shifts[k], s.spreads[k] = (s.shifts[k]-null.shifts[k])/spread, s.spreads[k]/spread
		} else {
			s.shifts[k], s.spreads[k] = 0, 0
		}
	}
}

// adjusted returns the penalty for the profile of a quantity whose standard error has grown by a factor.
// The other parameters take up the slow part of model error, so they are integrated out and not fitted (Cox and Reid).
func (s errorSize) adjusted(spread float64) float64 {
	if !(spread > 0) {
		return s.penalty
	}
	return s.penalty + min(0, s.volume+math.Log(spread))
}

// reach returns how many of its own standard errors such a quantity can move within the threshold.
// It is NaN if the size is ruled out.
func (s errorSize) reach(spread float64, l law) float64 {
	room := l.threshold() - s.adjusted(spread)
	if !(room > 0) {
		return math.NaN()
	}
	return l.root(room)
}

// goal returns the distance, in standard errors of the exact fit, at which the profile reaches the threshold on one side.
func (u *unseenError) goal(param int, sign float64, l law) float64 {
	goal := l.quantile
	for k := 0; u != nil && k < len(u.sizes); k++ {
		s := u.sizes[k]
		if end := sign*s.shifts[param] + s.spreads[param]*s.reach(s.spreads[param], l); end > goal {
			goal = end
		}
	}
	return goal
}

// rise returns the least that the sizes give the profile at a signed distance, in such standard errors. It is never below zero.
func (u *unseenError) rise(param int, root float64, l law) float64 {
	rise := math.Inf(1)
	for k := 0; u != nil && k < len(u.sizes); k++ {
		if s := u.sizes[k]; s.spreads[param] > 0 {
			rise = min(rise, s.adjusted(s.spreads[param])+l.rise((root-s.shifts[param])/s.spreads[param]))
		}
	}
	return max(rise, 0)
}

// gaussian returns the linear model for widen, or nil if there is nothing to widen by.
func (u *unseenError) gaussian(ctx context.Context) (engine.Gaussian, error) {
	if u == nil || len(u.sizes) == 0 {
		return nil, nil
	}
	return u.linearise(ctx, u.Mode)
}

// widen raises the bands of an exact fit so that they hold those of each size, as far as its penalty leaves room.
func (u *unseenError) widen(gaussian engine.Gaussian, b *bands, experiment int, times []float64) error {
	if gaussian == nil || b.states.second == nil {
		return nil
	}
	v, err := gaussian.View(experiment, times)
	if err != nil {
		return err
	}
	exactStates, exactOutputs := slices.Clone(b.states.second), slices.Clone(b.outputs.second)
	for _, s := range u.sizes {
		states, outputs, err := v.Moments(s.point)
		if err != nil {
			return err
		}
		u.stretch(b.states.second, exactStates, states, s, experiment)
		u.stretch(b.outputs.second, exactOutputs, outputs, s, experiment)
	}
	return nil
}

// stretch raises the squared deviations of some values to what one size gives them, given those of the exact fit.
func (u *unseenError) stretch(squares, exact []float64, given engine.Moments, s errorSize, experiment int) {
	own, l := newMoments(len(squares)), u.law
	u.addDraw(own, given, s.draw, 1, experiment)
	for k, shift := range own.first {
		deviation := math.Sqrt(own.about(k, shift))
		end := math.Abs(shift) + deviation*s.reach(deviation/math.Sqrt(exact[k]), l)
		if square(end/normalQuantile) > squares[k] {
			squares[k] = square(end / normalQuantile)
		}
	}
}

// withUnseenError moves the end of an exact profile out to that with model error. It also returns the unit of goal.
func (w *walk) withUnseenError(end float64) (moved, unit float64) {
	if w.unseen == nil || end == w.bound() {
		return end, 0
	}
	unit = w.distanceTo(end) / w.law.quantile
	distance := unit * w.unseen.goal(w.param, w.sign(), w.law)
	if distance >= w.horizon() {
		return w.bound(), unit
	}
	return w.value(distance), unit
}
