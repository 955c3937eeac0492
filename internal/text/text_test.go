package text

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf "golang.org/x/text/encoding/unicode"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/expr"
)

const everything = `# Größen
x' = -k*x^2 + u*(t <= 2)
y' = größe - y
größe = x/half
half = 1/2
estimate k = 2*half in [0,
	inf] each ~ lognormal(1, 0.5)
estimate s = -1 ~ normal(0, 2
)
x(-1) = u
observe "flow rate" = y ~ student(4, s
	+ 2)
observe 3 = x ~ ar1
input u = "pump ""A""" held
exact x,
	y
positive all
time day
experiment 1
long key, value
dates dmy
unit hour
clock MM:SS
missing -999, "n.d."
decimal ,
separator tab
encoding windows-1250
header 2
`

// meaning lists what a text states, with each formula as its node in one graph, and no places.
func meaning(t *testing.T, source string) string {
	t.Helper()
	s, err := Parse(source)
	if err != nil {
		t.Fatalf("%v in %q", err, source)
	}
	names, values := s.Params()
	scope := NewScope(s.Shorthands)
	scope.DefineAll(names, expr.Param)
	scope.DefineAll(s.States(), expr.State)
	rates, err := scope.BuildAll(s.Equations)
	if err != nil {
		t.Fatal(err)
	}
	machine, got := scope.Graph.Compile(rates).Machine(), make([]float64, len(rates))
	machine.Bind([]float64{0.5, 3, 0, 7})
	machine.Run(2, 2, []float64{2, 1}, nil)
	machine.Store(got, 0, len(got))
	return fmt.Sprint(got, names, values, s.Start, s.Table, s.Observations[0].Column.Text, s.Inputs[0].Column.Text, len(s.Exact))
}

func TestEveryStatement(t *testing.T) {
	s, err := Parse(everything)
	if err != nil {
		t.Fatal(err)
	}
	inf := math.Inf(1)
	estimates := []Estimate{
		{Name: Name{"k", Pos{6, 10}}, Guess: 1, High: inf, Each: true, Centre: 1, SD: 0.5, Log: true},
		{Name: Name{"s", Pos{8, 10}}, Guess: -1, Low: -inf, High: inf, SD: 2},
	}
	layout := Layout{
		Time: "day", Experiment: "1", Key: "key", Value: "value", Dates: "dmy", Clock: "mm:ss", Unit: "hour",
		Encoding: "windows-1250", Separator: '\t', Decimal: ',', Missing: []string{"-999", "n.d."}, Header: 2,
	}
	if !reflect.DeepEqual(s.Estimates, estimates) || !reflect.DeepEqual(s.Table, layout) {
		t.Errorf("got %+v and %+v", s.Estimates, s.Table)
	}
	first, second := s.Observations[0], s.Observations[1]
	if first.Noise != "student" || first.Freedom != 4 || first.SD.Source != "s\n\t+ 2" || second.Noise != "ar1" ||
		!s.Inputs[0].Held {
		t.Errorf("got %+v and %+v", s.Observations, s.Inputs)
	}
	got := meaning(t, everything)
	if !strings.HasPrefix(got, "[-5 3] [half k s u] [0.5 1 -1 NaN] -1 ") || !strings.HasSuffix(got, `flow ratepump "A"2`) {
		t.Errorf("got %s", got)
	}
}

func TestPastedTextMeansTheSame(t *testing.T) {
	replaced := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(everything) }
	encoded := func(e encoding.Encoding, source string) string {
		raw, err := e.NewEncoder().String(source)
		if err != nil {
			t.Fatal(err)
		}
		return raw
	}
	want := meaning(t, everything)
	for name, source := range map[string]string{
		"byte-order mark": "\ufeff" + everything,
		"CRLF":            replaced("\n", "\r\n"),
		"CR":              replaced("\n", "\r"),
		"typeset":         replaced("-", "−", "'", "′", "*", "×", "<=", "≤", "inf", "∞", "~", "∼"),
		"word processor":  replaced("-", "–", "'", "’", `"flow rate"`, "“flow rate”"),
		"odd spaces":      replaced(" = ", "\u00a0=\u202f", "\n", "\u200b \n\t"),
		"full width":      replaced("(", "（", ")", "）", "=", "＝"),
		"fenced":          "```text\n" + everything + "```",
		"UTF-16":          encoded(utf.UTF16(utf.LittleEndian, utf.UseBOM), replaced("\n", "\r\n")),
		"UTF-16, bare":    encoded(utf.UTF16(utf.BigEndian, utf.IgnoreBOM), everything),
		"Windows-1252":    encoded(charmap.Windows1252, replaced("'", "’")),
	} {
		if got := meaning(t, source); got != want {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
}

func TestFaultsGiveThePlaceAndTheRemedy(t *testing.T) {
	// Each case is the third line, and § marks where its fault is.
	for line, says := range map[string]string{
		"§dy/dt = 1":                          "write y' = ...",
		"y'§' = 1":                            "first order",
		"y§″ = 1":                             "first order",
		"y' = 2§x":                            "such as *",
		"y' = §(x":                            `add ")"`,
		"y' = x§)":                            "no open bracket",
		"y' = x §+":                           "nothing follows",
		"§+ 1":                                "end that line with it",
		"y' = 1§,5":                           "decimal point",
		"y' = §1.2.3":                         "not a number",
		"y' = x§²":                            "x^2",
		"y' = 0 < x §< 1":                     "a < x and x < b",
		"y' = §ln(x)":                         "write log(x)",
		"y' = §sqr(x)":                        `did you mean "sqrt"`,
		"y' = §min(x)":                        "two values",
		"y' = §exp(x, 1)":                     "one value",
		"größe' = §rtae":                      `did you mean "rate"`,
		"μ' = §µ":                             `did you mean "μ"`,
		"unused = §z":                         "not defined",
		"a = 1 + §a":                          "defined by itself",
		"a = §1/0":                            "finite",
		"§x = 1":                              "x(0) = ...",
		"§t = 1":                              "t is the time",
		"§estimat k = 1":                      `did you mean "estimate"`,
		"estimate k = §x":                     "not a fixed number",
		"estimate §k = 1 in [2, 0]":           "lower first",
		"estimate k = 1 in [0, inf§)":         "square brackets",
		"estimate k = 1 in §[0, 2\nexact all": `add "]"`,
		"estimate k = 1 each §in [0, 2]":      "in that order",
		"estimate k = 1 ~ normal(1, §0)":      "positive",
		"observe y = x ~ §lognormel":          `did you mean "lognormal"`,
		"observe y = x ~ normal(0§, 1)":       "normal(SD)",
		"observe y = x ~ poisson§(1)":         "poisson alone",
		"observe y = x ~ student(§-1)":        "positive",
		"observe flow §rate = x":              "double quotes",
		"observe §0 = x":                      "counted 1, 2",
		`input §"flow rate"`:                  `input name = "flow rate"`,
		"§rate(0) = 1":                        "not a state",
		"exact §X":                            `did you mean "x"`,
		"clock §hh:mm:ss":                     "clock mm:ss",
		"step §0":                             "positive",
		"time a\n§step 1":                     "already given on line 3",
		"x(0) = 1\ny' = 1\ny(§1) = 1":         "one time",
		"§// a remark":                        "begins with #",
		"estimate k = 0§,5":                   "decimal point",
		"estimate k = §0.5 > 0":               "in [0, inf]",
		"estimate §x(0) = 1":                  "x(0) = x0 and estimate x0",
		"estimate k = 1\npositive §k":         "in [0, inf]",
		`observe x = §"flow rate"`:            `observe "flow rate" = x`,
		"observe x = §flow":                   "observe flow = x",
		"§step = 0.5\nobserve x = x":          "step without =",
		"§time = day\nobserve x = x":          "time without =",
		"§x0 = 2\nobserve x = x":              "x(0) = x0",
		"y' = §out":                           "not defined; define it",
	} {
		checkFault(t, "x' = -rate*x\r\nrate = 1\r\n"+line, says)
	}
}

// checkFault requires a fault of input at the place that § marks.
func checkFault(t *testing.T, source, says string) {
	t.Helper()
	before, _, _ := strings.Cut(source, "§")
	lines := strings.Split(before, "\n")
	place := fmt.Sprintf("line %d, column %d: ", len(lines), 1+len([]rune(lines[len(lines)-1])))
	_, err := Parse(strings.Replace(source, "§", "", 1))
	if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), place) || !strings.Contains(err.Error(), says) {
		t.Errorf("%q: got %v, want %s%s", source, err, place, says)
	}
}

func TestNamesThatOnlyLookLikeSlips(t *testing.T) {
	for _, lines := range []string{
		"step = 2\ny' = step", "x0 = 2\nestimate k = x0", "x0 = 2\nx(0) = 1", "spare = 1", "clock = 1", "observe x = t",
	} {
		if _, err := Parse("x' = -x\nobserve level = x\n" + lines); err != nil {
			t.Errorf("%q: %v", lines, err)
		}
	}
}

func TestDocumentsAreNamed(t *testing.T) {
	for _, source := range []string{`{\rtf1\ansi x' = 1}`, "PK\x03\x04\x14\x00"} {
		if _, err := Parse(source); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), "plain text") {
			t.Errorf("%q: got %v", source, err)
		}
	}
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

func TestLimits(t *testing.T) {
	chain := func(n int) string {
		var b strings.Builder
		for i := 1; i < n; i++ {
			fmt.Fprintf(&b, "a%d = 1 + a%d\n", i, i+1)
		}
		return fmt.Sprintf("x' = a1\n%sa%d = x", &b, n)
	}
	nest := func(n int) string { return "x' = " + strings.Repeat("(", n-1) + "x" + strings.Repeat(")", n-1) }
	padded := func(n int) string { return "x' = 1 #" + strings.Repeat(" ", n-len("x' = 1 #")) }
	for limit, sized := range map[int]func(int) string{maxChain: chain, maxNesting: nest, MaxBytes: padded} {
		if _, err := Parse(sized(limit)); err != nil {
			t.Errorf("at the limit %d: %v", limit, err)
		}
		if _, err := Parse(sized(limit + 1)); !errors.Is(err, fault.ErrLimit) ||
			!strings.Contains(err.Error(), fmt.Sprint(limit)) {
			t.Errorf("beyond the limit %d: got %v", limit, err)
		}
	}
	if _, err := Read(endless{}); !errors.Is(err, fault.ErrLimit) {
		t.Errorf("an endless text gives %v", err)
	}
}
