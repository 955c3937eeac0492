package engine_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/fixture/checked"
)

// decays returns a study of states that decay alike, of which the first three are observed.
func decays(t *testing.T, n int, more string) *study.Study {
	text := "estimate k = 1\n" + more
	for i := range n {
		text += fmt.Sprintf("x%d' = -k*x%d\n", i, i)
	}
	return checked.Study(t, text, "t,x0,x1,x2\n0,1.1,20.5,3.3\n1,0.4,8.1,1.2\n2,0.2,2.9,0.5\n")
}

func TestAFamilyHasOneIntensityInAbsoluteUnits(t *testing.T) {
	s := decays(t, 3, "")
	s.States[0].Family, s.States[2].Family = "u", "u"
	l := engine.NewLayout(s)
	fit := &engine.Fit{Point: slices.Repeat([]float64{2}, l.Shape.Size()), Scale: []float64{1, 10, 7}}
	got := []float64{l.Intensity(fit, 0), l.Intensity(fit, 1), l.Intensity(fit, 2)}
	if want := []float64{50, 200, 50}; !slices.Equal(got, want) || len(l.ErrorSlots()) != 2 {
		t.Errorf("got the intensities %v in the slots %v, want %v in two", got, l.Slots.Error, want)
	}
}

func TestStatesArePooledOnlyWhereSourcesAreTooMany(t *testing.T) {
	for _, c := range []struct{ lone, families, want int }{{12, 0, 12}, {13, 0, 1}, {10, 2, 12}, {20, 2, 3}, {3, 12, 1}} {
		s := decays(t, c.lone+2*c.families, "")
		for i := range 2 * c.families {
			s.States[i].Family = fmt.Sprint("u", i/2)
		}
		if got := len(engine.NewLayout(s).ErrorSlots()); got != c.want {
			t.Errorf("%d lone states and %d families have %d intensities, want %d", c.lone, c.families, got, c.want)
		}
	}
}

func TestAFamilyOfColumnsHasOneLevel(t *testing.T) {
	s := decays(t, 3, "")
	s.Columns[0].Family, s.Columns[2].Family = "y", "y"
	l := engine.NewLayout(s)
	if slots := l.Slots.Level; slots[0] != slots[2] || slots[0] == slots[1] || l.Columns[0].Floor != l.Columns[2].Floor {
		t.Errorf("got the slots %v and the columns %+v", slots, l.Columns)
	}
}

func TestOnlyTheLikelihoodWithModelErrorMovesADiffusion(t *testing.T) {
	l := engine.NewLayout(decays(t, 3, "diffusion x1 = s*x1\nestimate s = 1\n"))
	if l.Slots.Error[1] != engine.None || len(l.ErrorSlots()) != 2 || !slices.Contains(l.Inexact, 1) {
		t.Errorf("got the slots %v, and the inexact states %v", l.Slots.Error, l.Inexact)
	}
	for objective := engine.Rough; objective <= engine.Levels; objective++ {
		if fixed := l.Unknowns(objective, []float64{1, 1, 1})[l.Slots.Param[1]].Fixed; fixed == objective.HasModelError() {
			t.Errorf("objective %d: fixed is %v", objective, fixed)
		}
	}
}
