// Package member spells the names of the members of a family, such as u[3] and u[3,4].
package member

import (
	"strconv"
	"strings"
)

// Name returns the name of the member with one or more indices.
func Name(family string, indices []int) string {
	name, before := append(make([]byte, 0, 32), family...), byte('[')
	for _, index := range indices {
		name, before = strconv.AppendInt(append(name, before), int64(index), 10), ','
	}
	return string(append(name, ']'))
}

// Split undoes Name. Any other name is returned whole, with no indices.
func Split(name string) (family string, indices []int) {
	family, rest, _ := strings.Cut(name, "[")
	list, closed := strings.CutSuffix(rest, "]")
	if !closed || family == "" {
		return name, nil
	}
	for part := range strings.SplitSeq(list, ",") {
		index, err := strconv.Atoi(part)
		if err != nil {
			return name, nil
		}
		indices = append(indices, index)
	}
	return family, indices
}

// Spellings returns the other names that a table may give to a member: y3 and y_3 for
// y[3], and y3_4, y_3_4 and y[3, 4] for y[3,4]. Any other name has none.
func Spellings(name string) []string {
	family, indices := Split(name)
	if indices == nil {
		return nil
	}
	joined := strings.ReplaceAll(name[len(family)+1:len(name)-1], ",", "_")
	spellings := []string{family + joined, family + "_" + joined}
	if len(indices) > 1 {
		spellings = append(spellings, strings.ReplaceAll(name, ",", ", "))
	}
	return spellings
}
