package text

import (
	"maps"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/valid"
)

func (r *reader) estimate() {
	const form = "estimate p = GUESS, then any of: in [LOW, HIGH], each, ~ normal(MEAN, SD), in that order"
	e := &Estimate{Name: r.subscript(r.name(form)), Low: math.Inf(-1), High: math.Inf(1)}
	r.estimates = append(r.estimates, e)
	if r.token.is("(") {
		r.fail(e.Name.At, "a start is estimated through a parameter; write %s(0) = %[1]s0 and estimate %[1]s0 = GUESS", e.Name.Text)
	}
	r.declare(e.Name)
	r.expect("=", form)
	if guess := r.number(&e.Guess, valid.Finite, "a guess must be finite").formula; guess != nil && guess.compares() {
		r.fail(guess.At, "%s is a comparison, which is 1 or 0; write bounds as in [0, inf]", show(guess.Source))
	}
	if r.accept("in") || r.accept("∈") {
		const want = "a bound must be a number, inf or -inf"
		const bounds = "in [LOW, HIGH], with square brackets even for inf"
		opener := r.enter("[", bounds)
		r.number(&e.Low, isNumber, want)
		r.expect(",", bounds)
		r.number(&e.High, isNumber, want)
		r.leave(opener, "]", bounds)
	}
	e.Each = r.accept("each")
	if r.accept("~") {
		r.distribution(e)
	}
	r.end(form)
}

// distribution says how a prior is written, and what it is made of.
type distribution struct {
	form, shape string
	log         bool
	// centre and spread say what the arguments must be. Each is nil if there is no such argument.
	centre, spread *number
}

var (
	location  = &number{allows: valid.Finite, want: "the mean of a prior must be finite"}
	median    = &number{allows: isPositive, want: "the median of a lognormal prior must be positive and finite"}
	deviation = &number{allows: isPositive, want: "the SD of a prior must be positive and finite"}
	positive  = &number{allows: isPositive, want: "this argument of the prior must be positive and finite"}
)

var distributions = map[string]distribution{
	"normal":     {"normal(MEAN, SD)", "", false, location, deviation},
	"lognormal":  {"lognormal(MEDIAN, SD_OF_LOG)", "", true, median, deviation},
	"laplace":    {"laplace(MEAN, SCALE)", "laplace", false, location, positive},
	"loglaplace": {"loglaplace(MEDIAN, SCALE_OF_LOG)", "laplace", true, positive, positive},
	"cauchy":     {"cauchy(MEDIAN, SCALE)", "cauchy", false, location, positive},
	"gamma":      {"gamma(SHAPE, SCALE)", "gamma", false, positive, positive},
	"rayleigh":   {"rayleigh(SCALE)", "rayleigh", false, nil, positive},
	"loguniform": {"loguniform, after the bounds", "uniform", true, nil, nil},

	"doublepareto": {"doublepareto(MEDIAN, SCALE_OF_LOG)", "doublepareto", true, positive, positive},
}

// distribution reads a prior or a random effect.
func (r *reader) distribution(e *Estimate) {
	name := r.choice("a prior", slices.Sorted(maps.Keys(distributions))...)
	d := distributions[name]
	e.Shape, e.Log = d.shape, d.log
	if e.Random = e.Each && d.shape == "" && !r.token.is("("); e.Random || d.spread == nil {
		return
	}
	form := "~ " + d.form
	if d.shape == "" && !e.Each {
		form += ", or each ~ " + name + " for a random effect"
	}
	opener := r.enter("(", form)
	if d.centre != nil {
		e.CentreFormula = r.formula()
		r.expect(",", form)
	}
	e.SDFormula = r.formula()
	r.leave(opener, ")", form)
}

// settle evaluates the arguments of a prior. Those of a value for each experiment may vary, and it is then a random effect.
func (e *Estimate) settle(scope *Scope) error {
	var d distribution
	for _, known := range distributions {
		if known.shape == e.Shape && known.log == e.Log {
			d = known
		}
	}
	for _, argument := range []struct {
		formula *Formula
		rule    *number
		dst     *float64
	}{{e.CentreFormula, d.centre, &e.Centre}, {e.SDFormula, d.spread, &e.SD}} {
		if argument.formula == nil {
			continue
		}
		node, err := scope.Build(argument.formula)
		if err != nil {
			return err
		}
		if _, fixed := scope.Graph.Value(node); !fixed && e.Each && e.Shape == "" {
			e.Random = true
			continue
		}
		if err := (&number{argument.formula, argument.dst, argument.rule.allows, argument.rule.want}).evaluate(scope); err != nil {
			return err
		}
	}
	if e.Random {
		e.Centre, e.SD = 0, 0
	} else {
		e.CentreFormula, e.SDFormula = nil, nil
	}
	return nil
}

// checkCorrelated requires the names in those statements to be random effects.
func (r *reader) checkCorrelated() error {
	for _, name := range slices.Concat(r.study.Correlated...) {
		if !slices.ContainsFunc(r.study.Estimates, func(e Estimate) bool { return e.Random && e.Name.Text == name.Text }) {
			return name.At.Fault("%s is not a random effect; write estimate %s = GUESS each ~ lognormal", show(name.Text), name.Text)
		}
	}
	return nil
}
