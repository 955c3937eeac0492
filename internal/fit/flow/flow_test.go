package flow

import (
	"math"
	"slices"
	"testing"

	"github.com/assim/assim/internal/fit/study"
)

// formula is a Function of one state and two parameters, with its derivatives by hand.
type formula struct {
	outputs  int
	switches bool
	// at returns the value, and the derivatives by the state and the parameters.
	at     func(at *study.Point, p []float64) [4]float64
	params []float64
}

func (f formula) Outputs() int               { return f.outputs }
func (f formula) Pattern() [][2]int          { return [][2]int{{0, 0}, {0, 1}, {0, 2}}[:3*f.outputs] }
func (f formula) ReadsInput(int) bool        { return true }
func (f formula) Switches() bool             { return f.switches }
func (f formula) Evaluator() study.Evaluator { return &f }
func (f *formula) Bind(params, _ []float64)  { f.params = slices.Clone(params) }

func (f *formula) Eval(dst []float64, at *study.Point) { f.Jacobian(dst, nil, at) }

func (f *formula) Jacobian(dst, entries []float64, at *study.Point) {
	if f.at != nil {
		all := f.at(at, f.params)
		dst[0] = all[0]
		copy(entries, all[1:])
	}
}

func step(on bool) float64 { return map[bool]float64{true: 1}[on] }

// Each case goes from x = 1 at t = 0 to t = 2, with the parameters 0.5 and 1.5 and an input that rises from 0 to 4.
func TestLegsAgainstClosedForms(t *testing.T) {
	type rule = func(at *study.Point, p []float64) [4]float64
	decayed := math.Exp(-1)
	cases := map[string]struct {
		field, breaks            rule
		held, positive, switches bool
		want                     [4]float64 // the end, and its derivatives
	}{
		"decay": {
			field: func(at *study.Point, p []float64) [4]float64 { return [4]float64{-p[0] * at.X[0], -p[0], -at.X[0]} },
			want:  [4]float64{decayed, decayed, -2 * decayed},
		},
		"joined input": {
			field: func(at *study.Point, p []float64) [4]float64 { return [4]float64{p[0] * at.Inputs[0], 0, at.Inputs[0]} },
			want:  [4]float64{3, 1, 4},
		},
		"held input": {
			field: func(at *study.Point, p []float64) [4]float64 { return [4]float64{p[0] * at.Inputs[0], 0, at.Inputs[0]} },
			held:  true, want: [4]float64{1, 1},
		},
		"moving breakpoint": {
			field: func(at *study.Point, p []float64) [4]float64 {
				return [4]float64{p[0] * step(at.Side > p[1]), 0, step(at.Side > p[1])}
			},
			breaks: func(_ *study.Point, p []float64) [4]float64 { return [4]float64{p[1], 0, 0, 1} },
			want:   [4]float64{1.25, 1, 0.5, -0.5},
		},
		// The state reaches the threshold at t = (p[1] - x)/p[0], and then rises at the rate 2.
		"threshold": {
			field: func(at *study.Point, p []float64) [4]float64 {
				above := step(at.X[0] > p[1])
				return [4]float64{p[0]*(1-above) + 2*above, 0, 1 - above}
			},
			switches: true, want: [4]float64{3.5, 4, 4, -3},
		},
		"drained": {
			field:    func(_ *study.Point, p []float64) [4]float64 { return [4]float64{-p[1], 0, 0, -1} },
			positive: true,
		},
	}
	for name, c := range cases {
		s := &study.Study{
			States: []study.State{{Positive: c.positive}}, Params: make([]study.Param, 2), Inputs: []study.Input{{Held: c.held}},
			Field: formula{outputs: 1, at: c.field, switches: c.switches}, Breaks: formula{outputs: int(step(c.breaks != nil)), at: c.breaks},
			Means: formula{}, Spreads: formula{}, First: formula{}, Start: math.NaN(),
		}
		path := NewPath(NewGrid(s, &study.Experiment{Times: []float64{0, 2}, Inputs: []float64{0, 4}}, nil))
		path.X[0] = 1
		flow := New(s)
		flow.Tolerance = 1e-9
		flow.Bind([]float64{0.5, 1.5}, []float64{1, 1, 1})
		if err := flow.Shoot(t.Context(), path, true); err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		for k, got := range slices.Concat(path.End(1), path.Jacobian(1)) {
			if !(math.Abs(got-c.want[k]) < 1e-5) {
				t.Errorf("%s: entry %d is %g, want %g", name, k, got, c.want[k])
			}
		}
	}
}
