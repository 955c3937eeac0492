package series

import (
	"strings"
	"unicode"
)

// textGuard before a name keeps a spreadsheet from interpreting it.
const textGuard = "'"

// needsGuard reports whether a spreadsheet could take a name for a formula,
// number, date or truth value, or a reader would trim it.
func needsGuard(name string) bool {
	if !isWord(name) || name != strings.TrimSpace(name) || equalsAny(name, "true", "false") {
		return true
	}
	word := firstWord(name)
	return monthNumber(word) > 0 && strings.ContainsAny(name, digits)
}

// encodeName returns the header cell for a name.
func encodeName(name string) string {
	if needsGuard(name) {
		name = textGuard + name
	}
	if strings.ContainsAny(name, separators+`"`) || strings.ContainsFunc(name, unicode.IsSpace) {
		name = `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
	}
	return name
}

// decodeName undoes encodeName for a cell that has lost its quotes.
func decodeName(cell string) string {
	if name, found := strings.CutPrefix(cell, textGuard); found && needsGuard(name) {
		return name
	}
	return strings.TrimSpace(cell)
}

// firstWord returns the letters at the start of a name.
func firstWord(name string) string {
	if end := strings.IndexFunc(name, func(r rune) bool { return !unicode.IsLetter(r) }); end >= 0 {
		return name[:end]
	}
	return name
}

// bareName drops the unit from a name such as "time (s)".
func bareName(name string) string {
	if end := strings.IndexAny(name, "([/"); end >= 0 {
		name = name[:end]
	}
	return strings.TrimSpace(name)
}

func isDateName(name string) bool {
	return equalsAny(bareName(name), "date", "datum", "fecha", "yyyymmdd", "yyyymm")
}

// isTimeName reports whether a column's name says that it holds times. A capital
// T is more often a temperature.
func isTimeName(name string) bool {
	return bareName(name) == "t" || isDateName(name) || equalsAny(bareName(name),
		"time", "times", "timestamp", "datetime", "date_time", "date time", "time_s",
		"year", "years", "month", "week", "day", "days", "hour", "hours", "minutes", "seconds",
		"zeit", "jahr", "temps", "année", "tiempo", "año")
}

// isPlainTimeName reports whether a name has the word for time itself, as "time_h" does.
func isPlainTimeName(name string) bool {
	word := firstWord(name)
	return bareName(name) == "t" || equalsAny(word, "time", "timepoint", "zeit", "temps", "tiempo", "elapsed")
}

// suggestsTime is a wider test than isTimeName, for where no other column is the time by its place.
func suggestsTime(name string) bool {
	unit, found := strings.CutPrefix(name, "t_")
	return isTimeName(name) || isPlainTimeName(name) || found && equalsAny(unit, "s", "ms", "sec", "min", "h", "d") ||
		equalsAny(bareName(name), "second", "minute", "weeks", "months", "hrs")
}

// isUnit reports whether a cell under a column's name looks like its unit.
func isUnit(cell string) bool {
	cell = strings.TrimSpace(cell)
	if cell == "" || cell[0] == '(' || cell[0] == '[' || strings.Trim(cell, "-=:") == "" {
		return true
	}
	if bareName(cell) != "t" && !strings.ContainsAny(cell, "([") && strings.ContainsAny(cell, "/%°^²³µ") {
		return true
	}
	return equalsAny(cell, "s", "ms", "sec", "seconds", "min", "h", "hours", "d", "day", "days", "a", "yr", "year", "years", "utc",
		"yyyy-mm-dd", "m", "mm", "cm", "km", "m2", "m3", "l", "g", "mg", "kg", "k", "c", "degc", "deg", "rad", "pa", "hpa", "kpa", "bar",
		"v", "mv", "ma", "w", "kw", "kwh", "n", "j", "hz", "mol", "ppm", "ppb", "count", "thousands")
}
