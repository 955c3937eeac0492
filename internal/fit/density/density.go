// Package density holds the noises of a study. Each is a density of one value with a
// location, which is a function of the mean, and a level. A new noise is one more Family.
package density

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/assim/assim/internal/fit/study"
)

// Term is the negative logarithm of a density, with all its constants.
type Term struct {
	Value float64
	// ByLocation and ByLevel are its derivatives, and the weights their Fisher informations.
	ByLocation, ByLevel         float64
	LocationWeight, LevelWeight float64
	// StepWeight is the curvature by the location with which to look for a mode.
	StepWeight float64
	// Sharpness is the logarithm of the density's height over that of the normal density with the same
	// information. Laplace's method misses it where the location is free to follow the value.
	Sharpness float64
}

// Family is a noise. Outside its domain its results are NaN.
type Family interface {
	// Location maps a mean to the scale on which the noise is about even, and gives the slope of that map.
	Location(mean float64) (location, slope float64)
	Term(y, location, level float64) Term
	tail(limit float64, side study.Side, location, level float64) tail
}

// For returns the family of a column. That of ar1 is the density of its innovations.
// A count's mean is kept positive by rounding off the corner of max(mean, 0) over the given width.
// Unless that is tiny, the kink of Laplace's density is rounded off too.
func For(column study.Column, corner float64) Family {
	switch column.Noise {
	case study.LogNormal:
		return logarithmic{Normal{}}
	case study.Laplace:
		return newLaplace(corner)
	case study.LogLaplace:
		return logarithmic{newLaplace(corner)}
	case study.Student:
		return newStudent(column.Freedom)
	case study.Poisson:
		return poisson{counts{corner}}
	case study.NegBinomial:
		return negBinomial{counts{corner}}
	default:
		return Normal{}
	}
}

var halfLog2Pi = math.Log(2*math.Pi) / 2

type identity struct{}

func (identity) Location(mean float64) (location, slope float64) { return mean, 1 }

// Normal has its standard deviation as its level.
type Normal struct{ identity }

// Term implements Family.
func (Normal) Term(y, location, level float64) (t Term) {
	t.SetNormal(y, location, level, math.Log(level))
	return t
}

// SetNormal makes t that of the Normal family, given the logarithm of the level too.
func (t *Term) SetNormal(y, location, level, logLevel float64) {
	inverse := 1 / level
	z, weight := (location-y)*inverse, inverse*inverse
	t.Value, t.ByLocation, t.ByLevel = z*z/2+logLevel+halfLog2Pi, z*inverse, (1-z*z)*inverse
	t.LocationWeight, t.LevelWeight, t.StepWeight, t.Sharpness = weight, 2*weight, weight, 0
}

// logarithmic is a family for the logarithm of the value.
type logarithmic struct{ Family }

func (logarithmic) Location(mean float64) (location, slope float64) { return math.Log(mean), 1 / mean }

func (l logarithmic) Term(y, location, level float64) Term {
	logarithm := math.Log(y)
	term := l.Family.Term(logarithm, location, level)
	term.Value += logarithm
	return term
}

type student struct {
	identity
	freedom   float64
	peak      float64 // the standard density at zero
	sharpness float64
}

func newStudent(freedom float64) student {
	peak := math.Exp(logGamma((freedom+1)/2)-logGamma(freedom/2)) / math.Sqrt(freedom*math.Pi)
	if freedom > 1e4 {
		// The gamma functions are then too large for their difference, which Stirling's series gives.
		peak = math.Exp(-1/(4*freedom) - halfLog2Pi)
	}
	return student{freedom: freedom, peak: peak, sharpness: math.Log(peak) + halfLog2Pi - math.Log((freedom+1)/(freedom+3))/2}
}

func (s student) Term(y, location, level float64) Term {
	nu, z, weight := s.freedom, (location-y)/level, 1/(level*level)
	reweighted := (nu + 1) / (nu + z*z)
	return Term{
		Value:      (nu+1)/2*math.Log1p(z*z/nu) + math.Log(level/s.peak),
		ByLocation: reweighted * z / level, ByLevel: (1 - reweighted*z*z) / level,
		LocationWeight: weight * (1 - 2/(nu+3)), LevelWeight: weight * 2 / (1 + 3/nu),
		// Iteratively reweighted least squares never overshoots.
		StepWeight: weight * reweighted,
		Sharpness:  s.sharpness,
	}
}

// counts has the location 2√mean, at which Poisson's variance is one.
type counts struct{ corner float64 }

func (c counts) Location(mean float64) (location, slope float64) {
	hyperbola := math.Sqrt(mean*mean + 4*c.corner*c.corner)
	positive := (hyperbola + mean) / 2
	if mean < 0 {
		positive = 2 * c.corner * c.corner / (hyperbola - mean)
	}
	root := math.Sqrt(positive)
	return 2 * root, root / hyperbola
}

type poisson struct{ counts }

func (poisson) Term(y, location, _ float64) Term {
	root := location / 2
	mean := root * root
	return Term{
		Value:      mean - y*math.Log(mean) + logGamma(y+1),
		ByLocation: (mean - y) / root, LocationWeight: 1,
		StepWeight: max(1, (1+y/mean)/2),
	}
}

// negBinomial has the variance mean + (level·mean)².
type negBinomial struct{ counts }

func (negBinomial) Term(y, location, level float64) Term {
	root := location / 2
	mean, size := root*root, 1/(level*level)
	excess := mean / size
	growth, weight := math.Log1p(excess), 1/(1+excess)
	bySize := mathext.Digamma(size) - mathext.Digamma(size+y) + growth + (y-mean)/(size+mean)
	// The information on the level is that of a normal density with this variance.
	relative := 2 * level * mean * weight
	return Term{
		Value:      logGamma(size) - logGamma(size+y) + logGamma(y+1) + (size+y)*growth - y*math.Log(excess),
		ByLocation: (mean - y) / root * weight, ByLevel: -2 * size / level * bySize,
		LocationWeight: weight, LevelWeight: relative * relative / 2,
		StepWeight: weight * max(1, (1+y/mean)/2),
	}
}

func logGamma(x float64) float64 {
	value, _ := math.Lgamma(x)
	return value
}
