package series

import (
	"maps"
	"slices"
	"strings"
	"unicode"
)

// attachLabels gives the sources that hold text their labels.
func (t *tableReader) attachLabels(sources []source, names []string) {
	if len(t.asked.Labels) == 0 {
		return
	}
	folded := map[string][]string{}
	for _, name := range slices.Sorted(maps.Keys(t.asked.Labels)) {
		// Of two names that are both asked for, S is not s.
		if !slices.Contains(names, name) {
			folded[fold(name)] = t.asked.Labels[name]
		}
	}
	for i, name := range names {
		if sources[i].labels = t.asked.Labels[name]; sources[i].labels == nil {
			sources[i].labels = folded[fold(name)]
		}
	}
}

// numberLabels fills column i of the table from a source that holds text. A label goes before a missing value, as "none" may be one.
func (t *tableReader) numberLabels(table *Table, i int, s source) error {
	cells, keys := t.labelsOf(s.column), t.labelsOf(t.key)
	if len(cells) != len(table.Times) {
		return faultAt(0, s.column+1, "", "%s holds text, so an empty row cannot be a step; write NA in such rows", t.title(s.column))
	}
	places, lookalikes := map[string]int{}, map[string]string{}
	for place, label := range slices.Backward(s.labels) {
		places[fold(label)], lookalikes[looseSpelling(label)] = place+1, label
	}
	var others []string
	occurs := false
	for k, cell := range cells {
		place, known := places[cell]
		if !known {
			place = places[fold(cell)]
		}
		if s.key != "" && keys[k] != s.key || place == 0 && t.missing.has(cell) {
			continue
		}
		if !known {
			if err := t.checkLetters(t.records[k].line, s.column, cell); err != nil {
				return err
			}
			if place == 0 && strings.ContainsFunc(cell, unicode.IsControl) {
				return faultAt(t.records[k].line, s.column+1, "", "the text %s holds a control character; remove it", show(cell))
			}
			if meant, found := lookalikes[looseSpelling(cell)]; found && place == 0 {
				return faultAt(t.records[k].line, s.column+1, "", "the text %s is nearly %s; spell them alike if they are one, "+
					"and otherwise rename one", show(cell), show(meant))
			}
			places[cell], others = place, append(others, cell)
		}
		table.Values.Set(k, i, float64(place))
		occurs = occurs || place > 0
	}
	if occurs || t.asked.Optional {
		return nil
	}
	has := strings.TrimSpace(listNames(others))
	if has == "" {
		has = "only empty cells"
	}
	return faultAt(0, 0, "", "no cell of %s is %s; the column has %s, so spell a text as it is there",
		show(table.Names[i]), strings.ReplaceAll(listNames(s.labels), `", "`, `" or "`), has)
}
