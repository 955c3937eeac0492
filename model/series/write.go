package series

import (
	"bufio"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/assim/assim/internal/fault"
)

// WriteCSV writes a header and a row for each time, with the time first, under
// the name t.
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
		if strings.ContainsAny(name, ",\"\n") {
			name = `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
		}
		line = append(append(line, ','), name...)
	}
	for k, t := range s.Times {
		line = strconv.AppendFloat(append(line, '\n'), t, 'g', -1, 64)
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
