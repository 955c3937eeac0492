package suggest

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/calculus/expr"
	"github.com/assim/assim/internal/fit/choose"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/posterior"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/study"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// level returns the fit of the exact equation x' = 0 to noise about a line.
func level(t *testing.T, slope float64) (*study.Study, *posterior.Posterior) {
	g, random := expr.NewGraph(), rand.New(rand.NewPCG(1, 2))
	function := func(outputs ...expr.Node) study.Function { return must(study.Symbolic(g, outputs, 1)) }
	var e study.Experiment
	for row := range 25 {
		e.Times, e.Values = append(e.Times, float64(row)), append(e.Values, 5+slope*float64(row)+random.NormFloat64())
	}
	s := &study.Study{
		States: []study.State{{Name: "x", Exact: true}}, Columns: []study.Column{{Name: "x"}}, Experiments: []study.Experiment{e},
		Field: function(expr.Zero), Means: function(g.Var(expr.State, 0)), Spreads: function(expr.Zero),
		First: function(expr.Zero), Breaks: function(), Start: math.NaN(),
	}
	found := must(choose.Search(t.Context(), engine.NewLayout(s), nil, start.Settings{}))
	return s, must(posterior.Assess(t.Context(), found.Method, found.Outcome))
}

// A constant in x' = 0 is the slope of a linear regression, whose score and t test have closed forms.
func TestConstantIsTheSlopeOfARegression(t *testing.T) {
	s, p := level(t, 0.08)
	times, values := s.Experiments[0].Times, s.Experiments[0].Values
	_, slope := stat.LinearRegression(times, values, nil, false)
	explained, n := math.Pow(stat.Correlation(times, values, nil), 2), float64(len(times))
	check := func(what string, got, want float64) {
		if !(math.Abs(got/want-1) < 5e-3) {
			t.Errorf("%s is %v; want %v", what, got, want)
		}
	}
	scored := must(score(t.Context(), p, []Term{{form: "1"}}))[0]
	check("the predicted coefficient", scored.Coefficient, slope)
	check("the score", scored.Gain, n*explained/2)

	fitted, term, err := refit(t.Context(), s, p, scored.Term, start.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	gain := p.NLL(p.Mode) - fitted.NLL(fitted.Mode)
	check("the coefficient", term.Coefficient, slope)
	check("the gain", gain, -n/2*math.Log(1-explained))
	student := distuv.StudentsT{Sigma: 1, Nu: n - 2}
	check("the chance", chance(fitted, gain, term), 2*student.Survival(math.Sqrt((n-2)*explained/(1-explained))))
}

func TestPeakOfUnevenTimes(t *testing.T) {
	_, p := level(t, 0)
	var times, values []float64
	for k := range 24 {
		at := float64(k) + 0.5*math.Abs(math.Sin(float64(k*k)))
		times, values = append(times, at), append(values, 3+math.Cos(1.3*at))
	}
	if got := peak(p.Layout, times, values); math.Abs(got-1.3) > 0.03 {
		t.Errorf("got %v; want 1.3", got)
	}
}

func TestFurtherUnknownsMustPayTheirWay(t *testing.T) {
	shaped := func(gain float64) Suggestion { return Suggestion{Term{Shapes: make([]study.Param, 1)}, gain} }
	var gains []float64
	for _, s := range rank([]Suggestion{shaped(21), {Gain: 20}, shaped(9), shaped(30)}) {
		gains = append(gains, s.Gain)
	}
	if got := fmt.Sprint(gains); got != "[30 20 9]" {
		t.Errorf("got %s", got)
	}
}
