package model

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/model/series"
)

// Method is a rule for one step in time.
type Method int

const (
	// RK4 is the classical Runge-Kutta method, of fourth order.
	RK4 Method = iota
	// Euler is the explicit Euler method, of first order.
	Euler
)

// SimulateSettings adjusts [Simulate].
type SimulateSettings struct {
	// Method is RK4 by default.
	Method Method
	// Step is the largest step: each interval between times, or breakpoints, is cut into equal
	// steps no longer than this. Zero means that steps are chosen by step
	// doubling, for an error in each of about 1e-10 of each component's size
	// (1e-8 with Euler).
	Step float64
	// Diffusion is the intensity q of white noise in every component:
	// dx = f dt + √q dW. If it is not zero, the method is stochastic Euler,
	// whatever Method says, and Step must be set.
	Diffusion float64
	// Source draws that noise. Nil means a fixed seed.
	Source rand.Source
}

// Simulate integrates m from the state x0 at times[0], and returns the state at
// each of the increasing times, under the model's component names. Where Step is
// zero and a stiff model would need very many steps, the implicit Radau IIA method
// takes over, for an error of about 1e-10 in each. No step passes a breakpoint, or any
// switch in time of a model from [Parse]. A state that stops being
// finite gives an error of kind ErrNonFinite with the time.
func Simulate(ctx context.Context, m Model, x0, times []float64, settings *SimulateSettings) (*series.Series, error) {
	var s SimulateSettings
	if settings != nil {
		s = *settings
	}
	if err := validateSimulation(ctx, m, x0, times); err != nil {
		return nil, err
	}
	if err := s.validate(times[len(times)-1] - times[0]); err != nil {
		return nil, err
	}
	advance := newFixedStepper(m, s).advance
	if s.Step == 0 {
		advance = newDoublingStepper(m, s.Method, times[len(times)-1]).advance
	}
	values, x := mat.NewDense(len(times), len(x0), nil), slices.Clone(x0)
	values.SetRow(0, x)
	intervals := cutter{breaks: breaksOf(m), finder: finderOf(m)}
	for k := 1; k < len(times); k++ {
		pieces, err := intervals.cut(ctx, times[k-1], times[k])
		if err != nil {
			return nil, err
		}
		for _, p := range pieces {
			if err := advance(ctx, x, p); err != nil {
				return nil, err
			}
		}
		values.SetRow(k, x)
	}
	return &series.Series{Times: slices.Clone(times), Names: Names(m), Values: values}, nil
}

func validateSimulation(ctx context.Context, m Model, x0, times []float64) error {
	if ctx == nil {
		return fault.Input("the context is nil; give context.Background()")
	}
	if err := validateModel(m); err != nil {
		return err
	}
	if err := validateState(x0, m.Dim()); err != nil {
		return err
	}
	if len(times) == 0 {
		return fault.Input("there are no times; the first is that of the initial state")
	}
	for k, t := range times {
		if !finite(t - times[0]) {
			return fault.Input("times[%d] is %v; give finite times", k, t)
		}
		if k > 0 && t <= times[k-1] {
			return fault.Input("times[%d] = %v does not come after %v; give increasing times", k, t, times[k-1])
		}
	}
	return ctx.Err()
}

func validateState(x []float64, dim int) error {
	if len(x) != dim {
		return fault.Input("the state has %d components, but the model has %d", len(x), dim)
	}
	if i := firstNonFinite(x); i >= 0 {
		return fault.Input("component %d of the state is %v; give a finite value", i, x[i])
	}
	return nil
}

func (s SimulateSettings) validate(span float64) error {
	switch {
	case s.Method != RK4 && s.Method != Euler:
		return fault.Input("Method is %d; give model.RK4 or model.Euler", s.Method)
	case s.Step < 0 || !finite(s.Step):
		return fault.Input("Step is %v; give a positive step, or zero to have it chosen", s.Step)
	case s.Step > 0 && span/s.Step > 1/epsilon:
		return fault.Input("Step is %v, too small to count out a span of %v; give a larger one", s.Step, span)
	case s.Diffusion < 0 || !finite(s.Diffusion):
		return fault.Input("Diffusion is %v; give a positive intensity, or zero for none", s.Diffusion)
	case s.Diffusion > 0 && s.Step == 0:
		return fault.Input("Diffusion needs a Step; set it well below the model's fastest time scale")
	}
	return nil
}

const epsilon = 0x1p-52

// rule takes single steps of a method.
type rule struct {
	model            Model
	method           Method
	stage, rate, sum []float64
	piece            piece // in hand
}

func newRule(m Model, method Method) rule {
	n := m.Dim()
	return rule{model: m, method: method, stage: make([]float64, n), rate: make([]float64, n), sum: make([]float64, n)}
}

// field reads the model on the side of the piece in hand.
func (r *rule) field(dst []float64, t float64, x []float64) {
	if t < r.piece.first {
		t = r.piece.first
	} else if t > r.piece.last {
		t = r.piece.last
	}
	r.model.Field(dst, t, x)
}

// step moves x from time t by h, given the field there.
func (r *rule) step(x, start []float64, t, h float64) {
	if r.method == Euler {
		floats.AddScaled(x, h, start)
		return
	}
	start, stage, rate, sum := start[:len(x)], r.stage[:len(x)], r.rate[:len(x)], r.sum[:len(x)]
	for i, v := range x {
		stage[i] = v + h/2*start[i]
	}
	r.field(rate, t+h/2, stage)
	for i, v := range x {
		stage[i], sum[i] = v+h/2*rate[i], start[i]+2*rate[i]
	}
	r.field(rate, t+h/2, stage)
	for i, v := range x {
		stage[i], sum[i] = v+h*rate[i], sum[i]+2*rate[i]
	}
	r.field(rate, t+h, stage)
	sixth := h / 6
	for i := range x {
		x[i] += sixth * (sum[i] + rate[i])
	}
}

// fixedStepper cuts each interval into equal steps.
type fixedStepper struct {
	rule
	largest, diffusion float64
	random             *rand.Rand
	start              []float64
}

func newFixedStepper(m Model, s SimulateSettings) *fixedStepper {
	if s.Diffusion > 0 {
		s.Method = Euler
	}
	if valid.Nil(s.Source) {
		s.Source = rand.NewPCG(1, 2)
	}
	return &fixedStepper{newRule(m, s.Method), s.Step, s.Diffusion, rand.New(s.Source), make([]float64, m.Dim())}
}

func (s *fixedStepper) advance(ctx context.Context, x []float64, p piece) error {
	s.piece = p
	from, to := p.from, p.to
	// An interval that is a whole number of steps but for rounding gets no more.
	steps := int64(max(1, math.Ceil((to-from-timeSlack(from, to))/s.largest)))
	h := (to - from) / float64(steps)
	kick := math.Sqrt(s.diffusion * h)
	for k := range steps {
		if err := ctx.Err(); err != nil {
			return err
		}
		t := from + float64(k)*h
		s.field(s.start, t, x)
		s.step(x, s.start, t, h)
		if kick > 0 {
			for i := range x {
				x[i] += kick * s.random.NormFloat64()
			}
		}
		// What is not finite stays so, and need not be sought at every step.
		if k%32 == 31 || k == steps-1 {
			if i := firstNonFinite(x); i >= 0 {
				return fault.New(fault.ErrNonFinite, "%s is %v by t = %.12g; "+
					"the solution blows up or leaves the model's domain, or Step is too large",
					Names(s.model)[i], x[i], t+h)
			}
		}
	}
	return nil
}

// timeSlack is how far rounding may have moved a time in the given span.
func timeSlack(from, to float64) float64 {
	return 1e-10*(to-from) + 2*epsilon*max(math.Abs(from), math.Abs(to))
}
