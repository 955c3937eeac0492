package sbml

import "github.com/assim/assim/internal/base/fault"

// function is a definition of the model's. Its body is nil if it has none, which is a fault only where it is used.
type function struct {
	source, body *element
	arguments    []string
	// open says that it is being written out.
	open bool
}

func (r *reader) readFunction(e *element) *function {
	f, lambda := &function{source: e}, e.child("math")
	for lambda != nil && (lambda.name == "math" || lambda.name == "semantics") && len(lambda.children) > 0 {
		lambda = lambda.children[0]
	}
	if lambda == nil || lambda.name != "lambda" {
		return f
	}
	taken := map[string]bool{}
	for _, argument := range lambda.all("bvar") {
		ci := argument.child("ci")
		if ci == nil || taken[ci.content()] {
			r.fail(argument, fault.ErrInput, "give it a <ci> with a name of its own")
			return f
		}
		f.arguments, taken[ci.content()] = append(f.arguments, ci.content()), true
	}
	if len(lambda.children) == len(f.arguments)+1 {
		f.body = lambda.children[len(f.arguments)]
	}
	return f
}

// call writes out a function for its arguments.
func (r *reader) call(head *element, args []*Expr) *Expr {
	id := head.content()
	f := r.functions[id]
	switch {
	case f == nil:
		return r.fail(head, fault.ErrInput, "the function %.60q is not defined; add its <functionDefinition>", id)
	case f.body == nil:
		return r.fail(f.source, fault.ErrInput, "it is used on line %d; give it a <lambda> with one formula", head.line)
	case len(args) != len(f.arguments):
		return r.fail(head, fault.ErrInput, "%s has %d arguments; give it %d", id, len(args), len(f.arguments))
	case f.open:
		return r.fail(f.source, fault.ErrInput, "it calls itself, which SBML does not allow; write it without recursion")
	}
	local := bindings{}
	for i, name := range f.arguments {
		local[name] = args[i]
	}
	f.open = true
	defer func() { f.open = false }()
	return r.value(f.body, local)
}
