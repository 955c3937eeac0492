package series

import (
	"bufio"
	"io"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/assim/assim/internal/base/fault"
)

// WriteCSV writes a header and a row for each time, with the time first, under
// the name t. Columns without Names are x0, x1, ... Numbers have the fewest digits
// that read back exactly, and a missing value is an empty cell. Times are written
// as numbers, also when they stand for dates.
//
// A name that a spreadsheet would take for a formula, a number or a date gets an
// apostrophe before it, which [ReadCSV] removes.
func WriteCSV(w io.Writer, s *Series) error {
	if w == nil {
		return fault.Input("the writer is nil")
	}
	if err := s.Validate(); err != nil {
		return err
	}
	out := bufio.NewWriter(w)
	line := []byte("t")
	for j := range s.Values.RawMatrix().Cols {
		name := "x" + strconv.Itoa(j)
		if j < len(s.Names) {
			name = s.Names[j]
		}
		if !utf8.ValidString(name) || strings.Contains(name, "\x00") {
			return fault.Input("the name of %s is not UTF-8 text", describe(s.Names, j))
		}
		line = append(append(line, ','), encodeName(name)...)
	}
	for k, t := range s.Times {
		line = appendTime(append(line, '\n'), t)
		for _, v := range s.Values.RawRowView(k) {
			if line = append(line, ','); !math.IsNaN(v) {
				line = strconv.AppendFloat(line, v, 'g', -1, 64)
			}
		}
		if _, err := out.Write(line); err != nil {
			return err
		}
		line = line[:0]
	}
	if err := out.WriteByte('\n'); err != nil {
		return err
	}
	return out.Flush()
}

// appendTime writes a time that could be read as a date, such as 195803, with an exponent.
func appendTime(line []byte, t float64) []byte {
	if t >= 1e5 && t == math.Trunc(t) {
		return strconv.AppendFloat(line, t, 'e', -1, 64)
	}
	return strconv.AppendFloat(line, t, 'g', -1, 64)
}
