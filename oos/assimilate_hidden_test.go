package oos_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/oos"
)

// textTwin simulates equations, and writes the study and the table that a user would.
type textTwin struct {
	// truth has constants for the simulation alone, and study further lines for the fit alone.
	equations, truth, study string
	observers               []string
	// intensities has each state's model error, or is nil.
	first, intensities []float64
	samples            int
	step, noise        float64
}

// fit returns the result, and the true state at each sample.
func (c textTwin) fit(t *testing.T, seed uint64) (*oos.Result, [][]float64) {
	t.Helper()
	const kicks = 5
	random, n := rand.New(rand.NewPCG(seed, 9)), len(c.first)
	system, err := model.Parse(c.equations + "\n" + c.truth)
	testcase.Check(t, err)
	study, asRates, header := c.equations+"\n"+c.study, c.equations+"\n"+c.truth, "time"
	for k, observer := range c.observers {
		study += fmt.Sprintf("\nobserve column%d = %s", k, observer)
		asRates += fmt.Sprintf("\ncolumn%d' = %s", k, observer)
		header += fmt.Sprint(",column", k)
	}
	observers, err := model.Parse(asRates)
	testcase.Check(t, err)
	var truth [][]float64
	rows, x, rates := []string{header}, slices.Clone(c.first), make([]float64, observers.Dim())
	for sample := range c.samples {
		time := float64(sample) * c.step
		observers.Field(rates, time, append(slices.Clone(x), rates[n:]...))
		row := fmt.Sprint(time)
		for _, mean := range rates[n:] {
			row += fmt.Sprint(",", mean+c.noise*random.NormFloat64())
		}
		rows, truth = append(rows, row), append(truth, slices.Clone(x))
		for range kicks {
			run, err := model.Simulate(t.Context(), system, x, []float64{time, time + c.step/kicks}, nil)
			testcase.Check(t, err)
			x, time = run.Values.RawRowView(1), time+c.step/kicks
			for i, q := range c.intensities {
				x[i] += math.Sqrt(q*c.step/kicks) * random.NormFloat64()
			}
		}
	}
	return assimilateText(t, study, strings.Join(rows, "\n")), truth
}

// None of these has a parameter, and in each a hidden state is negative, or wanders far from any level.
func TestStatesThatDriftAreFollowed(t *testing.T) {
	for name, c := range map[string]textTwin{
		"a falling trend": {
			equations: "x' = v\nv' = 0", study: "exact x", observers: []string{"x"},
			first: []float64{300, -1.5}, intensities: []float64{0, 0.01}, samples: 100, step: 1, noise: 2,
		},
		"an acceleration": {
			equations: "x' = v\nv' = a\na' = 0", observers: []string{"x"},
			first: []float64{0, 1, -0.01}, intensities: []float64{0, 0, 1e-4}, samples: 150, step: 1, noise: 1,
		},
		"the logarithm of a contact rate": {
			equations: "S' = -exp(b)*S*I/1e5\nI' = exp(b)*S*I/1e5 - 0.2*I\nb' = 0", observers: []string{"log(I)"},
			study: "exact S, I\nS(0) = 1e5\nI(0) = 50",
			first: []float64{1e5, 50, -0.9}, intensities: []float64{0, 0, 0.002}, samples: 60, step: 1, noise: 0.05,
		},
		"an offset of zero": {
			equations: "angle' = sin(t) - bias\nbias' = 0", study: "exact bias", observers: []string{"angle"},
			first: []float64{0.5, 0}, intensities: []float64{1e-2, 0}, samples: 100, step: 0.25, noise: 0.1,
		},
		"a phase": {
			equations: "phase' = w\nw' = 0", study: "exact phase\nphase(0) = 0.4", observers: []string{"sin(phase)", "cos(phase)"},
			first: []float64{0.4, 1.2}, intensities: []float64{0, 2e-3}, samples: 200, step: 0.2, noise: 0.1,
		},
		"a heading": {
			equations: "x' = 2*cos(h)\ny' = 2*sin(h)\nh' = w\nw' = -w/5", study: "exact x, y, h\nh(0) = 2", observers: []string{"x", "y"},
			first: []float64{0, 0, 2, 0}, intensities: []float64{0, 0, 0, 0.01}, samples: 100, step: 0.5, noise: 0.3,
		},
		"a place from two ranges": {
			equations: "x' = u\ny' = v\nu' = 0\nv' = 0", study: "exact x, y\npositive y",
			observers: []string{"sqrt(x^2 + y^2)", "sqrt((x - 3000)^2 + y^2)"},
			first:     []float64{-1500, 3500, 30, -10}, intensities: []float64{0, 0, 0.1, 0.1}, samples: 60, step: 1, noise: 5,
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			result, truth := c.fit(t, 1)
			if len(result.Warnings) > 0 {
				t.Errorf("got the warnings %q", result.Warnings)
			}
			if got := math.Sqrt(result.Inference.RSS / float64(c.samples*len(c.observers))); !(got > 0.6*c.noise && got < 1.2*c.noise) {
				t.Errorf("the residuals are %g, want about %g", got, c.noise)
			}
			for i := range c.first {
				outside := 0
				for row, x := range truth {
					if !(math.Abs(result.States.Values.At(row, i)-x[i]) <= 3*result.Uncertainty.States.Values.At(row, i)+1e-9) {
						outside++
					}
				}
				if outside > c.samples/10 {
					t.Errorf("state %d is over three deviations from the truth at %d of %d samples", i, outside, c.samples)
				}
			}
		})
	}
}

// Only b·y acts on the prey, so no data tell b. With y(0) given as well, the other intervals must be the same.
func TestGainOfAHiddenStateIsUnidentifiable(t *testing.T) {
	const estimates = "estimate a = 2 in [0, inf]\nestimate b = 0.5 in [0, inf]\nestimate c = 0.1 in [0, inf]\nestimate d = 1 in [0, inf]"
	c := textTwin{
		equations: "x' = x*(a - b*y)\ny' = y*(c*x - d)", truth: "a = 1\nb = 0.1\nc = 0.075\nd = 1.5", study: estimates,
		observers: []string{"x"}, first: []float64{10, 5}, samples: 50, step: 0.4, noise: 0.5,
	}
	open, _ := c.fit(t, 2)
	c.study += "\ny(0) = 5"
	pinned, _ := c.fit(t, 2)
	if !slices.Equal(kindsOf(open), []oos.WarningKind{oos.WarnUnidentifiable}) || !strings.Contains(open.Warnings[0].Message, "determine b only") {
		t.Errorf("got the warnings %q", open.Warnings)
	}
	for k, got := range open.Inference.Intervals {
		want := pinned.Inference.Intervals[k]
		slack := 0.2 * (want[1] - want[0])
		if k == 1 && got != [2]float64{0, math.Inf(1)} || k != 1 && !(math.Abs(got[0]-want[0]) < slack && math.Abs(got[1]-want[1]) < slack) {
			t.Errorf("%s: got %v, and %v with y(0) given", open.Params[k].Name, got, want)
		}
	}
}

// A rate that is too fast for the samples has no effect, whatever the first state. Its interval keeps its lower end.
func TestRateBeyondTheSamplesIsOpenOnOneSide(t *testing.T) {
	c := textTwin{
		equations: "x' = k*(1 + sin(t) - x)", truth: "k = 1e4", study: "estimate k = 100 in [0, inf]",
		observers: []string{"x"}, first: []float64{1}, samples: 30, step: 0.5, noise: 0.05,
	}
	for seed := range uint64(3) {
		if result, _ := c.fit(t, seed); !(result.Inference.Intervals[0][0] > 3) {
			t.Errorf("seed %d: got the interval %v", seed, result.Inference.Intervals[0])
		}
	}
}

// By Torricelli's law, the root of the level falls in a straight line until the tank is empty.
func TestTankMayRunEmptyWithoutBeingCalledPositive(t *testing.T) {
	random, table := rand.New(rand.NewPCG(3, 9)), "t,h"
	for time := 0.0; time < 60; time++ {
		root := max(math.Sqrt2-0.03*time, 0)
		table += fmt.Sprintf("\n%v,%v", time, root*root+0.02*random.NormFloat64())
	}
	const text = "h' = -k*sqrt(h)\nestimate k = 1"
	got, want := assimilateText(t, text, table).Inference.Intervals[0], assimilateText(t, text+"\npositive h", table).Inference.Intervals[0]
	if got != want || !(got[0] < 0.06 && got[1] > 0.06 && got[1]-got[0] < 0.005) {
		t.Errorf("got the interval %v, want %v, about 0.06", got, want)
	}
}

// Fourteen states go to the sampled action. A velocity that stayed at its first, constant guess would miss by its whole spread.
func TestHiddenVelocitiesOfALargeStudyVary(t *testing.T) {
	c := textTwin{samples: 150, step: 1, noise: 1}
	for k := range 7 {
		c.equations += fmt.Sprintf("x%[1]d' = v%[1]d\nv%[1]d' = 0\n", k)
		c.observers = append(c.observers, fmt.Sprint("x", k))
		c.first, c.intensities = append(c.first, 0, float64(k)-2.5), append(c.intensities, 0, 0.01)
	}
	result, truth := c.fit(t, 5)
	var misses, spreads float64
	for i := 1; i < len(c.first); i += 2 {
		mean := (truth[c.samples-1][i-1] - truth[0][i-1]) / float64(c.samples-1)
		for row, x := range truth {
			misses, spreads = math.Hypot(misses, result.States.Values.At(row, i)-x[i]), math.Hypot(spreads, x[i]-mean)
		}
	}
	if result.Solver == "shooting" || !(misses < 0.5*spreads) {
		t.Errorf("by %s, the velocities miss by %.2f of their spread", result.Solver, misses/spreads)
	}
}
