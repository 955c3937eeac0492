package doubt_test

import (
	"strings"
	"testing"

	"github.com/assim/assim/internal/fit/diagnose/doubt"
)

func TestEachDoubtGivesItsFigures(t *testing.T) {
	if none := (doubt.Doubt{}); none.Raised() || none.String() != "" {
		t.Errorf("the zero value reads %q", none)
	}
	for want, d := range map[string]doubt.Doubt{
		"t = 2.5 is 40 times": {Cause: doubt.Burst, Time: 2.5, Ratio: 40.2},
		"t = 3, 4 of 6 other": {Cause: doubt.Disagreement, Time: 3, Starts: 6, Elsewhere: 4},
		"no two starts":       {Cause: doubt.Unconfirmed},
	} {
		if !d.Raised() || !strings.Contains(d.Evidence(), want) || !strings.HasSuffix(d.String(), d.Advice()) {
			t.Errorf("got %q, want %q in it", d, want)
		}
	}
}
