package path

import (
	"cmp"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/linalg/dense"
)

// remembered is how many solutions a path keeps to start from.
const remembered = 4

// solution is a minimiser on the path's present mesh. Its slices do not change.
type solution struct {
	weights  problem.Weights
	unknowns []float64
	// modelCost and dataCost are the two parts of its action.
	modelCost, dataCost float64
}

// valueAt returns the solution's action at another logit.
func (s solution) valueAt(logit float64) float64 {
	return s.modelCost + math.Exp(logit-s.weights.Logit)*s.dataCost
}

type history []solution

func distance(a, b problem.Weights) float64 {
	sum := math.Abs(a.Logit - b.Logit)
	for g, v := range a.Groups {
		sum += math.Abs(v - b.Groups[g])
	}
	return sum
}

// descent is how far the change of weights goes in directions that can make the
// action less convex.
func descent(from, to problem.Weights) float64 {
	return distance(from, to) - max(0, to.Logit-from.Logit)
}

// towards returns the weights after a descent of at most stride.
func towards(from, to problem.Weights, stride float64) (next problem.Weights, arrived bool) {
	share := stride / descent(from, to)
	if share >= 1 {
		return to, true
	}
	next = problem.Weights{Logit: from.Logit + share*(to.Logit-from.Logit), Groups: slices.Clone(from.Groups)}
	for g, v := range from.Groups {
		next.Groups[g] += share * (to.Groups[g] - v)
	}
	return next, false
}

func (h history) sort(around problem.Weights) {
	slices.SortStableFunc(h, func(a, b solution) int {
		return cmp.Compare(distance(a.weights, around), distance(b.weights, around))
	})
}

func (h history) nearest(w problem.Weights) solution {
	h.sort(w)
	return h[0]
}

// add remembers a solution in place of one at the same weights, or else the farthest.
func (h *history) add(added solution) {
	w := added.weights
	*h = slices.DeleteFunc(*h, func(s solution) bool { return distance(s.weights, w) < 1e-6 })
	h.sort(w)
	*h = append((*h)[:min(len(*h), remembered-1)], added)
}

// predict stores the polynomial in the logit through the nearest solutions that
// share the target's group weights. It reports false if there are not two.
func (h history) predict(dst []float64, target problem.Weights) bool {
	h.sort(target)
	var basis []solution
	for _, s := range h {
		if slices.Equal(s.weights.Groups, target.Groups) && len(basis) < 3 {
			basis = append(basis, s)
		}
	}
	if len(basis) < 2 || basis[0].weights.Logit == target.Logit {
		return false
	}
	shares := slices.Repeat([]float64{1}, len(basis))
	for i, s := range basis {
		for j, other := range basis {
			if j != i {
				shares[i] *= (target.Logit - other.weights.Logit) / (s.weights.Logit - other.weights.Logit)
			}
		}
	}
	par.Split(len(dst), func(from, to int) {
		clear(dst[from:to])
		for i, s := range basis {
			dense.Axpy(shares[i], s.unknowns[from:to], dst[from:to])
		}
	})
	return true
}
