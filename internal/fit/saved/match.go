package saved

import (
	"fmt"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/study"
)

// Structure is what a study declares.
type Structure struct {
	States     []State  `json:"states"`
	Parameters []Param  `json:"parameters"`
	Inputs     []Input  `json:"inputs"`
	Columns    []Column `json:"columns"`
	// Start is the time of the known states, or zero if there are none.
	Start float64 `json:"start"`
}

// State is as in a study.
type State struct {
	Name     string `json:"name"`
	Known    bool   `json:"known,omitempty"`
	Diffused bool   `json:"diffused,omitempty"`
}

// Param is as in a study.
type Param struct {
	Name string `json:"name"`
	Each bool   `json:"each,omitempty"`
	// Random is "normal" or "lognormal" for a random effect.
	Random string `json:"random,omitempty"`
}

// Input is as in a study.
type Input struct {
	Name   string `json:"name"`
	Held   bool   `json:"held,omitempty"`
	Smooth bool   `json:"smooth,omitempty"`
}

// Column is as in a study.
type Column struct {
	Name    string  `json:"name"`
	Noise   string  `json:"noise"`
	Freedom float64 `json:"freedom,omitempty"`
	Given   bool    `json:"given,omitempty"`
}

var noiseNames = map[study.Noise]string{
	study.Normal: "normal", study.LogNormal: "lognormal", study.Student: "student",
	study.Poisson: "poisson", study.NegBinomial: "negbinomial", study.AR1: "ar1",
	study.Laplace: "laplace", study.LogLaplace: "loglaplace",
}

func structureOf(s *study.Study) Structure {
	d := Structure{Parameters: []Param{}, Inputs: []Input{}, Start: finiteOrZero(s.Start)}
	for _, state := range s.States {
		d.States = append(d.States, State{state.Name, state.Known, state.Diffused})
	}
	for _, param := range s.Params {
		d.Parameters = append(d.Parameters, Param{Name: param.Name, Each: param.Each})
	}
	for j := 0; s.Population != nil && j < len(s.Population.Effects); j++ {
		effect := s.Population.Effects[j]
		d.Parameters[effect.Param].Random = map[bool]string{false: "normal", true: "lognormal"}[effect.Log]
	}
	for _, input := range s.Inputs {
		d.Inputs = append(d.Inputs, Input{input.Name, input.Held, input.Smooth})
	}
	for _, column := range s.Columns {
		d.Columns = append(d.Columns, Column{column.Name, noiseNames[column.Noise], column.Freedom, column.Given})
	}
	return d
}

// New returns a study at its guesses, with no uncertainty, no levels, and no spreads but those that it states.
func New(s *study.Study) *Fit {
	n, p, columns := len(s.States), len(s.Params), len(s.Columns)
	f := &Fit{
		Format: Format, Version: Version, Structure: structureOf(s), Estimates: make([]float64, p),
		Uncertainty: Uncertainty{
			Covariance: Zeros(p, p), Levels: Levels{make([]float64, columns), make([]float64, columns), make([]float64, n)},
		},
		Amounts: make([]bool, n), Experiments: []Experiment{},
	}
	for k, param := range s.Params {
		if !param.Role.Unguessed() {
			f.Estimates[k] = param.Guess
		}
	}
	return f
}

// Zeros returns a matrix whose rows share one array.
func Zeros(rows, columns int) [][]float64 {
	m, all := make([][]float64, rows), make([]float64, rows*columns)
	for i := range m {
		m[i] = all[i*columns:][:columns:columns]
	}
	return m
}

// Own lists the parameters with a value in each experiment.
func (s *Structure) Own() (own []int) {
	for k, param := range s.Parameters {
		if param.Each {
			own = append(own, k)
		}
	}
	return own
}

// Memories lists the columns whose noise has a memory.
func (s *Structure) Memories() (columns []int) {
	for c, column := range s.Columns {
		if column.Noise == noiseNames[study.AR1] {
			columns = append(columns, c)
		}
	}
	return columns
}

// Size is the length of an experiment's Mean.
func (s *Structure) Size() int { return len(s.States) + len(s.Own()) + len(s.Memories()) }

// Probe has the study's functions at one point, by which a later study is known to be the same.
type Probe struct {
	Time   float64   `json:"time"`
	State  []float64 `json:"state"`
	Inputs []float64 `json:"inputs"`
	Params []float64 `json:"parameters"`
	// Values has those of each function by name, with zero for what is not finite.
	Values map[string][]float64 `json:"values"`
}

type function struct {
	key, inWords string
	study.Function
}

func functionsOf(s *study.Study) []function {
	all := []function{
		{"field", "equations", s.Field}, {"means", "observed values", s.Means}, {"levels", "noise levels", s.Spreads},
		{"first", "first states", s.First}, {"diffusion", "diffusions", s.Diffusion},
	}
	if p := s.Population; p != nil {
		all = append(all, function{"centres", "centres of random effects", p.Centres},
			function{"spreads", "spreads of random effects", p.Spreads})
	}
	return slices.DeleteFunc(all, func(f function) bool { return f.Function == nil })
}

// AddProbe records the functions of a study at a point.
func (f *Fit) AddProbe(s *study.Study, at *study.Point, params []float64) {
	p := Probe{at.T, slices.Clone(at.X), append([]float64{}, at.Inputs...), append([]float64{}, params...),
		map[string][]float64{}}
	for _, function := range functionsOf(s) {
		p.Values[function.key] = p.evaluate(function, 0)
	}
	f.Probes = append(f.Probes, p)
}

// evaluate takes the states and the parameters with each moved by about a share of itself.
func (p *Probe) evaluate(f study.Function, share float64) []float64 {
	point, values := slices.Concat(p.State, p.Params), make([]float64, f.Outputs())
	for i := range point {
		point[i] *= 1 + share*math.Sin(float64(i*i+1))
	}
	e, n := f.Evaluator(), len(p.State)
	e.Bind(point[n:], slices.Repeat([]float64{1}, len(point)))
	e.Eval(values, &study.Point{T: p.Time, Side: p.Time, X: point[:n], Inputs: p.Inputs})
	for i, v := range values {
		values[i] = finiteOrZero(v)
	}
	return values
}

func finiteOrZero(v float64) float64 {
	if valid.Finite(v) {
		return v
	}
	return 0
}

// Match returns an error that says how a study differs from the one that was fitted.
func (f *Fit) Match(s *study.Study) error {
	now := structureOf(s)
	for _, difference := range []string{
		differ("state", f.States, now.States), differ("parameter", f.Parameters, now.Parameters),
		differ("input", f.Inputs, now.Inputs), differ("column", f.Columns, now.Columns),
		differ("start", []float64{f.Start}, []float64{now.Start}),
	} {
		if difference != "" {
			return mismatch(difference)
		}
	}
	// Another machine may round otherwise, and a rate near rest is a small difference of large terms.
	const rounding = 1e-9
	for _, p := range f.Probes {
		for _, function := range functionsOf(s) {
			was, is, near := p.Values[function.key], p.evaluate(function, 0), p.evaluate(function, rounding)
			if len(was) != len(is) {
				return damaged("a probe lacks the " + function.inWords)
			}
			for i, v := range is {
				if math.Abs(v-was[i]) > rounding*math.Abs(v)+math.Abs(near[i]-v) {
					return mismatch(fmt.Sprintf("at t = %g, number %d of its %s is %g, and was %g",
						p.Time, i+1, function.inWords, v, was[i]))
				}
			}
		}
	}
	return nil
}

func differ[T comparable](kind string, was, is []T) string {
	if len(was) != len(is) {
		return fmt.Sprintf("it has %d %ss, and had %d", len(is), kind, len(was))
	}
	for k := range was {
		if was[k] != is[k] {
			return fmt.Sprintf("it has the %s %+v in place of %+v", kind, is[k], was[k])
		}
	}
	return ""
}

func mismatch(difference string) error {
	return fault.Input("the study is not the one that was fitted: %s; give that study, or fit this one", difference)
}
