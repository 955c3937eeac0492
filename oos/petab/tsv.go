package petab

import (
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/assim/assim/internal/text"
)

// header names the columns of one file.
type header struct {
	at    place
	names []string
	index map[string]int
}

// row is a line of a table. It may lack its last cells.
type row struct {
	place
	header *header
	cells  []string
}

// readRows returns the rows of the files of one table, each of which must have the required columns.
// The optional ones are those whose absence changes the problem, so that a column with nearly such a name is noted.
func (p *tables) readRows(from *folder, files []reference, required []string, optional ...string) ([]row, error) {
	var rows []row
	for _, file := range files {
		data, err := from.read(file)
		if err != nil {
			return nil, err
		}
		first := len(rows)
		if rows, err = appendRows(rows, file.path, string(data), required); err != nil {
			return nil, err
		}
		if len(rows) > first {
			p.noteMisspelt(rows[first].header, required, optional)
		}
	}
	return rows, nil
}

// harmless has columns of PEtab that do not bear on the fit, and whose names are near those of others.
var harmless = strings.Fields("initializationPriorType initializationPriorParameters parameterName observableName")

func (p *tables) noteMisspelt(h *header, required, optional []string) {
	absent := slices.DeleteFunc(slices.Clone(optional), func(name string) bool { return slices.Contains(h.names, name) })
	known := slices.Concat(required, optional, harmless)
	for _, name := range h.names {
		if remedy := text.Suggest(name, absent, "remove it"); remedy != "remove it" && !slices.Contains(known, name) {
			p.note("The column %q of %s is passed over; %s.", name, h.at.file, remedy)
		}
	}
}

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

func appendRows(rows []row, file, content string, required []string) ([]row, error) {
	at, cellCount := place{file, 1}, 0
	// A spreadsheet's "Unicode text" is UTF-16 with a byte order mark.
	content, _, err := transform.String(unicode.BOMOverride(transform.Nop), content)
	if err != nil || strings.ContainsRune(content, 0) {
		return nil, place{file: file}.fault("the file is not UTF-8 text; save it as that, with tabs between the cells")
	}
	var head *header
	for rest := lineEnds.Replace(content); rest != ""; {
		cells, after := cutRow(rest, maxCells-cellCount+1)
		if cellCount += len(cells); len(rows) == maxRows || cellCount > maxCells {
			return nil, at.limit("the table has more than %d rows or %d cells; split the problem", maxRows, maxCells)
		}
		for len(cells) > 0 && cells[len(cells)-1] == "" {
			cells = cells[:len(cells)-1]
		}
		switch {
		case len(cells) == 0:
		case head == nil:
			head, err = newHeader(at, cells, required)
		case len(cells) > len(head.names):
			err = at.fault("the row has %d cells, but the header has %d; remove the tab that is too many",
				len(cells), len(head.names))
		default:
			rows = append(rows, row{at, head, cells})
		}
		if err != nil {
			return nil, err
		}
		at.line += strings.Count(rest[:len(rest)-len(after)], "\n")
		rest = after
	}
	return rows, nil
}

// cutRow returns at most some cells of the first row, without the spaces and quotes around them, and the text after those.
func cutRow(content string, most int) (cells []string, rest string) {
	for rest = content; len(cells) < most; rest = rest[1:] {
		var cell string
		cell, rest = cutCell(rest)
		if cells = append(cells, cell); !strings.HasPrefix(rest, "\t") {
			break
		}
	}
	return cells, strings.TrimPrefix(rest, "\n")
}

// quotedCell matches a cell in quotes, which may have tabs and line ends in it. Any other quote is a part of its cell.
var quotedCell = regexp.MustCompile(`^ *"((?:[^"]|"")*)" *([\t\n]|$)`)

// cutCell returns the first cell, and the text from the tab or the line end after it.
func cutCell(content string) (cell, rest string) {
	if strings.HasPrefix(strings.TrimLeft(content, " "), `"`) {
		if parts := quotedCell.FindStringSubmatchIndex(content); parts != nil {
			return strings.TrimSpace(strings.ReplaceAll(content[parts[2]:parts[3]], `""`, `"`)), content[parts[4]:]
		}
	}
	end := strings.IndexAny(content, "\t\n")
	if end < 0 {
		end = len(content)
	}
	return strings.TrimSpace(content[:end]), content[end:]
}

func newHeader(at place, names, required []string) (*header, error) {
	h := &header{at, names, make(map[string]int, len(names))}
	for k, name := range names {
		if _, seen := h.index[name]; seen && name != "" {
			return nil, at.fault("the column %q stands twice; keep one", name)
		}
		h.index[name] = k
	}
	for _, name := range required {
		if _, found := h.index[name]; !found {
			return nil, at.fault("there is no column %s among %s; add it, with tabs between the cells", name, text.List(names))
		}
	}
	return h, nil
}
