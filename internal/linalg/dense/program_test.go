package dense

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// bench is a guarded workspace of three squares that start as zero.
type bench struct {
	guarded
	dim int
}

func newBench(dim int) bench {
	// The size depends on the path, so it must not draw on the numbers of the test.
	b := bench{newGuarded(rand.New(rand.NewPCG(uint64(dim), 0)), 1, 3*SquareSize(dim)), dim}
	clear(b.Data)
	return b
}

func (b bench) square(index int) *mat.Dense {
	size := SquareSize(b.dim)
	return mat.NewDense(SquareSide(b.dim), SquareStride(b.dim), b.Data[index*size:][:size]).Slice(0, b.dim, 0, b.dim).(*mat.Dense)
}

func (b bench) randomize(random *rand.Rand, s Square) *mat.Dense {
	m := b.square(s.Index)
	m.Apply(func(i, j int, _ float64) float64 {
		if s.has(i, j) {
			return random.Float64() - 0.5
		}
		return 0
	}, m)
	return m
}

func (b bench) run(t *testing.T, p *Program, record []float64) int {
	t.Helper()
	row, outside := p.Run(b.Data, record, Ahead{record}), b.clone()
	outside.fill(func() float64 { return guard })
	if slices.Min(outside.all) != guard {
		t.Fatalf("size %d: a guard changed", b.dim)
	}
	return row
}

func values(m mat.Matrix) []float64 { return mat.DenseCopyOf(m).RawMatrix().Data }

func TestProgramMultiply(t *testing.T) {
	band := func(i, j int) bool { return max(i-j, j-i) < 3 || max(i-j, j-i) > 40 }
	shapes := []Shape{nil, Lower, Upper, band}
	onEveryPath(t, func(t *testing.T, random *rand.Rand) (results []float64) {
		for dim := 1; dim <= largest; dim++ {
			for mode := range Add | Negated + 1 {
				w, p := newBench(dim), NewProgram(dim)
				shaped := func(index int) Square { return Square{Index: index, Shape: shapes[random.IntN(len(shapes))]} }
				dst, a, b := shaped(0), shaped(1), shaped(2)
				got, left := w.randomize(random, dst.Only(nil)), mat.Matrix(w.randomize(random, a))
				if random.IntN(2) == 0 {
					a, left = a.T(), left.T()
				}
				var want mat.Dense
				want.Mul(left, w.randomize(random, b))
				if mode&Negated != 0 {
					want.Scale(-1, &want)
				}
				if mode&Add != 0 {
					want.Add(&want, got)
				}
				p.Multiply(mode, dst, a, b)
				w.run(t, p, nil)
				wanted := func(i, j int, v float64) float64 {
					if dst.has(i, j) {
						return v
					}
					return 0
				}
				want.Apply(wanted, &want)
				got.Apply(wanted, got)
				same(t, "the product", values(got), values(&want))
				results = append(results, values(got)...)
			}
		}
		return results
	})
}

func TestProgramInvertCholesky(t *testing.T) {
	onEveryPath(t, func(t *testing.T, random *rand.Rand) (results []float64) {
		for dim := 1; dim <= largest; dim++ {
			w, p := newBench(dim), NewProgram(dim)
			var (
				matrix   mat.SymDense
				cholesky mat.Cholesky
				want     mat.TriDense
			)
			matrix.SymOuterK(1, w.randomize(random, Square{Index: 2}))
			w.square(0).Copy(&matrix)
			for i := range dim {
				matrix.SetSym(i, i, matrix.At(i, i)+1)
			}
			cholesky.Factorize(&matrix)
			if err := want.InverseTri(cholesky.RawU()); err != nil {
				t.Fatal(err)
			}
			p.AddIdentity(Square{})
			p.InvertCholesky(Square{Index: 1}, Square{})
			if row := w.run(t, p, nil); row != -1 {
				t.Fatalf("size %d: pivot %d failed", dim, row)
			}
			same(t, "the inverse factor", values(w.square(1)), values(want.T()))
			results = append(results, values(w.square(1))...)

			bad := random.IntN(dim)
			w.square(0).Copy(&matrix)
			w.square(0).Set(bad, bad, -1)
			if row := w.run(t, p, nil); row != bad {
				t.Fatalf("size %d: pivot %d failed, want %d", dim, row, bad)
			}
		}
		return results
	})
}

func TestProgramMoves(t *testing.T) {
	onEveryPath(t, func(t *testing.T, random *rand.Rand) (results []float64) {
		for dim := 1; dim <= largest; dim++ {
			w, record := newBench(dim), newGuarded(random, 1, dim*dim+TriangleSize(dim))
			whole, triangle := Square{}, Square{Index: 1, Shape: Lower}
			first, second := mat.DenseCopyOf(w.randomize(random, whole)), values(w.randomize(random, triangle))
			for _, direction := range []Direction{Save, Load} {
				p := NewProgram(dim)
				p.CopySquare(direction, whole, 0)
				p.CopyTriangle(direction, triangle, dim*dim)
				if direction == Load {
					clear(w.Data)
					p.Transpose(Square{Index: 2}, whole)
					p.Mirror(whole)
				}
				w.run(t, p, record.Data)
			}
			same(t, "the saved square", record.Data[:dim*dim], values(first))
			same(t, "the triangle", values(w.square(1)), second)
			same(t, "the transpose", values(w.square(2)), values(first.T()))
			same(t, "the mirror image", values(w.square(0)), values(mat.NewSymDense(dim, values(first))))
			results = append(results, record.all...)
		}
		return results
	})
}
