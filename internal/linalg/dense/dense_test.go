package dense

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/linalg/simd"
)

const largest = 70

// onEveryPath runs a test with each instruction set that the processor has. All get the
// same numbers, and must return what the portable path does.
func onEveryPath(t *testing.T, test func(t *testing.T, random *rand.Rand) []float64) {
	var portable []float64
	simd.Each(func(set simd.Set) {
		t.Run(set.String(), func(t *testing.T) {
			results := test(t, rand.New(rand.NewPCG(1, 2)))
			if set == simd.Portable {
				portable = results
			}
			same(t, "beside the portable path", results, portable)
		})
	})
}

// guard surrounds the test data. Reading it spoils a sum, and writing to it shows.
const guard = 0x1p200

func same(t *testing.T, what string, got, want []float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s: %d values, want %d", what, len(got), len(want))
	}
	for i := range want {
		if !(math.Abs(got[i]-want[i]) <= 1e-12) {
			t.Fatalf("%s: value %d is %v, want %v", what, i, got[i], want[i])
		}
	}
}

// guarded is a random matrix with guards before, after and between its rows.
type guarded struct {
	Matrix
	all []float64
}

func newGuarded(random *rand.Rand, rows, cols int) guarded {
	stride, margin := max(1, cols+random.IntN(4)), 12+random.IntN(4)
	all := slices.Repeat([]float64{guard}, rows*stride+2*margin)
	g := guarded{Matrix{rows, cols, stride, all[margin:]}.View(0, 0, rows, cols), all}
	g.fill(func() float64 { return 2*random.Float64() - 1 })
	return g
}

func (g guarded) fill(value func() float64) {
	for i := range g.Rows {
		for j := range g.Cols {
			g.Data[i*g.Stride+j] = value()
		}
	}
}

func (g guarded) clone() guarded {
	all := slices.Clone(g.all)
	g.Data, g.all = all[cap(g.all)-cap(g.Data):][:len(g.Data)], all
	return g
}

func (g guarded) general() blas64.General {
	return blas64.General{Rows: g.Rows, Cols: g.Cols, Stride: g.Stride, Data: g.Data}
}

func (g guarded) vector() blas64.Vector { return blas64.Vector{N: g.Cols, Inc: 1, Data: g.Data} }

var transposes = map[bool]blas.Transpose{false: blas.NoTrans, true: blas.Trans}

func oriented(random *rand.Rand, trans bool, rows, cols int) guarded {
	if trans {
		rows, cols = cols, rows
	}
	return newGuarded(random, rows, cols)
}

// destination returns a result and its copy for gonum. What a zero beta must
// ignore is NaN.
func destination(random *rand.Rand, rows, cols int) (beta float64, got, want guarded) {
	beta, got = []float64{0, 1, -0.5}[random.IntN(3)], newGuarded(random, rows, cols)
	want = got.clone()
	if beta == 0 {
		got.fill(math.NaN)
	}
	return beta, got, want
}

func TestGemm(t *testing.T) {
	onEveryPath(t, func(t *testing.T, random *rand.Rand) (results []float64) {
		check := func(rows, cols, depth int) {
			transA, transB := random.IntN(2) == 0, random.IntN(2) == 0
			a, b := oriented(random, transA, rows, depth), oriented(random, transB, depth, cols)
			beta, got, want := destination(random, rows, cols)
			Gemm(transA, transB, 0.75, a.Matrix, b.Matrix, beta, got.Matrix)
			blas64.Gemm(transposes[transA], transposes[transB], 0.75, a.general(), b.general(), beta, want.general())
			same(t, fmt.Sprint(rows, cols, depth, transA, transB, beta), got.all, want.all)
			results = append(results, got.Data[0], got.Data[len(got.Data)-1])
		}
		for rows := 1; rows <= largest; rows++ {
			for cols := 1 + rows%3; cols <= largest; cols += 3 {
				check(rows, cols, 1+random.IntN(largest))
			}
		}
		for range 8 {
			check(50, 30, 600)
			check(61, 403, 8)
			check(130, 131, 129)
		}
		return results
	})
}

func TestEmptyProducts(t *testing.T) {
	c := Matrix{1, 2, 2, []float64{1, 2}}
	Gemm(false, false, 1, Matrix{Rows: 1}, Matrix{Cols: 2}, 3, c)
	Gemv(false, 1, Matrix{Rows: 2}, nil, 2, c.Data)
	Gemm(false, false, 1, Matrix{Cols: 1}, c, 0, c.View(1, 0, 0, 2))
	Axpy(1, nil, nil)
	new(Sums).Run(nil, Ahead{})
	ToLanes(nil, nil, 0)
	FromLanes(nil, 0, nil)
	same(t, "the scaled values", append(c.Data, Dot(nil, nil)), []float64{6, 12, 0})
}

func TestGemv(t *testing.T) {
	onEveryPath(t, func(t *testing.T, random *rand.Rand) (results []float64) {
		for out := 1; out <= largest; out++ {
			for in := 1; in <= largest; in++ {
				for trans, orientation := range transposes {
					source := rand.New(rand.NewPCG(uint64(in), uint64(out)))
					a, x := oriented(source, trans, out, in), newGuarded(source, 1, in)
					beta, got, want := destination(source, 1, out)
					Gemv(trans, 0.75, a.Matrix, x.Data, beta, got.Data)
					blas64.Gemv(orientation, 0.75, a.general(), x.vector(), beta, want.vector())
					same(t, fmt.Sprint(out, in, trans, beta), got.all, want.all)
					if trans {
						results = append(results, got.Data[random.IntN(out)])
					}
				}
			}
		}
		return results
	})
}

func TestVectors(t *testing.T) {
	onEveryPath(t, func(t *testing.T, random *rand.Rand) (results []float64) {
		for n := 1; n <= largest; n++ {
			x, y := newGuarded(random, 1, n), newGuarded(random, 1, n)
			dot, want := Dot(x.Data, y.Data), y.clone()
			same(t, "Dot", []float64{dot}, []float64{floats.Dot(x.Data, y.Data)})
			Axpy(0.3, x.Data, y.Data)
			floats.AddScaled(want.Data, 0.3, x.Data)
			same(t, "Axpy", y.all, want.all)
			results = append(append(results, dot), y.Data...)
		}
		return results
	})
}

func TestTriangleProduct(t *testing.T) {
	onEveryPath(t, func(t *testing.T, random *rand.Rand) (results []float64) {
		for n := 1; n <= largest; n++ {
			square, packed := newGuarded(random, n, n), newGuarded(random, 1, TriangleSize(n))
			clear(packed.Data)
			for i := range n {
				row := square.Data[i*square.Stride:][:n]
				clear(row[i+1:])
				copy(packed.Data[TriangleSize(i):], row[:i+1])
			}
			for _, trans := range []bool{false, true} {
				x, got := newGuarded(random, 1, Padded(n)), newGuarded(random, 1, Padded(n))
				want := got.clone()
				AddTriangleProduct(trans, -2, n, packed.Data, x.Data, got.Data, x.Data)
				blas64.Gemv(transposes[trans], -2, square.general(), x.vector(), 1, want.vector())
				same(t, fmt.Sprint(n, trans), got.all, want.all)
				results = append(results, got.Data...)
			}
		}
		return results
	})
}

func TestSums(t *testing.T) {
	onEveryPath(t, func(t *testing.T, random *rand.Rand) []float64 {
		const inputs, outputs = 20, 300
		got := NewLanes(inputs + outputs)
		for e := Lanes; e < len(got)*Lanes; e++ {
			flatten(got)[e] = random.Float64() - 0.5
		}
		want := slices.Clone(got)
		var sums Sums
		for next := int32(inputs); next+Together <= inputs+outputs; {
			group, known := make([]Sum, 1+random.IntN(Together)), next
			for n := range group {
				group[n].Dst, want[next] = next, Lane{}
				for range random.IntN(6) {
					a, b := random.Int32N(known), random.Int32N(inputs)
					group[n].Pairs = append(group[n].Pairs, a, b)
					for l := range Lanes {
						want[next][l] += want[a][l] * want[b][l]
					}
				}
				next++
			}
			sums.Add(group)
		}
		sums.Run(got, Ahead{flatten(got)})
		same(t, "the registers", flatten(got), flatten(want))
		return flatten(got)
	})
}

func TestLanes(t *testing.T) {
	onEveryPath(t, func(t *testing.T, random *rand.Rand) (results []float64) {
		for n := 1; n <= largest; n++ {
			rows, got := newGuarded(random, Lanes, n), make([]Lane, n+2)
			want := slices.Clone(got)
			for e := range n {
				for l := range Lanes {
					want[1+e][l] = rows.Data[l*rows.Stride+e]
				}
			}
			ToLanes(got[1:n+1], rows.Data, rows.Stride)
			same(t, "ToLanes", flatten(got), flatten(want))
			back := rows.clone()
			back.fill(math.NaN)
			FromLanes(back.Data, back.Stride, got[1:n+1])
			same(t, "FromLanes", back.all, rows.all)
			results = append(results, flatten(got)...)
		}
		return results
	})
}

func TestShortDataPanics(t *testing.T) {
	good, short := Matrix{8, 8, 8, make([]float64, 64)}, Matrix{8, 8, 8, make([]float64, 63, 64)}
	program := NewProgram(8)
	program.Mirror(Square{})
	for name, call := range map[string]func(){
		"Gemm a":     func() { Gemm(false, false, 1, short, good, 0, good) },
		"Gemm b":     func() { Gemm(false, false, 1, good, short, 0, good) },
		"Gemm c":     func() { Gemm(false, false, 1, good, good, 0, short) },
		"Gemm sizes": func() { Gemm(false, false, 1, good.View(0, 0, 8, 7), good, 0, good) },
		"Gemv a":     func() { Gemv(false, 1, short, good.Data, 0, good.Data) },
		"Gemv x":     func() { Gemv(false, 1, good, good.Data[:7], 0, good.Data) },
		"Axpy":       func() { Axpy(1, good.Data, short.Data) },
		"Dot":        func() { Dot(good.Data, short.Data) },
		"ToLanes":    func() { ToLanes(make([]Lane, 8), short.Data, 8) },
		"FromLanes":  func() { FromLanes(short.Data, 8, make([]Lane, 8)) },
		"Run":        func() { program.Run(short.Data, nil, Ahead{}) },
	} {
		t.Run(name, func(t *testing.T) {
			defer func() {
				if recover() == nil {
					t.Error("no panic")
				}
			}()
			call()
		})
	}
}

func TestGemmDoesNotAllocate(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, n := range []int{5, largest} {
		a, c := newGuarded(random, n, n), newGuarded(random, n, n)
		if count := testing.AllocsPerRun(3, func() { Gemm(false, true, 1, a.Matrix, a.Matrix, 0, c.Matrix) }); count > 0 {
			t.Errorf("size %d: %v allocations", n, count)
		}
	}
}
