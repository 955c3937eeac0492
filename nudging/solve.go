package nudging

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fault"
)

const (
	// stepRate bounds a step times the fastest rate. The scheme is stable up to 2.8,
	// and at this length follows a decay to within 0.1% a step.
	stepRate = 0.6
	// rateRows is the number of rows for which an estimate of that rate is kept.
	rateRows = 32
	// maxRefinement bounds the steps in an interval, as a multiple of what the rate asks.
	maxRefinement = 1 << 16
)

// Solve runs the model with the coupling κ = exp(logit). Several goroutines may call
// it at once.
//
// If the run has not synchronised, Solve returns its fit together with an error that
// matches assim.ErrNotSynchronized. The test is that a small disturbance of the state
// keeps growing, by a factor of 20 or more over the second half of the run. One that
// stays, or grows as a low power of time, passes.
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
	if err != nil {
		return nil, err
	}
	fit.unsynchronised = f.judge(fit.growth)
	return fit, fit.unsynchronised
}

// integrate sets the fit's states and steps, and returns each component's size.
func (f *flow) integrate(ctx context.Context, fit *Fit) ([]float64, error) {
	times, dim := f.data.Times, f.data.Dim
	fit.states, fit.steps = make([]float64, len(times)*dim), make([]int, len(times)-1)
	copy(fit.states, f.start)
	c := controller{flow: f, left: f.maxSteps, other: make([]float64, dim), extent: newExtent(f.start)}
	if f.data.Select != nil {
		for k := 0; k < len(times); k += 1 + len(times)/64 {
			c.extent.include(row(f.data.Guess, k, dim))
		}
	}
	probe, rate := f.newTangents(1), 0.0
	for k := range fit.steps {
		x, next := row(fit.states, k, dim), row(fit.states, k+1, dim)
		if k%rateRows == 0 || fit.steps[k-1] > 4 {
			rate = f.fastestRate(probe, k, x)
		}
		if k == 0 && rate*(times[len(times)-1]-times[0])/stepRate > float64(f.maxSteps) {
			return nil, f.tooManySteps(k)
		}
		var err error
		if fit.steps[k], err = c.cross(ctx, next, x, k, max(1, math.Ceil((times[k+1]-times[k])*rate/stepRate))); err != nil {
			return nil, err
		}
		c.extent.include(next)
	}
	return c.extent.sizes(), nil
}

func (f *flow) tooManySteps(k int) error {
	return fault.New(fault.ErrLimit, "at κ = %.4g the run needs more than MaxSteps = %d steps, as seen at t = %.12g; lower the logit or raise MaxSteps",
		f.kappa, f.maxSteps, f.data.Times[k])
}

// controller chooses the number of steps in each interval.
type controller struct {
	*flow
	left   int
	other  []float64
	extent extent
}

// cross stores in next the state after interval k. It starts with the least number
// of steps, and takes more until a run with half as many, or with two, confirms it.
func (c *controller) cross(ctx context.Context, next, x []float64, k int, least float64) (int, error) {
	for wanted := least; ; {
		if wanted > float64(c.left) {
			return 0, c.tooManySteps(k)
		}
		steps := int(wanted)
		otherSteps := steps / 2
		if steps == 1 {
			otherSteps = 2
		}
		copy(next, x)
		copy(c.other, x)
		if err := c.advance(ctx, next, nil, k, steps); err != nil {
			return 0, err
		}
		if err := c.advance(ctx, c.other, nil, k, otherSteps); err != nil {
			return 0, err
		}
		ratio := wanted / float64(otherSteps)
		excess := c.extent.distance(next, c.other) / math.Abs(ratio*ratio*ratio*ratio-1) / c.tolerance
		switch {
		case excess <= 1:
			c.left -= steps
			return steps, nil
		case wanted < maxRefinement*least && excess < 100:
			wanted = math.Ceil(1.2 * wanted * math.Sqrt(math.Sqrt(excess)))
		case wanted < maxRefinement*least:
			wanted *= 4
		case allFinite(next):
			return 0, fault.New(fault.ErrNoConvergence, "at κ = %.4g, %d steps do not resolve the interval after t = %.12g; look for a singularity of the model there, or raise Tolerance",
				c.kappa, steps, c.data.Times[k])
		default:
			return 0, c.notFinite(k)
		}
	}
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

// extent is the box that the states have filled. It frees errors of units.
type extent struct{ low, high []float64 }

func newExtent(x []float64) extent { return extent{slices.Clone(x), slices.Clone(x)} }

func (e extent) include(x []float64) {
	for i, v := range x {
		if v < e.low[i] {
			e.low[i] = v
		} else if v > e.high[i] {
			e.high[i] = v
		}
	}
}

// size returns the range of component i with v included. One that barely moves takes
// a share of its value, to stay clear of rounding.
func (e extent) size(i int, v float64) float64 {
	size := e.high[i] - e.low[i]
	if v > e.high[i] {
		size = v - e.low[i]
	} else if v < e.low[i] {
		size = e.high[i] - v
	}
	return size + 1e-3*math.Abs(v)
}

// sizes returns the size of every component. One that is zero, or rounding beside
// the others, takes theirs.
func (e extent) sizes() []float64 {
	sizes := make([]float64, len(e.low))
	for i := range sizes {
		sizes[i] = e.size(i, e.high[i])
	}
	largest := floats.Max(sizes)
	if largest == 0 {
		largest = 1
	}
	for i, size := range sizes {
		if size <= negligible*largest {
			sizes[i] = largest
		}
	}
	return sizes
}

// negligible is the share of the largest component below which another is rounding.
const negligible = 1e-14

// distance returns the largest difference of two states in units of the sizes. It is
// infinite if either is not finite.
func (e extent) distance(x, y []float64) float64 {
	if !allFinite(x) || !allFinite(y) {
		return math.Inf(1)
	}
	distance, floor := 0.0, -1.0
	for i, v := range x {
		difference, size := math.Abs(v-y[i]), e.size(i, v)
		if difference <= distance*size {
			continue
		}
		if floor < 0 {
			floor = negligible * floats.Norm(x, math.Inf(1))
		}
		if size > floor {
			distance = difference / size
		}
	}
	return distance
}
