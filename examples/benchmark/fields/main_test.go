package main

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/model/series"
)

func TestCompareSkipsTheFirstRows(t *testing.T) {
	of := func(values ...float64) *series.Series { return &series.Series{Values: mat.NewDense(2, 2, values)} }
	rms, covered := compare(of(9, 9, 1, 7), of(1, 1, 1, 1), of(0, 0, 0, 0), 1)
	if math.Abs(rms-5) > 1e-12 || covered != 0.5 {
		t.Errorf("got an error of %v and a share of %v, want 5 and 0.5", rms, covered)
	}
}
