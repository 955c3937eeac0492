package model

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/deriv"
	"github.com/assim/assim/internal/calculus/ode"
)

const (
	// stiffPeriod is the number of explicit steps between tests for stiffness, which cost about two.
	stiffPeriod = 2048
	// bearableSteps explicit steps take a small model a few hundredths of a second.
	// If no more than that remain, the method stays as it is.
	bearableSteps = 1 << 18
	// hopelessSteps would take hours.
	hopelessSteps = 1 << 36
	// jitterSamples measurements of the field's rounding are unlikely all to miss it.
	jitterSamples = 8
	// A step this long in units of the fastest time scale is held back by a mode that has died out.
	// One that is alive needs a twentieth of it at the tolerance of step doubling.
	stiffProduct = 0.3
	// stiffTolerance is that of step doubling.
	stiffTolerance = 1e-10
	// A component is followed relative to its own size until it has fallen by this factor within one leg.
	floorShare = 1e-6
)

// isStiff reports whether the explicit steps are many and short for the sake of stability alone,
// or too many for any reason.
func (s *doublingStepper) isStiff(x []float64, t float64) bool {
	left := (s.end - t) / s.next
	return left > hopelessSteps || left > bearableSteps && s.next*s.fastestRate(x, t) > stiffProduct
}

// fastestRate estimates the spectral radius of ∂f/∂x by the power method on differences.
// The mean growth over the later iterations also serves for a complex pair.
func (s *doublingStepper) fastestRate(x []float64, t float64) float64 {
	const iterations, nudge = 8, 0x1p-26
	direction, growth := s.halves, 0.0
	for i, v := range x {
		direction[i] = v * scatter(i)
	}
	length := floats.Norm(direction, 2)
	for k := range 2 * iterations {
		share := nudge * floats.Norm(x, 2) / length
		floats.AddScaledTo(s.whole, x, share, direction)
		s.field(direction, t, s.whole)
		floats.Sub(direction, s.start)
		previous := share * length
		length = floats.Norm(direction, 2)
		if !(length > 0 && finite(length)) {
			return 0
		}
		if k >= iterations {
			growth += math.Log(length / previous)
		}
	}
	return math.Exp(growth / iterations)
}

// stiffStepper runs the integrator that changes between an explicit and an implicit method.
type stiffStepper struct {
	*ode.Integrator
	system  ode.System
	entries []float64
	// The field is read at origin + s, but strictly within the interval, at whose ends it may jump.
	origin, first, last float64
}

// newStiffStepper returns nil if the model's Jacobian is not to be had near x.
func newStiffStepper(m Model, x []float64, t float64) *stiffStepper {
	f := fieldOf(m)
	plan, err := verifiedPlan(f, x, t)
	if err != nil {
		f.Given = deriv.Given{} // a simulation does not rest on them
		plan, err = verifiedPlan(f, x, t)
	}
	if err != nil {
		return nil
	}
	s, evaluator := &stiffStepper{}, plan.NewEvaluator()
	field := func(dst []float64, since float64, x []float64) { m.Field(dst, s.time(since), x) }
	jacobian := func(dst, entries []float64, since float64, x []float64) {
		field(dst, since, x)
		if finite(dst[0]) {
			evaluator.Jacobian(entries, s.time(since), x)
		}
	}
	s.system = ode.System{Dim: len(x), Pattern: plan.Pattern(), Field: field, Jacobian: jacobian}
	s.Integrator, s.entries = ode.New(s.system), make([]float64, len(plan.Pattern()))
	s.Settings.Tolerance = stiffTolerance
	return s
}

func verifiedPlan(f deriv.Func, x []float64, t float64) (*deriv.Plan, error) {
	settings := deriv.Settings{Times: []float64{t}, States: slices.Clone(x)}
	plan, err := deriv.NewPlan(f, settings)
	if err == nil {
		_, err = plan.Verify(settings.Times, settings.States)
	}
	return plan, err
}

func (s *stiffStepper) time(since float64) float64 { return min(max(s.origin+since, s.first), s.last) }

// handOver takes up the stiff method, if it can. The first time in an interval it goes back to the
// start, since explicit steps near the rounding of a long interval are allowed large errors.
func (s *doublingStepper) handOver(x []float64, from float64, done *float64) bool {
	if s.stiff == nil {
		s.stiff = newStiffStepper(s.model, s.first, from)
	}
	s.useStiff = s.stiff != nil
	if s.useStiff && !s.restarted {
		copy(x, s.first)
		*done, s.restarted = 0, true
	}
	return s.useStiff
}

// advanceStiffly carries x on from the time from+done, and returns how much of the interval is
// then done. After a failure the explicit steps take over, and either pass the place or name it.
func (s *doublingStepper) advanceStiffly(ctx context.Context, x []float64, from, to, done float64) float64 {
	in := s.stiff
	in.origin = from + done
	in.first, in.last = max(math.Nextafter(from, to), s.piece.first), min(math.Nextafter(to, from), s.piece.last)
	s.setFloors(x, to-from-done)
	err := in.Advance(&ode.Leg{Context: ctx, Length: to - from - done, X: x})
	if err == nil {
		return to - from
	}
	s.useStiff = errors.Is(err, fault.ErrLimit) && in.Stiff() && done+in.Reached > done
	return done + in.Reached
}

// setFloors lets each component's error be relative, unless its rate is lost in rounding.
// That noise then adds up over the leg, or over the component's lifetime if that is shorter.
func (s *doublingStepper) setFloors(x []float64, length float64) {
	const smallest = 0x1p-900 // leaves room to divide by it
	in, floor, memory := s.stiff, s.stiff.Settings.Floor, s.halves
	in.system.Jacobian(s.start, in.entries, 0, x)
	for i, v := range x {
		floor[i], memory[i] = max(floorShare*math.Abs(v), smallest), length
	}
	for k, at := range in.system.Pattern {
		if rate := math.Abs(in.entries[k]); at[0] == at[1] && rate*length > 1 {
			memory[at[0]] = 1 / rate
		}
	}
	for sample := range jitterSamples {
		s.measureJitter(x, in.time(0), sample)
		for i, jitter := range s.jitter {
			if jitter >= math.Abs(s.start[i])*stiffTolerance/floorShare {
				floor[i] = max(floor[i], memory[i]*jitter/stiffTolerance)
			}
		}
	}
}
