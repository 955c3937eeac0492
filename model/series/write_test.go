package series_test

import (
	"bytes"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model/series"
)

func write(t testing.TB, s *series.Series) string {
	t.Helper()
	var b strings.Builder
	if err := series.WriteCSV(&b, s); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func checkRoundTrip(t *testing.T, s *series.Series) {
	t.Helper()
	got, want := read(t, write(t, s), nil), s.Clone()
	for j := len(want.Names); j < s.Values.RawMatrix().Cols; j++ {
		want.Names = append(want.Names, "x"+strconv.Itoa(j))
	}
	checkSame(t, got, want)
}

func randomSeries(rows, columns int) *series.Series {
	random := rand.New(rand.NewPCG(1, 2))
	s := &series.Series{Values: mat.NewDense(rows, columns, nil)}
	for k := range rows {
		s.Times = append(s.Times, (float64(k)+0.8*random.Float64())/64)
	}
	s.Values.Apply(func(int, int, float64) float64 { return random.NormFloat64() }, s.Values)
	return s
}

func TestNamesStayText(t *testing.T) {
	for name, cell := range map[string]string{
		"x0": "x0", "débit": "débit", "t": "t", "NaN": "NaN", "march": "march",
		"=1+1": "'=1+1", "+a": "'+a", "-a": "'-a", "@a": "'@a", "\t=a": "\"'\t=a\"",
		"007": "'007", "1e5": "'1e5", "1/2": "'1/2", "2024-01-31": "'2024-01-31",
		"SEPT2": "'SEPT2", "Mar-1": "'Mar-1", "TRUE": "'TRUE", "#N/A": "'#N/A",
		"": "'", "'a": "''a", "a ": `"'a "`, "a,b": `"a,b"`, "a;=b": `"a;=b"`, "a\"\r\nb": "\"a\"\"\r\nb\"",
	} {
		s := &series.Series{Times: []float64{0.1}, Names: []string{name}, Values: mat.NewDense(1, 1, []float64{2})}
		if got, want := write(t, s), "t,"+cell+"\n0.1,2\n"; got != want {
			t.Errorf("wrote %q, want %q", got, want)
		}
		checkRoundTrip(t, s)
	}
}

func TestNumbersSurviveARoundTrip(t *testing.T) {
	checkRoundTrip(t, randomSeries(50, 7))
	checkRoundTrip(t, randomSeries(2, 12000))
	values := mat.NewDense(3, 2, []float64{1.234, math.MaxFloat64, nan, nan, 963, 5e-324})
	for _, times := range [][]float64{{1.001, 1.002, 100}, {195811, 195812, 195901}, {19580329, 19580405, 19580412}, {1e9, 1e9 + 1e-6, 2e9}} {
		checkRoundTrip(t, &series.Series{Times: times, Values: values})
	}
}

func TestWriteErrors(t *testing.T) {
	s := randomSeries(2, 1)
	r, w := io.Pipe()
	_ = r.Close()
	if err := series.WriteCSV(w, s); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v from a closed pipe", err)
	}
	s.Names = []string{"\xff"}
	if err := series.WriteCSV(io.Discard, s); !errors.Is(err, fault.ErrInput) {
		t.Errorf("got %v for a name that is not text", err)
	}
}

func TestPublishedFiles(t *testing.T) {
	for _, c := range []struct {
		path, names       string
		rows, missing     int
		first, last, step float64
	}{
		{"data/nile.csv", "volume", 100, 0, 1871, 1970, 1},
		{"data/co2.csv", "co2", 2284, 59, 0, 2283 * 7, 7},
		{"data/hudson-bay-lynx-hare.csv", "Lynx Hare", 21, 0, 1900, 1920, 1},
	} {
		text, err := os.ReadFile("../../../shared/" + c.path)
		if err != nil {
			t.Skip(err)
		}
		s := read(t, string(text), nil)
		missing := 0
		for _, v := range s.Values.RawMatrix().Data {
			if math.IsNaN(v) {
				missing++
			}
		}
		if len(s.Times) != c.rows || s.Times[0] != c.first || s.Times[c.rows-1] != c.last || s.Step() != c.step ||
			missing != c.missing || strings.Join(s.Names, " ") != c.names {
			t.Errorf("%s: %q with %d rows from %v by %v, %d missing", c.path, s.Names, len(s.Times), s.Times[0], s.Step(), missing)
		}
	}
}

func BenchmarkReadCSV(b *testing.B) {
	run := func(name, text string) {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(text)))
			for b.Loop() {
				if _, err := series.ReadCSV(strings.NewReader(text), nil); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
	long := write(b, randomSeries(100000, 3))
	run("100000x3", long)
	run("100000x3-commas", strings.NewReplacer(",", ";", ".", ",").Replace(long))
	var dated bytes.Buffer
	for k := range int64(100000) {
		dated.WriteString(time.Unix(600*k, 0).UTC().Format(time.RFC3339) + ",1.5\n")
	}
	run("100000-dates", dated.String())
	run("513x10000", write(b, randomSeries(513, 10000)))
}
