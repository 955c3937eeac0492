package sbml

import (
	"cmp"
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

// change is what one reaction adds to the amount of a species, or takes from it.
type change struct {
	sign string
	term *Expr
}

// readReactions gives each reaction its rate, and each species the sum of its changes.
func (r *reader) readReactions(model *element) {
	changes := map[*Quantity][]change{}
	for _, e := range model.child("listOfReactions").all("reaction") {
		reaction := r.model.Quantity(e.get("id"))
		r.readLaw(reaction, e)
		note := func(sign string, references []*element) {
			for _, reference := range references {
				species, term := r.target(reference, "species", Species), product(r.stoichiometry(reference), Symbol(reaction.ID))
				switch {
				case species == nil || r.flag(r.sources[species], "boundaryCondition", false):
				case species.Rule != nil || species.Rate != nil || species.Constant:
					r.fail(reference, fault.ErrInput, "a reaction cannot change a species that is constant or has a rule; "+
						`give %s boundaryCondition="true"`, species.ID)
				case reaction.Rule == nil:
					r.fail(e, fault.ErrInput, "it has no rate; give it a <kineticLaw> with a formula")
				default:
					changes[species] = append(changes[species], change{sign, term})
				}
			}
		}
		reactants, products := participants(e)
		note("-", reactants)
		note("+", products)
	}
	for _, q := range r.model.Quantities {
		if changes[q] != nil {
			q.Flux = product(r.conversionFactor(r.sources[q], model), total(changes[q]))
		}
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

// total returns the gains less the losses.
func total(changes []change) *Expr {
	terms := map[string][]*Expr{}
	for _, c := range changes {
		terms[c.sign] = append(terms[c.sign], c.term)
	}
	gains, losses := terms["+"], terms["-"]
	if gains == nil {
		gains, losses = []*Expr{Apply("-", losses[0])}, losses[1:]
	}
	if len(losses) == 0 {
		return Apply("+", gains...)
	}
	return Apply("-", append([]*Expr{Apply("+", gains...)}, losses...)...)
}
