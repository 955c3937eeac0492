package petab

import (
	"io"
	"slices"
	"strings"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/oos"
)

var errOtherResult = fault.Input("the result is not that of this problem; give what oos.Assimilate returned for its Study")

func (p *Problem) checkResult(result *oos.Result) error {
	switch {
	case p == nil || p.source == nil:
		return fault.Input("the problem is missing; give one from petab.Read")
	case result == nil || result.Inference == nil || len(result.Inference.Experiments) != len(p.source.runs):
		return errOtherResult
	}
	return nil
}

// output returns the place of a sample's column among the outputs of a fit.
func (b *builder) output(outputs *series.Series, s sample) (int, error) {
	j := s.column.place - b.columns[0].place
	if j >= len(outputs.Names) || outputs.Names[j] != s.column.header {
		return 0, errOtherResult
	}
	return j, nil
}

// WriteParameters writes the problem's parameter table, with the estimates of a fit as the nominal values.
func (p *Problem) WriteParameters(w io.Writer, result *oos.Result) error {
	if err := p.checkResult(result); err != nil {
		return err
	}
	estimates := map[string]float64{}
	for _, param := range result.Params {
		estimates[param.Name] = param.Value
	}
	var rows []row
	var values []string
	for _, param := range p.source.parameters {
		value, found := estimates[p.source.estimates[param]]
		if !param.estimated {
			value = param.nominal
		} else if !found {
			return errOtherResult
		}
		rows, values = append(rows, param.row), append(values, formatNumber(value))
	}
	return writeRows(w, rows, "nominalValue", "nominalValue", values)
}

// WriteSimulations writes PEtab's simulation table: the measurement table, with the fitted value of each row's observable
// in a column simulation in place of the measurement.
func (p *Problem) WriteSimulations(w io.Writer, result *oos.Result) error {
	if err := p.checkResult(result); err != nil {
		return err
	}
	b, fits := p.source, result.Inference.Experiments
	simulated := map[*measurement]float64{}
	for k, r := range b.runs {
		outputs := fits[k].Outputs
		for _, s := range r.samples {
			i, found := slices.BinarySearch(outputs.Times, s.at)
			j, err := b.output(outputs, s)
			if !found || err != nil {
				return errOtherResult
			}
			simulated[s.measurement] = outputs.Values.At(i, j)
		}
	}
	var rows []row
	var values []string
	for _, m := range b.measurements {
		rows, values = append(rows, m.row), append(values, formatNumber(simulated[m]))
	}
	return writeRows(w, rows, "measurement", "simulation", values)
}

func quotedIfNeeded(cell string) string {
	if !strings.ContainsAny(cell, "\t\n\"") {
		return cell
	}
	return `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
}

// writeRows writes rows as one table with the columns of all.
// One column, which is added if need be, gets a new name and new values.
func writeRows(w io.Writer, rows []row, replaced, name string, values []string) error {
	if valid.Nil(w) {
		return fault.Input("the writer is missing; give one")
	}
	var columns []string
	listed, seen := map[string]bool{"": true, name: name != replaced}, map[*header]bool{}
	list := func(names ...string) {
		for _, column := range names {
			if !listed[column] {
				listed[column], columns = true, append(columns, column)
			}
		}
	}
	for _, r := range rows {
		if !seen[r.header] {
			seen[r.header] = true
			list(r.header.names...)
		}
	}
	list(replaced)
	place := slices.Index(columns, replaced)
	var out strings.Builder
	cells := slices.Clone(columns)
	cells[place] = name
	out.WriteString(strings.Join(cells, "\t") + "\n")
	for i, r := range rows {
		for k, column := range columns {
			cells[k] = quotedIfNeeded(r.get(column))
		}
		cells[place] = values[i]
		out.WriteString(strings.Join(cells, "\t") + "\n")
	}
	_, err := io.WriteString(w, out.String())
	return err
}
