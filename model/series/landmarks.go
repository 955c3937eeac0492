package series

import (
	"slices"

	"github.com/assim/assim/internal/base/member"
)

// landmarks are the names that a table's header is known to hold. They show the
// separator and the header line whatever the other columns contain.
type landmarks struct {
	// The header has all that are required, and at least one of either list.
	required, possible []string
	// experiment and key name the columns of labels, and keys lists the quantities that are asked for in the long form.
	experiment, key string
	keys            []string
}

func (s *TableSettings) landmarks() *landmarks {
	l := &landmarks{required: []string{s.TimeColumn, s.Experiment, s.Key, s.Value}, experiment: s.Experiment, key: s.Key}
	if s.Key != "" {
		l.keys = s.Columns
	}
	if s.Optional || s.Key != "" {
		l.possible = s.Columns
	} else {
		l.required = append(l.required, s.Columns...)
	}
	l.required = slices.DeleteFunc(l.required, func(name string) bool { return isBlank(name) || isDigits(name) })
	return l
}

func (l *landmarks) areIn(cells []string) bool {
	names := map[string]bool{}
	for _, cell := range cells {
		names[fold(decodeName(cell))] = true
	}
	isSpelt := func(name string) bool { return names[fold(name)] }
	has := func(name string) bool { return isSpelt(name) || slices.ContainsFunc(member.Spellings(name), isSpelt) }
	return all(l.required, has) && (len(l.required) > 0 || slices.ContainsFunc(l.possible, has))
}

// findNamedHeader sets the separator and the header from the first line that holds
// the landmarks, and reports whether there is one.
func (t *sheet) findNamedHeader(l *landmarks) bool {
	if l == nil || t.settings.HeaderLine < 0 {
		return false
	}
	// Titles are few, and a longer search would only slow the message for a misspelt name.
	const mostTitles = 100
	candidates, chosen := []rune(separators), t.separator
	if !t.detected && chosen != oneColumn {
		candidates = []rune{chosen}
	}
	for _, t.separator = range candidates {
		for i, r := range t.records[:min(len(t.records), mostTitles)] {
			if t.settings.HeaderLine > 0 && r.line != t.settings.HeaderLine {
				break
			}
			cells := t.split(r)
			if filled(cells) > 1 && !slices.ContainsFunc(cells, isDatum) && l.areIn(cells) && t.startUnder(i) {
				return true
			}
		}
	}
	t.separator = chosen
	return false
}

// isDatum reports whether a cell is a number, a date or a time.
func isDatum(cell string) bool { return isValue(cell) || isTime(cell) }

// startUnder makes record i the header if it fits the rows below it.
func (t *sheet) startUnder(i int) bool {
	whole := t.records
	header, below := whole[i], whole[i+1:]
	first := slices.IndexFunc(below, func(r record) bool { return slices.ContainsFunc(t.split(r), isDatum) })
	if first < 0 {
		return false
	}
	t.records = below[first:]
	between := below[:first]
	names, row := t.split(header), t.split(below[first])
	endsEarly := t.separator != ' ' && len(row) > 1 && len(row) < len(names)
	rival := slices.ContainsFunc(between, func(r record) bool { return t.namesTime(r) && !t.namesTime(header) })
	if rival || !t.fits(header) && !endsEarly {
		t.records = whole
		return false
	}
	t.setHeader(header)
	if t.settings.Step != 0 {
		// Without times, a row of gaps is a step too.
		steps := slices.DeleteFunc(slices.Clone(between), func(r record) bool {
			return filled(t.split(r)) == 0 || t.isUnits(r, header) && !all(t.split(r), t.missing.has)
		})
		t.records = append(steps, t.records...)
	}
	return true
}
