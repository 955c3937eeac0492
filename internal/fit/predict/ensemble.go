package predict

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/ensemble"
	"github.com/assim/assim/internal/fit/saved"
	"github.com/assim/assim/internal/fit/study"
)

const (
	// mostStates is where a covariance comes to cost more than the members of an ensemble.
	mostStates   = 100
	ensembleSize = 128
)

// large reports whether the filter is an ensemble.
func (m *Model) large() bool {
	_, simulator := m.Study.Field.(ensemble.Simulator)
	return simulator || m.states > mostStates || m.Fit.Ensemble != nil
}

// members is the serial square-root filter of Whitaker and Hamill (2002), with the localisation and the relaxation of the fit.
// Each member keeps its own draw of the parameters.
type members struct {
	*cloud
	now        saved.Experiment
	tapers     [][]ensemble.Taper
	relaxation float64
	// before has each state's deviation before the row.
	before, anomaly []float64
}

func newMembers(m *Model, e *saved.Experiment, seed uint64) (*members, error) {
	// Without a fitted relaxation, model error that keeps the spread up needs less of it.
	const cautious, light = 0.3, 0.1
	if len(m.memories) > 0 {
		return nil, fault.New(fault.ErrUnsupported, "the filter of a large model takes no ar1 noise; make it normal")
	}
	f := &members{cloud: newCloud(m, ensembleSize, seed), now: *e, relaxation: cautious}
	f.before, f.anomaly = make([]float64, m.states), make([]float64, ensembleSize)
	f.draw(e, e.Time == e.Start && e.Members == nil)
	f.now.Inputs, f.now.Mean, f.now.Variance = slices.Clone(e.Inputs), slices.Clone(e.Mean), make([]float64, m.size)
	f.now.Covariance, f.now.Response, f.now.Members = nil, saved.Zeros(m.size, len(m.Study.Params)), nil
	for k := range f.members {
		// Pairs would halve the rank of the model error. The time sets a resumed filter's numbers apart from the earlier ones.
		f.members[k].source.Seed(seed^math.Float64bits(e.Time), uint64(k+1)*0x94d049bb133111eb)
		f.now.Members = append(f.now.Members, f.members[k].vector)
	}
	if m.Study.Diffusion != nil || hasError(&m.Levels) {
		f.relaxation = light
	}
	radius := 0.0
	if chosen := m.Fit.Ensemble; chosen != nil {
		radius, f.relaxation = cmp.Or(chosen.Radius, math.Inf(1)), chosen.Relaxation
	} else if m.states < ensembleSize/2 {
		radius = math.Inf(1)
	}
	s := *m.Study
	s.Experiments = []study.Experiment{{Times: []float64{e.Time}, Inputs: e.Inputs,
		Values: slices.Repeat([]float64{1}, len(s.Columns))}}
	f.tapers = ensemble.Tapers(engine.NewLayout(&s), radius)
	return f, nil
}

func (f *members) state() *saved.Experiment { return &f.now }

func (f *members) step(ctx context.Context, r *Row) error {
	return f.forecast(ctx, []Row{*r}, 0, func(r *Row, at frame) error {
		if err := f.failure(); err != nil {
			return fmt.Errorf("a member of the ensemble fails: %w", err)
		}
		for i := range f.before {
			f.before[i] = stat.StdDev(at.state(i), nil)
		}
		if err := f.analyse(r, at); err != nil {
			return err
		}
		f.now.Time = r.T
		copy(f.now.Inputs, r.Inputs)
		for i := range f.size {
			if i < f.states {
				f.relax(i, at.state(i))
			}
			for k, x := range f.now.Members {
				f.anomaly[k] = x[i]
			}
			f.now.Mean[i], f.now.Variance[i] = stat.MeanVariance(f.anomaly, nil)
		}
		return nil
	})
}

// analyse takes in the values of a row, each on the scale of its location.
func (f *members) analyse(r *Row, at frame) error {
	const leastShare = 1e-3 // of a lognormal value, so that a member at zero does not rule the regression
	for c, y := range r.Values {
		means, _, _ := at.column(c)
		for k, mean := range means {
			if f.Study.Columns[c].Noise.Logarithmic() {
				mean = max(mean, leastShare*y)
			}
			means[k], _ = f.families[c].Location(mean)
		}
	}
	for c, y := range r.Values {
		if math.IsNaN(y) {
			continue
		}
		locations, _, levels := at.column(c)
		predicted, spread := stat.MeanVariance(locations, nil)
		term := f.families[c].Term(y, predicted, stat.Mean(levels, nil))
		value, _ := f.families[c].Location(y)
		noise := 1 / term.LocationWeight
		if side := r.Side(c); side != study.Measured {
			taken := f.standInFor(c, y, side, predicted, spread, stat.Mean(levels, nil))
			value, noise = predicted+taken.miss, taken.noise
		}
		if !valid.Finite(value + predicted + spread + noise) {
			return fault.New(fault.ErrNonFinite, "at t = %.12g the ensemble has no finite value of %s; check its formula",
				r.T, f.Study.Columns[c].Name)
		}
		copy(f.anomaly, locations)
		floats.AddConst(-predicted, f.anomaly)
		reduction := 1 / (1 + math.Sqrt(noise/(spread+noise)))
		for _, taper := range f.tapers[c] {
			x := at.state(min(taper.Variable, f.states))
			if taper.Variable >= f.states {
				x, _, _ = at.column(taper.Variable - f.states)
			}
			gain := taper.Share * floats.Dot(x, f.anomaly) / (float64(len(x)-1) * (spread + noise))
			floats.AddConst(gain*(value-predicted), x)
			floats.AddScaled(x, -gain*reduction, f.anomaly)
		}
	}
	return nil
}

// relax gives a state back a share of the spread that the row took, and stores it in the members.
func (f *members) relax(state int, x []float64) {
	mean, deviation := stat.MeanStdDev(x, nil)
	factor := 1.0
	if deviation > 0 && deviation < f.before[state] {
		factor += f.relaxation * (f.before[state]/deviation - 1)
	}
	for k, vector := range f.now.Members {
		vector[state] = f.moved(state, vector[state], mean+factor*(x[k]-mean)-vector[state])
	}
}
