package lanes

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/assim/assim/internal/linalg/simd"
)

// meanings defines the operations on one lane.
var meanings = map[Op]func(a, b, f float64) float64{
	Load:       func(_, b, _ float64) float64 { return b },
	Add:        func(a, b, _ float64) float64 { return a + b },
	Sub:        func(a, b, _ float64) float64 { return a - b },
	SubFrom:    func(a, b, _ float64) float64 { return b - a },
	Mul:        func(a, b, _ float64) float64 { return a * b },
	Div:        func(a, b, _ float64) float64 { return a / b },
	DivInto:    func(a, b, _ float64) float64 { return b / a },
	Neg:        func(a, _, _ float64) float64 { return -a },
	Abs:        func(a, _, _ float64) float64 { return math.Abs(a) },
	Sqrt:       func(a, _, _ float64) float64 { return math.Sqrt(a) },
	AddProduct: func(a, b, f float64) float64 { return a + f*b },
	SubProduct: func(a, b, f float64) float64 { return a - f*b },
	AddFused:   func(a, b, f float64) float64 { return a + f*b },
	SubFused:   func(a, b, f float64) float64 { return a - f*b },
	Min:        func(a, b, _ float64) float64 { return min(a, b) },
	Max:        func(a, b, _ float64) float64 { return max(a, b) },
}

func on(op Op, space Space, index int) Instruction {
	return Instruction{Op: op, Operand: Operand{space, index}}
}

// The inputs have few digits, so that products are exact whether or not they are fused.
// The code is long enough for several sections, and the lanes reach every handler and three blocks.
func TestEveryOperationOnEveryNumberOfLanes(t *testing.T) {
	const inputs, guard = 3, 1e99
	shared := []float64{0, -2.75}
	code := []Instruction{on(Load, Input, 1), on(Store, Scratch, 1), {Op: Pause}}
	var wants []func(x [inputs]float64) float64
	for op := Load; op <= SubFused; op++ {
		for _, space := range []Space{Input, Scratch, Shared} {
			if meanings[op] == nil {
				continue
			}
			operand := Operand{space, 1}
			if op == Neg || op == Abs || op == Sqrt {
				operand = Operand{}
			}
			code = append(code, on(Load, Input, 0),
				Instruction{op, operand, Operand{Input, 2}}, on(Store, Output, len(wants)))
			wants = append(wants, func(x [inputs]float64) float64 {
				return meanings[op](x[0], [...]float64{Input: x[1], Scratch: 3 * x[1], Shared: shared[1]}[space], x[2])
			})
		}
	}
	special := []float64{0, math.Copysign(0, -1), math.Inf(1), math.Inf(-1), math.NaN()}
	random := rand.New(rand.NewPCG(1, 2))
	for n := 1; n <= 140; n++ {
		input := make([]float64, inputs*n)
		for k := range input {
			input[k] = float64(random.IntN(1<<16)-1<<14) / 64
			if random.IntN(3) == 0 {
				input[k] = special[random.IntN(len(special))]
			}
		}
		simd.Each(func(set simd.Set) {
			m, all := New(code, n, 0), slices.Repeat([]float64{guard}, len(wants)*n+2)
			output := all[1 : len(all)-1]
			m.Run(output, input, shared, func(int) {
				for _, place := range m.Places() {
					m.Scratch()[m.RowLength()+place] *= 3
				}
			})
			if all[0] != guard || all[len(all)-1] != guard {
				t.Fatalf("%v, %d lanes: a store lies outside the output", set, n)
			}
			for k, got := range output {
				lane := k % n
				want := wants[k/n]([...]float64{input[lane], input[n+lane], input[2*n+lane]})
				if math.Float64bits(got) != math.Float64bits(want) && (!math.IsNaN(got) || !math.IsNaN(want)) {
					t.Fatalf("%v, lane %d of %d, output %d: got %v, want %v", set, lane, n, k/n, got, want)
				}
			}
		})
	}
}

func TestShortArraysNeverReachTheKernels(t *testing.T) {
	const n = 9
	m := New([]Instruction{on(Load, Input, 1), on(Add, Shared, 2), on(Store, Output, 0)}, n, 0)
	for short := range 3 {
		lengths := []int{n, 2 * n, 3}
		lengths[short]--
		func() {
			defer func() {
				if recover() == nil {
					t.Errorf("lengths %v were accepted", lengths)
				}
			}()
			m.Run(make([]float64, lengths[0]), make([]float64, lengths[1]), make([]float64, lengths[2]), nil)
		}()
	}
}
