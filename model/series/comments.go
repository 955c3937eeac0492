package series

import (
	"cmp"
	"slices"
	"strings"
	"unicode"
)

// commentMarks begin a comment, and also labels such as #1 and %RH.
var commentMarks = []string{"#", "%", "//"}

// cutMark returns a cell without the mark of a comment at its start, if it has one.
func cutMark(cell string) (rest string, marked bool) {
	for _, mark := range commentMarks {
		if rest, marked = strings.CutPrefix(cell, mark); marked {
			return rest, true
		}
	}
	return cell, false
}

// mayBeLabel reports whether a cell begins with one mark of a comment, and goes on without a space.
func mayBeLabel(cell string) bool {
	rest, marked := cutMark(cell)
	_, again := cutMark(rest)
	return marked && !again && rest != "" && !unicode.IsSpace(rune(rest[0]))
}

// stem returns a label without its digits, which mouse1 and mouse2 share, and so do 1 and 2.
func stem(label string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsDigit(r) {
			return -1
		}
		return r
	}, label)
}

// restoreRows moves to the records those comments that are rows whose label begins like a comment.
// It returns the comments that are left. The landmarks may be nil.
func (t *sheet) restoreRows(comments []record, known *landmarks) ([]record, error) {
	if known == nil {
		known = &landmarks{}
	}
	asked := map[string]bool{}
	for _, key := range known.keys {
		asked[fold(key)] = true
	}
	doubtful := slices.DeleteFunc(slices.Clone(comments), func(r record) bool {
		return len(asked) == 0 && !mayBeLabel(strings.TrimSpace(r.text))
	})
	if len(doubtful) == 0 {
		return comments, nil
	}
	trial := sheet{settings: t.settings, records: inOrder(t.records, doubtful)}
	trial.chooseSeparator()
	first := newFirstColumn(t.records, trial.separator, known)

	isLabel := map[string]bool{}
	for _, r := range doubtful {
		cells := trial.split(r)
		label := cells[0]
		if isLabel[label] || r.line < first.headerLine || !first.fits(cells, t.missing) {
			continue
		}
		rest, _ := cutMark(label)
		switch {
		case first.holdsKeys && len(asked) > 0:
			isLabel[label] = asked[fold(label)]
		case !mayBeLabel(label) || first.couldHold(rest):
		case label[0] != '#' || !isWord(rest) || first.row == nil || first.holdsLabels && stem(rest) != rest:
			isLabel[label] = true
		case first.holdsLabels:
			return nil, faultAt(r.line, 1, "", "%s may be a label, or begin a comment; "+
				"put a label in double quotes, and a space after the # of a comment", show(label))
		}
	}
	var rows, left []record
	for _, r := range comments {
		if r.line > first.headerLine && isLabel[trial.split(r)[0]] {
			rows = append(rows, r)
		} else {
			left = append(left, r)
		}
	}
	t.records = inOrder(t.records, rows)
	return left, nil
}

// inOrder returns the records of both lists by their lines.
func inOrder(a, b []record) []record {
	both := slices.Concat(a, b)
	slices.SortFunc(both, func(a, b record) int { return cmp.Compare(a.line, b.line) })
	return both
}

// firstColumn is what the lines without the mark of a comment show of a table's first column.
type firstColumn struct {
	// header is the widest line of text above the data, and row the first row of data. Either may be nil.
	header, row []string
	headerLine  int
	// holdsLabels says that the settings name it for the experiments or the keys, and holdsKeys for the keys.
	holdsLabels, holdsKeys bool
	// holdsData says that it has a number, a date or a time of day.
	holdsData bool
	stems     map[string]bool
}

func newFirstColumn(records []record, separator rune, known *landmarks) *firstColumn {
	c := &firstColumn{stems: map[string]bool{}}
	for _, r := range records {
		cells := split(nil, r.text, separator)
		switch isRow := slices.ContainsFunc(cells, isDatum); {
		case isRow && len(cells) >= filled(c.header) && filled(cells) > 1:
			if c.row == nil {
				c.row = cells
			}
			fallthrough
		case isRow && c.row != nil:
			c.stems[stem(cells[0])], c.holdsData = true, c.holdsData || isDatum(cells[0])
		case c.row == nil && filled(cells) > filled(c.header):
			c.header, c.headerLine = cells, r.line
		}
	}
	names := func(setting string) bool {
		return setting == "1" || setting != "" && c.header != nil && fold(decodeName(c.header[0])) == fold(setting)
	}
	c.holdsKeys = names(known.key)
	c.holdsLabels = c.holdsKeys || names(known.experiment)
	return c
}

// fits reports whether a line is cut like a row, with data or gaps where the first row has data.
func (c *firstColumn) fits(cells []string, missing markers) bool {
	isAsWide := len(cells) == len(c.header) || len(cells) == len(c.row)
	if !isAsWide || !slices.ContainsFunc(cells[1:], isDatum) {
		return false
	}
	for j := 1; j < min(len(cells), len(c.row)); j++ {
		if isDatum(c.row[j]) && !isDatum(cells[j]) && !missing.has(cells[j]) && cells[j] != "." {
			return false
		}
	}
	return true
}

// couldHold reports whether a cell is of the kind that the column has. A line that
// has such a cell after the mark is a row that was made a comment on purpose.
func (c *firstColumn) couldHold(cell string) bool {
	return c.stems[stem(cell)] || isSummary(cell) || c.holdsData && !c.holdsLabels
}
