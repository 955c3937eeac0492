package oos_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/oos"
)

const (
	wanderer    = "x' = v\nv' = 0\ndiffusion v = 0.5\nx(0) = 0\nv(0) = 1\nobserve y = x ~ normal(0.3)"
	noisyLorenz = "x' = 10*(y - x)\ny' = x*(28 - z) - y\nz' = x*y - 8/3*z\nx(0) = 1\ny(0) = 2\nz(0) = 20\n" +
		"diffusion x = 1\ndiffusion y = 1\ndiffusion z = 1\nobserve x = x ~ normal(0.5)"
)

func TestFilterIsKalmans(t *testing.T) {
	const rows, ahead = 30, 3
	f, table := readFitted(t, wanderer), simulatedRows(t, wanderer, rows, 1, 1)
	filtered := predicted(t, f, table, oos.PredictSettings{Rolling: true})
	forecast := predicted(t, f, table, oos.PredictSettings{Rolling: true, Ahead: ahead})
	var streamed []float64
	total, err := f.Follow(t.Context(), strings.NewReader(asCSV(table)), nil, &oos.PredictSettings{Rolling: true, Ahead: ahead},
		func(p *oos.Prediction) error {
			streamed = append(streamed, p.Columns["y"].Median...)
			return nil
		})
	testcase.Check(t, err)
	if !slices.Equal(streamed, forecast.Columns["y"].Median) || total.Scores["y"] != forecast.Scores["y"] {
		t.Error("the rows are answered otherwise as they arrive")
	}

	filter, err := f.Filter("", false)
	testcase.Check(t, err)
	x, v, a, b, c := 0.0, 1.0, 0.0, 0.0, 0.0 // the mean, and the covariance [a b; b c]
	mean, covariance := make([]float64, 2), make([]float64, 4)
	for k, time := range table.Times {
		x, a, b, c = x+v, a+2*b+c+0.25/3, b+c+0.25/2, c+0.25
		miss, s := table.Values.At(k, 0)-x, a+0.09
		x, v, a, b, c = x+a/s*miss, v+b/s*miss, a-a*a/s, b-a*b/s, c-b*b/s
		if k == rows/2 {
			paused, err := filter.Fitted()
			testcase.Check(t, err)
			paused, err = reloaded(t, paused, nil)
			testcase.Check(t, err)
			filter, err = paused.Filter("", true)
			testcase.Check(t, err)
			if filter.Step(t.Context(), 0, nil, []float64{1}) == nil {
				t.Error("an earlier row is taken")
			}
		}
		testcase.Check(t, filter.Step(t.Context(), time, nil, table.Values.RawRowView(k)))
		testcase.Check(t, filter.State(mean, covariance))
		for i, want := range []float64{x, v, a, b, b, c} {
			checkNear(t, "a moment", slices.Concat(mean, covariance)[i], want, 1e-9)
		}
		checkNear(t, "the filtered band", filtered.States["v"].Band[k][1], v+1.959964*math.Sqrt(c), 1e-6)
		if k+ahead < rows {
			variance := a + 2*ahead*b + ahead*ahead*c + 0.25*ahead*ahead*ahead/3 + 0.09
			checkNear(t, "the range ahead", forecast.Columns["y"].Range[k+ahead][1], x+ahead*v+1.959964*math.Sqrt(variance),
				1e-6)
		}
	}
}

// lorenzRows returns a function that gives a filter its next row. It begins the rows again, at later times, when they end.
func lorenzRows(t testing.TB) func() {
	const rows, step = 2000, 0.02
	table := simulatedRows(t, noisyLorenz, rows, step, 1)
	filter, err := readFitted(t, noisyLorenz).Filter("", false)
	testcase.Check(t, err)
	ctx, k, mean, covariance := t.Context(), 0, make([]float64, 3), make([]float64, 9)
	return func() {
		err := filter.Step(ctx, float64(k+1)*step, nil, table.Values.RawRowView(k%rows))
		if k++; err != nil || filter.State(mean, covariance) != nil {
			t.Fatal(err)
		}
	}
}

func TestFilterDoesNotAllocate(t *testing.T) {
	if count := testing.AllocsPerRun(500, lorenzRows(t)); count > 0 {
		t.Errorf("a row allocates %v times", count)
	}
}

func BenchmarkFilterRow(b *testing.B) {
	next := lorenzRows(b)
	b.ReportAllocs()
	for b.Loop() {
		next()
	}
}

func TestEnsembleFilterFollowsALargeState(t *testing.T) {
	const rows, n = 40, 120
	text := fmt.Sprintf("u[i]' = (u[i+1] - u[i-2])*u[i-1] - u[i] + 8 for i in 1..%d\nperiodic u\n"+
		"u[i](0) = 2 + 4*sin(i*i) for i in 1..%[1]d\n"+
		"diffusion u = 0.5\nobserve y[i] = u[2*i] ~ normal(0.5) for i in 1..%d", n, n/2)
	f, table := readFitted(t, text), simulatedRows(t, text, rows, 0.1, 1)
	filter, err := f.Filter("", false)
	testcase.Check(t, err)
	for k, time := range table.Times[:rows-5] {
		testcase.Check(t, filter.Step(t.Context(), time, nil, table.Values.RawRowView(k)))
	}
	paused, err := filter.Fitted()
	testcase.Check(t, err)
	paused, err = reloaded(t, paused, nil)
	testcase.Check(t, err)
	var rmse, cover float64
	p := predicted(t, paused, someRows(table, rows-5, rows), oos.PredictSettings{Continue: true, Rolling: true, Ahead: 1})
	for _, s := range p.Scores {
		rmse, cover = rmse+s.RMSE/(n/2), cover+s.Cover/(n/2)
	}
	// Without the filter the error would be that of the climate, 3.6.
	checkNear(t, "the rmse", rmse, 0.65, 0.15)
	checkNear(t, "the cover", cover, 0.94, 0.04)
}

// The innovations of a right filter are standard normal, so their mean log-density is known.
func TestFilterKnowsAMemory(t *testing.T) {
	const rows = 400
	table := simulatedRows(t, "x' = -0.5*x\ndiffusion x = 1\nx(0) = 0\nobserve y = x + 3 ~ normal(0.001)", rows, 1, 1)
	_, f := fitText(t, "m' = 0\nexact all\nobserve y = m ~ ar1", asCSV(someRows(table, 0, rows/2)))
	rest := someRows(table, rows/2, rows)
	p := predicted(t, f, rest, oos.PredictSettings{Continue: true, Rolling: true, Ahead: 1})
	checkNear(t, "the log score", p.Scores["y"].LogScore, -math.Log(2*math.Pi*math.E*(1-math.Exp(-1)))/2, 0.12)
	checkNear(t, "the cover", p.Scores["y"].Cover, 0.95, 0.04)
	checkNear(t, "the level", p.States["m"].Median[0], mat.Sum(table.Values)/rows, 0.2)
}
