package main

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/assim/assim/examples/internal/twin"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

var modelNames = []string{"lorenz96", "lorenz63", "level", "lotka-volterra", "pendulum", "seasonal"}

// builtIn returns the model that the flags name, with its parameters set.
func builtIn(o *options, obs *series.Series) (m model.Model, err error) {
	_, columns := obs.Values.Dims()
	dim := cmp.Or(o.dim, columns)
	switch o.model {
	case "lorenz96":
		m = model.Lorenz96{N: dim, F: twin.Forcing}
	case "lorenz63":
		m = model.Lorenz63{}
	case "level":
		m = model.Level{N: dim}
	case "lotka-volterra":
		m = model.LotkaVolterra{A: 0.5, B: 0.025, C: 0.8, D: 0.025}
	case "pendulum":
		m = model.Pendulum{Frequency: 1, Damping: 0.1}
	case "seasonal":
		m = seasonal(obs)
	default:
		if m, err = readModel(o); err != nil {
			return nil, err
		}
	}
	if o.dim != 0 && o.dim != m.Dim() {
		return nil, fmt.Errorf("%s cannot have %d components; change -dim or leave it out", o.model, o.dim)
	}
	if err := model.Validate(m, nil); err != nil && o.equations == "" {
		return nil, fmt.Errorf("%w; see -model and -dim", err)
	}
	if m, err = withParams(m, o.params); err != nil {
		return nil, err
	}
	return m, model.Validate(m, nil)
}

// readModel returns the model of -equations, for when -model names none.
func readModel(o *options) (model.Model, error) {
	if o.equations == "" {
		return nil, fmt.Errorf("there is no model %q; give -equations, or -model with one of %s", o.model, strings.Join(modelNames, ", "))
	}
	equations, err := os.ReadFile(o.equations)
	if err != nil {
		return nil, err
	}
	m, err := model.Parse(string(equations))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", o.equations, err)
	}
	return m, nil
}

// seasonal is a trend plus oscillators of one and two cycles in each period, which is
// a year for dates and otherwise one unit of time.
func seasonal(obs *series.Series) model.Model {
	period := 1.0
	if obs.TimeUnit != 0 {
		period = float64(series.Year) / float64(obs.TimeUnit)
	}
	return model.ParamFunc{
		N: 6, Names: []string{"level", "slope", "cycle1", "phase1", "cycle2", "phase2"}, Concurrent: true,
		Parameters: []model.Param{{Name: "period", Value: period}},
		// The slope is the rise in one period, so that Q = I suits any unit of time.
		F: func(dst []float64, _ float64, x, p []float64) {
			w := 2 * math.Pi / p[0]
			dst[0], dst[1], dst[2], dst[3], dst[4], dst[5] = x[1]/p[0], 0, w*x[3], -w*x[2], 2*w*x[5], -2*w*x[4]
		},
	}
}

func paramsOf(m model.Model) (names []string, values []float64) {
	if family, ok := m.(model.Parametric); ok {
		for _, p := range family.Params() {
			names, values = append(names, p.Name), append(values, p.Value)
		}
	}
	return names, values
}

// find returns the place of a name, in another letter case if it has none in its own.
func find(what, name string, names []string) (int, error) {
	i := slices.Index(names, name)
	if i < 0 {
		i = slices.IndexFunc(names, func(other string) bool { return strings.EqualFold(name, other) })
	}
	if i < 0 {
		const listed = 12
		list := cmp.Or(strings.Join(names[:min(len(names), listed)], ", "), "none")
		if len(names) > listed {
			list += ", ..."
		}
		return 0, fmt.Errorf("there is no %s %q; there are: %s", what, name, list)
	}
	return i, nil
}

func withParams(m model.Model, assignments []string) (model.Model, error) {
	if len(assignments) == 0 {
		return m, nil
	}
	names, values := paramsOf(m)
	for _, assignment := range assignments {
		name, text, _ := strings.Cut(assignment, "=")
		i, err := find("parameter", strings.TrimSpace(name), names)
		if err != nil {
			return nil, fmt.Errorf("-param: %w", err)
		}
		if values[i], err = strconv.ParseFloat(strings.TrimSpace(text), 64); err != nil {
			return nil, fmt.Errorf("-param: %q must be a name, = and a number", assignment)
		}
	}
	return m.(model.Parametric).WithParams(values), nil
}

// driven adds each column of input to the rate of the component that it names.
func driven(m model.Model, input *series.Series) (model.Model, error) {
	if input.Names == nil {
		return nil, fmt.Errorf("-input needs a header that names components")
	}
	targets := make([]int, len(input.Names))
	for i, name := range input.Names {
		var err error
		if targets[i], err = find("component", name, model.Names(m)); err != nil {
			return nil, fmt.Errorf("-input: %w", err)
		}
	}
	f := model.InputFunc{N: m.Dim(), Names: model.Names(m), Concurrent: true}
	family, parametric := m.(model.Parametric)
	if parametric {
		f.Parameters = family.Params()
	}
	f.F = func(dst []float64, t float64, x, forcing, p []float64) {
		if parametric {
			family.WithParams(p).Field(dst, t, x)
		} else {
			m.Field(dst, t, x)
		}
		for i, component := range targets {
			dst[component] += forcing[i]
		}
	}
	return model.WithInput(f, input, model.InputLinear)
}

var transforms = map[string]func(float64) float64{
	"log": math.Log, "exp": math.Exp, "sqrt": math.Sqrt, "sin": math.Sin, "cos": math.Cos, "square": func(v float64) float64 { return v * v },
}

// newObserver reads outputs such as x0, x1+x2 or log(x3).
func newObserver(outputs, components []string) (model.Observer, error) {
	sums, functions := make([][]int, len(outputs)), make([]func(float64) float64, len(outputs))
	var picked model.Select
	for i, text := range outputs {
		if name, inside, ok := strings.Cut(strings.TrimSuffix(text, ")"), "("); ok {
			if text, functions[i] = inside, transforms[name]; functions[i] == nil {
				return nil, fmt.Errorf("-observe: there is no function %q; there are: log, exp, sqrt, sin, cos, square", name)
			}
		}
		for name := range strings.SplitSeq(text, "+") {
			component, err := find("component", strings.TrimSpace(name), components)
			if err != nil {
				return nil, fmt.Errorf("-observe: %w", err)
			}
			sums[i] = append(sums[i], component)
		}
		if len(sums[i]) == 1 && functions[i] == nil {
			picked = append(picked, sums[i][0])
		}
	}
	if len(picked) == len(outputs) {
		return picked, nil
	}
	return model.ObserverFunc{N: len(outputs), Concurrent: true, H: func(dst []float64, _ float64, x []float64) {
		for i, sum := range sums {
			dst[i] = 0
			for _, component := range sum {
				dst[i] += x[component]
			}
			if functions[i] != nil {
				dst[i] = functions[i](dst[i])
			}
		}
	}}, nil
}
