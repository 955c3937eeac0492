package dense

import "github.com/assim/assim/internal/linalg/simd"

const (
	// panelWidth is the number of columns in the widest register tile.
	panelWidth = 3 * tile
	// packSize values of the right factor take three quarters of a 32 kB cache.
	packSize = 3072
	// smallPackSize spares small products the clearing of the large buffer.
	smallPackSize = 384
	// From packRows rows on, a packed copy of a large right factor pays for itself.
	packRows = 48
)

// product describes c = alpha·a·b + beta·c. Entry (i, p) of a is at
// i*aRow + p*aStep. b is in panels of panelWidth columns that start bPanel
// apart, with rows bStep apart.
type product struct {
	rows, cols, depth                int
	alpha, beta                      float64
	a, b, c                          []float64
	aRow, aStep, bStep, bPanel, cRow int
}

// Gemm sets c = alpha·a·b + beta·c, with a transposed if transA is set and b if
// transB is. If beta is zero the old content of c is ignored. c must share no
// entry with a or b.
func Gemm(transA, transB bool, alpha float64, a, b Matrix, beta float64, c Matrix) {
	var p product
	p.rows, p.depth, p.a, p.aRow, p.aStep = a.Rows, a.Cols, a.Data, a.Stride, 1
	if transA {
		p.rows, p.depth, p.aRow, p.aStep = a.Cols, a.Rows, 1, a.Stride
	}
	depth, cols := b.Rows, b.Cols
	if transB {
		depth, cols = cols, depth
	}
	if p.rows != c.Rows || cols != c.Cols || depth != p.depth {
		panic("dense: the sizes in a product do not match")
	}
	if c.Rows <= 0 || c.Cols <= 0 {
		return
	}
	c.check()
	if depth <= 0 {
		for i := range c.Rows {
			scale(beta, c.Data[i*c.Stride:][:c.Cols])
		}
		return
	}
	a.check()
	b.check()
	p.cols, p.alpha, p.beta, p.c, p.cRow = cols, alpha, beta, c.Data, c.Stride
	switch {
	case !transB && (p.rows < packRows || depth*b.Stride <= packSize):
		p.b, p.bStep, p.bPanel = b.Data, b.Stride, panelWidth
		p.run()
	case depth*(cols+panelWidth-1) <= smallPackSize:
		var buffer [smallPackSize]float64
		p.runPacked(buffer[:], transB, &b)
	default:
		p.runLarge(transB, &b)
	}
}

// runLarge keeps the large buffer out of the frame of Gemm.
//
//go:noinline
func (p *product) runLarge(transB bool, b *Matrix) {
	var buffer [packSize + cacheLine]float64
	p.runPacked(aligned(buffer[:])[:packSize], transB, b)
}

// runPacked copies b to the buffer piece by piece, and passes all of a over each
// piece. A shallow b gives wide pieces, so updates of low rank run along the rows of c.
func (p *product) runPacked(buffer []float64, transB bool, b *Matrix) {
	deepest := len(buffer) / panelWidth
	pieces := (p.depth + deepest - 1) / deepest
	depth := (p.depth + pieces - 1) / pieces
	width := deepest / depth * panelWidth
	part := *p
	part.b, part.bStep = buffer, panelWidth
	for from := 0; from < p.depth; from += depth {
		part.depth = min(depth, p.depth-from)
		part.a, part.bPanel = p.a[from*p.aStep:], part.depth*panelWidth
		for j := 0; j < p.cols; j += width {
			part.cols, part.c = min(width, p.cols-j), p.c[j:]
			for q := 0; q < part.cols; q += panelWidth {
				panel, cols := buffer[q*part.depth:], min(panelWidth, part.cols-q)
				if transB {
					transpose(panel, panelWidth, b.Data[(j+q)*b.Stride+from:], b.Stride, cols, part.depth)
					continue
				}
				for r := range part.depth {
					copy(panel[r*panelWidth:][:cols], b.Data[(from+r)*b.Stride+j+q:])
				}
			}
			part.run()
		}
		part.beta = 1
	}
}

func (p *product) run() {
	if !simd.UseAVX2() {
		p.runPanels()
		return
	}
	for i := 0; i < p.rows; i += tile {
		stripAVX(min(tile, p.rows-i), p.cols, p.depth, p.alpha, &p.a[i*p.aRow], p.aRow, p.aStep,
			&p.b[0], p.bStep, p.bPanel, p.beta, &p.c[i*p.cRow], p.cRow, tailMask(p.cols))
	}
}

// runPanels serves NEON and the portable path. Whole tiles go through panel, and the
// rows and columns beyond them through single sums.
func (p *product) runPanels() {
	rows, cols := p.rows&^(tile-1), p.cols&^(tile-1)
	var sums [tile][panelWidth]float64
	part := panel{dst: &sums[0][0], dstRow: panelWidth, aRow: p.aRow, aStep: p.aStep, bStep: p.bStep, depth: p.depth}
	for i := 0; i < rows; i += tile {
		for j := 0; j < cols; j += panelWidth {
			width := min(panelWidth, cols-j)
			part.a, part.b = &p.a[i*p.aRow], &p.b[j/panelWidth*p.bPanel]
			part.multiply(width / tile)
			for r := range sums {
				p.store(p.c[(i+r)*p.cRow+j:], sums[r][:width])
			}
		}
	}
	for i := range p.rows {
		first := cols
		if i >= rows {
			first = 0
		}
		for j := first; j < p.cols; j += tile {
			var line [tile]float64
			b, width := p.b[j/panelWidth*p.bPanel+j%panelWidth:], min(tile, p.cols-j)
			for q := range p.depth {
				left := p.a[i*p.aRow+q*p.aStep]
				for e, right := range b[q*p.bStep:][:width] {
					line[e] += left * right
				}
			}
			p.store(p.c[i*p.cRow+j:], line[:width])
		}
	}
}

func (p *product) store(c, sums []float64) {
	for e, sum := range sums {
		if p.beta == 0 {
			c[e] = p.alpha * sum
		} else {
			c[e] = p.alpha*sum + p.beta*c[e]
		}
	}
}
