package main

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
)

// A name ends in +q if the truth has model error, and in +0 if it has none but the study does not say so.
var models = []model{
	decay.exact("decay"),
	decay.named("decay+0"),
	decay.named("decay+q", 0.1),
	relaxation("relaxation20+q", 20, 0.5),
	relaxation("relaxation+q", 1000, 0.1),
	oscillator.named("oscillator+0"),
	pendulum.named("pendulum+q", 0, 0.1),
	lorenz.named("lorenz+q", 2, 2, 2),
	predators.exact("lognormal"),
	predators.named("lognormal+q", 1, 0.1),
	logistic("student(4)", student(4, 4)).exact("student"),
	logistic("student(4)", student(4, 4)).named("student+q", 8),
	logistic("ar1", ar1(4, 0.6)).exact("ar1"),
	drifting.named("ar1+q", 0, 0.3),
	growingNoise.exact("growing"),
	growingNoise.named("growing+q", 8),
	outbreak("poisson", counts(0), 56, 0.25).exact("poisson"),
	logistic("poisson", counts(0)).named("poisson+q", 8),
	outbreak("negbinomial", counts(0.3), 56, 0.25).exact("negbinomial"),
	logistic("negbinomial", counts(0.15)).named("negbinomial+q", 20),
	outbreak("normal", normal(15), 14, 1).named("outbreak14+0"),
	outbreak("normal", normal(15), 14, 1).named("outbreak14+q", 200, 0),
	doses.exact("experiments"),
	doses.named("experiments+q", 0, 0.05),
	doubleWell("wells+q", 0.1),
	doubleWell("coarse-wells+q", 1),
	ring(13, 30).named("ring13+0"),
	ring(13, 30).named("ring13+q", slices.Repeat([]float64{0.01}, 13)...),
	ring(40, 60).named("ring40+q", slices.Repeat([]float64{0.01}, 40)...),
	withPriors.exact("priors"),
	fluctuating.named("diffusion", 0.01),
	fading.exact("few-counts"),
	fading.named("few-counts+0"),
}

func (m model) named(name string, intensities ...float64) model {
	m.name, m.intensities = name, intensities
	return m
}

func (m model) exact(name string) model {
	m.study += "\nexact all"
	return m.named(name)
}

var decay = model{
	study:  "x' = -a*x\nestimate a = 1",
	params: map[string]float64{"a": 0.5},
	field:  func(dst []float64, _ float64, x []float64) { dst[0] = -0.5 * x[0] },
	starts: [][]float64{{5}}, rows: 20, spacing: 0.25, columns: []column{{"x", 0, normal(0.2)}},
}

// relaxation is Ornstein and Uhlenbeck's process, which nothing but its model error moves.
func relaxation(name string, rows int, spacing float64) model {
	return model{
		name: name, study: "x' = -a*x\nestimate a = 0.5",
		params: map[string]float64{"a": 1},
		field:  func(dst []float64, _ float64, x []float64) { dst[0] = -x[0] },
		starts: [][]float64{{0.7}}, intensities: []float64{1}, rows: rows, spacing: spacing, columns: []column{{"x", 0, normal(0.3)}},
	}
}

var oscillator = model{
	study:  "x' = v\nv' = -k*x - c*v\nestimate k = 2\nestimate c = 0.3",
	params: map[string]float64{"k": 1, "c": 0.1},
	field:  func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = x[1], -x[0]-0.1*x[1] },
	starts: [][]float64{{2, 0}}, rows: 100, spacing: 0.2, columns: []column{{"x", 0, normal(0.2)}},
}

var drifting = model{
	study:  "x' = v\nv' = -k*x - c*v\nexact x\nestimate k = 3\nestimate c = 1\nobserve x = x ~ ar1",
	params: map[string]float64{"k": 4, "c": 0.4},
	field:  func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = x[1], -4*x[0]-0.4*x[1] },
	starts: [][]float64{{1, 0}}, rows: 200, spacing: 0.3, columns: []column{{"x", 0, ar1(0.2, 0.6)}},
}

var pendulum = model{
	study:  "x' = v\nv' = -k*sin(x) - c*v\nestimate k = 2 in [0, inf]\nestimate c = 0.1",
	params: map[string]float64{"k": 1, "c": 0.3},
	field:  func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = x[1], -math.Sin(x[0])-0.3*x[1] },
	starts: [][]float64{{1.5, 0}}, rows: 200, spacing: 0.4, columns: []column{{"x", 0, normal(0.1)}},
}

var lorenz = model{
	study: `x' = sigma*(y - x)
		y' = x*(rho - z) - y
		z' = x*y - beta*z
		estimate sigma = 8 in [0, inf]
		estimate rho = 25 in [0, inf]
		estimate beta = 2 in [0, inf]`,
	params: map[string]float64{"sigma": 10, "rho": 28, "beta": 8.0 / 3},
	field: func(dst []float64, _ float64, x []float64) {
		dst[0], dst[1], dst[2] = 10*(x[1]-x[0]), x[0]*(28-x[2])-x[1], x[0]*x[1]-8.0/3*x[2]
	},
	starts: [][]float64{{-6, -8, 22}}, rows: 100, spacing: 0.05, columns: []column{{"x", 0, normal(1)}, {"z", 2, normal(2)}},
}

var predators = model{
	study: `H' = (a - b*L)*H
		L' = (d*H - c)*L
		positive all
		estimate a = 1 in [0, inf]
		estimate b = 0.05 in [0, inf]
		estimate c = 1 in [0, inf]
		estimate d = 0.05 in [0, inf]
		observe H = H ~ lognormal
		observe L = L ~ lognormal`,
	params: map[string]float64{"a": 0.55, "b": 0.028, "c": 0.8, "d": 0.024},
	field: func(dst []float64, _ float64, x []float64) {
		dst[0], dst[1] = (0.55-0.028*x[1])*x[0], (0.024*x[0]-0.8)*x[1]
	},
	starts: [][]float64{{35, 8}}, rows: 40, spacing: 0.5, columns: []column{{"H", 0, lognormal(0.1)}, {"L", 1, lognormal(0.15)}},
}

func logistic(family string, n noise) model {
	return model{
		study:  "x' = r*x*(1 - x/K)\nestimate r = 1 in [0, inf]\nestimate K = 100 in [0, inf]\nobserve y = x ~ " + family,
		params: map[string]float64{"r": 0.5, "K": 150},
		field:  func(dst []float64, _ float64, x []float64) { dst[0] = 0.5 * x[0] * (1 - x[0]/150) },
		starts: [][]float64{{25}}, rows: 100, spacing: 0.25, columns: []column{{"y", 0, n}},
	}
}

var growingNoise = func() model {
	m := logistic("normal(1 + share*x)\nestimate share = 0.1 in [0, inf]", growing(1, 0.04))
	maps.Copy(m.params, map[string]float64{"share": 0.04})
	return m
}()

func outbreak(family string, n noise, rows int, spacing float64) model {
	return model{
		study: `S' = -beta*S*I/763
			I' = beta*S*I/763 - gamma*I
			S(0) = 762
			I(0) = 1
			estimate beta = 2 in [0, inf]
			estimate gamma = 0.5 in [0, inf]
			observe ill = I ~ ` + family,
		params: map[string]float64{"beta": 1.7, "gamma": 0.45},
		field: func(dst []float64, _ float64, x []float64) {
			infections := 1.7 * x[0] * x[1] / 763
			dst[0], dst[1] = -infections, infections-0.45*x[1]
		},
		starts: [][]float64{{762, 1}}, rows: rows, spacing: spacing, columns: []column{{"ill", 1, n}},
	}
}

var doses = model{
	study: `gut' = -ka*gut
		body' = ka*gut - ke*body
		gut(0) = dose
		body(0) = 0
		exact gut
		estimate ka = 1 in [0.5, inf]
		estimate ke = 0.1 in [0, inf]
		estimate dose = 5 in [0, inf] each
		experiment run`,
	params: map[string]float64{"ka": 1.5, "ke": 0.2, "dose[1]": 6, "dose[2]": 8, "dose[3]": 10, "dose[4]": 12},
	field:  func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = -1.5*x[0], 1.5*x[0]-0.2*x[1] },
	starts: [][]float64{{6, 0}, {8, 0}, {10, 0}, {12, 0}}, rows: 25, spacing: 0.4, columns: []column{{"body", 1, normal(0.25)}},
}

// doubleWell hops between -1 and 1. Within a well it relaxes in half a unit of time.
func doubleWell(name string, spacing float64) model {
	return model{
		name: name, study: "x' = a*x - b*x^3\nestimate a = 0.5\nestimate b = 0.5 in [0, inf]",
		params: map[string]float64{"a": 1, "b": 1},
		field:  func(dst []float64, _ float64, x []float64) { dst[0] = x[0] - x[0]*x[0]*x[0] },
		starts: [][]float64{{1}}, intensities: []float64{0.4}, rows: 300, spacing: spacing, columns: []column{{"x", 0, normal(0.2)}},
	}
}

// ring passes a quantity on from cell to cell, and loses some of it. Every cell is observed.
func ring(cells, rows int) model {
	m := model{
		params: map[string]float64{"c": 0.8, "k": 0.3},
		field: func(dst []float64, _ float64, x []float64) {
			for i := range x {
				dst[i] = 0.8*(x[(i+cells-1)%cells]-x[i]) - 0.3*x[i] + 1
			}
		},
		starts: [][]float64{nil}, rows: rows, spacing: 0.2,
	}
	for i := range cells {
		m.study += fmt.Sprintf("x%d' = c*(x%d - x%[1]d) - k*x%[1]d + 1\n", i, (i+cells-1)%cells)
		m.starts[0] = append(m.starts[0], 3+2*math.Sin(float64(i*i)))
		m.columns = append(m.columns, column{fmt.Sprint("x", i), i, normal(0.1)})
	}
	m.study += "estimate c = 1\nestimate k = 1"
	return m
}

// withPriors has four short runs. Their rate and their starts are drawn from the priors that the study states.
var withPriors = model{
	study: `x' = -k*x
		x(0) = 10*exp(e)
		estimate k = 0.5 ~ lognormal(0.5, 0.1)
		estimate e = 0 each ~ normal(0, 0.1)
		experiment run`,
	starts: make([][]float64, 4), rows: 3, spacing: 1, columns: []column{{"x", 0, normal(0.5)}},
	drawn: func(m model, random *rand.Rand) model {
		k := 0.5 * math.Exp(0.1*random.NormFloat64())
		m.params, m.starts = map[string]float64{"k": k}, slices.Clone(m.starts)
		m.field = func(dst []float64, _ float64, x []float64) { dst[0] = -k * x[0] }
		for run := range m.starts {
			e := 0.1 * random.NormFloat64()
			m.params[fmt.Sprintf("e[%d]", run+1)], m.starts[run] = e, []float64{10 * math.Exp(e)}
		}
		return m
	},
}

// fluctuating is a population whose rate of growth is noisy.
var fluctuating = func() model {
	m := logistic("lognormal\ndiffusion x = s*x\nestimate s = 0.3 in [0, inf]", lognormal(0.05))
	m.params["s"], m.proportional = 0.1, true
	return m
}()

// fading has counts of which the later half are mostly zero.
var fading = model{
	study:  "x' = -a*x\nestimate a = 1 in [0, inf]\nobserve y = x ~ poisson",
	params: map[string]float64{"a": 0.5},
	field:  func(dst []float64, _ float64, x []float64) { dst[0] = -0.5 * x[0] },
	starts: [][]float64{{12}}, rows: 40, spacing: 0.3, columns: []column{{"y", 0, counts(0)}},
}
