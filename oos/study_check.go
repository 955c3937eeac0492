package oos

import (
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/expr"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/text"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

// checker checks a Study step by step, and builds the form that the fit reads.
type checker struct {
	Study
	checked study.Study

	table *series.Table
	// inputColumns and observedColumns hold places in the table.
	inputColumns, observedColumns []int
	// observations has an entry for each of observedColumns.
	observations []Observation

	states                  []string
	stateIndex, columnIndex nameIndex
	// starts and diffusions have the formula of each state, where it has one.
	starts, diffusions []Formula
	// modelParams has the value of each parameter of the model.
	modelParams map[string]float64
	// equations is nil unless the model is from model.Parse.
	equations *text.Study
	scope     *text.Scope
	// diffusionNodes has the expressions among the outputs of Diffusion.
	diffusionNodes []expr.Node
	// atCentres makes the name of each random effect stand for its centre.
	atCentres bool
	// opaque says that some formula is Go code, which may use any estimate.
	opaque bool
	// readsTime says that some expression uses t.
	readsTime bool
}

// compile checks everything in s that can be checked without a fit. The result shares no data with s.
func (s Study) compile() (*study.Study, error) {
	d, err := s.check()
	if err != nil {
		return nil, err
	}
	checked := d.checked
	return &checked, nil
}

func (s Study) check() (*checker, error) {
	d := &checker{Study: s}
	steps := []func() error{
		d.checkData, d.checkModel, d.checkParams, d.checkInputs, d.checkFamilies, d.checkStates,
		d.chooseColumns, d.checkNoises, d.addHiddenStates, d.splitRows, d.checkValues, d.checkSpans, d.openScope,
		d.buildDiffusion, d.buildField, d.buildMeans, d.buildSpreads, d.buildFirst, d.buildJumps, d.buildRoutes, d.buildDelays,
		d.checkResets,
		d.buildPopulation, d.checkUse, d.checkGiven, d.checkFirstStates, d.buildSteady, d.checkDrivers, d.buildReports,
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return d, nil
}

func (d *checker) checkData() error {
	switch {
	case d.Data == nil && d.Table == nil:
		return fault.Input("the study has no data; set Data or Table")
	case d.Data != nil && d.Table != nil:
		return fault.Input("the study has both Data and Table; set one of them to nil")
	case d.Table != nil:
		d.table = d.Table
		return d.table.Validate()
	}
	data := d.Data
	d.table = &series.Table{Times: data.Times, Names: data.Names, Values: data.Values}
	d.table.Origin, d.table.TimeUnit = data.Origin, data.TimeUnit
	return data.Validate()
}

func (d *checker) checkModel() error {
	if valid.Nil(d.Model) {
		return model.Validate(nil, nil)
	}
	if parsed, ok := d.Model.(textual); ok {
		d.equations = parsed.Source()
		d.adoptJumps()
	} else if err := model.Validate(d.Model, nil); err != nil {
		return err
	}
	d.states = model.Names(d.Model)
	d.stateIndex, d.columnIndex = newNameIndex(d.states), newNameIndex(d.table.Names)
	d.modelParams = map[string]float64{}
	if parametric, ok := d.Model.(model.Parametric); ok {
		for _, p := range parametric.Params() {
			d.modelParams[p.Name] = p.Value
		}
	}
	if d.Observer == nil {
		return nil
	}
	// A stand-in of the model's size, as a model from text is not valid while its inputs have no values.
	return model.Validate(model.Func{N: len(d.states), F: d.Model.Field}, d.Observer)
}

// checkName checks the name of an estimate or an input.
func (d *checker) checkName(kind, name string, taken map[string]bool) error {
	_, inModel := d.modelParams[name]
	switch {
	case name == "":
		return fault.Input("an %s of the study has no Name; give it one", kind)
	case taken[name]:
		return fault.Input("%q is listed twice among the estimates and inputs; list it once", name)
	case inModel:
	case name == "t":
		return fault.Input("the %s t is named as the time; rename it", kind)
	case d.stateIndex.has(name):
		return fault.Input("the %s %q is named as a state; rename it. To estimate a start, use a new name in Initial",
			kind, name)
	case d.equations != nil && d.equations.Shorthands[name] != nil:
		return fault.Input("the %s %q is a shorthand in the model's text, or is used in an index; "+
			"make it a plain constant there, or rename it", kind, name)
	}
	taken[name] = true
	return nil
}

func (d *checker) checkInputs() error {
	taken := map[string]bool{}
	for _, u := range d.Estimate {
		taken[u.Name] = true
	}
	for _, input := range d.Inputs {
		if err := d.checkName("input", input.Name, taken); err != nil {
			return err
		}
		if input.Held && input.Smooth {
			return fault.Input("the input %q is both Held and Smooth; set Held if it moves in steps, or else Smooth", input.Name)
		}
		if input.Smooth && d.Labels[input.Name] != nil {
			return d.source.Declared(input.Name).Fault("the input %q is a column of text, so it cannot be smooth; drop that", input.Name)
		}
		if input.Column == "" {
			input.Column = input.Name
		}
		j, err := d.findColumn(input.Column, d.source.Declared(input.Name))
		if err != nil {
			return err
		}
		held := input.Held || d.Labels[input.Name] != nil // no text lies between two others
		d.inputColumns = append(d.inputColumns, j)
		d.checked.Inputs = append(d.checked.Inputs, study.Input{Name: input.Name, Held: held, Smooth: input.Smooth})
	}
	return nil
}

func setOf(names []string) map[string]bool {
	set := make(map[string]bool, len(names))
	for _, name := range names {
		set[name] = true
	}
	return set
}
