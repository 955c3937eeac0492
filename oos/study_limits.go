package oos

import (
	"math"

	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/model/series"
)

// relationAt returns that of an entry of a table.
func relationAt(table *series.Table, row, column int) series.Relation {
	if table.Relations == nil || math.IsNaN(table.Values.At(row, column)) {
		return series.Equal
	}
	_, columns := table.Values.Dims()
	return table.Relations[row*columns+column]
}

// readLimits marks the censored values of an experiment, given its rows of the table.
func (r *records) readLimits(e *study.Experiment, rows []int) error {
	if r.table.Relations == nil && r.places[itemCens] == absent {
		return nil
	}
	for k, row := range rows {
		if err := r.checkUncensored(row); err != nil {
			return err
		}
		for c, j := range r.observedColumns {
			entry := k*len(r.observedColumns) + c
			if math.IsNaN(e.Values[entry]) {
				continue
			}
			relation, err := r.relationOf(row, j)
			if err != nil {
				return err
			}
			if relation == series.Equal {
				continue
			}
			if e.Sides == nil {
				e.Sides = make([]study.Side, len(e.Values))
			}
			e.Values[entry], e.Sides[entry] = limitOf(r.checked.Columns[c].Noise, e.Values[entry], relation)
		}
	}
	return nil
}

// checkUncensored requires the inputs and the dose records of a row to be plain numbers.
func (r *records) checkUncensored(row int) error {
	for k, j := range r.inputColumns {
		if relationAt(r.table, row, j) != series.Equal {
			return r.rowFault(row, "has only a limit for the input %q, but an input needs a value; write one, or leave the cell empty",
				r.Inputs[k].Name)
		}
	}
	for j := 0; len(r.Doses) > 0 && j < r.table.Values.RawMatrix().Cols; j++ {
		if relationAt(r.table, row, j) != series.Equal && r.has(j) {
			return r.rowFault(row, "has only a limit in a column of its dose record; write a value there")
		}
	}
	return nil
}

// relationOf returns that of a value. In the column cens, as nlmixr2 and Monolix have it, 1 means below and -1 above.
func (r *records) relationOf(row, j int) (series.Relation, error) {
	relation := relationAt(r.table, row, j)
	switch cens := r.value(row, itemCens); {
	case cens == 0:
		return relation, nil
	case cens != 1 && cens != -1:
		return 0, r.rowFault(row, "has cens %v, which is not supported; write 1 for below the value, -1 for above it, or 0", cens)
	case relation == series.Equal && r.valuesIn(row) > 1:
		return 0, r.rowFault(row, "has cens %v and several values; write the limits in their own cells, as <0.3", cens)
	case relation == series.Equal && cens == 1:
		return series.AtMost, nil
	case relation == series.Equal:
		return series.AtLeast, nil
	case (cens == 1) != (sideOf(relation) == study.Below):
		return 0, r.rowFault(row, "has cens %v, but its value is marked for the other side; correct one of the two", cens)
	}
	return relation, nil
}

func (r *records) valuesIn(row int) (count int) {
	for _, j := range r.observedColumns {
		if !math.IsNaN(r.table.Values.At(row, j)) {
			count++
		}
	}
	return count
}

func sideOf(relation series.Relation) study.Side {
	if relation == series.Below || relation == series.AtMost {
		return study.Below
	}
	return study.Above
}

// limitOf returns a limit that belongs to its side. For a count, <3 is at most 2.
func limitOf(noise study.Noise, limit float64, relation series.Relation) (float64, study.Side) {
	if noise.Counts() {
		switch relation {
		case series.Below:
			limit = math.Ceil(limit) - 1
		case series.AtMost:
			limit = math.Floor(limit)
		case series.Above:
			limit = math.Floor(limit) + 1
		default:
			limit = math.Ceil(limit)
		}
	}
	return limit, sideOf(relation)
}

// checkMeasured requires an unknown noise level to have a value that is not censored.
func (d *checker) checkMeasured() error {
	columns := d.checked.Columns
	measured, families := make([]bool, len(columns)), map[string]bool{}
	for _, e := range d.checked.Experiments {
		for k, v := range e.Values {
			if !math.IsNaN(v) && e.Side(k) == study.Measured {
				measured[k%len(columns)] = true
			}
		}
	}
	for c, column := range columns {
		families[column.Family] = families[column.Family] || measured[c] && column.Family != ""
	}
	for c, column := range columns {
		if !measured[c] && !families[column.Family] && !column.Given && column.Noise != study.Poisson {
			return d.source.Observed(column.Name).Fault("every value of the column %q is a limit, so nothing tells its noise; "+
				"state the level, as in ~ normal(0.1), or do not observe it", column.Name)
		}
	}
	return nil
}

// relationsOf returns those of all rows of a study's experiments, or nil if no value is censored.
func relationsOf(experiments []study.Experiment) (relations []series.Relation) {
	entries := 0
	for _, e := range experiments {
		entries += len(e.Values)
	}
	first := 0
	for _, e := range experiments {
		if e.Sides != nil && relations == nil {
			relations = make([]series.Relation, entries)
		}
		for k, side := range e.Sides {
			switch side {
			case study.Below:
				relations[first+k] = series.AtMost
			case study.Above:
				relations[first+k] = series.AtLeast
			}
		}
		first += len(e.Values)
	}
	return relations
}

// pickRelations returns those of some rows and columns of a table, or nil if it has none. An absent place has no limit.
func pickRelations(table *series.Table, rows, columns []int) (relations []series.Relation) {
	if table.Relations == nil {
		return nil
	}
	for _, row := range rows {
		for _, j := range columns {
			if relations = append(relations, series.Equal); row != absent && j != absent {
				relations[len(relations)-1] = relationAt(table, row, j)
			}
		}
	}
	return relations
}

func upTo(n int) []int {
	places := make([]int, n)
	for k := range places {
		places[k] = k
	}
	return places
}
