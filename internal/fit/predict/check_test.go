package predict_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/assim/assim/internal/fit/predict"
	"github.com/assim/assim/internal/fit/saved"
	"github.com/assim/assim/internal/fixture/checked"
)

func TestAPredictiveCheckHasTheQuantilesOfThePopulation(t *testing.T) {
	const subjects, visits = 200, 3
	table := checked.Table("id,t,x", subjects*visits, 1, func(k int, random *rand.Rand) []float64 {
		t := float64(k%visits+1) + 0.01*random.Float64()
		return []float64{float64(k / visits), t, 2*t + 0.5*t*random.NormFloat64()}
	})
	s := checked.Study(t, "x' = b\nx(0) = 0\nexact all\nestimate b = 1 each ~ normal(m, s)\nestimate m = 2\nestimate s = 0.4\n"+
		"observe x = x ~ normal(0.3*t)\nexperiment id\ntime t", table)
	checks, err := predict.Checks(t.Context(), s, saved.New(s))
	if err != nil {
		t.Fatal(err)
	}
	c, inside := checks[0], 0
	for bin, time := range c.Centres {
		for level, z := range []float64{-1.645, 0, 1.645} {
			low, high, observed := c.Low[level][bin], c.High[level][bin], c.Observed[level][bin]
			if want := (2 + 0.5*z) * time; math.Abs((low+high)/2-want) > (high-low)/5 {
				t.Errorf("at t = %v, band %d is from %v to %v; want it about %v", time, level, low, high, want)
			}
			if low < observed && observed < high {
				inside++
			}
		}
	}
	if all := 3 * len(c.Centres); c.Tail != 0.05 || all < 3*visits || inside < all*8/10 {
		t.Errorf("%d of %d quantiles lie in their bands, with tails of %v", inside, all, c.Tail)
	}
}
