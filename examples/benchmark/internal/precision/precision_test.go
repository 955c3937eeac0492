package precision

import (
	"math"
	"testing"
)

func TestSecondsAreInterpolatedInLogarithms(t *testing.T) {
	c := Curve{{1, 1e-2}, {4, 1e-6}}
	if got := c.SecondsAt(1e-4); math.Abs(got-2) > 1e-12 || c.SecondsAt(1) != 1 || !math.IsInf(c.SecondsAt(1e-7), 1) {
		t.Errorf("got %g", got)
	}
}
