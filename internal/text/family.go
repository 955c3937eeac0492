package text

import (
	"cmp"
	"slices"

	"github.com/assim/assim/internal/base/member"
)

// readInstances reads each statement once for each value of its indices.
func (r *reader) readInstances() error {
	for _, s := range r.outline.statements {
		observed, jumps := len(r.observations), len(r.study.Jumps)
		r.outline.instances(s, func() {
			*r.parser = s.start
			r.statement()
			r.outline.stop(r.err)
		})
		if s.ranges != nil {
			r.shareLevel(r.observations[observed:])
			r.study.Jumps = append(r.study.Jumps[:jumps], joinJumps(r.study.Jumps[jumps:])...)
		}
	}
	return r.outline.err
}

// shareLevel makes the columns of one statement a family. A second family of one name is named after its first column.
func (r *reader) shareLevel(observations []*Observation) {
	if len(observations) == 0 {
		return
	}
	family, _ := member.Split(observations[0].Column.Text)
	if r.observedFamilies[family] {
		family = observations[0].Column.Text
	}
	r.observedFamilies[family] = true
	for _, o := range observations {
		o.Family = family
	}
}

// template reads a formula as it is written.
func (r *reader) template() *Formula {
	offset := r.token.start
	if r.outlining != nil {
		f := r.parser.formula()
		r.outline.formulas[offset] = parsedFormula{f, *r.parser}
		return f
	}
	if r.err != nil {
		return nil
	}
	parsed := r.outline.formulas[offset]
	*r.parser = parsed.after
	return parsed.formula
}

// formula reads one at the present values of the indices.
func (r *reader) formula() *Formula {
	f := r.template()
	if f == nil || r.outlining != nil {
		return f
	}
	return r.outline.expand(f)
}

// subscript reads the indices after a name, if it has any, and returns the name of that member.
func (r *reader) subscript(name Name) Name {
	if !r.token.is("[") {
		return name
	}
	start := r.previous.start
	indices := r.indices(r.template)
	switch {
	case r.err != nil:
		return name
	case r.outlining != nil:
		r.outline.subscripts[name.At] = subscripted{name, indices}
		return Name{r.source[start:r.previous.end], name.At}
	}
	return r.outline.member(name, indices, extent{})
}

func (r *reader) readPeriodic() {
	const form = "periodic u, v, with the names of families and no indices"
	for more := true; more; more = r.accept(",") {
		r.skipLineEnds()
		r.periodic = append(r.periodic, r.name(form))
	}
	r.end(form)
}

// gatherFamilies puts the members of each family in the order of their indices, and notes the families of states and the periods.
func (r *reader) gatherFamilies() error {
	s := &r.study
	sortMembers(s.Equations, func(d Definition) string { return d.Name.Text })
	sortMembers(r.estimates, func(e *Estimate) string { return e.Name.Text })
	s.Families, s.periods = map[string][]string{}, map[string]extent{}
	for _, equation := range s.Equations {
		state := equation.Name
		family, indices := member.Split(state.Text)
		if indices == nil {
			continue
		}
		if other, taken := r.declared[family]; taken {
			return state.At.Fault("%s names a family of states, and something else on line %d; rename one",
				show(family), other.Line)
		}
		s.Families[family] = append(s.Families[family], state.Text)
	}
	for _, family := range r.periodic {
		if r.outline.declaring[groupKey{family.Text, true}] == nil {
			remedy := Suggest(family.Text, r.outline.families(), "name one that is defined like u[i]' = ... for i in 1..N")
			return family.At.Fault("%s is not a family; %s", show(family.Text), remedy)
		}
		s.periods[family.Text] = r.outline.periodOf(family)
	}
	return r.outline.err
}

// sortMembers moves the members of a family to the place of its first, in the order of their indices.
func sortMembers[T any](items []T, nameOf func(T) string) {
	type keyed struct {
		item    T
		place   int
		indices []int
	}
	all, first := make([]keyed, len(items)), map[string]int{}
	for k, item := range items {
		family, indices := member.Split(nameOf(item))
		if all[k] = (keyed{item, k, indices}); indices == nil {
			continue
		}
		if _, seen := first[family]; !seen {
			first[family] = k
		}
		all[k].place = first[family]
	}
	slices.SortFunc(all, func(a, b keyed) int {
		return cmp.Or(cmp.Compare(a.place, b.place), slices.Compare(a.indices, b.indices))
	})
	for k := range items {
		items[k] = all[k].item
	}
}

// notMember returns the fault of an undefined name if some of the known names are of its family, or else nil.
func notMember(name Name, known []string) error {
	family, indices := member.Split(name.Text)
	var members []string
	for _, other := range known {
		if of, at := member.Split(other); of == family && at != nil {
			members = append(members, other)
		}
	}
	if members == nil {
		return nil
	}
	sortMembers(members, func(name string) string { return name })
	first, last := members[0], members[len(members)-1]
	if _, usual := member.Split(first); len(indices) != len(usual) {
		return name.At.Fault("%s is not a member of the family %s; write one such as %s", show(name.Text), family, first)
	}
	return name.At.Fault("%s is not defined, and its family runs from %s to %s; write %s = ... for a boundary, "+
		"or periodic %s for a ring", show(name.Text), first, last, name.Text, family)
}
