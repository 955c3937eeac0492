package petab

import (
	"math"
	"regexp"
	"strconv"
	"strings"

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
func (f *folder) readRows(files []reference, required ...string) ([]row, error) {
	var rows []row
	for _, file := range files {
		data, err := f.read(file)
		if err != nil {
			return nil, err
		}
		if rows, err = appendRows(rows, file.path, string(data), required); err != nil {
			return nil, err
		}
	}
	return rows, nil
}

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

func appendRows(rows []row, file, content string, required []string) ([]row, error) {
	at, cellCount := place{file: file}, 0
	if strings.ContainsRune(content, 0) {
		return nil, at.fault("the file is not UTF-8 text; save it as that, with tabs between the cells")
	}
	var head *header
	for line := range strings.Lines(lineEnds.Replace(strings.TrimPrefix(content, "\ufeff"))) {
		at.line++
		if strings.TrimSpace(line) == "" {
			continue
		}
		if cellCount += 1 + strings.Count(line, "\t"); len(rows) == maxRows || cellCount > maxCells {
			return nil, at.limit("the table has more than %d rows or %d cells; split the problem", maxRows, maxCells)
		}
		cells := splitCells(line)
		var err error
		switch {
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
	}
	return rows, nil
}

// splitCells drops the spaces and quotes around each cell, and the empty cells at the end.
func splitCells(line string) []string {
	cells := strings.Split(strings.TrimRight(line, " \t\n"), "\t")
	for k, cell := range cells {
		cell = strings.TrimSpace(cell)
		if len(cell) >= 2 && cell[0] == '"' && cell[len(cell)-1] == '"' {
			cell = strings.ReplaceAll(cell[1:len(cell)-1], `""`, `"`)
		}
		cells[k] = cell
	}
	return cells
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
	decimal    = regexp.MustCompile(`^[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|(?i:inf))$`)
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
