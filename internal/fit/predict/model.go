// Package predict uses a saved fit: it filters rows as they arrive, and predicts by seeded draws
// over the parameters, the states and the model error. See docs/predict.md.
package predict

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/density"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/saved"
	"github.com/assim/assim/internal/fit/study"
)

// Model is a study with its fit. It never changes.
type Model struct {
	Study *study.Study
	Fit   *saved.Fit
	// Uncertainty is one of the Fit's.
	*saved.Uncertainty

	// A filter's vector has the states, the own parameters and the residuals of the columns with a memory.
	states, size  int
	own, memories []int
	families      []density.Family
	// root is the Cholesky factor of the shared parameters' covariance.
	root [][]float64
	// linear says that the Kalman filter is exact for given parameters.
	linear bool
	// jumps and events say whether the study has any.
	jumps, events bool
}

// countCorner rounds off a count's mean at zero, as in a fit with model error.
const countCorner = 0.05

// NewModel takes a fit that matches the study.
func NewModel(s *study.Study, fit *saved.Fit) *Model {
	m := &Model{Study: freeEffects(s), Fit: fit, Uncertainty: &fit.Uncertainty, states: len(s.States), size: fit.Size(), own: fit.Own(),
		memories: fit.Memories()}
	for _, column := range s.Columns {
		m.families = append(m.families, density.For(column, countCorner))
	}
	m.jumps, m.events = s.HasJumps(), s.HasEvents()
	m.root, m.linear = cholesky(fit.Covariance), flow.New(s).Linear() && m.linearlyObserved()
	return m
}

// Tracking returns the model for a run that follows measurements, and so has to allow for any error that the fit may hide.
func (m *Model) Tracking() *Model {
	if m.Fit.Hidden == nil {
		return m
	}
	tracking := *m
	tracking.Uncertainty, tracking.root = m.Fit.Hidden, cholesky(m.Fit.Hidden.Covariance)
	return &tracking
}

// linearlyObserved reports whether the columns have normal noise about linear functions of the states.
func (m *Model) linearlyObserved() bool {
	s := m.Study
	other := func(c study.Column) bool { return c.Noise != study.Normal && c.Noise != study.AR1 }
	readsState := func(entry [2]int) bool { return entry[1] < m.states }
	if slices.ContainsFunc(s.Columns, other) || slices.ContainsFunc(s.Spreads.Pattern(), readsState) || s.Means.Switches() {
		return false
	}
	pattern, means := s.Means.Pattern(), s.Means.Evaluator()
	ones := slices.Repeat([]float64{1}, m.states+len(s.Params)+len(s.Inputs))
	means.Bind(m.Fit.Estimates, ones[:m.states+len(s.Params)])
	at := study.Point{T: 1, Side: 1, X: make([]float64, m.states), Inputs: ones[:len(s.Inputs)]}
	values, slopes, first := make([]float64, len(s.Columns)), make([]float64, len(pattern)), make([]float64, len(pattern))
	means.Jacobian(values, first, &at)
	for _, size := range []float64{1e30, -1e30, 1} {
		for i := range at.X {
			at.X[i] = size * math.Sqrt(float64(2+i))
		}
		means.Jacobian(values, slopes, &at)
		for k, entry := range pattern {
			if readsState(entry) && slopes[k] != first[k] {
				return false
			}
		}
	}
	return true
}

// amount reports whether noise must not take a state below zero.
func (m *Model) amount(state int) bool { return m.Fit.Amounts[state] || m.Study.States[state].Positive }

// moved returns a state after noise or a measurement has moved it. Only the equations may take an amount below zero.
func (m *Model) moved(state int, from, by float64) float64 {
	if to := from + by; to >= 0 || from < 0 || !m.amount(state) {
		return to
	}
	return 0
}

// certain reports whether the shared parameters and the levels are known.
func (m *Model) certain() bool { return len(m.LevelDraws) == 0 && isZero(m.Covariance) }

// hasNoise reports whether all is known of a column's noise.
func (m *Model) hasNoise(c int) bool {
	column := m.Study.Columns[c]
	return column.Given || column.Noise == study.Poisson || m.Levels.Noise[c] > 0
}

func (m *Model) errNoNoise(c int) error {
	return fault.Input("the noise level of %q is not known; fit the study first, or state one, as in ~ normal(0.1)",
		m.Study.Columns[c].Name)
}

// Open returns the name of a state that has no stated start, or nothing.
func (m *Model) Open() string {
	if i := slices.IndexFunc(m.Study.States, func(s study.State) bool { return !s.Known }); i >= 0 {
		return m.Study.States[i].Name
	}
	return ""
}

// Last returns the fitted experiment with a label, or nil.
func (m *Model) Last(label string) *saved.Experiment {
	if e := slices.IndexFunc(m.Fit.Experiments, func(e saved.Experiment) bool { return e.Label == label }); e >= 0 {
		return &m.Fit.Experiments[e]
	}
	return nil
}

// Begin returns a new run at its start, given its first row.
func (m *Model) Begin(label string, first *Row) (*saved.Experiment, error) {
	return m.begin(label, first, nil)
}

// begin takes the random effects from a subject, unless that is nil, and else from the population.
func (m *Model) begin(label string, first *Row, fitted *subject) (*saved.Experiment, error) {
	// A state with no stated start has a prior this many times as wide as it was large in the fit, or else as the values are.
	wideFitted, wideGuessed := 3.0, 1e3
	if m.large() {
		wideFitted, wideGuessed = 1, 1 // members must be states that the equations can carry
	}
	n, params := m.states, len(m.Study.Params)
	e := &saved.Experiment{
		Label: label, Start: first.T, FirstInputs: append([]float64{}, first.Inputs...),
		Inputs: append([]float64{}, first.Inputs...),
		Mean:   make([]float64, m.size), Response: saved.Zeros(m.size, params), Variance: make([]float64, m.size),
	}
	if !math.IsNaN(m.Study.Start) {
		e.Start = m.Study.Start
	}
	e.Time = e.Start
	own := m.priorOfOwn(e)
	if m.Study.Population != nil {
		if err := m.priorOfEffects(e, own); err != nil {
			return nil, err
		}
	}
	if fitted != nil {
		m.narrow(e, own, fitted)
	}
	stepper := flow.NewStepper(m.Study)
	stepper.Start(m.params(nil, e.Mean), m.scale(e), e.Start, e.FirstInputs)
	known := stepper.First()
	if err := stepper.Unsettled(); err != nil {
		return nil, err
	}
	for i, state := range m.Study.States {
		switch {
		case state.Known:
			e.Mean[i] = known.Values[i]
			if !allFinite(e.Mean[i:i+1]) || state.Positive && e.Mean[i] < 0 {
				return nil, fault.Input("%q starts at %v, which it cannot be; change the inputs that its start reads",
					state.Name, e.Mean[i])
			}
		case len(m.Fit.Scale) > 0:
			e.Mean[i], e.Variance[i] = m.Fit.Centre[i], square(wideFitted*m.Fit.Scale[i])
		default:
			size := cmp.Or(largest(first.Values), 1)
			if e.Variance[i] = square(wideGuessed * size); state.Positive {
				e.Mean[i] = size
			}
		}
	}
	for j, c := range m.memories {
		e.Variance[n+len(m.own)+j] = square(m.Levels.Noise[c])
	}
	// byOwn has the derivative of the vector by the own parameters.
	byOwn := saved.Zeros(m.size, len(m.own))
	for j := range m.own {
		byOwn[n+j][j] = 1
	}
	for k, entry := range known.Pattern {
		i, param := entry[0], entry[1]-n
		if j := slices.Index(m.own, param); j >= 0 {
			byOwn[i][j] = known.Entries[k]
			floats.AddScaled(e.Response[i], known.Entries[k], e.Response[n+j])
		} else {
			e.Response[i][param] += known.Entries[k]
		}
	}
	if len(m.own) > 0 {
		e.Covariance, e.Variance = covarianceOf(e), nil
		addSandwich(e.Covariance, byOwn, own, saved.Zeros(m.size, len(m.own)))
	}
	return e, nil
}

// priorOfOwn sets the mean and the response of a new run's own parameters, and returns their covariance.
// They are those of the fitted experiment with its label. Another run gets the spread of all that were fitted.
func (m *Model) priorOfOwn(e *saved.Experiment) [][]float64 {
	n, covariance, fitted := m.states, saved.Zeros(len(m.own), len(m.own)), m.Fit.Experiments
	like := m.Last(e.Label)
	if like == nil && len(fitted) == 1 {
		like = &fitted[0]
	}
	if like != nil && len(m.own) > 0 {
		whole := covarianceOf(like)
		for j := range m.own {
			e.Mean[n+j] = like.Mean[n+j]
			copy(e.Response[n+j], like.Response[n+j])
			copy(covariance[j], whole[n+j][n:])
		}
		return covariance
	}
	values := saved.Zeros(len(m.own), len(fitted))
	for j, k := range m.own {
		e.Mean[n+j] = m.Fit.Estimates[k]
		for r, other := range fitted {
			values[j][r] = other.Mean[n+j]
		}
		for i := 0; len(fitted) > 1 && i <= j; i++ {
			covariance[i][j] = stat.Covariance(values[i], values[j], nil) * (1 + 1/float64(len(fitted)))
			covariance[j][i] = covariance[i][j]
		}
	}
	return covariance
}

// params sets dst to all the parameters of a run with a vector.
func (m *Model) params(dst, vector []float64) []float64 {
	dst = append(dst[:0], m.Fit.Estimates...)
	for j, k := range m.own {
		dst[k] = vector[m.states+j]
	}
	return dst
}

// scale returns the typical size of each state and parameter. Without a fit, a state of zero takes the least of the others.
func (m *Model) scale(e *saved.Experiment) []float64 {
	scale, least := slices.Clone(m.Fit.Scale), math.Inf(1)
	if len(scale) == 0 {
		for _, x := range e.Mean[:m.states] {
			if x != 0 {
				least = min(least, math.Abs(x))
			}
		}
		for _, x := range e.Mean[:m.states] {
			scale = append(scale, cmp.Or(math.Abs(x), min(least, 1)))
		}
	}
	for _, p := range m.Fit.Estimates {
		scale = append(scale, cmp.Or(math.Abs(p), 1))
	}
	return scale
}
