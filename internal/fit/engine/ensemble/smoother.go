package ensemble

import (
	"math"

	"github.com/assim/assim/internal/linalg/dense"
)

// lag is the number of rows with values that may move an earlier state.
const lag = 16

// history makes the filter a fixed-lag ensemble Kalman smoother (Evensen and van Leeuwen, 2000).
// It keeps the members at earlier nodes, and each value moves those by their regression on it too.
type history struct {
	// members has depth rows for each state, one for each slot. Node k is in slot k % depth.
	members dense.Matrix
	depth   int
	// belief has, for each row, the share of its regression that is believed.
	belief, gains []float64
	// load has, for each state, the share of an unrelated variance that chance correlations have explained since the last node.
	// lost has, for each row, the share by which they have made its variance too small for its error.
	load, lost []float64
}

func newHistory(states, members, depth int) *history {
	size := states * depth
	h := &history{members: newMatrix(size, members), depth: depth, belief: make([]float64, size), gains: make([]float64, size)}
	h.load, h.lost = make([]float64, states), make([]float64, size)
	return h
}

// keep stores the states of an ensemble as those of a node.
func (h *history) keep(node int, members dense.Matrix) {
	for i := range h.load {
		k := i*h.depth + node%h.depth
		copy(row(h.members, k), row(members, i))
		h.belief[k], h.lost[k] = 1, 0
	}
}

// recall sets the states of an ensemble to those of a node.
func (h *history) recall(members dense.Matrix, node int, average averager) {
	for i := range h.load {
		k := i*h.depth + node%h.depth
		copy(row(members, i), row(h.members, k))
		average.moments(row(members, i))
		dense.Axpy(math.Sqrt(1+h.lost[k])-1, average.anomaly, row(members, i))
	}
}

// age allows for the sampling error of the latest regressions. A chance correlation takes a share from the members' variance
// and adds about as much to the error of their mean. The more of that a node has met, the less later rows may move it.
func (h *history) age() {
	const fading = 2 // so that chance explains at most half of a variance
	for i, load := range h.load {
		kept := math.Exp(-fading * load)
		for k := i * h.depth; k < (i+1)*h.depth; k++ {
			h.lost[k] += load * h.belief[k] * (1 + h.belief[k])
			h.belief[k] *= kept
		}
	}
	clear(h.load)
}

// update is the filter's, for the earlier members of some states.
// Chance is the share of an unrelated variance that the value is expected to explain.
func (h *history) update(f *filter, s stretch, chance float64) {
	dense.Axpy(chance, s.tapers, h.load[s.first:])
	f.regress(rows(h.members, s.first*h.depth, len(s.tapers)*h.depth), h.gains, func(gains []float64) {
		for k, taper := range s.tapers {
			own := gains[k*h.depth:][:h.depth]
			for slot, belief := range h.belief[(s.first+k)*h.depth:][:h.depth] {
				own[slot] *= taper * belief
			}
		}
	})
}

// discount allows for the inflation of a state. That stands for an error which is independent of the past,
// but it raises the members' covariance with the past by its factor.
func (h *history) discount(state int, factor float64) {
	belief, share := h.belief[state*h.depth:][:h.depth], 1/factor
	for slot := range belief {
		belief[slot] *= share
	}
}
