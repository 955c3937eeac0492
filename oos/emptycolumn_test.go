package oos_test

import (
	"strings"
	"testing"

	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/oos"
)

func TestLibraryEmptyColumnIsNamed(t *testing.T) {
	const file = "t,upstream,downstream\n0,1,\n1,2,\n2,2.5,\n3,2,\n4,3,\n5,3.3,\n"
	obs, err := series.ReadCSV(strings.NewReader(file), nil)
	if err != nil {
		t.Fatal(err)
	}
	spring := model.Func{N: 2, F: func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = x[1], -x[0] }}
	for _, scheme := range []oos.Scheme{
		oos.Variational{Model: model.Level{N: 2}},
		oos.Variational{Model: spring, Observer: model.Select{0, 1}},
		oos.Nudging{Model: model.Level{N: 2}},
	} {
		result, err := oos.Tune(t.Context(), scheme, obs, oos.GCV{}, nil)
		var said string
		if err != nil {
			said = err.Error()
		} else {
			for _, warning := range result.Warnings {
				if warning.Kind == oos.WarnEmptyColumn {
					said += warning.Message
				}
			}
		}
		if !strings.Contains(said, "downstream") || strings.Contains(said, "upstream") {
			t.Errorf("%T: got %q, want an error or a warning that names only the column downstream", scheme, said)
		}
	}
}
