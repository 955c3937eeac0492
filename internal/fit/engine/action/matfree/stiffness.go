package matfree

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/fused"
)

// probes is the number of adjoint products that estimate the diagonal of JᵀQJ. Each
// takes every fourth equation, so a model with a narrow stencil comes out almost exact.
const probes = 4

// stiffness estimates the diagonal of JᵀQJ, which is how firmly the model by itself
// holds each component.
type stiffness struct {
	*shared
	// amounts has random signs, and sizes near one that keep equal entries from cancelling.
	amounts, vectors []float64
}

func newStiffness(s *shared) *stiffness {
	st := &stiffness{shared: s, amounts: make([]float64, s.dim), vectors: make([]float64, probes*s.dim)}
	random := rand.New(rand.NewPCG(1, 2))
	for i := range st.amounts {
		st.amounts[i] = (0.9 + 0.2*random.Float64()) * float64(2*random.IntN(2)-1)
	}
	return st
}

// weigh follows a change of Q.
func (s *stiffness) weigh() {
	for i, q := range s.d.ModelWeight.Diagonal {
		s.vectors[i%probes*s.dim+i] = s.amounts[i] * math.Sqrt(q)
	}
}

// add adds scale times the estimate at node k.
func (s *stiffness) add(w *worker, states, params []float64, nodes *sites, k int, scale float64) {
	for probe := range min(probes, s.dim) {
		nodes.adjoint(w, w.back, k, row(s.vectors, probe, s.dim))
		fused.AddProduct(states, w.back, w.back, scale)
		fused.AddProduct(params, w.back[s.dim:], w.back[s.dim:], scale)
	}
}

// addTies adds the model's part of the ties of a mesh.
func (s *stiffness) addTies(ctx context.Context, ties []float64, o *operator) error {
	err := s.each(ctx, len(ties), len(o.chunks), func(w *worker, index int) {
		c, params := o.chunks[index], row(o.seams, index, s.dim+s.params)[s.dim:]
		clear(params)
		for k := c.First; k < o.owned(c); k++ {
			s.add(w, row(ties, k, s.dim), params, &o.nodes, k, o.steps[min(k, c.End-1)])
		}
	})
	for index := range o.chunks {
		dense.Axpy(1, row(o.seams, index, s.dim+s.params)[s.dim:], ties[o.states():])
	}
	return err
}

// rate returns the inverse of the time over which the model outweighs the springs,
// for a component that is faster than most.
func (s *stiffness) rate(o *operator) float64 {
	w, nodes := s.workers[0], len(o.nodes.times)
	count, sums := min(8, nodes), w.bent
	clear(sums)
	for n := range count {
		s.add(w, sums[:s.dim], sums[s.dim:], &o.nodes, (2*n+1)*nodes/(2*count), 1/float64(count))
	}
	// Unlike the maximum, this mean does not grow with the number of components.
	var first, second float64
	for i, q := range s.d.ModelWeight.Diagonal {
		first, second = first+sums[i]/q, second+sums[i]/q*sums[i]/q
	}
	if first == 0 {
		return 0
	}
	return math.Sqrt(second / first)
}
