package ensemble

import (
	"math"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/linalg/dense"
)

// filter is the serial ensemble square-root filter of Whitaker and Hamill (2002), with localisation.
// It knows nothing of later rows. After relax, all that it remembers is in members and surprise,
// so a jump is a map on the members.
type filter struct {
	*forecaster
	// members has a row for each state, and then one for each column's location.
	members dense.Matrix
	// surprise has, for each column, a running mean of its squared standard innovations.
	surprise []float64

	reaches    [][]stretch
	relaxation float64
	// levels has the noise level of each column, or the least one if it is given.
	levels  []float64
	means   study.BatchEvaluator
	spreads study.Evaluator
	// past, unless nil, is moved along with the present.
	past *history

	// mean is that of each state, variance its variance before the row, and widening the factor on its spread since then.
	mean, variance, widening []float64
	given, direction, gains  []float64
	// key chooses the perturbations of the values. It is set for each node.
	key uint64
	// unrelaxed says that a row has been taken in since the last inflation.
	unrelaxed bool
	// products counts those of the analyses.
	products float64
}

// innovation is what the filter makes of one value, on the scale of its location.
type innovation struct {
	// miss is the value less its prediction from all earlier values, and variance that of the miss.
	miss, variance float64
	noise          float64
	// residual is the value less its mean after the row, and leverage the entry on the diagonal of HK.
	residual, leverage float64
}

func newFilter(s *study.Study, d *draws) *filter {
	n, columns := len(s.States), len(s.Columns)
	f := &filter{forecaster: newForecaster(s, d), members: newMatrix(n+columns, d.members)}
	f.means = newBatch(s.Means, n, d.members)
	f.surprise, f.given = make([]float64, columns), make([]float64, columns)
	f.mean, f.variance, f.widening = make([]float64, n), make([]float64, n), make([]float64, n+columns)
	f.direction, f.gains = make([]float64, d.members), make([]float64, n+columns)
	for _, column := range s.Columns {
		if column.Given && f.spreads == nil {
			f.spreads = s.Spreads.Evaluator()
		}
	}
	return f
}

// bind sets what the filter runs with from now on.
func (f *filter) bind(params, scale, intensities, levels []float64) {
	f.forecaster.bind(params, scale, intensities)
	f.means.Bind(params)
	if f.spreads != nil {
		f.spreads.Bind(params, ones(f.states+len(params)))
	}
	f.levels = levels
}

// observe sets the columns' means for the members of the states.
func (f *filter) observe(members dense.Matrix, at study.Point) {
	at.X = members.Data[:f.states*members.Cols]
	f.means.Eval(members.Data[f.states*members.Cols:], &at)
}

// analyse takes in the values of one row, and describes each of them in out. It ignores the state of the point.
func (f *filter) analyse(at study.Point, values []flow.Value, out []innovation) error {
	f.relax()
	f.observe(f.members, at)
	for _, value := range values {
		if f.study.Columns[value.Column].Noise == study.LogNormal {
			takeLogarithms(row(f.members, f.states+value.Column), value.Y)
		}
	}
	f.rescue(values)
	for i := range f.states {
		f.mean[i], f.variance[i] = f.average.moments(row(f.members, i))
	}
	if at.X = f.mean; f.spreads != nil {
		f.spreads.Eval(f.given, &at)
	}
	for k, value := range values {
		level := f.levels[value.Column]
		if f.study.Columns[value.Column].Given {
			level = max(level, f.given[value.Column])
		}
		out[k] = f.update(value.Column, f.location(value), level*level)
		if !(level > 0) || !valid.Finite(out[k].miss+out[k].variance) {
			return fault.New(fault.ErrNonFinite, "at t = %.12g the ensemble misses %s by %g, with a noise level of %g; "+
				"check its formulas, or declare the states positive",
				at.T, f.study.Columns[value.Column].Name, out[k].miss, level)
		}
	}
	for k, value := range values {
		mean, variance := f.average.moments(row(f.members, f.states+value.Column))
		out[k].residual, out[k].leverage = f.location(value)-mean, variance/out[k].noise
	}
	f.average.lift(f.members, f.positive)
	f.unrelaxed = true
	return nil
}

func (f *filter) location(value flow.Value) float64 {
	if f.study.Columns[value.Column].Noise == study.LogNormal {
		return math.Log(value.Y)
	}
	return value.Y
}

// takeLogarithms gives a member at or near zero a small share of the observed value, so that it does not rule the regression.
func takeLogarithms(x []float64, observed float64) {
	const leastShare = 1e-3
	for m, v := range x {
		x[m] = math.Log(max(v, leastShare*observed))
	}
}

// update takes in one value. Each variable moves by its regression on the column, along one direction among the members.
// That moves the mean by Kalman's gain, and the anomalies by the reduced gain that leaves them Kalman's covariance.
func (f *filter) update(column int, value, noise float64) innovation {
	const memory, mostSurprise = 0.8, 25
	predicted, spread := f.average.moments(row(f.members, f.states+column))
	in := innovation{miss: value - predicted, variance: spread + noise, noise: noise}
	f.surprise[column] = memory*f.surprise[column] + (1-memory)*min(square(in.miss)/in.variance, mostSurprise)

	anomaly, reduction := f.average.anomaly, 1/(1+math.Sqrt(noise/in.variance))
	dense.Axpy(-f.average.mean(anomaly), f.average.ones, anomaly) // or rounding would let a large mean into the covariances
	factor := 1 / (in.variance * float64(len(anomaly)-1))
	for m, a := range anomaly {
		f.direction[m] = factor * (in.miss - reduction*a)
	}
	if f.members.Cols >= plenty*f.states {
		f.perturb(factor, in)
	}
	for _, s := range f.reaches[column] {
		f.regress(rows(f.members, s.first, len(s.tapers)), f.gains, func(gains []float64) {
			for k, taper := range s.tapers {
				gains[k] *= taper
			}
		})
		if f.past != nil && s.first < f.states {
			f.past.update(f, s, spread*factor)
		}
	}
	return in
}

// plenty is the number of members for each state from which observations are perturbed.
const plenty = 8

// perturb gives each member the full gain and a value with noise of its own (Burgers, van Leeuwen and Evensen, 1998).
// Where members are plenty the sampling error of that is small, while under the square root a few members stray
// ever farther from the rest (Lawson and Hansen, 2004), and the likelihood becomes jagged.
func (f *filter) perturb(factor float64, in innovation) {
	root := math.Sqrt(in.noise)
	for first := 0; first < len(f.direction); first += f.width {
		f.key = mix(f.key)
		for m, random := range f.pool[int(f.key%poolOffsets)*f.width:][:f.width] {
			f.direction[first+m] = factor * (in.miss + root*random - f.average.anomaly[first+m])
		}
	}
}

// regress moves some rows along the direction, by their tapered products with the anomaly.
func (f *filter) regress(block dense.Matrix, gains []float64, taper func(gains []float64)) {
	gains = gains[:block.Rows]
	dense.Gemv(false, 1, block, f.average.anomaly, 0, gains)
	taper(gains)
	left := dense.Matrix{Rows: block.Rows, Cols: 1, Stride: 1, Data: gains}
	dense.Gemm(false, false, 1, left, dense.Matrix{Rows: 1, Cols: block.Cols, Stride: block.Cols, Data: f.direction}, 1, block)
	f.products += float64(2 * block.Rows * block.Cols)
}

// relax is the inflation. It takes each state's spread part of the way back to that before the row (Whitaker and Hamill, 2012),
// so it acts only where values did, and needs no unit of time.
// It stands for errors yet to come, so it waits until the members have been read.
func (f *filter) relax() {
	if !f.unrelaxed {
		return
	}
	f.unrelaxed = false
	for i := 0; f.relaxation > 0 && i < f.states; i++ {
		if _, variance := f.average.moments(row(f.members, i)); variance > 0 && variance < f.variance[i] {
			f.widen(i, 1+f.relaxation*(math.Sqrt(f.variance[i]/variance)-1))
		}
	}
	f.average.lift(f.members, f.positive)
}

// widen multiplies the spread of a variable, whose moments were the last to be taken.
func (f *filter) widen(variable int, factor float64) {
	dense.Axpy(factor-1, f.average.anomaly, row(f.members, variable))
	if f.past != nil && variable < f.states {
		f.past.discount(variable, factor)
	}
}

// rescue widens the ensemble about each column that has lately missed by far more than it should.
// A filter that has the signal is all but never touched. As only earlier values count, the innovations remain a density.
func (f *filter) rescue(values []flow.Value) {
	// Chance takes the running mean above lost about once in a thousand values.
	const lost, most = 4.0, 0.5
	clear(f.widening)
	for _, value := range values {
		excess := f.surprise[value.Column]/lost - 1
		if excess <= 0 {
			continue
		}
		for _, s := range f.reaches[value.Column] {
			for k, taper := range s.tapers {
				f.widening[s.first+k] = max(f.widening[s.first+k], taper*most*excess*excess/(1+excess*excess))
			}
		}
	}
	for v, share := range f.widening {
		if share == 0 {
			continue
		}
		// No state is widened beyond its own scale.
		if _, variance := f.average.moments(row(f.members, v)); v < f.states {
			share *= max(0, 1-variance/square(f.scale[v]))
		}
		f.widen(v, 1+share)
	}
}
