package oos

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/study"
)

// readChecked returns the checked form of a study in text, after a change in Go if there is one.
func readChecked(source, table string, change func(*Study)) (*study.Study, error) {
	s, err := ReadStudy(strings.NewReader(source), strings.NewReader(table))
	if err != nil {
		return nil, err
	}
	if change != nil {
		change(&s)
	}
	return s.compile()
}

func TestDiffusionIsCompiled(t *testing.T) {
	const source = "x' = -x\ny' = x\nz' = y\nw' = z\nexact all\n" +
		"diffusion x = s*x\ndiffusion y = 2*(t > 3)\ndiffusion w = 0\nestimate s = 1"
	inGo := func(s *Study) {
		s.Diffusion["x"] = Formula{Func: func(_ float64, x, _, p []float64) float64 { return p[0] * x[0] }}
	}
	for _, change := range []func(*Study){nil, inGo} {
		s, err := readChecked(source, "t,x\n0,1\n5,2\n", change)
		if err != nil {
			t.Fatal(err)
		}
		want := []study.State{
			{Name: "x", Diffused: true}, {Name: "y", Diffused: true}, {Name: "z", Exact: true}, {Name: "w", Exact: true},
		}
		if !slices.Equal(s.States, want) {
			t.Errorf("got %+v", s.States)
		}
		at := &study.Point{T: 4, Side: 4, X: []float64{3, 1, 1, 1}}
		got, breaks := make([]float64, 4), make([]float64, s.Breaks.Outputs())
		for f, dst := range map[study.Function][]float64{s.Diffusion: got, s.Breaks: breaks} {
			e := f.Evaluator()
			e.Bind([]float64{0.5}, []float64{1, 1, 1, 1, 1})
			e.Eval(dst, at)
		}
		if !slices.Equal(got, []float64{1.5, 2, 0, 0}) || !slices.Equal(breaks, []float64{3}) {
			t.Errorf("got the diffusion %v and the breaks %v", got, breaks)
		}
	}
}

func TestFaultsOfDiffusionAndSmooth(t *testing.T) {
	for lines, says := range map[string]string{
		"exact x\ndiffusion x = 1":         "line 3, column 15: \"x\" is exact",
		"diffusion x = 1\ndiffusion x = 2": "already given on line 2",
		"diffusion y = 1":                  "not a state",
		"diffusion x = x/0":                "divides by 0",
		"diffusion x = s":                  "not defined",
		"input u held smooth":              "both held and smooth",
		"input u smooth held":              "both held and smooth",
	} {
		_, err := readChecked("x' = -x\n"+lines, "t,x,u\n0,1,1\n1,2,1\n", nil)
		if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), says) {
			t.Errorf("%q: got %v, want %s", lines, err, says)
		}
	}
	_, err := readChecked("x' = u\ninput u held", "t,x,u\n0,1,1\n1,2,1\n", func(s *Study) { s.Inputs[0].Smooth = true })
	if !errors.Is(err, fault.ErrInput) {
		t.Errorf("Held with Smooth gives %v", err)
	}
}

func TestDiffusionAndSmoothStayNames(t *testing.T) {
	for _, lines := range []string{
		"diffusion = 3", "diffusion' = 1\ndiffusion (0) = 1", "input smooth", "input u = smooth smooth",
	} {
		if _, err := readChecked("x' = -x\nobserve x = x\n"+lines, "t,x,smooth\n0,1,1\n1,2,1\n", nil); err != nil {
			t.Errorf("%q: %v", lines, err)
		}
	}
}

// A spline is exact for a cubic. The input is one cubic up to a jump at time 6, and another after it.
func TestGapsOfASmoothInputFollowItsCurve(t *testing.T) {
	table, want := "t,x,u\n", []float64{}
	for k, time := range []float64{0, 1, 1, 2, 3, 4.5, 5, 6, 6, 7, 8, 9, 10, 12} {
		u := (time - 2) * (time - 2) * (time - 2)
		if k >= 8 {
			u = time * time * (1 - time)
		}
		cell := fmt.Sprint(u)
		if k == 3 || k == 5 || k == 9 {
			cell = ""
		}
		table, want = table+fmt.Sprintf("%v,1,%s\n", time, cell), append(want, u)
	}
	s, err := readChecked("x' = u\ninput u smooth", table, nil)
	if err != nil {
		t.Fatal(err)
	}
	if got := s.Experiments[0].Inputs; !s.Inputs[0].Smooth || !floats.EqualApprox(got, want, 1e-10) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestDiffusionAddsItsBreaksToAModelInGo(t *testing.T) {
	s := doseInGo()
	s.Diffusion = map[string]Formula{"body": {Text: "t > 2*V"}}
	checked, err := s.compile()
	if err != nil {
		t.Fatal(err)
	}
	breaks, got := checked.Breaks.Evaluator(), make([]float64, checked.Breaks.Outputs())
	breaks.Bind([]float64{1, 3, 1}, []float64{1, 1, 1, 1, 1})
	breaks.Jacobian(got, make([]float64, len(checked.Breaks.Pattern())), &study.Point{X: []float64{1, 1}, Inputs: []float64{1, 1}})
	if !slices.Equal(got, []float64{1, 6}) {
		t.Errorf("the breaks are %v", got)
	}
}
