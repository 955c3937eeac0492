package series_test

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model/series"
)

var refusals = []struct {
	text          string
	settings      *settings
	line, column  int
	setting, says string
}{
	{"", nil, 0, 0, "", "no rows"},
	{"t,x\n", nil, 0, 0, "", "no rows"},
	{"sep=;\n", nil, 0, 0, "", "no rows"},
	{"PK\x03\x04\x14\x00", nil, 1, 0, "Encoding", "workbook"},
	{encode(charmap.Windows1251, "t,расход\n0,1\n"), nil, 1, 2, "Encoding", "Western"},
	{"t~x\n0~1\n1~2\n", nil, 3, 0, "Separator", "1~2"},
	{"t,x\n0,1\n1,2\nPage 1\nPage 2\n", nil, 2, 0, "Separator", "last rows"},
	{"t,x\n2024-01-01 10,1\n", nil, 1, 0, "Separator", "last rows"},
	{"0\n1,2.5\n2,3\n3,4\n", nil, 1, 0, "HeaderLine", "make them agree"},
	{"x\n1,5\n2,5\n", nil, 2, 1, "Separator", "decimal comma"},
	{"1,5\n2,5\n", &settings{Step: 1}, 1, 1, "Separator", "decimal comma"},
	{"t,x\n0,963\n1,\"1,234\"\n", nil, 3, 2, "Decimal", "1,234"},
	{"t;x\n0;1,234\n", nil, 2, 2, "Decimal", "thousands"},
	{"t;x\n0;1.234\n", nil, 2, 2, "Decimal", "thousands"},
	{"t\tx\n0\t1.234\n1\t963\n", nil, 2, 2, "Decimal", "thousands"},
	{"t;x\n0.5;1,234\n", nil, 2, 2, "Decimal", "thousands"},
	{"t;x\n0;1.5\n1;2,5\n", nil, 3, 2, "Decimal", "one mark"},
	{"t,x\n01/02/2024,1\n01/03/2024,2\n", nil, 2, 1, "TimeFormat", "01/02/2024"},
	{"t,x\n13/02/24,1\n", nil, 2, 1, "TimeFormat", "four-digit"},
	{"t,x\n13/02/2024,1\n02/14/2024,1\n", nil, 3, 1, "TimeFormat", "calendar"},
	{"t,x\n2023-02-28,1\n2023-02-29,1\n", nil, 3, 1, "TimeFormat", "calendar"},
	{"t,x\n19580329,1\n19580405,1\n19580431,1\n", nil, 4, 1, "TimeFormat", "19580431"},
	{"date,x\n45296,1\n45301,1\n", nil, 2, 1, "TimeFormat", "count of days"},
	{"date,x\n580329,1\n580405,1\n", nil, 2, 1, "TimeFormat", "580329"},
	{"t,x\n2024-01-01T00:00Z,1\n2024-01-02T00:00,1\n", nil, 3, 1, "", "zone"},
	{"t,x\n0,1\n\n0,2\n", nil, 4, 1, "", "on line 2"},
	{"t,x\r\n0,1\r\n,2\r\n", nil, 3, 1, "", "no time"},
	{"t,x\n-1e308,1\n1e308,2\n", nil, 3, 1, "", "overflows"},
	{"t,x\n0,1\n1,2\nTotal,3\n", nil, 4, 1, "", "Total"},
	{"hare,lynx\n30,4\n47,6\n20,9\n", nil, 4, 1, "Step", "no time column"},
	{"x0,x1\n1,4\n2,6\n", nil, 1, 1, "Step", "no time column"},
	{"flow\n1\n2\n", nil, 2, 1, "Step", "one column"},
	{"t,x\n0,1\n1,2\n", &settings{Step: 1}, 1, 1, "Columns", "time column"},
	{"x\n1\n\n2\n", &settings{Step: 1}, 3, 1, "Missing", "empty row"},
	{"x,y\n1,1\n,\n2,2\n", &settings{Step: 1}, 3, 1, "Missing", "empty row"},
	{",a,b\n0,0.5,1\n1,0.7,2\n", nil, 2, 1, "TimeColumn", "numbers the rows"},
	{"id,time,x\n1,0.5,1\n2,0.7,2\n", nil, 1, 2, "TimeColumn", `"id"`},
	{"a,b\nfoo,bar\n0,1\n", nil, 2, 1, "HeaderLine", "line 1"},
	{"t,x\nabout 0,1\n1,2\n2,3\n", nil, 2, 1, "HeaderLine", "mixes"},
	{"t,x\n0,1,5\n1,2,5\n", nil, 1, 0, "HeaderLine", "2 cells"},
	{"0,1,2,3\n0.1,4,5,6\n", nil, 1, 1, "HeaderLine", "numbered"},
	{"t,x,y\n0,1,2\n1,2\n2,3,4\n", nil, 3, 3, "", "2 of 3"},
	{"t,x\n0,1\n1,2,5\n", nil, 3, 3, "", "3 cells"},
	{"t,x\n0,1\n1,inf\n", nil, 3, 2, "Missing", "finite"},
	{"t,x\n0,1\n1,1e999\n", nil, 3, 2, "Missing", "finite"},
	{"t,x\n0,1\n1,\"2\n", nil, 3, 2, "Missing", "finite"},
	{"t,x,y\n0,1,5 kg\n1,2,6 kg\n", nil, 2, 3, "Missing", "5 kg"},
	{"t,\"a\nb\"\n0,about 1\n1,2\n", nil, 3, 2, "Missing", "about 1"},
	{",age,y\n0,0,9\n1,0.25,8\n3,1,7\n", nil, 1, 1, "TimeColumn", "number the rows"},
	{"x,y\n1,1\n#DIV/0!,2\n3,3\n", &settings{Step: 1}, 3, 1, "Missing", "DIV"},
	{clean, &settings{Columns: []string{"y"}}, 1, 0, "Columns", `"débit", "x"`},
	{clean, &settings{Columns: []string{"x", "X"}}, 1, 3, "Columns", "twice"},
	{clean, &settings{Columns: []string{"t"}}, 1, 1, "Columns", "time column"},
	{"t,a,a\n0,1,2\n", &settings{Columns: []string{"a"}}, 1, 3, "Columns", "both"},
	{"0,1\n", &settings{TimeColumn: "t"}, 0, 0, "TimeColumn", "no header"},
	{clean, &settings{HeaderLine: 9}, 0, 0, "", "no rows"},
	{clean, &settings{HeaderLine: -2}, 0, 0, "HeaderLine", "-2"},
	{clean, &settings{Step: nan}, 0, 0, "Step", "NaN"},
	{clean, &settings{Step: 1, TimeColumn: "t"}, 0, 0, "Step", "only one"},
	{clean, &settings{Encoding: "klingon"}, 0, 0, "Encoding", "klingon"},
	{clean, &settings{Separator: '"'}, 0, 0, "Separator", "cannot"},
	{clean, &settings{Decimal: ';'}, 0, 0, "Decimal", "must be"},
	{clean, &settings{TimeFormat: "iso"}, 0, 0, "TimeFormat", "iso"},
	{clean, &settings{TimeUnit: -1}, 0, 0, "TimeUnit", "positive"},
}

func TestRefusalsNameThePlaceAndTheSetting(t *testing.T) {
	for _, c := range refusals {
		_, err := series.ReadCSV(strings.NewReader(c.text), c.settings)
		got, ok := errors.AsType[*series.ParseError](err)
		if !ok || !errors.Is(err, fault.ErrInput) {
			t.Errorf("%q: got %v, want a ParseError", c.text, err)
			continue
		}
		if got.Line != c.line || got.Column != c.column || got.Setting != c.setting || !strings.Contains(got.Reason, c.says) {
			t.Errorf("%q: got %v, want line %d, column %d, %q and %q", c.text, err, c.line, c.column, c.setting, c.says)
		}
		if _, exists := reflect.TypeFor[settings]().FieldByName(c.setting); c.setting != "" && (!exists || !strings.Contains(err.Error(), c.setting)) {
			t.Errorf("%v does not name a field %s", err, c.setting)
		}
	}
}

// endless is a file whose second line never ends.
type endless struct{ read int }

func (e *endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = '1'
	}
	if e.read == 0 {
		copy(p, "t,x\r\n")
	}
	e.read += len(p)
	return len(p), nil
}

func TestLongLineIsRefusedEarly(t *testing.T) {
	const limit = 1 << 20
	var file endless
	_, err := series.ReadCSV(&file, &settings{MaxLineBytes: limit})
	got, ok := errors.AsType[*series.ParseError](err)
	if !ok || !errors.Is(err, fault.ErrLimit) || got.Line != 2 || got.Setting != "MaxLineBytes" || file.read > limit+limit/8 {
		t.Errorf("got %v after %d bytes", err, file.read)
	}
	read(t, "t,x\r\n0,1\r\n", &settings{MaxLineBytes: 3})
	if _, err := series.ReadCSV(strings.NewReader("t,x\n0,1\n1,22\n"), &settings{MaxLineBytes: 3}); !errors.Is(err, fault.ErrLimit) || !strings.Contains(err.Error(), "line 3") {
		t.Errorf("got %v for a line one byte too long", err)
	}
}

func TestNilArguments(t *testing.T) {
	_, readErr := series.ReadCSV(nil, nil)
	_, splineErr := series.NewSpline(nil)
	for _, err := range []error{readErr, splineErr, series.WriteCSV(nil, read(t, clean, nil)), series.WriteCSV(new(strings.Builder), nil)} {
		if !errors.Is(err, fault.ErrInput) {
			t.Errorf("got %v", err)
		}
	}
}

func TestLibraryWrongEncoding(t *testing.T) {
	for _, c := range []struct{ text, encoding string }{
		{"t,temp\xe9rature\n0,1\n1,2\n", "utf-8"},
		{"t,temp\xe9\n0,1\n1,2\n", "shift_jis"},
		{"t,température\n0,1\n1,2\n", "latin1"},
		{"t,x\n0,1\n1,2\n", "utf-16le"},
		{"t;x\n0;1\xa0234\n1;2\n", "utf-8"},
	} {
		_, err := series.ReadCSV(strings.NewReader(c.text), &settings{Encoding: c.encoding})
		if got, ok := errors.AsType[*series.ParseError](err); !ok || got.Setting != "Encoding" {
			t.Errorf("%q as %s: got %v, want an error that points to Encoding", c.text, c.encoding, err)
		}
	}
	// Nothing that is read depends on a comment.
	read(t, "# \xe9\nt,x\n0,1\n", &settings{Encoding: "utf-8"})
}

func TestLibraryTimesInLastColumn(t *testing.T) {
	for text, says := range map[string]string{
		"hare,lynx,elapsed\n30,4,0\n47,6,1\n70,10,2.5\n77,35,3\n36,59,4\n21,42,6\n": `"elapsed"`,
		"30,0\n47,1\n70,2.5\n77,3\n36,4\n":                                          "column 2",
		"hare,time_h\n30,0\n,1\n":                                                   `"time_h"`,
		"hare,when\n30,2024-01-01\n20,2024-01-02\n":                                 "2024-01-01",
	} {
		_, err := series.ReadCSV(strings.NewReader(text), nil)
		if got, ok := errors.AsType[*series.ParseError](err); !ok || got.Setting != "TimeColumn" || !strings.Contains(got.Reason, says) {
			t.Errorf("%q: got %v, want an error that points to TimeColumn and %s", text, err, says)
		}
	}
}
