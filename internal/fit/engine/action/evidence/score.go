package evidence

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/linalg/dense"
)

// The curvature is the average information (Gilmour, Thompson and Cullis, 1995). A move along a direction changes
// the residuals of the data, the equations and the first state. The information is the Gram matrix of what the path
// cannot undo of those changes. The gradient is a difference of the objective with the path on its tangent.

const (
	// residualStep is the relative move that gives the change of the residuals.
	residualStep = 1e-6
	// valueStep is the move, in standard errors, that gives the gradient. It is at most longestStep of the size.
	valueStep, longestStep = 3e-3, 1e-2
	// tangentAccuracy is that of an iterative solve. The information is a small difference, and errs by the square of this.
	tangentAccuracy = 1e-5
)

// effect is what a move of one does, with the path held.
type effect struct {
	// residuals has the changes of the data's, the intervals' and the first state's, each in its own deviation.
	residuals []float64
	// force is the change of the action's gradient, and response the path's answer to it.
	force, response []float64
}

// effects returns that of each direction at the iterate, which must be evaluated at the point.
func (x *experiment) effects(point []float64, directions []direction) ([]effect, error) {
	w := x.workspace()
	if x.holds != gaussNewton {
		if _, err := x.linearise(true); err != nil {
			return nil, err
		}
	}
	pulls, effects := x.pulls(w.Now), make([]effect, len(directions))
	copy(w.Trial.Unknowns, w.Now.Unknowns)
	for k, d := range directions {
		step := residualStep * d.size
		if step > d.room {
			step = -step
		}
		if err := x.evaluate(w.Trial, d.moved(point, step)); err != nil {
			return nil, err
		}
		effects[k].residuals = x.pulls(w.Trial)
		floats.Sub(effects[k].residuals, pulls)
		floats.Scale(1/step, effects[k].residuals)
	}
	if err := x.restore(point); err != nil {
		return nil, err
	}
	for k := range effects {
		if err := x.respond(&effects[k]); err != nil {
			return nil, err
		}
	}
	return effects, nil
}

func (x *experiment) evaluate(at *action.Point, point []float64) error {
	if err := x.set(point); err != nil {
		return err
	}
	return x.workspace().Evaluate(x.ctx, at)
}

// restore goes back to the point of the iterate and of the solver's Gauss-Newton matrix.
func (x *experiment) restore(point []float64) error {
	if err := x.set(point); err != nil {
		return err
	}
	if x.noise != nil {
		x.noise.Fisher = true
		x.noise.Linearize(x.workspace().Now.Fitted, 0)
		x.noise.Fisher = false
	}
	x.holds = gaussNewton
	return nil
}

// pulls returns the weighted residuals of the data, the intervals and the first state.
func (x *experiment) pulls(at *action.Point) []float64 {
	p := x.problem
	first := floats.SubTo(make([]float64, p.Dim), at.Unknowns[:p.Dim], p.BackgroundMean)
	floats.Mul(first, p.Background.Diagonal)
	pulls := slices.Concat(at.Pull, at.Costate, first)
	floats.Scale(-1, pulls[:len(at.Pull)])
	return pulls
}

// respond completes an effect whose residuals hold the change of the pulls.
func (x *experiment) respond(e *effect) error {
	w := x.workspace()
	// unweigh returns the change of a residual, and leaves that in its deviation.
	unweigh := func(change *float64, weight float64) float64 {
		if weight == 0 {
			return 0
		}
		root := math.Sqrt(weight)
		*change /= root
		return *change / root
	}
	outputs, drift := make([]float64, len(w.Values)), make([]float64, len(w.Now.Costate))
	rest := e.residuals
	for k := range w.Times {
		for i, weight := range w.Tracking.Curvature.Diagonal(k) {
			outputs[k*w.Outputs+i] = unweigh(&rest[k*w.Outputs+i], weight)
		}
	}
	rest = rest[len(outputs):]
	for k, h := range w.Mesh.Steps {
		for i, q := range w.ModelWeight.Diagonal {
			drift[k*w.Dim+i] = unweigh(&rest[k*w.Dim+i], h*q)
		}
	}
	rest = rest[len(drift):]
	e.force = make([]float64, w.Size())
	w.Tracking.Force(e.force, mat.NewDense(len(w.Times), w.Outputs, outputs))
	if slices.ContainsFunc(drift, func(u float64) bool { return u != 0 }) {
		w.Defect.AddForce(e.force, w.Now, drift)
	}
	for i, weight := range w.Background.Diagonal {
		e.force[i] += rest[i]
		unweigh(&rest[i], weight)
	}
	e.response = floats.ScaleTo(make([]float64, len(e.force)), -1, e.force)
	if x.method.MatrixFree() {
		x.count(1)
	}
	return w.Engine.Solve(x.ctx, e.response, tangentAccuracy)
}

// information returns the curvature between directions, by rows of the lower triangle.
func (x *experiment) information(directions []direction, effects []effect) [][]float64 {
	share := func(d direction) float64 {
		if d.level {
			return math.Sqrt(0.5) // the determinant takes back half the curvature of the squares
		}
		return 1
	}
	information := make([][]float64, len(effects))
	for a, one := range effects {
		for b, other := range effects[:a+1] {
			left := dense.Dot(one.residuals, other.residuals) + dense.Dot(one.force, other.response)
			information[a] = append(information[a], share(directions[a])*share(directions[b])*left)
		}
	}
	return information
}

// score adds the experiment's gradient and curvature to a model. The iterate is the least action at the point, and has a value.
func (x *experiment) score(model *trust.Quadratic, point []float64, value float64, directions []direction) error {
	x.tangents = nil
	if len(directions) == 0 {
		return nil
	}
	effects, err := x.effects(point, directions)
	if err != nil {
		return err
	}
	w, information := x.workspace(), x.information(directions, effects)
	gradient, _ := model.Block(x.index)
	// What is left of the slope by a factor on all variances belongs to the last noise direction.
	left, implied := x.commonSlope(directions)
	for k, d := range directions {
		x.tangents = append(x.tangents, tangent{d, point, effects[k].response})
		if k == implied {
			continue
		}
		curvature := max(information[k][k], 0)
		step := min(valueStep/math.Sqrt(curvature), longestStep*d.size+d.floor)
		if step > d.room {
			step = -step
		}
		floats.AddScaledTo(w.Trial.Unknowns, w.Now.Unknowns, step, effects[k].response)
		if err := x.evaluate(w.Trial, d.moved(point, step)); err != nil {
			return err
		}
		moved, err := x.value(w.Trial)
		if err != nil {
			return err
		}
		slope := (moved-value)/step - curvature*step/2
		d.addDual(gradient, slope)
		if d.level {
			left -= slope * point[d.indices[0]] / d.lengths[0]
		}
	}
	if implied != engine.None {
		directions[implied].addDual(gradient, left)
	}
	x.addCurvature(model, directions, information)
	return x.set(point)
}

// commonSlope returns the objective's derivative by the logarithm of a factor on all variances, which leaves the path where
// it is. It also returns a direction whose difference that saves, or engine.None unless the directions span the factor.
func (x *experiment) commonSlope(directions []direction) (slope float64, implied int) {
	w, moving := x.workspace(), 0
	implied = engine.None
	for k, d := range directions {
		if d.level {
			moving += len(d.slots)
		}
		if slices.Contains(x.Slots.Level, d.slots[0]) {
			implied = k
		}
	}
	allNormalAndFree := x.noise == nil && !slices.Contains(x.Slots.Level, engine.None) && x.Study.Diffusion == nil && x.slack == 0
	if !x.integrates() || !allNormalAndFree || moving != len(x.Levels)+len(x.Sources) || x.pressed() {
		return 0, engine.None
	}
	diffuse := 0
	for _, marked := range x.fit.Diffuse[x.index] {
		if marked {
			diffuse++
		}
	}
	if diffuse < len(x.Free) {
		return 0, engine.None // the prior, which the factor leaves alone, then has a share in some first states
	}
	slope = float64(w.Count-diffuse)/2 - w.Now.Value
	for _, i := range x.Free {
		slope += w.Background.Diagonal[i] * square(w.Now.Unknowns[i]-w.BackgroundMean[i]) / 2
	}
	return slope, implied
}

// addCurvature adds the information as the outer products of its Cholesky factor's columns.
// It drops those that rounding has left without a positive pivot, so the sum is semidefinite.
func (x *experiment) addCurvature(model *trust.Quadratic, directions []direction, information [][]float64) {
	const rounding = 1e-10
	floors := make([]float64, len(directions))
	for a := range floors {
		floors[a] = rounding * information[a][a]
	}
	bySlots := make([]float64, x.Shape.Width())
	for a := range directions {
		pivot := information[a][a]
		if !(pivot > max(floors[a], 0)) {
			continue
		}
		clear(bySlots)
		for b := a; b < len(directions); b++ {
			directions[b].addDual(bySlots, information[b][a])
			for c := a + 1; c <= b; c++ {
				information[b][c] -= information[b][a] * information[c][a] / pivot
			}
		}
		model.Add(x.index, 0, 1/pivot, bySlots)
	}
}
