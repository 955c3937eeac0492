package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/saved"
)

// mixture returns the model error that an exact fit may hide, and the share of the posterior that has some. It may return nil.
// Its draws are the sizes, under a prior like that of drawLevels, and its Fit has the mean intensities.
func (u *unseenError) mixture() (mixed *Posterior, share float64) {
	if u == nil || len(u.sizes) == 0 {
		return nil, 0
	}
	// The first weight is that of all sizes below the first, which are as likely as none.
	weights := []float64{1 / math.Expm1(errorPower)}
	for k, s := range u.sizes {
		weights = append(weights, math.Exp(errorPower*float64(k)-s.penalty-s.volume))
	}
	// Exact equations are as likely beforehand as all sizes together, up to the first that the data rule out.
	weights[0] += math.Exp(errorPower*float64(len(u.sizes)+1)) / math.Expm1(errorPower)
	floats.CumSum(weights, weights)
	copied := *u.Posterior
	mixed, copied.draws, copied.Fit = &copied, nil, u.Mode.As(u.Mode.Objective)
	for k := range keptDraws {
		size, _ := slices.BinarySearch(weights, weights[len(u.sizes)]*(float64(k)+0.5)/keptDraws)
		if size > 0 && size <= len(u.sizes) {
			mixed.draws = append(mixed.draws, u.sizes[size-1].draw)
			for _, slot := range u.ErrorSlots() {
				mixed.Fit.Point[slot] += u.sizes[size-1].point[slot] / keptDraws
			}
		}
	}
	if len(mixed.draws) == 0 {
		return nil, 0
	}
	return mixed, float64(len(mixed.draws)) / keptDraws
}

// mixIn gives a share of the levels and of the parameters' covariances of an exact fit to those of a mixture.
func (p *Posterior) mixIn(f *saved.Fit, joints [][][]float64, share float64) *saved.Uncertainty {
	u := &saved.Uncertainty{Covariance: saved.Zeros(len(f.Parameters), len(f.Parameters)), Levels: f.Levels}
	if u.LevelDraws = slices.Clone(f.LevelDraws); len(u.LevelDraws) != keptDraws {
		u.LevelDraws = slices.Repeat([]saved.Levels{f.Levels}, keptDraws)
	}
	for k, d := range p.draws {
		// The stride spreads the sizes over the quantiles of the noise.
		const stride = 13
		u.LevelDraws[k*stride%keptDraws].Intensity = p.levelsAt(d.point).Intensity
	}
	u.Levels.Intensity = p.levelsAt(p.Fit.Point).Intensity
	for e, joint := range p.jointCovariances() {
		for i, row := range joint {
			floats.Scale(1-share, joints[e][i])
			floats.AddScaled(joints[e][i], share, row)
		}
	}
	return u
}
