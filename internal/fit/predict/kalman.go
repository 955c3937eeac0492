package predict

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/saved"
	"github.com/assim/assim/internal/fit/study"
)

// kalman is the iterated extended Kalman filter. Its gain is that for the estimated parameters. Beside the
// covariance it carries the response of its mean to the shared ones, through which their uncertainty enters.
type kalman struct {
	*Model
	now saved.Experiment
	// width is the length of the vector. Beyond the size of the model's, it holds a copy of the first states.
	width int
	// surprise sums the negative log-densities of the innovations.
	surprise float64

	stepper      *flow.Stepper
	bound, sizes []float64
	at           study.Point

	transition, product, responses [][]float64
	// slope and direct are the derivatives of a location by the vector and by the shared parameters,
	// and reach is covariance·slope.
	slope, direct, reach, iterate []float64

	// before is the filter before a row that it may take in several ways.
	before saved.Experiment
	ways   []flow.Detour
}

// filterTolerance is that of the integrator.
const filterTolerance = 1e-7

func newKalman(m *Model, e *saved.Experiment) *kalman {
	width, params := len(e.Mean), len(m.Study.Params)
	k := &kalman{
		Model: m, width: width, stepper: flow.NewStepper(m.Study), sizes: m.scale(e),
		transition: saved.Zeros(width, width), product: saved.Zeros(width, width), responses: saved.Zeros(width, params),
		slope: make([]float64, width), direct: make([]float64, params), reach: make([]float64, width),
		iterate: make([]float64, width),
	}
	k.now = saved.Experiment{Mean: make([]float64, width), Covariance: saved.Zeros(width, width),
		Response: saved.Zeros(width, params)}
	k.stepper.Tolerance = filterTolerance
	for i, q := range m.Levels.Intensity {
		if q > 0 {
			source := make([]float64, m.states)
			source[i] = math.Sqrt(q)
			k.stepper.Sources = append(k.stepper.Sources, source)
		}
	}
	k.restore(e)
	return k
}

// restore puts the filter where an experiment is.
func (k *kalman) restore(e *saved.Experiment) {
	k.copyState(&k.now, e)
	k.bind(k.now.Mean)
}

// copyState copies an experiment to one that has room for the filter's moments.
func (k *kalman) copyState(now, e *saved.Experiment) {
	now.Label, now.Start, now.FirstInputs, now.Time = e.Label, e.Start, e.FirstInputs, e.Time
	now.Inputs = append(now.Inputs[:0], e.Inputs...)
	if now.Arrived = append(now.Arrived[:0], e.Arrived...); len(e.Arrived) != k.states {
		now.Arrived = nil
	}
	copy(now.Mean, e.Mean)
	copyMatrix(now.Response, e.Response)
	copyMatrix(now.Covariance, e.Covariance)
	for i, v := range e.Variance {
		clear(now.Covariance[i])
		now.Covariance[i][i] = v
	}
}

func (k *kalman) bind(vector []float64) {
	k.bound = k.params(k.bound, vector)
	k.stepper.Start(k.bound, k.sizes, k.now.Start, k.now.FirstInputs)
}

func (k *kalman) state() *saved.Experiment { return &k.now }

func (k *kalman) step(ctx context.Context, r *Row) error {
	if k.events && (len(k.stepper.Sources) > 0 || k.Study.Diffusion != nil) {
		return k.stepByLikeliest(ctx, r)
	}
	if err := k.advance(ctx, r); err != nil {
		return err
	}
	return k.takeValues(r)
}

func (k *kalman) takeValues(r *Row) error {
	for c, y := range r.Values {
		if math.IsNaN(y) {
			continue
		}
		if err := k.update(r, c, y); err != nil {
			return err
		}
	}
	return nil
}

// advance moves the moments to a row.
func (k *kalman) advance(ctx context.Context, r *Row) error {
	now, n := &k.now, k.states
	for i, row := range k.transition {
		clear(row)
		row[i] = 1
	}
	var jacobian, covariances []float64
	if r.T > now.Time || k.jumps {
		var err error
		if jacobian, covariances, err = k.stepper.Linearised(ctx, &r.leg, now.Mean[:n], now.Arrived); err != nil {
			return err
		}
	}
	if k.events {
		now.Arrived = append(now.Arrived[:0], now.Mean[:n]...)
	}
	now.Time = r.T
	copy(now.Inputs, r.Inputs)
	wide := n + len(k.direct)
	for i := 0; jacobian != nil && i < n; i++ {
		copy(k.transition[i], jacobian[i*wide:][:n])
		for j, param := range k.own {
			k.transition[i][n+j] = jacobian[i*wide+n+param]
		}
	}
	for j, c := range k.memories {
		i := n + len(k.own) + j
		k.transition[i][i] = k.Levels.Memory[c]
		now.Mean[i] *= k.Levels.Memory[c]
	}

	multiply(k.responses, k.transition, now.Response)
	now.Response, k.responses = k.responses, now.Response
	for i := 0; jacobian != nil && i < n; i++ {
		k.addShared(now.Response[i], 1, jacobian[i*wide+n:][:len(k.direct)])
	}
	multiply(k.product, k.transition, now.Covariance)
	for i, row := range now.Covariance {
		clear(row)
		for from := i * n; i < n && from < len(covariances); from += n * n {
			floats.Add(row[:n], covariances[from:][:n])
		}
	}
	for j, c := range k.memories {
		i := n + len(k.own) + j
		now.Covariance[i][i] = square(k.Levels.Noise[c]) * (1 - square(k.Levels.Memory[c]))
	}
	addProduct(now.Covariance, k.product, k.transition)
	for i, row := range now.Covariance {
		if !valid.Finite(row[i]) {
			return fault.New(fault.ErrNonFinite, "at t = %.12g the filter's covariance overflows; measure the states that grow",
				r.T)
		}
	}
	return nil
}

// addShared adds a multiple of some derivatives by all parameters to those by the shared ones.
func (k *kalman) addShared(dst []float64, factor float64, slopes []float64) {
	for p, v := range slopes {
		if !k.Fit.Parameters[p].Each {
			dst[p] += factor * v
		}
	}
}

// observe returns the mean of a column at a vector and its noise level, and sets the slopes of that mean.
func (k *kalman) observe(r *Row, c int, vector []float64) (mean, level float64) {
	k.at = r.point(vector[:k.states])
	means := &k.stepper.Means
	means.At(&k.at, true)
	clear(k.slope)
	clear(k.direct)
	for index, entry := range means.Pattern {
		switch param := entry[1] - k.states; {
		case entry[0] != c:
		case param < 0:
			k.slope[entry[1]] = means.Entries[index]
		case k.Fit.Parameters[param].Each:
			k.slope[k.states+slices.Index(k.own, param)] = means.Entries[index]
		default:
			k.direct[param] = means.Entries[index]
		}
	}
	if !k.Study.Columns[c].Given {
		return means.Values[c], k.Levels.Noise[c]
	}
	k.stepper.Spreads.At(&k.at, false)
	return means.Values[c], k.stepper.Spreads.Values[c]
}

// residualOf returns the place in the vector of a column's residual, or -1 if its noise has no memory.
func (m *Model) residualOf(c int) int {
	if j := slices.Index(m.memories, c); j >= 0 {
		return m.states + len(m.own) + j
	}
	return -1
}

// A mean below this share of a value with noise in its logarithm is linearised at the value, where that is defined.
const farBelow = 1e-3

// linearise replaces a value by one with normal noise on the scale of its location, about the iterate, and sets the slopes.
// It returns that value's miss, its variance for a step to the mode, and its variance for the covariance.
func (k *kalman) linearise(r *Row, c int, y float64) (miss, stepVariance, variance float64) {
	mean, level := k.observe(r, c, k.iterate)
	if i := k.residualOf(c); i >= 0 {
		k.slope[i] = 1
		return y - mean - k.iterate[i], 0, 0
	}
	if k.Study.Columns[c].Given && level == 0 {
		return y - mean, 0, 0
	}
	location, slope := k.families[c].Location(mean)
	if k.Study.Columns[c].Noise.Logarithmic() && mean < farBelow*y {
		location, slope = math.Log(y)+mean/y-1, 1/y
	}
	floats.Scale(slope, k.slope)
	floats.Scale(slope, k.direct)
	term := k.families[c].Term(y, location, level)
	return -term.ByLocation / term.StepWeight, 1 / term.StepWeight, 1 / min(term.StepWeight, term.LocationWeight)
}

// update takes in one value, by Gauss-Newton steps to the mode. On a linear model the first step is the last.
func (k *kalman) update(r *Row, c int, y float64) error {
	const mostSteps, settled = 20, 1e-3
	if r.Side(c) != study.Measured {
		return k.updateCensored(r, c, y)
	}
	now := &k.now
	copy(k.iterate, now.Mean)
	var spread, variance, innovation float64
	for iteration := range mostSteps {
		miss, stepVariance, own := k.linearise(r, c, y)
		innovation = miss
		for i, row := range now.Covariance {
			k.reach[i] = floats.Dot(row, k.slope)
			innovation += k.slope[i] * (k.iterate[i] - now.Mean[i])
		}
		spread, variance = max(floats.Dot(k.reach, k.slope), 0), own
		if !valid.Finite(innovation + spread + variance) {
			return k.errIncomparable(r, c)
		}
		if spread == 0 {
			break
		}
		change := 0.0
		for i, x := range now.Mean {
			next := k.within(i, x, k.reach[i]*innovation/(spread+stepVariance))
			change, k.iterate[i] = change+k.slope[i]*(next-k.iterate[i]), next
		}
		if len(k.own) > 0 {
			k.bind(k.iterate)
		}
		if k.linear && len(k.own) == 0 || iteration > 0 && square(change) <= square(settled)*stepVariance {
			break
		}
	}
	total := spread + variance
	if total == 0 {
		return nil
	}
	k.surprise += (square(innovation)/total + math.Log(total)) / 2
	copy(now.Mean, k.iterate)
	k.narrow(total)
	return nil
}

func (k *kalman) errIncomparable(r *Row, c int) error {
	return fault.New(fault.ErrNonFinite, "at t = %.12g the filter cannot compare %s with the model; "+
		"check its formulas, or declare the states positive", r.T, k.Study.Columns[c].Name)
}

// narrow updates the covariance and the response for a value whose prediction, with its noise, has the total variance.
func (k *kalman) narrow(total float64) {
	now := &k.now
	for i, slope := range k.slope {
		floats.AddScaled(k.direct, slope, now.Response[i])
	}
	for i, row := range now.Covariance {
		floats.AddScaled(now.Response[i], -k.reach[i]/total, k.direct)
		for j := range i + 1 {
			row[j] -= k.reach[i] * k.reach[j] / total
			now.Covariance[j][i] = row[j]
		}
		row[i] = max(row[i], 0)
	}
}

// within moves an entry of the vector as far as its domain allows. A parameter stops short of its bounds.
func (m *Model) within(i int, from, by float64) float64 {
	const most = 0.9
	switch j := i - m.states; {
	case j < 0:
		return m.moved(i, from, by)
	case j < len(m.own):
		param := m.Study.Params[m.own[j]]
		return from + min(max(by, most*(param.Low-from)), most*(param.High-from))
	}
	return from + by
}

// settle returns a start of a new run from which the filter follows some rows well.
// One pass linearises at a vague guess, so each further pass centres the prior on the start that the last one found.
func (m *Model) settle(ctx context.Context, start *saved.Experiment, rows []Row) *saved.Experiment {
	const passes, gain = 8, 0.01
	n, width := m.states, m.size+m.states
	covariance, best, least := covarianceOf(start), start, math.Inf(1)
	for range passes {
		// The copy of the first states is that of a fixed-point smoother.
		e := *start
		e.Mean, e.Response = slices.Concat(start.Mean, start.Mean[:n]), slices.Concat(start.Response, start.Response[:n])
		e.Covariance, e.Variance = saved.Zeros(width, width), nil
		for i := range width * width {
			e.Covariance[i/width][i%width] = covariance[i/width%m.size][i%width%m.size]
		}
		k := newKalman(m, &e)
		for i := range rows {
			if k.step(ctx, &rows[i]) != nil {
				return best // the pass that counts reports it
			}
		}
		if math.Abs(k.surprise-least) < gain {
			return start
		} else if k.surprise < least {
			best, least = start, k.surprise
		}
		next := *start
		next.Mean = slices.Clone(start.Mean)
		for i, x := range start.Mean[:n] {
			if !m.Study.States[i].Known {
				next.Mean[i] = m.moved(i, x, k.now.Mean[m.size+i]-x)
			}
		}
		start = &next
	}
	return best
}
