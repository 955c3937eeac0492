package nudging

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
)

const (
	// stepRate bounds a step times the fastest rate. The scheme is stable up to 2.8,
	// and at this length follows a decay to within 0.1% a step.
	stepRate = 0.6
	// rateRows is the number of rows for which an estimate of that rate is kept, or four
	// times as many if it leaves room.
	rateRows = 32
)

// Solve runs the model with the coupling κ = exp(logit). Several goroutines may call
// it at once.
//
// If the run has not synchronised, Solve returns its fit together with an error that
// matches assim.ErrNotSynchronized. The test follows a small disturbance of the state
// over the second half of the run. If it grows twentyfold, the run has not synchronised.
// Nor has it if the model alone would make it grow 3000-fold, as a chaotic one does, and
// under the coupling it swings about without shrinking. So a neutral model, in which a
// disturbance stays or grows as a low power of time, passes at any κ; so does a run that
// is too short to tell.
func (p *Problem) Solve(ctx context.Context, logit float64) (*Fit, error) {
	if p == nil || p.data == nil {
		return nil, fault.Input("the problem is empty; make it with NewProblem")
	}
	if !(math.Abs(logit) <= 200) {
		return nil, fault.Input("the logit is %g, but must lie within ±200", logit)
	}
	f := p.newFlow(p.plans, math.Exp(logit))
	fit := &Fit{problem: p, logit: logit}
	sizes, err := f.integrate(ctx, fit)
	if err == nil {
		err = f.measure(ctx, fit)
	}
	if err == nil {
		fit.growth, err = f.disturb(ctx, fit, sizes)
	}
	if err == nil {
		err = f.judge(ctx, fit, sizes)
	}
	if err != nil {
		return nil, err
	}
	return fit, fit.unsynchronised
}

// integrate sets the fit's states and steps, and returns each component's size.
func (f *flow) integrate(ctx context.Context, fit *Fit) ([]float64, error) {
	times, dim := f.data.Times, f.data.Dim
	fit.states, fit.steps = make([]float64, len(times)*dim), make([]int, len(times)-1)
	copy(fit.states, f.start)
	c := controller{flow: f, left: f.maxSteps, other: make([]float64, dim), allowed: make([]float64, dim), extent: newExtent(f.start)}
	if f.data.Select != nil {
		for k := 0; k < len(times); k += 1 + len(times)/64 {
			c.extent.include(row(f.data.Guess, k, dim))
		}
	}
	probe, rate, stale := f.newTangents(1), 0.0, 0
	for k := range fit.steps {
		x, next := row(fit.states, k, dim), row(fit.states, k+1, dim)
		if k >= stale || fit.steps[k-1] > 4 {
			rate, stale = f.fastestRate(probe, k, x), k+rateRows
			if rate*f.data.Step < stepRate/2 {
				stale += 3 * rateRows
			}
		}
		if k == 0 && rate*(times[len(times)-1]-times[0])/stepRate > float64(f.maxSteps) {
			return nil, f.tooManySteps(k)
		}
		var err error
		if fit.steps[k], err = c.cross(ctx, next, x, k, max(f.stepsForBreaks(k), math.Ceil((times[k+1]-times[k])*rate/stepRate))); err != nil {
			return nil, err
		}
	}
	return c.extent.sizes(), nil
}

// stepsForBreaks returns how many equal steps put one between any two breakpoints that
// reach into interval k, so that the error estimate sees a pulse.
func (f *flow) stepsForBreaks(k int) float64 {
	const most = 1e4
	from, to, breaks, steps := f.data.Times[k], f.data.Times[k+1], f.data.Breaks, 1.0
	first, _ := slices.BinarySearch(breaks, from)
	for i := max(first, 1); i < len(breaks) && breaks[i-1] < to; i++ {
		if gap := breaks[i] - breaks[i-1]; gap > 0 {
			steps = max(steps, math.Ceil((to-from)/gap-1e-6))
		}
	}
	return min(steps, most)
}

func (f *flow) tooManySteps(k int) error {
	return fault.New(fault.ErrLimit, "at κ = %.4g the run needs more than MaxSteps = %d steps, as seen at t = %.12g; lower the logit or raise MaxSteps",
		f.kappa, f.maxSteps, f.data.Times[k])
}

func (f *flow) notFinite(k int) error {
	return fault.New(fault.ErrNonFinite, "at κ = %.4g the run blows up or leaves the domain of the model or the observer near t = %.12g; check those, Start and Gain, or try another logit",
		f.kappa, f.data.Times[k])
}

// measure sets the fit's outputs and coupling.
func (f *flow) measure(ctx context.Context, fit *Fit) error {
	times, dim, width := f.data.Times, f.data.Dim, f.data.Outputs
	fit.outputs = make([]float64, len(times)*width)
	push := make([]float64, dim)
	for k, t := range times {
		if err := ctx.Err(); err != nil {
			return err
		}
		x := row(fit.states, k, dim)
		f.data.Exclusive(func() {
			f.observe(t, x)
			f.locate(t, x)
		})
		if copy(row(fit.outputs, k, width), f.output); !allFinite(f.output) {
			return f.notFinite(k)
		}
		if k < f.skip {
			continue
		}
		for j, v := range row(f.data.Values, k, width) {
			if f.residual[j] = v - f.output[j]; !present(v) {
				f.residual[j] = 0
			}
		}
		clear(push)
		f.pull(push, f.residual, 1)
		fit.coupling += floats.Dot(push, push) / float64(dim*(len(times)-f.skip))
	}
	return nil
}
