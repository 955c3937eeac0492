package oos

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/study"
)

// item is a column that describes the rows of a table with doses. NONMEM calls these data items.
type item int

// Those from itemDur on are not NONMEM's, and a study may take them as plain inputs.
const (
	itemEvid item = iota
	itemMDV
	itemRate
	itemII
	itemAddl
	itemSS
	itemCmt
	itemDur
	itemTinf
	itemCens
	itemLimit
	items
)

var itemNames = [items]string{"evid", "mdv", "rate", "ii", "addl", "ss", "cmt", "dur", "tinf", "cens", "limit"}

// absent is the place of a column that the table does not have.
const absent = -1

// records reads the dose records of a table. See docs/doses.md.
type records struct {
	*checker
	// amounts has the place in the table of the column of each of the Doses, and places that of each item.
	amounts []int
	places  [items]int
}

// findRecords finds the columns of dose records. Without Doses there are none.
func (d *checker) findRecords() (*records, error) {
	r := &records{checker: d}
	for _, dose := range d.Doses {
		j, err := d.findColumn(dose.Column, d.dosePlace(dose))
		switch {
		case dose.Compartment < 0:
			return nil, fault.Input("the dose to %q has the Compartment %d; give a positive one, or none", dose.To, dose.Compartment)
		case err != nil && !d.dataless:
			return nil, err
		case err != nil:
			j = absent
		}
		r.amounts = append(r.amounts, j)
	}
	for it := range items {
		r.places[it] = absent
		found := d.columnIndex.folded[itemNames[it]]
		found = slices.DeleteFunc(slices.Clone(found), func(j int) bool { return len(d.Doses) == 0 || r.hasOtherUse(it, j) })
		if len(found) == 0 {
			continue
		}
		// A table for prediction may have a column twice, as an input too.
		if first, last := d.table.Names[found[0]], d.table.Names[found[len(found)-1]]; first != last {
			return nil, fault.Input("the table has both %q and %q, and with doses each means %s; rename one", first, last, itemNames[it])
		}
		r.places[it] = found[len(found)-1]
	}
	return r, nil
}

// hasOtherUse reports whether the study gives column j, which is named as an item, another meaning.
func (r *records) hasOtherUse(it item, j int) bool {
	isIt := func(name string) bool { return slices.Contains(r.columnIndex.find(name), j) }
	for k, input := range r.Inputs {
		if r.inputColumns[k] == j && (it >= itemDur || r.Labels[input.Name] != nil) {
			return true
		}
	}
	return slices.Contains(r.amounts, j) || slices.ContainsFunc(r.Observe, func(o Observation) bool { return isIt(o.Column) })
}

// has reports whether column j of the table is part of the records.
func (r *records) has(j int) bool {
	return slices.Contains(r.amounts, j) || slices.Contains(r.places[:], j)
}

// value returns an item of a row of the table. An empty cell counts as 0.
func (r *records) value(row int, it item) float64 {
	if r.places[it] == absent {
		return 0
	}
	return orZero(r.table.Values.At(row, r.places[it]))
}

func orZero(v float64) float64 {
	if math.IsNaN(v) {
		return 0
	}
	return v
}

// stated reports whether a row has a value for an item.
func (r *records) stated(row int, it item) bool {
	return r.places[it] != absent && !math.IsNaN(r.table.Values.At(row, r.places[it]))
}

// The values of evid.
const (
	evidMeasurement = 0
	evidDose        = 1
	evidOther       = 2
	evidReset       = 3
	evidResetDose   = 4
	evidRxode2Dose  = 101
)

// event returns the evid of a row. Where that is not stated, a row with an amount or a steady state is a dose.
func (r *records) event(row int) float64 {
	switch evid := r.value(row, itemEvid); {
	case evid == evidRxode2Dose, !r.stated(row, itemEvid) && (r.hasAmount(row) || r.value(row, itemSS) != 0):
		return evidDose
	default:
		return evid
	}
}

func (r *records) hasAmount(row int) bool {
	return slices.ContainsFunc(r.amounts, func(j int) bool { return orZero(r.table.Values.At(row, j)) != 0 })
}

func (r *records) resets(row int) bool {
	evid := r.value(row, itemEvid)
	return evid == evidReset || evid == evidResetDose
}

// rowFault is a fault in a row of the table. The message goes on from "the row at time 3".
func (r *records) rowFault(row int, format string, args ...any) error {
	var label string
	if len(r.table.Experiments) > 0 {
		label = r.table.Experiments[row]
	}
	return fault.Input("the row at time %v%s %s", r.table.Times[row], inExperiment(label), fmt.Sprintf(format, args...))
}

// read takes the doses of an experiment from its rows of the table.
func (r *records) read(e *study.Experiment, rows []int) error {
	if len(r.Doses) == 0 {
		return nil
	}
	for k, row := range rows {
		if err := r.checkEvent(row); err != nil {
			return err
		}
		doses, err := r.dosesOf(row)
		if err != nil {
			return err
		}
		if r.resets(row) && len(doses) == 0 {
			doses = []study.Dose{{Route: -1}}
		}
		for i, dose := range doses {
			dose.Row, dose.Reset = k, i == 0 && r.resets(row)
			e.Doses = append(e.Doses, dose)
		}
	}
	return nil
}

// checkEvent checks what kind of row it is.
func (r *records) checkEvent(row int) error {
	evid, mdv := r.event(row), r.value(row, itemMDV)
	gives := evid == evidDose || evid == evidResetDose
	switch {
	case !gives && evid != evidMeasurement && evid != evidOther && evid != evidReset:
		return r.rowFault(row, "has evid %v, which is not supported; "+
			"write 0 for a measurement, 1 for a dose, 2 for neither, 3 for a reset or 4 for a reset and a dose", evid)
	case mdv != 0 && mdv != 1:
		return r.rowFault(row, "has mdv %v, which is not supported; write 0 for a measurement, or 1 for none", mdv)
	case !gives && r.hasAmount(row):
		return r.rowFault(row, "has an amount, but evid %v is no dose; write evid 1, or leave the amount empty", evid)
	case !gives && evid != evidReset && r.value(row, itemCmt) < 0:
		return r.rowFault(row, "has cmt %v, but turning a compartment off is not supported; reset all with evid 3, "+
			"or write at TIME: STATE = 0 in the study", r.value(row, itemCmt))
	case !gives && !r.stated(row, itemEvid) && r.value(row, itemRate) != 0 && !slices.Contains(r.inputColumns, r.places[itemRate]):
		return r.rowFault(row, "has rate %v, but no amount; give the amount of the infusion, "+
			"or rename the column if it is not the rate of a dose", r.value(row, itemRate))
	case r.stated(row, itemLimit) && evid == evidMeasurement && mdv == 0:
		return r.rowFault(row, "has limit %v, but a second bound on a value is not supported; empty or rename that column",
			r.value(row, itemLimit))
	}
	return nil
}

// placeholders reports, for each observed column, whether what it has in the rows of doses only fills the cell.
// An evid or an mdv says so. Without those, it does for NONMEM's DV, and where all such values are 0.
func (r *records) placeholders() []bool {
	fills := slices.Repeat([]bool{true}, len(r.observedColumns))
	if len(r.Doses) == 0 {
		return fills
	}
	for row := range r.table.Times {
		if r.event(row) != evidDose {
			continue
		}
		for c, j := range r.observedColumns {
			isDV := strings.EqualFold(r.checked.Columns[c].Name, "dv")
			fills[c] = fills[c] && (isDV || orZero(r.table.Values.At(row, j)) == 0)
		}
	}
	return fills
}

// measures reports whether the value of a column in a row is a measurement, given the column's entry of placeholders.
func (r *records) measures(row int, placeholder bool) bool {
	switch {
	case len(r.Doses) == 0:
		return true
	case r.value(row, itemMDV) != 0:
		return false
	case r.stated(row, itemEvid):
		return r.event(row) == evidMeasurement
	}
	return r.event(row) == evidMeasurement || r.stated(row, itemMDV) || !placeholder
}
