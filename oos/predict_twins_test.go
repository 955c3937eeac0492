package oos_test

import (
	"flag"
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/oos"
)

var twins = flag.Int("twins", 0, "measure the cover of predictions on this `number` of twins of each model")

// rollingTwin is a model whose column y is measured twice. The first half of y is fitted, and the second predicted.
type rollingTwin struct {
	name, equations, truth, unknowns string
	// value is what y measures. Its noise has a level in the truth.
	value, noise, level string
	step                float64
	rows                int
}

var predictionTwins = []rollingTwin{
	{"logistic", "x' = r*x*(1 - x/K)\nx(0) = 2", "r = 0.5\nK = 10\ndiffusion x = 0.4",
		"estimate r = 1 in [0, inf]\nestimate K = 5 in [0, inf]", "x", "normal", "(0.3)", 0.3, 120},
	{"Duffing", "x' = v\nv' = -k*x - c*v - x^3\nx(0) = 1\nv(0) = 0", "k = 1\nc = 0.3\ndiffusion v = 0.4",
		"estimate k = 2\nestimate c = 0.1\nexact x", "x", "normal", "(0.1)", 0.3, 120},
	{"exact van der Pol", "x' = v\nv' = mu*(1 - x^2)*v - k*x", "mu = 1.5\nk = 1\nx(0) = 1\nv(0) = 0",
		"estimate mu = 1\nestimate k = 1.3", "x", "normal", "(0.2)", 0.2, 120},
	{"Lorenz", "x' = 10*(w - x)\nw' = x*(rho - z) - w\nz' = x*w - 8/3*z",
		"rho = 28\nx(0) = 1\nw(0) = 2\nz(0) = 20\ndiffusion x = 2\ndiffusion w = 2\ndiffusion z = 2",
		"estimate rho = 25", "x", "normal", "(0.5)", 0.04, 120},
	{"predator and prey", "h' = a*h*(1 - h/4) - h*p\np' = h*p - b*p\nh(0) = 2\np(0) = 0.5\ndiffusion h = s*h\nexact p",
		"a = 1\nb = 0.8\ns = 0.15", "estimate a = 1.3 in [0, inf]\nestimate b = 1 in [0, inf]\nestimate s = 0.1 in [0, inf]",
		"h", "lognormal", "(0.1)", 0.3, 120},
	{"epidemic", "S' = -exp(b)*S*I/N + 0.01*(N - S - I)\nI' = exp(b)*S*I/N - 0.2*I + 2\nb' = 0\n" +
		"N = 1e6\nS(0) = N\nI(0) = 50\nexact S, I",
		"b(0) = -1.3\ndiffusion b = 0.04", "estimate b0 = -1\nb(0) = b0", "0.2*I", "poisson", "", 1, 120},
	{"barely seen model error", "x' = r*x*(1 - x/K)\nx(0) = 1", "r = 0.3\nK = 10\ndiffusion x = 0.15",
		"estimate r = 0.5 in [0, inf]\nestimate K = 8 in [0, inf]", "x", "normal", "(0.3)", 0.3, 40},
}

// score returns the cover at 1 and 20 rows ahead, and the fit's out-of-sample error beside what the second measurements give.
func (c rollingTwin) score(t *testing.T, seed uint64) (near, far, estimated, fresh float64) {
	const ahead = 20
	rows, observe := c.rows, " = "+c.value+" ~ "+c.noise
	truth := strings.Join([]string{c.equations, c.truth, "observe y" + observe + c.level, "observe again" + observe + c.level},
		"\n")
	table := simulatedRows(t, truth, 2*rows, c.step, seed)
	study := strings.Join([]string{c.equations, c.unknowns, "observe y" + observe}, "\n")
	result, f := fitText(t, study, asCSV(someRows(table, 0, rows)))
	rest := someRows(table, rows, 2*rows)
	near = predicted(t, f, rest, oos.PredictSettings{Continue: true, Rolling: true, Ahead: 1, Draws: 400}).Scores["y"].Cover
	ranges := predicted(t, f, rest, oos.PredictSettings{Continue: true, Rolling: true, Ahead: ahead}).Columns["y"].Range
	for k := range rows {
		if y := rest.Values.At(k, 0); k >= ahead-1 && ranges[k][0] <= y && y <= ranges[k][1] {
			far += 1 / float64(rows-ahead+1)
		}
		y, mean, level := table.Values.At(k, 1), result.Outputs.Values.At(k, 0), result.Inference.Noise["y"]
		deviance := (y - mean) * (y - mean) / (level * level)
		switch c.noise {
		case "lognormal":
			deviance = math.Pow(math.Log(y/mean)/level, 2)
		case "poisson":
			deviance = 2 * (y*math.Log(max(y, 1)/mean) - y + mean)
		}
		fresh += deviance / float64(rows)
	}
	// Both are in units of the fitted variance, which this turns into the true one.
	unit := 1.0
	if level, err := strconv.ParseFloat(strings.Trim(c.level, "()"), 64); err == nil {
		ratio := result.Inference.Noise["y"] / level
		unit = ratio * ratio
	}
	return near, far, unit * result.Best.OutOfSample, unit * fresh
}

func TestRangesCoverOnTwins(t *testing.T) {
	if *twins == 0 {
		t.Skip("it takes minutes; give -twins 24")
	}
	for _, c := range predictionTwins {
		t.Run(c.name, func(t *testing.T) {
			var all [4][]float64
			for seed := range uint64(*twins) {
				near, far, estimated, fresh := c.score(t, seed)
				for k, v := range []float64{near, far, estimated, fresh} {
					all[k] = append(all[k], v)
				}
			}
			line := ""
			for k, name := range []string{"1 ahead", "20 ahead", "out of sample", "fresh"} {
				mean, deviation := stat.MeanStdDev(all[k], nil)
				line += fmt.Sprintf("%s %.3f ± %.3f; ", name, mean, deviation/math.Sqrt(float64(*twins)))
				if k < 2 {
					checkNear(t, "the cover "+name, mean, 0.94, 0.04)
				}
			}
			t.Log(line)
			// A fit whose model error is all stated has no weight to choose, and no out-of-sample error.
			if estimated := stat.Mean(all[2], nil); estimated > 0 {
				checkNear(t, "the fresh error", stat.Mean(all[3], nil), estimated, 0.15*estimated)
			}
		})
	}
}
