package series

import (
	"encoding/json"
	"math"
	"strconv"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
)

// cell is a value in JSON, which has no NaN or infinity: a gap is null, and the infinities are "+Inf" and "-Inf".
type cell float64

var specialCells = map[string]float64{"null": math.NaN(), `"+Inf"`: math.Inf(1), `"-Inf"`: math.Inf(-1)}

func (c cell) MarshalJSON() ([]byte, error) {
	text := strconv.FormatFloat(float64(c), 'g', -1, 64)
	switch {
	case math.IsNaN(float64(c)):
		text = "null"
	case math.IsInf(float64(c), 0):
		text = strconv.Quote(text)
	}
	return []byte(text), nil
}

func (c *cell) UnmarshalJSON(text []byte) error {
	if special, found := specialCells[string(text)]; found {
		*c = cell(special)
		return nil
	}
	return json.Unmarshal(text, (*float64)(c))
}

// inJSON is a Table or a Series with its Values as a list of rows.
type inJSON struct {
	Times       []float64
	Names       []string
	Values      [][]cell
	Experiments []string   `json:",omitempty"`
	Relations   []Relation `json:",omitempty"`
	Origin      time.Time
	TimeUnit    time.Duration
}

// MarshalJSON writes the fields, with Values as a list of rows. A gap is null, and an infinity "+Inf" or "-Inf".
func (t Table) MarshalJSON() ([]byte, error) {
	out := inJSON{Times: t.Times, Names: t.Names, Experiments: t.Experiments, Origin: t.Origin, TimeUnit: t.TimeUnit}
	out.Relations = t.Relations
	for k := 0; t.Values != nil && k < t.Values.RawMatrix().Rows; k++ {
		var row []cell
		for _, v := range t.Values.RawRowView(k) {
			row = append(row, cell(v))
		}
		out.Values = append(out.Values, row)
	}
	return json.Marshal(out)
}

// UnmarshalJSON reads what MarshalJSON writes.
func (t *Table) UnmarshalJSON(text []byte) error {
	var in inJSON
	if err := json.Unmarshal(text, &in); err != nil || string(text) == "null" {
		return err
	}
	var values []float64
	for k, row := range in.Values {
		if len(row) == 0 || len(row) != len(in.Values[0]) {
			return fault.Input("row %d of the Values has %d entries; give every row the same number, and at least one", k,
				len(row))
		}
		for _, v := range row {
			values = append(values, float64(v))
		}
	}
	*t = Table{Times: in.Times, Names: in.Names, Experiments: in.Experiments, Origin: in.Origin, TimeUnit: in.TimeUnit}
	t.Relations = in.Relations
	if len(values) > 0 {
		t.Values = mat.NewDense(len(in.Values), len(in.Values[0]), values)
	}
	return nil
}

// MarshalJSON is as for a [Table].
func (s Series) MarshalJSON() ([]byte, error) {
	return Table{Times: s.Times, Names: s.Names, Values: s.Values, Origin: s.Origin, TimeUnit: s.TimeUnit}.MarshalJSON()
}

// UnmarshalJSON reads what MarshalJSON writes.
func (s *Series) UnmarshalJSON(text []byte) error {
	var t Table
	if err := t.UnmarshalJSON(text); err != nil || string(text) == "null" {
		return err
	}
	if len(t.Experiments) > 0 || len(t.Relations) > 0 {
		return fault.Input("the JSON has Experiments or Relations; read it as a Table")
	}
	*s = Series{Times: t.Times, Names: t.Names, Values: t.Values, Origin: t.Origin, TimeUnit: t.TimeUnit}
	return nil
}
