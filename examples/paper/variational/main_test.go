package main

import (
	"math"
	"testing"

	"github.com/assim/assim/examples/internal/report/reporttest"
)

// The small version has a seventeenth of the data, so it scatters four times as much
// as the full one. The sample variance of its noise alone varies by 2%.
func TestSmallCases(t *testing.T) {
	outcomes := reporttest.Run(t, run, "variational-large-all.png", "variational-small-half.csv")
	for i, want := range []struct{ logit, hidden float64 }{{3.9, 0}, {4.0, 0}, {4.2, 0.0017}, {4.3, 0.17}} {
		o, name := outcomes[i], scenarios[i].name
		if math.Abs(o.best.Logit-want.logit) > 0.4 || o.excess > 0.12 {
			t.Errorf("%s: logit %v, at which A_A is %v above the least", name, o.best.Logit, o.excess)
		}
		if !(o.drift < 0.05) || math.Abs(o.best.OutOfSample/o.fresh-1) > 0.05 {
			t.Errorf("%s: drift %v; E_oos is %v, and %v on fresh data", name, o.drift, o.best.OutOfSample, o.fresh)
		}
		// Other realisations, which other processors give, are up to 40% above.
		if math.Abs(o.hidden-want.hidden) > 0.5*want.hidden {
			t.Errorf("%s: the hidden error is %v, want %v", name, o.hidden, want.hidden)
		}
	}
}
