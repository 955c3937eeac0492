package wide

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/assim/assim/internal/fit/engine/shooting/projected"
	"github.com/assim/assim/internal/fit/study"
)

func TestPartsHaveTheUnknownsThatActNowhereElse(t *testing.T) {
	// Unknown 0 acts everywhere, 1 on two experiments, and 2 on one. Unknown 3 is a gain of that one.
	s := structure{experiments: 4, acts: make([][]int, 4), outer: []bool{true, true, true, false}}
	s.learn([][]int{{0}, {0, 1, 2, 3}, {0}, {0}})
	s.learn([][]int{{0, 1}, {0}, {0}, {0}})
	want := []part{
		{projected.Part{Experiments: []int{0, 1}, Unknowns: []int{1, 2, 3}}, []int{1}},
		{projected.Part{Experiments: []int{1}, Unknowns: []int{2, 3}}, []int{2}},
	}
	if !reflect.DeepEqual(s.parts, want) {
		t.Errorf("got the parts %v, want %v", s.parts, want)
	}
}

func TestASampleKeepsTheCourseOfTheInputs(t *testing.T) {
	const rows, change = 1000, 437
	var e study.Experiment
	for row := range rows {
		e.Times, e.Values = append(e.Times, float64(row)), append(e.Values, float64(-row))
		e.Inputs = append(e.Inputs, float64(min(1, row/change)))
	}
	sample := sampleExperiment(e, rand.New(rand.NewPCG(1, 1)), 20)
	for _, time := range []float64{0, change - 1, change, rows - 1} {
		row := slices.Index(sample.Times, time)
		if row < 0 || sample.Values[row] != -time || sample.Inputs[row] != e.Inputs[int(time)] {
			t.Errorf("the sample %v lacks the row at %g", sample, time)
		}
	}
	if count := len(sample.Times); count < 20 || count > 24 {
		t.Errorf("got %d rows, want 20 and up to four more", count)
	}
}
