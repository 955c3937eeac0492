package flow_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/assim/assim/internal/fixture/checked"
)

// A pulse of 13 minutes a day raises x by the rate times its length.
func TestAShortPulseIsFittedAndForecast(t *testing.T) {
	const study = "x' = rate*(sin(2*pi*t/24) > 0.9996)\nx(0) = 0\nestimate rate = 1\nexact all"
	daily := 5 * 24 / math.Pi * math.Acos(0.9996)
	table := checked.Table("t,x", 12, 1, func(k int, random *rand.Rand) []float64 {
		return []float64{24 * float64(k), daily*float64(k) + 1e-3*random.NormFloat64()}
	})
	forecast, err := checked.Fit(t, study, table, nil).Inference.At(t.Context(), 0, []float64{2400})
	if err != nil {
		t.Fatal(err)
	}
	if got := forecast.States.Values.At(0, 0); !(math.Abs(got/(100*daily)-1) < 1e-3) {
		t.Errorf("x is %g after 100 days, want %g", got, 100*daily)
	}
}
