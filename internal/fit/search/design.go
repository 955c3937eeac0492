package search

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/assim/assim/internal/fit/likelihood"
	"github.com/assim/assim/internal/fit/study"
)

// reaches lists by how many decades successive starts may move a parameter.
var reaches = [...]float64{1, 4, 0.5, 2}

const (
	// wideRatio is the ratio of bounds from which the user has said that the order of magnitude is unknown.
	wideRatio = 1e3
	// screened is how many points compete for one start. Their values cost about as much as two steps of a descent.
	screened = 8
)

func isWide(param study.Param) bool {
	return param.Low > 0 && param.High >= wideRatio*param.Low && !math.IsInf(param.High, 1)
}

// design returns the point for a start: the most promising of some seeded draws about the guess or the best fit so far.
func (x *explorer) design(start int, relax bool, guess, best *likelihood.Fit) []float64 {
	random := rand.New(rand.NewPCG(uint64(start), 1))
	round := start/2 - 1
	centre := guess
	if best != nil && round%3 == 2 {
		centre = best
	}
	var chosen []float64
	least := math.Inf(1)
	for range screened {
		trial := centre.As(likelihood.Rough)
		x.scatter(random, trial.Point, best, reaches[round%len(reaches)])
		value, err := x.Evaluate(trial)
		if chosen == nil || err == nil && value < least {
			chosen = trial.Point
		}
		if err == nil {
			least = min(least, value)
		}
		// A relaxed descent is for what a plain solution cannot judge, so it takes any point at which the model runs.
		if err == nil && relax {
			break
		}
	}
	return chosen
}

// scatter moves some of the parameters, and at least one.
func (x *explorer) scatter(random *rand.Rand, point []float64, best *likelihood.Fit, reach float64) {
	var movable []int
	for k, noise := range x.NoiseOnly {
		if !noise {
			movable = append(movable, k)
		}
	}
	random.Shuffle(len(movable), func(i, j int) { movable[i], movable[j] = movable[j], movable[i] })
	share := random.Float64()
	for order, k := range movable {
		indices := x.Indices(x.Slots.Param[k])
		centre := point[indices[0]]
		if centre == 0 && best != nil {
			centre = best.Point[indices[0]]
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
	case finite && !isWide(param) && (reach <= 1 || centre == 0 || value < param.Low || value > param.High):
		return param.Low + u*(param.High-param.Low)
	}
	return min(max(value, param.Low), param.High)
}

// distance measures how far the parameters of a point are from another's, in decades.
func distance(p *likelihood.Problem, a, b []float64) (sum float64) {
	for k, slot := range p.Slots.Param {
		for _, index := range p.Indices(slot) {
			if size := min(math.Abs(a[index]), math.Abs(b[index])); size > 0 && !p.NoiseOnly[k] {
				sum += math.Log10(1 + math.Abs(a[index]-b[index])/size)
			}
		}
	}
	return sum
}

func countWide(p *likelihood.Problem) (count int) {
	for k, param := range p.Study.Params {
		if isWide(param) && !p.NoiseOnly[k] {
			count++
		}
	}
	return count
}

func hasSignalParams(p *likelihood.Problem) bool { return slices.Contains(p.NoiseOnly, false) }
