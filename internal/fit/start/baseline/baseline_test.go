package baseline_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/start/baseline"
	"github.com/assim/assim/internal/fixture/checked"
)

// An autoregression with the factor f and unit shocks has the variance 1/(1-f²),
// and changes by the root of 2(1-f) of its deviation.
func TestBaselineOfAnAutoregression(t *testing.T) {
	const factor = 0.8
	random, table, x := rand.New(rand.NewPCG(1, 2)), "t,x,wave", 0.0
	for row := range 2000 {
		x = factor*x + random.NormFloat64()
		table += fmt.Sprintf("\n%d,%g,%g", row, x, math.Sin(float64(row)))
	}
	columns := baseline.New(engine.NewLayout(checked.Study(t, "x' = -x\nwave' = 0", table)))
	for name, pair := range map[string][2]float64{
		"spread":      {columns[0].Spread, 1 / (1 - factor*factor)},
		"variance":    {columns[0].Variance, 1},
		"first order": {columns[0].FirstOrder, 1},
		"roughness":   {columns[0].Roughness, math.Sqrt(2 * (1 - factor))},
		"missed":      {columns[0].Missed(), math.Sqrt(1 - factor*factor)},
	} {
		if got, want := pair[0], pair[1]; !(math.Abs(got/want-1) < 0.15) {
			t.Errorf("%s: got %g, want %g", name, got, want)
		}
	}
	if wave := columns[1]; !(wave.Missed() < 0.01 && wave.FirstOrder > wave.Spread/2) {
		t.Errorf("two terms predict a sine and one does not, but got %+v", wave)
	}
}
