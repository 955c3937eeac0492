package search

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/study"
)

// reaches lists by how many decades successive starts may move a parameter.
var reaches = [...]float64{1, 4, 0.5, 2}

// nearReaches has those from the best fit. A cycle too many or a spike on the wrong side of a sample takes only a small move.
var nearReaches = [...]float64{0.5, 0.03, 2, 0.15}

const (
	// wideRatio is the ratio of bounds from which the user has said that the order of magnitude is unknown.
	wideRatio = 1e3
	// screened is how many points compete for one start. Their values cost about as much as two steps of a descent.
	screened = 8
)

func isWide(param study.Param) bool {
	return param.Low > 0 && param.High >= wideRatio*param.Low && !math.IsInf(param.High, 1)
}

// leap is the factor by which a start moves one parameter that may be off by decades. Matching makes up for a factor of thirty.
const leap = 1e3

// design returns the point for a start. Every other matching start leaps along one axis, until each has been tried both ways.
// The others draw about the guess or the best fit so far. A shooting start takes the most promising of some draws.
func (x *explorer) design(p plan, guess, best *engine.Fit) []float64 {
	random := rand.New(rand.NewPCG(uint64(p.turn), uint64(p.method)))
	round, movable := p.turn-1, x.movable()
	if p.method == byMatching {
		turn := p.turn - guessedStyles
		if axis := turn / 2; turn%2 == 1 && axis < 2*len(movable) {
			point := slices.Clone(guess.Point)
			x.multiply(point, movable[axis%len(movable)], math.Pow(leap, float64(2*(axis/len(movable))-1)))
			return point
		}
		round = turn / 2
	}
	centre, reach := guess, reaches[round%len(reaches)]
	if best != nil && round%3 == 2 {
		centre, reach = best, nearReaches[round/3%len(nearReaches)]
	}
	if p.near {
		reach = min(reach, 1)
	}
	var chosen []float64
	least := math.Inf(1)
	for range screened {
		trial := centre.As(engine.Rough)
		x.scatter(random, trial.Point, best, reach)
		if p.method != byShooting || p.grows() {
			return trial.Point // matching and growing windows are for what a plain solution cannot judge
		}
		value, err := x.Evaluate(trial)
		if chosen == nil || err == nil && value < least {
			chosen = trial.Point
		}
		if err == nil {
			least = min(least, value)
		}
	}
	return chosen
}

// movable lists the parameters that the signal depends on.
func (x *explorer) movable() (params []int) {
	for k, noise := range x.NoiseOnly {
		if !noise {
			params = append(params, k)
		}
	}
	return params
}

// multiply scales a parameter within its bounds.
func (x *explorer) multiply(point []float64, k int, factor float64) {
	param := x.Study.Params[k]
	for _, index := range x.Indices(x.Slots.Param[k]) {
		point[index] = min(max(point[index]*factor, param.Low), param.High)
	}
}

// scatter moves some of the parameters, and at least one.
func (x *explorer) scatter(random *rand.Rand, point []float64, best *engine.Fit, reach float64) {
	movable := x.movable()
	random.Shuffle(len(movable), func(i, j int) { movable[i], movable[j] = movable[j], movable[i] })
	share := random.Float64()
	for order, k := range movable {
		indices := x.Indices(x.Slots.Param[k])
		centre := point[indices[0]]
		if centre == 0 && best != nil {
			centre = best.Point[indices[0]]
		}
		centre = cmp.Or(centre, x.Study.Params[k].Guess)
		if centre == 0 && math.IsInf(x.Study.Params[k].High, 1) {
			centre = 1 // nothing tells its size, and zero may be a pole
		}
		if order == 0 || point[indices[0]] == 0 || random.Float64() < 2*share {
			centre = draw(random, x.Study.Params[k], centre, reach)
		}
		for _, index := range indices {
			point[index] = centre
		}
	}
}

// draw returns a value within the bounds: from all of a finite range, or within some decades of a centre.
func draw(random *rand.Rand, param study.Param, centre, reach float64) float64 {
	const signChange = 0.15 // a guess's sign is usually right
	u, finite := random.Float64(), !math.IsInf(param.High-param.Low, 1)
	value := centre * math.Pow(10, reach*(2*u-1))
	if param.Low < 0 && param.High > 0 && random.Float64() < signChange {
		value = -value
	}
	switch {
	case isWide(param) && (reach > 1 || value < param.Low || value > param.High):
		return param.Low * math.Pow(param.High/param.Low, u)
	case finite && !isWide(param) && (reach == 1 || centre == 0 || value < param.Low || value > param.High):
		return param.Low + u*(param.High-param.Low)
	}
	return min(max(value, param.Low), param.High)
}

// distance measures how far the parameters of a point are from another's, in decades.
func distance(p *engine.Layout, a, b []float64) (sum float64) {
	for k, slot := range p.Slots.Param {
		for _, index := range p.Indices(slot) {
			if size := min(math.Abs(a[index]), math.Abs(b[index])); size > 0 && !p.NoiseOnly[k] {
				sum += math.Log10(1 + math.Abs(a[index]-b[index])/size)
			}
		}
	}
	return sum
}

func countWide(p *engine.Layout) (count int) {
	for k, param := range p.Study.Params {
		if isWide(param) && !p.NoiseOnly[k] {
			count++
		}
	}
	return count
}

func hasSignalParams(p *engine.Layout) bool { return slices.Contains(p.NoiseOnly, false) }
