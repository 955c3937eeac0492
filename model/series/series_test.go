package series_test

import (
	"errors"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model/series"
)

func TestValidateNamesTheFault(t *testing.T) {
	for says, spoil := range map[string]func(*series.Series){
		"no Values":             func(s *series.Series) { s.Values = nil },
		"has no Values":         func(s *series.Series) { s.Values = new(mat.Dense) },
		"2 Times but 3 rows":    func(s *series.Series) { s.Times = s.Times[:2] },
		"1 Names but 2 columns": func(s *series.Series) { s.Names = s.Names[:1] },
		"row 1 is NaN":          func(s *series.Series) { s.Times[1] = nan },
		"rows 0 and 1":          func(s *series.Series) { s.Times[1] = 0 },
		"row 2, 1, is before":   func(s *series.Series) { s.Times[1] = 2 },
		"overflows":             func(s *series.Series) { s.Times[0], s.Times[2] = -1e308, 1e308 },
		`row 2, column 1 ("x")`: func(s *series.Series) { s.Values.Set(2, 1, math.Inf(-1)) },
	} {
		s := read(t, clean, nil)
		spoil(s)
		if err := s.Validate(); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
		if step := s.Clone().Step(); step < 0 {
			t.Errorf("%s: step %v", says, step)
		}
	}
}

func TestStepCountsRowsWithValues(t *testing.T) {
	for text, want := range map[string]float64{
		"t,x\n0,1\n":                     0,
		"t,x\n0,1\n1,\n":                 0,
		"t,x\n0,1\n1,1\n3,1\n":           1.5,
		"t,x\n0,1\n9,1\n10,1\n12,1\n":    2,
		"t,x\n0,1\n1,\n2,1\n3,\n4,1\n":   2,
		"t,x,y\n0,1,\n1,,1\n2,1,\n5,,\n": 1,
	} {
		if got := read(t, text, nil).Step(); got != want {
			t.Errorf("%q: step %v, want %v", text, got, want)
		}
	}
}

func TestCloneSharesNothing(t *testing.T) {
	const text = "date,x\n2024-01-01,1\n"
	s := read(t, text, nil)
	clone := s.Clone()
	s.Times[0], s.Names[0] = 9, "y"
	s.Values.Zero()
	checkSame(t, clone, read(t, text, nil))
	if !clone.Origin.Equal(s.Origin) || clone.TimeUnit != s.TimeUnit {
		t.Errorf("the clone counts %v from %v", clone.TimeUnit, clone.Origin)
	}
}
