package main

import (
	"fmt"
	"io"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// summary has the figures of one model. Coverages and warnings are percentages.
type summary struct {
	model  model
	params []string
	// For each parameter: its bias in scatters, the coverage of its interval, and the
	// median width of that over the 3.92 scatters that it needs.
	bias, intervals, width []float64
	// For each random effect: the coverage of the intervals of single subjects.
	subjects []float64
	// For each state: the coverage of its band, and its root mean squared error over that of the fit that is told the levels.
	bands, errors   []float64
	warned, seconds float64
	failed          int
}

func summarise(m model, all []*outcome) summary {
	outcomes := slices.DeleteFunc(slices.Clone(all), func(o *outcome) bool { return o == nil })
	s := summary{model: m, failed: len(all) - len(outcomes)}
	if len(outcomes) == 0 {
		return s
	}
	each := func(of func(o *outcome) float64) (values []float64) {
		for _, o := range outcomes {
			values = append(values, of(o))
		}
		return values
	}
	mean := func(of func(o *outcome) float64) float64 { return stat.Mean(each(of), nil) }
	percent := func(of func(o *outcome) bool) float64 {
		return 100 * float64(len(slices.DeleteFunc(slices.Clone(outcomes),
			func(o *outcome) bool { return !of(o) }))) / float64(len(outcomes))
	}
	subjects := map[string][]float64{}
	for k, param := range outcomes[0].Params {
		covered := percent(func(o *outcome) bool { return o.covers(k) })
		if effect := outcomes[0].effectOf(k); effect != "" {
			subjects[effect] = append(subjects[effect], covered)
			continue
		}
		miss := func(o *outcome) float64 { return o.Params[k].Value - o.truth[param.Name] }
		bias, scatter := stat.MeanStdDev(each(miss), nil)
		widths := each(func(o *outcome) float64 { return o.Inference.Intervals[k][1] - o.Inference.Intervals[k][0] })
		slices.Sort(widths)
		s.params, s.bias = append(s.params, param.Name), append(s.bias, bias/scatter)
		s.width = append(s.width, widths[len(widths)/2]/(2*1.96*scatter))
		s.intervals = append(s.intervals, covered)
	}
	for _, effect := range slices.Sorted(maps.Keys(subjects)) {
		s.subjects = append(s.subjects, stat.Mean(subjects[effect], nil))
	}
	for i := range outcomes[0].covered {
		s.bands = append(s.bands, 100*mean(func(o *outcome) float64 { return o.covered[i] }))
		squares := mean(func(o *outcome) float64 { return o.squares[i] })
		s.errors = append(s.errors, math.Sqrt(squares/mean(func(o *outcome) float64 { return o.toldSquares[i] })))
	}
	s.warned = percent(func(o *outcome) bool { return len(o.Warnings) > 0 })
	s.seconds = mean(func(o *outcome) float64 { return o.seconds })
	return s
}

// cells has the worst figure of each kind, or the range of a coverage.
func (s summary) cells() []any {
	worst := func(values []float64) string { return fmt.Sprintf("%.2f", floats.Norm(values, math.Inf(1))) }
	span := func(values []float64) string {
		if len(values) == 0 {
			return ""
		}
		low, high := fmt.Sprintf("%.0f", slices.Min(values)), fmt.Sprintf("%.0f", slices.Max(values))
		if low == high {
			return low
		}
		return low + "-" + high
	}
	return []any{
		s.model.name, fmt.Sprint(s.model.rows * len(s.model.starts)), worst(s.bias), span(s.intervals), worst(s.width),
		span(s.subjects), span(s.bands), worst(s.errors),
		fmt.Sprintf("%.1f", s.warned), fmt.Sprint(s.failed), fmt.Sprintf("%.3f", s.seconds),
	}
}

func (s summary) printDetails(out io.Writer) {
	for k, name := range s.params {
		_, _ = fmt.Fprintf(out, "  %s: bias %.2f, intervals %.1f, width %.2f\n", name, s.bias[k], s.intervals[k], s.width[k])
	}
	if s.subjects != nil {
		_, _ = fmt.Fprintf(out, "  subjects: intervals %.1f\n", s.subjects)
	}
	_, _ = fmt.Fprintf(out, "  states: bands %.1f, error %.2f\n", s.bands, s.errors)
}
