package petab

import (
	"fmt"
	"math"
	"slices"

	"github.com/assim/assim/internal/sbml"
)

// input is a column of numbers in the study's table.
type input struct {
	name, header string
	// byRun has its value in each run. An input without it has the numbers of a placeholder, row by row.
	byRun []float64
	// place is its column in the table, once that is laid out.
	place int
}

func (b *builder) addInput(name string, byRun []float64) *input {
	in := &input{name: name, header: b.headers.fresh(name), byRun: byRun}
	b.inputs = append(b.inputs, in)
	return in
}

func (in *input) symbol() *sbml.Expr { return sbml.Verbatim(in.name) }

func isNumber(e *sbml.Expr) bool {
	return e.Op == sbml.OpNumber && !math.IsInf(e.Value, 0) && !math.IsNaN(e.Value)
}

// alike reports whether two formulas are written in the same way.
func alike(a, b *sbml.Expr) bool {
	if a.Op == sbml.OpNumber && b.Op == sbml.OpNumber {
		return a.Value == b.Value
	}
	return a == b || a.String() == b.String()
}

func allAlike(values []*sbml.Expr) bool {
	return !slices.ContainsFunc(values, func(e *sbml.Expr) bool { return !alike(e, values[0]) })
}

func allNumbers(values []*sbml.Expr) bool {
	return !slices.ContainsFunc(values, func(e *sbml.Expr) bool { return !isNumber(e) })
}

// byRun returns one formula that has each of some values in its run. Numbers become an input with the given name.
// Another input chooses among formulas, in a sum that stays flat however many they are.
func (b *builder) byRun(name string, values []*sbml.Expr) *sbml.Expr {
	if allAlike(values) {
		return values[0]
	}
	numbers, choices := make([]float64, len(values)), make([]float64, len(values))
	var alternatives []*sbml.Expr
	choiceOf := map[string]float64{}
	for r, value := range values {
		if isNumber(value) {
			numbers[r] = value.Value
			continue
		}
		key := value.String()
		if choiceOf[key] == 0 {
			alternatives = append(alternatives, value)
			choiceOf[key] = float64(len(alternatives))
		}
		choices[r] = choiceOf[key]
	}
	var terms []*sbml.Expr
	if slices.ContainsFunc(numbers, func(v float64) bool { return v != 0 }) {
		terms = append(terms, b.addInput(name, numbers).symbol())
	}
	if alternatives == nil {
		return terms[0]
	}
	selector := b.selector(choices).symbol()
	for k, value := range alternatives {
		chosen := sbml.Apply("==", selector, sbml.Number(float64(k+1)))
		terms = append(terms, sbml.Apply("*", chosen, value))
	}
	return sbml.Apply("+", terms...)
}

// selector returns the input that has some choices. Quantities that vary together share it.
func (b *builder) selector(choices []float64) *input {
	key := fmt.Sprint(choices)
	if b.selectors[key] == nil {
		b.selectors[key] = b.addInput(fmt.Sprint("choice.", len(b.selectors)+1), choices)
	}
	return b.selectors[key]
}

// eachRun returns a number of each run.
func (b *builder) eachRun(number func(*run) float64) []*sbml.Expr {
	values := make([]*sbml.Expr, len(b.runs))
	for k, r := range b.runs {
		values[k] = sbml.Number(number(r))
	}
	return values
}
