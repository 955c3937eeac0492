package series

import (
	"fmt"
	"strings"

	"github.com/assim/assim/internal/base/fault"
)

// ParseError is a fault or an ambiguity in a CSV file. Under [errors.Is] it
// matches assim.ErrInput, or assim.ErrLimit for a line that is too long.
type ParseError struct {
	// Line is the line of the file and Column the cell in it. Both count from 1,
	// and are 0 when the fault has no such place.
	Line, Column int
	// Reason says what is wrong, without the place or the setting.
	Reason string
	// Setting is the name of the field of [CSVSettings] or [TableSettings] that
	// settles the matter, or empty when the file has to change.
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
		owner := "CSVSettings"
		if e.Setting == "Experiment" || e.Setting == "Key" || e.Setting == "Value" {
			owner = "TableSettings"
		}
		fmt.Fprintf(&b, " (set %s.%s)", owner, e.Setting)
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

func faultAt(line, column int, setting, format string, args ...any) error {
	return &ParseError{Line: line, Column: column, Reason: fmt.Sprintf(format, args...), Setting: setting}
}

// show quotes a piece of the file for a message, and shortens it if it is long.
func show(text string) string {
	const most = 48
	if len(text) > most {
		return fmt.Sprintf("%q...", strings.ToValidUTF8(text[:most], ""))
	}
	return fmt.Sprintf("%q", text)
}
