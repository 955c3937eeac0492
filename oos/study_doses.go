package oos

import (
	"cmp"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/text"
)

const (
	// rateOfModel and durationOfModel are NONMEM's codes in the column rate.
	rateOfModel, durationOfModel = -1, -2
	// namedCompartment, plus the place of a state counted from 1, stands for that state's name in the column cmt.
	namedCompartment = 1_000_000
	mostAdditional   = 1_000_000
)

// dosePlace returns where a dose stands in the text of the study, if it is from one.
func (d *checker) dosePlace(dose Dose) text.Pos {
	for k := 0; d.source != nil && k < len(d.source.Doses); k++ {
		if column := d.source.Doses[k].Column; column.Text == dose.Column {
			return column.At
		}
	}
	return text.Pos{}
}

// dosesOf returns the doses of a row: one for each statement that takes an amount of it.
func (r *records) dosesOf(row int) (doses []study.Dose, err error) {
	if evid := r.event(row); evid != evidDose && evid != evidResetDose {
		return nil, nil
	}
	columns, err := r.dosedColumns(row)
	if err != nil {
		return nil, err
	}
	for _, j := range columns {
		routes, err := r.routesOf(row, j)
		if err != nil {
			return nil, err
		}
		for _, route := range routes {
			dose, err := r.describeDose(row, route)
			if err != nil {
				return nil, err
			}
			if len(doses) > 0 && dose.Steady != 0 {
				return nil, r.rowFault(row, "has ss, but a steady state of a dose in several parts is not supported; "+
					"if the equations are linear, give each part a row and a cmt, with ss 1 in the first and ss 2 in the others")
			}
			doses = append(doses, dose)
		}
	}
	return doses, nil
}

// dosedColumns returns the columns of amounts that a row of dosing gives. An endless infusion has the amount 0.
func (r *records) dosedColumns(row int) ([]int, error) {
	all := slices.Compact(slices.Sorted(slices.Values(r.amounts)))
	filled := slices.DeleteFunc(slices.Clone(all), func(j int) bool { return math.IsNaN(r.table.Values.At(row, j)) })
	switch endless := r.value(row, itemSS) != 0; {
	case r.hasAmount(row):
		return slices.DeleteFunc(filled, func(j int) bool { return r.table.Values.At(row, j) == 0 }), nil
	case endless && len(all) == 1:
		return all, nil
	case endless && len(filled) == 1:
		return filled, nil
	case endless:
		return nil, r.rowFault(row, "has ss but no amount, so it is not clear where the infusion goes; "+
			"write 0 in its column of amounts, and leave the others empty")
	case len(filled) == 0:
		return nil, r.rowFault(row, "is a dose by its evid, but has no amount in %q; give one, or 0 for a placebo", r.Doses[0].Column)
	case r.value(row, itemRate) > 0:
		return nil, r.rowFault(row, "has rate %v, but the amount 0; give the amount of the infusion, "+
			"or ss 1 if it has run for ever", r.value(row, itemRate))
	}
	return nil, nil
}

// routesOf returns the places among the Doses of those that take the amount in column j of a row.
func (r *records) routesOf(row, j int) (routes []int, err error) {
	cmt := r.value(row, itemCmt)
	if cmt < 0 || cmt != math.Trunc(cmt) {
		return nil, r.rowFault(row, "is a dose with cmt %v, which is not supported; write the number of a compartment, from 1 up", cmt)
	}
	var first Dose
	for k, dose := range r.Doses {
		if r.amounts[k] != j {
			continue
		}
		if first.Column == "" {
			first = dose
		}
		// As in NONMEM, a dose without a cmt goes to the first compartment.
		takes := dose.Compartment == 0 || float64(dose.Compartment) == cmp.Or(cmt, 1)
		if cmt >= namedCompartment {
			takes = dose.To == r.compartmentName(cmt)
		}
		if takes {
			routes = append(routes, k)
		}
	}
	switch {
	case routes != nil:
		return routes, nil
	case cmt >= namedCompartment:
		return nil, r.rowFault(row, "is a dose whose cmt names no state that %q goes to; "+
			"spell it as the state, and write dose %s to STATE for each", first.Column, first.Column)
	case cmt == 0:
		return nil, r.rowFault(row, "is a dose without a cmt, but each dose of %q in the study asks for one; "+
			"give its number in the column cmt", first.Column)
	default:
		return nil, r.rowFault(row, "is a dose with cmt %v, which the study does not take; write dose %s to STATE cmt %v",
			cmt, first.Column, cmt)
	}
}

// compartmentName returns the state that a cmt from namedCompartment on stands for, or nothing.
func (r *records) compartmentName(cmt float64) string {
	if place := cmt - namedCompartment; place >= 1 && place <= float64(len(r.states)) {
		return r.states[int(place)-1]
	}
	return ""
}

// describeDose returns the dose that a row gives by one of the Doses.
func (r *records) describeDose(row, route int) (dose study.Dose, err error) {
	dose = study.Dose{Route: route, Amount: orZero(r.table.Values.At(row, r.amounts[route]))}
	if dose.Rate, err = r.rateOf(row, r.Doses[route], dose.Amount); err != nil {
		return dose, err
	}
	ii, addl, ss := r.value(row, itemII), r.value(row, itemAddl), r.value(row, itemSS)
	switch {
	case ss != 0 && ss != 1 && ss != 2 && ss != 3:
		return dose, r.rowFault(row, "has ss %v, which is not supported; write 1 for a steady state, 2 to add one, or 0", ss)
	case addl < 0 || addl != math.Trunc(addl) || addl > mostAdditional:
		return dose, r.rowFault(row, "has addl %v, which is not supported; write a whole number of further doses, from 0 to %d",
			addl, mostAdditional)
	case ii < 0 || !valid.Finite(ii*(addl+1)):
		return dose, r.rowFault(row, "has ii %v; give a positive time between doses", ii)
	case dose.Amount == 0 && dose.Rate != 0 && (ii != 0 || addl != 0):
		return dose, r.rowFault(row, "has ss and a rate but no amount, as an endless infusion does, and also ii or addl; "+
			"give the amount, or leave those empty")
	case dose.Amount == 0:
		ii, addl = 0, 0
	case ii == 0 && addl != 0:
		return dose, r.rowFault(row, "has addl %v, but no ii; give the time between the doses", addl)
	case ii == 0 && ss != 0:
		return dose, r.rowFault(row, "has ss %v and an amount, but no ii; give the time between the doses, "+
			"or the amount 0 and a rate for an endless infusion", ss)
	case addl == 0 && ss == 0:
		ii = 0
	}
	if ss == 3 {
		ss = 1 // it differs only in where NONMEM's search for the steady state begins
	}
	dose.Additional, dose.Interval, dose.Steady = int(addl), ii, int(ss)
	return dose, nil
}

// rateOf returns the rate of a row's infusion, or 0 if it has none of its own.
func (r *records) rateOf(row int, dose Dose, amount float64) (float64, error) {
	rate, lasting := r.value(row, itemRate), itemDur
	if r.value(row, itemDur) == 0 {
		lasting = itemTinf
	}
	duration, name := r.value(row, lasting), itemNames[lasting]
	switch {
	case duration != 0 && (rate != 0 || lasting == itemDur && r.value(row, itemTinf) != 0):
		return 0, r.rowFault(row, "has %s %v and also a rate or another duration; keep one of them", name, duration)
	case duration < 0 || duration > 0 && !(amount/duration > 0 && valid.Finite(amount/duration)):
		return 0, r.rowFault(row, "has %s %v and the amount %v; an infusion needs both to be positive", name, duration, amount)
	case duration > 0 && dose.Times.given():
		return 0, r.rowFault(row, "has %s %v, which is not supported beside a factor; write input %s, and end the dose in over %s",
			name, duration, name, name)
	case duration > 0:
		return amount / duration, nil
	case rate == rateOfModel && !dose.Rate.given():
		return 0, r.rowFault(row, "has rate -1, so the model must give its rate; write dose %s to %s rate RATE",
			dose.Column, dose.To)
	case rate == durationOfModel && !dose.Over.given():
		return 0, r.rowFault(row, "has rate -2, so the model must give its duration; write dose %s to %s over DURATION",
			dose.Column, dose.To)
	case rate == durationOfModel && amount != 0, rate == rateOfModel && amount > 0:
		return 0, nil
	case rate < 0 || (rate > 0 || dose.Rate.given()) && amount < 0:
		return 0, r.rowFault(row, "has rate %v and the amount %v, which is not supported; give a positive rate, "+
			"0 for a bolus, or -1 or -2 and an amount", rate, amount)
	}
	return rate, nil
}

// checkRoutes refuses a statement that would treat alike the doses which the table tells apart.
func (r *records) checkRoutes() error {
	type seen struct {
		compartment     float64
		bolus, modelled bool
	}
	routes := make([]seen, len(r.Doses))
	for row := 0; len(r.Doses) > 0 && row < len(r.table.Times); row++ {
		doses, err := r.dosesOf(row)
		if err != nil {
			return err
		}
		for _, given := range doses {
			dose, route, cmt := r.Doses[given.Route], &routes[given.Route], r.value(row, itemCmt)
			route.compartment = cmp.Or(route.compartment, cmt)
			if cmt != 0 && cmt != route.compartment {
				return r.rowFault(row, "is a dose with cmt %v, and an earlier one has cmt %v, but both would go to %q; "+
					"write dose %s to STATE cmt N for each", cmt, route.compartment, dose.To, dose.Column)
			}
			modelled := r.value(row, itemRate) < 0
			route.modelled, route.bolus = route.modelled || modelled, route.bolus || !modelled && given.Rate == 0 && given.Amount != 0
			if route.modelled && route.bolus {
				return r.rowFault(row, "mixes rate 0 and a negative rate among the doses to %q, "+
					"but one statement holds for both; "+
					"give the boluses another cmt, and a dose statement of their own", dose.To)
			}
		}
	}
	return nil
}
