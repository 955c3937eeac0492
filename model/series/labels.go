package series

import (
	"slices"
	"strings"
	"unicode/utf8"
)

// labelsOf returns the text of column j in each row, or nil for none.
func (t *sheet) labelsOf(j int) []string {
	if j == none {
		return nil
	}
	labels := t.cellsOf(j, len(t.records))
	for k, label := range labels {
		labels[k] = strings.TrimSpace(label)
	}
	return labels
}

// distinct returns copies of the different labels in the order in which they first
// appear, and the place of each label among them.
func distinct(labels []string) (different []string, places []int) {
	seen := map[string]int{}
	places = make([]int, len(labels))
	for k, label := range labels {
		place, found := seen[label]
		if !found {
			place, seen[label] = len(different), len(different)
			different = append(different, strings.Clone(label))
		}
		places[k] = place
	}
	return different, places
}

// readLabels returns the experiment of each row, or nil.
func (t *tableReader) readLabels() ([]string, error) {
	labels := t.labelsOf(t.experiment)
	different, places := distinct(labels)
	checked := 0
	for k, place := range places {
		labels[k] = different[place]
		if place < checked {
			continue
		}
		checked++
		line, column := t.records[k].line, t.experiment+1
		switch {
		case labels[k] == "":
			return nil, faultAt(line, column, "", "the row names no experiment; write its label in every row")
		case isSummary(labels[k]) && slices.Index(places[k+1:], place) < 0 && len(different) < len(labels):
			return nil, faultAt(line, column, "", "the row %s looks like a summary of the others; "+
				"put # before it, or give its experiment another label", show(labels[k]))
		}
		if err := t.checkLetters(line, t.experiment, labels[k]); err != nil {
			return nil, err
		}
	}
	return labels, nil
}

// isSummary reports whether a label is one that spreadsheets give to a row of totals.
func isSummary(label string) bool {
	return slices.Contains([]string{"total", "totals", "grand total", "sum", "mean", "average"}, looseSpelling(label))
}

// checkKeys refuses a garbled key, and one that is not read but looks like a slip
// for one that is, since its values would be lost without a word.
func (t *tableReader) checkKeys(sources []source) error {
	read, lookalikes := map[string]bool{}, map[string]string{}
	for _, s := range sources {
		read[s.key] = true
		// Single letters are symbols, and S is not s.
		if utf8.RuneCountInString(s.key) > 1 {
			lookalikes[looseSpelling(s.key)] = s.key
		}
	}
	checked := map[string]bool{"": true}
	for k, key := range t.labelsOf(t.key) {
		if checked[key] {
			continue
		}
		checked[key] = true
		line := t.records[k].line
		if read[key] {
			if err := t.checkLetters(line, t.key, key); err != nil {
				return err
			}
		} else if meant, found := lookalikes[looseSpelling(key)]; found {
			return faultAt(line, t.key+1, "", "the key %s is nearly %s; spell them alike if they are one quantity, "+
				"and otherwise rename one", show(key), show(meant))
		}
	}
	return nil
}

// looseSpelling gives one spelling to labels that differ only in letter case, the
// width of their letters, their spacing or a stop at the end.
func looseSpelling(label string) string {
	words := strings.Fields(fold(label))
	return strings.TrimRight(strings.Join(words, " "), ".,;: ")
}
