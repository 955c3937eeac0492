package oos

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

// trueOutputs returns the truth in the shape of the data.
func trueOutputs(truth, obs *series.Series, p *plan) (*mat.Dense, error) {
	if err := truth.Validate(); err != nil {
		return nil, fmt.Errorf("the Truth: %w", err)
	}
	slack := 1e-6 * obs.Step()
	if !slices.EqualFunc(truth.Times, obs.Times, func(a, b float64) bool { return math.Abs(a-b) <= slack }) {
		return nil, fault.Input("the Truth must have the %d times of the data", len(obs.Times))
	}
	columns, isState := truthColumns(truth, obs, p.model)
	if columns == nil {
		return nil, fault.Input("the Truth has %d columns, which match neither the components nor the columns of the data by name or by number", truth.Values.RawMatrix().Cols)
	}
	outputs, picked := mat.NewDense(len(obs.Times), obs.Values.RawMatrix().Cols, nil), make([]float64, len(columns))
	for k, t := range obs.Times {
		for i, column := range columns {
			picked[i] = truth.Values.At(k, column)
		}
		if isState {
			p.observe(outputs.RawRowView(k), t, picked)
		} else {
			outputs.SetRow(k, picked)
		}
		for i, v := range outputs.RawRowView(k) {
			if !valid.Finite(v) && !math.IsNaN(obs.Values.At(k, i)) {
				return nil, fault.Input("the Truth has no value for column %d at t = %g, where the data have one", i, t)
			}
		}
	}
	return outputs, nil
}

// truthColumns finds the state or else the outputs among the truth's columns.
func truthColumns(truth, obs *series.Series, m model.Model) (columns []int, isState bool) {
	byName := map[string]int{}
	for i, name := range truth.Names {
		byName[strings.ToLower(name)] = i
		columns = append(columns, i)
	}
	find := func(names []string) (found []int) {
		for _, name := range names {
			i, ok := byName[strings.ToLower(name)]
			if !ok || len(byName) < len(truth.Names) {
				return nil
			}
			found = append(found, i)
		}
		return found
	}
	if m != nil {
		if found := find(model.Names(m)); found != nil {
			return found, true
		}
	}
	if found := find(obs.Names); found != nil {
		return found, false
	}
	for len(columns) < truth.Values.RawMatrix().Cols {
		columns = append(columns, len(columns))
	}
	if isState = m != nil && m.Dim() == len(columns); isState || len(columns) == obs.Values.RawMatrix().Cols {
		return columns, isState
	}
	return nil, false
}
