package series_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/model/series"
)

type settings = series.CSVSettings

var nan = math.NaN()

func read(t *testing.T, text string, s *settings) *series.Series {
	t.Helper()
	got, err := series.ReadCSV(strings.NewReader(text), s)
	if err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	return got
}

func checkSame(t *testing.T, got, want *series.Series) {
	t.Helper()
	if !slices.Equal(got.Times, want.Times) || !slices.Equal(got.Names, want.Names) ||
		!floats.Same(got.Values.RawMatrix().Data, want.Values.RawMatrix().Data) {
		t.Errorf("got %v %q %v, want %v %q %v", got.Times, got.Names, got.Values.RawMatrix().Data,
			want.Times, want.Names, want.Values.RawMatrix().Data)
	}
}

func encode(e encoding.Encoding, text string) string {
	encoded, err := e.NewEncoder().String(text)
	if err != nil {
		panic(err)
	}
	return encoded
}

const clean = "t,débit,x\n0,1234.5,-2\n0.5,,0.25\n1,7,3\n"

// spellings all hold the same series as clean.
var spellings = map[string]struct {
	text     string
	settings *settings
}{
	"clean":             {text: clean},
	"byte-order mark":   {text: "\uFEFF" + clean},
	"mark and Encoding": {"\uFEFF" + clean, &settings{Encoding: "windows-1251"}},
	"UTF-16LE":          {text: encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), clean)},
	"UTF-16BE":          {text: encode(unicode.UTF16(unicode.BigEndian, unicode.UseBOM), clean)},
	"UTF-16LE, no mark": {text: encode(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), clean)},
	"UTF-16BE, no mark": {text: encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean)},
	"UTF-32":            {text: encode(utf32.UTF32(utf32.BigEndian, utf32.UseBOM), clean)},
	"Windows-1252":      {text: encode(charmap.Windows1252, clean)},
	"Mac Roman":         {encode(charmap.Macintosh, clean), &settings{Encoding: "macintosh"}},
	"CRLF and Ctrl-Z":   {text: strings.ReplaceAll(clean, "\n", "\r\n") + "\x1a"},
	"CR":                {text: strings.ReplaceAll(clean, "\n", "\r")},
	"no last line end":  {text: strings.TrimSpace(clean)},
	"tabs":              {text: strings.ReplaceAll(clean, ",", "\t")},
	"bars":              {text: strings.ReplaceAll(clean, ",", "|")},
	"semicolons":        {text: strings.ReplaceAll(clean, ",", ";")},
	"padded":            {text: strings.ReplaceAll(clean, ",", " ,\t")},
	"other separator":   {strings.ReplaceAll(clean, ",", "¦"), &settings{Separator: '¦'}},
	"sep line":          {text: "sep=:\n" + strings.ReplaceAll(clean, ",", ":")},
	"decimal commas":    {text: "t;débit;x\n0;1234,5;-2\n0,5;;0,25\n1;7;3\n"},
	"quoted commas":     {text: "t,débit,x\n0,\"1.234,5\",-2\n\"0,5\",,\"0,25\"\n1,7,3\n"},
	"spaces":            {text: "  t   débit  x\n  0  1234.5 -2 \n0.5 NA\t0.25\n  1 7 3\n"},
	"spaces and commas": {text: "t débit x\n0 1234,5 -2\n0,5 nan 0,25\n1 7 3\n"},
	"thousands":         {text: "t,débit,x\n0,\"1,234.5\",-2\n0.5,,0.25\n1,7,3\n"},
	"typography":        {text: "t;débit;x\n0;1\u202f234,5;−2\n0,5;#N/A;0,25\n1;７;+3\n"},
	"exponents":         {text: "t,débit,x\n0,1.2345E+03,-2.000D0\n5e-1,null,.25\n1.,7,3\n"},
	"all quoted":        {text: `"t", "débit ","x"` + "\n" + `"0","1234.5"," -2"` + "\n" + `"0.5","","0.25"` + "\n" + `"1","7","3"`},
	"comments":          {text: "# a, \"b\n% c\nt,débit,x\n0,1234.5,-2\n  # 0.2,1,1\n0.5,,0.25\n// d\n1,7,3\n# end"},
	"code fence":        {text: "```csv\n" + clean + "```\n"},
	"commented header":  {text: "# made today\n# t débit x\n0 1234.5 -2\n0.5 nan 0.25\n1 7 3\n"},
	"titles":            {text: "Gauge 7, 12\" pipe\n2024\nLatitude,52.1\n\nReport,,\n,,\n" + clean},
	"group names":       {text: "When,What,What\n" + clean},
	"units":             {text: strings.Replace(clean, "\n", "\ndays,m3/s,(°C)\n", 1)},
	"seconds and more":  {text: strings.Replace(clean, "\n", "\ns,cusec,foo\n", 1)},
	"unknown units":     {"Log,1\n" + strings.Replace(clean, "\n", "\nticks,cusec,foo\n", 1), &settings{HeaderLine: 2}},
	"empty rows":        {text: "\n" + strings.ReplaceAll(clean, "\n", "\n \n,,\n")},
	"trailing commas":   {text: strings.ReplaceAll(clean, "\n", ",,\n")},
	"trailing in rows":  {text: "t,débit,x\n0,1234.5,-2,\n0.5,,0.25,\n1,7,3,\n"},
	"leading commas":    {text: ",t,débit,x\n,0,1234.5,-2\n,0.5,,0.25\n,1,7,3\n"},
	"pandas index":      {text: ",t,débit,x\n0,0,1234.5,-2\n1,0.5,,0.25\n2,1,7,3\n"},
	"index as time":     {text: ",débit,x\n0,1234.5,-2\n0.5,,0.25\n1,7,3\n"},
	"R write.csv":       {text: "\"\",\"t\",\"débit\",\"x\"\n\"1\",0,1234.5,-2\n\"2\",0.5,NA,0.25\n\"3\",1,7,3\n"},
	"R write.table":     {text: "\"t\" \"débit\" \"x\"\n\"1\" 0 1234.5 -2\n\"2\" 0.5 NA 0.25\n\"3\" 1 7 3\n"},
	"remarks":           {text: "site,t,débit,note,x\nA1,0,1234.5,\"wet,\n\"\"cold\"\"\",-2\nA1,0.5,,,0.25\nA1,1,7,see note 3,3\n"},
	"time last":         {text: "débit,x,Time (s)\n1234.5,-2,0\n,0.25,0.5\n7,3,1\n"},
	"picked":            {"x,z,age,débit\n-2,5%,0,1234.5\n0.25,,0.5,\n3,,1,7\n", &settings{TimeColumn: "AGE", Columns: []string{"DÉBIT", "1"}}},
	"step":              {"débit,x\n1234.5,-2\n#N/A,0.25\n\n7,3\n", &settings{Step: 0.5}},
	"step and index":    {",débit,x\n0,1234.5,-2\n1,,0.25\n2,7,3\n", &settings{Step: 0.5}},
	"missing number":    {strings.Replace(clean, ",,", ",-999.00,", 1), &settings{Missing: []string{"-999"}}},
	"missing word":      {strings.Replace(clean, ",,", ",Off,", 1), &settings{Missing: []string{"off"}}},
}

func TestSpellingsGiveTheSameSeries(t *testing.T) {
	want := &series.Series{
		Times:  []float64{0, 0.5, 1},
		Names:  []string{"débit", "x"},
		Values: mat.NewDense(3, 2, []float64{1234.5, -2, nan, 0.25, 7, 3}),
	}
	for name, c := range spellings {
		t.Run(name, func(t *testing.T) {
			got, err := series.ReadCSV(iotest.OneByteReader(strings.NewReader(c.text)), c.settings)
			if err != nil {
				t.Fatal(err)
			}
			checkSame(t, got, want)
		})
	}
}

func TestSingleColumns(t *testing.T) {
	step := &settings{Step: 1}
	for _, c := range []struct {
		text     string
		settings *settings
		name     string
		want     []float64
	}{
		{"0,1120\n1,963\n", nil, "", []float64{1120, 963}},
		{"My data\n0,1.5,\n1,2,\n", nil, "", []float64{1.5, 2}},
		{"a,b\n0,1.5\n1,2\n", &settings{HeaderLine: -1}, "", []float64{1.5, 2}},
		{"1.5\nNA\n2\n", step, "", []float64{1.5, nan, 2}},
		{"Report of 2024\nflow\n1.5\n2\n", step, "flow", []float64{1.5, 2}},
		{"T\n1\n\n\n2\n\n", &settings{Step: 1, Missing: []string{""}}, "T", []float64{1, nan, nan, 2}},
		{"x\n1,5\n2,25\n", &settings{Step: 1, Decimal: ','}, "x", []float64{1.5, 2.25}},
		{"x\n1,5\n2,25\n", &settings{Step: 1, Separator: ';'}, "x", []float64{1.5, 2.25}},
		{"t,x\n0,1.120\n1,963\n", nil, "x", []float64{1.12, 963}},
		{"t\tx\n0\t1.120\n1\t2.345\n", nil, "x", []float64{1.12, 2.345}},
		{"t;x\n0,0;1,120\n1,0;963\n", nil, "x", []float64{1.12, 963}},
		{"t;x\n0;1.120\n1;963,5\n", nil, "x", []float64{1120, 963.5}},
		{"t;x\n0;1.120\n1;963\n", &settings{Decimal: ','}, "x", []float64{1120, 963}},
		{"t,x\n0,\"1,120\"\n1,\"1,000,000\"\n", nil, "x", []float64{1120, 1e6}},
		{"t,850\n0,1\n1,2\n", nil, "850", []float64{1, 2}},
		{"t,\"flow\n(m3/s)\"\n0,1\n1,2\n", nil, "flow\n(m3/s)", []float64{1, 2}},
		{"t,T\n0,1\n1,2\n", &settings{Columns: []string{"T"}}, "T", []float64{1, 2}},
		{"t,x\n0,\n1,\n", nil, "x", []float64{nan, nan}},
		{encode(charmap.Windows1250, "t,přítok\n0,1\n1,2\n"), &settings{Encoding: "windows-1250"}, "přítok", []float64{1, 2}},
		{encode(charmap.Windows1251, "t,расход\n0,1\n1,2\n"), &settings{Encoding: "windows-1251"}, "расход", []float64{1, 2}},
		{"t;x\n0;1'120\n1;<NA>\n2;none\n3;n/a\n", nil, "x", []float64{1120, nan, nan, nan}},
		{encode(japanese.ShiftJIS, "t,流量\n0,1\n1,2\n"), &settings{Encoding: "shift_jis"}, "流量", []float64{1, 2}},
	} {
		got := read(t, c.text, c.settings)
		if values := got.Values.RawMatrix().Data; !floats.Same(values, c.want) || strings.Join(got.Names, "") != c.name || got.Times[1] != 1 {
			t.Errorf("%q: got %q %v at %v, want %q %v", c.text, got.Names, values, got.Times, c.name, c.want)
		}
	}
}

func TestDates(t *testing.T) {
	origin := time.Date(2024, 2, 28, 0, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		first, second string
		format        series.TimeFormat
		days          float64
	}{
		{"2024-02-28", "2024-03-01", "", 2},
		{"2024-02-28", "2424-02-28", "", 146097},
		{"20240228", "20240301", "", 2},
		{"20240228.0", "20240301.0", "", 2},
		{"2.0240228e7", "20,240,301", series.YearMonthDay, 2},
		{"202402280000", "202403010600", "", 2.25},
		{"20240228T000000Z", "20240301T060000Z", "", 2.25},
		{"2024/2/28", "2024/3/1 6:00", "", 2.25},
		{"2024-02-28T00:00:00", "2024-02-28 24:00", "", 1},
		{"2024-02-28T00:00", "2024-02-28T00:00:00.25", "", 0.25 / 86400},
		{"2024-02-28T01:00+01:00", "2024-03-01 06:00:00 UTC", "", 2.25},
		{"2024-02-27 19:00 -0500", "2024-03-01T08:00+02", "", 2.25},
		{"28/02/2024", "01/03/2024", "", 2},
		{"2/28/2024 12:00 AM", "3/1/2024 6:00:00 pm", "", 2.75},
		{"28.02.2024", "1.3.2024", "", 2},
		{"28 Feb 2024", "1-MAR-2024", "", 2},
		{"February 28, 2024", "Mar 2024", "", 2},
		{"28/02/24", "01/03/24", series.DayMonthYear, 2},
		{"24-02-28", "24-03-01", series.YearMonthDay, 2},
		{"02282024", "03012024", series.MonthDayYear, 2},
	} {
		got := read(t, "when;x\n"+c.first+";1\n"+c.second+";2\n", &settings{TimeFormat: c.format})
		if !slices.Equal(got.Times, []float64{0, c.days}) || !got.Origin.Equal(origin) || got.TimeUnit != series.Day {
			t.Errorf("%s, %s: times %v from %v, want 0 and %v", c.first, c.second, got.Times, got.Origin, c.days)
		}
	}
}

func TestTimeAxes(t *testing.T) {
	for _, c := range []struct {
		text     string
		settings *settings
		want     []float64
	}{
		{"year,x\n1871,1\n1872,2\n", nil, []float64{1871, 1872}},
		{"n,x\n10000101,1\n10000102,2\n", nil, []float64{10000101, 10000102}},
		{"n,x\n20000130,1\n20000131,2\n20000132,2\n", nil, []float64{20000130, 20000131, 20000132}},
		{"n,x\n200001,1\n200002,2\n", nil, []float64{200001, 200002}},
		{"n,x\n1701010100,1\n1701010110,2\n", nil, []float64{1701010100, 1701010110}},
		{"date,x\n1958.25,1\n1958.5,2\n", nil, []float64{1958.25, 1958.5}},
		{"date,x\n45296,1\n45301.5,2\n", &settings{TimeFormat: series.Numbers}, []float64{45296, 45301.5}},
		{"date,x\n19580329,1\n19580405,2\n", &settings{TimeFormat: series.Numbers}, []float64{19580329, 19580405}},
		{"date;x\n19.580.329;1\n19.580.405;2\n", nil, []float64{0, 7}},
		{"19580329,1\n19580405,\n", nil, []float64{0, 7}},
		{"m,x\n195811,1\n195812,2\n195901,3\n", nil, []float64{0, 30, 61}},
		{"m,x\n1958-11,1\n1958-12,2\n", nil, []float64{0, 30}},
		{"d,x\n2000-01-01,1\n2004-01-01,2\n", &settings{TimeUnit: series.Year}, []float64{0, 4}},
		{"d,x\n01/02/2024,1\n01/03/2024,2\n", &settings{TimeFormat: series.DayMonthYear}, []float64{0, 29}},
		{"d,x\n01/02/2024,1\n01/03/2024,2\n", &settings{TimeFormat: series.MonthDayYear}, []float64{0, 1}},
		{"date,time,x\n2024-01-01,23:00,1\n2024-01-02,01:30,2\n", &settings{TimeUnit: time.Hour}, []float64{0, 2.5}},
		{"2024-01-01 18:00:00 1\n2024-01-02 06:00:00 2\n", nil, []float64{0, 0.5}},
		{"year,month,day,x\n2024,2,28,1\n2024,3,1,2\n", nil, []float64{0, 2}},
		{"year,month,x\n2023,1,5\n2024,1,6\n", nil, []float64{2023, 2024}},
		{"time,x\n06:00,1\n18:00,2\n", nil, []float64{0, 0.5}},
		{"x,date\n1,2024-01-01\n2,2024-01-03\n", nil, []float64{0, 2}},
	} {
		if got := read(t, c.text, c.settings); !slices.Equal(got.Times, c.want) || got.Values.At(0, 0) != 1 {
			t.Errorf("%q: times %v and first value %v, want %v and 1", c.text, got.Times, got.Values.At(0, 0), c.want)
		}
	}
}

func TestReaderErrorsComeBack(t *testing.T) {
	broken := errors.New("disk on fire")
	if _, err := series.ReadCSV(iotest.ErrReader(broken), nil); !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
	if _, err := series.ReadCSV(iotest.TimeoutReader(strings.NewReader(clean)), nil); !errors.Is(err, iotest.ErrTimeout) {
		t.Errorf("got %v after a partial read", err)
	}
}
