package studyreport

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/oos"
)

func TestEstimateShowsItsInterval(t *testing.T) {
	inf, nan := math.Inf(1), math.NaN()
	for want, c := range map[string][3]float64{
		"1.235 [0.5, 2]":                   {1.23456, 0.5, 2},
		"1990.0012 [1990.0001, 1990.0023]": {1990.00123, 1990.00012, 1990.00234},
		"0 [-inf, inf]":                    {0, -inf, inf},
		"2 [2, 2]":                         {2, 2, 2},
		"2 not found":                      {2, nan, nan},
	} {
		if value, interval := estimate(c[0], [2]float64{c[1], c[2]}); value+" "+interval != want {
			t.Errorf("got %s %s, want %s", value, interval, want)
		}
	}
}

func TestManyExperimentsGetFewPanels(t *testing.T) {
	const study = "x' = slope\ny' = 0\nx(0) = start\ny(0) = 0\n" +
		"estimate slope = 1 each\nestimate start = 0\nexperiment run\nexact all"
	table := "run,t,x\n"
	for e := range 96 {
		table += fmt.Sprintf("%d,1,1.1\n%[1]d,2,1.9\n%[1]d,3,3.1\n", e)
	}
	read, err := oos.ReadStudy(strings.NewReader(study), strings.NewReader(table))
	testcase.Check(t, err)
	result, err := oos.Assimilate(t.Context(), read, nil)
	testcase.Check(t, err)
	d := newDrawing(t.Context(), Report{Result: result})
	s, err := d.overTime(states)
	testcase.Check(t, err)
	panels := noteShare(s.upTo(mostPanels), s.all)
	if len(panels) != mostPanels || panels[0].Title.Text != "experiment 0 (64 of 192 panels)" ||
		panels[63].Title.Text != "experiment 93" || panels[63].Y.Label.Text != "y" {
		t.Errorf("%d panels, from %s to %s", len(panels), panels[0].Title.Text, panels[len(panels)-1].Title.Text)
	}
	s, err = d.profiles()
	if panels = s.upTo(mostPanels); err != nil || len(panels) != 1 || panels[0].X.Label.Text != "start" {
		t.Errorf("%d profiles: %v", len(panels), err)
	}
}

// A directory in the way stops the renaming halfway.
func TestFailedSaveLeavesNothing(t *testing.T) {
	read, err := oos.ReadStudy(strings.NewReader("x' = 1\nexact all"), strings.NewReader("t,x\n0,0.1\n1,0.9\n2,2.1"))
	testcase.Check(t, err)
	result, err := oos.Assimilate(t.Context(), read, nil)
	testcase.Check(t, err)
	dir := t.TempDir()
	folder, err := OpenFolder(dir, nil)
	testcase.Check(t, err)
	testcase.Check(t, os.Mkdir(filepath.Join(dir, "states.csv"), 0o777))
	err = folder.Save(t.Context(), Report{Result: result, Incomplete: true}, Progress(t.Output()))
	if left, _ := os.ReadDir(dir); err == nil || len(left) != 1 {
		t.Errorf("got %v, and the files %v", err, left)
	}
}
