package petab

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/assim/assim/internal/text"
)

// change gives an entity of the model a new value.
type change struct {
	place
	target string
	value  formula
}

// period is the part of an experiment from one time on. The time -Inf means pre-equilibration.
type period struct {
	time    float64
	changes []change
}

// experiment has at least one period, and they are in order of time.
type experiment struct {
	id      string
	periods []period
}

// suggest returns a remedy for a name that is not among the keys of a map.
func suggest[T any](name string, known map[string]T, otherwise string) string {
	return text.Suggest(name, slices.Sorted(maps.Keys(known)), otherwise)
}

func (p *tables) readConditions(files *folder) error {
	p.conditions = map[string][]change{}
	required := pick(p.config.version, []string{"conditionId"}, []string{"conditionId", "targetId", "targetValue"})
	rows, err := p.readRows(files, p.config.conditions, required)
	if err != nil {
		return err
	}
	read := pick(p.config.version, p.readWideCondition, p.readChange)
	for _, r := range rows {
		if err := read(r); err != nil {
			return err
		}
	}
	return nil
}

// readWideCondition reads a row of version 1, which has a column for each target.
func (p *tables) readWideCondition(r row) error {
	id := r.get("conditionId")
	if _, seen := p.conditions[id]; seen || id == "" {
		return r.fault("the conditionId %q is empty or stands twice; give each row one of its own", id)
	}
	p.conditions[id] = nil
	for k, cell := range r.cells {
		target := r.header.names[k]
		if target == "conditionId" || target == "conditionName" || isMissing(cell) {
			continue
		}
		if target == "" {
			return r.fault("cell %d has %q, but its column has no name; name the target, or empty the cell", k+1, cell)
		}
		value, err := r.formula(target)
		if err != nil {
			return err
		}
		p.conditions[id] = append(p.conditions[id], change{r.place, target, value})
	}
	return nil
}

// readChange reads a row of version 2, which has one target.
func (p *tables) readChange(r row) error {
	c := change{place: r.place}
	var id string
	var errs [3]error
	id, errs[0] = r.id("conditionId")
	c.target, errs[1] = r.id("targetId")
	c.value, errs[2] = r.formula("targetValue")
	p.conditions[id] = append(p.conditions[id], c)
	return cmp.Or(errs[:]...)
}

// condition returns the changes of the condition that a cell names.
func (p *tables) condition(r row, column string) ([]change, error) {
	id := r.get(column)
	changes, found := p.conditions[id]
	if !found {
		return nil, r.fault("the %s %q is not in the condition table; %s", column, id, suggest(id, p.conditions, "add it there"))
	}
	if p.changeCount += len(changes); p.changeCount > maxCells {
		return nil, r.limit("the experiments make more than %d changes; split the problem", maxCells)
	}
	return changes, nil
}

func (p *tables) readExperiments(files *folder) error {
	p.experimentOf = map[string]*experiment{}
	rows, err := p.readRows(files, p.config.experiments, []string{"experimentId", "time", "conditionId"})
	if err != nil {
		return err
	}
	for _, r := range rows {
		if err := p.readPeriod(r); err != nil {
			return err
		}
	}
	return nil
}

func (p *tables) readPeriod(r row) error {
	id, idErr := r.id("experimentId")
	time, err := r.number("time")
	if err := cmp.Or(idErr, err); err != nil {
		return err
	}
	if math.IsInf(time, 1) {
		return r.fault("the time is inf; give a number, or -inf for pre-equilibration")
	}
	if p.experimentOf[id] == nil {
		p.experimentOf[id] = &experiment{id: id}
	}
	e := p.experimentOf[id]
	k, found := slices.BinarySearchFunc(e.periods, time, func(a period, t float64) int { return cmp.Compare(a.time, t) })
	if !found {
		e.periods = slices.Insert(e.periods, k, period{time: time})
	}
	if len(e.periods) > maxPeriods {
		return r.limit("the experiment %q has more than %d periods; state a regular input in the model", id, maxPeriods)
	}
	if r.get("conditionId") == "" {
		return nil
	}
	changes, err := p.condition(r, "conditionId")
	e.periods[k].changes = append(e.periods[k].changes, changes...)
	return err
}

// experimentFor returns the experiment of a row of the measurement table.
func (p *tables) experimentFor(r row) (*experiment, error) {
	if p.config.version == 1 {
		return p.experimentOfConditions(r)
	}
	id := r.get("experimentId")
	if id == "" && p.experimentOf[id] == nil {
		p.experimentOf[id] = &experiment{periods: []period{{}}}
	}
	if p.experimentOf[id] == nil {
		return nil, r.fault("the experimentId %q is not in the experiment table; %s",
			id, suggest(id, p.experimentOf, "add it there"))
	}
	return p.experimentOf[id], nil
}

// experimentOfConditions returns the experiment that a row of version 1 implies, which starts at 0.
func (p *tables) experimentOfConditions(r row) (*experiment, error) {
	const before, during = "preequilibrationConditionId", "simulationConditionId"
	key := r.get(before) + "\t" + r.get(during)
	if e := p.experimentOf[key]; e != nil {
		return e, nil
	}
	changes, err := p.condition(r, during)
	e := &experiment{r.get(during), []period{{0, changes}}}
	if err == nil && r.get(before) != "" {
		changes, err = p.condition(r, before)
		e.id, e.periods = r.get(before)+":"+e.id, slices.Insert(e.periods, 0, period{math.Inf(-1), changes})
	}
	p.experimentOf[key] = e
	return e, err
}

// settles reports whether the experiment begins with a pre-equilibration.
func (e *experiment) settles() bool { return math.IsInf(e.periods[0].time, -1) }

// start returns the time of the first period after any pre-equilibration, or 0 if there is none.
func (e *experiment) start() float64 {
	for _, part := range e.periods {
		if !math.IsInf(part.time, -1) {
			return part.time
		}
	}
	return 0
}
