package suggest

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/posterior"
	"github.com/assim/assim/internal/fit/study"
)

// timeRange returns the first time of all experiments, and how far the last lies after it.
func timeRange(l *engine.Layout) (first, span float64) {
	first, last := math.Inf(1), math.Inf(-1)
	for _, g := range l.Grids {
		first, last = min(first, g.Times[0]), max(last, g.Times[len(g.Times)-1])
	}
	return first, last - first
}

// frequencyTries is how many independent tests the search for a peak amounts to, at some gain.
// It exceeds the number of Fourier's frequencies, since a peak may lie between them (Rice's formula for upcrossings).
func frequencyTries(l *engine.Layout, gain float64) float64 {
	return rowsInRange(l) / 2 * math.Sqrt(math.Pi*max(gain, 1)/3)
}

// rowsInRange is how many rows at the mean spacing the range of all times holds.
func rowsInRange(l *engine.Layout) float64 {
	_, span := timeRange(l)
	return max(span/l.Spacing, 1)
}

// forcings returns a periodic term for each equation, at the highest peak of the periodogram of
// each column's misses and of its own model error.
func forcings(s *study.Study, p *posterior.Posterior) (terms []Term) {
	var ofColumns []float64
	for _, residuals := range misses(p) {
		var times, values []float64
		for _, r := range residuals {
			times, values = append(times, s.Experiments[r.Experiment].Times[r.Row]), append(values, r.Standard)
		}
		ofColumns = append(ofColumns, peak(p.Layout, times, values))
	}
	_, span := timeRange(p.Layout)
	resolution := 2 * math.Pi / span
	for _, i := range equations(s) {
		var times, values, taken []float64
		for _, line := range p.Trajectories {
			for k := 1; k < len(line.Times); k++ {
				times, values = append(times, line.Times[k]), append(values, line.ModelError[k*len(s.States)+i])
			}
		}
		for _, w := range append([]float64{peak(p.Layout, times, values)}, ofColumns...) {
			if w == 0 || slices.ContainsFunc(taken, func(other float64) bool { return math.Abs(w-other) < resolution/2 }) {
				continue
			}
			taken = append(taken, w)
			terms = append(terms, Term{State: i, form: forcing, Shapes: []study.Param{
				{Name: "W", Guess: w, Low: w - resolution, High: w + resolution},
				{Name: "P", Low: math.Inf(-1), High: math.Inf(1)},
			}})
		}
	}
	return terms
}

// peak returns the angular frequency at which some values have the most power, or zero if they have none.
// It has at least two periods in the data, and two rows in a period. The times are rounded to a fine grid for the transform.
func peak(l *engine.Layout, times, values []float64) (frequency float64) {
	const binsInRow, padding, mostBins = 4, 8, 1 << 17
	first, span := timeRange(l)
	if len(values) == 0 || span == 0 {
		return 0
	}
	bins := 1 << int(math.Ceil(math.Log2(min(binsInRow*rowsInRange(l), mostBins))))
	binned, mean := make([]float64, padding*bins), stat.Mean(values, nil)
	for k, t := range times {
		binned[int(math.Round((t-first)/span*float64(bins)))] += values[k] - mean
	}
	highest := 0.0
	for k, c := range fourier.NewFFT(len(binned)).Coefficients(nil, binned) {
		periods := float64(k) / padding
		if height := cmplx.Abs(c); periods >= 2 && periods < rowsInRange(l)/2 && height > highest {
			highest, frequency = height, 2*math.Pi*periods/span
		}
	}
	return frequency
}
