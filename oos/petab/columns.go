package petab

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/assim/assim/internal/sbml"
)

// column is an observed column of the study. An observable has one for each set of parameters in its placeholders.
type column struct {
	*observable
	header string
	// first is its first measurement, which has the parameters of all.
	first *measurement
	// varies tells, for each placeholder, whether the measurements differ in their number, and inputs then has it.
	varies []bool
	inputs []*input

	// largest is the size of its largest measurement.
	largest float64

	mean, level *sbml.Expr
	// place is its column in the table, once that is laid out.
	place int
}

// filling returns what a measurement has for all placeholders.
func (m *measurement) filling() []string { return slices.Concat(m.overrides[:]...) }

// planColumns gives each sample its column.
func (b *builder) planColumns() error {
	known, byObservable := map[string]*column{}, map[*observable][]*column{}
	for _, r := range b.runs {
		slices.SortStableFunc(r.samples, func(a, b sample) int { return cmp.Compare(a.at, b.at) })
		// A column has one mean at a time, so other numbers in the observable's placeholders need another.
		var copies map[string]int
		for k := range r.samples {
			s := &r.samples[k]
			if k == 0 || s.at != r.samples[k-1].at {
				copies = map[string]int{}
			}
			variant := s.variant()
			numbers := variant + "\t" + strings.Join(s.overrides[0], ";")
			if copies[numbers] == 0 {
				copies[variant]++
				copies[numbers] = copies[variant]
			}
			key := fmt.Sprint(variant, "\t", copies[numbers])
			if known[key] == nil {
				known[key] = &column{observable: s.observable, first: s.measurement, varies: make([]bool, len(s.filling()))}
				byObservable[s.observable] = append(byObservable[s.observable], known[key])
			}
			s.column = known[key]
			s.column.compare(s.measurement)
		}
	}
	for _, o := range b.observables {
		for k, c := range byObservable[o] {
			name := o.id
			if len(byObservable[o]) > 1 {
				name = fmt.Sprint(o.id, ".", k+1)
			}
			c.header, b.columns = b.headers.fresh(name), append(b.columns, c)
			if err := b.describe(c); err != nil {
				return err
			}
		}
	}
	return nil
}

// variant names the observable and the parameters in its placeholders.
func (m *measurement) variant() string {
	cells := m.filling()
	for k, cell := range cells {
		if _, isNumber := parseNumber(cell); isNumber {
			cells[k] = ""
		}
	}
	return m.observable.id + ";" + strings.Join(cells, ";")
}

func (c *column) compare(m *measurement) {
	first := c.first.filling()
	c.largest = max(c.largest, math.Abs(m.value))
	for k, cell := range m.filling() {
		c.varies[k] = c.varies[k] || cell != first[k]
	}
}

// describe sets the formulas of a column.
func (b *builder) describe(c *column) (err error) {
	placeholders, cells := slices.Concat(c.placeholders[:]...), c.first.filling()
	scope := observing{b, c.observable, map[string]*sbml.Expr{}, map[*observable]*sbml.Expr{}}
	c.inputs = make([]*input, len(cells))
	for k, cell := range cells {
		switch v, isNumber := parseNumber(cell); {
		case c.varies[k]:
			c.inputs[k] = b.addInput(fmt.Sprint(placeholders[k], ".column", len(b.columns)), nil)
			scope.filled[placeholders[k]] = c.inputs[k].symbol()
		case isNumber:
			scope.filled[placeholders[k]] = sbml.Number(v)
		default:
			if scope.filled[placeholders[k]], err = b.lookUp(cell, c.first.place); err != nil {
				return err
			}
		}
	}
	if c.mean, err = scope.valueOf(c.observable); err != nil {
		return err
	}
	if c.level, err = scope.resolve(c.noise, c.observable); err != nil {
		return err
	}
	if c.decimal {
		c.level = sbml.Apply("*", sbml.Apply("log", sbml.Number(10)), c.level)
	}
	if b.termCount += c.mean.Terms() + c.level.Terms(); b.termCount > maxCells {
		return c.limit("the formulas of all columns have more than %d terms; split the problem", maxCells)
	}
	return c.checkLevel()
}

// checkLevel finds the commonest cause of a level that is not positive, to name its row.
func (c *column) checkLevel() error {
	if c.level.Op == sbml.OpNumber && (c.level.Value <= 0 || math.IsInf(c.level.Value, 0)) {
		return c.first.fault("the noise of %q is %v; give a positive, finite level", c.id, c.level.Value)
	}
	return nil
}

// observing is the scope of the formulas of one column.
type observing struct {
	*builder
	own    *observable
	filled map[string]*sbml.Expr
	// values has the observables that were read. One that is being read has nil.
	values map[*observable]*sbml.Expr
}

func (s observing) valueOf(o *observable) (*sbml.Expr, error) {
	value, seen := s.values[o]
	switch {
	case value != nil:
		return value, nil
	case seen:
		return nil, o.fault("the observable %q is defined by itself; break the circle", o.id)
	}
	s.values[o] = nil
	value, err := s.resolve(o.value, o)
	s.values[o] = value
	return value, err
}

func (s observing) resolve(f formula, of *observable) (*sbml.Expr, error) {
	e, err := f.resolve(func(name string) (*sbml.Expr, error) {
		if value := s.filled[name]; value != nil {
			return value, nil
		}
		if o := s.observableOf[name]; o != nil && s.model.Quantity(s.modelID(name)) == nil {
			return s.valueOf(o)
		}
		if slices.Contains(slices.Concat(of.placeholders[:]...), name) {
			return nil, s.own.fault("%q uses %q, but lacks its placeholder %q; write that formula out", s.own.id, of.id, name)
		}
		return s.lookUp(name, of.place)
	})
	if err == nil && e.Terms() > maxTerms {
		return nil, of.limit("with the observables that it uses, %q has more than %d terms; give them rules in the model",
			of.id, maxTerms)
	}
	return e, err
}
