package main

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/oos"
)

// The least action takes the rate and the damping to about zero.
func TestEstimatesScatterAboutTheTruth(t *testing.T) {
	const runs = 6
	for _, e := range experiments {
		all, err := e.estimate(t.Context(), runs, 300)
		if err != nil {
			t.Fatal(err)
		}
		for i, param := range e.model.Parameters {
			mean, allowed := stat.Mean(all.values[i], nil), 3*stat.Mean(all.errors[i], nil)/math.Sqrt(runs)
			if covered := all.coverage(i, param.Value); !(math.Abs(mean-param.Value) < allowed && allowed < 0.6*param.Value) || covered < 0.6 {
				t.Errorf("%s: the mean %s is %g ± %g, and %g of the intervals cover %g", e.name, param.Name, mean, allowed, covered, param.Value)
			}
		}
	}
}

func TestOutliersAreCounted(t *testing.T) {
	counts := map[oos.WarningKind]int{}
	if err := experiments[0].countWarnings(t.Context(), counts, flaws[1], 1, 5, 40); err != nil || counts[oos.WarnOutlier] != 5 {
		t.Errorf("got %v and %v, want five runs with outliers", counts, err)
	}
}
