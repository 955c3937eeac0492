package dense

import "slices"

// Program is a list of operations on square tiles. It is planned once, from the
// shapes of its matrices, and then run for many blocks without a call or a
// decision about zeros in between.
//
// The matrices are squares of one dimension that lie one after another in a
// workspace; see SquareSize. Products never sum over the padding of a square, so
// what the padding holds does not reach the other entries.
type Program struct {
	*machine
	dim, tiles, stride int
	code               []instruction // ends with opEnd
	products           int
	// The lengths that Run requires.
	workSize, recordSize int
}

// NewProgram returns an empty program for dim×dim squares.
func NewProgram(dim int) *Program {
	m := machineFor(dim)
	tiles := SquareSide(dim) / m.tile
	return &Program{machine: m, dim: dim, tiles: tiles, stride: SquareStride(dim), code: []instruction{{op: opEnd}}}
}

// Shape says which entries of a square matter. Nil means all.
type Shape func(i, j int) bool

// Lower is the shape of a lower triangle.
func Lower(i, j int) bool { return j <= i }

// Upper is the shape of an upper triangle.
func Upper(i, j int) bool { return i <= j }

// Square is one matrix in the workspace. As a factor it must be zero outside its
// shape; as a destination, only the tiles that meet its shape are written.
type Square struct {
	Index      int // the position in the workspace
	Shape      Shape
	transposed bool
}

// T returns the transpose of s, for use as the left factor of a product.
func (s Square) T() Square {
	s.transposed = !s.transposed
	return s
}

// Only returns s with another shape.
func (s Square) Only(shape Shape) Square {
	s.Shape = shape
	return s
}

func (s Square) has(i, j int) bool {
	if s.transposed {
		i, j = j, i
	}
	return s.Shape == nil || s.Shape(i, j)
}

// Mode says how a product enters its destination.
type Mode int32

// The modes are the combinations of two bits.
const (
	Set     Mode = 0
	Add     Mode = 1
	Negated Mode = 2
)

func (p *Program) emit(in instruction) {
	p.code = slices.Insert(p.code, len(p.code)-1, in)
}

// offset is the position of entry (i, j) of s in the workspace.
func (p *Program) offset(s Square, i, j int) int32 {
	if s.transposed {
		i, j = j, i
	}
	size := SquareSize(p.dim)
	p.workSize = max(p.workSize, (s.Index+1)*size)
	return int32(s.Index*size + i*p.stride + j)
}

// byTileRow tells, for each row of tiles, which columns of s meet its shape there.
func (p *Program) byTileRow(s Square) [][]bool {
	rows := make([][]bool, p.tiles)
	for t := range rows {
		rows[t] = make([]bool, p.tiles*p.tile)
	}
	for i := range p.dim {
		for j, known := range rows[i/p.tile][:p.dim] {
			rows[i/p.tile][j] = known || s.has(i, j)
		}
	}
	return rows
}

// tileRuns gives the runs of tiles, from first up to end, that hold a marked column.
func (p *Program) tileRuns(columns []bool, first, end int, visit func(from, to int)) {
	runs(first, end, func(t int) bool { return slices.Contains(columns[t*p.tile:][:p.tile], true) }, visit)
}

// runs gives each longest range between first and end in which member holds.
func runs(first, end int, member func(int) bool, visit func(from, to int)) {
	for from := first; from < end; from++ {
		to := from
		for to < end && member(to) {
			to++
		}
		if to > from {
			visit(from, to)
			from = to
		}
	}
}

// emitProduct covers the tiles from..to in one row of tiles, and sums over first..end.
func (p *Program) emitProduct(mode Mode, dst, a, b Square, row, from, to, first, end int) {
	in := instruction{
		op: opProduct, mode: mode, width: int32(to - from), count: int32(min(end, p.dim) - first),
		dst: p.offset(dst, row*p.tile, from*p.tile), a: p.offset(a, row*p.tile, first), b: p.offset(b, first, from*p.tile),
		aRow: int32(p.stride), aStep: 1,
	}
	if a.transposed {
		in.aRow, in.aStep = in.aStep, in.aRow
	}
	p.emit(in)
	p.products++
}

// Multiply adds the step dst = a·b, in the given mode, leaving out the terms
// that the shapes show to be zero. dst must differ from both factors.
func (p *Program) Multiply(mode Mode, dst, a, b Square) {
	wanted, left, right := p.byTileRow(dst), p.byTileRow(a), p.byTileRow(b.T())
	// terms gives the ranges over which some tiles of a row must sum.
	terms := func(row, from, to int, visit func(first, end int)) {
		runs(0, p.dim, func(q int) bool {
			return left[row][q] && slices.ContainsFunc(right[from:to], func(rows []bool) bool { return rows[q] })
		}, visit)
	}
	cover := func(row, first, end int) {
		depth := func(from, to int) (sum int) {
			terms(row, from, to, func(first, end int) { sum += end - first })
			return sum
		}
		p.panels(first, end, depth, func(from, to int) {
			next := mode
			terms(row, from, to, func(first, end int) {
				p.emitProduct(next, dst, a, b, row, from, to, first, end)
				next |= Add
			})
			if next&Add == 0 {
				p.emitProduct(Set, dst, a, b, row, from, to, 0, 0)
			}
		})
	}
	columns := func(first, end int) {
		for row := range p.tiles {
			p.tileRuns(wanted[row], first, end, func(from, to int) { cover(row, from, to) })
		}
	}
	if p.dim <= p.cachedSide {
		columns(0, p.tiles)
	} else {
		p.panels(0, p.tiles, constantDepth(p.dim), columns)
	}
}

// InvertCholesky adds the step w = L⁻¹, where L·Lᵀ is the symmetric matrix in
// the upper triangle of s, which is destroyed. The padding of s must be that of
// an identity matrix, and w must be zero above the diagonal.
func (p *Program) InvertCholesky(w, s Square) {
	// Lᵀ replaces s a row of tiles at a time, and the same row of w follows from
	// the rows above it.
	for row := range p.tiles {
		top := row * p.tile
		p.panels(row, p.tiles, constantDepth(top), func(from, to int) {
			if row > 0 {
				p.emitProduct(Add|Negated, s, s.T(), s, row, from, to, 0, top)
			}
			if from == row {
				// This early, the divisions overlap with the products that follow.
				p.emit(instruction{op: opPivot, count: int32(top), dst: p.offset(w, top, top), a: p.offset(s, top, top)})
			}
		})
		below := func(from, _ int) int { return top - from*p.tile }
		p.panels(0, row, below, func(from, to int) { p.emitProduct(Negated, w, s.T(), w, row, from, to, from*p.tile, top) })
		scale := func(m Square, first, end int) {
			p.panels(first, end, constantDepth(p.tile), func(from, to int) {
				p.emitProduct(Set, m, w, m, row, from, to, top, top+p.tile)
			})
		}
		scale(s, row+1, p.tiles)
		scale(w, 0, row)
	}
}

func (p *Program) emitTranspose(dst, src Square, row, from, to int) {
	i, j := row*p.tile, from*p.tile
	p.emit(instruction{op: opTranspose, count: int32(to - from), dst: p.offset(dst, j, i), a: p.offset(src, i, j)})
}

// Transpose adds the step dst = srcᵀ, for the tiles that meet the shape of src.
func (p *Program) Transpose(dst, src Square) {
	for row, columns := range p.byTileRow(src) {
		p.tileRuns(columns, 0, p.tiles, func(from, to int) { p.emitTranspose(dst, src, row, from, to) })
	}
}

// Mirror adds a step that copies the upper triangle of s to the lower.
func (p *Program) Mirror(s Square) {
	for row := range p.tiles {
		p.emit(instruction{op: opMirror, dst: p.offset(s, row*p.tile, row*p.tile)})
		if row+1 < p.tiles {
			p.emitTranspose(s, s, row, row+1, p.tiles)
		}
	}
}

// AddIdentity adds a step that adds one to the diagonal of s.
func (p *Program) AddIdentity(s Square) {
	for row := range p.tiles {
		p.emit(instruction{op: opAddIdentity, dst: p.offset(s, row*p.tile, row*p.tile)})
	}
}

// Direction says which way a copy goes.
type Direction bool

// Save copies from the workspace to the record, and Load copies back.
const (
	Save Direction = true
	Load Direction = false
)

// CopyTriangle adds a step that copies between the lower triangle of s and a
// packed triangle (see TriangleSize) at the given place in the record.
func (p *Program) CopyTriangle(direction Direction, s Square, place int) {
	for i := 0; i < p.dim; i += tile {
		p.emitCopy(direction, s, i, min(tile, p.dim-i), i+tile, place+TriangleSize(i))
	}
}

// CopySquare adds a step that copies between s and dim×dim values at the given
// place in the record. It moves whole vectors, so up to three values after those
// are copied too: save what follows them later.
func (p *Program) CopySquare(direction Direction, s Square, place int) {
	p.emitCopy(direction, s, 0, p.dim, p.dim, place)
}

// emitCopy covers some rows of s, from the first on, which follow each other in the record.
func (p *Program) emitCopy(direction Direction, s Square, first, rows, cols, place int) {
	in := instruction{
		op: opLoad, width: int32(Padded(cols) / tile), count: int32(rows),
		dst: p.offset(s, first, 0), a: int32(place), aRow: int32(cols),
	}
	if direction == Save {
		in.op = opSave
	}
	p.emit(in)
	p.recordSize = max(p.recordSize, place+(rows-1)*cols+Padded(cols))
}
