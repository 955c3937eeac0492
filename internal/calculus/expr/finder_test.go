package expr

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/assim/assim/internal/calculus/spline"
)

// Between the crossings that are found, a random comparison must not change at any of many times.
func TestNoSwitchIsMissed(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	ops := []Op{
		Neg, Exp, Log, Sqrt, Abs, Sin, Cos, Tan, Tanh, Floor, Ceil, Sign,
		Asin, Acos, Atan, Sinh, Cosh, Erf, LogGamma,
		Add, Add, Add, Sub, Mul, Mul, Mul, Div, Pow, Min, Max, Less, Mod, Atan2,
	}
	input, changes, refused := spline.Cubic{0.3, 1, -0.9, 0.15}, 0, 0
	const draws, samples, end = 150, 500, 5.0
	for draw := range draws {
		g := NewGraph()
		var grow func(depth int) Node
		grow = func(depth int) Node {
			if depth == 0 {
				return []Node{g.Var(Time, 0), g.Var(Input, 0), g.Const(0.2 + 2*random.Float64())}[random.IntN(3)]
			}
			op, b := ops[random.IntN(len(ops))], Zero
			if !op.Unary() {
				b = grow(random.IntN(depth))
			}
			return g.Apply(op, grow(depth-1), b)
		}
		root := []Node{g.Apply(Less, g.Apply(Add, grow(3), g.Var(Input, 0)), g.Const(2*random.Float64()))}
		found, err := NewFinder(g.Timed(root)).Find(t.Context(), 0, end, []spline.Cubic{input}, 100)
		if err != nil {
			refused++ // it switches without end, as at a pole inside a sine
			continue
		}
		slices.SortFunc(found, func(a, b Crossing) int { return cmp.Compare(a.Time, b.Time) })
		machine, last := g.Compile(root).Machine(), math.NaN()
		machine.Bind(nil)
		for k := range samples {
			at, value := (float64(k)+0.5)*end/samples, []float64{0}
			machine.Run(at, at, nil, []float64{input.At(at)})
			machine.Store(value, 0, 1)
			crossed := false
			for ; len(found) > 0 && found[0].Time < at; found = found[1:] {
				crossed = true
			}
			if math.Abs(value[0]-last) == 1 {
				changes++
				if !crossed {
					t.Errorf("draw %d changes unseen before %v", draw, at)
				}
			}
			last = value[0]
		}
	}
	if changes < draws || refused > draws/5 {
		t.Errorf("%d changes, and %d draws refused", changes, refused)
	}
}

func TestSteppedFunctions(t *testing.T) {
	g := NewGraph()
	x, p := g.Var(State, 0), g.Var(Param, 0)
	outputs := []Node{g.Apply(Floor, x, Zero), g.Apply(Ceil, x, Zero), g.Apply(Sign, x, Zero), g.Apply(Mod, x, p)}
	_, slopes := g.Jacobian(outputs, State|Param, 1)
	machine := g.Compile(append(outputs, slopes...)).Machine()
	machine.Bind([]float64{2})
	machine.Run(0, 0, []float64{-4.5}, nil)
	got := make([]float64, len(outputs)+len(slopes))
	machine.Store(got, 0, len(got))
	if want := []float64{-5, -4, -1, 1.5, 1, 3}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestASumOfPulsesIsComputedOnceForAStretch(t *testing.T) {
	g := NewGraph()
	time, dose, sum := g.Var(Time, 0), g.Var(SteadyInput, 0), g.Apply(Neg, g.Var(State, 0), Zero)
	for k := range 50 {
		pulse := g.Apply(Mul, g.Apply(Less, g.Const(float64(k)), time), g.Apply(Less, time, g.Const(float64(k)+0.5)))
		sum = g.Apply([]Op{Add, Sub, Sub}[k%3], sum, g.Apply(Mul, pulse, dose))
	}
	program := g.Compile([]Node{sum})
	if len(program.varying) > 3 {
		t.Errorf("%d instructions in each step", len(program.varying))
	}
	machine, got := program.Machine(), []float64{0}
	machine.Bind(nil)
	// Each has the time, the state, the dose and the sum.
	cases := [][4]float64{{3.2, 1, 5, 4}, {3.2, 2, 5, 3}, {3.2, 2, 7, 5}, {4.2, 2, 7, -9}, {5.2, 2, 7, -9}, {5.7, 2, 7, -2}}
	for _, c := range cases {
		machine.Run(c[0], c[0], c[1:2], c[2:3])
		if machine.Store(got, 0, 1); got[0] != c[3] {
			t.Errorf("%v gives %v", c, got[0])
		}
	}
}
