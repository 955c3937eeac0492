package flow

import (
	"errors"
	"fmt"
	"math"
	"runtime"
	"strings"
	"testing"

	"github.com/assim/assim/internal/fit/study"
)

// lattice returns the equations of diffusion at the rate a on a torus, with a source in the first cell and a reaction in X.
func lattice(rows, columns int, reaction, source string) string {
	var text strings.Builder
	cell := func(i, j int) string { return fmt.Sprintf("y%d", (i+rows)%rows*columns+(j+columns)%columns) }
	for i := range rows {
		for j := range columns {
			own := cell(i, j)
			fmt.Fprintf(&text, "%s' = a*(%s + %s - 2*%[1]s", own, cell(i, j-1), cell(i, j+1))
			if rows > 1 {
				fmt.Fprintf(&text, " + %s + %s - 2*%s", cell(i-1, j), cell(i+1, j), own)
			}
			fmt.Fprintf(&text, ") + %s + %s\n", strings.ReplaceAll(reaction, "X", own), source)
			source = "0"
		}
	}
	return text.String()
}

func TestResponseAgainstDifferences(t *testing.T) {
	var pairs strings.Builder
	for k := range 4 {
		fmt.Fprintf(&pairs, "x%d' = v%[1]d\nv%[1]d' = a*((1 - x%[1]d^2)*v%[1]d - b*x%[1]d)\n", k)
	}
	cases := map[string]struct {
		equations string
		rate      float64
		stiff     bool
	}{
		"small":      {lattice(1, 3, "-b*X^2", "u*(t > c)"), 1, false},
		"explicit":   {lattice(1, 12, "-b*X^2", "u*(t > c)"), 1, false},
		"threshold":  {lattice(1, 12, "-b*X^2", "u*(y1 < c)"), 1, false},
		"banded":     {lattice(1, 30, "-b*X^2", "30*u*(t > c)"), 3e3, true},
		"iterated":   {lattice(11, 11, "-b*X^2", "100*u"), 3e3, true},
		"dense":      {lattice(3, 3, "-b*X^2", "10*u*c"), 1e4, true},
		"linear":     {lattice(1, 30, "-b*X", "30*u*(t > c)"), 3e3, false},
		"relaxation": {pairs.String(), 300, false},
	}
	for name, c := range cases {
		params, free := []float64{c.rate, 0.8, 0.6}, []int{1}
		f, p := bound(written(t, c.equations, "", study.Input{}), []float64{0, 0.5, 1, 2}, []float64{0, 1, 3, 2}, params...)
		n, width := p.Dim, len(params)+len(free)
		response := make([]float64, len(p.X)*width)
		f.Tolerance = 1e-7
		if err := f.Respond(t.Context(), p, free, response); err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if c.stiff && f.Steps() > 600 || p.jacobians != nil {
			t.Errorf("%s: %d steps, and %d values of Jacobians", name, f.Steps(), len(p.jacobians))
		}
		f.Tolerance = 1e-10
		for k, variable := range []*float64{&params[0], &params[1], &params[2], &p.X[1]} {
			value, ends := *variable, [2]float64{}
			for side, share := range [2]float64{-1e-4, 1e-4} {
				*variable = value * (1 + share)
				rebind(f, params...)
				if err := f.Shoot(t.Context(), p, false); err != nil {
					t.Fatal(err)
				}
				ends[side] = p.X[3*n]
			}
			*variable = value
			got, want := value*response[3*n*width+k], (ends[1]-ends[0])/2e-4
			if !(math.Abs(got-want) < 1e-3*math.Abs(want)+1e-5) {
				t.Errorf("%s: the effect of variable %d is %g, want %g", name, k, got, want)
			}
		}
	}
}

func TestABandCostsInProportionToItsLength(t *testing.T) {
	var bytes []float64
	for _, n := range []int{300, 1200} {
		s := written(t, lattice(1, n, "-b*X^2", "u"), "", study.Input{})
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		f, p := bound(s, []float64{0, 1}, []float64{0, 1}, 1e5, 1)
		f.Tolerance = 1e-5
		err := errors.Join(f.Respond(t.Context(), p, nil, make([]float64, 2*n*3)), f.Shoot(t.Context(), p, false))
		runtime.ReadMemStats(&after)
		if err != nil || f.Steps() > 100 {
			t.Errorf("%d states: %v after %d steps", n, err, f.Steps())
		}
		bytes = append(bytes, float64(after.TotalAlloc-before.TotalAlloc))
	}
	if bytes[1] > 5.5*bytes[0] {
		t.Errorf("four times the states take %g times the memory", bytes[1]/bytes[0])
	}
}
