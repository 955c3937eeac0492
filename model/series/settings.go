package series

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/assim/assim/internal/base/fault"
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

// ClockFormat says what a time in two parts, such as 05:30, means when it has no date.
type ClockFormat string

// The meanings of a time in two parts. One in three parts is always hours, minutes and seconds.
const (
	HoursMinutes   ClockFormat = "hh:mm" // a time of day, measured from the earliest row
	MinutesSeconds ClockFormat = "mm:ss" // an elapsed time, which keeps its own zero
)

// CSVSettings settle what [ReadCSV] cannot tell from the file.
type CSVSettings struct {
	// Columns names the columns to read, in the order wanted and in any letter
	// case. Where no name matches, a number counts the file's columns from 1.
	// The default is every column but the time.
	Columns []string
	// TimeColumn names the column of times in the same way. The default is the
	// first, not counting row labels, unless the header names another as the time.
	TimeColumn string
	// Step is the spacing of the rows in a file that has no time column; the
	// times are then 0, Step, 2·Step, ... The default is to read the times.
	Step float64
	// TimeFormat says how the times are written. The default is to detect it.
	TimeFormat TimeFormat
	// TimeUnit is the unit in which dates become the time since the first row.
	// The default is [Day]. Times written as numbers are never converted.
	TimeUnit time.Duration
	// Clock says what times in two parts mean. The default is hours and minutes,
	// but times that look like the readings of a stopwatch are then an error.
	Clock ClockFormat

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
	// NA, N/A, #N/A, NaN, null and None always do, in any letter case. With a
	// Step, listing "" makes each empty row within the data a row of missing values.
	Missing []string

	// HeaderLine is the line that holds the column names, counted from 1, or -1
	// if the table has none. Lines above it are ignored. The default is to detect it.
	HeaderLine int
	// MaxLineBytes limits the length of a line. The default is 64 MiB, which
	// holds over two million columns at full precision.
	MaxLineBytes int
}

const defaultMaxLineBytes = 64 << 20

// withDefaults returns a checked copy of the settings, which may be nil.
func withDefaults(given *CSVSettings) (*CSVSettings, error) {
	var s CSVSettings
	if given != nil {
		s = *given
	}
	s.TimeUnit, s.MaxLineBytes = cmp.Or(s.TimeUnit, Day), cmp.Or(s.MaxLineBytes, defaultMaxLineBytes)
	switch {
	case !(s.Step >= 0) || math.IsInf(s.Step, 0):
		return nil, faultAt(0, 0, "Step", "the step is %v, but must be positive and finite", s.Step)
	case s.Step != 0 && s.TimeColumn != "":
		return nil, faultAt(0, 0, "Step", "both a step and a time column are given; give only one")
	case !slices.Contains([]TimeFormat{"", Numbers, YearMonthDay, DayMonthYear, MonthDayYear}, s.TimeFormat):
		return nil, faultAt(0, 0, "TimeFormat", "the time format is %q, but must be number, ymd, dmy or mdy", s.TimeFormat)
	case s.Clock != "" && s.Clock != HoursMinutes && s.Clock != MinutesSeconds:
		return nil, faultAt(0, 0, "Clock", "the clock is %q, but must be hh:mm or mm:ss", s.Clock)
	case s.TimeUnit < 0:
		return nil, faultAt(0, 0, "TimeUnit", "the unit of time is %v, but must be positive", s.TimeUnit)
	case !utf8.ValidRune(s.Separator) || unicode.IsDigit(s.Separator) || strings.ContainsRune("\"\r\n.+-\uFFFD", s.Separator):
		return nil, faultAt(0, 0, "Separator", "%q cannot separate cells", s.Separator)
	case s.Decimal != 0 && s.Decimal != '.' && s.Decimal != ',':
		return nil, faultAt(0, 0, "Decimal", "the decimal mark is %q, but must be '.' or ','", s.Decimal)
	case s.HeaderLine < -1:
		return nil, faultAt(0, 0, "HeaderLine", "the header line is %d, but must be a line's number, or -1 for none", s.HeaderLine)
	case s.MaxLineBytes < 0:
		return nil, fault.Input("CSVSettings.MaxLineBytes is %d, but must be positive", s.MaxLineBytes)
	}
	return &s, nil
}
