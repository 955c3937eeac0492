package series

import (
	"fmt"
	"strings"
	"time"

	"github.com/assim/assim/internal/fault"
)

// Lengths for [CSVSettings.TimeUnit].
const (
	Day = 24 * time.Hour
	// Year is the Julian year of 365.25 days.
	Year = 8766 * time.Hour
)

// TimeFormat says how the times in a file are written.
type TimeFormat string

// The formats of a time column. A date may be followed by a time of day and a zone.
const (
	Numbers      TimeFormat = "number" // plain numbers, even if they look like dates
	YearMonthDay TimeFormat = "ymd"    // 2024-01-31, 2024/1/31, 20240131
	DayMonthYear TimeFormat = "dmy"    // 31/01/2024, 31.1.2024
	MonthDayYear TimeFormat = "mdy"    // 01/31/2024
)

// CSVSettings settle what [ReadCSV] cannot tell from the file.
type CSVSettings struct {
	// Columns names the columns to read, in the order wanted and in any letter
	// case. Where no name matches, a number counts the file's columns from 1.
	// The default is every column but the time.
	Columns []string
	// TimeColumn names the column of times in the same way. The default is the
	// first, not counting row labels.
	TimeColumn string
	// Step is the spacing of the rows in a file that has no time column; the
	// times are then 0, Step, 2·Step, ... The default is to read the times.
	Step float64
	// TimeFormat says how the times are written. The default is to detect it.
	TimeFormat TimeFormat
	// TimeUnit is the unit in which dates become the time since the first row.
	// The default is [Day]. Times written as numbers are never converted.
	TimeUnit time.Duration

	// Separator stands between cells; ' ' means any run of spaces and tabs. The
	// default is to detect a comma, semicolon, tab, vertical bar or spaces.
	Separator rune
	// Decimal is the decimal mark, '.' or ','; the other may group thousands.
	// The default is to detect it.
	Decimal rune
	// Encoding names the character set, such as "windows-1252", "shift_jis" or
	// "utf-16le". The default is to detect Unicode and Western European text. A
	// byte-order mark overrides it.
	Encoding string
	// Missing lists further cells that mean no value, such as "-999". Empty cells,
	// NA, N/A, #N/A, NaN, null and None always do, in any letter case.
	Missing []string

	// HeaderLine is the line that holds the column names, counted from 1, or -1
	// if the table has none. Lines above it are ignored. The default is to detect it.
	HeaderLine int
	// MaxLineBytes limits the length of a line. The default is 64 MiB, which
	// holds over two million columns at full precision.
	MaxLineBytes int
}

// ParseError is a fault or an ambiguity in a CSV file. Under [errors.Is] it
// matches assim.ErrInput, or assim.ErrLimit for a line that is too long.
type ParseError struct {
	// Line is the line of the file and Column the cell in it. Both count from 1,
	// and are 0 when the fault has no such place.
	Line, Column int
	// Reason says what is wrong, without the place or the setting.
	Reason string
	// Setting is the name of the field of [CSVSettings] that settles the matter,
	// or empty when the file has to change.
	Setting string
}

// Error gives the place, the reason and the setting.
func (e *ParseError) Error() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%v: ", e.Unwrap())
	switch {
	case e.Line > 0 && e.Column > 0:
		fmt.Fprintf(&b, "line %d, column %d: ", e.Line, e.Column)
	case e.Line > 0:
		fmt.Fprintf(&b, "line %d: ", e.Line)
	}
	b.WriteString(e.Reason)
	if e.Setting != "" {
		fmt.Fprintf(&b, " (set CSVSettings.%s)", e.Setting)
	}
	return b.String()
}

// Unwrap returns the kind of error.
func (e *ParseError) Unwrap() error {
	if e.Setting == "MaxLineBytes" {
		return fault.ErrLimit
	}
	return fault.ErrInput
}
