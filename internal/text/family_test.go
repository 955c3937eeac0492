package text

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/expr"
)

// ratesOf returns the states of a text, and their rates at the guesses and at the states 2, 3, 5, 9, ...
func ratesOf(t *testing.T, source string) (states []string, rates []float64) {
	t.Helper()
	s, err := Parse(source)
	if err != nil {
		t.Fatalf("%v in %q", err, source)
	}
	names, values := s.Params()
	scope := s.Scope()
	scope.DefineAll(names, expr.Param)
	scope.DefineAll(s.States(), expr.State)
	nodes, err := scope.BuildAll(s.Equations)
	if err != nil {
		t.Fatal(err)
	}
	x, rates := make([]float64, len(nodes)), make([]float64, len(nodes))
	for i := range x {
		x[i] = 1 + math.Ldexp(1, i)
	}
	machine := scope.Graph.Compile(nodes).Machine()
	machine.Bind(values)
	machine.Run(0, 0, x, nil)
	machine.Store(rates, 0, len(rates))
	return s.States(), rates
}

func TestFamiliesMeanWhatTheyDoWrittenOut(t *testing.T) {
	for _, c := range []struct{ short, long string }{
		// Boundaries, an index as a number, and a constant that is stated later.
		{
			"u[i]' = i*N*(u[i-1] - u[i+1]) for i in 1..N\nu[0] = 7\nu[N+1] = u[N-1]\nN = 3",
			"u1' = 3*(7 - u2)\nu2' = 6*(u1 - u3)\nu3' = 9*(u2 - u2)",
		},
		// A ring from 0, with a shorthand, and a step of more than one turn.
		{
			"u[i]' = b[i-1] + u[i-7] for i in 0..2\nb[i] = u[i+2]^2 for i in 0..2\nperiodic u, b",
			"u0' = u1^2 + u2\nu1' = u2^2 + u0\nu2' = u0^2 + u1",
		},
		// A torus, with its ranges in the other order.
		{
			"u[i,j]' = u[i+1,j] - 2*u[i,j-1] for j in 1..3, i in 1..2\nperiodic u",
			"u11' = u21 - 2*u13\nu12' = u22 - 2*u11\nu13' = u23 - 2*u12\n" +
				"u21' = u11 - 2*u23\nu22' = u12 - 2*u21\nu23' = u13 - 2*u22",
		},
		// A channel: periodic along, with a wall across.
		{
			"u[i,1]' = u[i-1,1]*u[i,0] for i in 1..2\nu[i,0] = 10*i for i in 1..2\nperiodic u",
			"u11' = u21*10\nu21' = u11*20",
		},
		// Members that are stated out of order, and a range that is empty.
		{
			"u[10]' = 1\nv' = u[2]\nu[2]' = v\nu[i]' = 0 for i in 3..2",
			"u2' = v\nu10' = 1\nv' = u2",
		},
		// Sums that are empty, nested, or over two ranges.
		{
			"u[i]' = -sum(u[j] for j in 1..i-2)^2 for i in 1..4",
			"u1' = 0\nu2' = 0\nu3' = -u1^2\nu4' = -(u1 + u2)^2",
		},
		{
			"x' = sum(i*j*x for i in 1..2, j in i..2) + sum(sum(j for j in 1..i) for i in 1..3)",
			"x' = 7*x + 10",
		},
		// A network whose links are constants, with a rate for each.
		{
			"u[i]' = k[i]*u[to[i]] for i in 1..2\nto[i] = max(3 - i, 1) for i in 1..2\n" +
				"estimate k[i] = i/4 in [0, i] for i in 1..2",
			"u1' = u2/4\nu2' = u1/2",
		},
		// Ends that are whole but for rounding, and other spellings.
		{
			"u[i]' = i for i ∈ -1 … 0.3/0.1 - 3",
			"u_1' = -1\nu0' = 0",
		},
		// The new words as names.
		{
			"for' = sum*periodic\nsum = 2\nperiodic = for\ntime[1]' = for for in in 1..1",
			"for' = 2*for\ntime1' = for",
		},
	} {
		states, got := ratesOf(t, c.short)
		names, want := ratesOf(t, c.long)
		flat := strings.NewReplacer("[", "", "]", "", ",", "", "-", "_").Replace(fmt.Sprint(states))
		if !slices.Equal(got, want) || flat != strings.Join(names, " ") {
			t.Errorf("%q: got %v = %v, want %v = %v", c.short, states, got, names, want)
		}
	}
}

func TestFormulasOfMembersStandAlone(t *testing.T) {
	s, err := Parse("u[i]' = 0 for i in -1..1\nobserve y[i] = i^2*u[i] + sum(u[j] for j in i..1) for i in -1..0")
	if err != nil {
		t.Fatal(err)
	}
	if got, want := s.Observations[0].Value.Source, "(-1)^2*u[(-1)] + sum(u[j] for j in (-1)..1)"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestSizesAreNotParameters(t *testing.T) {
	s, err := Parse("N = 2*half\nhalf = 2\nrate = 3\nu[i]' = rate*N for i in 1..N")
	if err != nil {
		t.Fatal(err)
	}
	if names, _ := s.Params(); !slices.Equal(names, []string{"rate"}) {
		t.Errorf("the parameters are %v", names)
	}
}

func TestFaultsOfFamilies(t *testing.T) {
	for lines, says := range map[string]string{
		"v[i]' = §u[i+1] for i in 1..N":               "from u[1] to u[10]; write u[11] = ... for a boundary, or periodic u",
		"v' = §u":                                     "such as u[1]",
		"v' = §u[1,1]":                                "such as u[1]",
		"v' = u[1]§[1]":                               "write u[i, j]",
		"v' = u§[1\nexact all":                        `add "]"`,
		"v' = §exp[1]":                                "write exp(...)",
		"v[§i]' = 1":                                  "for i in 1..N",
		"v' = u[§v]":                                  "neither an index nor a constant",
		"v[i]' = u[§i/2] for i in 2..4":               "is 1.5 at i = 3",
		"v[i]' = 1 for i in 1..§N/4":                  "comes out whole",
		"v[i]' = 1 for i in §N..1":                    "lower end first",
		"v[i]' = 1 for i in 1§:N":                     "1..N",
		"v[i]' = 1 for i in 1..§.N":                   "two points",
		"v[i]' = 1 for i in §range(N)":                "both included",
		"v[i]' = 1 for i §= 1..N":                     "for i in 1..N",
		"v[i,j]' = 1 for i in 1..2 §for j in 1..2":    "one for",
		"v[i]' = 1\n§for i in 1..N":                   "on the same line",
		"v' = (u[i] §for i in 1..N)":                  "sum(EXPR for",
		"v' = sum(u[1]§, u[2])":                       "sum(EXPR for",
		"v[N]' = 1 for §N in 1..2":                    "another name",
		"v' = sum(v for §v in 1..2)":                  "another name",
		"v[i]' = sum(1 for §i in 1..2) for i in 1..2": "another name",
		"§v[i]' = 1 for i in 1..2, j in 1..2":         "again at i = 1, j = 2",
		"observe §y = u[i] for i in 1..2":             "again at i = 2",
		"§u[N] = 0":                                   "already defined on line 2",
		"§u[0, 0] = 0\nperiodic u":                    "as many",
		"periodic §N":                                 "not a family",
		"periodic u§[1]":                              "no indices",
		"exact §u[0]":                                 "not a state",
		"§du[i]/dt = 1 for i in 1..2":                 "write u[i]' = ...",
		"M = M2\nM2 = §M\nv' = u[M]":                  "defined by itself",
		"v[i] = 1 for i in 1..§v[1]\nw' = u[v[1]]":    "itself",
		"v = 1\n§v[1]' = 1":                           "rename one",
		"observe level[§mg] = u[1]":                   "double quotes",
		"estimate k[1] = 1\npositive §k":              "in [0, inf]",
	} {
		checkFault(t, "N = 10\nu[i]' = 0 for i in 1..N\n"+lines, says)
	}
}

func TestLimitsOfFamilies(t *testing.T) {
	chain := "u[c[1]]' = 1\nc[i] = c[i+1] for i in 1..2000\nc[2001] = 1"
	place := regexp.MustCompile(`line \d, column \d+`)
	for _, source := range []string{
		"u[i]' = 1 for i in 1..1e8", "u[i]' = 1 for i in 1..1e300", "u[i,j]' = 1 for i in 1..1e4, j in 1..1e4",
		"x' = sum(x for i in 1..1e9)", "x' = sum(x for i in 1..1e3, j in 1..1e3, k in 1..1e3)", chain,
	} {
		if _, err := Parse(source); !errors.Is(err, fault.ErrLimit) || !place.MatchString(err.Error()) {
			t.Errorf("%q gives %v", source, err)
		}
	}
}
