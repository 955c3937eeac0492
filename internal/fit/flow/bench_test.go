package flow

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/study"
)

// BenchmarkRespond times one solution with its derivatives, at a new rate each time.
func BenchmarkRespond(b *testing.B) {
	run := func(name, equations string, rows int, rate float64) {
		b.Run(name, func(b *testing.B) {
			times, inputs := floats.Span(make([]float64, rows), 0, 24), make([]float64, rows)
			for k, t := range times {
				inputs[k] = math.Sin(t)
			}
			f, p := bound(written(b, equations, "", study.Input{}), times, inputs)
			f.Tolerance = 1e-6
			response := make([]float64, 3*len(p.X))
			for k := 0.0; b.Loop(); k++ {
				rebind(f, rate*(1+1e-9*k), 1)
				if err := f.Respond(b.Context(), p, nil, response); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(f.Steps())/float64(b.N), "steps/op")
		})
	}
	run("linear/200", lattice(1, 200, "0", "a*u"), 240, 2000)
	for _, n := range []int{200, 2000} {
		run(fmt.Sprint("band/", n), lattice(1, n, "-b*X^3", "100*u"), 10, 2000)
	}
	run("torus/1024", lattice(32, 32, "-b*X^3", "100*u"), 10, 2000)
	for _, n := range []int{10, 100} {
		var pulses strings.Builder
		for k := range n {
			start := 24 * (float64(k) + 0.5) / float64(n)
			fmt.Fprintf(&pulses, " + b*(t > %g)*(t < %g)", start, start+0.01)
		}
		run(fmt.Sprint("pulses/", n), "x' = -a*x/(1 + x)"+pulses.String(), 10, 1)
	}
}
