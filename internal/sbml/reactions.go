package sbml

import (
	"cmp"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
)

func participants(reaction *element) (reactants, products []*element) {
	return reaction.child("listOfReactants").all("speciesReference"), reaction.child("listOfProducts").all("speciesReference")
}

func localParameters(reaction *element) []*element {
	law := reaction.child("kineticLaw")
	return slices.Concat(law.child("listOfParameters").all("parameter"), law.child("listOfLocalParameters").all("localParameter"))
}

// change is what one reaction does to the amount of a species: it adds a count, and some formulas, times its rate.
//
// The count is net, so that a catalyst which stands on both sides gets no term. Two terms would cancel only up to their
// rounding errors, which can be far larger than the catalyst and then stall the integrator.
type change struct {
	reaction      *Quantity
	count         float64
	gains, losses []*Expr
}

// readReactions gives each reaction its rate, and each species the sum of its changes.
func (r *reader) readReactions(model *element) {
	changes := map[*Quantity][]*change{}
	for _, e := range model.child("listOfReactions").all("reaction") {
		reaction := r.model.Quantity(e.get("id"))
		r.readLaw(reaction, e)
		reactants, products := participants(e)
		for i, reference := range slices.Concat(reactants, products) {
			species, stoichiometry := r.changed(reference), r.stoichiometry(reference)
			if species == nil {
				continue
			}
			if reaction.Rule == nil {
				r.fail(e, fault.ErrInput, "it has no rate; give it a <kineticLaw> with a formula")
			}
			if list := changes[species]; list == nil || list[len(list)-1].reaction != reaction {
				changes[species] = append(list, &change{reaction: reaction})
			}
			changes[species][len(changes[species])-1].add(stoichiometry, i < len(reactants))
		}
	}
	for _, q := range r.model.Quantities {
		if flux := total(changes[q]); flux != nil {
			q.Flux = product(r.conversionFactor(r.sources[q], model), flux)
		}
	}
}

// changed returns the species of a reference, or nil if reactions do not change it.
func (r *reader) changed(reference *element) *Quantity {
	species := r.target(reference, "species", Species)
	if species == nil || r.flag(r.sources[species], "boundaryCondition", false) {
		return nil
	}
	if species.Rule != nil || species.Rate != nil || species.Constant {
		r.fail(reference, fault.ErrInput, "a reaction cannot change a species that is constant or has a rule; "+
			`give %s boundaryCondition="true"`, species.ID)
	}
	return species
}

func (c *change) add(stoichiometry *Expr, consumed bool) {
	switch {
	case stoichiometry.Op == OpNumber && consumed:
		c.count -= stoichiometry.Value
	case stoichiometry.Op == OpNumber:
		c.count += stoichiometry.Value
	case consumed:
		c.losses = append(c.losses, product(stoichiometry, Symbol(c.reaction.ID)))
	default:
		c.gains = append(c.gains, product(stoichiometry, Symbol(c.reaction.ID)))
	}
}

func (r *reader) readLaw(reaction *Quantity, e *element) {
	if r.flag(e, "fast", false) {
		r.fail(e, fault.ErrUnsupported, `fast reactions are not supported; write fast="false", with large rate constants`)
	}
	local := bindings{}
	for _, parameter := range localParameters(e) {
		local[parameter.get("id")] = Symbol(reaction.ID + "." + parameter.get("id"))
	}
	reaction.Rule = r.formula(e.child("kineticLaw"), local)
}

func (r *reader) statedStoichiometry(reference *element) *Expr {
	return cmp.Or(r.number(reference, "stoichiometry"), one)
}

func (r *reader) stoichiometry(reference *element) *Expr {
	formula := r.formula(reference.child("stoichiometryMath"), nil)
	q := r.model.Quantity(reference.get("id"))
	if q == nil {
		return cmp.Or(formula, r.statedStoichiometry(reference))
	}
	if formula != nil {
		q.Rule, q.Start = formula, nil
	}
	return Symbol(q.ID)
}

// conversionFactor returns that of the first element which has one.
func (r *reader) conversionFactor(owners ...*element) *Expr {
	for _, e := range owners {
		if e.get("conversionFactor") == "" {
			continue
		}
		if q := r.target(e, "conversionFactor", Parameter); q != nil {
			return Symbol(q.ID)
		}
	}
	return one
}

func product(factor, e *Expr) *Expr {
	if factor.is(1) {
		return e
	}
	return Apply("*", factor, e)
}

// total returns the gains less the losses, or nil if there are none.
func total(changes []*change) *Expr {
	var gains, losses []*Expr
	for _, c := range changes {
		if term := product(Number(math.Abs(c.count)), Symbol(c.reaction.ID)); c.count < 0 {
			losses = append(losses, term)
		} else if c.count != 0 {
			gains = append(gains, term)
		}
		gains, losses = append(gains, c.gains...), append(losses, c.losses...)
	}
	switch {
	case gains == nil && losses == nil:
		return nil
	case gains == nil:
		gains, losses = []*Expr{Apply("-", losses[0])}, losses[1:]
	}
	if len(losses) == 0 {
		return Apply("+", gains...)
	}
	return Apply("-", append([]*Expr{Apply("+", gains...)}, losses...)...)
}
