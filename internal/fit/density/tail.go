package density

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/assim/assim/internal/fit/study"
)

// tail is the negative logarithm of the probability of one side of a limit, with its derivatives.
type tail struct {
	value, byLocation, byLevel float64
	// locationUnit and levelUnit are the sizes beside which a curvature is negligible. A level without effect has none.
	locationUnit, levelUnit float64
}

// Censored returns the Term of a value that is known only to lie on one side of a limit, which counts as part of that side.
//
// The weights are Gauss-Newton's on the scale on which the probability is a normal one. For normal noise that is the
// exact curvature by the location, and for any other it is positive and smooth.
func Censored(f Family, limit float64, side study.Side, location, level float64) Term {
	// A value that is all but sure keeps this share of a weight, so that a filter can take its inverse.
	const leastShare = 1e-8
	if math.IsNaN(location+level) || math.IsInf(location+level, 0) {
		return Term{Value: math.NaN()}
	}
	t := f.tail(limit, side, location, level)
	u := NormalScore(t.value)
	_, hazard := NormalTail(u)
	weight := func(slope, unit float64) float64 {
		if unit == 0 {
			return 0
		}
		least := leastShare / (unit * unit)
		if hazard == 0 {
			return least
		}
		return max(slope/hazard*slope*excess(u, hazard), least)
	}
	term := Term{
		Value: t.value, ByLocation: t.byLocation, ByLevel: t.byLevel,
		LocationWeight: weight(t.byLocation, t.locationUnit), LevelWeight: weight(t.byLevel, t.levelUnit),
	}
	term.StepWeight = term.LocationWeight
	return term
}

// farTail is the number of deviations beyond which Mills's ratio is taken from its continued fraction.
const farTail = 20

// NormalTail returns minus the logarithm of the standard normal distribution function, and the density over that function.
func NormalTail(u float64) (value, hazard float64) {
	switch {
	case u < -farTail:
		hazard = excess(u, 0) - u
		return u*u/2 + halfLog2Pi + math.Log(hazard), hazard
	case u > 0:
		value = -math.Log1p(-math.Erfc(u/math.Sqrt2) / 2)
	default:
		value = -math.Log(math.Erfc(-u/math.Sqrt2) / 2)
	}
	return value, math.Exp(value - u*u/2 - halfLog2Pi)
}

// excess returns u plus its hazard, without the cancellation of the far tail.
func excess(u, hazard float64) float64 {
	const terms = 10
	if u >= -farTail {
		return u + hazard
	}
	rest := 0.0
	for k := terms; k > 0; k-- {
		rest = float64(k) / (rest - u)
	}
	return rest
}

// NormalScore is the inverse of the value of NormalTail.
func NormalScore(value float64) float64 {
	const underflow, newtonSteps = 600, 3
	switch {
	case !(value >= 0):
		return math.NaN()
	case value < math.Ln2:
		return -mathext.NormalQuantile(-math.Expm1(-value))
	case value < underflow:
		return mathext.NormalQuantile(math.Exp(-value))
	}
	u := -math.Sqrt(2 * value)
	for range newtonSteps {
		reached, hazard := NormalTail(u)
		u += (reached - value) / hazard
	}
	return u
}

// symmetricTail is the tail of a family with a location and a scale. Lower is as NormalTail, for its standard form.
func symmetricTail(lower func(u float64) (value, hazard float64), limit float64, side study.Side, location, level float64) tail {
	// A level in proportion to the mean vanishes with it. Well within the side, that leaves the value sure.
	const mostDeviations = 1e12
	inside := float64(side) * (location - limit)
	if inside > 0 && math.Abs(level) < inside/mostDeviations || inside > 0 && level < 0 {
		return tail{locationUnit: inside, levelUnit: inside}
	}
	if !(level > 0) {
		return tail{value: math.NaN()}
	}
	u := inside / level
	value, hazard := lower(u)
	return tail{value, -float64(side) * hazard / level, hazard * u / level, level, level}
}

func (Normal) tail(limit float64, side study.Side, location, level float64) tail {
	return symmetricTail(NormalTail, limit, side, location, level)
}

func (l logarithmic) tail(limit float64, side study.Side, location, level float64) tail {
	return l.Family.tail(math.Log(limit), side, location, level)
}

// The distribution function has no kink, so it needs no rounding.
func (laplace) tail(limit float64, side study.Side, location, level float64) tail {
	return symmetricTail(func(u float64) (value, hazard float64) {
		if u < 0 {
			return math.Ln2 - u, 1
		}
		beyond := math.Exp(-u) / 2
		return -math.Log1p(-beyond), beyond / (1 - beyond)
	}, limit, side, location, level)
}

// tiny is a probability near underflow.
const tiny = 1e-280

func (s student) tail(limit float64, side study.Side, location, level float64) tail {
	// With more degrees of freedom the beta function loses digits, and the density is as good as normal.
	const normalFreedom = 1e7
	if s.freedom > normalFreedom {
		return Normal{}.tail(limit, side, location, level)
	}
	return symmetricTail(func(u float64) (value, hazard float64) {
		nu, density := s.freedom, s.Term(0, u, 1).Value
		switch beyond := mathext.RegIncBeta(nu/2, 0.5, nu/(nu+u*u)) / 2; {
		case u > 0:
			value = -math.Log1p(-beyond)
		case beyond > tiny:
			value = -math.Log(beyond)
		default:
			value = density - math.Log(-1/u-u/nu) // the first term of the asymptotic series
		}
		return value, math.Exp(value - density)
	}, limit, side, location, level)
}

// countLaw is the distribution of a count. A size of zero stands for Poisson's.
type countLaw struct {
	mean, size float64
	// term returns minus the logarithm of the probability of one count.
	term func(y float64) float64
}

// ratio is the probability of y+1 over that of y.
func (c countLaw) ratio(y float64) float64 {
	if c.size == 0 {
		return c.mean / (y + 1)
	}
	return (y + c.size) / (y + 1) * c.mean / (c.mean + c.size)
}

// split returns the probabilities of a count up to y, and above it.
func (c countLaw) split(y float64) (upTo, above float64) {
	if c.size == 0 {
		return mathext.GammaIncRegComp(y+1, c.mean), mathext.GammaIncReg(y+1, c.mean)
	}
	total := c.size + c.mean
	return mathext.RegIncBeta(c.size, y+1, c.size/total), mathext.RegIncBeta(y+1, c.size, c.mean/total)
}

// value returns minus the logarithm of the probability of one side of a limit.
func (c countLaw) value(limit float64, side study.Side) float64 {
	const mostTerms, negligible = 10_000, 1e-16
	own, other := c.split(limit - float64(max(side, 0)))
	if side == study.Above {
		own, other = other, own
	}
	switch {
	case other < own:
		return -math.Log1p(-other)
	case own > tiny:
		return -math.Log(own)
	}
	// So far out, the probabilities fall quickly from that of the limit.
	sum, term := 1.0, 1.0
	for k := 0.0; k < mostTerms && term > negligible*sum && (side == study.Above || k < limit); k++ {
		if side == study.Above {
			term *= c.ratio(limit + k)
		} else {
			term /= c.ratio(limit - k - 1)
		}
		sum += term
	}
	return c.term(limit) - math.Log(sum)
}

func (c countLaw) tail(limit float64, side study.Side) tail {
	if side == study.Above && limit <= 0 {
		return tail{locationUnit: 1}
	}
	if !(c.mean > 0 && c.mean+c.size < math.MaxFloat64) {
		return tail{value: math.NaN()}
	}
	// As the mean grows, probability crosses from the last count below the cut to the first above it.
	last, value := limit-float64(max(side, 0)), c.value(limit, side)
	byMean := math.Exp(value-c.term(last)) * c.ratio(last) * (last + 1) / c.mean
	return tail{value: value, byLocation: -float64(side) * byMean * math.Sqrt(c.mean), locationUnit: 1}
}

func (p poisson) tail(limit float64, side study.Side, location, _ float64) tail {
	term := func(y float64) float64 { return p.Term(y, location, 0).Value }
	return countLaw{mean: location * location / 4, term: term}.tail(limit, side)
}

// The beta function has no closed derivative by its shape, so that by the level is a central difference.
func (n negBinomial) tail(limit float64, side study.Side, location, level float64) tail {
	const step = 1e-3
	at := func(level float64) tail {
		term := func(y float64) float64 { return n.Term(y, location, level).Value }
		return countLaw{mean: location * location / 4, size: 1 / (level * level), term: term}.tail(limit, side)
	}
	t := at(level)
	t.byLevel, t.levelUnit = (at(level*(1+step)).value-at(level*(1-step)).value)/(2*step*level), 1
	return t
}
