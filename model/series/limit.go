package series

import "strings"

// Relation says how a true value stands to the number that was recorded. Any but Equal makes that number a limit.
type Relation int8

// The relations, with the marks that a file puts before the number.
const (
	Equal   Relation = iota
	Below            // <
	AtMost           // <= or ≤
	Above            // >
	AtLeast          // >= or ≥
)

// limitMarks has the longer marks first.
var limitMarks = []struct {
	text     string
	relation Relation
}{
	{"<=", AtMost}, {"≤", AtMost}, {"≦", AtMost}, {"⩽", AtMost}, {"<", Below}, {"＜", Below},
	{">=", AtLeast}, {"≥", AtLeast}, {"≧", AtLeast}, {"⩾", AtLeast}, {">", Above}, {"＞", Above},
}

// cutLimit parts a cell such as <0.3 into its number and its relation, if limits are read. Other cells stay whole.
func (t *sheet) cutLimit(cell string) (number string, relation Relation) {
	if !t.readsLimits || cell == "" || cell[0] < '<' {
		return cell, Equal
	}
	for _, mark := range limitMarks {
		if rest, found := strings.CutPrefix(cell, mark.text); found && isNumber(strings.TrimSpace(rest)) && !t.missing.has(cell) {
			return strings.TrimSpace(rest), mark.relation
		}
	}
	return cell, Equal
}

func (t *sheet) isLimit(cell string) bool {
	_, relation := t.cutLimit(cell)
	return relation != Equal
}

// readCell reads a number, a missing value or a limit.
func (t *sheet) readCell(cell string, decimal byte) (v float64, relation Relation, ok bool) {
	if cell, relation = t.cutLimit(cell); relation == Equal {
		v, ok = t.missing.value(cell, decimal)
	} else {
		v, ok = parseNumber(cell, decimal)
	}
	return v, relation, ok
}

// relate sets the relation of an entry.
func (t *Table) relate(row, column int, relation Relation) {
	rows, columns := t.Values.Dims()
	if t.Relations == nil && relation != Equal {
		t.Relations = make([]Relation, rows*columns)
	}
	if t.Relations != nil {
		t.Relations[row*columns+column] = relation
	}
}
