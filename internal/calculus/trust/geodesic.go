package trust

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Regression is an objective made of residuals, whose value costs far less than its derivatives.
type Regression interface {
	// Try returns the value at a point. An error there only shortens the step.
	Try(point []float64) (float64, error)
	// Keep remembers the point last tried.
	Keep()
	// Linearise adds the derivatives at the kept point to a zero model. It returns the value there, which it may have refined.
	Linearise(model *Quadratic) (float64, error)
	// Bend sets dst to the part of the gradient at the point last tried that the linearised residuals do not predict.
	// It uses their old derivatives. The step leads to that point, to first order.
	Bend(dst, step []float64)
}

const (
	// longestStep is the most that an unknown moves in one iteration, in its sizes.
	longestStep = 2
	// dampingFactor is the spacing of the dampings that Accelerate tries.
	dampingFactor = 4
	// mostDampings limits those of one iteration.
	mostDampings = 12
	// mostBends limits the corrections of one step, and longestBend the length of each as a share of the step's.
	mostBends, longestBend = 3, 0.75
	// worthExtending is the factor by which a less damped step must promise more.
	worthExtending = 1.1
	// While an iteration gains more than quickGain, Gauss and Newton's curvature needs no correction.
	quickGain = 5
	// A step that gains excessGain times what it promised shows that the correction is too large.
	excessGain = 1.25
	// mostDamping is the multiple of the steepest slope beyond which a damping is left over from an earlier point.
	mostDamping = 64
)

// Accelerate descends from the kept point of a regression, by Levenberg and Marquardt's method with geodesic acceleration
// (Transtrum and Sethna, 2012). Each linearisation serves several dampings, and each step is bent to follow its valley.
// It suits many unknowns of which few are well determined.
//
// It ends when no step promises the tolerance, or when goOn, which gets the value after each iteration, reports false.
// The regression then keeps the best point.
func Accelerate(
	ctx context.Context, r Regression, unknowns []Unknown, start []float64, settings Settings, goOn func(float64) bool,
) error {
	n := len(start)
	a := accelerator{
		Regression: r, subproblem: newSubproblem(NewQuadratic(Shape{Shared: n, Blocks: 1}), unknowns),
		tolerance: settings.Tolerance, point: slices.Clone(start), trial: make([]float64, n),
		best: make([]float64, n), last: make([]float64, n), bent: make([]float64, n),
	}
	for range settings.MaxTrials {
		a.model.Clear()
		value, err := r.Linearise(a.model)
		if err != nil {
			return err
		}
		if !a.centre(a.point, settings.Misfit) {
			return errGradient
		}
		for i, u := range unknowns {
			if u.Kind == Linear {
				a.size[i] = max(a.size[i], u.Typical) // or it would crawl through zero
			}
		}
		a.secant.add(a.subproblem)
		a.limitSteps()
		a.lowest = value
		if a.iterate(ctx, value); a.lowest == value || !goOn(a.lowest) {
			break
		}
		copy(a.point, a.best)
		if value-a.lowest > quickGain {
			a.secant.forget()
		}
	}
	return ctx.Err()
}

type accelerator struct {
	Regression
	*subproblem
	tolerance float64
	// point is that of the linearisation, and best the trial from it that has the lowest value.
	point, trial, best []float64
	lowest             float64
	// last is the step before a correction, and bent the gradient with one.
	last, bent []float64
	secant     secant
}

// limitSteps keeps each unknown within longestStep, so that one without effect does not hold the others back.
// It also chooses the first damping, at which none moves by much more than its size.
func (a *accelerator) limitSteps() {
	steepest := leastDamping
	for i, size := range a.size {
		a.least[i], a.most[i] = max(a.least[i], -longestStep*size), min(a.most[i], longestStep*size)
		if a.least[i] < a.most[i] {
			steepest = max(steepest, math.Abs(a.gradient[i])*size)
		}
	}
	if a.damping == 0 {
		a.damping = steepest
	}
	a.damping = min(a.damping, mostDamping*steepest)
}

// iterate raises the damping until a step succeeds, or lowers it while the steps get better.
func (a *accelerator) iterate(ctx context.Context, value float64) {
	promised, failed := 0.0, false
	for range mostDampings {
		_, predicted := a.damped(a.damping)
		slight := predicted < a.tolerance
		if slight && !failed && a.damping > leastDamping && predicted >= 0 {
			a.damping = max(leastDamping, a.damping/(dampingFactor*dampingFactor))
			continue
		}
		if predicted < 0 { // the active set has not settled
			a.damping *= dampingFactor
			continue
		}
		if slight || ctx.Err() != nil || predicted < worthExtending*promised {
			return
		}
		before := a.lowest
		reached := a.follow(value - goodGain*predicted)
		gain := (value - reached) / predicted
		switch {
		case reached >= before:
			if a.damping, failed = a.damping*dampingFactor, true; before < value {
				return
			}
		case gain > excessGain && a.secant.withdraw(a.subproblem):
			promised = 0
		case gain < poorGain:
			a.damping *= 2
			return
		case failed || gain < goodGain || a.damping == leastDamping:
			return
		default:
			a.damping, promised = max(leastDamping, a.damping/dampingFactor), predicted
		}
	}
}

// follow tries the step, and corrects it while that helps and its value is above a goal. It returns the least value.
func (a *accelerator) follow(goal float64) float64 {
	value := a.try()
	for count := 0; count < mostBends && value > goal && !math.IsInf(value, 1); count++ {
		copy(a.last, a.step)
		a.Bend(a.bent, a.step)
		floats.Add(a.bent, a.gradient)
		a.gradient, a.bent = a.bent, a.gradient
		a.damped(a.damping)
		a.gradient, a.bent = a.bent, a.gradient
		var change, length float64
		for i, size := range a.size {
			if size > 0 {
				change, length = math.Hypot(change, (a.step[i]-a.last[i])/size), math.Hypot(length, a.last[i]/size)
			}
		}
		if !(change < longestBend*length) {
			break
		}
		next := a.try()
		if next > value-poorGain*(value-goal) {
			return min(value, next)
		}
		value = next
	}
	return value
}

// try returns the value after the step, which is infinite if there is none. It keeps the best point.
func (a *accelerator) try() float64 {
	a.move(a.trial, a.point)
	value, err := a.Try(a.trial)
	if err != nil || math.IsNaN(value) {
		return math.Inf(1)
	}
	if value < a.lowest {
		a.lowest = value
		copy(a.best, a.trial)
		a.Keep()
		a.Bend(a.bent, a.step)
		a.secant.record(a.subproblem, a.bent)
	}
	return value
}
