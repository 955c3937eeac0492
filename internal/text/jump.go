package text

import (
	"slices"
	"strconv"
)

// Jump gives some states new values, at stated times or when a condition becomes true. What is not stated is nil.
type Jump struct {
	At           []*Formula
	Every, Until *Formula
	// Early says that it acts before a measurement at the same time.
	Early bool
	When  *Formula
	Set   []Definition
}

// Dose says what the amounts in a column do. What is not stated is nil or 0.
type Dose struct {
	Column, State Name
	Times, After  *Formula
	Over, Rate    *Formula
	Compartment   int
}

func beginsJump(t token) bool { return t.is("at") || t.is("before") || t.is("when") }

// atFirstState reports whether = follows the brackets that come next, as in the start of a state that is named at.
func (p *parser) atFirstState() bool {
	ahead := p.scanner
	for depth := 1; depth > 0; {
		switch t := ahead.next(); {
		case t.kind == endOfText:
			return true
		case t.is("("):
			depth++
		case t.is(")"):
			depth--
		}
	}
	return ahead.next().is("=")
}

// optional reads the formula after a word, if that comes next.
func (r *reader) optional(word string) *Formula {
	if !r.accept(word) {
		return nil
	}
	return r.formula()
}

func (r *reader) at() {
	form := r.previous.text + " T1, T2: x = EXPR; y = EXPR, or " + r.previous.text + " T every PERIOD until END: ..."
	j := Jump{Early: r.previous.is("before")}
	for more := true; more; more = r.accept(",") {
		j.At = append(j.At, r.formula())
	}
	if j.Every = r.optional("every"); j.Every != nil {
		j.Until = r.optional("until")
	}
	r.assignments(j, form)
}

func (r *reader) when() { r.assignments(Jump{When: r.formula()}, "when x < 0: x = EXPR; y = EXPR") }

func (r *reader) assignments(j Jump, form string) {
	r.expect(":", form)
	for more := true; more; more = r.accept(";") {
		r.skipLineEnds()
		state := r.subscript(r.name(form))
		r.expect("=", form)
		j.Set = append(j.Set, Definition{state, r.formula()})
	}
	if !r.token.endsStatement() && !r.token.is("for") {
		r.unexpected()
	}
	r.study.Jumps = append(r.study.Jumps, j)
}

// triggers returns the formulas that say when it acts.
func (j *Jump) triggers() []*Formula {
	all := slices.Concat(j.At, []*Formula{j.Every, j.Until, j.When})
	return slices.DeleteFunc(all, func(f *Formula) bool { return f == nil })
}

// joinJumps makes one jump of the instances of a statement that act together,
// so that all their values are computed from the states before.
func joinJumps(instances []Jump) (joined []Jump) {
	place := map[string]int{}
	for _, j := range instances {
		key := ""
		for _, trigger := range j.triggers() {
			key += trigger.Source + ":"
		}
		if k, found := place[key]; found {
			joined[k].Set = append(joined[k].Set, j.Set...)
		} else {
			place[key], joined = len(joined), append(joined, j)
		}
	}
	return joined
}

func (r *reader) dose() {
	const form = "dose COLUMN to STATE, then any of: times EXPR, after EXPR, over EXPR or rate EXPR, cmt N, in that order"
	d := Dose{Column: r.column(form)}
	r.expect("to", form+quoteHint)
	d.State = r.subscript(r.name(form))
	d.Times, d.After, d.Over = r.optional("times"), r.optional("after"), r.optional("over")
	if d.Over == nil {
		d.Rate = r.optional("rate")
	}
	if r.accept("cmt") {
		number, err := strconv.Atoi(r.token.text)
		if err != nil || number < 1 {
			r.fail(r.token.at, "%v is not the number of a compartment; write one such as cmt 2", r.token)
		}
		d.Compartment = number
		r.take()
	}
	r.end(form)
	r.study.Doses = append(r.study.Doses, d)
}

// jumpFormulas returns those of the jumps and the doses.
func (r *reader) jumpFormulas() (all []Definition) {
	for _, j := range r.study.Jumps {
		all = append(all, j.Set...)
		for _, trigger := range j.triggers() {
			all = append(all, Definition{Value: trigger})
		}
	}
	for _, d := range r.study.Doses {
		for _, term := range []*Formula{d.Times, d.After, d.Over, d.Rate} {
			all = append(all, Definition{Value: term})
		}
	}
	return all
}

// checkJumps requires that jumps and doses go to states, and that a jump sets each once.
func (r *reader) checkJumps() error {
	isState := r.stateSet()
	check := func(name Name) error {
		if isState[name.Text] {
			return nil
		}
		remedy := "name a state, or make it one with " + name.Text + "' = 0"
		if members := r.study.Families[name.Text]; members != nil {
			remedy = "name one member such as " + members[0] + ", or all with a for at the end"
		}
		return name.At.Fault("%s is not a state, so it cannot jump; %s", show(name.Text), Suggest(name.Text, r.study.States(), remedy))
	}
	for _, d := range r.study.Doses {
		if err := check(d.State); err != nil {
			return err
		}
	}
	for _, j := range r.study.Jumps {
		set := map[string]bool{}
		for _, d := range j.Set {
			if err := check(d.Name); err != nil {
				return err
			}
			if set[d.Name.Text] {
				return d.Name.At.Fault("this jump sets %s twice; give it one value", show(d.Name.Text))
			}
			set[d.Name.Text] = true
		}
	}
	return nil
}
