package steady

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// newton solves for rest in the free states, while the others follow from the conserved sums.
type newton struct {
	*system
	*sums
	from   point
	floors []float64
	// placeOf has the place of each state among the free ones, or -1.
	placeOf []int

	// lu has the factors of the last reduced Jacobian, with its rows and columns divided by their sizes.
	lu                  mat.LU
	rowSize, columnSize []float64
}

// verdict is what Newton's method found from one state.
type verdict struct {
	// rest has no state unless it is a stable rest point nearby.
	rest point
	// growth is the rate at which a disturbance grows, if the rest point nearby is not stable.
	growth float64
	// unstable is set in that case, also if the disturbance only fails to decay.
	unstable bool
}

const (
	// near is the relative distance from which a trajectory is trusted to end in a stable rest point.
	near = 1e-2
	// singular is the condition number beyond which a rest point is not taken to be isolated.
	singular = 1e13
)

func (s *system) newNewton(from point, floors []float64) *newton {
	c := s.findSums(from.x)
	if c == nil {
		return nil
	}
	w := &newton{system: s, sums: c, from: from, floors: floors, placeOf: slices.Repeat([]int{-1}, len(s.states))}
	for k, i := range c.free {
		w.placeOf[i] = k
	}
	w.rowSize, w.columnSize = make([]float64, len(c.free)), make([]float64, len(c.free))
	return w
}

// distance returns the largest relative difference between two states.
func distance(a, b, floors []float64) (largest float64) {
	for i, floor := range floors {
		largest = max(largest, math.Abs(a[i]-b[i])/max(math.Abs(a[i]), math.Abs(b[i]), floor))
	}
	return largest
}

// move adds a move of the free states to all states. Both have rows of some width.
func (w *newton) move(states, free []float64, width int) {
	for i := range w.states {
		for k, share := range w.follows[i*len(w.free):][:len(w.free)] {
			if share != 0 {
				floats.AddScaled(states[i*width:][:width], share, free[k*width:][:width])
			}
		}
	}
}

// linearise sets the rates and the slopes at x, and returns the Jacobian of the free states by themselves.
func (w *newton) linearise(x []float64) *mat.Dense {
	size := len(w.free)
	reduced := mat.NewDense(size, size, nil)
	w.jacobian(w.rates, w.slopes, 0, x)
	for k, entry := range w.moving {
		if row, j := w.placeOf[entry[0]], entry[1]; row >= 0 && j < len(x) {
			floats.AddScaled(reduced.RawRowView(row), w.slopes[k], w.follows[j*size:][:size])
		}
	}
	return reduced
}

// factor reports whether a reduced Jacobian is regular.
// It is equilibrated first, so that a wide range of rates does not count against it.
func (w *newton) factor(reduced *mat.Dense) bool {
	scaled := mat.DenseCopyOf(reduced)
	clear(w.columnSize)
	for i := range w.free {
		row := scaled.RawRowView(i)
		w.rowSize[i] = floats.Norm(row, math.Inf(1))
		for j := range row {
			row[j] /= w.rowSize[i]
			w.columnSize[j] = max(w.columnSize[j], math.Abs(row[j]))
		}
	}
	for i := range w.free {
		floats.Div(scaled.RawRowView(i), w.columnSize)
	}
	if !allFinite(scaled.RawMatrix().Data) {
		return false
	}
	w.lu.Factorize(scaled)
	return w.lu.Cond() < singular
}

// solve replaces b by the solution of J x = -b.
func (w *newton) solve(b *mat.Dense) {
	for i, size := range w.rowSize {
		floats.Scale(-1/size, b.RawRowView(i))
	}
	_ = w.lu.SolveTo(b, false, b) // the condition is already judged
	for i, size := range w.columnSize {
		floats.Scale(1/size, b.RawRowView(i))
	}
}

// try looks for the rest point to which a state of the trajectory is bound.
func (w *newton) try(reached []float64) verdict {
	if len(w.free) == 0 {
		return verdict{rest: w.from.clone()}
	}
	// Putting it back on the conserved sums also checks them: a term that no sample saw would have moved it off.
	x, moved := slices.Clone(w.from.x), make([]float64, len(w.free))
	for k, i := range w.free {
		moved[k] = reached[i] - x[i]
	}
	if w.move(x, moved, 1); !w.conserves(reached, x) {
		return verdict{}
	}
	first, last, converged := w.iterate(x)
	if !converged || !w.isIsolated(first, last, x) {
		return verdict{}
	}
	if growth, unstable := growthOf(last); unstable {
		return verdict{growth: growth, unstable: true}
	}
	return verdict{rest: point{x, w.derivatives()}}
}

// conserves reports whether a state agrees with its projection on the sums, relative to the terms of each.
func (w *newton) conserves(x, projected []float64) bool {
	const drift = 1e-6
	for i := range x {
		size := max(math.Abs(x[i]), math.Abs(w.from.x[i]), w.floors[i])
		for k, j := range w.free {
			size += math.Abs(w.follows[i*len(w.free)+k]) * (math.Abs(x[j]) + math.Abs(w.from.x[j]))
		}
		if math.Abs(x[i]-projected[i]) > drift*size {
			return false
		}
	}
	return true
}

// iterate moves x to a root, and returns the Jacobians at its first and its last place. The last is left factored.
// It gives up if it has to go far, unless the equations are linear and so have only one root.
func (w *newton) iterate(x []float64) (first, last *mat.Dense, converged bool) {
	// Steps that no longer shrink are those of rounding, if they are small.
	const iterations, exact, rounding = 10, 1e-13, 1e-7
	origin, previous, step := slices.Clone(x), math.Inf(1), mat.NewDense(len(w.free), 1, nil)
	for range iterations {
		if last = w.linearise(x); !w.factor(last) || !allFinite(w.rates) {
			break
		}
		if first == nil {
			first = last
		}
		if converged {
			return first, last, true
		}
		for k, i := range w.free {
			step.Set(k, 0, w.rates[i])
		}
		w.solve(step)
		before := slices.Clone(x)
		w.move(x, step.RawMatrix().Data, 1)
		if !w.keepSigns(x) || !w.isLinear() && distance(origin, x, w.floors) > near {
			break
		}
		size := distance(before, x, w.floors)
		converged, previous = size <= exact || size <= rounding && size > previous/4, size
	}
	return nil, nil, false
}

// isLinear reports whether the equations are linear, with no floor that could stop a state on its way.
func (w *newton) isLinear() bool {
	for i, state := range w.states {
		if state.Positive && !w.held[i] {
			return false
		}
	}
	return w.linear
}

// keepSigns reports whether no positive state is below zero. One that is so by rounding alone is put at zero.
func (w *newton) keepSigns(x []float64) bool {
	for i, state := range w.states {
		switch {
		case !state.Positive || x[i] >= 0:
		case x[i] < -near*w.floors[i]:
			return false
		default:
			x[i] = 0
		}
	}
	return true
}

// isIsolated is Kantorovich's test: on the way to the root, the Jacobian changed by little relative to itself.
// That fails on a line of rest points, where it tends to a singular one.
func (w *newton) isIsolated(first, last *mat.Dense, x []float64) bool {
	const most = 0.5
	var change mat.Dense
	change.Sub(last, first)
	w.solve(&change)
	size := func(k int) float64 { return max(math.Abs(x[w.free[k]]), w.floors[w.free[k]]) }
	for i := range w.free {
		sum := 0.0
		for j, v := range change.RawRowView(i) {
			sum += math.Abs(v) * size(j)
		}
		if !(sum <= most*size(i)) {
			return false
		}
	}
	return true
}

// growthOf returns the largest real part of an eigenvalue, and whether any mode fails to decay.
// Eigenvalues that are lost in the rounding of the largest are passed over.
func growthOf(jacobian *mat.Dense) (growth float64, unstable bool) {
	const lost, undamped = 1e-14, 1e-9
	var eigen mat.Eigen
	if !eigen.Factorize(jacobian, mat.EigenNone) {
		return 0, true
	}
	values, largest := eigen.Values(nil), 0.0
	for _, v := range values {
		largest = max(largest, cmplx.Abs(v))
	}
	for _, v := range values {
		if size := cmplx.Abs(v); size > lost*largest && real(v) > -undamped*size {
			growth, unstable = max(growth, real(v)), true
		}
	}
	return growth, unstable
}

// derivatives returns those of the root S, which solve f_x S + f_p = 0 and change no conserved sum from those of the start.
func (w *newton) derivatives() []float64 {
	n, width, slopes := len(w.states), len(w.columns), slices.Clone(w.from.slopes)
	if width == 0 {
		return slopes
	}
	change := mat.NewDense(len(w.free), width, nil)
	for k, entry := range w.moving {
		switch row, j := w.placeOf[entry[0]], entry[1]; {
		case row < 0:
		case j < n:
			floats.AddScaled(change.RawRowView(row), w.slopes[k], w.from.slopes[j*width:][:width])
		default:
			change.RawRowView(row)[j-n] += w.slopes[k]
		}
	}
	w.solve(change)
	w.move(slopes, change.RawMatrix().Data, width)
	return slopes
}
