package text

import (
	"fmt"
	"strings"

	"github.com/assim/assim/internal/base/fault"
)

// Pos is a place in a text. Both parts count from 1, and Column counts characters. The zero value is no place.
type Pos struct{ Line, Column int }

// Fault returns an error of input that begins with the place, if there is one.
func (p Pos) Fault(format string, args ...any) error { return p.fault(fault.ErrInput, format, args...) }

func (p Pos) fault(kind error, format string, args ...any) error {
	if p.Line == 0 {
		return fault.New(kind, format, args...)
	}
	return fault.New(kind, "line %d, column %d: %s", p.Line, p.Column, fmt.Sprintf(format, args...))
}

// longestName bounds what a message quotes and what Suggest compares, in characters.
const longestName = 60

// show quotes a piece of the text for a message.
func show(piece string) string {
	if runes := []rune(piece); len(runes) > longestName {
		piece = string(runes[:longestName]) + "..."
	}
	return fmt.Sprintf("%q", piece)
}

// Suggest asks whether the nearest of the known names was meant, or returns otherwise if none is near.
func Suggest(name string, known []string, otherwise string) string {
	wanted := folded(name)
	if len(wanted) > longestName {
		return otherwise
	}
	// One slip in three characters is allowed, but nothing is a slip for a name that it replaces whole.
	nearest, least := "", min((len(wanted)+3)/3+1, len(wanted))
	for _, candidate := range known {
		other := folded(candidate)
		if candidate == name || len(other) >= len(wanted)+least {
			continue
		}
		if d := editDistance(wanted, other); d < min(least, len(other)) {
			nearest, least = candidate, d
		}
	}
	if nearest == "" {
		return otherwise
	}
	return fmt.Sprintf("did you mean %q? If not, %s", nearest, otherwise)
}

// folded gives one spelling to the cases of a letter, and to the micro sign and μ.
func folded(name string) []rune { return []rune(strings.ToLower(strings.ToUpper(name))) }

// editDistance counts insertions, deletions, changes and swaps of neighbours (optimal string alignment).
func editDistance(a, b []rune) int {
	older, old, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		older, old, row = old, row, older
		row[0] = i + 1
		for j := range b {
			change := old[j]
			if a[i] != b[j] {
				change++
			}
			row[j+1] = min(change, old[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}

// List joins names for a message, and leaves out the middle of many.
func List(names []string) string {
	const most = 12
	if len(names) > most {
		return strings.Join(names[:most-1], ", ") + ", ..., " + names[len(names)-1]
	}
	return strings.Join(names, ", ")
}
