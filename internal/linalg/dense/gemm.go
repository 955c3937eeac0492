package dense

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
	if !useAVX {
		p.runPortable()
		return
	}
	for i := 0; i < p.rows; i += tile {
		stripAVX(min(tile, p.rows-i), p.cols, p.depth, p.alpha, &p.a[i*p.aRow], p.aRow, p.aStep,
			&p.b[0], p.bStep, p.bPanel, p.beta, &p.c[i*p.cRow], p.cRow, tailMask(p.cols))
	}
}

func (p *product) runPortable() {
	for i := 0; i < p.rows; i += 2 {
		// The last of an odd number of rows is computed twice and stored once.
		rows := min(2, p.rows-i)
		a, second := p.a[i*p.aRow:], (rows-1)*p.aRow
		for j := 0; j < p.cols; j += tile {
			b, cols := p.b[j/panelWidth*p.bPanel+j%panelWidth:], min(tile, p.cols-j)
			var sums [2][tile]float64
			if cols == tile {
				twoByFour(&sums, a, second, p.aStep, b, p.bStep, p.depth)
			} else {
				for q := range p.depth {
					for e, v := range b[q*p.bStep:][:cols] {
						sums[0][e] += a[q*p.aStep] * v
						sums[1][e] += a[q*p.aStep+second] * v
					}
				}
			}
			for r := range rows {
				p.store(p.c[(i+r)*p.cRow+j:][:cols], &sums[r])
			}
		}
	}
}

func (p *product) store(c []float64, sums *[tile]float64) {
	for e, sum := range sums[:len(c)] {
		if p.beta == 0 {
			c[e] = p.alpha * sum
		} else {
			c[e] = p.alpha*sum + p.beta*c[e]
		}
	}
}

// twoByFour is the largest tile whose sums stay in sixteen scalar registers.
func twoByFour(sums *[2][tile]float64, a []float64, second, aStep int, b []float64, bStep, depth int) {
	var s0, s1, s2, s3, t0, t1, t2, t3 float64
	for i, j := 0, 0; depth > 0; depth, i, j = depth-1, i+aStep, j+bStep {
		row, u, v := b[j:j+tile:j+tile], a[i], a[i+second]
		s0 += u * row[0]
		t0 += v * row[0]
		s1 += u * row[1]
		t1 += v * row[1]
		s2 += u * row[2]
		t2 += v * row[2]
		s3 += u * row[3]
		t3 += v * row[3]
	}
	sums[0][0], sums[0][1], sums[0][2], sums[0][3] = s0, s1, s2, s3
	sums[1][0], sums[1][1], sums[1][2], sums[1][3] = t0, t1, t2, t3
}
