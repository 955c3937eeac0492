package density

import (
	"math"

	"github.com/assim/assim/internal/fit/study"
)

// Blurred is minus the logarithm of a value's likelihood where its location is a normal number, with the slope and
// a positive curvature by that number's mean.
type Blurred struct{ Value, Slope, Curvature float64 }

// leastCurvature is the share of its usual curvature that a Blurred keeps, so that its inverse has digits left.
const leastCurvature = 1e-6

// BlurLimit returns the Blurred of a censored value. It is exact for normal noise, and for any noise if the variance is zero.
// Otherwise the probability's normal score is linearised where the location would be if the value were at its limit.
func BlurLimit(f Family, limit float64, side study.Side, mean, variance, level float64) Blurred {
	cut, _ := f.Location(limit)
	noise := 1 / f.Term(limit, cut, level).LocationWeight
	if !(noise > 0) || level < 0 {
		// A level in proportion to the mean has vanished with it, which leaves the blur alone.
		t := Censored(Normal{}, cut, side, mean, math.Sqrt(variance))
		return Blurred{t.Value, t.ByLocation, t.LocationWeight}
	}
	at := cut + (mean-cut)*noise/(noise+variance)
	t := f.tail(limit, side, at, level)
	least := leastCurvature / (max(noise, t.locationUnit*t.locationUnit) + variance)
	score := NormalScore(t.value)
	_, hazard := NormalTail(score)
	if hazard == 0 {
		return Blurred{Value: t.value, Curvature: least}
	}
	slope := -t.byLocation / hazard
	widening := math.Sqrt(1 + slope*slope*variance)
	score, slope = (score+slope*(mean-at))/widening, slope/widening
	value, hazard := NormalTail(score)
	return Blurred{value, -hazard * slope, max(hazard*excess(score, hazard)*slope*slope, least)}
}

// BlurLaplace returns the Blurred of a value with Laplace's noise, given how far the mean lies above it.
func BlurLaplace(miss, variance, scale float64) Blurred {
	const (
		// rounding is a further deviation, in scales, without which the curvature would be all at the kink.
		rounding = 0.2
		// Beyond this many scales of blur the sum is as good as normal.
		wide = 100
		// farthest bounds the deviations at which a parabola that stands for a straight tail has its minimum.
		farthest = 4
	)
	z, blur := miss/scale, math.Sqrt(variance/(scale*scale)+rounding*rounding)
	if blur > wide {
		total := variance + 2*scale*scale
		return Blurred{miss*miss/total/2 + math.Log(total)/2 + halfLog2Pi, miss / total, 1 / total}
	}
	// The convolution has a term for each side of the kink.
	above, _ := NormalTail(z/blur - blur)
	below, _ := NormalTail(-z/blur - blur)
	above, below = above+z, below-z
	value := min(above, below) - math.Log1p(math.Exp(-math.Abs(above-below))) - blur*blur/2 + math.Ln2
	slope := math.Tanh((below - above) / 2)
	curvature := slope*slope - 1 + math.Exp(value-z*z/(2*blur*blur)-halfLog2Pi)/blur
	curvature = max(curvature, min(slope*slope/(farthest*farthest), 0.5/(blur*blur)))
	return Blurred{value + math.Log(scale), slope / scale, curvature / (scale * scale)}
}
