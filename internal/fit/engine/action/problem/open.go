package problem

import "math"

// Unobserved lists the components that no observed value depends on, directly or through
// the equations. Their level is open, unless there is a background. It lists none
// unless the problem allows them, and the plans have patterns.
func Unobserved(p *Problem, plans *Plans) []int {
	if !p.AllowOpen || p.Background != nil || plans.productsOnly && plans.Field.HasProducts() {
		return nil
	}
	var waiting []int
	for column := range p.Outputs {
		if !p.hasValue(column) {
			continue
		}
		if plans.Sensor == nil {
			waiting = append(waiting, p.Select[column])
			continue
		}
		for _, at := range plans.Sensor.Pattern() {
			if at[0] == column {
				waiting = append(waiting, at[1])
			}
		}
	}
	inputs, reached := make([][]int, p.Dim), make([]bool, p.Dim)
	for _, at := range plans.Field.Pattern() {
		if at[1] < p.Dim {
			inputs[at[0]] = append(inputs[at[0]], at[1])
		}
	}
	for ; len(waiting) > 0; waiting = waiting[1:] {
		if i := waiting[0]; !reached[i] {
			reached[i], waiting = true, append(waiting, inputs[i]...)
		}
	}
	var open []int
	for i, seen := range reached {
		if !seen {
			open = append(open, i)
		}
	}
	return open
}

func (p *Problem) hasValue(column int) bool {
	for e := column; e < len(p.Values); e += p.Outputs {
		if !math.IsNaN(p.Values[e]) {
			return true
		}
	}
	return false
}
