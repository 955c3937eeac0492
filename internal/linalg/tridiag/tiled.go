package tridiag

import (
	"slices"

	"github.com/assim/assim/internal/linalg/banded"
	"github.com/assim/assim/internal/linalg/dense"
)

// The squares in the workspace of a side.
const (
	squareCarry = iota
	squareW
	squareC
	squareLink
	squareScratch
	squareSpare
	squares
)

// tiled sweeps over blocks of any size with programs of tile operations, in a
// workspace that stays in the cache.
//
// The record of a block is its link and then W as a packed triangle. A sparse
// link is kept as it came, because working with it is cheaper than fetching C.
// For any other, the record holds C.
type tiled struct {
	*layout
	side, stride int
	sparse       bool
	linkSize     int

	work                              []float64
	elimination, inversion, gainSteps *dense.Program
	// inversionInTurn applies a sparse B and then W, which takes fewer products than forming C.
	inversionInTurn *dense.Program
	// The positions in their squares of the stored entries.
	diagonalPlaces, linkPlaces []int32

	// The products with a sparse link, and padded vectors, for solving.
	byLink, byLinkTransposed *banded.Product
	vector, first, second    []float64
}

func newTiled(l *layout, side int) *tiled {
	dim := l.dim
	vector := func() []float64 { return dense.Aligned(dense.Padded(dim)) }
	s := &tiled{
		layout: l, side: side, stride: dense.SquareStride(dim), linkSize: dim * dim,
		work:   dense.Aligned(squares * dense.SquareSize(dim)),
		vector: vector(), first: vector(), second: vector(),
		diagonalPlaces: make([]int32, len(l.diagonalPattern)), linkPlaces: make([]int32, len(l.linkPattern)),
	}
	for e, entry := range l.diagonalPattern {
		s.diagonalPlaces[e] = int32(entry[0]*s.stride + entry[1])
	}
	for e, entry := range l.linkPattern {
		i, j := inward(side, entry)
		s.linkPlaces[e] = int32(i*s.stride + j)
	}
	// Small links gain nothing from being sparse.
	if size := dense.Padded(len(l.linkPattern)); dim > 16 && 3*size <= dim*dim {
		s.sparse, s.linkSize = true, size
		forms := [2]banded.Form{banded.Plain, banded.Transposed}
		s.byLink, s.byLinkTransposed = banded.NewProduct(l.linkPattern, forms[side]), banded.NewProduct(l.linkPattern, forms[1-side])
	}
	s.plan()
	return s
}

// shapes returns those of B and of C = W·B. A column of C starts where that of
// B does, so a banded link makes C nearly triangular.
func (s *tiled) shapes() (link, c dense.Shape) {
	stored, top := make([]bool, s.dim*s.dim), slices.Repeat([]int{s.dim}, s.dim)
	for _, entry := range s.linkPattern {
		i, j := inward(s.side, entry)
		stored[i*s.dim+j], top[j] = true, min(top[j], i)
	}
	return func(i, j int) bool { return stored[i*s.dim+j] }, func(i, j int) bool { return i >= top[j] }
}

func (s *tiled) plan() {
	linkShape, cShape := s.shapes()
	var (
		carry   = dense.Square{Index: squareCarry}
		w       = dense.Square{Index: squareW, Shape: dense.Lower}
		c       = dense.Square{Index: squareC, Shape: cShape}
		link    = dense.Square{Index: squareLink, Shape: linkShape}
		scratch = dense.Square{Index: squareScratch}
		spare   = dense.Square{Index: squareSpare}
	)

	p := dense.NewProgram(s.dim)
	p.InvertCholesky(w, carry)
	p.Multiply(dense.Set, c, w, link)
	p.Multiply(dense.Negated, carry.Only(dense.Upper), c.T(), c)
	if !s.sparse {
		p.CopySquare(dense.Save, c, 0)
	}
	p.CopyTriangle(dense.Save, w, s.linkSize)
	s.elimination = p

	// transform sets the upper triangle of the symmetric carry S to that of F·(F·S)ᵀ, which reads F·S only in part.
	transform := func(p *dense.Program, f dense.Square, part dense.Shape) {
		p.Multiply(dense.Set, scratch.Only(part), f, carry)
		p.Transpose(spare, scratch.Only(part))
		p.Multiply(dense.Set, carry.Only(dense.Upper), f, spare)
	}
	inversion := func(inTurn bool) *dense.Program {
		p := dense.NewProgram(s.dim)
		p.CopyTriangle(dense.Load, w, s.linkSize)
		switch {
		case inTurn:
			transform(p, link, cShape)
			p.Mirror(carry)
			transform(p, w, dense.Lower)
		case s.sparse:
			p.Multiply(dense.Set, c, w, link)
			transform(p, c, cShape)
		default:
			p.CopySquare(dense.Load, c, 0)
			transform(p, c, cShape)
		}
		p.AddIdentity(carry)
		p.Mirror(carry)
		// The upper triangle of (Wᵀ·X)·W reads only that of Wᵀ·X.
		p.Multiply(dense.Set, scratch.Only(dense.Upper), w.T(), carry)
		p.Multiply(dense.Set, carry.Only(dense.Upper), scratch, w)
		p.Mirror(carry)
		return p
	}
	s.inversion = inversion(false)
	if s.sparse {
		s.inversionInTurn = inversion(true)
	}

	s.gainSteps = dense.NewProgram(s.dim)
	if s.sparse {
		s.gainSteps.Multiply(dense.Set, c, w, link)
	}
	s.gainSteps.Multiply(dense.Negated, scratch, w.T(), c)
}

func (s *tiled) square(index int) []float64 {
	size := dense.SquareSize(s.dim)
	return s.work[index*size:][:size]
}

func (s *tiled) matrix(index int) dense.Matrix {
	return dense.Matrix{Rows: s.dim, Cols: s.dim, Stride: s.stride, Data: s.square(index)}
}

func (s *tiled) reset() { clear(s.work) }

func (s *tiled) carry(kind kind) []float64 {
	if kind == forward || kind == backward {
		return s.vector
	}
	return s.square(squareCarry)
}

func (s *tiled) block() dense.Matrix { return s.matrix(squareCarry) }

func (s *tiled) gain(int) dense.Matrix {
	s.gainSteps.Run(s.work, nil, dense.Ahead{})
	return s.matrix(squareScratch)
}

//go:noinline
func scatter(dst []float64, places []int32, values []float64) {
	for ; len(places) >= 4 && len(values) >= 4; places, values = places[4:], values[4:] {
		dst[places[0]], dst[places[1]], dst[places[2]], dst[places[3]] = values[0], values[1], values[2], values[3]
	}
	for e, place := range places {
		dst[place] = values[e]
	}
}

//go:noinline
func scatterAdd(dst []float64, places []int32, values []float64) {
	values = values[:len(places)]
	for e, place := range places {
		dst[place] += values[e]
	}
}

func (s *tiled) eliminate(in source, blocks span) (block, component int) {
	carry, link, side := s.square(squareCarry), s.square(squareLink), dense.SquareSide(s.dim)
	for k, n := blocks.first, blocks.count; n > 0; k, n = k+blocks.step, n-1 {
		scatterAdd(carry, s.diagonalPlaces, in.diagonal(k))
		for i := s.dim; i < side; i++ {
			carry[i*s.stride+i] = 1
		}
		values, record := in.link(k), s.record(k)
		if len(values) > 0 {
			scatter(link, s.linkPlaces, values)
		} else {
			clear(link)
		}
		ahead := dense.Ahead{record}
		if len(values) > 0 && s.linked(k+blocks.step) {
			ahead = dense.Ahead{s.record(k + blocks.step), in.diagonal(k + blocks.step), in.link(k + blocks.step)}
		}
		if component := s.elimination.Run(s.work, record, ahead); component >= 0 {
			return k, component
		}
		if s.sparse {
			clear(record[copy(record, values):s.linkSize])
		}
	}
	return -1, -1
}

func (l *layout) nearestRecord(k int) []float64 { return l.record(min(max(k, 0), l.blocks-1)) }

// linked reports whether block k has neighbours on both sides.
func (l *layout) linked(k int) bool { return 0 < k && k < l.blocks-1 }

func (s *tiled) invert(blocks span, visit visitor) {
	link, block := s.square(squareLink), s.block()
	for k, n := blocks.first, blocks.count; n > 0; k, n = k+blocks.step, n-1 {
		record, program := s.record(k), s.inversion
		if s.sparse {
			scatter(link, s.linkPlaces, record)
		}
		// The pivots of the middle block are reduced from both sides, so they would understate the condition.
		if inner := k - blocks.step; s.sparse && inner != s.middle && s.wellConditioned(s.nearestRecord(inner)) {
			program = s.inversionInTurn
		}
		program.Run(s.work, record, dense.Ahead{s.nearestRecord(k + blocks.step)})
		visit(s.side, k, block)
	}
}

// wellConditioned reports whether I + W·(B·S·Bᵀ)·Wᵀ keeps some ten digits, for the carry S. Its rounding error grows
// as the square of the condition, even where the entries of W·B cancel. The products of the pivots with the diagonal
// of S estimate the condition, in any units. The record is that of the block of S.
func (s *tiled) wellConditioned(record []float64) bool {
	const worstCondition = 100
	w, carry := record[s.linkSize:], s.square(squareCarry)
	for i := range s.dim {
		if root := w[dense.TriangleSize(i)+i]; !(carry[i*(s.stride+1)] <= worstCondition*root*root) {
			return false
		}
	}
	return true
}
