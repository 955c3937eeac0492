package ensemble_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/ensemble"
	"github.com/assim/assim/internal/fixture/checked"
)

const (
	chaos     = "(u[i+1] - u[i-2])*u[i-1] - u[i] + a"
	heat      = "a*(u[i+1] - 2*u[i] + u[i-1])"
	saturated = "a*u[i-1]/(10 + u[i-1]^2) - 3*u[i]"
)

// ring returns a study of some cells, with every fourth observed. Its values are arbitrary.
func ring(t *testing.T, cells, rows int, rate, more string) *engine.Layout {
	text := fmt.Sprintf("N = %d\nu[i]' = %s for i in 1..N\nperiodic u\n", cells, rate) +
		"estimate a = 8\nobserve y[i] = u[4*i] for i in 1..N/4\n"
	var table strings.Builder
	table.WriteString("t")
	for c := range cells / 4 {
		fmt.Fprintf(&table, ",y%d", c+1)
	}
	for row := range rows {
		fmt.Fprintf(&table, "\n%v", float64(row)/20)
		for c := range cells / 4 {
			fmt.Fprintf(&table, ",%.4f", 2+4*math.Sin(float64(c*c)+float64(row)/5))
		}
	}
	return engine.NewLayout(checked.Study(t, text+more, table.String()))
}

func TestPreferred(t *testing.T) {
	for _, c := range []struct {
		name        string
		cells, rows int
		rate, more  string
		want        bool
	}{
		{"chaos", 40, 100, chaos, "", true},
		{"little chaos", 8, 100, chaos, "", false},
		{"linear", 40, 100, heat, "", false},
		{"stable", 40, 100, saturated, "", false},
		{"huge and linear", 2000, 10, heat, "", true},
		{"known and exact", 400, 100, chaos, "exact all\nu[i](0) = i for i in 1..N", false},
	} {
		if got := ensemble.Preferred(t.Context(), ring(t, c.cells, c.rows, c.rate, c.more)); got != c.want {
			t.Errorf("%s: got %v", c.name, got)
		}
	}
}

func TestAdmitNamesTheObstacle(t *testing.T) {
	for text, word := range map[string]string{
		"x' = -x\nobserve y = x ~ poisson":  "column y",
		"x' = (x < 1) - x/2\nobserve y = x": "threshold",
	} {
		err := ensemble.Method{}.Admit(engine.NewLayout(checked.Study(t, text, "t,y\n0,1\n1,2\n2,4")))
		if !errors.Is(err, fault.ErrUnsupported) || !strings.Contains(err.Error(), word) {
			t.Errorf("%q: got %v", text, err)
		}
	}
}

func TestSameOnAnyCores(t *testing.T) {
	l := ensemble.Layout(ring(t, 800, 6, chaos, ""))
	run := func(cores int) (*engine.Fit, float64) {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
		e := ensemble.New(t.Context(), l)
		fit := e.Guess(l.Guess(), 48, 1)
		fit.Point[l.ErrorSlots()[0]] = 0.01
		return must(e.Adapt(fit)), e.Work()
	}
	one, work := run(1)
	three, sameWork := run(3)
	if !slices.Equal(one.States[0], three.States[0]) || one.Value != three.Value || work != sameWork || work == 0 {
		t.Errorf("values %v and %v, work %v and %v", one.Value, three.Value, work, sameWork)
	}
}

func TestFailures(t *testing.T) {
	adapt := func(ctx context.Context, l *engine.Layout) error {
		l = ensemble.Layout(l)
		e := ensemble.New(ctx, l)
		_, err := e.Adapt(e.Guess(l.Guess(), 32, 1))
		return err
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if err := adapt(ended, ring(t, 40, 5, chaos, "")); !errors.Is(err, context.Canceled) {
		t.Errorf("after the context: got %v", err)
	}
	explodes := engine.NewLayout(checked.Study(t, "x' = x^2\nx(0) = 1\nexact all\nobserve y = x", "t,y\n0,1\n0.5,2\n2,4"))
	err := adapt(t.Context(), explodes)
	if !errors.Is(err, fault.ErrNonFinite) || !strings.Contains(err.Error(), "t = 0.5 to 2") {
		t.Errorf("at a pole: got %v", err)
	}
}
