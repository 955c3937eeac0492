package bvp

import (
	"fmt"
	"log/slog"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/deriv"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/linalg/weight"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

// Action is a checked assimilation problem. It holds a copy of the data, never
// changes, and may be shared by several solvers and goroutines.
type Action opaque.Box[*problem.Problem]

// ActionSettings shape an [Action]. Nil or zero means the default.
type ActionSettings struct {
	// R weighs the residuals, with a row for each column of the data. The default is
	// the identity. If the columns differ in noise, use the inverse of its covariance.
	R mat.Symmetric
	// Q weighs the model error, with a row for each component. The default is the
	// identity. If the components differ in size, use 1/size². An entry 1e6 times
	// the usual makes that equation nearly exact. oos.Assimilate finds R and Q itself.
	Q mat.Symmetric
	// Background adds what is known of the first state. The default is nothing.
	Background *Background
	// Estimate names the parameters of a [model.Parametric] that are found with the
	// trajectory. The model's values are their first guess. A solver minimises the action
	// over them, which takes rates too low under model error; oos.Tune corrects that.
	Estimate []string
	// Positive names those of Estimate that are bounded below by zero. Each must start
	// above it, and may end on it. The model is never given a negative value for them.
	Positive []string
	// Groups lists parts of Q and R that have a weight of their own; see [Weights].
	Groups []Group
	// Guess is a first trajectory, with a column for each component. It is
	// interpolated linearly between its times and across NaN. It is one more start beside
	// that from the data: the lowest minimum is kept, and the checks for a poor one still run.
	Guess *series.Series
	// Logger, if not nil, gets a record at the level Info for each Newton iteration on the sampled
	// action: logit, iteration, cost, decrement, step, exact (false for Gauss-Newton), damping and nodes.
	Logger *slog.Logger
}

// Background is a prior for the state at the first time. It adds
// βΔt/2 (x - Mean)ᵀ Weight (x - Mean) to the action.
type Background struct {
	// Mean has a value for each component.
	Mean []float64
	// Weight is on the footing of R: for a prior covariance B and noise of
	// covariance σ²R⁻¹, it is σ²B⁻¹. The default is the identity.
	Weight mat.Symmetric
}

// Group names entries of Q and R that are scaled together.
type Group struct {
	// Components counts the model's components from 0, for Q.
	Components []int
	// Columns counts the columns of the data from 0, for R.
	Columns []int
}

// NewAction checks and joins a model, an observer and observations. A nil observer
// means [model.ObserverFor].
func NewAction(m model.Model, observer model.Observer, obs *series.Series, settings *ActionSettings) (*Action, error) {
	if settings == nil {
		settings = &ActionSettings{}
	}
	observer, err := checkedObserver(m, observer, obs)
	if err != nil {
		return nil, err
	}
	p, err := newProblem(m, observer, obs)
	if err != nil {
		return nil, err
	}
	p.Logger = settings.Logger
	for _, set := range []func(*problem.Problem) error{
		settings.setWeights, settings.setBackground, settings.setGroups, settings.setGuess,
		func(p *problem.Problem) error { return settings.setModel(p, m) },
		(*problem.Problem).Prepare,
	} {
		if err := set(p); err != nil {
			return nil, err
		}
	}
	p.Study = newStudy(p, m, observer)
	return opaque.Seal[Action](p), nil
}

// checkedObserver checks the arguments of NewAction, and returns the observer or its default.
func checkedObserver(m model.Model, observer model.Observer, obs *series.Series) (model.Observer, error) {
	if err := obs.Validate(); err != nil {
		return nil, err
	}
	if err := model.Validate(m, observer); err != nil || observer != nil {
		return observer, err
	}
	return model.ObserverFor(m, obs)
}

func newProblem(m model.Model, observer model.Observer, obs *series.Series) (*problem.Problem, error) {
	if _, columns := obs.Values.Dims(); observer.Outputs() != columns {
		return nil, fault.Input("the observer has %d outputs, but the data have %d columns", observer.Outputs(), columns)
	}
	obs = obs.Clone()
	p := &problem.Problem{
		Dim: m.Dim(), Outputs: observer.Outputs(), ComponentNames: model.Names(m), ColumnNames: obs.Names,
		Times: obs.Times, Values: obs.Values.RawMatrix().Data, Step: obs.Step(), Origin: obs.Origin, TimeUnit: obs.TimeUnit,
		Observer: deriv.Func{Name: "observer", In: m.Dim(), Out: observer.Outputs(), Eval: observer.Observe},
	}
	if p.Step == 0 {
		return nil, fault.Input("the data have values at fewer than two times; give a longer series")
	}
	if known, ok := observer.(model.Differentiable); ok {
		p.Observer.Given = deriv.Given(known.Differentiate())
	}
	if picked, ok := observer.(model.Select); ok {
		p.Select = slices.Clone(picked)
	}
	if piecewise, ok := m.(model.Piecewise); ok {
		p.Breaks = slices.Clone(piecewise.BreakTimes())
	}
	safeModel, isModel := m.(model.Concurrent)
	safeObserver, isObserver := observer.(model.Concurrent)
	p.Concurrent = isModel && isObserver && safeModel.ConcurrentSafe() && safeObserver.ConcurrentSafe()
	return p, nil
}

func (s *ActionSettings) setWeights(p *problem.Problem) (err error) {
	if p.R, err = weight.New("R", s.R, p.Outputs); err == nil {
		p.Q, err = weight.New("Q", s.Q, p.Dim)
	}
	return err
}

func (s *ActionSettings) setBackground(p *problem.Problem) (err error) {
	if s.Background == nil {
		return nil
	}
	mean := s.Background.Mean
	if len(mean) != p.Dim || slices.ContainsFunc(mean, valid.NotFinite) {
		return fault.Input("Background.Mean has %d values, but needs a finite one for each of the %d components",
			len(mean), p.Dim)
	}
	p.BackgroundMean = slices.Clone(mean)
	p.Background, err = weight.New("Background.Weight", s.Background.Weight, p.Dim)
	return err
}

func (s *ActionSettings) setGroups(p *problem.Problem) error {
	components, columns := make([]bool, p.Dim), make([]bool, p.Outputs)
	claim := func(g int, what string, indices []int, taken []bool) error {
		for _, i := range indices {
			if i < 0 || i >= len(taken) || taken[i] {
				return fault.Input("group %d lists %s %d, but each must lie from 0 to %d and be listed once in all",
					g, what, i, len(taken)-1)
			}
			taken[i] = true
		}
		return nil
	}
	for g, group := range s.Groups {
		if len(group.Components)+len(group.Columns) == 0 {
			return fault.Input("group %d is empty; list its Components or Columns", g)
		}
		if err := claim(g, "component", group.Components, components); err != nil {
			return err
		}
		if err := claim(g, "column", group.Columns, columns); err != nil {
			return err
		}
		p.Groups = append(p.Groups, problem.Group{Components: slices.Clone(group.Components), Columns: slices.Clone(group.Columns)})
	}
	return nil
}

func (s *ActionSettings) setGuess(p *problem.Problem) error {
	if s.Guess == nil {
		return nil
	}
	if err := s.Guess.Validate(); err != nil {
		return fmt.Errorf("the Guess: %w", err)
	}
	if _, columns := s.Guess.Values.Dims(); columns != p.Dim {
		return fault.Input("the Guess has %d columns, but the model has %d components", columns, p.Dim)
	}
	given := s.Guess.Clone()
	p.GivenTimes, p.GivenStates = given.Times, given.Values.RawMatrix().Data
	problem.FillGaps(p.GivenStates, p.GivenTimes, slices.Repeat([]float64{math.NaN()}, p.Dim))
	if i := slices.IndexFunc(p.GivenStates, math.IsNaN); i >= 0 {
		return fault.Input("the Guess has no value for %s; give at least one", p.ComponentNames[i])
	}
	p.Guess = problem.Interpolate(p.GivenTimes, p.GivenStates, p.Times)
	return nil
}
