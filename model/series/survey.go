package series

import (
	"cmp"
	"strings"
)

// column is what a first pass over the rows learns about one column.
type column struct {
	name string
	// first is its first cell that is not missing.
	first string
	// What its cells hold, apart from missing values.
	numbers, words, others bool
	// decimal is the mark that one of its numbers proves, or 0.
	decimal byte
	// doubtful is its first number that either mark could read, such as 1,234.
	doubtful     string
	doubtfulLine int
	// hundreds is set by a whole number of three digits, which makes it likely
	// that a 1.234 beside it is a thousand and more.
	hundreds bool
}

func (c *column) isEmpty() bool { return !c.numbers && !c.words && !c.others }

// isText reports whether the column holds labels or remarks, and nothing like a number.
func (c *column) isText() bool { return c.words && !c.numbers && !c.others }

// survey fills in the table's columns.
func (t *sheet) survey() {
	width := len(t.header)
	if t.header == nil {
		width = len(t.split(t.records[0]))
	}
	t.columns, t.proven = make([]column, width), map[byte]bool{}
	for j, cell := range t.header {
		t.columns[j].name = decodeName(cell)
	}
	open := width
	for _, r := range t.records {
		t.cells = split(t.cells, r.text, t.separator)
		for j, cell := range t.cells[:min(len(t.cells), width)] {
			c := &t.columns[j]
			if c.decimal != 0 || c.others || t.missing.has(cell) {
				continue
			}
			cell, _ = t.cutLimit(cell)
			if c.see(cell, r.line); c.decimal != 0 || c.others {
				t.proven[c.decimal] = true
				open--
			}
		}
		if open == 0 {
			return
		}
	}
}

func (c *column) see(cell string, line int) {
	if c.first == "" {
		c.first = strings.TrimSpace(cell)
	}
	if isDigits(strings.TrimPrefix(cell, "-")) {
		c.numbers, c.hundreds = true, c.hundreds || len(strings.TrimPrefix(cell, "-")) == 3
		return
	}
	withPoint, point := parseNumber(cell, '.')
	withComma, comma := parseNumber(cell, ',')
	switch {
	case point && comma && withPoint != withComma && c.doubtful == "":
		c.doubtful, c.doubtfulLine = cell, line
	case point && comma:
	case point:
		c.decimal = '.'
	case comma:
		c.decimal = ','
	case isWord(cell) && !isDate(cell):
		c.words = true
		return
	default:
		c.others = true
		return
	}
	c.numbers = true
}

// likelyDecimal returns a mark with which to compare the numbers of column j.
func (t *sheet) likelyDecimal(j int) byte { return cmp.Or(t.columns[j].decimal, '.') }

// decimalOf returns the decimal mark of column j. Other columns can show that a
// mark is decimal, but only the column itself that it groups thousands.
func (t *sheet) decimalOf(j int) (byte, error) {
	c := &t.columns[j]
	switch {
	case t.settings.Decimal != 0:
		return byte(t.settings.Decimal), nil
	case c.decimal != 0:
		return c.decimal, nil
	case c.doubtful == "":
		return '.', nil
	}
	mark, other := byte('.'), byte(',')
	if strings.ContainsAny(c.doubtful, ",，") {
		mark, other = other, mark
	}
	usual := mark == '.' && (t.separator == ',' || t.separator != ';' && !c.hundreds)
	if !t.proven[other] && (t.proven[mark] || usual) {
		return mark, nil
	}
	return 0, faultAt(c.doubtfulLine, j+1, "Decimal", "the %q in %s may mark decimals or thousands; give the decimal mark",
		mark, show(c.doubtful))
}
