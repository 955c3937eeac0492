package oos_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/fixture/linear"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
)

func TestOutliersDoNotHideEachOther(t *testing.T) {
	times := linear.Grid(40, 0.1)
	for seed, rows := range [][]int{{5, 14, 23, 33}, {0, 12, 25, 39}, {10, 11, 28, 29}, {18, 19, 20, 21}} {
		obs := linear.Sample(times, uint64(seed), []float64{0.1}, func(k, _ int) float64 { return 5 * math.Exp(-times[k]) })
		for i, size := range []float64{27, 34, 41, 48} {
			obs.Values.Set(rows[i], 0, obs.Values.At(rows[i], 0)+0.1*size)
		}
		for _, scheme := range []oos.Variational{{Model: decay}, estimating(decay, []int{0}, "rate")} {
			for _, criterion := range []oos.Criterion{oos.GCV{}, known(0.1)} {
				if r := tune(t, scheme, obs, criterion, nil); !warned(r, oos.WarnOutlier) {
					t.Errorf("rows %v, %T: the warnings are %v", rows, criterion, r.Warnings)
				}
			}
		}
	}
}

func TestNoiseThatGrowsWithTheSignalHasNoOutliers(t *testing.T) {
	times := linear.Grid(300, 0.01)
	obs := linear.Sample(times, 1, []float64{0.1}, func(int, int) float64 { return 1 })
	obs.Values.Apply(func(k, _ int, v float64) float64 { return v * math.Exp(times[k]/2) }, obs.Values)
	if r := tune(t, oos.Variational{Model: decay.WithParams([]float64{-0.5})}, obs, oos.GCV{}, nil); warned(r, oos.WarnOutlier) {
		t.Errorf("the warnings are %v", r.Warnings)
	}
}

func TestCorrelatedNoiseIsNamedWhenTheFitAbsorbsIt(t *testing.T) {
	for seed, phi := range []float64{0.5, 0.5, 0.8, 0.8} {
		twin := testcase.Twin{Model: model.Level{}, Start: []float64{0}, Samples: 400, Step: 1, Diffusion: 0.02, Seed: uint64(seed)}
		twin.Noise = noise.AR1{Variance: 1, Phi: phi}
		_, obs := twin.Run(t)
		for _, criterion := range []oos.Criterion{oos.GCV{}, oos.LeaveOneOut{}, unit} {
			if r := tune(t, oos.Variational{Model: twin.Model}, obs, criterion, nil); !warned(r, oos.WarnCorrelatedResiduals) {
				t.Errorf("correlation %g, %T: the warnings are %v", phi, criterion, r.Warnings)
			}
		}
	}
}

func TestCleanDataSeldomWarn(t *testing.T) {
	const runs = 100
	system := linear.System{A: []float64{-0.1, 1, -1, -0.1}, Q: []float64{0.1, 0.1}, Step: 0.2, Seen: []int{0, 1}, SD: []float64{0.5, 0.5}}
	var said []oos.Warning
	for seed := range uint64(runs) {
		_, obs := system.Draw([]float64{1, 0}, 40+int(seed), seed)
		r := tune(t, oos.Variational{Model: system.Model()}, obs, []oos.Criterion{oos.GCV{}, known(0.5)}[seed%2], nil)
		said = append(said, r.Warnings...)
	}
	if len(said) >= runs/20 {
		t.Errorf("%d runs give the warnings %q", runs, said)
	}
}

func TestComponentsInUnlikeUnitsPointToQ(t *testing.T) {
	const size = 1000
	system := linear.System{A: []float64{-0.1, size, -1.0 / size, -0.1}, Q: []float64{0.1 * size * size, 0.1}, Step: 0.2}
	system.Seen, system.SD = []int{0}, []float64{0.3 * size}
	_, obs := system.Draw([]float64{size, 0}, 200, 1)
	for _, q := range [][]float64{{1, 1}, {1, size * size}} {
		scheme := oos.Variational{Model: system.Model(), Observer: model.Select{0}, Settings: &bvp.ActionSettings{Q: mat.NewDiagDense(2, q)}}
		if r := tune(t, scheme, obs, oos.GCV{}, nil); warnsOf(r, "Q") != slices.Equal(q, []float64{1, 1}) {
			t.Errorf("with %v in Q the warnings are %v", q, r.Warnings)
		}
	}
}
