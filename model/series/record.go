package series

import (
	"slices"
	"strings"
	"unicode/utf8"
)

// record is a line of the file, or several if a quoted cell holds line breaks.
type record struct {
	text string
	line int
	// blanks counts the blank lines since the record before.
	blanks int
}

// scan splits text into records and comments. It drops blank lines, and those
// above the header line, which is never taken for a comment.
func scan(text string, settings *CSVSettings) (records, comments []record) {
	boundaries := separators + "\r\n"
	if settings.Separator != 0 {
		boundaries += string(settings.Separator)
	}
	blanks := 0
	for line := 1; text != ""; line++ {
		end := lineEnd(text)
		switch content := strings.TrimSpace(text[:end]); {
		case line < settings.HeaderLine:
		case content == "":
			blanks++
		case line != settings.HeaderLine && isComment(content, settings.Missing):
			comments = append(comments, record{text: text[:end], line: line})
		default:
			first := line
			if strings.Contains(content, `"`) {
				end = recordEnd(text, boundaries)
				line += countBreaks(text[:end])
			}
			records, blanks = append(records, record{text[:end], first, blanks}), 0
		}
		if strings.HasPrefix(text[end:], "\r\n") {
			end++
		}
		text = text[min(end+1, len(text)):]
	}
	return records, comments
}

func lineEnd(text string) int {
	for i := range len(text) {
		if c := text[i]; c <= '\r' && (c == '\n' || c == '\r') {
			return i
		}
	}
	return len(text)
}

// recordEnd is like lineEnd, but passes over quotes that stand between boundaries.
func recordEnd(text, boundaries string) int {
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\n' || c == '\r':
			return i
		case c == '"' && (i == 0 || strings.IndexByte(boundaries, text[i-1]) >= 0):
			n := quotedLength(text[i:])
			if n > 0 && (i+n == len(text) || strings.IndexByte(boundaries, text[i+n]) >= 0) {
				i += n - 1
			}
		}
	}
	return len(text)
}

// quotedLength returns the length, with its quotes, of the quoted cell at the
// start of text, or 0 if it is never closed.
func quotedLength(text string) int {
	for i := 1; i < len(text); i++ {
		if text[i] != '"' {
			continue
		}
		if i++; i == len(text) || text[i] != '"' {
			return i
		}
	}
	return 0
}

// spreadsheetErrors start like a comment, but are cells.
var spreadsheetErrors = []string{"#N/A", "#NV", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"}

func isComment(line string, missing []string) bool {
	if line[0] != '#' && line[0] != '%' {
		return strings.HasPrefix(line, "//") || strings.HasPrefix(line, "```")
	}
	starts := func(cell string) bool {
		return cell != "" && len(line) >= len(cell) && strings.EqualFold(line[:len(cell)], cell)
	}
	return !slices.ContainsFunc(spreadsheetErrors, starts) && !slices.ContainsFunc(missing, starts)
}

// split appends the cells of a record to dst[:0], without their quotes and the
// space around them. A cell whose quotes do not enclose it keeps them.
func split(dst []string, text string, separator rune) []string {
	dst = dst[:0]
	if separator == ' ' {
		text = strings.TrimSpace(text)
	}
	for {
		for text != "" && (text[0] == ' ' || text[0] == '\t' && separator != '\t') {
			text = text[1:]
		}
		quoted := 0
		if text != "" && text[0] == '"' {
			quoted = quotedLength(text)
		}
		end, width := findSeparator(text[quoted:], separator)
		cell := strings.TrimSpace(text[:quoted+end])
		if quoted > 0 && len(cell) == quoted {
			cell = strings.ReplaceAll(cell[1:quoted-1], `""`, `"`)
		}
		if dst = append(dst, cell); width == 0 {
			return dst
		}
		text = text[quoted+end+width:]
	}
}

// findSeparator returns the place and length of the first separator, or the end
// of the text and 0.
func findSeparator(text string, separator rune) (at, width int) {
	if separator == ' ' {
		at = strings.IndexAny(text, " \t")
	} else {
		at = strings.IndexRune(text, separator)
	}
	if at < 0 {
		return len(text), 0
	}
	return at, utf8.RuneLen(separator)
}

func isBlank(cell string) bool { return strings.TrimSpace(cell) == "" }

// filled returns the number of cells up to the last that is not blank.
func filled(cells []string) int {
	n := len(cells)
	for n > 0 && isBlank(cells[n-1]) {
		n--
	}
	return n
}
