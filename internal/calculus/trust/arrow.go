package trust

import "math"

// Shape says how unknowns are grouped: first the shared ones, then the local ones of each block.
type Shape struct{ Shared, Local, Blocks int }

// Size counts all unknowns.
func (s Shape) Size() int { return s.Shared + s.Local*s.Blocks }

// Width counts those that one block sees. They are its slots: the shared ones, then its own.
func (s Shape) Width() int { return s.Shared + s.Local }

// Index returns the unknown in a slot of a block.
func (s Shape) Index(block, slot int) int {
	if slot < s.Shared {
		return slot
	}
	return slot + block*s.Local
}

// Quadratic is a gradient, and a semidefinite curvature that is a sum over blocks.
// That matrix is an arrowhead, so all work on it is linear in the number of blocks.
type Quadratic struct {
	Shape
	gradients, curvatures []float64
	// kinks has those of each block.
	kinks [][]kink
}

// NewQuadratic returns a zero Quadratic.
func NewQuadratic(shape Shape) *Quadratic {
	w := shape.Width()
	return &Quadratic{shape, make([]float64, shape.Blocks*w), make([]float64, shape.Blocks*w*w), make([][]kink, shape.Blocks)}
}

// Clear sets q to zero.
func (q *Quadratic) Clear() {
	clear(q.gradients)
	clear(q.curvatures)
	clear(q.kinks)
}

// Scale multiplies q by a factor.
func (q *Quadratic) Scale(factor float64) {
	for _, values := range [][]float64{q.gradients, q.curvatures} {
		for i := range values {
			values[i] *= factor
		}
	}
}

// Block returns a block's part of the gradient, and of the curvature, whose lower triangle is stored by rows of Width.
func (q *Quadratic) Block(block int) (gradient, curvature []float64) {
	w := q.Width()
	return q.gradients[block*w:][:w], q.curvatures[block*w*w:][:w*w]
}

// Add adds slope·v to a block's gradient, and weight·v·vᵀ to its curvature.
func (q *Quadratic) Add(block int, slope, weight float64, v []float64) {
	gradient, curvature := q.Block(block)
	for i, vi := range v {
		if vi == 0 {
			continue
		}
		gradient[i] += slope * vi
		row, weighted := curvature[i*len(v):][:i+1], weight*vi
		for j, vj := range v[:i+1] {
			row[j] += weighted * vj
		}
	}
}

// AddAt is Add for a v that counts as zero but in some slots, which are in order.
func (q *Quadratic) AddAt(block int, slope, weight float64, v []float64, slots []int) {
	gradient, curvature := q.Block(block)
	for k, i := range slots {
		if v[i] == 0 {
			continue
		}
		gradient[i] += slope * v[i]
		row, weighted := curvature[i*len(v):][:len(v)], weight*v[i]
		for _, j := range slots[:k+1] {
			row[j] += weighted * v[j]
		}
	}
}

// Totals returns the gradient and the diagonal of the curvature.
func (q *Quadratic) Totals() (gradient, diagonal []float64) {
	gradient, diagonal = make([]float64, q.Size()), make([]float64, q.Size())
	for b := range q.Blocks {
		g, h := q.Block(b)
		for i, v := range g {
			gradient[q.Index(b, i)] += v
			diagonal[q.Index(b, i)] += h[i*len(g)+i]
		}
	}
	return gradient, diagonal
}

// Multiply sets dst to the curvature times v.
func (q *Quadratic) Multiply(dst, v []float64) {
	clear(dst)
	w := q.Width()
	for b := range q.Blocks {
		_, h := q.Block(b)
		for i := range w {
			row := q.Index(b, i)
			for j, entry := range h[i*w:][:i] {
				column := q.Index(b, j)
				dst[row] += entry * v[column]
				dst[column] += entry * v[row]
			}
			dst[row] += h[i*w+i] * v[row]
		}
	}
}

// Factor is UDUᵀ of a curvature with a ridge. It eliminates from the last slot to the
// first, so that each block's own unknowns go before the shared ones and nothing fills in.
type Factor struct {
	Shape
	// blocks has, in the rows of each block's own slots, the multipliers and then the reciprocal pivot.
	// The rows of the shared slots are those of the first block.
	blocks []float64
}

// Set factors the curvature plus a positive diagonal. An infinite entry of that holds its unknown fixed.
func (f *Factor) Set(q *Quadratic, ridge []float64) {
	f.Shape, f.blocks = q.Shape, append(f.blocks[:0], q.curvatures...)
	w := q.Width()
	for b := range q.Blocks {
		h := f.block(b)
		for i := w - 1; i >= q.Shared; i-- {
			eliminate(h, w, i, ridge[q.Index(b, i)])
		}
		for i := 0; b > 0 && i < q.Shared*w; i++ {
			f.blocks[i] += h[i]
		}
	}
	for i := q.Shared - 1; i >= 0; i-- {
		eliminate(f.blocks, w, i, ridge[i])
	}
}

func (f *Factor) block(b int) []float64 { return f.blocks[b*f.Width()*f.Width():] }

// row returns the multipliers of a slot, and its reciprocal pivot.
func (f *Factor) row(block, slot int) (multipliers []float64, reciprocal float64) {
	if slot < f.Shared {
		block = 0
	}
	row := f.block(block)[slot*f.Width():]
	return row[:slot], row[slot]
}

// SetRow makes one of a block's own unknowns minus a sum of the earlier slots with some multipliers, and a deviation from that.
// It must have been held fixed by Set.
func (f *Factor) SetRow(block, slot int, multipliers []float64, variance float64) {
	row := f.block(block)[slot*f.Width():]
	copy(row, multipliers[:slot])
	row[slot] = variance
}

func eliminate(h []float64, w, i int, ridge float64) {
	row := h[i*w:][:i+1]
	// Only rounding can make what is left of the diagonal negative.
	reciprocal := 1 / (max(row[i], 0) + ridge)
	for j := i - 1; j >= 0; j-- {
		multiplier := row[j] * reciprocal
		if multiplier != 0 {
			other := h[j*w:][:j+1]
			for k := range other {
				other[k] -= multiplier * row[k]
			}
		}
		row[j] = multiplier
	}
	row[i] = reciprocal
}

// Solve multiplies v by the inverse. Fixed unknowns get zero.
func (f *Factor) Solve(v []float64) {
	f.Whiten(v)
	f.Colour(v)
}

// Whiten is the first half of Solve, of which Colour is the second. It turns a gradient into standard errors.
func (f *Factor) Whiten(v []float64) {
	for index := len(v) - 1; index >= 0; index-- {
		block, slot := f.Place(index)
		multipliers, reciprocal := f.row(block, slot)
		for j, m := range multipliers {
			v[f.Index(block, j)] -= m * v[index]
		}
		v[index] *= math.Sqrt(reciprocal)
	}
}

// Colour turns independent standard normal values into ones whose covariance is the inverse.
func (f *Factor) Colour(v []float64) {
	for index := range v {
		_, reciprocal := f.row(f.Place(index))
		v[index] *= math.Sqrt(reciprocal)
	}
	f.substitute(v)
}

func (f *Factor) substitute(v []float64) {
	for index := range v {
		block, slot := f.Place(index)
		multipliers, _ := f.row(block, slot)
		for j, m := range multipliers {
			v[index] -= m * v[f.Index(block, j)]
		}
	}
}

// Place is the inverse of Index. A shared unknown is in block 0.
func (s Shape) Place(index int) (block, slot int) {
	if index < s.Shared {
		return 0, index
	}
	return (index - s.Shared) / s.Local, s.Shared + (index-s.Shared)%s.Local
}

// Variance returns vᵀ·inverse·v for a vector in the slots of one block, which it destroys.
func (f *Factor) Variance(block int, v []float64) (variance float64) {
	for slot := len(v) - 1; slot >= 0; slot-- {
		if v[slot] == 0 {
			continue
		}
		multipliers, reciprocal := f.row(block, slot)
		for j, m := range multipliers {
			v[j] -= m * v[slot]
		}
		variance += v[slot] * v[slot] * reciprocal
	}
	return variance
}

// Marginal returns the variance of one unknown: its entry on the diagonal of the inverse.
func (f *Factor) Marginal(index int) float64 {
	block, slot := f.Place(index)
	unit := make([]float64, f.Width())
	unit[slot] = 1
	return f.Variance(block, unit)
}

// LogDet returns the logarithm of the determinant over the unknowns that are not fixed.
func (f *Factor) LogDet() (sum float64) {
	for index := range f.Size() {
		if _, reciprocal := f.row(f.Place(index)); reciprocal > 0 {
			sum -= math.Log(reciprocal)
		}
	}
	return sum
}
