package text

import (
	"maps"
	"slices"
	"strconv"
	"strings"
)

// observing names the statement that observes a column. Unlike show, it keeps long names apart.
func observing(column string) string { return "the column " + strconv.Quote(column) }

func (r *reader) observe() {
	const form = "observe COLUMN = EXPR"
	o := &Observation{Column: r.column(form)}
	r.observations = append(r.observations, o)
	r.once(observing(o.Column.Text), o.Column.At)
	r.expect("=", form+quoteHint)
	if r.token.kind == quoted {
		r.fail(r.token.at, "the column comes first; write observe %v = %s", r.token, o.Column.Text)
	}
	o.Value = r.formula()
	if r.token.is("summed") || r.token.is("averaged") {
		o.Span = r.take().text
	}
	if r.accept("~") {
		r.noise(o)
	}
}

// noiseForms says how each family of noise is written.
var noiseForms = map[string]string{
	"normal": "normal or normal(SD)", "lognormal": "lognormal or lognormal(SD)", "student": "student(NU) or student(NU, SCALE)",
	"poisson": "poisson alone", "negbinomial": "negbinomial alone", "ar1": "ar1 alone",
	"laplace": "laplace or laplace(SCALE)", "loglaplace": "loglaplace or loglaplace(SCALE)",
}

func (r *reader) noise(o *Observation) {
	o.Noise = r.choice("a noise", slices.Sorted(maps.Keys(noiseForms))...)
	form := noiseForms[o.Noise]
	switch {
	case o.Noise == "student":
		opener := r.enter("(", form)
		r.number(&o.Freedom, isPositive, "the degrees of freedom must be positive and finite")
		if r.accept(",") {
			o.SD = r.formula()
		}
		r.leave(opener, ")", form)
	case strings.HasSuffix(form, ")") && r.token.is("("):
		opener := r.enter("(", form)
		o.SD = r.formula()
		r.leave(opener, ")", form)
	}
	r.end(form)
}

func (r *reader) input() {
	const form = "input COLUMN or input name = COLUMN, then optionally held or smooth"
	first := r.token
	column := r.column(form)
	input := Input{Name: column, Column: column}
	if r.accept("=") {
		input.Column = r.column(form)
	}
	if alone := (&scanner{source: column.Text}).next(); first.kind != word && (alone.kind != word || alone.text != column.Text) {
		r.fail(first.at, "formulas cannot use %v as a name; write input name = %s", first, r.source[first.start:first.end])
	}
	r.declare(input.Name)
	input.Held = r.accept("held")
	input.Smooth = !input.Held && r.accept("smooth")
	if input.Held && r.token.is("smooth") || input.Smooth && r.token.is("held") {
		r.fail(r.token.at, "an input cannot be both held and smooth; write held if it moves in steps, or else smooth")
	}
	r.study.Inputs = append(r.study.Inputs, input)
	r.end(form + quoteHint)
}
