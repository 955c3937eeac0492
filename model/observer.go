package model

import (
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model/series"
)

// ObserverFunc is an observer given by a function.
type ObserverFunc struct {
	// N is the number of outputs.
	N int
	// H stores h(t, x) in dst, under the rules of [Model.Field].
	H func(dst []float64, t float64, x []float64)
	// Derivatives holds those that are known. The rest come from differences.
	Derivatives Derivatives
	// Concurrent is as in [Func].
	Concurrent bool
}

// Outputs returns N.
func (o ObserverFunc) Outputs() int { return o.N }

// Observe calls H.
func (o ObserverFunc) Observe(dst []float64, t float64, x []float64) { o.H(dst, t, x) }

// Differentiate returns Derivatives.
func (o ObserverFunc) Differentiate() Derivatives { return o.Derivatives }

// ConcurrentSafe returns Concurrent.
func (o ObserverFunc) ConcurrentSafe() bool { return o.Concurrent }

func (o ObserverFunc) validateFor(int) error {
	if o.H == nil {
		return fault.Input("the observer's H is nil; set it to the function from state to outputs")
	}
	return nil
}

// Select observes the components that it lists, counting from 0. A component
// that is measured twice is listed twice.
type Select []int

// Outputs returns the length of the list.
func (s Select) Outputs() int { return len(s) }

// Observe copies the listed components.
func (s Select) Observe(dst []float64, _ float64, x []float64) {
	for i, j := range s {
		dst[i] = x[j]
	}
}

// Differentiate returns the exact derivatives.
func (s Select) Differentiate() Derivatives {
	entries, ones := make([][2]int, len(s)), make([]float64, len(s))
	for i, j := range s {
		entries[i], ones[i] = [2]int{i, j}, 1
	}
	return constantJacobian(entries, ones)
}

// ConcurrentSafe returns true.
func (Select) ConcurrentSafe() bool { return true }

func (s Select) validateFor(dim int) error {
	for _, j := range s {
		if j < 0 || j >= dim {
			return fault.Input("the observer selects component %d, but the model's components are 0 to %d", j, dim-1)
		}
	}
	return nil
}

// LinearObserver is y = Cx.
type LinearObserver struct {
	// C has a row for each output and a column for each component. See [Linear]
	// for the types that are fast.
	C mat.Matrix
}

// Outputs returns the number of rows of C.
func (o LinearObserver) Outputs() int { return rowsOf(o.C) }

// Observe stores Cx in dst.
func (o LinearObserver) Observe(dst []float64, _ float64, x []float64) { multiply(dst, o.C, x) }

// Differentiate returns the exact derivatives, leaving out the zeros of C.
func (o LinearObserver) Differentiate() Derivatives { return constantJacobian(nonZeros(o.C)) }

// ConcurrentSafe returns true.
func (LinearObserver) ConcurrentSafe() bool { return true }

func (o LinearObserver) validateFor(dim int) error {
	if err := validateMatrix("the observer's C", o.C); err != nil {
		return err
	}
	if rows, columns := o.C.Dims(); columns != dim {
		return fault.Input("the observer's C is %d×%d; it needs a column for each of the model's %d components", rows, columns, dim)
	}
	return nil
}

// ObserverFor returns the [Select] that solvers use when they are given no
// observer. Columns that are named as m names its components, in any letter
// case, observe those. If no column is, as many columns as components observe
// them in order. Anything else is an error.
func ObserverFor(m Model, obs *series.Series) (Observer, error) {
	if err := validateModel(m); err != nil {
		return nil, err
	}
	if err := obs.Validate(); err != nil {
		return nil, err
	}
	const remedy = "name every column after a component, or give an observer such as model.Select"
	names := Names(m)
	index := newNameIndex(names)
	var selected Select
	var strangers []string
	for _, column := range obs.Names {
		switch matches := index.find(column); len(matches) {
		case 0:
			strangers = append(strangers, column)
		case 1:
			selected = append(selected, matches[0])
		default:
			return nil, fault.Input("column %q could be component %q or %q; match the letter case", column, names[matches[0]], names[matches[1]])
		}
	}
	_, columns := obs.Values.Dims()
	switch {
	case len(selected) == columns:
		return selected, nil
	case len(selected) > 0:
		return nil, fault.Input("some columns are named after the model's components (%s), but %q is not; %s",
			abridge(names), strangers[0], remedy)
	case columns != len(names):
		return nil, fault.Input("the data has %d columns and the model has %d components (%s); %s",
			columns, len(names), abridge(names), remedy)
	}
	for j := range columns {
		selected = append(selected, j)
	}
	return selected, nil
}

// nameIndex finds components by name.
type nameIndex struct {
	names  []string
	folded map[string][]int
}

func newNameIndex(names []string) nameIndex {
	index := nameIndex{names, make(map[string][]int, len(names))}
	for j, name := range names {
		index.folded[fold(name)] = append(index.folded[fold(name)], j)
	}
	return index
}

// find returns the component of exactly that name, or else those that differ
// from it only in letter case.
func (n nameIndex) find(name string) []int {
	matches := n.folded[fold(name)]
	if k := slices.IndexFunc(matches, func(j int) bool { return n.names[j] == name }); k >= 0 {
		return matches[k : k+1]
	}
	return matches
}

// fold goes through upper case because some letters have two lower cases.
func fold(name string) string { return strings.ToLower(strings.ToUpper(strings.TrimSpace(name))) }

// abridge lists names for a message.
func abridge(names []string) string {
	if len(names) > 8 {
		names = []string{names[0], names[1], names[2], "...", names[len(names)-1]}
	}
	return strings.Join(names, ", ")
}
