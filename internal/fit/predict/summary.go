package predict

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/density"
	"github.com/assim/assim/internal/fit/study"
)

// Band is a median with the ends of its 95% band.
type Band struct{ Median, Low, High float64 }

// Outlook is the prediction of one row.
type Outlook struct {
	*Row
	States, Columns []Band
	// Ranges are those of new measurements, and LogDensities are those of the row's values.
	// They are NaN where the noise is not known, or there is no value.
	Ranges       []Band
	LogDensities []float64
	// Scored says that its values are a test of the prediction.
	Scored bool
}

// tail is the share of the draws beyond each end of a band.
const tail = 0.025

// summary turns frames into outlooks.
type summary struct {
	*Model
	random *rand.Rand
	// noises has, for each column, the quantiles of its standard noise in a random order.
	noises  [][]float64
	scratch []float64
}

func newSummary(m *Model, count int, seed uint64) *summary {
	s := &summary{Model: m, random: rand.New(rand.NewPCG(seed, 1)), scratch: make([]float64, count)}
	shuffled := func(d distuv.Quantiler) []float64 {
		q := quantilesOf(d, count)
		s.random.Shuffle(count, func(i, j int) { q[i], q[j] = q[j], q[i] })
		return q
	}
	byFreedom := map[float64][]float64{0: shuffled(distuv.UnitNormal)}
	var kinked []float64
	for _, column := range m.Study.Columns {
		if column.Noise.Kinked() {
			if kinked == nil {
				kinked = shuffled(distuv.Laplace{Scale: 1})
			}
			s.noises = append(s.noises, kinked)
			continue
		}
		if byFreedom[column.Freedom] == nil {
			byFreedom[column.Freedom] = shuffled(distuv.StudentsT{Sigma: 1, Nu: column.Freedom})
		}
		s.noises = append(s.noises, byFreedom[column.Freedom])
	}
	return s
}

func (s *summary) outlook(r *Row, f frame) Outlook {
	columns, nan := len(s.Study.Columns), math.NaN()
	bands := make([]Band, s.states+2*columns)
	o := Outlook{Row: r, States: bands[:s.states], Columns: bands[s.states:][:columns], Ranges: bands[s.states+columns:]}
	o.LogDensities = slices.Repeat([]float64{nan}, columns)
	for i := range o.States {
		o.States[i] = bandOf(append(s.scratch[:0], f.state(i)...))
	}
	for c, column := range s.Study.Columns {
		means, centres, levels := f.column(c)
		o.Columns[c], o.Ranges[c] = bandOf(append(s.scratch[:0], means...)), Band{nan, nan, nan}
		if !s.hasNoise(c) {
			continue
		}
		noises, offset := s.noises[c], s.random.IntN(len(s.noises[c]))
		for k := range s.scratch {
			own := k % len(centres)
			if offset++; offset == len(noises) {
				offset = 0
			}
			s.scratch[k] = measure(column, centres[own], levels[own], noises[offset], s.random)
		}
		o.Ranges[c] = bandOf(s.scratch)
		if column.Noise.Counts() {
			o.Ranges[c].Low, o.Ranges[c].High = math.Round(o.Ranges[c].Low), math.Round(o.Ranges[c].High)
		}
		if y := r.Values[c]; !math.IsNaN(y) {
			o.LogDensities[c] = s.logDensity(c, y, r.Side(c), centres, levels)
		}
	}
	return o
}

// measure returns a value of a column, given one of its standard noise. Counts draw their own.
func measure(column study.Column, centre, level, noise float64, random *rand.Rand) float64 {
	// Beyond this mean a count is as good as its mean, and the sampler could overflow.
	const huge = 1e12
	switch {
	case column.Noise.Logarithmic():
		return max(centre, 0) * math.Exp(level*noise)
	case !column.Noise.Counts():
		return centre + level*noise
	case column.Noise == study.NegBinomial && centre > 0:
		centre *= distuv.Gamma{Alpha: 1 / square(level), Beta: 1 / square(level), Src: random}.Rand()
	}
	if !(centre > 0 && centre < huge) {
		return max(centre, 0)
	}
	return distuv.Poisson{Lambda: centre, Src: random}.Rand()
}

// logDensity returns that of a value in the mixture of the members' noises, or the log probability of a censored one.
// Where the noise is narrower than the gaps between members, it is widened by Silverman's rule,
// and the members are drawn together so that the variance stays (West, 1993).
func (s *summary) logDensity(c int, y float64, side study.Side, centres, levels []float64) float64 {
	column, family, locations := s.Study.Columns[c], s.families[c], s.scratch[:0]
	if column.Noise.Kinked() {
		family = density.For(column, 0) // a score needs no rounded kink
	}
	for _, centre := range centres {
		if location, _ := family.Location(centre); valid.Finite(location) {
			locations = append(locations, location)
		}
	}
	var mean, added, shrink float64
	if len(locations) > 1 && !column.Noise.Counts() {
		// The band is used for the deviation, as a few wild members would rule the variance.
		const deviations, silverman = 2 * 1.96, 1.06
		band, share := bandOf(locations), square(silverman*math.Pow(float64(len(locations)), -0.2))
		variance := square((band.High - band.Low) / deviations)
		if added = max(share*variance-square(stat.Mean(finiteOnly(append(locations[:0], levels...)), nil)), 0); added > 0 {
			mean, shrink = band.Median, 1-math.Sqrt(1-added/variance)
		}
	}
	terms := s.scratch[:0]
	for k, centre := range centres {
		location, _ := family.Location(centre)
		location, level := location+shrink*(mean-location), math.Sqrt(square(levels[k])+added)
		switch {
		case side == study.Measured:
			terms = append(terms, -family.Term(y, location, level).Value)
		case side == study.Below && column.Noise.Logarithmic() && centre <= 0:
			terms = append(terms, 0)
		default:
			terms = append(terms, -density.Censored(family, y, side, location, level).Value)
		}
	}
	if terms = finiteOnly(terms); len(terms) == 0 {
		return math.Inf(-1)
	}
	return floats.LogSumExp(terms) - math.Log(float64(len(centres)))
}

func finiteOnly(values []float64) []float64 {
	return slices.DeleteFunc(values, func(v float64) bool { return !valid.Finite(v) })
}

// bandOf reorders some draws. If more are lost than a tail holds, the band has no ends.
func bandOf(draws []float64) Band {
	all := float64(len(draws))
	draws = finiteOnly(draws)
	switch kept := float64(len(draws)); {
	case kept <= all/2:
		return Band{math.NaN(), math.Inf(-1), math.Inf(1)}
	case all-kept > tail*all:
		return Band{quantile(draws, (kept-1)/2), math.Inf(-1), math.Inf(1)}
	case kept < 4:
		return Band{quantile(draws, (kept-1)/2), slices.Min(draws), slices.Max(draws)}
	}
	last, half := float64(len(draws)-1), len(draws)/2
	median, end := quantile(draws, last/2), max(tail*float64(len(draws))-0.5, 0)
	// The median has parted the draws.
	return Band{median, quantile(draws[:half], end), quantile(draws[half:], last-end-float64(half))}
}

// quantile returns the value at a place in the sorted order, which may lie between two. It is Hoare's selection.
func quantile(v []float64, place float64) float64 {
	k := int(place)
	for low, high := 0, len(v)-1; low < high; {
		pivot, i, j := v[(low+high)/2], low, high
		for i <= j {
			for v[i] < pivot {
				i++
			}
			for v[j] > pivot {
				j--
			}
			if i <= j {
				v[i], v[j], i, j = v[j], v[i], i+1, j-1
			}
		}
		if j < k {
			low = i
		}
		if k < i {
			high = j
		}
	}
	if part := place - float64(k); part > 0 && k+1 < len(v) {
		return v[k] + part*(floats.Min(v[k+1:])-v[k])
	}
	return v[k]
}

// gaussianOutlook is exact for a linear model, from the moments of a filter that has reached the row.
func (k *kalman) gaussianOutlook(r *Row, isNew bool) Outlook {
	band := func(mean, variance float64) Band {
		reach := distuv.UnitNormal.Quantile(1-tail) * math.Sqrt(max(variance, 0))
		return Band{mean, mean - reach, mean + reach}
	}
	spread := func() (variance float64) {
		response := slices.Clone(k.direct)
		for i, slope := range k.slope {
			variance += slope * floats.Dot(k.now.Covariance[i], k.slope)
			floats.AddScaled(response, slope, k.now.Response[i])
		}
		return variance + k.shared(response, response)
	}
	o := Outlook{Row: r}
	for i, x := range k.now.Mean[:k.states] {
		b := band(x, k.variance(&k.now, i))
		b.Low = k.moved(i, x, b.Low-x)
		o.States = append(o.States, b)
	}
	for c, y := range r.Values {
		mean, level := k.observe(r, c, k.now.Mean)
		o.Columns = append(o.Columns, band(mean, spread()))
		if i := k.residualOf(c); i >= 0 && isNew {
			k.slope[i], mean, level = 1, mean+k.now.Mean[i], 0
		}
		variance := spread() + level*level
		if !k.hasNoise(c) {
			variance = math.NaN()
		}
		o.Ranges = append(o.Ranges, band(mean, variance))
		o.LogDensities = append(o.LogDensities, distuv.Normal{Mu: mean, Sigma: math.Sqrt(variance)}.LogProb(y))
		if side := r.Side(c); side != study.Measured {
			o.LogDensities[c] = -density.Censored(density.Normal{}, y, side, mean, math.Sqrt(variance)).Value
		}
	}
	return o
}
