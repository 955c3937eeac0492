package pooled_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/pooled"
	"github.com/assim/assim/internal/fixture/checked"
)

// The starts see only samples of so many subjects. The result must be that of all, with the column that only one of them has.
func TestManySubjectsAreStartedFromASample(t *testing.T) {
	const subjects, values, lone = 450, 3, 7
	var level float64
	means := make([]float64, subjects)
	table := checked.Table("id,t,y,z", subjects*values, 1, func(k int, random *rand.Rand) []float64 {
		if k%values == 0 {
			level = 50 + 4*random.NormFloat64()
		}
		y, z := level+random.NormFloat64(), math.NaN()
		if means[k/values] += y / values; k/values == lone {
			z = math.Exp(-0.5 * float64(k%values+1))
		}
		return []float64{float64(k / values), float64(k%values + 1), y, z}
	})
	l := engine.NewLayout(checked.Study(t, "estimate k = 30\nestimate a = 1 each ~ normal\nobserve y = a\n"+
		"observe z = exp(-k*t) ~ normal(0.01)\nexperiment id\ntime t", table))
	outcome, err := pooled.Run(t.Context(), l, start.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	// The parameters are k, a subject's a, and then the centre and the spread of that.
	got, noise := l.Params(nil, outcome.Best.Point, 0), outcome.Best.Point[l.Slots.Level[0]]
	mean, variance := stat.PopMeanVariance(means, nil)
	if math.Abs(got[0]-0.5) > 1e-3 || math.Abs(got[2]-mean) > 0.01 || math.Abs(got[3]*got[3]+noise/values-variance) > 0.02 {
		t.Errorf("got %v with a noise variance of %v; want k = 0.5, and means of %v with a variance of %v", got, noise, mean, variance)
	}
}
