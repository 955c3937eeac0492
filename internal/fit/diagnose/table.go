package diagnose

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/study"
)

// checkRepeats names values that stand twice at one time, though their noise makes such a tie unlikely.
func (x *examiner) checkRepeats() {
	// chance is the most by which all ties of a column together may be likely.
	const chance = 0.02
	residuals, err := x.Residuals(x.Mode)
	if err != nil {
		return // the test of the residuals reports it
	}
	var names []string
	var first string
	count := 0
	for c, column := range x.Columns {
		repeats := column.Repeats
		if repeats.Ties == 0 || column.Resolution == 0 {
			continue
		}
		// Two values with normal noise round to the same one about this often.
		tie := min(1, column.Resolution/(2*math.Sqrt(math.Pi)*x.noiseSize(c, residuals[c])))
		law := distuv.Binomial{N: float64(repeats.Pairs), P: tie}
		if tie < 1 && law.Survival(float64(repeats.Ties-1)) < chance {
			names, count = append(names, x.Study.Columns[c].Name), max(count, repeats.Ties)
			first = cmp.Or(first, x.place(repeats.Experiment, repeats.Row))
		}
	}
	if names != nil {
		x.warn(RepeatedRows,
			fmt.Sprintf("%s has the very same value twice at one time (%d of them, the first at %s), which its noise makes unlikely",
				list(names), count, first),
			"if rows were pasted twice, delete the copies, which would count as new measurements")
	}
}

// noiseSize returns about the standard deviation of a column's noise, in the units of its values.
func (x *examiner) noiseSize(c int, residuals []engine.Residual) float64 {
	squares := 0.0
	for _, r := range residuals {
		squares += square(r.Plain)
	}
	size := math.Sqrt(squares / float64(len(residuals)))
	if x.Study.Columns[c].Noise == study.Normal {
		size = max(size, residuals[0].Level)
	}
	return size
}

// checkRecords says where the dose records of the table were not taken as they stand.
func (x *examiner) checkRecords() {
	if labels := x.Study.LeftOut; len(labels) > 0 {
		x.warn(EmptyRows, fmt.Sprintf("%d of the subjects have no measurement, and are left out: %s", len(labels), list(labels)),
			"if they should have some, check their evid and mdv")
	}
	if k := slices.IndexFunc(x.Study.Experiments, func(e study.Experiment) bool { return e.Restarted }); k >= 0 {
		last := len(x.Study.Experiments[k].Times) - 1
		x.warn(Input, "the time starts again at a reset, so each later period has been moved to a round time after the one before",
			"read results, and continue the fit, by that clock, on which one last row is at "+x.place(k, last))
	}
}

// checkInputs tests whether straight lines suit each input that drives the equations.
func (x *examiner) checkInputs() {
	for k, input := range x.Study.Inputs {
		if input.Held || input.Smooth || !x.Study.Field.ReadsInput(k) {
			continue
		}
		shape := measureInput(x.Study, k)
		switch {
		case shape.looksHeld():
			x.warn(Input,
				fmt.Sprintf("the input %s stays level between %d steps, "+
					"but straight lines turn each step into a ramp that begins a row early",
					input.Name, shape.steps),
				fmt.Sprintf("if each value holds until the next row, write `input %s held`", input.Name))
		case shape.isSmooth() && shape.lineError() > x.precision():
			x.warn(Input,
				fmt.Sprintf("the input %s curves between its rows, so straight lines miss it by about %.2g%%, "+
					"which can bias the estimates "+
					"by more than their standard errors", input.Name, 100*shape.lineError()),
				fmt.Sprintf("write `input %s smooth`", input.Name))
		}
	}
}

// precision returns the least relative standard error of a parameter, or that of a column's mean if there is none.
func (x *examiner) precision() float64 {
	least := 1 / math.Sqrt(float64(x.Values))
	for _, param := range x.Params {
		if relative := param.Error / math.Abs(x.Mode.Point[param.Index]); relative > 0 && !x.NoiseOnly[param.Param] {
			least = min(least, relative)
		}
	}
	return least
}

// inputShape sums how an input runs from row to row.
type inputShape struct {
	// changes counts the neighbours that differ, and steps those of them with a level stretch on both sides.
	changes, steps int
	// These are sums of squares: about the mean, of the misses of a line through a row's two neighbours,
	// and of a cubic through four.
	spread, line, cubic float64
}

func measureInput(s *study.Study, input int) (shape inputShape) {
	for _, e := range s.Experiments {
		times, values := e.Times, make([]float64, len(e.Times))
		for row := range values {
			values[row] = e.Inputs[row*len(s.Inputs)+input]
		}
		shape.countSteps(times, values)
		mean := stat.Mean(values, nil)
		for row := 2; row+2 < len(values); row++ {
			line, cubic := interpolate(times, values, row, -1, 1), interpolate(times, values, row, -2, -1, 1, 2)
			if valid.Finite(line) && valid.Finite(cubic) {
				shape.spread += square(values[row] - mean)
				shape.line += square(values[row] - line)
				shape.cubic += square(values[row] - cubic)
			}
		}
	}
	return shape
}

func (s *inputShape) countSteps(times, values []float64) {
	level := func(row int) bool { return row < 1 || row >= len(values) || values[row] == values[row-1] }
	for row := 1; row < len(values); row++ {
		// Two rows at one time state a jump, and make no ramp.
		if level(row) || times[row] == times[row-1] {
			continue
		}
		s.changes++
		if level(row-1) && level(row+1) && len(values) > 2 {
			s.steps++
		}
	}
}

// interpolate returns the value at a row of Lagrange's polynomial through the rows at some offsets from it.
func interpolate(times, values []float64, row int, offsets ...int) (value float64) {
	for _, a := range offsets {
		term := values[row+a]
		for _, b := range offsets {
			if a != b {
				term *= (times[row] - times[row+b]) / (times[row+a] - times[row+b])
			}
		}
		value += term
	}
	return value
}

// looksHeld reports whether most of the input's changes are steps.
func (s inputShape) looksHeld() bool { return s.steps > 0 && 3*s.steps >= 2*s.changes }

// isSmooth reports whether a cubic predicts the input clearly better than a line does. For noise it predicts worse.
func (s inputShape) isSmooth() bool { return s.cubic < 0.8*s.line }

// lineError returns the mean error of straight lines between the rows, as a share of the input's spread.
// A line over two intervals misses by h²u″/2 in the middle, and one over a single interval by h²u″/12 in the mean.
func (s inputShape) lineError() float64 { return math.Sqrt(s.line/s.spread) / 6 }
