package shooting_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"testing"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fixture/checked"
)

func TestExperimentsGiveTheSameOnAnyNumberOfCores(t *testing.T) {
	random, rows := rand.New(rand.NewPCG(1, 2)), "run,t,x"
	for run := range 12 {
		for k := range 20 {
			rows += fmt.Sprintf("\n%d,%d,%g", run, k, math.Cos(float64(k+run))+0.1*random.NormFloat64())
		}
	}
	s := checked.Study(t, "x' = y\ny' = -a*sin(x) - b*y\nestimate a = 1\nestimate b = 0.1\nexperiment run", rows)
	if !s.Concurrent {
		t.Fatal("the study must allow several goroutines")
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, objective := range []engine.Objective{engine.Rough, engine.Single, engine.Marginal} {
		for _, maxSteps := range []int{0, 500, 4000} {
			var results [2]string
			for k, cores := range []int{1, 5} {
				runtime.GOMAXPROCS(cores)
				w, fit := begin(t, s, 1, []float64{0.2}, []float64{0.1, 0.1})
				fit.Objective, fit.Tolerance = objective, 1e-6
				best, err := estimate.Descend(t.Context(), w, fit, estimate.Descent{Tolerance: 1e-2, MaxTrials: 3, MaxSteps: maxSteps})
				if maxSteps == 0 && err != nil {
					t.Fatal(err)
				}
				if results[k] = fmt.Sprint(err, w.Work(), w.Flow.Steps()); best != nil {
					results[k] += fmt.Sprint(best.Value, best.Point, best.Model)
				}
			}
			if results[0] != results[1] {
				t.Errorf("objective %d within %d steps: the results differ", objective, maxSteps)
			}
		}
	}
}
