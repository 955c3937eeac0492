package petab

import (
	"math"
	"regexp"
	"strconv"
	"strings"
)

// get returns a cell. It is empty if the column is absent, or if the cell says that it has no value.
func (r row) get(column string) string {
	k, found := r.header.index[column]
	if !found || k >= len(r.cells) || isMissing(r.cells[k]) {
		return ""
	}
	return r.cells[k]
}

func isMissing(cell string) bool { return cell == "" || strings.EqualFold(cell, "nan") }

var (
	identifier = regexp.MustCompile(`^[a-zA-Z_][a-zA-Z0-9_]*$`)
	decimal    = regexp.MustCompile(`^[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|(?i:inf|infinity))$`)
)

// id returns a cell that holds an identifier.
func (r row) id(column string) (string, error) {
	cell := r.get(column)
	if !identifier.MatchString(cell) {
		return "", r.fault("the %s is %q; give letters, digits and underscores that do not begin with a digit", column, cell)
	}
	return cell, nil
}

// parseNumber reads a decimal number or an infinity.
func parseNumber(cell string) (float64, bool) {
	v, err := strconv.ParseFloat(cell, 64)
	return v, err == nil && decimal.MatchString(cell)
}

// number returns a cell that holds a number, which may be infinite.
func (r row) number(column string) (float64, error) {
	v, ok := parseNumber(r.get(column))
	if r.get(column) == "" {
		return 0, r.fault("the %s is empty or NaN; give a number, or remove the row", column)
	}
	if !ok {
		return 0, r.fault("the %s is %q; give a number, with a point for its decimals", column, r.get(column))
	}
	return v, nil
}

// numberOr is number with a default for an empty cell.
func (r row) numberOr(column string, otherwise float64) (float64, error) {
	if r.get(column) == "" {
		return otherwise, nil
	}
	return r.number(column)
}

// list returns the parts of a cell between its semicolons.
func (r row) list(column string) []string {
	if r.get(column) == "" {
		return nil
	}
	parts := strings.Split(r.get(column), ";")
	for k := range parts {
		parts[k] = strings.TrimSpace(parts[k])
	}
	return parts
}

// formatNumber writes the shortest text that reads back as v.
func formatNumber(v float64) string {
	switch size := math.Abs(v); {
	case math.IsInf(v, 1):
		return "inf"
	case math.IsInf(v, -1):
		return "-inf"
	case size >= 1e-4 && size < 1e15:
		return strconv.FormatFloat(v, 'f', -1, 64)
	}
	return strconv.FormatFloat(v, 'g', -1, 64)
}
