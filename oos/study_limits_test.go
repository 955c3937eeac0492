package oos

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/fit/study"
)

func fitOfText(t *testing.T, statements, table string) *Result {
	t.Helper()
	s, err := ReadStudy(strings.NewReader(statements), strings.NewReader(table))
	if err != nil {
		t.Fatal(err)
	}
	r, err := Assimilate(t.Context(), s, nil)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// simplex minimises by Nelder and Mead's method, which needs no derivatives.
func simplex(t *testing.T, f func([]float64) float64, x []float64) (point []float64, value float64) {
	for range 5 {
		found, err := optimize.Minimize(optimize.Problem{Func: f}, x, nil, &optimize.NelderMead{})
		if err != nil {
			t.Fatal(err)
		}
		x, value = found.X, found.F
	}
	return x, value
}

type cumulative interface {
	CDF(float64) float64
	LogProb(float64) float64
	Rand() float64
}

func TestCensoredFitsReachTheLikelihoodsMaximum(t *testing.T) {
	random := rand.NewPCG(3, 4)
	for noise, law := range map[string]func(mean, level float64) cumulative{
		"normal":     func(m, s float64) cumulative { return distuv.Normal{Mu: m, Sigma: 8 * s, Src: random} },
		"lognormal":  func(m, s float64) cumulative { return distuv.LogNormal{Mu: math.Log(m), Sigma: s, Src: random} },
		"student(4)": func(m, s float64) cumulative { return distuv.StudentsT{Mu: m, Sigma: 8 * s, Nu: 4, Src: random} },
		"laplace":    func(m, s float64) cumulative { return distuv.Laplace{Mu: m, Scale: 8 * s, Src: random} },
		"poisson":    func(m, _ float64) cumulative { return distuv.Poisson{Lambda: m, Src: random} },
	} {
		random.Seed(3, 4)
		table, values := "t,x\n", make([]float64, 40)
		for k := range values {
			values[k] = law(50*math.Exp(-0.08*float64(k)), 0.25).Rand()
			cell := fmt.Sprint(values[k])
			if values[k] < 6 {
				cell = "< 6"
			} else if values[k] >= 40 {
				cell = "≥40"
			}
			table += fmt.Sprintf("%d,%s\n", k, cell)
		}
		best, least := simplex(t, func(p []float64) (nll float64) {
			for k, y := range values {
				switch d := law(math.Exp(p[0]-p[1]*float64(k)), math.Exp(p[2])); {
				case y < 6:
					nll -= math.Log(d.CDF(6 - 1e-9))
				case y >= 40:
					nll -= math.Log(1 - d.CDF(40-1e-9))
				default:
					nll -= d.LogProb(y)
				}
			}
			return nll
		}, []float64{math.Log(50), 0.08, math.Log(0.25)})
		r := fitOfText(t, "x' = -k*x\nx(0) = a\nexact all\nestimate k = 0.3\nestimate a = 20\nobserve x = x ~ "+noise, table)
		if math.Abs(r.Inference.NLL-least) > 1e-4 || math.Abs(r.Params[0].Value/best[1]-1) > 2e-3 || len(r.Warnings) > 0 {
			t.Errorf("%s: got %v with nll %v and %v; want k = %v with %v", noise, r.Params, r.Inference.NLL, r.Warnings, best[1], least)
		}
	}
}

// The least absolute deviations of a parabola pass through three of the values, so all triples can be tried.
func TestLaplaceFitsEndOnTheKinks(t *testing.T) {
	for seed := range uint64(6) {
		noise := distuv.Laplace{Scale: 0.3, Src: rand.NewPCG(seed, 1)}
		table, values := "t,y\n", make([]float64, 21)
		for k := range values {
			values[k] = 1 + 0.5*float64(k) - 0.02*float64(k*k) + noise.Rand()
			table += fmt.Sprintf("%d,%v\n", k, values[k])
		}
		least, n := math.Inf(1), len(values)
		for triple := range n * n * n {
			at := []float64{float64(triple % n), float64(triple / n % n), float64(triple / n / n)}
			if at[0] >= at[1] || at[1] >= at[2] {
				continue
			}
			sum := 0.0
			for k, y := range values {
				for i, a := range at {
					b, c := at[(i+1)%3], at[(i+2)%3]
					y -= values[int(a)] * (float64(k) - b) * (float64(k) - c) / ((a - b) * (a - c))
				}
				sum += math.Abs(y)
			}
			least = min(least, sum)
		}
		const parabola = "x' = b + 2*c*t\nx(0) = a\nexact all\nestimate a = 3\nestimate b = 1 in [0, inf]\n" +
			"estimate c = 0.1\nobserve y = x ~ "
		count := float64(n)
		for noise, want := range map[string]float64{"laplace(0.5)": least / 0.5, "laplace": count * (1 + math.Log(2*least/count))} {
			r := fitOfText(t, parabola+noise, table)
			if width := (r.Inference.Intervals[1][1] - r.Inference.Intervals[1][0]) / r.Uncertainty.Params[1]; math.Abs(r.Inference.NLL-want) > 1e-5 || width < 1.5 || width > 9 {
				t.Errorf("seed %d, %s: nll %v, want %v; the interval is %v errors wide", seed, noise, r.Inference.NLL, want, width)
			}
		}
	}
}

// With one normal value of 3 ± 1, a Laplace prior about 0 shrinks the estimate by its rate, and stops at 0.
func TestShapesOfPriorsMoveTheEstimate(t *testing.T) {
	for prior, want := range map[string]float64{
		"~ laplace(0, 1)": 2, "~ laplace(0, 0.25)": 0, "~ loglaplace(2, 0.1)": 2, "~ gamma(3, 0.5)": 2, "~ gamma(1, 0.2)": 0,
		"~ rayleigh(1)": (3 + math.Sqrt(17)) / 4, "~ cauchy(1, 1)": 2, "in [1, 9] ~ loguniform": (3 + math.Sqrt(5)) / 2,
		"~ doublepareto(2, 0.1)": 2, "~ doublepareto(9, 0.5)": (3 + math.Sqrt(13)) / 2,
	} {
		r := fitOfText(t, "x' = 0\nx(0) = a\nexact all\nobserve x = x ~ normal(1)\nestimate a = 4 "+prior, "t,x\n1,3")
		if got := r.Params[0].Value; math.Abs(got-want) > 3e-3 || math.Abs(r.Inference.NLL+distuv.UnitNormal.LogProb(got-3)) > 1e-9 {
			t.Errorf("%s: got %v with nll %v, want %v", prior, got, r.Inference.NLL, want)
		}
	}
}

// gridFilter returns the negative log-likelihood of dx = -k·x dt + dW from x(0) = 3, at the times 1, 2, ..., by quadrature.
func gridFilter(k float64, rows int, likelihood func(row int, x float64) float64) (nll float64, means []float64) {
	grid := floats.Span(make([]float64, 241), -6, 6)
	step := distuv.Normal{Sigma: math.Sqrt(-math.Expm1(-2*k) / (2 * k))}
	moves := mat.NewDense(len(grid), len(grid), nil)
	moves.Apply(func(i, j int, _ float64) float64 {
		return step.Prob(grid[i]-grid[j]*math.Exp(-k)) * (grid[1] - grid[0])
	}, moves)
	weights := make([]float64, len(grid))
	weights[180] = 1
	for row := range rows {
		mat.NewVecDense(len(grid), weights).MulVec(moves, mat.NewVecDense(len(grid), slices.Clone(weights)))
		for i, x := range grid {
			weights[i] *= likelihood(row, x)
		}
		nll -= math.Log(floats.Sum(weights))
		floats.Scale(1/floats.Sum(weights), weights)
		means = append(means, floats.Dot(weights, grid))
	}
	return nll, means
}

func TestCensoringWithModelErrorAgreesWithQuadrature(t *testing.T) {
	const rows, limit, level = 150, -0.5, 0.5
	random, table, values := rand.New(rand.NewPCG(5, 6)), "t,x\n", make([]float64, rows)
	for k, x := 0, 3.0; k < rows; k++ {
		x = x*math.Exp(-0.3) + math.Sqrt(-math.Expm1(-0.6)/0.6)*random.NormFloat64()
		values[k] = x + level*random.NormFloat64()
		table += fmt.Sprintf("%d,%s%v\n", k+1, map[bool]string{true: "<"}[values[k] < limit], max(values[k], limit))
	}
	likelihood := func(row int, x float64) float64 {
		if noise := (distuv.Normal{Mu: x, Sigma: level}); values[row] >= limit {
			return noise.Prob(values[row])
		}
		return distuv.UnitNormal.CDF((limit - x) / level)
	}
	const statements = "x' = -k*x\nx(0) = 3\ndiffusion x = 1\nobserve x = x ~ normal(0.5)\nestimate k = 0.3 in [0, inf]"
	r := fitOfText(t, statements, table)
	best, least := 0.0, math.Inf(1)
	for k := 0.1; k < 0.6; k += 0.01 {
		if nll, _ := gridFilter(k, rows, likelihood); nll < least {
			best, least = k, nll
		}
	}
	t.Logf("k %v ± %v with nll %v; quadrature %v with %v", r.Params[0].Value, r.Uncertainty.Params[0], r.Inference.NLL, best, least)
	if math.Abs(r.Params[0].Value-best) > 0.01 || math.Abs(r.Inference.NLL-least) > 0.1 {
		t.Error("the fit is too far from the quadrature")
	}

	f, err := ReadFitted(strings.NewReader(statements), nil)
	if err != nil {
		t.Fatal(err)
	}
	read, err := f.ReadTable(strings.NewReader(table), nil)
	if err != nil {
		t.Fatal(err)
	}
	nll, means := gridFilter(0.3, rows, likelihood)
	for ahead := range 2 {
		settings := &PredictSettings{Rolling: true, Ahead: ahead}
		p, err := f.Predict(t.Context(), read, settings)
		if err != nil {
			t.Fatal(err)
		}
		if miss := floats.Distance(p.States["x"].Median, means, math.Inf(1)); ahead == 0 && miss > 0.05 {
			t.Errorf("the filter is up to %v from the quadrature", miss)
		}
		if score := p.Scores["x"]; ahead == 1 && (math.Abs(score.LogScore+nll/rows) > 0.005 || score.Cover < 0.93) {
			t.Errorf("got %+v, want the log score %v", score, -nll/rows)
		}
		followed, err := f.Follow(t.Context(), strings.NewReader(table), nil, settings, func(*Prediction) error { return nil })
		if err != nil || ahead == 1 && math.Abs(followed.Scores["x"].LogScore+nll/rows) > 0.005 {
			t.Errorf("line by line: %+v, %v", followed, err)
		}
	}
}

// Before a dose the mean is 0, and a value below a limit is sure. It must change nothing.
func TestALimitWhereTheMeanIsZero(t *testing.T) {
	const rows = "1,5.9\n2,6.2\n3,4.4\n5,2.9\n7,1.2\n9,0.8\n12,<0.5\n"
	for _, noise := range []string{"lognormal", "normal(0.2*x)", "loglaplace", "normal\ndiffusion g = 0.1",
		"lognormal\ndiffusion g = 0.1*g"} {
		statements := "g' = -g\nx' = g - k*x\ng(0) = 10\nx(0) = 0\nexact all\nestimate k = 0.1 in [0, inf]\nobserve x = x ~ " + noise
		with, without := fitOfText(t, statements, "t,x\n0,<5\n"+rows), fitOfText(t, statements, "t,x\n"+rows)
		if math.Abs(with.Inference.NLL-without.Inference.NLL) > 0.05 || math.Abs(with.Params[0].Value/without.Params[0].Value-1) > 0.01 {
			t.Errorf("%s: %v with nll %v, but without the row %v with %v",
				noise, with.Params, with.Inference.NLL, without.Params, without.Inference.NLL)
		}
		if saved, _ := json.Marshal(with.Inference.Data); !bytes.Contains(saved, []byte(`"Relations":[2,0,0,0,0,0,0,2]`)) {
			t.Errorf("the data are %s", saved)
		}
	}
}

func TestLimitsInTables(t *testing.T) {
	for _, c := range []struct {
		statements, table string
		values            []float64
		sides             []study.Side
	}{
		{"observe y = body ~ poisson", "t,y 1,<3 2,<=3 3,>3 4,>=2.5 5,4", []float64{2, 3, 4, 3, 4}, []study.Side{-1, -1, 1, 1, 0}},
		{"observe y = body\nlong k, v", "t;k;v 1;y;≤0,5 2;y;2", []float64{0.5, 2}, []study.Side{-1, 0}},
		{"observe y = body\nstep 1", "y <1 <1 2", []float64{1, 1, 2}, []study.Side{-1, -1, 0}},
		{"observe y = body\ndose a to gut", "t,a,y,CENS 1,0,1,1 2,0,9,-1 3,0,2,0", []float64{1, 9, 2}, []study.Side{-1, 1, 0}},
		{"observe \"<5\" = body", "t,<5 1,2 2,3", []float64{2, 3}, nil},
	} {
		s, err := checkRecords(c.statements, c.table)
		if err != nil || !slices.Equal(s.Experiments[0].Values, c.values) || !slices.Equal(s.Experiments[0].Sides, c.sides) {
			t.Errorf("%q: got %+v, %v", c.table, s, err)
		}
	}
	for _, c := range [][3]string{
		{"observe y = body*u\ninput u", "t,u,y 1,<1,2", "limit for the input"}, {"observe y = body", "t,y 1,<1 2,<1", "every value"},
		{"observe y = body", "t,y 1,BLQ 2,1", "without a number"}, {"observe y = body ~ poisson", "t,y 1,<0 2,1", "at most -1"},
		{"observe y = body\ndose a to gut", "t,a,y 1,>2,1", "dose record"}, {"observe y = body", "t,y <1,2 2,1", "<1"},
	} {
		if _, err := checkRecords(c[0], c[1]); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q: got %v", c, err)
		}
	}
}
