package tridiag

import (
	"context"
	"math"
	"sync/atomic"

	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/linalg/dense"
)

// sweeper does the arithmetic of one side. From block to block it carries a
// matrix or a vector, which starts as zero.
type sweeper interface {
	// reset clears what an earlier matrix left behind.
	reset()
	// carry returns what the given kind of pass carries.
	carry(kind kind) []float64

	// eliminate writes the records of the blocks, and carries -CᵀC. If a pivot is
	// not usable it returns its block and component, and otherwise -1 for both.
	eliminate(in source, blocks span) (block, component int)
	// forward carries what the next block adds to its right-hand side.
	forward(x []float64, blocks span)
	// backward carries the solution in the block before.
	backward(x []float64, blocks span)
	// invert carries the diagonal block of the inverse.
	invert(blocks span, visit visitor)

	// block and gain belong to the block k that invert did last.
	block() dense.Matrix
	gain(k int) dense.Matrix
}

type visitor = func(side, k int, block dense.Matrix)

// span is the blocks first, first+step, ..., count in all.
type span struct{ first, count, step int }

// source gives one side the entries of a Matrix.
type source struct {
	diagonals, links []float64
	// linkSize is zero for the middle block, which has no link.
	diagonalSize, linkSize int
	side                   int
}

func (s *source) diagonal(k int) []float64 { return s.diagonals[k*s.diagonalSize:][:s.diagonalSize] }

func (s *source) link(k int) []float64 { return s.links[(k-s.side)*s.linkSize:][:s.linkSize] }

// inward orients an entry of a link so that its row is in the block that the
// side eliminates first.
func inward(side int, entry [2]int) (i, j int) { return entry[side], entry[1-side] }

type kind int

const (
	eliminate kind = iota
	forward
	backward
	invert
)

// task is one pass over all blocks, with what its kind needs.
type task struct {
	kind   kind
	ctx    context.Context
	matrix *Matrix
	// x is the right-hand side. Elimination may have one too, and then does the forward pass as it goes.
	x     []float64
	visit visitor
}

// job is a task under way. It lives in the Factor to spare an allocation.
type job struct {
	task
	errs [2]error
	// failure is the least rank of a block with an unusable pivot. A side goes on
	// until it is past that rank, so which one is reported does not depend on timing.
	failure atomic.Int64
}

// rank orders the blocks by their distance from the end of their side.
func rank(side, distance int) int64 { return 2*int64(distance) + int64(side) }

const (
	// stretchTime is the nanoseconds between looks at the context and the other side.
	stretchTime = 30_000
	// sharedTime is the nanoseconds of work from which a second core pays for its waking.
	sharedTime = 50_000
)

// blockTime is a rough number of nanoseconds for one block.
func (f *Factor) blockTime(kind kind) float64 {
	d := float64(f.dim)
	if kind == forward || kind == backward {
		return 2 + d + d*d/2
	}
	return 5 + 2*d*d + d*d*d/25
}

// stretch is the number of blocks that take stretchTime.
func (f *Factor) stretch(kind kind) int { return 1 + int(stretchTime/f.blockTime(kind)) }

// length is the number of blocks that a side has, without the middle.
func (f *Factor) length(side int) int {
	if side == 0 {
		return f.middle
	}
	return f.blocks - 1 - f.middle
}

func (f *Factor) start(t task) (first, second []float64) {
	f.job.task, f.job.errs = t, [2]error{}
	f.job.failure.Store(math.MaxInt64)
	return f.clearCarries(t.kind)
}

func (f *Factor) clearCarries(kind kind) (first, second []float64) {
	first, second = f.sweepers[0].carry(kind), f.sweepers[1].carry(kind)
	clear(first)
	clear(second)
	return first, second
}

// finish lets go of the caller's data.
func (f *Factor) finish() { f.job.task = task{} }

// inwards runs a task from both ends to the middle.
func (f *Factor) inwards(t task) error {
	first, second := f.start(t)
	defer f.finish()
	var firstVector, secondVector []float64
	if t.kind == eliminate && t.x != nil {
		firstVector, secondVector = f.clearCarries(forward)
	}
	if err := f.runSides(); err != nil {
		return err
	}
	dense.Axpy(1, second, first)
	dense.Axpy(1, secondVector, firstVector)
	return f.runMiddle()
}

// outwards runs a task from the middle to both ends.
func (f *Factor) outwards(t task) error {
	first, second := f.start(t)
	defer f.finish()
	if err := f.runMiddle(); err != nil {
		return err
	}
	copy(second, first)
	return f.runSides()
}

func (f *Factor) runMiddle() error {
	f.run(0, span{f.middle, 1, 1})
	return f.job.errs[0]
}

func (f *Factor) runSides() error {
	if float64(f.length(1))*f.blockTime(f.job.kind) >= sharedTime && par.Workers() > 1 {
		par.Do(2, func(side int) { f.runInTurn(side, side) })
	} else {
		f.runInTurn(0, 1)
	}
	if failure := f.job.failure.Load(); failure < math.MaxInt64 {
		return f.job.errs[failure%2]
	}
	if f.job.errs[0] != nil {
		return f.job.errs[0]
	}
	return f.job.errs[1]
}

// runInTurn advances the given sides a stretch at a time, so that on one core,
// too, a failure near either end is found early.
func (f *Factor) runInTurn(firstSide, lastSide int) {
	stretch := f.stretch(f.job.kind)
	for done, busy := 0, true; busy; done += stretch {
		busy = false
		for side := firstSide; side <= lastSide; side++ {
			count := min(stretch, f.length(side)-done)
			if count <= 0 || f.job.errs[side] != nil || rank(side, done) > f.job.failure.Load() {
				continue
			}
			busy = true
			towardsMiddle := 1 - 2*side
			if f.job.kind == eliminate || f.job.kind == forward {
				f.run(side, span{side*(f.blocks-1) + done*towardsMiddle, count, towardsMiddle})
			} else {
				f.run(side, span{f.middle - (done+1)*towardsMiddle, count, -towardsMiddle})
			}
		}
	}
}

// run does the job for some blocks of one side, and notes any error.
func (f *Factor) run(side int, blocks span) {
	j, s := &f.job, f.sweepers[side]
	if err := j.ctx.Err(); err != nil {
		j.errs[side] = err
		return
	}
	switch j.kind {
	case eliminate:
		in := source{j.matrix.Diagonal, j.matrix.Link, len(f.diagonalPattern), len(f.linkPattern), side}
		if blocks.first == f.middle {
			in.linkSize = 0
		}
		if block, component := s.eliminate(in, blocks); block >= 0 {
			j.errs[side] = &NotPositiveError{block, component}
			j.lowerFailure(rank(side, [2]int{block, f.blocks - 1 - block}[side]))
		} else if j.x != nil {
			s.forward(j.x, blocks)
		}
	case forward:
		s.forward(j.x, blocks)
	case backward:
		s.backward(j.x, blocks)
	case invert:
		s.invert(blocks, j.visit)
	}
}

func (j *job) lowerFailure(rank int64) {
	for old := j.failure.Load(); rank < old && !j.failure.CompareAndSwap(old, rank); {
		old = j.failure.Load()
	}
}
