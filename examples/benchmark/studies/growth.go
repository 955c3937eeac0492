package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
)

// size is that of a study of a damped oscillator, whose position each column observes with a noise level of its own.
type size struct{ columns, rows, experiments int }

// growth prints what ten times the columns, the rows or the experiments cost.
func growth(ctx context.Context) error {
	fmt.Println("| Grows | Model error | Seconds | At ten times the size | Ratio | Starts |\n|---|---|---|---|---|---|")
	for _, c := range []struct {
		name         string
		small, large size
	}{
		{"10 columns", size{10, 100, 1}, size{100, 100, 1}},
		{"300 rows", size{2, 300, 1}, size{2, 3000, 1}},
		{"10 experiments", size{2, 30, 10}, size{2, 30, 100}},
	} {
		for _, modelError := range []bool{false, true} {
			var timings [2]timing
			for k, s := range []size{c.small, c.large} {
				text, table := s.study(modelError)
				var err error
				if timings[k], err = fit(ctx, text, table); err != nil {
					return fmt.Errorf("%s: %w", c.name, err)
				}
			}
			small, large := timings[0], timings[1]
			fmt.Printf("| %s | %t | %.3f | %.3f | %.1f | %d, %d |\n", c.name, modelError,
				small.seconds, large.seconds, large.seconds/small.seconds, len(small.Inference.Starts), len(large.Inference.Starts))
		}
	}
	return nil
}

// study simulates a forced pendulum, which is pushed at random if it has model error.
func (s size) study(modelError bool) (text, table string) {
	const stiffness, damping, spacing, substeps = 2.0, 0.5, 0.2, 200
	text = "x' = v\nv' = cos(t)/2 - k*sin(x) - c*v\nestimate k = 1.5 in [0, inf]\nestimate c = 0.3 in [0, inf]\nexperiment run\n"
	push := 0.3
	if !modelError {
		text, push = text+"exact all\n", 0
	}
	var rows strings.Builder
	rows.WriteString("run,t")
	for column := range s.columns {
		text += fmt.Sprintf("observe y%d = x\n", column)
		fmt.Fprintf(&rows, ",y%d", column)
	}
	random := rand.New(rand.NewPCG(1, 2))
	for run := range s.experiments {
		const h = spacing / substeps
		x, v := 1-random.Float64()/2, 0.0
		for row := range s.rows {
			fmt.Fprintf(&rows, "\n%d,%.1f", run, float64(row)*spacing)
			for column := range s.columns {
				fmt.Fprintf(&rows, ",%.5f", x+0.05*float64(1+column%3)*random.NormFloat64())
			}
			for step := range substeps { // leapfrog
				t := float64(row)*spacing + (float64(step)+0.5)*h
				x += h / 2 * v
				v += h*(math.Cos(t)/2-stiffness*math.Sin(x)-damping*v)/(1+damping*h/2) + push*math.Sqrt(h)*random.NormFloat64()
				x += h / 2 * v
			}
		}
	}
	return text, rows.String()
}
