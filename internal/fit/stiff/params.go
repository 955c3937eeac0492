package stiff

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/trust"
)

// estimate is the likelihood at one value of the parameters.
type estimate struct {
	params, states []float64
	// responses has the derivative of the path by each parameter.
	responses [][]float64
	// value is minus the logarithm of the likelihood, and reported what the trust region was told.
	value, reported float64
	gradient        []float64
	// information is Fisher's, and noise the most likely variance of the noise.
	information *mat.SymDense
	noise       float64
}

// marginal is the likelihood of the parameters with the path integrated out, by Laplace's method: the
// prediction errors of the chain. The weights fix the ratios of all variances, and their common factor is profiled out.
type marginal struct {
	*workspace
	unknowns []trust.Unknown
	// informative lists the readings that count. It leaves out those that serve to fix the first state,
	// or the likelihood would reward parameters that hide it.
	informative []int
	tried       *estimate
}

// estimateParams maximises the likelihood by Fisher scoring, and leaves the path near its minimum there.
func (w *workspace) estimateParams() error {
	m := &marginal{workspace: w}
	for _, param := range w.study.Params {
		unknown := trust.Unknown{Low: param.Low, High: param.High, Typical: math.Abs(param.Guess)}
		if param.Low == 0 {
			unknown.Kind = trust.Geometric
		}
		m.unknowns = append(m.unknowns, unknown)
	}
	// The default stops about a hundredth of a standard error short. The gradient is good to a tenth of one or better.
	settings := trust.Settings{
		Tolerance: min(5e3*w.settings.Tolerance, 1e-3), Noise: 0.005,
		Misfit: float64(len(w.readings)), MaxTrials: w.settings.MaxIterations,
	}
	w.estimate = nil
	best, err := trust.Minimize(w.ctx, m, trust.Shape{Shared: len(w.params), Blocks: 1}, m.unknowns, slices.Clone(w.params), settings)
	if err != nil {
		return err
	}
	const tolerable = 0.05 // a third of a standard error
	if !(best.Gap < tolerable) {
		return fault.New(fault.ErrNoConvergence, "at logit %.4g the parameters have not settled; "+
			"start them nearer, estimate fewer, or raise MaxIterations", w.weights.Logit)
	}
	copy(w.params, w.estimate.params)
	copy(w.path.X, w.estimate.states)
	w.bind(w.params)
	return nil
}

// Try implements [trust.Objective].
func (m *marginal) Try(params []float64) (float64, error) {
	copy(m.params, params)
	m.bind(params)
	var previous []float64
	if last := m.estimate; last != nil {
		previous = last.states
		copy(m.path.X, previous)
		for k, response := range last.responses {
			floats.AddScaled(m.path.X, params[k]-last.params[k], response)
		}
	}
	if err := m.settle(previous); err != nil {
		return 0, err
	}
	if m.informative == nil {
		m.chooseInformative()
	}
	if len(m.informative) <= len(params) {
		return 0, m.undetermined()
	}
	return m.score()
}

// score sets tried, and returns its value. The value is too rough for a short step, as the integrator's
// errors are in it, so that is judged by the trapezoidal rule on the gradient.
func (m *marginal) score() (float64, error) {
	const short = 1 // in the logarithm of the likelihood
	last, value := m.estimate, m.predictions().value+m.tether()
	tried, err := m.differentiate()
	if err != nil {
		return 0, err
	}
	m.tried, tried.value, tried.reported = tried, value, value
	if last != nil {
		step := floats.SubTo(make([]float64, len(m.params)), m.params, last.params)
		change := (floats.Dot(step, last.gradient) + floats.Dot(step, tried.gradient)) / 2
		if math.Abs(change) > short || math.Abs(value-last.value) > short {
			change = value - last.value
		}
		tried.reported = last.reported + change
	}
	return tried.reported, nil
}

// Accept implements [trust.Objective].
func (m *marginal) Accept(model *trust.Quadratic) error {
	m.estimate = m.tried
	gradient, curvature := model.Block(0)
	copy(gradient, m.tried.gradient)
	copy(curvature, mat.DenseCopyOf(m.tried.information).RawMatrix().Data)
	return nil
}

// tether is a prior that holds the parameters near their start while legs are left out, as some act on those alone.
func (m *marginal) tether() (value float64) {
	for k, param := range m.problem.Params {
		if m.anchors != nil && param.Start != 0 {
			value += square(m.params[k]/param.Start-1) / 2
		}
	}
	return value
}

// Checkpoint implements [trust.Objective].
func (m *marginal) Checkpoint() (restore func()) {
	kept := m.estimate
	return func() { m.estimate = kept }
}

// chooseInformative leaves out each reading whose variance is mostly that of the vague prior.
func (m *marginal) chooseInformative() {
	c := &m.chain
	before := slices.Clone(c.Predicted)
	if m.problem.Background == nil {
		floats.Scale(2, c.Noise(0))
		c.Filter()
	}
	for r, variance := range c.Predicted {
		if variance < 1.5*before[r] {
			m.informative = append(m.informative, r)
		}
	}
	m.build(m.path, 1)
}

// predictions holds the errors of the informative readings, the logarithms of their variances, and the objective.
type predictions struct {
	errors, logVariances []float64
	noise, value         float64
}

func (m *marginal) predictions() (p predictions) {
	count := float64(len(m.informative))
	// Below this the integrator's error would pass for noise.
	p.noise = square(m.flow.Tolerance) * cmp.Or(m.problem.Spread, 1)
	for _, r := range m.informative {
		miss, variance := m.chain.Innovation(r)[0], m.chain.Predicted[r]
		p.errors, p.logVariances = append(p.errors, miss), append(p.logVariances, math.Log(variance))
		p.noise += miss * miss / variance / count
	}
	p.value = (count*math.Log(p.noise) + floats.Sum(p.logVariances)) / 2
	return p
}

// differentiate finds the gradient and the information from differences of the predictions.
func (m *marginal) differentiate() (*estimate, error) {
	n := len(m.params)
	m.build(m.path, 1+n)
	m.chain.Smooth()
	base, target := m.predictions(), floats.AddTo(make([]float64, len(m.path.X)), m.path.X, m.smoothed(0))
	found := &estimate{params: slices.Clone(m.params), states: target, noise: base.noise, information: mat.NewSymDense(n, nil)}
	relativeStep, follow := m.differencing()
	steps := m.differenceSteps(relativeStep, base.noise)
	for k := range n {
		found.responses = append(found.responses, m.smoothed(1+k))
	}
	probe, slopes := m.newLinearisation(), mat.NewDense(n, 2*len(m.informative), nil)
	for k, step := range steps {
		params, response := slices.Clone(m.params), found.responses[k]
		params[k] += step
		m.bind(params)
		floats.AddScaledTo(probe.X, m.path.X, step, response)
		if err := m.linearise(probe, follow); err != nil {
			return nil, err
		}
		m.build(probe, 1)
		m.chain.Smooth()
		// This response also knows that the parameter changes Φ and C.
		for e, change := range m.smoothed(0) {
			response[e] = (probe.X[e] + change - target[e]) / step
		}
		found.gradient = append(found.gradient, base.contrast(slopes.RawRowView(k), m.predictions(), step))
	}
	found.information.SymOuterK(1, slopes)
	for k, param := range m.problem.Params {
		if m.anchors != nil && param.Start != 0 {
			found.gradient[k] += (m.params[k] - param.Start) / square(param.Start)
			found.information.SetSym(k, k, found.information.At(k, k)+1/square(param.Start))
		}
	}
	return found, nil
}

// contrast returns the derivative of the objective by a parameter. It stores a vector
// whose products with those of the other parameters are Fisher's information.
func (p predictions) contrast(dst []float64, shifted predictions, step float64) (slope float64) {
	common := (floats.Sum(shifted.logVariances) - floats.Sum(p.logVariances)) / float64(len(p.errors))
	for r, logVariance := range p.logVariances {
		deviation := math.Sqrt(p.noise * math.Exp(logVariance))
		miss, byError := p.errors[r]/deviation, (shifted.errors[r]-p.errors[r])/deviation/step
		byVariance := (shifted.logVariances[r] - logVariance) / step
		slope += miss*byError + (1-miss*miss)*byVariance/2
		dst[2*r], dst[2*r+1] = byError, (byVariance-common/step)/math.Sqrt2
	}
	return slope
}

// differenceSteps returns a step for each parameter, from a chain with a side for each.
func (m *marginal) differenceSteps(relativeStep, noise float64) []float64 {
	const errorShare = 0.1 // of a standard error, over which the predictions are straight
	steps := make([]float64, len(m.params))
	for k, unknown := range m.unknowns {
		information := 0.0
		for r, variance := range m.chain.Predicted {
			information += square(m.chain.Innovation(r)[1+k]) / (noise * variance)
		}
		steps[k] = relativeStep * cmp.Or(unknown.Size(m.params[k], information, float64(len(m.readings))), 1)
		steps[k] = min(steps[k], errorShare/math.Sqrt(information))
	}
	return steps
}

// paramCovariance returns the inverse of the information in units of the noise, or an error if rounding decides it.
func (w *workspace) paramCovariance() (*mat.Dense, error) {
	const leastPivot = 1e-9 // of the diagonal; the differences are good to the root of this
	information, n := w.estimate.information, len(w.params)
	var factor mat.Cholesky
	var inverse mat.SymDense
	if !factor.Factorize(information) {
		return nil, w.undetermined()
	}
	// The only error is a warning about the condition number, which units alone can raise.
	_ = factor.InverseTo(&inverse)
	for k := range n {
		if !(leastPivot*inverse.At(k, k)*information.At(k, k) < 1) {
			return nil, w.undetermined()
		}
	}
	inverse.ScaleSym(1/w.estimate.noise, &inverse)
	return mat.DenseCopyOf(&inverse), nil
}

func (w *workspace) undetermined() error {
	var names []string
	for _, param := range w.problem.Params {
		names = append(names, param.Name)
	}
	return fault.New(fault.ErrSingular, "the data do not determine all of the parameters %s; estimate fewer", strings.Join(names, ", "))
}
