package series

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/assim/assim/internal/base/valid"
)

// parseNumber reads a finite number with the given decimal mark. The other mark,
// a no-break space or an apostrophe may group its whole part in threes.
func parseNumber(cell string, decimal byte) (float64, bool) {
	if cell == "" || cell[0] > '9' && cell[0] < utf8.RuneSelf {
		return 0, false
	}
	if decimal == '.' {
		if v, err := strconv.ParseFloat(cell, 64); err == nil {
			return v, valid.Finite(v) && !isGoOnly(cell)
		}
	}
	cell = strings.Map(plainForm, strings.TrimSpace(cell))
	plain := make([]byte, 0, 32)
	if cell != "" && (cell[0] == '-' || cell[0] == '+') {
		plain, cell = append(plain, cell[0]), cell[1:]
	}
	n := leadingDigits(cell)
	grouped := n >= 1 && n <= 3 && cell[0] != '0'
	plain, cell = append(plain, cell[:n]...), cell[n:]
	for grouped && cell != "" && cell[0] != decimal && strings.IndexByte(".,'", cell[0]) >= 0 && leadingDigits(cell[1:]) == 3 {
		plain, cell = append(plain, cell[1:4]...), cell[4:]
		// Grouped numbers have no exponent, so 1.120E+03 is not in doubt.
		if strings.ContainsAny(cell, "eEdD") {
			return 0, false
		}
	}
	for _, c := range []byte(cell) {
		switch {
		case c == decimal:
			c = '.'
		case c == 'D' || c == 'd': // Fortran's exponent
			c = 'e'
		case (c < '0' || c > '9') && c != 'e' && c != 'E' && c != '+' && c != '-':
			return 0, false
		}
		plain = append(plain, c)
	}
	v, err := strconv.ParseFloat(string(plain), 64)
	return v, err == nil
}

// isGoOnly reports whether a number is spelt as only a program would: 1_2 or 0x1p4.
func isGoOnly(number string) bool {
	for _, c := range []byte(number) {
		if c > '9' && c != 'e' && c != 'E' {
			return true
		}
	}
	return false
}

// plainForm maps the typographic characters of numbers to ASCII.
func plainForm(r rune) rune {
	switch {
	case r < utf8.RuneSelf:
		return r
	case r == '−' || r == '–':
		return '-'
	case r == '\u00a0' || r == '\u202f' || r == '\u2009' || r == '’':
		return '\''
	case r >= '＋' && r <= '９':
		return r - '０' + '0'
	}
	return r
}

func leadingDigits(text string) int {
	n := 0
	for n < len(text) && text[n] >= '0' && text[n] <= '9' {
		n++
	}
	return n
}

func isDigits(text string) bool { return text != "" && leadingDigits(text) == len(text) }

func isNumber(cell string) bool {
	_, ok := parseNumber(cell, '.')
	if !ok {
		_, ok = parseNumber(cell, ',')
	}
	return ok
}

// isValue reports whether a cell is a number or a date.
func isValue(cell string) bool { return isNumber(cell) || isDate(cell) }

// isCensored reports whether a cell gives only a limit for its value, as <0.1 and BLQ do.
func isCensored(cell string) bool {
	cell = strings.TrimSpace(cell)
	first, _ := utf8.DecodeRuneInString(cell)
	return strings.ContainsRune("<>≤≥＜＞", first) || equalsAny(cell, "BLQ", "BQL", "BLOQ", "BDL", "LOD", "LOQ", "LLOQ", "ND", "n.d.")
}

// isWord reports whether a cell starts with a letter and is no spelling of infinity.
func isWord(cell string) bool {
	cell = strings.TrimSpace(cell)
	first, _ := utf8.DecodeRuneInString(cell)
	return unicode.IsLetter(first) && !equalsAny(cell, "inf", "infinity")
}

func equalsAny(cell string, words ...string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return strings.EqualFold(cell, word) })
}

// markers are the cells that mean no value.
type markers struct {
	words []string
	// numbers match in any spelling, so that -999 covers -999.00.
	numbers []float64
}

func newMarkers(extra []string) markers {
	m := markers{words: []string{"", "NA", "NaN", "N/A", "#N/A", "<NA>", "-NaN", "null", "None"}}
	for _, word := range extra {
		word = strings.TrimSpace(word)
		m.words = append(m.words, word)
		if v, ok := parseNumber(word, '.'); ok {
			m.numbers = append(m.numbers, v)
		} else if v, ok := parseNumber(word, ','); ok {
			m.numbers = append(m.numbers, v)
		}
	}
	return m
}

func (m markers) has(cell string) bool { return equalsAny(strings.TrimSpace(cell), m.words...) }

// value reads a cell that must be a number or missing.
func (m markers) value(cell string, decimal byte) (float64, bool) {
	v, ok := parseNumber(cell, decimal)
	if ok && !slices.Contains(m.numbers, v) && (m.numbers == nil || !m.has(cell)) {
		return v, true
	}
	return math.NaN(), ok || m.has(cell)
}
