package suggest

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/assim/assim/internal/calculus/expr"
	"github.com/assim/assim/internal/fit/flow/steady"
	"github.com/assim/assim/internal/fit/posterior"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/text"
)

// Term is a coefficient times a formula, to add to the equation of a state.
type Term struct {
	State       int
	Coefficient float64
	// Shapes has the further unknowns of the formula, each with its value as the Guess.
	Shapes []study.Param

	// form is the formula in the text of a study, with X and Y for the variables, and the Shapes by their names.
	form string
	x, y variable
}

// The forms that are more than a power or a product.
const (
	drag       = "X*abs(X)"
	friction   = "sign(X)"
	saturation = "tanh(X/K)"
	uptake     = "X/(K+X)"
	forcing    = "sin(W*t+P)"
)

// variable is a state or an input, with its range and root mean square along the fit.
type variable struct {
	name            string
	kind            expr.Kind
	index           int
	low, high, size float64
}

// Formula returns the term without its coefficient, and with the given text for each of the Shapes.
func (t Term) Formula(shapes []string) string {
	pairs := []string{"X", t.x.name, "Y", t.y.name}
	for k, shape := range t.Shapes {
		pairs = append(pairs, shape.Name, shapes[k])
	}
	return strings.ReplaceAll(strings.NewReplacer(pairs...).Replace(t.form), "+-", "-")
}

// Numbers returns the Shapes as text. A frequency needs many digits, since the time multiplies its error.
func (t Term) Numbers() (numbers []string) {
	digits := 4
	if t.form == forcing {
		digits = 8
	}
	for _, shape := range t.Shapes {
		numbers = append(numbers, strconv.FormatFloat(shape.Guess, 'g', digits, 64))
	}
	return numbers
}

// extend returns a study with the terms added, each with a new parameter for its coefficient.
// If they are free, its Shapes follow that as parameters too.
func extend(s *study.Study, terms []Term, free bool) (*study.Study, error) {
	extended, scope := *s, text.NewScope(nil)
	extended.Params, extended.Reports = slices.Clone(s.Params), nil
	g, rates := scope.Graph, make([]expr.Node, len(s.States))
	declare := func(param study.Param) expr.Node {
		extended.Params = append(extended.Params, param)
		return g.Var(expr.Param, len(extended.Params)-1)
	}
	for _, t := range terms {
		scope.Define("C", declare(study.Param{Name: "C", Guess: t.Coefficient, Low: math.Inf(-1), High: math.Inf(1)}))
		for _, shape := range t.Shapes {
			if scope.Define(shape.Name, g.Const(shape.Guess)); free {
				scope.Define(shape.Name, declare(shape))
			}
		}
		for k, v := range []variable{t.x, t.y} {
			if v.name != "" {
				scope.Define("XY"[k:k+1], g.Var(v.kind, v.index))
			}
		}
		formula, err := text.ParseFormula("C*" + t.form)
		if err != nil {
			return nil, err
		}
		node, err := scope.Build(formula)
		if err != nil {
			return nil, err
		}
		rates[t.State] = g.Apply(expr.Add, rates[t.State], node)
	}
	added, err := study.Symbolic(g, rates, len(s.States))
	if err != nil {
		return nil, err
	}
	extended.Field = study.Join(s.Field, added)
	extended.First = steady.Starts(&extended)
	return &extended, nil
}

// equations returns the states whose equations may lack a term: those with model error, or all if none has any.
func equations(s *study.Study) (states []int) {
	allExact := !slices.ContainsFunc(s.States, func(state study.State) bool { return !state.Exact })
	for i, state := range s.States[:s.Visible()] {
		if allExact || !state.Exact {
			states = append(states, i)
		}
	}
	return states
}

// library returns the terms to screen, the simpler first.
func library(s *study.Study, p *posterior.Posterior) (terms []Term) {
	// Beyond fewVariables, an equation gets only linear terms in what it does not read already.
	// Beyond fewFactors, products of three are left out, and beyond manyFactors those of two others than its own state.
	const fewVariables, fewFactors, manyFactors = 6, 4, 8
	all := variables(p)
	for _, i := range equations(s) {
		add := func(form string, x, y variable, shapes ...study.Param) {
			terms = append(terms, Term{State: i, form: form, x: x, y: y, Shapes: shapes})
		}
		add("1", variable{}, variable{})
		var factors []variable
		own := func(v variable) bool { return v.kind == expr.State && v.index == i }
		for _, x := range all {
			add("X", x, variable{})
			if len(all) <= fewVariables || own(x) || reads(s, i, x) {
				factors = append(factors, x)
			}
		}
		for a, x := range factors {
			add("X^2", x, variable{})
			add("X^3", x, variable{})
			for b, y := range factors {
				if a < b && (len(factors) <= manyFactors || own(x) || own(y)) {
					add("X*Y", x, y)
				}
				if a != b && len(factors) <= fewFactors {
					add("X^2*Y", x, y)
				}
			}
			// A variable that only grazes zero has one sign.
			signed := min(-x.low, x.high) > x.size/4
			if signed {
				add(drag, x, variable{})
				add(friction, x, variable{})
			}
			for _, share := range []float64{0.25, 1} {
				half := study.Param{Name: "K", Guess: share * x.size, Low: x.size / 30, High: 30 * x.size}
				if x.low > -half.Low {
					add(uptake, x, variable{}, half)
				} else {
					add(saturation, x, variable{}, half)
				}
			}
		}
	}
	return terms
}

func reads(s *study.Study, state int, v variable) bool {
	if v.kind == expr.Input {
		return s.Field.ReadsInput(v.index)
	}
	return slices.Contains(s.Field.Pattern(), [2]int{state, v.index})
}

// variables returns the states and the inputs that vary.
func variables(p *posterior.Posterior) (all []variable) {
	add := func(v variable, experiments [][]float64, width int) {
		count := 0.0
		v.low, v.high = math.Inf(1), math.Inf(-1)
		for _, rows := range experiments {
			for k := v.index; k < len(rows); k += width {
				v.low, v.high, v.size, count = min(v.low, rows[k]), max(v.high, rows[k]), math.Hypot(v.size, rows[k]), count+1
			}
		}
		if v.size /= math.Sqrt(count); v.low < v.high {
			all = append(all, v)
		}
	}
	for i, state := range p.Study.States[:p.Study.Visible()] {
		add(variable{name: state.Name, kind: expr.State, index: i}, p.Mode.States, len(p.Study.States))
	}
	var inputs [][]float64
	for _, e := range p.Study.Experiments {
		inputs = append(inputs, e.Inputs)
	}
	for k, input := range p.Study.Inputs {
		add(variable{name: input.Name, kind: expr.Input, index: k}, inputs, len(p.Study.Inputs))
	}
	return all
}
