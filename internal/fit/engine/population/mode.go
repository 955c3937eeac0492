package population

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine"
)

// expansion is the quadratic model of a subject's likelihood, joined to a distribution of its effects.
type expansion struct {
	*distribution
	subject *engine.Subject
	// hessian has a row for each effect, and a column for each variable.
	hessian matrix
	// fisherRoot is the Cholesky factor of I + Lᵀ·W·L, and newtonRoot that with the Hessian for W.
	fisherRoot, newtonRoot matrix
}

// leastCurvature is the share of Fisher's information that the Hessian must have in every direction for Newton's method to use it.
const leastCurvature = 0.1

func (l *lane) expand(s *engine.Subject, d *distribution) *expansion {
	m, n := len(d.spread), len(l.slots)
	standardised := func(curvature matrix) matrix {
		return l.plus(l.identity(m), 1, l.transposedTimes(d.root, l.times(curvature.View(0, 0, m, m), d.root)))
	}
	x := &expansion{distribution: d, subject: s, hessian: s.Fisher.View(0, 0, m, n)}
	byFisher := standardised(x.hessian)
	x.fisherRoot, _ = l.root(byFisher)
	x.newtonRoot = x.fisherRoot
	if s.Slopes == nil {
		return x
	}
	hessian, growths := l.clone(x.hessian), l.growths(s, d)
	for i := range m {
		for k, excess := range row(s.Slopes.Excess, i) {
			row(hessian, i)[k] += excess * growths[i] * growths[k]
		}
	}
	byHessian := standardised(hessian)
	if _, least := l.root(l.plus(byHessian, -leastCurvature, byFisher)); least > 0 {
		x.hessian = hessian
		x.newtonRoot, _ = l.root(byHessian)
	}
	return x
}

// minimum returns the standard effects at which the expansion is least, for the other variables of the subject in hand.
func (l *lane) minimum(x *expansion) []float64 {
	s, m := x.subject, len(x.spread)
	change := l.plus(column(l.variables(x.centre)), -1, column(s.At))
	slope := l.plus(column(s.Gradient[:m]), 1, l.times(x.hessian, change))
	standard := l.solve(x.newtonRoot, l.transposedTimes(x.root, slope)).Data
	floats.Scale(-1, standard)
	return standard
}

// aim sets the subject's Step to Newton's, and returns the gain that it predicts.
func (l *lane) aim(x *expansion) float64 {
	s := x.subject
	s.Step = l.minimum(x)
	floats.Sub(s.Step, s.Standard)
	return l.gain(x)
}

func (l *lane) gain(x *expansion) float64 {
	return halfSquares(l.transposedTimes(x.newtonRoot, column(x.subject.Step)).Data)
}

func halfSquares(v []float64) float64 { return floats.Dot(v, v) / 2 }

// tryStandard returns the negative log-likelihood at some standard effects.
func (l *lane) tryStandard(d *distribution, standard []float64) (float64, error) {
	return l.try(l.variables(l.plus(column(d.centre), 1, l.times(d.root, column(standard))).Data))
}

// begin returns the subject at some standard effects.
func (l *lane) begin(d *distribution, standard []float64) (*engine.Subject, error) {
	value, err := l.tryStandard(d, standard)
	if err != nil {
		return nil, err
	}
	s, err := l.acceptWithPath(value)
	if err == nil {
		s.Standard = standard
	}
	return s, err
}

// accuracy says how well a mode is found.
type accuracy struct {
	// gain is that of a Newton step which need not be taken.
	gain float64
	// reach is how far a subject may move, in sizes, before its slopes are taken anew. Zero takes none.
	reach float64
}

const (
	// maxSteps is far more than Newton's method needs from anywhere in a smooth model.
	maxSteps = 40
	// nearMode is the gain from which slopes are worth taking, since they will still hold at the mode.
	nearMode = 0.02
	// patience is the number of steps after which they are taken anyway, as Fisher's scoring is slow where residuals are large.
	patience = 5
)

// descend finds the most likely effects by Newton's method with a line search, from a subject that begin has returned.
func (l *lane) descend(s *engine.Subject, d *distribution, a accuracy) *expansion {
	for steps, since := 0, 0; ; steps++ {
		x := l.expand(s, d)
		gain := l.aim(x)
		stale := a.reach > 0 && moved(s) > a.reach
		if stale && (gain < max(a.gain, nearMode*a.reach) || since >= patience) {
			s.Slopes, since, stale = l.findSlopes(s, d), 0, false
			x = l.expand(s, d)
			gain = l.aim(x)
		}
		if gain < a.gain {
			return x
		}
		var next *engine.Subject
		if steps < maxSteps {
			next = l.search(x, gain)
		}
		if next == nil {
			// The mode is at a corner of the model, or within the error of the integration.
			if stale {
				s.Slopes = l.findSlopes(s, d)
			}
			clear(s.Step)
			return l.expand(s, d)
		}
		s = next
		since++
	}
}

// search backtracks along the subject's Step until the objective falls, and returns nil if it does not.
func (l *lane) search(x *expansion, gain float64) *engine.Subject {
	// A step is at most so long in standard effects, and in the logarithm of an effect.
	const longestStandard, longestLog = 5, 1
	const tries, sufficient, negligible = 8, 1e-3, 1e-7
	s := x.subject
	share := min(1, longestStandard/floats.Norm(s.Step, math.Inf(1)))
	for j, change := range l.times(x.root, column(s.Step)).Data {
		if l.population.Effects[j].Log {
			share = min(share, longestLog/math.Abs(change))
		}
	}
	for try := 0; try < tries && share*gain > negligible && l.ctx.Err() == nil; try++ {
		standard := l.plus(column(s.Standard), share, column(s.Step)).Data
		value, err := l.tryStandard(x.distribution, standard)
		rise, slope := value+halfSquares(standard)-s.Value-halfSquares(s.Standard), -2*gain*share
		if err == nil && rise < sufficient*slope {
			if next, err := l.acceptWithPath(value); err == nil {
				next.Standard, next.Slopes = standard, s.Slopes
				return next
			}
		}
		if vertex := slope / (2 * (slope - rise)); err == nil && vertex > 0.1 {
			share *= min(vertex, 0.5)
		} else {
			share *= 0.1
		}
	}
	return nil
}

// findMode returns the expansion about the mode of the subject in hand. It starts where an earlier subject predicts that,
// or else at the effects of the point. Where the model fails there, it starts nearer to the centre.
func (l *lane) findMode(d *distribution, earlier *engine.Subject, a accuracy) (*expansion, error) {
	var standard []float64
	if earlier != nil {
		standard = l.minimum(l.expand(earlier, d))
	} else {
		offsets := l.zeros(len(d.centre), 1)
		for j, effect := range l.population.Effects {
			offsets.Data[j] = effect.ToNormal(l.point[l.slots[j]]) - d.centre[j]
		}
		standard = l.forward(d.root, offsets).Data
	}
	s, err := l.begin(d, standard)
	for _, share := range [...]float64{0.5, 0} {
		if err != nil && l.ctx.Err() == nil {
			s, err = l.begin(d, l.plus(l.zeros(len(standard), 1), share, column(standard)).Data)
		}
	}
	if err != nil {
		return nil, err
	}
	if earlier != nil {
		s.Slopes = earlier.Slopes
	}
	return l.descend(s, d, a), l.ctx.Err()
}
