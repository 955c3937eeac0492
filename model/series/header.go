package series

import (
	"slices"
	"strconv"
	"strings"
)

// findHeader sets the table's header, if it has one, and leaves only the data in
// its records.
func (t *sheet) findHeader(comments []record) error {
	if line := t.settings.HeaderLine; line > 0 {
		if len(t.records) == 0 || t.records[0].line != line {
			return faultAt(line, 0, "HeaderLine", "the line holds no column names")
		}
		t.setHeader(t.records[0])
		t.records = t.records[1:]
	}
	start := t.firstDataRecord()
	if start < 0 {
		return t.noData()
	}
	above := slices.DeleteFunc(slices.Clone(t.records[:start]), func(r record) bool { return filled(t.split(r)) == 0 })
	t.records = t.records[start:]
	if err := t.checkTitles(above); err != nil {
		return err
	}
	if t.settings.HeaderLine != 0 {
		for _, r := range above {
			if cells := t.split(r); slices.ContainsFunc(cells, isValue) {
				return faultAt(r.line, 0, "", "%s is not a row of the table; correct it, or put # before it", show(r.text))
			}
		}
		return nil
	}
	if err := t.chooseHeader(above); err != nil || t.header != nil {
		return err
	}
	// NumPy and gnuplot put the names in the last comment above the data.
	for _, r := range slices.Backward(comments) {
		if r.line == t.records[0].line-1 && t.isNames(uncomment(r)) && len(t.split(uncomment(r))) == len(t.split(t.records[0])) {
			t.setHeader(r)
			return nil
		}
	}
	if err := t.checkNumberedNames(); err != nil {
		return err
	}
	return t.checkCommas(len(above) > 0)
}

// checkTitles refuses to pass over a line that another separator would make a row
// of numbers or a header. The rows at the end may then be notes, or wrongly cut.
func (t *sheet) checkTitles(above []record) error {
	for _, r := range above {
		for _, separator := range separators {
			cells := split(nil, r.text, separator)
			if separator == t.separator || filled(cells) < 2 {
				continue
			}
			isHeader := separator != ' ' && len(above) == 1 && filled(t.split(r)) == 1 && isTimeName(cells[0])
			if isHeader || isValue(cells[0]) && all(cells[:filled(cells)], isValue) {
				return faultAt(r.line, 0, "Separator", "%s is not separated like the last rows of the file; "+
					"give the separator, and put # before a line that is not data", show(r.text))
			}
		}
	}
	return nil
}

func (t *sheet) noData() error {
	if t.settings.Encoding != "" && t.size > 0 && t.decoding.numberless {
		return faultAt(0, 0, "Encoding", "read as %s, the file has no digits; give its true encoding, or none", t.settings.Encoding)
	}
	last := t.records[max(len(t.records)-1, 0):]
	if len(last) == 1 && strings.ContainsAny(last[0].text, digits) && len(t.records) > 1 {
		return faultAt(last[0].line, 0, "Separator", "no row of numbers was found; the last line is %s", show(last[0].text))
	}
	return faultAt(0, 0, "", "the file has no rows of numbers")
}

func (t *sheet) setHeader(r record) {
	if isComment(strings.TrimSpace(r.text), nil) {
		r = uncomment(r)
	}
	t.header, t.headerLine = t.split(r), r.line
	if t.lacksLabelName(t.header) {
		t.header = slices.Insert(t.header, 0, "")
	}
}

func uncomment(r record) record {
	r.text = strings.TrimLeft(strings.TrimSpace(r.text), "#%/ ")
	return r
}

// lacksLabelName reports whether the rows start with a quoted label for which the
// header has no cell, as R's write.table leaves them.
func (t *sheet) lacksLabelName(header []string) bool {
	row := t.records[len(t.records)-1]
	cells := t.split(row)
	return len(cells) == len(header)+1 && filled(cells) == len(cells) &&
		strings.HasPrefix(row.text, `"`) && !strings.HasSuffix(row.text, `"`)
}

// firstDataRecord returns the index of the first row of data, or -1. It goes by
// the first column that holds values at the end of the file.
func (t *sheet) firstDataRecord() int {
	anchor, width := t.shape()
	if anchor < 0 {
		return -1
	}
	return slices.IndexFunc(t.records, func(r record) bool {
		cells := t.split(r)
		switch {
		case anchor >= len(cells) || filled(cells) == 0:
			return false
		case len(cells) < width && (filled(cells) == 1 || !isValue(cells[0])):
			return false
		case isValue(cells[anchor]) || len(cells) == 1 && t.isLimit(cells[0]):
			return true
		case t.settings.HeaderLine == 0 && isBlank(cells[0]) && len(cells) > 1 && countsFrom(0, cells[1:]):
			return false // the default names of pandas
		}
		return t.missing.has(cells[anchor]) && (slices.ContainsFunc(cells, isValue) || all(cells, t.missing.has))
	})
}

// shape returns the first column in which the last rows have values more than
// text, or -1, and the number of cells that they fill.
func (t *sheet) shape() (anchor, width int) {
	var rows [][]string
	for _, r := range tail(t.records) {
		rows = append(rows, t.split(r))
		width = max(width, filled(rows[len(rows)-1]))
	}
	for j := range width {
		values, texts := 0, 0
		for _, cells := range rows {
			if j >= len(cells) || t.missing.has(cells[j]) {
				continue
			}
			if isValue(cells[j]) || len(cells) == 1 && t.isLimit(cells[j]) {
				values++
			} else {
				texts++
			}
		}
		if values > 0 && values >= texts {
			for _, cells := range rows {
				width = min(width, len(cells))
			}
			return j, width
		}
	}
	return -1, 0
}

// chooseHeader tells the header from the titles above it and the units below it.
func (t *sheet) chooseHeader(above []record) error {
	n := len(above)
	for n >= 2 && t.isUnits(above[n-1], above[n-2]) {
		n--
	}
	if n == 0 {
		return nil
	}
	last := above[n-1]
	cells := t.split(last)
	hasRival := n >= 2 && t.isNames(above[n-2])
	switch {
	case t.isTitle(last) && !hasRival && !isNumber(cells[0]):
		return nil
	case !t.fits(last) || t.isTitle(last):
		return faultAt(last.line, 0, "HeaderLine", "the line has %d cells, but the first row of data, on line %d, has %d; "+
			"make them agree, or give the line of the column names, -1 for none",
			filled(cells), t.records[0].line, filled(t.split(t.records[0])))
	case slices.ContainsFunc(cells, isValue) && !slices.ContainsFunc(cells, isTimeName) && (hasRival || !isBlank(cells[0])):
		return faultAt(last.line, 1, "HeaderLine", "%s mixes text and numbers; correct it if it is data, "+
			"or give the line of the column names", show(last.text))
	case hasRival && above[n-2].line == last.line-1 && !t.outranks(last, above[n-2]):
		return faultAt(last.line, 1, "HeaderLine", "the column names may be on this line or on line %d; give their line", above[n-2].line)
	}
	t.setHeader(last)
	return nil
}

// outranks reports whether the lower of two lines of text is clearly the header.
func (t *sheet) outranks(lower, upper record) bool {
	names, others := t.split(lower), t.split(upper)
	if len(names) == 1 {
		return strings.Contains(others[0], " ") && !strings.Contains(bareName(names[0]), " ")
	}
	return t.namesTime(lower) && !t.namesTime(upper) || filled(others) < filled(names)
}

// isUnits reports whether the lower line gives units for the names in the upper.
// Letters alone, such as "m,c", could be names too, so they need a time above them.
func (t *sheet) isUnits(lower, upper record) bool {
	units := t.split(lower)
	switch {
	case !t.fits(lower) || !t.isNames(upper):
		return false
	case all(units, isUnit):
		return t.namesTime(upper) || lower.blanks == 0 && !t.namesTime(lower) && !all(units, isWord)
	}
	// A unit of time, such as s, vouches for the others.
	return isTimeName(t.split(upper)[0]) && !isBlank(units[0]) && isUnit(units[0]) && !t.namesTime(lower) &&
		!slices.ContainsFunc(units, isValue)
}

func (t *sheet) namesTime(r record) bool { return slices.ContainsFunc(t.split(r), isTimeName) }

// fits reports whether a line has as many cells as the first row of data, but for
// trailing separators.
func (t *sheet) fits(r record) bool {
	cells, row := t.split(r), t.split(t.records[0])
	return filled(row) <= len(cells) && filled(cells) <= len(row) || t.lacksLabelName(cells)
}

// isTitle reports whether a line has only its first cell, above a wider table.
func (t *sheet) isTitle(r record) bool {
	return filled(t.split(r)) == 1 && filled(t.split(t.records[0])) > 1 && !t.lacksLabelName(t.split(r))
}

// isNames reports whether a line could be the header.
func (t *sheet) isNames(r record) bool {
	cells := t.split(r)
	return slices.ContainsFunc(cells, isWord) && t.fits(r) && !t.isTitle(r) && !slices.ContainsFunc(cells, isValue)
}

// checkNumberedNames refuses a first row 0, 1, 2, ... above fractions, which is
// how pandas names columns. A short one is more likely a time and its values.
func (t *sheet) checkNumberedNames() error {
	cells := t.split(t.records[0])
	long := len(cells) > 3 || len(cells) > 1 && t.settings.Step != 0
	if long && countsFrom(0, cells) && len(t.records) > 1 && strings.Contains(t.records[1].text, ".") {
		return faultAt(t.records[0].line, 1, "HeaderLine", "%s may be data or numbered columns; "+
			"give the line of the column names, -1 for none", show(t.records[0].text))
	}
	return nil
}

// countsFrom reports whether the cells are first, first+1, ...
func countsFrom(first int, cells []string) bool {
	for j, cell := range cells {
		if cell != strconv.Itoa(first+j) {
			return false
		}
	}
	return true
}

func all(cells []string, holds func(string) bool) bool {
	return !slices.ContainsFunc(cells, func(cell string) bool { return !holds(cell) })
}
