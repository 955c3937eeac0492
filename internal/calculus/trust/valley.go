package trust

import (
	"math"
	"slices"
)

// Valley predicts a profile from a quadratic model: how the other unknowns follow one, within their bounds.
type Valley struct {
	sub   *subproblem
	point []float64
	index int
}

// valleyReach limits the steps of the other unknowns, in their sizes.
const valleyReach = 2

// valleyKept is the share of its value that a geometric unknown keeps at least, since zero may be a pole of the model.
const valleyKept = 0.05

// NewValley returns the valley of one unknown about a point, where the model was found.
func NewValley(model *Quadratic, unknowns []Unknown, point []float64, index int, misfit float64) *Valley {
	sub := newSubproblem(model, unknowns)
	sub.centre(point, misfit)
	for i, size := range sub.size {
		sub.least[i], sub.most[i] = max(sub.least[i], -valleyReach*size), min(sub.most[i], valleyReach*size)
	}
	return &Valley{sub, point, index}
}

// At returns the point of the valley where the unknown has a value, and the rise that the model predicts there.
func (v *Valley) At(value float64) (point []float64, rise float64) {
	s, step := v.sub, value-v.point[v.index]
	if size := s.size[v.index]; s.unknowns[v.index].Kind == Geometric && step > -size {
		step = size * math.Log1p(step/size)
	}
	s.least[v.index], s.most[v.index] = step, step
	_, decrease := s.damped(leastDamping)
	point = slices.Clone(v.point)
	s.move(point, point)
	for i, u := range s.unknowns {
		if u.Kind == Geometric {
			point[i] = max(point[i], valleyKept*v.point[i])
		}
	}
	point[v.index] = value
	return point, -decrease
}
