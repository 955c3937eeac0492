package sbml

// Operate applies an operator by its name in MathML. It reports whether there is one that takes so many arguments.
func Operate(name string, args ...*Expr) (*Expr, bool) {
	op, known := operators[name]
	if !known || len(args) < op.least || len(args) > op.most {
		return nil, false
	}
	return op.build(args), true
}

// Terms counts the numbers, names and operations of e as it is written out.
func (e *Expr) Terms() int { return e.size + 1 }
