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
	// subjects, unless nil, has the field and the spacing of each experiment, in place of those above.
	subjects []subject
	// dose, unless zero, is added to the first state halfway to each row whose number is a multiple of doseEvery, counted from 0.
	dose      float64
	doseEvery int
}

type subject struct {
	field   func(dst []float64, t float64, x []float64)
	spacing float64
}

// of returns the model with the field and the spacing of one experiment.
func (m model) of(experiment int) model {
	if m.subjects != nil {
		m.field, m.spacing = m.subjects[experiment].field, m.subjects[experiment].spacing
	}
	return m
}

// time returns that of a row, as the table has it.
func (m model) time(row int) float64 { return math.Round(1e9*float64(row+1)*m.spacing) / 1e9 }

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
	// limit, unless zero, is the value below which a cell says only that.
	// With ofFall, the mean is the state's fall since the last row.
	limit  float64
	ofFall bool
}

func (n noise) censored(limit float64) noise {
	n.limit = limit
	return n
}

func (n noise) summed() noise {
	n.ofFall = true
	return n
}

func normal(sd float64) noise { return ar1(sd, 0) }

func ar1(sd, memory float64) noise {
	return noise{level: sd, memory: memory, draw: func(random *rand.Rand, mean, last float64) float64 {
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
	if m.dose != 0 {
		table.WriteString(",amt")
	}
	for e, start := range m.starts {
		m := m.of(e)
		x, last := slices.Clone(start), slices.Repeat([]float64{math.NaN()}, len(m.columns))
		var states []float64
		for row := range m.rows {
			before, dosed := slices.Clone(x), m.dose != 0 && row%m.doseEvery == 0
			if m.advance(x, float64(row)*m.spacing, dosed, random); dosed {
				fmt.Fprintf(&table, "\n%.12g,%d,%s%g", m.time(row)-m.spacing/2, e+1, strings.Repeat(",", len(m.columns)), m.dose)
			}
			states = append(states, x...)
			fmt.Fprintf(&table, "\n%.12g,%d", m.time(row), e+1)
			for k, c := range m.columns {
				mean := x[c.state]
				if c.noise.ofFall {
					mean = before[c.state] - mean
				}
				value := c.noise.draw(random, mean, last[k])
				if last[k] = value - mean; c.noise.limit != 0 && value < c.noise.limit {
					fmt.Fprintf(&table, ",<%g", c.noise.limit)
				} else {
					fmt.Fprintf(&table, ",%.12g", value)
				}
			}
			if m.dose != 0 {
				table.WriteString(",0")
			}
		}
		truth = append(truth, states)
	}
	return table.String(), truth
}

// stepsPerRow keeps a step below a twentieth of the shortest time scale of any model here.
const stepsPerRow = 40

// advance carries x over one spacing by Strang's splitting: half a step of model error, one of Runge and Kutta, and the other half.
func (m model) advance(x []float64, from float64, dosed bool, random *rand.Rand) {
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
		if dosed && step == stepsPerRow/2 {
			x[0] += m.dose
		}
		kick()
		copy(start, x)
		for k, reach := range [...]float64{0, h / 2, h / 2, h} {
			m.field(slope, from+float64(step)*h+reach, floats.AddScaledTo(stage, start, reach, slope))
			floats.AddScaled(x, [...]float64{1, 2, 2, 1}[k]*h/6, slope)
		}
		kick()
	}
}
