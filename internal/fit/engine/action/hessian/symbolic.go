package hessian

import (
	"maps"
	"slices"

	"github.com/assim/assim/internal/linalg/dense"
)

// A register holds one quantity for several intervals at once.
type register = int32

// program is straight-line code for [dense.Sums].
type program struct {
	// Each register has the pairs whose products it sums. A fixed one is an input or an output.
	pairs   [][]register
	fixed   []bool
	results []result
	// These are set by schedule. places gives each fixed register's position in the code's.
	sums      dense.Sums
	places    []register
	registers int

	constants map[float64]register
	// The first register of each input and output.
	step, inverseStep, q                                  register
	startJacobian, endJacobian, midJacobian, midCurvature register
	outLeft, outRight, outLink                            register
	outBorder                                             register
}

// result is an output, and the row of its block.
type result struct {
	value register
	row   int
}

// reserve returns the first of n new fixed registers.
func (p *program) reserve(n int) register {
	for range n {
		p.pairs, p.fixed = append(p.pairs, nil), append(p.fixed, true)
	}
	return register(len(p.pairs) - n)
}

func (p *program) constant(value float64) register {
	if _, known := p.constants[value]; !known {
		p.constants[value] = p.reserve(1)
	}
	return p.constants[value]
}

// emit returns a new register that holds the sum of products of the pairs.
func (p *program) emit(pairs ...register) register {
	p.pairs, p.fixed = append(p.pairs, pairs), append(p.fixed, false)
	return register(len(p.pairs) - 1)
}

// symbol is a matrix entry whose value is in a register.
type symbol struct {
	col   int
	value register
}

// symbolic is a sparse matrix, by rows. Repeated entries add up.
type symbolic [][]symbol

// sum is a sparse matrix whose entries are sums of products not yet emitted.
type sum map[[2]int][]register

func (s sum) add(i, j int, a, b register) { s[[2]int{i, j}] = append(s[[2]int{i, j}], a, b) }

func (s sum) addScaled(factor register, a symbolic) {
	for i, row := range a {
		for _, x := range row {
			s.add(i, x.col, factor, x.value)
		}
	}
}

func (s sum) addProduct(a, b symbolic) sum {
	for i, row := range a {
		for _, x := range row {
			for _, y := range b[x.col] {
				s.add(i, y.col, x.value, y.value)
			}
		}
	}
	return s
}

// addUpperProduct adds the upper triangle of aᵀb.
func (s sum) addUpperProduct(a, b symbolic) {
	for i, row := range a {
		for _, x := range row {
			for _, y := range b[i] {
				if x.col <= y.col {
					s.add(x.col, y.col, x.value, y.value)
				}
			}
		}
	}
}

// evaluate emits every entry of s.
func (p *program) evaluate(s sum, rows int) symbolic {
	result := make(symbolic, rows)
	for _, at := range slices.SortedFunc(maps.Keys(s), compareEntries) {
		result[at[0]] = append(result[at[0]], symbol{at[1], p.emit(s[at]...)})
	}
	return result
}

// output emits the pattern's entries of s, shifted by (row, col), into
// consecutive registers and returns the first.
func (p *program) output(s sum, pattern [][2]int, row, col int) register {
	first := p.reserve(len(pattern))
	for e, at := range pattern {
		i, j := row+at[0], col+at[1]
		value := first + register(e)
		p.pairs[value], p.results = s[[2]int{min(i, j), max(i, j)}], append(p.results, result{value, at[0]})
	}
	return first
}
