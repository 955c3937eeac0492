package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/calculus/trust"
)

const (
	// shortChange is the change in log-likelihood up to which the trapezoidal rule is trusted.
	shortChange = 1
	// slopeNoise is what the error of a gradient leaves of a decrease. It is good to a tenth of a standard error or better.
	slopeNoise = 0.005
)

// trapezoid is an objective whose short steps are valued by the trapezoidal rule on the gradient.
// The value itself has the integrator's errors in it, which would end a descent at random.
type trapezoid struct {
	trust.Objective
	shape           trust.Shape
	accepted, tried *trial
}

// trial is a point with the objective's own value, and the one that the descent was told.
type trial struct {
	point           []float64
	value, reported float64
	// model is nil until the objective has been differentiated. Calling accept then moves it to the point.
	model  *trust.Quadratic
	accept func()
}

func (t *trapezoid) Try(point []float64) (float64, error) {
	value, err := t.Objective.Try(point)
	if err != nil {
		return 0, err
	}
	t.tried = &trial{point: slices.Clone(point), value: value, reported: value}
	last := t.accepted
	if last == nil {
		return value, nil
	}
	change := value - last.value
	if math.Abs(change) <= shortChange {
		if err := t.differentiate(); err != nil {
			return 0, err
		}
		step := floats.SubTo(make([]float64, len(point)), point, last.point)
		before, _ := last.model.Totals()
		after, _ := t.tried.model.Totals()
		if bySlopes := (floats.Dot(step, before) + floats.Dot(step, after)) / 2; math.Abs(bySlopes) <= shortChange {
			change = bySlopes
		}
	}
	t.tried.reported = last.reported + change
	return t.tried.reported, nil
}

// differentiate finds the model at the point last tried, without moving there.
func (t *trapezoid) differentiate() error {
	defer t.Objective.Checkpoint()()
	t.tried.model = trust.NewQuadratic(t.shape)
	err := t.Objective.Accept(t.tried.model)
	t.tried.accept = t.Objective.Checkpoint()
	return err
}

func (t *trapezoid) Accept(model *trust.Quadratic) error {
	if t.tried.model == nil {
		if err := t.differentiate(); err != nil {
			return err
		}
	}
	t.tried.accept()
	t.accepted = t.tried
	for b := range t.shape.Blocks {
		gradient, curvature := model.Block(b)
		ownGradient, ownCurvature := t.tried.model.Block(b)
		copy(gradient, ownGradient)
		copy(curvature, ownCurvature)
	}
	return nil
}

func (t *trapezoid) Checkpoint() (restore func()) {
	accepted, restoreObjective := t.accepted, t.Objective.Checkpoint()
	return func() {
		t.accepted = accepted
		restoreObjective()
	}
}
