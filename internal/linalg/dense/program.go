package dense

import "slices"

// Program is a list of operations on 4×4 tiles. It is planned once, from the
// shapes of its matrices, and then run for many blocks without a call or a
// decision about zeros in between.
//
// The matrices are squares of one dimension that lie one after another in a
// workspace; see SquareSize. Products never sum over the padding of a square, so
// what the padding holds does not reach the other entries.
type Program struct {
	dim, tiles, stride int
	code               []instruction // ends with opEnd
	products           int
	// The lengths that Run requires.
	workSize, recordSize int
}

// NewProgram returns an empty program for dim×dim squares.
func NewProgram(dim int) *Program {
	return &Program{dim: dim, tiles: Padded(dim) / tile, stride: SquareStride(dim), code: []instruction{{op: opEnd}}}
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
		rows[t] = make([]bool, p.tiles*tile)
	}
	for i := range p.dim {
		for j, known := range rows[i/tile][:p.dim] {
			rows[i/tile][j] = known || s.has(i, j)
		}
	}
	return rows
}

// tileRuns gives the runs of tiles, from first up to end, that hold a marked column.
func tileRuns(columns []bool, first, end int, visit func(from, to int)) {
	runs(first, end, func(t int) bool { return slices.Contains(columns[t*tile:][:tile], true) }, visit)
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

// panels cuts a range of tiles into pieces that fit the registers. It avoids
// leaving a single tile, whose four sums cannot keep the multipliers busy.
func panels(from, to int, visit func(from, to int)) {
	for from < to {
		width := min(panelWidth/tile, to-from)
		if to-from == width+1 {
			width--
		}
		visit(from, from+width)
		from += width
	}
}

// emitProduct covers the tiles from..to in one row of tiles, and sums over first..end.
func (p *Program) emitProduct(mode Mode, dst, a, b Square, row, from, to, first, end int) {
	in := instruction{
		op: opProduct, mode: mode, width: int32(to - from), count: int32(min(end, p.dim) - first),
		dst: p.offset(dst, row*tile, from*tile), a: p.offset(a, row*tile, first), b: p.offset(b, first, from*tile),
		aRow: int32(p.stride), aStep: 1,
	}
	if a.transposed {
		in.aRow, in.aStep = in.aStep, in.aRow
	}
	p.emit(in)
	p.products++
}

// cachedTiles is the side, in tiles, up to which a right factor stays in the
// first cache. A larger one is taken panel by panel.
var cachedTiles = 12

// Multiply adds the step dst = a·b, in the given mode, leaving out the terms
// that the shapes show to be zero. dst must differ from both factors.
func (p *Program) Multiply(mode Mode, dst, a, b Square) {
	wanted, left, right := p.byTileRow(dst), p.byTileRow(a), p.byTileRow(b.T())
	piece := func(row, from, to int) {
		needed := func(q int) bool {
			return left[row][q] && slices.ContainsFunc(right[from:to], func(rows []bool) bool { return rows[q] })
		}
		next := mode
		runs(0, p.dim, needed, func(first, end int) {
			p.emitProduct(next, dst, a, b, row, from, to, first, end)
			next |= Add
		})
		if next&Add == 0 {
			p.emitProduct(Set, dst, a, b, row, from, to, 0, 0)
		}
	}
	columns := func(first, end int) {
		for row := range p.tiles {
			tileRuns(wanted[row], first, end, func(from, to int) {
				panels(from, to, func(from, to int) { piece(row, from, to) })
			})
		}
	}
	if p.tiles <= cachedTiles {
		columns(0, p.tiles)
	} else {
		panels(0, p.tiles, columns)
	}
}

// InvertCholesky adds the step w = L⁻¹, where L·Lᵀ is the symmetric matrix in
// the upper triangle of s, which is destroyed. The padding of s must be that of
// an identity matrix, and w must be zero above the diagonal.
func (p *Program) InvertCholesky(w, s Square) {
	// Lᵀ replaces s a row of tiles at a time, and the same row of w follows from
	// the rows above it.
	for row := range p.tiles {
		top := row * tile
		panels(row, p.tiles, func(from, to int) {
			if row > 0 {
				p.emitProduct(Add|Negated, s, s.T(), s, row, from, to, 0, top)
			}
			if from == row {
				// This early, the divisions overlap with the products that follow.
				p.emit(instruction{op: opPivot, count: int32(top), dst: p.offset(w, top, top), a: p.offset(s, top, top)})
			}
		})
		panels(0, row, func(from, to int) { p.emitProduct(Negated, w, s.T(), w, row, from, to, from*tile, top) })
		panels(row+1, p.tiles, func(from, to int) { p.emitProduct(Set, s, w, s, row, from, to, top, top+tile) })
		panels(0, row, func(from, to int) { p.emitProduct(Set, w, w, w, row, from, to, top, top+tile) })
	}
}

func (p *Program) emitTranspose(dst, src Square, row, from, to int) {
	p.emit(instruction{op: opTranspose, count: int32(to - from), dst: p.offset(dst, from*tile, row*tile), a: p.offset(src, row*tile, from*tile)})
}

// Transpose adds the step dst = srcᵀ, for the tiles that meet the shape of src.
func (p *Program) Transpose(dst, src Square) {
	for row, columns := range p.byTileRow(src) {
		tileRuns(columns, 0, p.tiles, func(from, to int) { p.emitTranspose(dst, src, row, from, to) })
	}
}

// Mirror adds a step that copies the upper triangle of s to the lower.
func (p *Program) Mirror(s Square) {
	for row := range p.tiles {
		p.emit(instruction{op: opMirror, dst: p.offset(s, row*tile, row*tile)})
		if row+1 < p.tiles {
			p.emitTranspose(s, s, row, row+1, p.tiles)
		}
	}
}

// AddIdentity adds a step that adds one to the diagonal of s.
func (p *Program) AddIdentity(s Square) {
	for row := range p.tiles {
		p.emit(instruction{op: opAddIdentity, dst: p.offset(s, row*tile, row*tile)})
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
	for i := range p.dim {
		p.emitCopy(direction, s, i, i+1, place+TriangleSize(i))
	}
}

// CopySquare adds a step that copies between s and dim×dim values at the given
// place in the record. It moves whole vectors, so up to three values after those
// are copied too: save what follows them later.
func (p *Program) CopySquare(direction Direction, s Square, place int) {
	for i := range p.dim {
		p.emitCopy(direction, s, i, p.dim, place+i*p.dim)
	}
}

func (p *Program) emitCopy(direction Direction, s Square, row, cols, place int) {
	in := instruction{op: opLoad, count: int32(Padded(cols) / tile), dst: p.offset(s, row, 0), a: int32(place)}
	if direction == Save {
		in.op, in.dst, in.a = opSave, in.a, in.dst
	}
	p.emit(in)
	p.recordSize = max(p.recordSize, place+Padded(cols))
}
