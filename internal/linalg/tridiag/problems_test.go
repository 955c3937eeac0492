package tridiag

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/linalg/banded"
)

// pattern says which entries of a diagonal block and of a link are stored.
type pattern struct {
	name           string
	diagonal, link func(dim, i, j int) bool
}

func all(int, int, int) bool  { return true }
func none(int, int, int) bool { return false }

func cyclic(below, above int) func(dim, i, j int) bool {
	return func(dim, i, j int) bool { return (j-i+dim)%dim <= above || (i-j+dim)%dim <= below }
}

func scattered(dim, i, j int) bool { return rand.NewPCG(uint64(dim*i), uint64(j)).Uint64()%11 == 0 }

var (
	full     = pattern{"full", all, all}
	ring     = pattern{"banded", cyclic(6, 6), cyclic(6, 6)}
	patterns = []pattern{
		full, ring,
		{"lopsided", cyclic(1, 1), cyclic(0, 2)},
		{"scattered", scattered, scattered},
		{"triangular", none, func(_, i, j int) bool { return j < i }},
		{"unlinked", all, none},
	}
)

// randomMatrix is diagonally dominant, and lists its entries in a random order
// if shuffle is set.
func randomMatrix(random *rand.Rand, blocks, dim int, p pattern, shuffle bool) *Matrix {
	m := &Matrix{Blocks: blocks, Dim: dim}
	for i := range dim {
		for j := range dim {
			if i == j || i < j && p.diagonal(dim, i, j) {
				m.DiagonalPattern = append(m.DiagonalPattern, [2]int{i, j})
			}
			if p.link(dim, i, j) {
				m.LinkPattern = append(m.LinkPattern, [2]int{i, j})
			}
		}
	}
	slices.SortFunc(m.LinkPattern, banded.Compare)
	if shuffle {
		for _, list := range [][][2]int{m.DiagonalPattern, m.LinkPattern} {
			random.Shuffle(len(list), func(a, b int) { list[a], list[b] = list[b], list[a] })
		}
	}
	m.Diagonal = make([]float64, blocks*len(m.DiagonalPattern))
	m.Link = make([]float64, (blocks-1)*len(m.LinkPattern))
	sums := make([]float64, blocks*dim)
	m.each(func(i, j int, value *float64) {
		if i != j {
			*value = random.Float64() - 0.5
			sums[i] += math.Abs(*value)
			sums[j] += math.Abs(*value)
		}
	})
	m.each(func(i, j int, value *float64) {
		if i == j {
			*value = sums[i] + 0.1
		}
	})
	return m
}

// each visits the stored entries with their row and column in the whole matrix.
func (m *Matrix) each(visit func(i, j int, value *float64)) {
	for k := range m.Blocks {
		for e, at := range m.DiagonalPattern {
			visit(k*m.Dim+at[0], k*m.Dim+at[1], &m.Diagonal[k*len(m.DiagonalPattern)+e])
		}
	}
	for k := range m.Blocks - 1 {
		for e, at := range m.LinkPattern {
			visit(k*m.Dim+at[0], (k+1)*m.Dim+at[1], &m.Link[k*len(m.LinkPattern)+e])
		}
	}
}

func (m *Matrix) setDiagonal(block, component int, to float64) {
	m.each(func(i, j int, value *float64) {
		if i == j && i == block*m.Dim+component {
			*value = to
		}
	})
}

func (m *Matrix) whole() *mat.SymDense {
	whole := mat.NewSymDense(m.Blocks*m.Dim, nil)
	m.each(func(i, j int, value *float64) { whole.SetSym(i, j, *value) })
	return whole
}

func randomVector(random *rand.Rand, n int) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = random.NormFloat64()
	}
	return x
}

func newRandom() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }
