package direct

import (
	"math"

	"github.com/assim/assim/internal/linalg/dense"
)

// Follow implements [newton.Follower].
func (e *engine) Follow(dst []float64, param int) {
	clear(dst)
	dense.Axpy(-1, e.system.Border[param][:e.states()], dst[:e.states()])
	e.solve(dst, nil)
	dst[e.states()+param] = 1
}

// borderHeld gives held parameters their modes, so that they count in the response. They are not at
// a minimum of the action, whose curvature by them may be anything. Each pivot is therefore at least
// what the data give to it, so that a parameter adds at most one degree of freedom.
func (e *engine) borderHeld() {
	for p, whole := range e.system.Border {
		mode := e.modes[p]
		pivot := max(e.extend(p), e.d.Tracking.Form(mode))
		if e.d.Held.Redundant[p] || !(pivot*worstCondition > math.Abs(whole[e.states()+p])) {
			clear(mode)
			continue
		}
		normalize(mode, pivot)
	}
}
