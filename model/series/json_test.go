package series_test

import (
	"encoding/json"
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/model/series"
)

func TestJSONKeepsTheValues(t *testing.T) {
	values := []float64{0.1 + 1e-17, math.NaN(), math.Inf(1), -1e-300}
	s := series.Series{Times: []float64{0, 1}, Names: []string{"a", "b"}, Values: mat.NewDense(2, 2, values)}
	text, err := json.Marshal(s)
	var back series.Series
	if err != nil || json.Unmarshal(text, &back) != nil {
		t.Fatalf("%s, %v", text, err)
	}
	got, want := fmt.Sprint(back.Times, back.Names, back.Values.RawMatrix().Data), fmt.Sprint("[0 1] [a b] ", values)
	if got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	for _, bad := range []string{`{"Values": [[1], [1, 2]]}`, `{"Values": [[]]}`, `{"Values": [["x"]]}`,
		`{"Experiments": ["a"]}`} {
		if json.Unmarshal([]byte(bad), &back) == nil {
			t.Errorf("%s is taken", bad)
		}
	}
}
