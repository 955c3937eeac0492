package start

import (
	"cmp"
	"math"
	"math/rand/v2"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/study"
)

// ranges lists by how many decades the draws of successive turns may move a parameter from its guess.
var ranges = [...]float64{1, 4, 0.5, 2}

// isWide reports whether the bounds of a parameter say that its order of magnitude is unknown.
func isWide(param study.Param) bool {
	const wideRatio = 1e3
	return param.Low > 0 && param.High >= wideRatio*param.Low && !math.IsInf(param.High, 1)
}

// draw returns a random point about the guesses. It moves some of the parameters, and at least one.
// The best fit, if there is one, gives a size to those that are guessed to be zero.
func draw(l *engine.Layout, random *rand.Rand, turn int, best *engine.Fit) []float64 {
	point, decades := l.Guess(), ranges[(turn-1)%len(ranges)]
	movable := l.Movable()
	random.Shuffle(len(movable), func(i, j int) { movable[i], movable[j] = movable[j], movable[i] })
	share := random.Float64()
	for order, k := range movable {
		indices := l.Indices(l.Slots.Param[k])
		centre := point[indices[0]]
		if centre == 0 && best != nil {
			centre = best.Point[indices[0]]
		}
		centre = cmp.Or(centre, l.Study.Params[k].Guess)
		if centre == 0 && math.IsInf(l.Study.Params[k].High, 1) {
			centre = 1 // nothing tells its size, and zero may be a pole
		}
		if order == 0 || point[indices[0]] == 0 || random.Float64() < 2*share {
			centre = drawValue(random, l.Study.Params[k], centre, decades)
		}
		for _, index := range indices {
			point[index] = centre
		}
	}
	return point
}

// drawValue returns a value within the bounds: from all of a finite range, or within some decades of a centre.
func drawValue(random *rand.Rand, param study.Param, centre, decades float64) float64 {
	const signChange = 0.15 // a guess's sign is usually right
	u, finite := random.Float64(), !math.IsInf(param.High-param.Low, 1)
	value := centre * math.Pow(10, decades*(2*u-1))
	if param.Low < 0 && param.High > 0 && random.Float64() < signChange {
		value = -value
	}
	outside := value < param.Low || value > param.High
	switch {
	case isWide(param) && (decades > 1 || outside):
		return param.Low * math.Pow(param.High/param.Low, u)
	case finite && !isWide(param) && (decades == 1 || centre == 0 || outside):
		return param.Low + u*(param.High-param.Low)
	}
	return min(max(value, param.Low), param.High)
}

// Distance measures how far the parameters of a point are from another's, in decades.
func Distance(p *engine.Layout, a, b []float64) (sum float64) {
	for k, slot := range p.Slots.Param {
		for _, index := range p.Indices(slot) {
			if size := min(math.Abs(a[index]), math.Abs(b[index])); size > 0 && !p.NoiseOnly[k] {
				sum += math.Log10(1 + math.Abs(a[index]-b[index])/size)
			}
		}
	}
	return sum
}
