package oos

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/member"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/text"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

// nameIndex has the places of some names, as they are spelt and in one letter case.
type nameIndex struct{ exact, folded map[string][]int }

func newNameIndex(names []string) nameIndex {
	index := nameIndex{make(map[string][]int, len(names)), make(map[string][]int, len(names))}
	for j, name := range names {
		folded := foldCase(strings.TrimSpace(name))
		index.exact[name], index.folded[folded] = append(index.exact[name], j), append(index.folded[folded], j)
	}
	return index
}

// foldCase goes through upper case because some letters have two lower cases.
func foldCase(name string) string { return strings.ToLower(strings.ToUpper(name)) }

func (n nameIndex) has(name string) bool { return n.exact[name] != nil }

// find returns the places of a name, or if it has none, those where it stands in another letter case.
// Failing both, a member such as y[3] is sought in its other spellings.
func (n nameIndex) find(name string) []int {
	for _, spellings := range [][]string{{name}, member.Spellings(name)} {
		var exact, folded []int
		for _, spelling := range spellings {
			exact, folded = append(exact, n.exact[spelling]...), append(folded, n.folded[foldCase(spelling)]...)
		}
		if exact != nil {
			return exact
		}
		if folded != nil {
			return folded
		}
	}
	return nil
}

// findColumn returns the place in the table of a column that is given by name or by number.
func (d *checker) findColumn(name string, at text.Pos) (int, error) {
	_, columns := d.table.Values.Dims()
	found := d.columnIndex.find(name)
	number, err := strconv.Atoi(name)
	switch {
	case len(found) == 1:
		return found[0], nil
	case len(found) > 1:
		return 0, at.Fault("columns %d and %d of the data are both named %q; give the number of one",
			found[0]+1, found[1]+1, name)
	case err == nil && number >= 1 && number <= columns:
		return number - 1, nil
	case len(d.table.Names) == 0:
		return 0, at.Fault("the data has no column %q, as its columns have no names; give a number from 1 to %d", name, columns)
	}
	return 0, at.Fault("the data has no column %q; %s",
		name, text.Suggest(name, d.table.Names, "name one of "+text.List(d.table.Names)))
}

// chooseColumns settles which columns are observed, and what each one measures.
func (d *checker) chooseColumns() error {
	if d.Observer != nil || len(d.Observe) == 0 {
		if err := d.observeAll(); err != nil {
			return err
		}
	}
	described := map[int]bool{}
	for _, o := range d.Observe {
		j, err := d.findColumn(o.Column, d.source.Observed(o.Column))
		if err != nil {
			return err
		}
		if described[j] {
			return d.source.Observed(o.Column).Fault("the column %q is observed twice; keep one of the two", o.Column)
		}
		described[j] = true
		if err := d.describe(j, o); err != nil {
			return err
		}
	}
	return nil
}

// describe takes in what an Observation says of column j of the table.
func (d *checker) describe(j int, o Observation) error {
	if d.Observer == nil {
		d.observedColumns, d.observations = append(d.observedColumns, j), append(d.observations, o)
		return nil
	}
	k, observed := slices.BinarySearch(d.observedColumns, j)
	switch {
	case !observed:
		return fault.Input("the column %q is an input, so the Observer has no output for it; leave it out of Observe", o.Column)
	case o.Value.given():
		return fault.Input("the column %q has both a Value and an output of the Observer; give only one", o.Column)
	}
	d.observations[k] = o
	return nil
}

// observeAll observes every column that is not an input or part of the dose records, by the Observer or else by the states' names.
func (d *checker) observeAll() error {
	_, columns := d.table.Values.Dims()
	var names []string
	isInput := make([]bool, columns)
	for _, j := range d.inputColumns {
		isInput[j] = true
	}
	doses, err := d.findRecords()
	if err != nil {
		return err
	}
	for j := range columns {
		if isInput[j] || doses.has(j) {
			continue
		}
		d.observedColumns = append(d.observedColumns, j)
		if len(d.table.Names) > 0 {
			names = append(names, d.table.Names[j])
		}
	}
	count := len(d.observedColumns)
	if count == 0 {
		return fault.Input("every column of the data is an input or describes doses; add one that is observed")
	}
	if d.Observer == nil {
		header := &series.Series{Times: []float64{0}, Names: names, Values: mat.NewDense(1, count, nil)}
		observer, err := model.ObserverFor(model.Func{N: len(d.states), F: d.Model.Field, Names: d.states}, header)
		if err != nil {
			return err
		}
		d.Observer = observer
	}
	if d.Observer.Outputs() != count {
		return fault.Input("the observer has %d outputs, but the data has %d columns that are not inputs; it needs one for each",
			d.Observer.Outputs(), count)
	}
	d.observations = make([]Observation, count)
	for k, name := range d.columnNames(names) {
		d.observations[k].Column = name
	}
	return nil
}

// columnNames returns a distinct name for each output of the Observer: that of its column, of its state, or its number.
func (d *checker) columnNames(given []string) []string {
	names := make([]string, len(d.observedColumns))
	copy(names, given)
	selected, _ := d.Observer.(model.Select)
	taken := map[string]bool{}
	for k, j := range d.observedColumns {
		if names[k] == "" && selected != nil {
			names[k] = d.states[selected[k]]
		}
		for names[k] == "" || taken[names[k]] {
			names[k] += "#" + strconv.Itoa(j+1)
		}
		taken[names[k]] = true
	}
	return names
}

var noiseFamilies = map[Noise]study.Noise{
	NoiseNormal: study.Normal, NoiseLogNormal: study.LogNormal, NoiseStudent: study.Student,
	NoisePoisson: study.Poisson, NoiseNegBinomial: study.NegBinomial, NoiseAR1: study.AR1,
	NoiseLaplace: study.Laplace, NoiseLogLaplace: study.LogLaplace,
}

func (d *checker) checkNoises() error {
	firstOf := map[string]study.Column{}
	for _, o := range d.observations {
		noise := cmp.Or(o.Noise, NoiseNormal)
		family, known := noiseFamilies[noise]
		switch {
		case !known:
			return fault.Input("the column %q has the noise %q; "+
				"give normal, lognormal, student, laplace, loglaplace, poisson, negbinomial or ar1",
				o.Column, noise)
		case noise == NoiseStudent && !(o.Freedom > 0 && valid.Finite(o.Freedom)):
			return fault.Input("the column %q has Student noise with Freedom %v; give a positive, finite number such as 4",
				o.Column, o.Freedom)
		case noise != NoiseStudent && o.Freedom != 0:
			return fault.Input("the column %q has a Freedom, but %s noise; set its Noise to NoiseStudent, or drop that",
				o.Column, noise)
		case o.SD.given() && (family.Counts() || family == study.AR1):
			return fault.Input("the column %q has %s noise, which takes no SD; leave that out", o.Column, noise)
		}
		column := study.Column{Name: o.Column, Noise: family, Freedom: o.Freedom, Given: o.SD.given(), Family: o.Family}
		if first, found := firstOf[o.Family]; !found {
			firstOf[o.Family] = column
		} else if o.Family != "" && (first.Noise != column.Noise || first.Given != column.Given) {
			return fault.Input("the columns %q and %q are of the family %q, but differ in their Noise or in having an SD; "+
				"make them alike, or part them", first.Name, o.Column, o.Family)
		}
		d.checked.Columns = append(d.checked.Columns, column)
	}
	return nil
}
