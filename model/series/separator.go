package series

import (
	"slices"
	"strings"
	"unicode/utf8"
)

const (
	// separators are tried in this order: the earlier are less likely inside a cell.
	separators = "\t;|, "
	// oneColumn is a separator that no text holds.
	oneColumn rune = 0
	digits         = "0123456789"
)

// tail returns the last few records with a digit in them. Titles and headers come
// first, so these show what a row of data looks like.
func tail(records []record) []record {
	const enough = 48
	var last []record
	for _, r := range slices.Backward(records) {
		if strings.ContainsAny(r.text, digits) {
			if last = append(last, r); len(last) == enough {
				break
			}
		}
	}
	return last[:(len(last)+1)/2]
}

// chooseSeparator takes the one that is set, or declared by Excel's "sep=" line,
// or else the one that cuts the most rows cleanly.
func (t *sheet) chooseSeparator() {
	t.separator = t.settings.Separator
	declared, found := strings.CutPrefix(strings.Trim(t.records[0].text, `"`), "sep=")
	if found && utf8.RuneCountInString(declared) == 1 {
		if t.records = t.records[1:]; t.separator == 0 {
			t.separator, _ = utf8.DecodeRuneInString(declared)
		}
	}
	if t.separator != 0 {
		return
	}
	candidates := append([]rune(separators), oneColumn)
	if t.settings.Decimal == ',' {
		candidates = []rune{'\t', ';', '|', ' ', oneColumn, ','}
	}
	sample, best := tail(t.records), 0
	for _, candidate := range candidates {
		score := 0
		for _, r := range sample {
			if t.cells = split(t.cells, r.text, candidate); len(t.cells) > 1 || candidate == oneColumn {
				score += rateCut(t.cells)
			}
		}
		if score > best {
			t.separator, t.detected, best = candidate, true, score
		}
	}
}

// rateCut gives a row 0 points if it has no number or date, 1 if it also has
// cells that look wrongly cut, and otherwise 2.
func rateCut(cells []string) int {
	const enough = 64
	cells = cells[:min(len(cells), enough)]
	if !slices.ContainsFunc(cells, isValue) {
		return 0
	}
	for _, cell := range cells {
		if isDatum(cell) || countsDays(cell) || !strings.ContainsAny(cell, digits) {
			continue
		}
		if !isWord(cell) || strings.ContainsAny(cell, "\t;|,\"") {
			return 1
		}
	}
	return 2
}

// checkCommas refuses two columns of whole numbers that may well be one column
// with decimal commas: those without a header, under a single word or with no
// time column.
func (t *sheet) checkCommas(titled bool) error {
	if !t.detected || t.separator != ',' || !titled && t.settings.Step == 0 {
		return nil
	}
	for _, r := range t.records {
		whole, fraction, _ := strings.Cut(strings.TrimLeft(strings.TrimSpace(r.text), "+-"), ",")
		if !isDigits(whole) || fraction != "" && !isDigits(fraction) {
			return nil
		}
	}
	first := t.records[0]
	return faultAt(first.line, 1, "Separator", "%s may be two cells, or one number with a decimal comma; give ',' as the separator for two, or ';' for one", show(first.text))
}
