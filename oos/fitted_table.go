package oos

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/predict"
	"github.com/assim/assim/internal/fit/saved"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/text"
	"github.com/assim/assim/model/series"
)

// Names returns those of the states, the inputs and the observed columns, in the order that the methods use.
func (f *Fitted) Names() (states, inputs, columns []string) {
	if f.check() != nil {
		return nil, nil, nil
	}
	for _, input := range f.model.Study.Inputs {
		inputs = append(inputs, input.Name)
	}
	for _, column := range f.model.Study.Columns {
		columns = append(columns, column.Name)
	}
	return slices.Clone(f.stated.states), inputs, columns
}

// tableNames returns the names that the fitted table had for some of its columns, or else their numbers.
func (f *Fitted) tableNames(columns []int) (names []string) {
	for _, j := range columns {
		names = append(names, cmp.Or(f.model.Fit.Table.Names[j], strconv.Itoa(j+1)))
	}
	return names
}

// ReadTable reads a table for prediction as the study's was read. Its observed columns may be absent.
// Renamed may give, for a column of the study, the name that it has in this table.
func (f *Fitted) ReadTable(r io.Reader, renamed map[string]string) (*series.Table, error) {
	if err := f.check(); err != nil {
		return nil, err
	}
	if valid.Nil(r) {
		return nil, fault.Input("the reader is nil; give the table")
	}
	d, own := f.stated, map[string]string{}
	var settings series.TableSettings
	if d.equations != nil {
		settings = tableSettings(d.equations.Table)
	}
	settings.Optional, settings.Limits, settings.Labels = true, true, map[string][]string{}
	names := f.tableNames(slices.Concat(d.inputColumns, d.observedColumns))
	for j, input := range d.Inputs {
		settings.Labels[cmp.Or(renamed[names[j]], names[j])] = d.Labels[input.Name]
	}
	for _, dose := range d.Doses {
		names, settings.Extra = append(names, dose.Column), itemNames[:]
	}
	for _, name := range slices.Sorted(maps.Keys(renamed)) {
		if !slices.Contains(names, name) {
			return nil, fault.Input("the study has no column %q to rename; name one of %s", name, text.List(names))
		}
	}
	for _, name := range names {
		if there := cmp.Or(renamed[name], name); own[there] == "" {
			own[there], settings.Columns = name, append(settings.Columns, there)
		}
	}
	file, err := io.ReadAll(r)
	if err != nil {
		return nil, fault.Input("the table cannot be read: %w", err)
	}
	table, err := readRecords(file, settings, d.states)
	if err != nil && errors.As(inStudyTerms(err), new(timesError)) && d.timeless() {
		settings.Step = 1
		table, err = readRecords(file, settings, d.states)
	}
	if err != nil && len(d.inputColumns) == 0 && len(renamed) == 0 {
		table, err = readTimesAlone(file, settings, err)
	}
	if err != nil {
		return nil, inStudyTerms(err)
	}
	for _, name := range slices.Sorted(maps.Values(renamed)) {
		if !slices.Contains(table.Names, name) {
			return nil, fault.Input("the table has no column %q; correct the name that it is given", name)
		}
	}
	for j, name := range table.Names {
		table.Names[j] = cmp.Or(own[name], name)
		namedAsTime := name == "t" || strings.EqualFold(name, cmp.Or(settings.TimeColumn, "time"))
		isInput := slices.Contains(names[:len(d.inputColumns)], table.Names[j])
		if namedAsTime && !isInput && slices.Equal(mat.Col(nil, j, table.Values), table.Times) {
			table.Values.SetCol(j, gaps(len(table.Times))) // the times are no measurements
		}
	}
	return table, nil
}

func gaps(n int) []float64 { return slices.Repeat([]float64{math.NaN()}, n) }

// readTimesAlone reads a table that has none of the study's columns. If it has one, the fault of the first reading stands.
func readTimesAlone(file []byte, settings series.TableSettings, first error) (*series.Table, error) {
	names := settings.Columns
	settings.Key, settings.Value, settings.Extra = "", "", nil
	// The reader needs a column, and the time or the experiment may be one.
	for _, column := range []string{settings.TimeColumn, settings.Experiment, "t", "time", "1"} {
		settings.Columns = append(slices.Clone(names), column)
		if column == "" {
			continue
		}
		if table, err := series.ReadTable(bytes.NewReader(file), &settings); err == nil && len(table.Names) == 1 {
			table.Names = names[:1]
			table.Values.Apply(func(int, int, float64) float64 { return math.NaN() }, table.Values)
			return table, nil
		}
	}
	return nil, first
}

// arrange returns a table with the study's inputs and then its observed columns, of which those that are absent are empty.
// The columns of dose records that the table has come last.
func (f *Fitted) arrange(table *series.Table) (*series.Table, error) {
	if err := table.Validate(); err != nil {
		return nil, err
	}
	d, index := f.stated, newNameIndex(table.Names)
	columns := slices.Concat(d.inputColumns, d.observedColumns)
	arranged, header := *table, f.model.Fit.Table.Names
	arranged.Times, arranged.Names = slices.Clone(table.Times), f.tableNames(columns)
	recordNames, recordColumns := f.recordColumns(table, arranged.Names)
	arranged.Names = append(arranged.Names, recordNames...)
	arranged.Values = mat.NewDense(len(table.Times), len(arranged.Names), nil)
	for k, j := range recordColumns {
		arranged.Values.SetCol(len(columns)+k, mat.Col(nil, j, table.Values))
	}
	_, width := table.Values.Dims()
	spelt := newNameIndex(arranged.Names)
	origins := append(slices.Repeat([]int{absent}, len(columns)), recordColumns...)
	for j, name := range arranged.Names[:len(columns)] {
		// What one column spells exactly, another cannot mean in another letter case.
		found := slices.DeleteFunc(slices.Clone(index.find(name)), func(k int) bool {
			return table.Names[k] != name &&
				spelt.has(table.Names[k])
		})
		if len(table.Names) == 0 || header[columns[j]] == "" {
			if width != len(header) {
				return nil, fault.Input("the table has %d columns, and the fitted one had %d; name those of both",
					width, len(header))
			}
			found = columns[j : j+1]
		}
		switch {
		case len(found) > 1:
			return nil, fault.Input("columns %d and %d of the table are both named %q; rename one", found[0]+1, found[1]+1, name)
		case len(found) == 1:
			arranged.Values.SetCol(j, mat.Col(nil, found[0], table.Values))
			origins[j] = found[0]
		case j < len(d.inputColumns):
			return nil, fault.Input("the table has no column %q, which is an input of the study; add it, or give its name there",
				name)
		default:
			arranged.Values.SetCol(j, gaps(len(table.Times)))
		}
	}
	arranged.Relations = pickRelations(table, upTo(len(table.Times)), origins)
	return &arranged, nil
}

// recordColumns returns the names and the places of the columns of dose records in a table, but for some that are taken.
func (f *Fitted) recordColumns(table *series.Table, taken []string) (names []string, columns []int) {
	given := &checker{table: table, columnIndex: newNameIndex(table.Names)}
	add := func(name string, j int) {
		if !slices.Contains(taken, name) && !slices.Contains(names, name) {
			names, columns = append(names, name), append(columns, j)
		}
	}
	for _, dose := range f.stated.Doses {
		if j, err := given.findColumn(dose.Column, text.Pos{}); err == nil {
			add(dose.Column, j)
		}
	}
	takenIndex := newNameIndex(slices.Concat(taken, names))
	for j, name := range table.Names {
		isItem := slices.Contains(itemNames[:], foldCase(strings.TrimSpace(name)))
		if len(f.stated.Doses) > 0 && isItem && takenIndex.find(name) == nil {
			add(name, j)
		}
	}
	return names, columns
}

// withAmounts gives an arranged table an empty column for each dose that it lacks, as a run may go on without doses.
func (f *Fitted) withAmounts(table *series.Table) *series.Table {
	for _, dose := range f.stated.Doses {
		if !slices.Contains(table.Names, dose.Column) {
			table.Relations = pickRelations(table, upTo(len(table.Times)), append(upTo(len(table.Names)), absent))
			table.Names, table.Values = append(table.Names, dose.Column), table.Values.Grow(0, 1).(*mat.Dense)
			table.Values.SetCol(len(table.Names)-1, gaps(len(table.Times)))
		}
	}
	return table
}

// checkerOf returns the study's checker with an arranged table in place of the fitted one.
func (f *Fitted) checkerOf(table *series.Table) *checker {
	d := *f.stated
	d.table, d.dataless, d.inputColumns, d.observedColumns = table, false, nil, nil
	d.columnIndex = newNameIndex(table.Names)
	for j := range d.checked.Inputs {
		d.inputColumns = append(d.inputColumns, j)
	}
	for c := range d.checked.Columns {
		d.observedColumns = append(d.observedColumns, len(d.inputColumns)+c)
	}
	return &d
}

// experiments checks a table and returns its runs. Each that goes on from the fit begins with the last fitted row, emptied.
func (f *Fitted) experiments(table *series.Table, continued bool) ([]study.Experiment, error) {
	table, err := f.arrange(table)
	if err == nil && continued {
		table, err = f.afterFit(f.withAmounts(table))
	}
	if err != nil {
		return nil, err
	}
	d := f.checkerOf(table)
	for _, step := range []func() error{func() error { return d.split(false) }, d.checkResets, d.checkSuited, d.checkDrivers} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return d.checked.Experiments, nil
}

// dosesOfRow returns the doses in an arranged table of one row. It empties those of its values that are no measurements.
func (f *Fitted) dosesOfRow(table *series.Table) ([]study.Dose, error) {
	r, err := f.checkerOf(table).findRecords()
	if err != nil {
		return nil, err
	}
	var e study.Experiment
	if err := r.read(&e, []int{0}); err != nil {
		return nil, err
	}
	for c, placeholder := range r.placeholders() {
		if !r.measures(0, placeholder) {
			table.Values.Set(0, r.observedColumns[c], math.NaN())
		}
	}
	return e.Doses, nil
}

// sidesOfRow returns those of the values in an arranged table of one row, or nil. It moves a count's limit onto its side.
func (f *Fitted) sidesOfRow(table *series.Table) ([]study.Side, error) {
	r, err := f.checkerOf(table).findRecords()
	if err != nil {
		return nil, err
	}
	e := study.Experiment{Values: table.Values.RawRowView(0)[len(r.inputColumns):][:len(r.observedColumns)]}
	err = r.readLimits(&e, []int{0})
	return e.Sides, err
}

// last returns the fitted experiment from which rows with a label go on.
func (f *Fitted) last(label string) (*saved.Experiment, error) {
	if e := f.model.Last(label); e != nil {
		return e, nil
	}
	var labels []string
	for _, e := range f.model.Fit.Experiments {
		labels = append(labels, strconv.Quote(e.Label))
	}
	if len(labels) == 0 {
		return nil, fault.Input("nothing was fitted, so there is nothing to continue; begin a new run")
	}
	return nil, fault.Input("the fit has no experiment %q to continue; name one of %s, or begin a new run", label,
		text.List(labels))
}

// step is the study's time between rows that have none, or zero.
func (f *Fitted) step() float64 {
	if f.stated.equations == nil {
		return 0
	}
	return f.stated.equations.Table.Step
}

// afterFit puts a table on the fit's clock, and the last fitted row of each of its experiments before it.
func (f *Fitted) afterFit(table *series.Table) (*series.Table, error) {
	fitted, shift := f.model.Fit.Table, 0.0
	if table.TimeUnit != 0 {
		if table.Origin.IsZero() || fitted.Origin.IsZero() || table.TimeUnit != fitted.TimeUnit {
			return nil, fault.Input("the table's dates have no origin in common with the fit; " +
				"give the times as numbers since each experiment's start")
		}
		shift = float64(table.Origin.Sub(fitted.Origin)) / float64(fitted.TimeUnit)
	}
	joined := &series.Table{Names: table.Names, Origin: fitted.Origin, TimeUnit: fitted.TimeUnit}
	var values []float64
	var origins []int
	labels, rows := rowsByExperiment(table)
	for n, label := range labels {
		e, err := f.last(label)
		if err != nil {
			return nil, err
		}
		if f.step() > 0 && table.Times[rows[n][0]] == 0 {
			shift = e.Time + f.step()
		}
		// A shifted time may round to just before the last fitted one.
		const rounding = 1e-12
		if first := table.Times[rows[n][0]] + shift; first < e.Time-rounding*math.Abs(shift) {
			return nil, fault.Input("the row at time %v%s is before the end of the fit, at %v; drop it, or begin a new run",
				first, inExperiment(label), e.Time)
		}
		joined.Times, joined.Experiments = append(joined.Times, e.Time), append(joined.Experiments, label)
		values = append(append(values, e.Inputs...), gaps(len(table.Names)-len(e.Inputs))...)
		// The rows keep the table's order, which tells whether the time starts again at a reset.
		slices.Sort(rows[n])
		origins = append(append(origins, absent), rows[n]...)
		for _, k := range rows[n] {
			joined.Times, joined.Experiments = append(joined.Times,
				max(table.Times[k]+shift, e.Time)), append(joined.Experiments, label)
			values = append(values, table.Values.RawRowView(k)...)
		}
	}
	joined.Values = mat.NewDense(len(joined.Times), len(joined.Names), values)
	joined.Relations = pickRelations(table, origins, upTo(len(table.Names)))
	return joined, nil
}

// rowsOf returns those of one of the experiments, without the last fitted one.
func (f *Fitted) rowsOf(e *study.Experiment, continued bool) []predict.Row {
	if continued {
		return f.model.Rows(e)[1:]
	}
	return f.model.Rows(e)
}
