package hessian

import (
	"cmp"
	"slices"

	"github.com/assim/assim/internal/linalg/dense"
)

// window is the number of values that are put in order together. With what they read
// they about fill the first cache.
const window = 256

// schedule writes the code. It goes through the results row by row, and hands a register
// on after its last use, so that what a row needs stays in the cache.
func (p *program) schedule() {
	order, uses := p.needed()
	// Fixed registers follow the zero in their order, so runs of them stay runs.
	p.places, p.registers = make([]register, len(p.pairs)), 1
	var free []register
	take := func(value register) {
		if len(free) == 0 {
			free = append(free, register(p.registers))
			p.registers++
		}
		p.places[value], free = free[len(free)-1], free[:len(free)-1]
	}
	for value, fixed := range p.fixed {
		if fixed {
			take(register(value))
		}
	}
	for _, group := range p.group(order) {
		var spent []register
		sums := make([]dense.Sum, len(group))
		for n, value := range group {
			if !p.fixed[value] {
				take(value)
			}
			sums[n] = dense.Sum{Dst: p.places[value], Pairs: make([]register, len(p.pairs[value]))}
			for e, factor := range p.pairs[value] {
				sums[n].Pairs[e] = p.places[factor]
				uses[factor]--
				if uses[factor] == 0 && !p.fixed[factor] {
					spent = append(spent, p.places[factor])
				}
			}
		}
		p.sums.Add(sums)
		free = append(free, spent...)
	}
	p.pairs, p.fixed, p.results = nil, nil, nil
}

// needed lists the results by rows, each after the values that it is first to need, and
// counts how often each value is read.
func (p *program) needed() (order []register, uses []int) {
	uses = make([]int, len(p.pairs))
	var need func(value register)
	need = func(value register) {
		for _, factor := range p.pairs[value] {
			uses[factor]++
			if uses[factor] == 1 && !p.fixed[factor] {
				need(factor)
			}
		}
		order = append(order, value)
	}
	slices.SortStableFunc(p.results, func(a, b result) int { return cmp.Compare(a.row, b.row) })
	for _, r := range p.results {
		need(r.value)
	}
	return order, uses
}

// group joins values of one window that have about as many terms, and the same depth in
// the graph of what needs what, so that none of them reads another.
func (p *program) group(order []register) (groups [][]register) {
	depth := make([]int, len(p.pairs))
	for _, value := range order {
		for _, factor := range p.pairs[value] {
			depth[value] = max(depth[value], depth[factor]+1)
		}
	}
	for values := range slices.Chunk(order, window) {
		slices.SortStableFunc(values, func(a, b register) int {
			return cmp.Or(depth[a]-depth[b], len(p.pairs[b])-len(p.pairs[a]))
		})
		for len(values) > 0 {
			n := 1
			for n < min(dense.Together, len(values)) && depth[values[n]] == depth[values[0]] {
				n++
			}
			groups, values = append(groups, values[:n]), values[n:]
		}
	}
	return groups
}
