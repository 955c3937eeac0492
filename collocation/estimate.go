package collocation

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/linalg/dense"
)

// certify estimates the error of a solution whose residual is small. While that is too
// large or in doubt it solves on a finer mesh, and if that does not help it refuses.
func (r *run) certify() error {
	const (
		mostRounds = 4
		// Where the residual could cause this many times the solution, a small estimate rests
		// on cancellation. Long stiff intervals may also hide most of the condition number.
		// So every interval is halved, and both must then stay much the same.
		doubtful, steady = 100, 10
	)
	acceptable, disturbance := acceptableError(r.Tolerance), r.disturbance()
	var halved iterate // the solution before the last halving
	var halvedCondition float64
	for round := 0; ; round++ {
		curable, err := r.estimate()
		if err != nil {
			return err
		}
		trusted := r.FixedMesh || r.condition*disturbance < doubtful
		if !trusted && r.condition < steady*halvedCondition {
			trusted = r.distanceFrom(&halved) <= acceptable
		}
		if curable <= acceptable {
			if trusted {
				return nil
			}
			r.globalError = r.condition * disturbance
		}
		if round == mostRounds || !isFinite(curable) {
			return r.refusal(nil)
		}
		if curable > acceptable {
			halvedCondition = 0
			err = r.tighten(acceptable / curable)
		} else {
			halved.copyUnknowns(r.current)
			halvedCondition = r.condition
			err = r.halve()
		}
		if err != nil {
			return cmp.Or(r.ctx.Err(), r.refusal(err))
		}
	}
}

// refusal names the failure, if any, that ended the search for a better solution.
func (r *run) refusal(failure error) error {
	cause := ""
	if failure != nil {
		cause = " (a more accurate solve failed: " + failure.Error() + ")"
	}
	return fault.New(fault.ErrSingular, "the residual is within Tolerance but the error may be %.2g times the solution, "+
		"and the condition number is %.2g; the problem has no unique solution or is too ill-conditioned: "+
		"check the boundary conditions, or restate it%s", r.globalError, r.condition, cause)
}

// disturbance is how far the equations solved may be from the problem's.
func (r *run) disturbance() float64 {
	// This allows for a Jacobian from differences, whose terms may cancel a hundredfold.
	const differenceError = 1e-6
	if r.FixedMesh {
		return differenceError
	}
	return max(r.Tolerance, differenceError)
}

// tighten solves again at a tolerance that should shrink the error by more than the factor.
func (r *run) tighten(factor float64) error {
	const margin, least = 0.1, 1e-3 // which makes the mesh ten times finer
	reached := r.residual
	if r.FixedMesh {
		reached = r.misfit(r.current)
	}
	r.setTolerance(max(leastTolerance, max(least, margin*factor)*min(r.Tolerance, reached)))
	return r.adapt(0)
}

// halve solves again with every interval halved.
func (r *run) halve() error {
	mesh := r.pin(bisect(r.current.mesh))
	if err := r.admit(len(mesh)); err != nil {
		return err
	}
	r.planner.stopCoarsening()
	r.interpolate(r.trial, mesh, r.current, r.residuals)
	if err := r.evaluate(r.ctx, r.trial); err != nil {
		return err
	}
	r.current, r.trial, r.factored = r.trial, r.current, false
	return r.adapt(0)
}

// distanceFrom is the largest weighted difference from another iterate, at its nodes.
func (r *run) distanceFrom(other *iterate) float64 {
	r.interpolate(r.trial, other.mesh, r.current, r.residuals)
	floats.Sub(r.trial.x, other.x)
	_, distance := r.peak(r.trial.x)
	return distance
}

// acceptableError leaves a solution four digits, or one fewer than a loose tolerance asks for.
func acceptableError(tolerance float64) float64 { return min(max(1e-4, 10*tolerance), 0.25) }

// estimate brings the Jacobian to the solution, and finds the condition number and the
// error. It returns the part of that which the solver is free to reduce. It follows measure.
func (r *run) estimate() (curable float64, err error) {
	// Differences are no more accurate than this, and an adapted solution no more than the tolerance.
	negligibleDrift := 1e-9
	if !r.FixedMesh {
		negligibleDrift = max(negligibleDrift, min(r.Tolerance, 1e-6))
	}
	if !r.factored || r.drift > negligibleDrift {
		if err := r.linearise(); err != nil {
			return 0, err
		}
	}
	between := r.errorBetweenNodes()
	shift := r.totalDefects(r.current)
	r.jacobian.Solve(shift, shift, &r.work)
	_, atNodes := r.peak(shift)
	var rounding float64
	r.condition, rounding = r.sensitivity()
	r.globalError = atNodes + between + rounding
	if r.FixedMesh {
		// The mesh is the caller's choice, so only what Newton has left counts.
		r.jacobian.Solve(shift, r.current.defects, &r.work)
		_, curable = r.peak(shift)
	}
	// Below this, neither the scheme's error nor that of differences can hide a singularity.
	const wellConditioned = 0.01
	if !(r.condition*r.disturbance() < wellConditioned) {
		err = r.verifyJacobian(slices.Clone(shift))
	}
	if r.FixedMesh {
		return curable + rounding, err
	}
	return r.globalError, err
}

// errorBetweenNodes is the largest weighted error that the cubic adds inside an interval:
// the integral of its residual up to the middle.
func (r *run) errorBetweenNodes() float64 {
	mesh, largest := r.current.mesh, 0.0
	for i, w := range r.weights[:r.Dim] {
		for k, at := 0, i; k < len(mesh)-1; k, at = k+1, at+r.Dim {
			largest = larger(largest, w*(mesh[k+1]-mesh[k])*math.Abs(r.correction[at]-r.step[at]))
		}
	}
	return largest * 3 * math.Sqrt(3) / 32
}

// totalDefects returns, in step, what the exact flow would make of the equations at it,
// which measure has seen last.
func (r *run) totalDefects(it *iterate) []float64 {
	// The residual at the peaks already shows the other 0.6 of Φ.
	const unseen = 0.4
	total, intervals := r.localErrors(), (len(it.mesh)-1)*r.Dim
	dense.Axpy(unseen, it.defects[:intervals], total[:intervals])
	copy(total[intervals:], it.defects[intervals:])
	return total
}

// peak returns the place and size of the largest weighted element of a change in the unknowns.
func (r *run) peak(v []float64) (place int, size float64) {
	states := len(v) - r.params
	for i, w := range r.weights {
		from, to, stride := i, states, r.Dim
		if i >= r.Dim {
			from, to, stride = states+i-r.Dim, states+i-r.Dim+1, 1
		}
		for at := from; at < to; at += stride {
			if weighted := w * math.Abs(v[at]); !(weighted <= size) {
				if !isFinite(weighted) {
					return at, math.Inf(1)
				}
				place, size = at, weighted
			}
		}
	}
	return place, size
}

// sensitivity estimates ‖W·J⁻¹·D‖∞ by one round of Hager's method, where D holds the scales
// of the equations and W the weights of the unknowns. From the same row of J⁻¹ it finds
// the error that rounding causes. It leaves in correction the change of the equations to
// which the solution is most sensitive.
func (r *run) sensitivity() (condition, rounding float64) {
	it, row := r.current, r.correction
	scales, sizes := r.trial.defects, r.trial.x
	r.equationScales(scales, sizes)
	// The mean finds a smooth response, and the scatter one that symmetry would hide.
	scatter := uint32(1)
	for j, scale := range scales {
		scatter = 1664525*scatter + 1013904223
		row[j] = scale * (float64(scatter)*0x1p-31 - 0.5)
	}
	r.jacobian.Solve(row, row, &r.work)
	place, _ := r.peak(row)
	clear(row)
	if states := len(it.mesh) * r.Dim; place < states {
		row[place] = r.weights[place%r.Dim]
	} else {
		row[place] = r.weights[r.Dim+place-states]
	}
	r.jacobian.SolveTranspose(row, row, &r.work)
	for j, g := range row {
		condition += math.Abs(g) * scales[j]
		rounding += (g * sizes[j]) * (g * sizes[j])
		row[j] = math.Copysign(scales[j], g)
	}
	if !isFinite(condition) || !isFinite(rounding) {
		return math.Inf(1), math.Inf(1)
	}
	return condition, 0x1p-52 * math.Sqrt(rounding)
}

// equationScales stores for each equation the change that a relative residual of one would
// make, and the size of its terms.
func (r *run) equationScales(scales, sizes []float64) {
	it, n, last := r.current, r.Dim, len(r.current.mesh)-1
	for i := range n {
		for k, at := 0, i; k < last; k, at = k+1, at+n {
			h := it.mesh[k+1] - it.mesh[k]
			rise := h * math.Abs(it.midSlope[at])
			scales[at], sizes[at] = h+rise, math.Abs(it.x[at])+rise
		}
	}
	for i := range n + r.params {
		scales[last*n+i], sizes[last*n+i] = r.boundaryScales(it, i)
	}
}

// verifyJacobian tests the Jacobian in the direction that it amplifies most. The estimates
// rest on it, yet a singular problem has a regular Jacobian once that is disturbed: by
// differences, by the iterate's error, or by the scheme. So the equations are differenced
// in that direction about the corrected solution, and J⁻¹ must return the direction.
func (r *run) verifyJacobian(shift []float64) error {
	const mostMiss, leastResistance = 0.3, 0.25 // as shares of the direction; a singular problem gives 1 and 0
	direction := slices.Clone(r.correction)
	r.jacobian.Solve(direction, direction, &r.work)
	_, size := r.peak(direction)
	floats.Scale(1/size, direction)
	residual := r.residual
	defer func() { r.residual = residual }()
	tested, passed := false, 0
	// Short steps suit a curved problem, and long ones keep rounding out of a linear one. Either
	// kind of error also lies in the direction, and can pass for it at one step but not at two.
	for _, step := range []float64{1e-5, 4e-5, 1e-2, 4e-2, 1e-7, 4e-7} {
		discrete, exact, err := r.differenceAlong(direction, shift, step)
		if errors.Is(err, fault.ErrNonFinite) {
			continue
		}
		if err != nil {
			return err
		}
		r.jacobian.Solve(discrete, discrete, &r.work)
		floats.Sub(discrete, direction)
		if _, miss := r.peak(discrete); !(miss < mostMiss) {
			tested, passed = true, 0
			continue
		}
		// If the exact flow hardly resists the direction, only the scheme's error holds the solution.
		r.jacobian.Solve(exact, exact, &r.work)
		if _, resistance := r.peak(exact); resistance < leastResistance {
			r.globalError = max(r.globalError, 1)
		}
		if passed++; passed == 2 {
			return nil
		}
	}
	if !tested {
		return nil // the solution lies on the edge of the field's domain
	}
	r.globalError = math.Inf(1)
	return fault.New(fault.ErrSingular, "the residual is within Tolerance but the condition number is at least %.2g, and the "+
		"Jacobian cannot be told from a singular one; the solution is not unique or too ill-conditioned: "+
		"check the boundary conditions and the guess, or give an exact FieldJacobian", r.condition)
}

// differenceAlong returns the central differences of the collocation equations and of the
// total defects in a direction, about the current iterate less shift.
func (r *run) differenceAlong(direction, shift []float64, step float64) (discrete, exact []float64, err error) {
	discrete, exact = make([]float64, len(direction)), make([]float64, len(direction))
	for _, signed := range [2]float64{step, -step} {
		floats.SubTo(r.trial.x, r.current.x, shift)
		dense.Axpy(signed, direction, r.trial.x)
		if err := r.evaluate(r.ctx, r.trial); err != nil {
			return nil, nil, err
		}
		r.current, r.trial = r.trial, r.current
		err := r.measure()
		r.current, r.trial = r.trial, r.current
		if err != nil {
			return nil, nil, err
		}
		dense.Axpy(0.5/signed, r.trial.defects, discrete)
		dense.Axpy(0.5/signed, r.totalDefects(r.trial), exact)
	}
	return discrete, exact, nil
}
