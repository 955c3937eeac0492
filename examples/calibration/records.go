package main

// These have doses, values below a limit, and counts that are summed over the time between rows.
var recordModels = []model{
	dosed.exact("doses"),
	dosed.named("doses+q", 0, 0.1),
	censored.exact("censored"),
	censored.named("censored+q", 0.05),
	summed.exact("summed"),
	summed.named("summed+q", 0, 300),
}

var dosed = model{
	study: "gut' = -ka*gut\nbody' = ka*gut - ke*body\ngut(0) = 0\nbody(0) = 0\nexact gut\n" +
		"estimate ka = 2\nestimate ke = 0.1\ndose amt to gut\nobserve body = body",
	params: map[string]float64{"ka": 1, "ke": 0.2},
	field:  func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = -x[0], x[0]-0.2*x[1] },
	starts: [][]float64{{0, 0}}, rows: 48, spacing: 1, columns: []column{{"body", 1, normal(0.4)}}, dose: 10, doseEvery: 6,
}

// censored falls below its limit after two thirds of its rows.
var censored = model{
	study:  "x' = -a*x\nx(0) = height\nestimate a = 0.5\nestimate height = 5",
	params: map[string]float64{"a": 0.2, "height": 10},
	field:  func(dst []float64, _ float64, x []float64) { dst[0] = -0.2 * x[0] },
	starts: [][]float64{{10}}, rows: 60, spacing: 0.15, columns: []column{{"x", 0, normal(0.4).censored(3)}},
}

// summed has the new cases of an epidemic in each week.
var summed = model{
	study: "S' = -beta*S*I/100000\nI' = beta*S*I/100000 - gamma*I\nS(0) = 99000\nI(0) = 1000\nexact S\n" +
		"estimate beta = 0.3\nestimate gamma = 0.1\nobserve cases = beta*S*I/100000 summed ~ negbinomial",
	params: map[string]float64{"beta": 0.2, "gamma": 0.14},
	field: func(dst []float64, _ float64, x []float64) {
		dst[0] = -0.2 * x[0] * x[1] / 100000
		dst[1] = -dst[0] - 0.14*x[1]
	},
	starts: [][]float64{{99000, 1000}}, rows: 16, spacing: 7, columns: []column{{"cases", 0, counts(0.1).summed()}},
}
