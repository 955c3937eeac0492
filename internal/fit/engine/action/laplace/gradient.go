package laplace

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/linalg/dense"
)

// stride is the step of a difference, in standard errors. The likelihood is quadratic over
// this much, and still changes by far more than the rounding of a long determinant.
const stride = 0.1

// metric is a stand-in for the curvature of -log p that costs little, as LLᵀ with a lower triangle L.
// In the coordinates Lᵀ·point the unknowns are nearly independent, with standard errors near one.
type metric struct{ lower *mat.Dense }

// direction returns the move of the point that changes coordinate j by one.
func (m *metric) direction(j int) []float64 {
	move := make([]float64, m.lower.RawMatrix().Rows)
	move[j] = 1
	for i := j; i >= 0; i-- {
		move[i] /= m.lower.At(i, i)
		floats.AddScaled(move[:i], -move[i], m.lower.RawRowView(i)[:i])
	}
	return move
}

// slopes returns a gradient's components along the directions.
func (m *metric) slopes(gradient []float64) []float64 {
	slopes := slices.Clone(gradient)
	for i := range slopes {
		line := m.lower.RawRowView(i)
		slopes[i] = (slopes[i] - floats.Dot(line[:i], slopes[:i])) / line[i]
	}
	return slopes
}

// cholesky factors the leading rows of a semidefinite matrix in place. A row whose pivot is no more
// than its floor is dependent on the earlier ones: it keeps its multipliers, takes the floor
// as its pivot, and passes nothing on.
func cholesky(a *mat.Dense, floors []float64) (dependent []bool) {
	dependent = make([]bool, len(floors))
	for i, floor := range floors {
		line := a.RawRowView(i)
		for j := range i {
			line[j] = (line[j] - floats.Dot(line[:j], a.RawRowView(j)[:j])) / a.At(j, j)
			if dependent[j] {
				line[j] = 0
			}
		}
		pivot := line[i] - floats.Dot(line[:i], line[:i])
		if dependent[i] = !(pivot > floor); dependent[i] {
			pivot = max(floor, math.SmallestNonzeroFloat64)
		}
		line[i] = math.Sqrt(pivot)
		clear(line[i+1:])
	}
	return dependent
}

// information stores in the corner of dst the Schur complement of T in the system, which is the curvature
// of the least action by the parameters, after Gauss and Newton. It returns the diagonal with the states
// held, to which the rounding is proportional.
func (l *likelihood) information(dst *mat.Dense) (held []float64) {
	states := l.Size() - len(l.Params)
	response := l.Delta[:states]
	for i, whole := range l.system.Border {
		copy(response, whole)
		l.factor.Solve(response)
		for j, other := range l.system.Border[:i+1] {
			dst.Set(i, j, whole[states+j]-dense.Dot(other[:states], response))
		}
		held = append(held, whole[states+i])
	}
	return held
}

// newMetric needs the system at the solution. Its entries for the weights are left to differentiate.
func (l *likelihood) newMetric(at *solution) *metric {
	const rounding = 1e-14
	lower, s := mat.NewDense(len(at.point), len(at.point), nil), l.intensity(at.action)
	floors := l.information(lower)
	lower.Scale(1/s, lower)
	for i, param := range l.Params {
		floors[i] *= rounding / s
		// However little the data say, a difference stays small beside the parameter.
		size := max(math.Abs(at.point[i]), math.Abs(param.Start))
		if size > 0 {
			lower.Set(i, i, lower.At(i, i)+1/(size*size))
		}
		if l.Held.Redundant[i] {
			clear(lower.RawRowView(i))
			floors[i] = 1
		}
	}
	cholesky(lower, floors)
	return &metric{lower}
}

// differentiate completes the solution that the workspace has just settled at. The derivative of A by
// the parameters is that with the states held. The rest comes from central differences along the
// tangents, which need no further minimising. A nearby metric, if there is one, gives their steps.
func (l *likelihood) differentiate(ctx context.Context, at *solution, near *metric) error {
	params, m := len(l.Params), l.newMetric(at)
	residual, actionSlopes := slices.Clone(l.system.Gradient), make([]float64, params)
	at.tangents = make([][]float64, len(at.point))
	for j := range at.tangents {
		at.tangents[j] = make([]float64, l.Size())
		if j < params {
			l.Engine.(newton.Follower).Follow(at.tangents[j], j)
			actionSlopes[j] = dense.Dot(residual, at.tangents[j])
		} else if err := l.followWeight(ctx, at, j, residual); err != nil {
			return err
		}
	}
	slopes, s := make([]float64, len(at.point)), l.intensity(at.action)
	for j := range params {
		if l.Held.Redundant[j] {
			continue
		}
		move := m.direction(j)
		volumes, _, err := l.straddle(ctx, at, move, stride)
		if err != nil {
			return err
		}
		slopes[j] = floats.Dot(actionSlopes, move[:params])/s + (volumes[1]-volumes[0])/(2*stride)
	}
	for j := params; j < len(at.point); j++ {
		move, step := make([]float64, len(at.point)), stride
		if near != nil {
			step /= max(1, near.lower.At(j, j))
		}
		move[j] = 1
		_, values, err := l.straddle(ctx, at, move, step)
		if err != nil {
			return err
		}
		slope, curvature := (values[1]-values[0])/(2*step), (values[0]-2*at.value+values[1])/(step*step)
		m.lower.Set(j, j, math.Sqrt(weightCurvature(slope, curvature)))
		slopes[j] = slope / m.lower.At(j, j)
	}
	at.metric, at.gradient = m, times(m.lower, slopes)
	return nil
}

// weightCurvature returns the curvature for a step in a weight. As an equation becomes exact, -log p
// levels off exponentially, so that Newton's method would creep by one unit a step.
func weightCurvature(slope, curvature float64) float64 {
	const (
		exponential = 1.3 // the ratio of curvature to slope is then 1, and near a minimum at least 2
		longestStep = 3
		flat        = 1e-3
	)
	if curvature < exponential*math.Abs(slope) {
		curvature = math.Abs(slope) / longestStep
	}
	return max(curvature, flat)
}

// followWeight sets tangent j, for a weight, from the change of the gradient that this weight makes.
func (l *likelihood) followWeight(ctx context.Context, at *solution, j int, residual []float64) error {
	moved, tangent := slices.Clone(at.point), at.tangents[j]
	moved[j] += stride
	l.Weigh(l.weightsAt(moved))
	defer l.Weigh(l.weightsAt(at.point))
	copy(l.probe.Unknowns, at.unknowns)
	if err := l.Evaluate(ctx, l.probe); err != nil {
		return err
	}
	if err := l.system.Assemble(ctx, l.probe, 0); err != nil {
		return err
	}
	floats.SubTo(tangent, residual, l.system.Gradient)
	floats.Scale(1/math.Expm1(stride), tangent)
	return l.Engine.Solve(ctx, tangent, 0)
}

// straddle returns V and -log p a step before and after a solution, with the states on their tangent.
func (l *likelihood) straddle(ctx context.Context, at *solution, move []float64, step float64) (volumes, values [2]float64, err error) {
	point := make([]float64, len(move))
	for side, length := range []float64{-step, step} {
		floats.AddScaledTo(point, at.point, length, move)
		l.Weigh(l.weightsAt(point))
		if err = l.predict(ctx, l.probe, point, at); err != nil {
			break
		}
		if volumes[side], err = l.volume(ctx, l.probe); err != nil {
			break
		}
		values[side] = l.value(l.probe.Value, volumes[side])
	}
	return volumes, values, err
}

func times(m mat.Matrix, v []float64) []float64 {
	var product mat.VecDense
	product.MulVec(m, mat.NewVecDense(len(v), v))
	return product.RawVector().Data
}
