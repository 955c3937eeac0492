package oos_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/assim/assim/model"
)

// In each model, another set of parameters gives the very same outputs.
func TestMirrorMinimaAreReported(t *testing.T) {
	cases := map[string]struct {
		textTwin
		guesses string
		// mirror gives the first parameter of the other minimum.
		mirror func(p []model.Param) float64
	}{
		"absorption and elimination": {
			textTwin{
				equations: "gut' = -ka*gut\nbody' = ka*gut - clearance/V*body", truth: "ka = 3\nclearance = 1.5\nV = 30",
				study: "gut(0) = 100\nbody(0) = 0", observers: []string{"body/V"}, first: []float64{100, 0}, samples: 100, step: 0.3, noise: 0.03,
			},
			"estimate ka = 1\nestimate clearance = 1 in [0, inf]\nestimate V = 10 in [0, inf]",
			func(p []model.Param) float64 { return p[1].Value / p[2].Value },
		},
		"two lags in series": {
			textTwin{
				equations: "a' = (1 - a)/fast\nb' = (gain*a - b)/slow", truth: "fast = 30\nslow = 200\ngain = 4",
				study: "a(0) = 0\nb(0) = 0", observers: []string{"b"}, first: []float64{0, 0}, samples: 100, step: 9, noise: 0.03,
			},
			"estimate fast = 10\nestimate slow = 100\nestimate gain = 1",
			func(p []model.Param) float64 { return p[1].Value },
		},
		"a ladder of two resistors": {
			textTwin{
				equations: "a' = (1 - a)/R1 - (a - b)/R2\nb' = (a - b)/R2", truth: "R1 = 1\nR2 = 6",
				study: "a(0) = 0\nb(0) = 0", observers: []string{"b"}, first: []float64{0, 0}, samples: 100, step: 0.25, noise: 0.005,
			},
			"estimate R1 = 0.5\nestimate R2 = 10",
			func(p []model.Param) float64 { return p[1].Value / 2 },
		},
	}
	for name, c := range cases {
		for _, exact := range []string{"", "exact all"} {
			twin := c.textTwin
			twin.study = fmt.Sprintf("%s\n%s\n%s", c.study, c.guesses, exact)
			result, _ := twin.fit(t, 4)
			p := result.Params
			want := c.mirror(p)
			if others := result.Inference.Alternatives; len(others) != 1 || !(math.Abs(others[0].Params[0].Value/want-1) < 0.02) {
				t.Errorf("%s, %s: beside %v, got %v, want one with %s = %g", name, exact, p, others, p[0].Name, want)
			}
		}
	}
}
