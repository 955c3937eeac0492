package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/model"
	"github.com/assim/assim/oos"
)

// system is a model with one term that a study may lack. Its rates a and b are estimated, and u is an input.
type system struct {
	name string
	// equations ends with that of the state which has the term.
	equations, state string
	term             string
	// begins is how a right suggestion begins, if the term has numbers in it that the fit must find.
	begins            string
	a, b, coefficient float64
	observed          []string
}

const oscillator = "exact x \n x' = v \n v' = -a*v - b*x + u"

var systems = []system{
	{"stiffening spring", oscillator, "v", "x^3", "", 0.4, 1.2, -0.3, []string{"x"}},
	{"drag", oscillator, "v", "v*abs(v)", "", 0.2, 1.5, -0.4, []string{"x"}},
	{"dry friction", oscillator, "v", "sign(v)", "", 0.2, 1.5, -0.12, []string{"x"}},
	{"van der Pol", oscillator, "v", "x^2*v", "", 0.2, 1, -0.4, []string{"x"}},
	{"crowded prey", "y' = x*y - b*y \n x' = a*x - x*y", "x", "x^2", "", 1, 0.4, -0.12, []string{"x", "y"}},
	{"source", "x' = -a*x + b*u", "x", "1", "", 0.6, 1, 0.25, []string{"x"}},
	{"season", "x' = -a*x + b*u", "x", "sin(2.9*t+1)", "sin(", 0.6, 1, 0.3, []string{"x"}},
	{"saturable loss", "x' = -a*x + b*u^2", "x", "x/(0.4+x)", "x/(", 0.3, 1, -0.8, []string{"x"}},
	{"driven rate", "x' = -a*x + b*u", "x", "x*u", "", 0.8, 1, 0.25, []string{"x"}},
	{"back flow", "y' = a*x - b*y \n x' = u - a*x", "x", "y", "", 0.9, 0.6, 0.2, []string{"x", "y"}},
}

// twin is a simulation of a system, with its rates and its input drawn from a seed.
type twin struct {
	system
	seed uint64
	// lacking leaves the term out of the study, and strays gives the truth white model error in the term's equation.
	lacking, strays bool
}

func (w twin) isRight(s oos.Suggestion) bool {
	return s.State == w.state && (s.Term == w.term || w.begins != "" && strings.HasPrefix(s.Term, w.begins))
}

func (w twin) study() (oos.Study, error) {
	text := w.equations
	if !w.lacking {
		text += fmt.Sprintf(" + c*%s \n estimate c = %g", w.term, w.coefficient)
	}
	text += fmt.Sprintf("\n estimate a = %g \n estimate b = %g \n input u held", w.a, w.b)
	table, err := w.simulate()
	if err != nil {
		return oos.Study{}, err
	}
	return oos.ReadStudy(strings.NewReader(text), strings.NewReader(table))
}

// simulate returns the table, by the method of Euler and Maruyama with a midpoint for the drift.
func (w twin) simulate() (string, error) {
	const rows, spacing, steps, noise, diffusion = 150, 0.25, 200, 0.03, 0.05
	random := rand.New(rand.NewPCG(w.seed, 21))
	near := func(value float64) float64 { return value * (0.75 + 0.5*random.Float64()) }
	parsed, err := model.Parse(fmt.Sprintf("%s + %g*%s \n a = %g \n b = %g \n u = 0",
		w.equations, near(w.coefficient), w.term, near(w.a), near(w.b)))
	if err != nil {
		return "", err
	}
	truth, names := parsed, model.Names(parsed)
	params, slow, fast := truth.Params(), near(0.5), near(1.4)
	x, middle, rate := make([]float64, len(names)), make([]float64, len(names)), make([]float64, len(names))
	for i := range x {
		x[i] = near(0.8)
	}
	table := "t,u," + strings.Join(w.observed, ",")
	for row := range rows {
		t, h := float64(row)*spacing, spacing/steps
		u := math.Sin(slow*t) + 0.7*math.Sin(fast*t)
		table += fmt.Sprintf("\n%g,%g", t, u)
		for _, name := range w.observed {
			table += fmt.Sprintf(",%g", x[slices.Index(names, name)]+noise*random.NormFloat64())
		}
		driven := truth.WithParams([]float64{params[0].Value, params[1].Value, u})
		for range steps {
			driven.Field(rate, t, x)
			driven.Field(rate, t+h/2, floats.AddScaledTo(middle, x, h/2, rate))
			floats.AddScaled(x, h, rate)
			if t += h; w.strays {
				x[slices.Index(names, w.state)] += diffusion * math.Sqrt(h) * random.NormFloat64()
			}
		}
	}
	return table, nil
}
