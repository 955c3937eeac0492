package petab

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/assim/assim/internal/sbml"
	"github.com/assim/assim/internal/text"
)

// builder writes the tables into the model, and makes the text and the table of a study of both.
type builder struct {
	*tables
	settings Settings
	model    *sbml.Model

	start float64
	runs  []*run
	// assigned has the quantities that events change.
	assigned map[string]bool
	// estimates has the name in the study of each parameter that is estimated.
	estimates map[*parameter]string

	inputs  []*input
	columns []*column
	// selectors has, by its values, each input that numbers the alternatives among the runs.
	selectors map[string]*input
	headers   names
	jumps     []jump
	// termCount counts the terms of the formulas so far.
	termCount int
}

func newBuilder(p *tables, model *sbml.Model, settings Settings) *builder {
	b := &builder{
		tables: p, settings: settings, model: model,
		assigned: map[string]bool{}, estimates: map[*parameter]string{}, selectors: map[string]*input{}, headers: names{},
	}
	b.headers.fresh(experimentHeader)
	b.headers.fresh(timeHeader)
	for _, event := range model.Events {
		for _, a := range event.Assignments {
			b.assigned[a.ID] = true
		}
	}
	return b
}

func (b *builder) build() error {
	b.planRuns()
	b.model.Start = b.start
	for _, step := range []func() error{b.bindParameters, b.applyConditions, b.planColumns} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// evolves reports whether the model's equations or events change a quantity, or jumps between periods do.
func (b *builder) evolves(q *sbml.Quantity) bool {
	return q.Rate != nil || q.Flux != nil || q.Jumps || b.assigned[q.ID]
}

// mathWords mean something else in the formulas of a study, so no estimate can have such a name.
var mathWords = strings.Fields("t pi inf nan for and or not")

// bindParameters gives the model the values of the parameter table, and adds those that it lacks.
func (b *builder) bindParameters() error {
	for _, p := range b.parameters {
		id := b.modelID(p.id)
		q := b.model.Quantity(id)
		switch {
		case q == nil && id != p.id:
			return p.fault("%q is mapped to %q, which the model lacks; correct the mapping table", p.id, id)
		case id != p.id && b.model.Quantity(p.id) != nil:
			return p.fault("%q is in the model, but is mapped to %q; give it another petabEntityId", p.id, id)
		case q == nil:
			q = &sbml.Quantity{ID: id, Kind: sbml.Parameter}
			b.model.Add(q)
		case q.Rule != nil:
			return p.fault("a rule of the model sets %q; remove the row, or the rule", p.id)
		}
		if !p.estimated {
			q.Start = sbml.Number(p.nominal)
			continue
		}
		// The estimate is the quantity itself where it can be, and otherwise its start.
		name := p.id
		switch {
		case slices.Contains(mathWords, name):
			name += ".estimate"
		case id != name || sbml.Name(id) != id:
		case b.evolves(q) || q.Per != "":
			name += ".initial"
		default:
			q.Declared = true
		}
		if b.estimates[p] = name; !q.Declared {
			q.Start = sbml.Verbatim(name)
		}
	}
	return nil
}

// lookUp returns what a name in a formula stands for in the model.
func (b *builder) lookUp(name string, at place) (*sbml.Expr, error) {
	switch id := b.modelID(name); {
	case b.model.Quantity(id) != nil:
		return sbml.Symbol(id), nil
	case name == "time", name == "t" && b.config.version == 1:
		return sbml.Time(), nil
	case name == "pi" && b.config.version == 1:
		return sbml.Number(math.Pi), nil
	}
	return nil, at.fault("%q is neither in the model nor in the parameter table; %s",
		name, text.Suggest(name, b.ids(), "add it to one of them"))
}

func (b *builder) ids() (ids []string) {
	for _, q := range b.model.Quantities {
		ids = append(ids, q.ID)
	}
	return ids
}

// resolve replaces each name in a formula by its meaning.
func (f formula) resolve(meaning func(name string) (*sbml.Expr, error)) (e *sbml.Expr, err error) {
	e = f.Replace(func(part *sbml.Expr) *sbml.Expr {
		if part.Op != sbml.OpSymbol || err != nil {
			return nil
		}
		var value *sbml.Expr
		value, err = meaning(part.Name)
		return cmp.Or(value, part)
	})
	return e, err
}
