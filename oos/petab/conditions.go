package petab

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/assim/assim/internal/sbml"
	"github.com/assim/assim/internal/text"
)

// target is a quantity that conditions change.
type target struct {
	*sbml.Quantity
	// at is the first place that changes it.
	at place
	// values has its new value by stage and then by run, or nil where it is left alone.
	values [][]*sbml.Expr
}

// jump changes some states at the time of a stage.
type jump struct {
	time        *sbml.Expr
	assignments []sbml.Assignment
}

func (t *target) changesAt(stage int) bool {
	return slices.ContainsFunc(t.values[stage], func(e *sbml.Expr) bool { return e != nil })
}

// later lists the values that it takes after the first.
func (t *target) later() []*sbml.Expr {
	return slices.DeleteFunc(slices.Concat(t.values[startStage:]...), func(e *sbml.Expr) bool { return e == nil })
}

// applyConditions writes the stages of the runs into the model. The first gives the starts.
// In later ones a state jumps, while a constant becomes a step function of the time, so that it needs no equation.
func (b *builder) applyConditions() error {
	b.shiftTime()
	targets, err := b.gatherTargets()
	if err != nil {
		return err
	}
	isTarget := map[string]bool{}
	for _, t := range targets {
		isTarget[t.ID] = true
	}
	for _, t := range targets {
		if err := b.completeValues(t, isTarget); err != nil {
			return err
		}
	}
	if err := b.prepareRest(targets); err != nil {
		return err
	}
	times := b.stageTimes()
	for _, t := range targets {
		t.Jumps = b.mustJump(t, isTarget)
	}
	for _, t := range targets {
		b.setValues(t, times)
	}
	for stage := startStage; stage < len(times); stage++ {
		b.addJump(targets, stage, times[stage])
	}
	if b.config.version == 1 {
		b.reevaluate(targets)
	}
	b.holdUntilStart()
	return nil
}

func (b *builder) stageCount() (count int) {
	for _, r := range b.runs {
		count = max(count, len(r.stages))
	}
	return count
}

// gatherTargets returns the targets with their values, in the order in which the runs first change them.
func (b *builder) gatherTargets() ([]*target, error) {
	b.addOutputParameters()
	var targets []*target
	known, stages := map[string]*target{}, b.stageCount()
	for r, run := range b.runs {
		for stage, part := range run.stages {
			for _, c := range part.changes {
				id := b.modelID(c.target)
				if known[id] == nil {
					t, err := b.newTarget(c, stages, len(targets))
					if err != nil {
						return nil, err
					}
					known[id], targets = t, append(targets, t)
				}
				if err := b.setChange(&known[id].values[stage][r], c, run); err != nil {
					return nil, err
				}
			}
		}
	}
	return targets, nil
}

// addOutputParameters adds the targets that only observables read.
func (b *builder) addOutputParameters() {
	read := map[string]bool{}
	for _, o := range b.observables {
		for _, name := range slices.Concat(o.value.names(), o.noise.names()) {
			read[name] = name != "time" && b.observableOf[name] == nil
		}
	}
	for _, r := range b.runs {
		for _, part := range r.stages {
			for _, c := range part.changes {
				if read[c.target] && b.modelID(c.target) == c.target && b.model.Quantity(c.target) == nil {
					b.model.Add(&sbml.Quantity{ID: c.target, Kind: sbml.Parameter})
				}
			}
		}
	}
}

func (b *builder) newTarget(c change, stages, count int) (*target, error) {
	q := b.model.Quantity(b.modelID(c.target))
	switch {
	case q == nil:
		return nil, c.fault("the target %q is not in the model; %s", c.target, text.Suggest(c.target, b.ids(), "remove it"))
	case b.parameterOf[c.target] != nil || q.Declared:
		return nil, c.fault("the target %q is also in the parameter table; remove it from one of the two", c.target)
	case q.Rule != nil || q.Kind == sbml.Reaction:
		return nil, c.fault("a rule of the model sets the target %q; change what the rule reads instead", c.target)
	case (count+1)*stages*len(b.runs) > maxCells:
		return nil, c.limit("targets times periods times experiments come to more than %d; split the problem", maxCells)
	}
	t := &target{q, c.place, make([][]*sbml.Expr, stages)}
	for stage := range t.values {
		t.values[stage] = make([]*sbml.Expr, len(b.runs))
	}
	return t, nil
}

func (b *builder) setChange(value **sbml.Expr, c change, r *run) (err error) {
	if *value != nil {
		return c.fault("%q is changed twice at one time in %s; keep one change", c.target, r.label)
	}
	if c.value.Op == sbml.OpNumber && !isNumber(c.value.Expr) {
		return c.fault("the value of %q is infinite; give a finite one", c.target)
	}
	if b.termCount += c.value.Terms(); b.termCount > maxCells {
		return c.limit("the changes of all experiments have more than %d terms; split the problem", maxCells)
	}
	*value, err = c.value.resolve(func(name string) (*sbml.Expr, error) { return b.lookUp(name, c.place) })
	return err
}

// completeValues gives a target the model's value in the runs that begin without one for it.
// In version 1 a parameter or a size also returns to that after a pre-equilibration, unless the second condition sets it.
func (b *builder) completeValues(t *target, isTarget map[string]bool) error {
	own := t.Start
	if own == nil && t.Kind == sbml.Compartment {
		own = sbml.Number(1)
	}
	forgets := b.config.version == 1 && t.Kind != sbml.Species && !b.evolves(t.Quantity)
	for k, r := range b.runs {
		first, second := &t.values[initialStage][k], &t.values[startStage][k]
		returns := forgets && r.hasTwoConditions && *first != nil && *second == nil
		switch {
		case own == nil && (*first == nil || returns):
			return t.at.fault("%q has no value in %s; give it one there, or in the model", t.ID, r.label)
		case returns && !b.isFixed(own, isTarget):
			return t.at.unsupported("in %s, %q would return to an initial assignment that reads what has changed; "+
				"give it a value in both conditions", r.label, t.ID)
		case returns:
			*second = own
		case *first == nil:
			*first = own
		}
		// A constant that is given the value that it has does not change.
		if *second != nil && !b.evolves(t.Quantity) && alike(*first, *second) && b.isFixed(*first, isTarget) {
			*second = nil
		}
	}
	return nil
}

// isFixed reports whether a formula has one value through a run.
func (b *builder) isFixed(e *sbml.Expr, isTarget map[string]bool) bool {
	fixed := true
	e.Walk(func(part *sbml.Expr) {
		if part.Op == sbml.OpTime || part.Op == sbml.OpRateOf {
			fixed = false
		}
		if q := b.model.Quantity(part.Name); part.Op == sbml.OpSymbol && q != nil {
			fixed = fixed && !isTarget[q.ID] && q.Rule == nil && !b.evolves(q) && !b.isDilutable(q, isTarget)
		}
	})
	return fixed
}

// isDilutable reports whether q is a concentration in a compartment whose size may change.
func (b *builder) isDilutable(q *sbml.Quantity, isTarget map[string]bool) bool {
	size := b.model.Quantity(q.Per)
	return size != nil && (isTarget[size.ID] || size.Rule != nil || b.evolves(size))
}

// mustJump reports whether the later values of a target need a state to hold them.
func (b *builder) mustJump(t *target, isTarget map[string]bool) bool {
	later := t.later()
	if len(later) == 0 {
		return false
	}
	depends := slices.ContainsFunc(later, func(e *sbml.Expr) bool { return !b.isFixed(e, isTarget) })
	return depends || b.evolves(t.Quantity) || t.Kind == sbml.Compartment || b.isDilutable(t.Quantity, isTarget)
}

// stageTimes returns the time of each stage after the first.
// A run that lacks one takes its time from another, and changes nothing.
func (b *builder) stageTimes() []*sbml.Expr {
	times := make([]*sbml.Expr, b.stageCount())
	for stage := startStage; stage < len(times); stage++ {
		usual := b.runs[slices.IndexFunc(b.runs, func(r *run) bool { return stage < len(r.stages) })]
		times[stage] = b.byRun(fmt.Sprint("period.", stage), b.eachRun(func(r *run) float64 {
			if stage < len(r.stages) {
				return r.stages[stage].time
			}
			return usual.stages[stage].time
		}))
	}
	return times
}

// setValues gives a target its start, and its step function if it has one.
func (b *builder) setValues(t *target, times []*sbml.Expr) {
	first, steps := t.values[initialStage], !t.Jumps && len(t.later()) > 0
	if !steps && !b.evolves(t.Quantity) && t.Per == "" && allNumbers(first) && !allAlike(first) {
		b.byRun(sbml.Name(t.ID), first)
		t.Declared = true
		return
	}
	t.Start = b.byRun(t.ID+".given", first)
	if !steps {
		return
	}
	if !allNumbers(first) {
		held := &sbml.Quantity{ID: t.ID + ".first", Kind: sbml.Parameter, Start: t.Start}
		b.model.Add(held)
		t.Start = sbml.Symbol(held.ID)
	}
	current := slices.Clone(first)
	for r, value := range current {
		if !isNumber(value) {
			current[r] = t.Start
		}
	}
	var pieces []*sbml.Expr // times, each with the value from then on
	for stage := startStage; stage < len(times); stage++ {
		if !t.changesAt(stage) {
			continue
		}
		for r, value := range t.values[stage] {
			current[r] = cmp.Or(value, current[r])
		}
		pieces = append(pieces, times[stage], b.byRun(stageName(t.ID, stage), current))
	}
	t.Rule = stepFunction(t.Start, pieces)
}

// stepFunction has a value until the first of some times, each of which is followed by the value from then on.
func stepFunction(value *sbml.Expr, pieces []*sbml.Expr) *sbml.Expr {
	if len(pieces) == 0 {
		return value
	}
	return sbml.Apply("if", sbml.Apply("<", studyClock, pieces[0]), value, stepFunction(pieces[1], pieces[2:]))
}

func stageName(id string, stage int) string { return fmt.Sprint(id, ".period", stage) }

// addJump makes the changes of states at one stage.
func (b *builder) addJump(targets []*target, stage int, time *sbml.Expr) {
	values := map[string]*sbml.Expr{}
	for _, t := range targets {
		if !t.Jumps || !t.changesAt(stage) {
			continue
		}
		own := slices.Clone(t.values[stage])
		for r := range own {
			own[r] = cmp.Or(own[r], sbml.Symbol(t.ID))
		}
		values[t.ID] = b.byRun(stageName(t.ID, stage), own)
	}
	if len(values) == 0 {
		return
	}
	j := jump{time: time}
	for _, q := range b.model.Quantities {
		// PEtab keeps the concentrations in a compartment that it gives a new size, so their amounts jump.
		q.Jumps = q.Jumps || values[q.Per] != nil && q.Rule == nil
		if value := values[q.ID]; value != nil {
			j.assignments = append(j.assignments, sbml.Assignment{ID: q.ID, Value: value})
		}
	}
	b.jumps = append(b.jumps, j)
}
