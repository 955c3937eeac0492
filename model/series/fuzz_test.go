package series_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/assim/assim/model/series"
)

// fuzzSettings turns on one setting for each bit.
func fuzzSettings(bits uint16) *settings {
	var s settings
	for i, set := range []func(){
		func() { s.Step = 0.5 },
		func() { s.TimeColumn = "2" },
		func() { s.Columns = []string{"x"} },
		func() { s.Separator = ' ' },
		func() { s.Separator = '¦' },
		func() { s.Decimal = ',' },
		func() { s.TimeFormat = series.DayMonthYear },
		func() { s.TimeFormat = series.YearMonthDay },
		func() { s.Missing = []string{"", "-999", "#"} },
		func() { s.HeaderLine = 2 },
		func() { s.HeaderLine = -1 },
		func() { s.Encoding = "shift_jis" },
		func() { s.Clock = series.MinutesSeconds },
	} {
		if bits>>i&1 == 1 {
			set()
		}
	}
	return &s
}

func FuzzReadCSV(f *testing.F) {
	for _, c := range spellings {
		f.Add(c.text, uint16(0))
	}
	for i, c := range refusals {
		f.Add(c.text, uint16(1)<<(i%16))
	}
	f.Add("date,time,x\n2024-01-01,23:00+01:00,1\n5 Jan 2024,1:30 PM Z,2\n", uint16(0))
	f.Fuzz(func(t *testing.T, text string, bits uint16) {
		s, err := series.ReadCSV(strings.NewReader(text), fuzzSettings(bits))
		if err != nil {
			if _, ok := errors.AsType[*series.ParseError](err); !ok {
				t.Fatalf("%v is not a ParseError", err)
			}
			return
		}
		if err := s.Validate(); err != nil {
			t.Fatal(err)
		}
		checkRoundTrip(t, s)
	})
}
