package shooting

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/density"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/linalg/kalman"
)

// A limit or a kink is far from a parabola over the range that model error leaves a path, so Laplace's method would
// misjudge the levels. Such values are integrated by expectation propagation (Minka, 2001): each has a normal observation,
// its site, that gives its location the same mean and variance as the true likelihood does, given all the other values.

// site is such an observation. All is on the scale of the location.
type site struct {
	value, variance float64
	// unit is the size of the noise for which it was found.
	unit float64
	// The other values predict the location with this mean and this spread, which is a variance.
	mean, spread float64
}

// sharpRow is a row of the Chain that has a site.
type sharpRow struct {
	index int
	engine.Reading
}

// isSharp reports whether a value needs a site.
func (w *Worker) isSharp(r *engine.Reading) bool {
	sharp := r.Side != study.Measured || w.Study.Columns[r.Column].Noise.Kinked()
	return sharp && w.fit.Objective.HasModelError()
}

// blurred returns the likelihood of a value, given the prediction of its site.
func (w *Worker) blurred(r *sharpRow, s *site) density.Blurred {
	column := &w.Columns[r.Column]
	if r.Side != study.Measured {
		return density.BlurLimit(column.Density(), r.Y, r.Side, s.mean, s.spread, r.Level)
	}
	own := column.Location(r.Y)
	b := density.BlurLaplace(s.mean-own, s.spread, r.Level)
	if w.Study.Columns[r.Column].Noise.Logarithmic() {
		b.Value += own
	}
	return b
}

// matched returns the precision and the value of the site that matches a blurred likelihood.
func (s *site) matched(b density.Blurred) (precision, value float64) {
	const leastShare = 1e-6
	return 1 / max(1/b.Curvature-s.spread, leastShare*s.spread), s.mean - b.Slope/b.Curvature
}

// buildSites gives the sharp rows of an experiment their sites. It begins with those that it last found.
// The likelihood is stationary in settled sites, so they are held while it is differenced.
func (w *Worker) buildSites(e int, rows []sharpRow) {
	const mostRounds, undamped, damping, settled = 40, 4, 0.6, 1e-3
	c, fresh := &w.Chain, len(w.sites[e]) != len(rows)
	sites := make([]site, len(rows))
	copy(sites, w.sites[e])
	for k := range rows {
		r, s, unit := &rows[k], &sites[k], rows[k].Level
		if !(unit > 0) || w.Study.Columns[r.Column].Noise.Counts() {
			unit = 1
		}
		if fresh || !valid.Finite(s.value+s.variance) {
			*s = site{unit: unit, mean: r.Location, spread: unit * unit}
			precision, value := s.matched(w.blurred(r, s))
			s.value, s.variance = value, 1/precision
		}
		s.variance, s.unit = s.variance*square(unit/s.unit), unit
	}
	place := func() {
		for k, s := range sites {
			c.Data(rows[k].index)[0], c.Variance[rows[k].index] = s.value-rows[k].Location, s.variance
		}
	}
	place()
	for round := 0; !w.sitesHeld && w.ctx.Err() == nil; round++ {
		w.predictSites(rows, sites)
		share := 1.0
		if round >= undamped {
			share = damping
		}
		next, change := slices.Clone(sites), 0.0
		for k := range next {
			change = max(change, next[k].update(w.blurred(&rows[k], &next[k]), share))
		}
		if !(change > settled) || round == mostRounds {
			w.sites[e] = sites
			break
		}
		sites = next
		place()
	}
	for k := range sites {
		s, described := &sites[k], &w.rows[rows[k].index]
		described.rest, described.sharpness = w.blurred(&rows[k], s).Value-engine.NormalValue(s.value-s.mean, s.variance+s.spread), 0
	}
}

// predictSites sets what the other values predict of each site, by the filter and a backward pass.
func (w *Worker) predictSites(rows []sharpRow, sites []site) {
	c := &w.Chain
	c.Filter()
	var pass kalman.Adjoint
	pass.Resize(c)
	for index, predicted := range c.Predicted {
		miss := c.Innovation(index)[0] / predicted
		pass.ByData[index], pass.ByVariance[index] = miss, (1/predicted-miss*miss)/2
	}
	pass.Run(c, func(int, []float64, []float64) {})
	for k, r := range rows {
		s, pull := &sites[k], pass.ByData[r.index]
		total := max(1/(2*pass.ByVariance[r.index]+pull*pull), s.variance)
		s.mean, s.spread = s.value-pull*total, total-s.variance
	}
}

// update moves a site by a share of the way to the one that matches. It returns the whole way, in deviations.
func (s *site) update(b density.Blurred, share float64) float64 {
	precision, value := s.matched(b)
	old, own := 1/s.variance, s.variance/(s.variance+s.spread)
	centre, width := s.value+own*(s.mean-s.value), own*s.spread+s.unit*s.unit
	pull, oldPull := precision*(value-centre), old*(s.value-centre)
	s.variance = 1 / (old + share*(precision-old))
	s.value = centre + (oldPull+share*(pull-oldPull))*s.variance
	return max(math.Abs(precision-old)*width, math.Abs(pull-oldPull)*math.Sqrt(width))
}

// sharpMiss returns the miss of a value that would have a site, from a prediction of its location with a variance.
// That of a censored value is the mean miss of the values on its side.
func (w *Worker) sharpMiss(r *engine.Reading, predicted, spread float64) engine.Miss {
	column := &w.Columns[r.Column]
	own := column.Location(r.Y)
	noise := 1 / column.Density().Term(r.Y, own, r.Level).LocationWeight
	if w.Study.Columns[r.Column].Noise.Kinked() {
		noise *= 2
	}
	miss := engine.Miss{Size: own - predicted, Variance: spread + noise}
	if r.Side != study.Measured {
		miss.Size = -miss.Variance * density.Censored(density.Normal{}, own, r.Side, predicted, math.Sqrt(miss.Variance)).ByLocation
	}
	if !(miss.Variance > 0) {
		return engine.Miss{Size: math.NaN()}
	}
	return miss
}

// setSharpMisses replaces the misses of the sites in a filtered Chain by those of their values.
func (w *Worker) setSharpMisses(e int, point []float64, misses []engine.Miss) {
	if w.sites[e] == nil {
		return
	}
	c, rows := &w.Chain, make([]int, len(misses))
	for index, r := range w.rows {
		if !r.level {
			rows[r.value] = index
		}
	}
	// The Chain was built from the same readings, so this cannot fail.
	_ = w.Read(w.Paths[e], point, true, func(v int, r *engine.Reading) {
		if index := rows[v]; w.isSharp(r) && !math.IsNaN(misses[v].Size) {
			predicted := r.Location + c.Data(index)[0] - c.Innovation(index)[0]
			misses[v] = w.sharpMiss(r, predicted, max(c.Predicted[index]-c.Variance[index], 0))
		}
	})
}
