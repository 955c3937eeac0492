package wide

import (
	"math/rand/v2"
	"slices"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// sampleRows returns the layout of a study on a sample of its rows, or nil if that would save little.
// The integrator stops at every row, so a solution on a long table is dear however smooth it is.
func sampleRows(l *engine.Layout) *engine.Layout {
	const leastRows, leastSaving = 2000, 3
	if l.Study.HasJumps() {
		return nil // doses and sums refer to their rows
	}
	sample, rows, kept := *l.Study, 0, 0
	sample.Experiments = nil
	random := rand.New(rand.NewPCG(0, 0))
	for _, e := range l.Study.Experiments {
		few := sampleExperiment(e, random, max(leastRows/leastSaving/len(l.Grids), leastSampled))
		sample.Experiments, rows, kept = append(sample.Experiments, few), rows+len(e.Times), kept+len(few.Times)
	}
	if rows < leastRows || rows < leastSaving*kept {
		return nil
	}
	layout := engine.NewLayout(&sample)
	if layout.Shape != l.Shape || slices.ContainsFunc(layout.Grids, func(g *flow.Grid) bool { return len(g.Values) == 0 }) {
		return nil
	}
	return layout
}

// leastSampled is the least number of rows that are drawn from an experiment.
const leastSampled = 32

// sampleExperiment draws one row from each of some equal stretches, so that no period is aliased.
// It also keeps the first row and the last, and those next to a change of an input.
func sampleExperiment(e study.Experiment, random *rand.Rand, stretches int) study.Experiment {
	rows := len(e.Times)
	columns, inputs, stride := len(e.Values)/rows, len(e.Inputs)/rows, max(1, rows/stretches)
	inputsOf := func(row int) []float64 { return e.Inputs[row*inputs:][:inputs] }
	steady := func(row int) bool {
		inside := row > 0 && row < rows-1
		return inside && slices.Equal(inputsOf(row-1), inputsOf(row)) && slices.Equal(inputsOf(row), inputsOf(row+1))
	}
	sample, drawn := study.Experiment{Label: e.Label}, 0
	for row, t := range e.Times {
		if row%stride == 0 {
			drawn = row + random.IntN(stride)
		}
		if row != drawn && steady(row) {
			continue
		}
		sample.Times, sample.Inputs = append(sample.Times, t), append(sample.Inputs, inputsOf(row)...)
		sample.Values = append(sample.Values, e.Values[row*columns:][:columns]...)
		if e.Sides != nil {
			sample.Sides = append(sample.Sides, e.Sides[row*columns:][:columns]...)
		}
	}
	return sample
}
