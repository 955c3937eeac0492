package oos

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/expr"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/text"
)

// firstSpread is where the search for a spread starts, as a share of the centre.
const firstSpread = 0.3

// addPopulation appends the parameters that describe the random effects: centres and spreads that are not stated, and correlations.
func (d *checker) addPopulation() error {
	s, population := &d.checked, &study.Population{}
	for k, u := range d.Estimate {
		if u.Random == nil {
			continue
		}
		if err := d.checkRandom(u, s.Params[k]); err != nil {
			return err
		}
		effect := study.Effect{Param: k, Log: u.Random.Log, Spread: -1}
		s.Params[k].Role = study.Random
		if effect.Log {
			s.Params[k].Low = max(s.Params[k].Low, 0)
		}
		if centre := s.Params[k]; !u.Random.Centre.given() {
			spread := study.Param{Name: u.Name + ".sd", Guess: firstSpread, High: math.Inf(1), Role: study.ImpliedSpread}
			if !effect.Log {
				spread.Guess *= cmp.Or(math.Abs(centre.Guess), 1)
			}
			centre.Each, centre.Role = false, study.ImpliedCentre
			s.Params, effect.Spread = append(s.Params, centre, spread), len(s.Params)+1
		}
		population.Effects = append(population.Effects, effect)
	}
	if population.Effects != nil {
		s.Population = population
	}
	return d.addCorrelations(population)
}

func (d *checker) checkRandom(u Unknown, p study.Param) error {
	at := d.source.Declared(u.Name)
	switch {
	case !u.Each:
		return at.Fault("%q is a random effect, so it has a value in each experiment; set Each", u.Name)
	case u.Prior != Prior{}:
		return at.Fault("%q has both Random and a Prior; give the prior to an estimate that its Centre uses", u.Name)
	case u.Random.Centre.given() != u.Random.SD.given():
		return at.Fault("the random effect %q has only one of Centre and SD; give both, or neither", u.Name)
	case u.Random.Log && p.Guess <= 0:
		return at.Fault("%q is lognormal, so its guess (%v) must be positive", u.Name, p.Guess)
	}
	return nil
}

// addCorrelations gives a parameter to each pair in a group. Groups that share an effect are one.
func (d *checker) addCorrelations(population *study.Population) error {
	s, group := &d.checked, make([]int, len(population.Effects))
	for j := range group {
		group[j] = j
	}
	for _, names := range d.Correlated {
		var members []int
		for _, name := range names {
			j := slices.IndexFunc(population.Effects, func(e study.Effect) bool { return s.Params[e.Param].Name == name })
			if j < 0 {
				return fault.Input("%q is listed in Correlated, but is not a random effect; give it Random, or take it out", name)
			}
			members = append(members, j)
		}
		if slices.Sort(members); len(slices.Compact(slices.Clone(members))) < 2 {
			return fault.Input("a group of correlated effects has only [%s]; name two or more", text.List(names))
		}
		for _, member := range members[1:] {
			old := group[member]
			for j := range group {
				if group[j] == old {
					group[j] = group[members[0]]
				}
			}
		}
	}
	for a, first := range population.Effects {
		for b := a + 1; b < len(group); b++ {
			if group[a] == group[b] {
				name := s.Params[first.Param].Name + "." + s.Params[population.Effects[b].Param].Name + ".cor"
				population.Correlations = append(population.Correlations, study.Correlation{A: a, B: b, Param: len(s.Params)})
				s.Params = append(s.Params, study.Param{Name: name, Low: -1, High: 1, Role: study.ImpliedCorrelation})
			}
		}
	}
	// The matrix of three or more is kept positive definite, so none of its entries can be one.
	const nearlyOne = 0.999
	for _, c := range population.Correlations {
		if population.Partners(c.A) > 1 {
			s.Params[c.Param].Low, s.Params[c.Param].High = -nearlyOne, nearlyOne
		}
	}
	return nil
}

// buildPopulation compiles the centres and the spreads.
func (d *checker) buildPopulation() (err error) {
	population, g := d.checked.Population, d.scope.Graph
	if population == nil {
		return nil
	}
	centres, spreads := newOutputs(len(population.Effects)), newOutputs(len(population.Effects))
	for j := range population.Effects {
		effect := &population.Effects[j]
		u := d.Estimate[effect.Param]
		if !u.Random.Centre.given() {
			centres.nodes[j], spreads.nodes[j] = g.Var(expr.Param, effect.Spread-1), g.Var(expr.Param, effect.Spread)
			continue
		}
		if err := d.setMoment(centres, j, u.Random.Centre, fmt.Sprintf("the centre of %q", u.Name)); err != nil {
			return err
		}
		if err := d.setMoment(spreads, j, u.Random.SD, fmt.Sprintf("the spread of %q", u.Name)); err != nil {
			return err
		}
		if read := g.Variables(spreads.nodes[j:j+1], expr.Param); len(read) == 1 && spreads.nodes[j] == g.Var(expr.Param, read[0]) {
			effect.Spread = read[0]
			d.checked.Params[read[0]].Low = max(d.checked.Params[read[0]].Low, 0)
		}
	}
	if population.Centres, err = d.function(centres, false); err != nil {
		return err
	}
	if population.Spreads, err = d.function(spreads, false); err != nil {
		return err
	}
	return d.checkPopulationGuesses()
}

// setMoment makes a formula the centre or the spread of effect j. It must have one value in each experiment.
func (d *checker) setMoment(o outputs, j int, f Formula, what string) error {
	if err := d.set(o, j, f, what); err != nil {
		return err
	}
	g, nodes := d.scope.Graph, o.nodes[j:j+1]
	if g.Reads(nodes[0], expr.State|expr.Time) {
		return f.place().Fault("%s uses a state or the time; "+
			"use only estimates, and inputs that keep one value in each experiment", what)
	}
	if read := g.Variables(nodes, expr.Input); len(read) > 0 && !d.dataless {
		return f.place().Fault("%s uses the input %q, which changes within an experiment; use that in the equations instead",
			what, d.Inputs[read[0]].Name)
	}
	for _, k := range g.Variables(nodes, expr.Param) {
		if param := d.checked.Params[k]; param.Role == study.Random {
			return f.place().Fault("%s uses the random effect %q; make the two correlated instead", what, param.Name)
		}
	}
	return nil
}

// checkPopulationGuesses requires a proper distribution in each experiment, at the guesses.
func (d *checker) checkPopulationGuesses() error {
	s, population := &d.checked, d.checked.Population
	var guesses []float64
	for _, p := range s.Params {
		guesses = append(guesses, p.Guess)
	}
	centre, spread := population.Centres.Evaluator(), population.Spreads.Evaluator()
	ones := slices.Repeat([]float64{1}, len(s.States)+len(guesses))
	centre.Bind(guesses, ones)
	spread.Bind(guesses, ones)
	centres, spreads := make([]float64, len(population.Effects)), make([]float64, len(population.Effects))
	for k := 0; k < len(s.Experiments) && !d.dataless; k++ {
		e := &s.Experiments[k]
		at := study.Point{X: make([]float64, len(s.States)), Inputs: e.Inputs[:len(d.inputColumns)]}
		at.History = s.NewHistory(0, at.Inputs)
		centre.Eval(centres, &at)
		spread.Eval(spreads, &at)
		for j, effect := range population.Effects {
			u := d.Estimate[effect.Param]
			switch {
			case !valid.Finite(effect.ToNormal(centres[j])):
				return u.Random.Centre.place().Fault("the centre of %q is %v%s, but must be finite, and positive if it is lognormal; "+
					"change its formula, or the guesses that it uses", u.Name, centres[j], inExperiment(e.Label))
			case !valid.Finite(spreads[j]) || spreads[j] < 0:
				return u.Random.SD.place().Fault("the spread of %q is %v%s, but must be finite and not negative; "+
					"change its formula, or the guesses that it uses", u.Name, spreads[j], inExperiment(e.Label))
			}
		}
	}
	return nil
}

// addTypicalReport adds the value of a report for the subject whose effects are at their centres, if all subjects share that.
func (d *checker) addTypicalReport(own study.Report, f Formula, states map[string]int) {
	if d.checked.Population == nil || !own.Each || f.Func != nil {
		return
	}
	atCentres, typical := *d, study.Report{Name: own.Name}
	atCentres.atCentres = true
	if atCentres.setReportText(&typical, f, states) == nil && !typical.Each {
		d.checked.Reports = append(d.checked.Reports, typical)
	}
}

// defineCentres gives the name of each random effect to its centre, unless that is Go code.
func (d *checker) defineCentres(scope *text.Scope) {
	own := *d
	own.scope = scope
	for _, effect := range d.checked.Population.Effects {
		u, centre := d.Estimate[effect.Param], newOutputs(1)
		switch {
		case !u.Random.Centre.given():
			scope.Define(u.Name, scope.Graph.Var(expr.Param, effect.Spread-1))
		case u.Random.Centre.Func == nil && own.set(centre, 0, u.Random.Centre, u.Name) == nil:
			scope.Define(u.Name, centre.nodes[0])
		}
	}
}
