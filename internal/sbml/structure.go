package sbml

import (
	"slices"
	"strings"

	"github.com/assim/assim/internal/base/fault"
)

// open checks the root, and returns its model.
func (r *reader) open(root *element) *element {
	level := root.get("level")
	switch {
	case root.name != "sbml":
		r.fail(root, fault.ErrInput, "the file is not SBML; give one that begins with <sbml>")
	case level != "2" && level != "3":
		r.fail(root, fault.ErrUnsupported, "SBML level %.20q is not supported; convert the model to level 2 or 3", level)
	}
	r.level = 3
	if level == "2" {
		r.level = 2
	}
	for _, a := range root.attributes {
		// Some tools require a package in every file, whether or not they use it.
		required := a.Name.Local == "required" && (a.Value == "true" || a.Value == "1")
		if required && slices.ContainsFunc(root.children, func(e *element) bool { return e.uses(a.Name.Space) }) {
			r.refusePackage(root, a.Name.Space)
		}
	}
	for _, e := range root.children {
		r.checkPackage(e)
	}
	if len(root.all("model")) != 1 {
		r.fail(root, fault.ErrInput, "give it one <model>")
	}
	return root.child("model")
}

// uses reports whether an element, or one within it, has anything of a namespace: its name, an attribute or a symbol.
func (e *element) uses(space string) bool {
	for _, a := range e.attributes {
		if a.Name.Space == space || a.Name.Local == "definitionURL" && strings.Contains(a.Value, "/"+packageName(space)+"/") {
			return true
		}
	}
	return e.space == space || slices.ContainsFunc(e.children, func(c *element) bool { return c.uses(space) })
}

// packageName returns comp for http://www.sbml.org/sbml/level3/version1/comp/version1, and nothing for what is no package.
func packageName(space string) string {
	path, found := strings.CutPrefix(space, "http://www.sbml.org/sbml/level3/")
	if parts := strings.Split(path[:min(len(path), maxName)], "/"); found && len(parts) == 3 {
		return parts[1]
	}
	return ""
}

// checkPackage refuses an element of a package that changes the dynamics, even if the file does not call it required.
func (r *reader) checkPackage(e *element) {
	if slices.Contains([]string{"comp", "qual", "multi", "arrays", "spatial", "dyn"}, packageName(e.space)) {
		r.refusePackage(e, e.space)
	}
}

func (r *reader) refusePackage(e *element, space string) {
	name, remedy := packageName(space), "export the model in core SBML"
	switch name {
	case "":
		name = space
	case "comp":
		remedy = "flatten the model first, as libSBML can"
	case "l3v2extendedmath":
		return // the MathML of version 2, in a file of version 1
	}
	r.fail(e, fault.ErrUnsupported, "the SBML package %.80s is not supported; %s", name, remedy)
}

// contents has the children that each element may have, besides notes and annotations. The rest have none.
var contents = map[string]string{
	"model": `listOfFunctionDefinitions listOfUnitDefinitions listOfCompartmentTypes listOfSpeciesTypes listOfCompartments
		listOfSpecies listOfParameters listOfInitialAssignments listOfRules listOfConstraints listOfReactions listOfEvents`,
	"listOfFunctionDefinitions": "functionDefinition", "listOfCompartments": "compartment", "listOfSpecies": "species",
	"listOfParameters": "parameter", "listOfLocalParameters": "localParameter", "listOfInitialAssignments": "initialAssignment",
	"listOfRules": "assignmentRule rateRule algebraicRule", "listOfReactions": "reaction", "listOfEvents": "event",
	"listOfReactants": "speciesReference", "listOfProducts": "speciesReference", "listOfEventAssignments": "eventAssignment",
	"reaction":   "listOfReactants listOfProducts listOfModifiers kineticLaw",
	"kineticLaw": "math listOfParameters listOfLocalParameters", "speciesReference": "stoichiometryMath",
	"event":              "trigger delay priority listOfEventAssignments",
	"functionDefinition": "math", "initialAssignment": "math", "assignmentRule": "math", "rateRule": "math", "algebraicRule": "math",
	"stoichiometryMath": "math", "trigger": "math", "delay": "math", "priority": "math", "eventAssignment": "math",
}

// unchecked has the elements whose content is read elsewhere, or does not bear on the dynamics.
var unchecked = strings.Fields(`math listOfUnitDefinitions listOfCompartmentTypes listOfSpeciesTypes
	listOfConstraints listOfModifiers`)

// checkStructure refuses elements that are misspelt, misplaced or repeated, which would be passed over in silence.
func (r *reader) checkStructure(parent *element) {
	allowed, seen := strings.Fields(contents[parent.name]), map[string]bool{}
	for _, e := range parent.children {
		known := slices.Contains(allowed, e.name)
		switch {
		case e.name == "notes" || e.name == "annotation":
		case e.space != parent.space && e.name != "math":
			if r.checkPackage(e); known && packageName(e.space) == "" {
				r.fail(e, fault.ErrInput, "it is not in the namespace of <%s>; remove its xmlns or its prefix", parent.name)
			}
		case !known:
			r.fail(e, fault.ErrInput, "SBML has no such element within <%s>; mend its name, or move it", parent.name)
		case seen[e.name] && !strings.HasPrefix(parent.name, "listOf"):
			r.fail(e, fault.ErrInput, "<%s> already has one; join the two", parent.name)
		case !slices.Contains(unchecked, e.name):
			r.checkStructure(e)
		}
		seen[e.name] = seen[e.name] || e.space == parent.space || e.name == "math"
	}
}
