package oosplot

import (
	"errors"
	"fmt"
	"math"
	"testing"

	"github.com/assim/assim"
)

// The data follow x' = -x/2 and the study says x' = 0, so the error is -x/2.
func TestErrorAgainstStateShowsTheMissingTerm(t *testing.T) {
	table := "t,x"
	for row := range 50 {
		table += fmt.Sprintf("\n%g,%g", float64(row)/10, 4*math.Exp(-float64(row)/20))
	}
	r := assimilated(t, "x' = 0\nobserve x = x ~ normal(0.001)", table)
	p := drawn(t)(ErrorAgainstState(r, 0, 0))
	p.expect(true, "the local mean", vermilion, 1, -0.5)
	p.expect(true, "the local mean", vermilion, 3, -1.5)
	p.expect(false, "the local mean", vermilion, 3, -0.5)
	if _, err := ErrorAgainstState(r, 0, 1); !errors.Is(err, assim.ErrInput) {
		t.Errorf("a state that is not there gives %v", err)
	}
}
