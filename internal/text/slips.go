package text

import (
	"maps"
	"slices"
	"strings"
)

// checkIdle refuses a definition that nothing uses if it reads as another statement, which would be lost in silence.
func (r *reader) checkIdle() error {
	if len(r.estimates) == 0 && len(r.observations) == 0 {
		return nil // a bare model, whose constants Go code may use
	}
	used := maps.Clone(r.outline.sizes)
	note := func(f *Formula) {
		for _, t := range f.terms {
			if t.kind == nameTerm || t.kind == timedTerm {
				used[t.name.Text] = true
			}
		}
	}
	for _, d := range slices.Concat(r.formulas(), r.study.Diffusions) {
		note(d.Value)
	}
	for _, n := range r.numbers {
		note(n.formula)
	}
	unstarted := r.stateSet()
	for _, first := range r.study.First {
		delete(unstarted, first.Name.Text)
	}
	for _, d := range r.definitions {
		name := d.Name.Text
		switch state := startedBy(name); {
		case used[name]:
		case statements[name] != nil:
			return d.Name.At.Fault("this defines a name that nothing uses; write the statement %s without =", name)
		case unstarted[state]:
			return d.Name.At.Fault("nothing uses %s; write %s(0) = %s if that is its start, or remove the line", show(name), state, name)
		}
	}
	return nil
}

// startedBy returns x for a name such as x0, and otherwise nothing.
func startedBy(name string) string {
	for _, suffix := range []string{"_0", "0", "₀", "_init"} {
		if state, found := strings.CutSuffix(name, suffix); found {
			return state
		}
	}
	return ""
}

// checkOrder finds observe STATE = COLUMN, of which the usual fault would say only that the column is not defined.
func (r *reader) checkOrder() error {
	isState := r.stateSet()
	for _, o := range r.observations {
		name := o.Value.terms[0].name
		if _, declared := r.declared[name.Text]; isState[o.Column.Text] && name.Text == o.Value.Source && !declared && name.Text != "t" {
			return name.At.Fault("%s is not defined; if it is the column, write observe %s = %s", show(name.Text), name.Text, o.Column.Text)
		}
	}
	return nil
}
