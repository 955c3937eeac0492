package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

// model is a study's text beside the truth, which is written again in Go so that it shares no code with the fit.
type model struct {
	name, study string
	// params has the true value of each parameter, by its name in the result.
	params map[string]float64
	field  func(dst []float64, t float64, x []float64)
	// starts has the first state of each experiment, and intensities the q of each state's model error, or nil.
	starts      [][]float64
	intensities []float64
	// proportional says that a state's model error is its value times the root of its intensity.
	proportional bool
	// drawn, if not nil, returns the model of one run, with true values that are drawn from their priors.
	drawn func(m model, random *rand.Rand) model
	// Each experiment has so many rows. The first is one spacing after its start.
	rows    int
	spacing float64
	columns []column
}

// column measures one state.
type column struct {
	name  string
	state int
	noise noise
}

// noise draws a value from its mean and the column's last residual, which is NaN in the first row.
type noise struct {
	level, memory float64
	draw          func(random *rand.Rand, mean, last float64) float64
}

func normal(sd float64) noise { return ar1(sd, 0) }

func ar1(sd, memory float64) noise {
	return noise{sd, memory, func(random *rand.Rand, mean, last float64) float64 {
		if math.IsNaN(last) {
			return mean + sd*random.NormFloat64()
		}
		return mean + memory*last + sd*math.Sqrt(1-memory*memory)*random.NormFloat64()
	}}
}

func white(level float64, draw func(random *rand.Rand, mean float64) float64) noise {
	return noise{level: level, draw: func(random *rand.Rand, mean, _ float64) float64 { return draw(random, mean) }}
}

func lognormal(sd float64) noise {
	return white(sd, func(random *rand.Rand, mean float64) float64 { return mean * math.Exp(sd*random.NormFloat64()) })
}

// growing has the standard deviation floor + share·mean.
func growing(floor, share float64) noise {
	return white(0, func(random *rand.Rand, mean float64) float64 { return mean + (floor+share*mean)*random.NormFloat64() })
}

func student(freedom, scale float64) noise {
	return white(scale, func(random *rand.Rand, mean float64) float64 {
		return distuv.StudentsT{Mu: mean, Sigma: scale, Nu: freedom, Src: random}.Rand()
	})
}

// counts are Poisson's, with a mean that varies as a gamma variable if they have a dispersion.
func counts(dispersion float64) noise {
	return white(dispersion, func(random *rand.Rand, mean float64) float64 {
		if size := 1 / (dispersion * dispersion); dispersion > 0 {
			mean *= distuv.Gamma{Alpha: size, Beta: size, Src: random}.Rand()
		}
		if !(mean > 0) {
			return 0
		}
		return distuv.Poisson{Lambda: mean, Src: random}.Rand()
	})
}

// simulate returns the data as CSV, and the true states of each experiment by rows.
func (m model) simulate(random *rand.Rand) (data string, truth [][]float64) {
	var table strings.Builder
	table.WriteString("t,run")
	for _, c := range m.columns {
		table.WriteString("," + c.name)
	}
	for e, start := range m.starts {
		x, last := slices.Clone(start), slices.Repeat([]float64{math.NaN()}, len(m.columns))
		var states []float64
		for row := range m.rows {
			m.advance(x, float64(row)*m.spacing, random)
			states = append(states, x...)
			fmt.Fprintf(&table, "\n%.12g,%d", float64(row+1)*m.spacing, e+1)
			for k, c := range m.columns {
				value := c.noise.draw(random, x[c.state], last[k])
				last[k] = value - x[c.state]
				fmt.Fprintf(&table, ",%.12g", value)
			}
		}
		truth = append(truth, states)
	}
	return table.String(), truth
}

// stepsPerRow keeps a step below a twentieth of the shortest time scale of any model here.
const stepsPerRow = 40

// advance carries x over one spacing by Strang's splitting: half a step of model error, one of Runge and Kutta, and the other half.
func (m model) advance(x []float64, from float64, random *rand.Rand) {
	h := m.spacing / stepsPerRow
	kick := func() {
		for i, q := range m.intensities {
			step := math.Sqrt(q*h/2) * random.NormFloat64()
			if m.proportional {
				x[i] *= math.Exp(step - q*h/4) // as Itô's calculus has it
			} else {
				x[i] += step
			}
		}
	}
	start, stage, slope := slices.Clone(x), slices.Clone(x), slices.Clone(x)
	for step := range stepsPerRow {
		kick()
		copy(start, x)
		for k, reach := range [...]float64{0, h / 2, h / 2, h} {
			m.field(slope, from+float64(step)*h+reach, floats.AddScaledTo(stage, start, reach, slope))
			floats.AddScaled(x, [...]float64{1, 2, 2, 1}[k]*h/6, slope)
		}
		kick()
	}
}
