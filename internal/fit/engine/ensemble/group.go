package ensemble

import (
	"context"
	"math"

	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/linalg/dense"
)

// Simulator is a study's Field that has no values, but can take a state from one time to a later one.
type Simulator interface {
	study.Function
	// Stepper returns a function for one goroutine, which moves x from t to t + dt. It may keep the parameters.
	Stepper(params []float64) func(x []float64, t, dt float64, inputs []float64)
}

// piece is a stretch of time on which the field is smooth.
type piece struct {
	from, to float64
	// inputs sets them for a time, on the side of a jump that holds another time.
	inputs func(dst []float64, t, side float64)
	// key chooses the model error, so that a piece gets the same random numbers at any parameters.
	key uint64
}

// group carries some of the members, in lockstep. It serves one goroutine.
type group struct {
	*forecaster
	field, diffusion study.BatchEvaluator
	simulate         func(x []float64, t, dt float64, inputs []float64)
	// place counts the groups.
	place int
	// All of these have a row of the group's width for each state.
	x, sum, stage, slope []float64
	at                   study.Point

	// errors has, for each state, the sum over the members of the last step's estimated error.
	errors []float64
	// The root of rise over run estimates the step times the largest eigenvalue.
	rise, run float64
}

func (f *forecaster) newGroup(place int) *group {
	s, size := f.study, f.states*f.width
	g := &group{forecaster: f, place: place, errors: make([]float64, f.states)}
	g.x, g.sum, g.stage, g.slope = dense.Aligned(size), dense.Aligned(size), dense.Aligned(size), dense.Aligned(size)
	g.at.Inputs = make([]float64, len(s.Inputs))
	if f.simulator == nil {
		g.field = newBatch(s.Field, f.states, f.width)
	}
	if s.Diffusion != nil {
		g.diffusion = newBatch(s.Diffusion, f.states, f.width)
	}
	return g
}

func (g *group) bind(params []float64) {
	if g.simulator != nil {
		g.simulate = g.simulator.Stepper(params)
	} else {
		g.field.Bind(params)
	}
	if g.diffusion != nil {
		g.diffusion.Bind(params)
	}
}

// cross takes equal steps over a piece. The model error comes between the steps, with half a step's at either end.
func (g *group) cross(ctx context.Context, p *piece, steps int) {
	h := (p.to - p.from) / float64(steps)
	g.at.Side = p.from + (p.to-p.from)/2
	g.disturb(p, 0, p.from, h/2)
	for k := 1; k <= steps && ctx.Err() == nil; k++ {
		t := p.from + float64(k-1)*h
		if g.simulate != nil {
			g.simulateStep(p, t, h)
		} else {
			g.rungeKutta(p, t, h)
		}
		if k < steps {
			g.disturb(p, k, t+h, h)
		}
	}
	if g.simulate == nil {
		g.estimateError(p, h)
	}
	g.disturb(p, steps, p.to, h/2)
}

func (g *group) evaluate(f study.BatchEvaluator, dst []float64, p *piece, t float64, x []float64) {
	clip(x, g.positive, g.width)
	g.at.T, g.at.X = t, x
	if len(g.at.Inputs) > 0 {
		p.inputs(g.at.Inputs, t, g.at.Side)
	}
	f.Eval(dst, &g.at)
}

// rungeKutta takes the classical step of the fourth order. It leaves the last stage and its slope.
func (g *group) rungeKutta(p *piece, t, h float64) {
	g.evaluate(g.field, g.slope, p, t, g.x)
	copy(g.sum, g.x)
	dense.Axpy(h/6, g.slope, g.sum)
	for _, stage := range [3]struct{ time, weight float64 }{{h / 2, h / 3}, {h / 2, h / 3}, {h, h / 6}} {
		copy(g.stage, g.x)
		dense.Axpy(stage.time, g.slope, g.stage)
		g.evaluate(g.field, g.slope, p, t+stage.time, g.stage)
		dense.Axpy(stage.weight, g.slope, g.sum)
	}
	g.x, g.sum = g.sum, g.x
}

// estimateError compares the slope at the end of the last step with that of its last stage. The difference gives
// an embedded formula of the third order, and Hairer and Wanner's test for stiffness.
func (g *group) estimateError(p *piece, h float64) {
	g.evaluate(g.field, g.sum, p, p.to, g.x)
	dense.Axpy(-1, g.sum, g.slope)
	dense.Axpy(-1, g.x, g.stage)
	g.rise, g.run = 0, 0
	for i, scale := range g.scale {
		slope, stage := g.slope[i*g.width:][:g.width], g.stage[i*g.width:][:g.width]
		g.errors[i] = h / 6 * dense.Dot(slope, g.average.ones)
		g.rise += square(h/scale) * dense.Dot(slope, slope)
		g.run += dense.Dot(stage, stage) / square(scale)
	}
}

func (g *group) simulateStep(p *piece, t, h float64) {
	p.inputs(g.at.Inputs, t+h/2, t+h/2)
	member := g.stage[:g.states:g.states]
	for m := range g.width {
		gather(member, g.x[m:], g.width)
		g.simulate(member, t, h, g.at.Inputs)
		scatter(g.x[m:], member, g.width)
	}
}

// disturb adds the model error of some duration. Its random numbers are consecutive rows of the pool.
func (g *group) disturb(p *piece, step int, t, duration float64) {
	if len(g.sources) > 0 || g.diffusion != nil {
		hash := mix(p.key + mix(uint64(step)<<32+uint64(g.place)))
		random, root := g.pool[int(hash>>1%poolOffsets)*g.width:], math.Sqrt(duration)
		if hash&1 == 1 {
			root = -root
		}
		if g.diffusion != nil {
			g.evaluate(g.diffusion, g.slope, p, t, g.x)
			for k, amplitude := range g.slope {
				g.x[k] += root * amplitude * random[k]
			}
		}
		for _, s := range g.sources {
			dense.Axpy(root*s.amplitude, random[s.from*g.width:s.to*g.width], g.x[s.from*g.width:])
		}
	}
	clip(g.x, g.positive, g.width)
}

// mix is the output function of SplitMix64.
func mix(z uint64) uint64 {
	z += 0x9e3779b97f4a7c15
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}
