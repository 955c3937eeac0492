package series

import (
	"encoding/csv"
	"io"
	"math"
	"strconv"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/fault"
)

// ReadCSV reads a comma-separated table with a header and numeric times in its
// first column.
func ReadCSV(r io.Reader, settings *CSVSettings) (*Series, error) {
	if settings != nil && (settings.Step != 0 || settings.Columns != nil || settings.TimeColumn != "") {
		return nil, fault.New(fault.ErrUnsupported, "columns cannot be chosen")
	}
	reader := csv.NewReader(r)
	reader.Comment, reader.TrimLeadingSpace = '#', true
	records, err := reader.ReadAll()
	if err != nil || len(records) < 2 || len(records[0]) < 2 {
		return nil, fault.Input("the file is not a table with a header, times and values")
	}
	s := &Series{Names: records[0][1:], Values: mat.NewDense(len(records)-1, len(records[0])-1, nil)}
	for k, record := range records[1:] {
		for j, cell := range record {
			v := math.NaN()
			if cell != "" {
				if v, err = strconv.ParseFloat(cell, 64); err != nil {
					return nil, fault.Input("%q is not a number", cell)
				}
			}
			if j == 0 {
				s.Times = append(s.Times, v)
			} else {
				s.Values.Set(k, j-1, v)
			}
		}
	}
	return s, s.Validate()
}
