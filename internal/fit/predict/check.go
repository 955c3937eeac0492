package predict

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/saved"
	"github.com/assim/assim/internal/fit/study"
)

// Check is the visual predictive check of one column: quantiles of its values in bins of time, beside those of simulated studies.
type Check struct {
	// Times and Values are the measurements.
	Times, Values []float64
	// Tail is the share of the values below the lower quantile, and above the upper one.
	Tail float64
	// Centres has the median time of each bin.
	Centres []float64
	// Observed has the lower quantile, the median and the upper quantile of each bin.
	// Those of 95% of the simulations are from Low to High.
	Observed, Low, High [3][]float64
}

const (
	// More subjects than mostChecked are sampled, since the bands are narrow by then.
	mostChecked = 300
	replicates  = 200
	// A bin has about leastInBin values, or more where that would make over mostBins.
	leastInBin, mostBins = 10, 12
)

// replicated is one measurement, with what each simulation has in its place.
type replicated struct {
	time, value float64
	side        study.Side
	simulated   []float64
}

// Checks simulates the experiments of a study at its estimates, with new subjects. A column without values has an empty Check.
func Checks(ctx context.Context, s *study.Study, fit *saved.Fit) ([]Check, error) {
	certain := *fit
	certain.Uncertainty = saved.Uncertainty{Covariance: saved.Zeros(len(s.Params), len(s.Params)), Levels: fit.Levels}
	m, count := NewModel(s, &certain), min(len(s.Experiments), mostChecked)
	columns := make([][]replicated, len(s.Columns))
	for k := range count {
		e := &s.Experiments[k*len(s.Experiments)/count]
		simulated, err := m.replicate(ctx, e, uint64(k))
		if err != nil {
			return nil, err
		}
		for place, y := range e.Values {
			if math.IsNaN(y) {
				continue
			}
			r := replicated{time: e.Times[place/len(columns)], value: y}
			if e.Sides != nil {
				r.side = e.Sides[place]
			}
			for _, values := range simulated {
				r.simulated = append(r.simulated, values[place])
			}
			columns[place%len(columns)] = append(columns[place%len(columns)], r)
		}
	}
	checks := make([]Check, len(columns))
	for c, values := range columns {
		checks[c] = checkOf(values)
	}
	return checks, nil
}

// replicate returns the values of an experiment in each simulation. One that fails has NaN.
func (m *Model) replicate(ctx context.Context, e *study.Experiment, seed uint64) ([][]float64, error) {
	rows := m.Rows(e)
	r, err := m.Start(ctx, e.Label, rows, Settings{})
	if err != nil {
		return nil, err
	}
	if r.open {
		return nil, fault.New(fault.ErrUnsupported, "%q has no stated start, so no new subject can be simulated", r.Open())
	}
	for k := range rows {
		rows[k].link(r.ledger)
	}
	c, random := newCloud(m, replicates, seed), rand.New(rand.NewPCG(seed, 1))
	c.draw(r.State(), true)
	simulated := make([][]float64, replicates)
	for k := range simulated {
		if simulated[k], err = c.measure(ctx, k, rows, random); err != nil {
			simulated[k] = slices.Repeat([]float64{math.NaN()}, len(e.Values))
		}
	}
	return simulated, ctx.Err()
}

func checkOf(values []replicated) (c Check) {
	const manyInBin = 40 // enough for the 5th percentile
	slices.SortStableFunc(values, func(a, b replicated) int { return cmp.Compare(a.time, b.time) })
	// Values beyond a limit count as the limit, in the simulations too.
	least, most := math.Inf(-1), math.Inf(1)
	for _, v := range values {
		c.Times, c.Values = append(c.Times, v.time), append(c.Values, v.value)
		switch v.side {
		case study.Below:
			least = max(least, v.value)
		case study.Above:
			most = min(most, v.value)
		}
	}
	size := max(leastInBin, len(values)/mostBins)
	if c.Tail = 0.1; size >= manyInBin {
		c.Tail = 0.05
	}
	for len(values) > 0 {
		end := binEnd(values, size, c.Times[0])
		c.addBin(values[:end], least, most)
		values = values[end:]
	}
	return c
}

// binEnd returns where the next bin of about some size ends. That is at the gap which is widest for the time since the first value,
// so that the samples of one visit stay together.
func binEnd(values []replicated, size int, first float64) int {
	least, most := 2*size/3, 3*size/2
	end, widest := len(values), 0.0
	for k := least; k <= len(values)-least && (k <= most || widest == 0); k++ {
		if gap := (values[k].time - values[k-1].time) / (values[k].time - first); gap > widest {
			end, widest = k, gap
		}
	}
	return end
}

func (c *Check) addBin(bin []replicated, least, most float64) {
	quantiles := func(of func(v replicated) float64) [3]float64 {
		var sorted []float64
		for _, v := range bin {
			if y := of(v); !math.IsNaN(y) {
				sorted = append(sorted, min(max(y, least), most))
			}
		}
		slices.Sort(sorted)
		return [3]float64{sampleQuantile(sorted, c.Tail), sampleQuantile(sorted, 0.5), sampleQuantile(sorted, 1-c.Tail)}
	}
	var simulated [3][]float64
	for k := range replicates {
		for level, q := range quantiles(func(v replicated) float64 { return v.simulated[k] }) {
			if !math.IsNaN(q) {
				simulated[level] = append(simulated[level], q)
			}
		}
	}
	c.Centres = append(c.Centres, bin[len(bin)/2].time)
	for level, q := range quantiles(func(v replicated) float64 { return v.value }) {
		slices.Sort(simulated[level])
		c.Observed[level] = append(c.Observed[level], q)
		c.Low[level] = append(c.Low[level], sampleQuantile(simulated[level], 0.025))
		c.High[level] = append(c.High[level], sampleQuantile(simulated[level], 0.975))
	}
}

// sampleQuantile joins sorted values by straight lines. It is NaN if there are none.
func sampleQuantile(sorted []float64, share float64) float64 {
	if len(sorted) == 0 {
		return math.NaN()
	}
	whole, part := math.Modf(share * float64(len(sorted)-1))
	below := int(whole)
	return sorted[below] + part*(sorted[min(below+1, len(sorted)-1)]-sorted[below])
}
