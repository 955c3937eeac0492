package petab

import (
	"encoding/csv"
	"strings"
)

// The first columns of the study's table.
const (
	experimentHeader = "experiment"
	timeHeader       = "time"
)

// isLabelled reports whether the table has a column of experiments.
func (b *builder) isLabelled() bool { return len(b.runs) > 1 }

// table returns the study's table as CSV. Measurements at one time share a row, unless they repeat a column.
func (b *builder) table() (string, error) {
	headers := []string{experimentHeader, timeHeader}
	for _, c := range b.columns {
		c.place, headers = len(headers), append(headers, c.header)
	}
	for _, in := range b.inputs {
		in.place, headers = len(headers), append(headers, in.header)
	}
	rows := [][]string{headers}
	for k, r := range b.runs {
		first := len(rows)
		var next map[*column]int // counts the rows at this time that each column has filled
		var since int
		for i, s := range r.samples {
			if i == 0 || s.at != r.samples[i-1].at {
				next, since = map[*column]int{}, len(rows)
			}
			if since+next[s.column] == len(rows) {
				if (len(rows)+1)*len(headers) > maxCells {
					return "", s.limit("the study's table would have more than %d cells; split the problem", maxCells)
				}
				rows = append(rows, make([]string, len(headers)))
			}
			s.fill(rows[since+next[s.column]], r.label)
			next[s.column]++
		}
		b.fillInputs(rows[first:], k)
	}
	var out strings.Builder
	w := csv.NewWriter(&out)
	for _, row := range rows {
		if !b.isLabelled() {
			row = row[1:]
		}
		if err := w.Write(row); err != nil {
			return "", err
		}
	}
	w.Flush()
	return out.String(), w.Error()
}

func (s sample) fill(row []string, label string) {
	row[0], row[1], row[s.column.place] = label, formatNumber(s.at), formatNumber(s.value)
	s.column.fillNumbers(row, s.measurement)
}

// fillNumbers writes the numbers of a measurement into the inputs of its placeholders.
func (c *column) fillNumbers(row []string, m *measurement) {
	for k, cell := range m.filling() {
		if v, _ := parseNumber(cell); c.inputs[k] != nil {
			row[c.inputs[k].place] = formatNumber(v)
		}
	}
}

// fillInputs gives each input a value in the first of a run's rows. A placeholder needs one even if the run does not measure it.
func (b *builder) fillInputs(rows [][]string, run int) {
	for _, in := range b.inputs {
		if in.byRun != nil {
			rows[0][in.place] = formatNumber(in.byRun[run])
		}
	}
	measured := map[*column]bool{}
	for _, s := range b.runs[run].samples {
		measured[s.column] = true
	}
	for _, c := range b.columns {
		if !measured[c] {
			c.fillNumbers(rows[0], c.first)
		}
	}
}
