package sbml

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/assim/assim/internal/base/fault"
)

// avogadro has the value that SBML level 3 fixes.
const avogadro = 6.02214179e23

var constants = map[string]float64{
	"true": 1, "false": 0, "pi": math.Pi, "exponentiale": math.E, "infinity": math.Inf(1), "notanumber": math.NaN(),
}

// bindings has the names that hide those of the model: the arguments of a function, or the parameters of a reaction.
type bindings map[string]*Expr

// formula returns the formula in the <math> of an element, or nil if it has none.
func (r *reader) formula(owner *element, local bindings) *Expr {
	m := owner.child("math")
	if m == nil || len(m.children) == 0 {
		return nil
	}
	e := r.only(m, local)
	if r.terms += e.size + 1; r.terms > maxTerms {
		return r.tooLarge(owner)
	}
	return e
}

func (r *reader) tooLarge(e *element) *Expr {
	return r.fail(e, fault.ErrLimit, "with their functions written out, the formulas have more than %d terms; "+
		"give repeated parts rules of their own", maxTerms)
}

// only returns the value of an element's single child.
func (r *reader) only(e *element, local bindings) *Expr {
	if len(e.children) != 1 {
		return r.fail(e, fault.ErrInput, "it has %d values in it; give it one", len(e.children))
	}
	return r.value(e.children[0], local)
}

// value translates an element of MathML within the limits.
func (r *reader) value(e *element, local bindings) *Expr {
	if r.visits++; r.err != nil || r.visits > maxTerms {
		return r.tooLarge(e)
	}
	r.depth++
	defer func() { r.depth-- }()
	if r.depth <= maxDepth {
		switch v := r.translate(e, local); {
		case v.size > maxTerms:
			return r.tooLarge(e)
		case v.depth <= maxDepth:
			return v
		}
	}
	return r.fail(e, fault.ErrLimit, "with its functions written out, the formula is nested more than %d deep; "+
		"give parts of it rules of their own", maxDepth)
}

func (r *reader) translate(e *element, local bindings) *Expr {
	if v, found := constants[e.name]; found {
		return Number(v)
	}
	switch e.name {
	case "cn":
		return r.numeral(e)
	case "ci":
		return r.symbol(e, local)
	case "csymbol":
		return r.builtIn(e)
	case "piecewise":
		return r.piecewise(e, local)
	case "apply", "semantics":
		if len(e.children) == 0 {
			return r.fail(e, fault.ErrInput, "it is empty; give it a formula")
		}
		// Some tools put an <apply> round a whole formula.
		if first := e.children[0].name; e.name == "semantics" || len(e.children) == 1 && (first == "apply" || first == "piecewise") {
			return r.value(e.children[0], local)
		}
		return r.apply(e.children[0], e.children[1:], local)
	}
	return r.fail(e, fault.ErrInput, "it is not a value in SBML's part of MathML; write <cn>, <ci>, <apply> or <piecewise>")
}

func (r *reader) symbol(e *element, local bindings) *Expr {
	id := e.content()
	if v := local[id]; v != nil {
		return v
	}
	if q := r.model.Quantity(id); q == nil || q.Kind == Local {
		return r.fail(e, fault.ErrInput, "%.60q is not defined; name a species, a compartment, a parameter or a reaction", id)
	}
	return Symbol(id)
}

// definition returns the last word of a csymbol's address, if that is one of SBML's.
func definition(e *element) string {
	return strings.TrimPrefix(e.get("definitionURL"), "http://www.sbml.org/sbml/symbols/")
}

func (r *reader) builtIn(e *element) *Expr {
	switch definition(e) {
	case "time":
		return Time()
	case "avogadro":
		return Number(avogadro)
	}
	return r.fail(e, fault.ErrUnsupported, "the symbol %.80q is not supported as a value; use time or avogadro", definition(e))
}

// parseNumber reads a double of XML Schema. A value beyond the range is infinite.
func parseNumber(text string) (value float64, ok bool) {
	value, err := strconv.ParseFloat(text, 64)
	isDecimal := len(text) <= maxName && !strings.ContainsAny(text, "xX_")
	return value, isDecimal && (err == nil || errors.Is(err, strconv.ErrRange))
}

func (r *reader) numeral(e *element) *Expr {
	if base := e.get("base"); base != "" && base != "10" {
		return r.fail(e, fault.ErrUnsupported, "numbers in base %.20s are not supported; write them in base 10", base)
	}
	first, second := e.content(), ""
	inTwoParts := len(e.children) == 1 && e.children[0].name == "sep"
	if inTwoParts {
		second = string(e.children[0].tail)
	}
	switch kind := e.get("type"); {
	case kind == "e-notation" && inTwoParts:
		mantissa, own, _ := strings.Cut(strings.ToLower(first), "e")
		shift, err := strconv.ParseInt(second, 10, 32)
		if own != "" && err == nil {
			var more int64
			more, err = strconv.ParseInt(own, 10, 32)
			shift += more
		}
		if v, ok := parseNumber(mantissa + "e" + strconv.FormatInt(shift, 10)); ok && err == nil {
			return Number(v)
		}
	case kind == "rational" && inTwoParts:
		above, okAbove := parseNumber(first)
		if below, ok := parseNumber(second); ok && okAbove {
			return Apply("/", Number(above), Number(below))
		}
	case slices.Contains([]string{"", "real", "integer", "double"}, kind) && len(e.children) == 0:
		if v, ok := parseNumber(first); ok {
			return Number(v)
		}
	}
	return r.fail(e, fault.ErrInput, "%.60q is not a number of its type; write one such as <cn> 0.25 </cn>", first)
}

// piecewise takes the first piece whose condition holds. If none does and there is no <otherwise>, it is undefined.
func (r *reader) piecewise(e *element, local bindings) *Expr {
	result, others := Number(math.NaN()), e.all("otherwise")
	pieces := e.all("piece")
	if len(others) > 1 || len(pieces)+len(others) != len(e.children) {
		return r.fail(e, fault.ErrInput, "give it only <piece> elements, and at most one <otherwise>")
	}
	if others != nil {
		result = r.only(others[0], local)
	}
	for _, piece := range slices.Backward(pieces) {
		if len(piece.children) != 2 {
			return r.fail(piece, fault.ErrInput, "it has %d parts; give it a value and a condition", len(piece.children))
		}
		result = Apply("if", Truth(r.value(piece.children[1], local)), r.value(piece.children[0], local), result)
	}
	return result
}

// qualifiers has the element that gives an operator its base or degree.
var qualifiers = map[string]string{"log": "logbase", "root": "degree"}

func (r *reader) apply(head *element, rest []*element, local bindings) *Expr {
	var args []*Expr
	var qualifier *Expr
	for _, e := range rest {
		if e.name == qualifiers[head.name] && qualifier == nil {
			qualifier = r.only(e, local)
		} else {
			args = append(args, r.value(e, local))
		}
	}
	switch head.name {
	case "ci":
		return r.call(head, args)
	case "csymbol":
		return r.callBuiltIn(head, args)
	}
	op, known := operators[head.name]
	switch {
	case !known:
		return r.fail(head, fault.ErrUnsupported, "it is not an operator in SBML's part of MathML; write the formula without it")
	case len(args) < op.least || len(args) > op.most:
		return r.fail(head, fault.ErrInput, "it has %d arguments; give it %s", len(args), op.arity())
	case qualifier != nil:
		args = append(args, qualifier)
	}
	return op.build(args)
}

func (r *reader) callBuiltIn(head *element, args []*Expr) *Expr {
	switch name := definition(head); {
	case name == "delay":
		return r.fail(head, fault.ErrUnsupported, "the function delay is not supported; replace the delay by a chain of states")
	case name != "rateOf":
		return r.fail(head, fault.ErrUnsupported, "the function %.80q is not supported; write the formula without it", name)
	case len(args) != 1 || args[0].Op != OpSymbol:
		return r.fail(head, fault.ErrInput, "rateOf takes one name; give it a <ci>")
	}
	return Apply(OpRateOf, args[0])
}
