package expr

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

const states, params = 3, 2

// term is an expression twice over: as a node, and as plain Go of the states, the parameters and then the time.
type term struct {
	node Node
	at   func(z []float64) float64
}

type maker struct {
	*Graph
	*rand.Rand
	made []term
}

func (m *maker) leaf() term {
	j := m.IntN(states + params + 2)
	at := func(z []float64) float64 { return z[j] }
	switch {
	case j < states:
		return term{m.Var(State, j), at}
	case j < states+params:
		return term{m.Var(Param, j-states), at}
	case j == states+params:
		return term{m.Var(Time, 0), at}
	}
	return m.number([]float64{0, 1, -1, 2, 0.5, -2.5}[m.IntN(6)])
}

func (m *maker) number(v float64) term { return term{m.Const(v), func([]float64) float64 { return v }} }

func indicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

var (
	unary = map[Op]func(float64) float64{
		Neg: func(a float64) float64 { return -a }, Exp: math.Exp, Log: math.Log, Log10: math.Log10, Sqrt: math.Sqrt,
		Abs: math.Abs, Sin: math.Sin, Cos: math.Cos, Tan: math.Tan, Tanh: math.Tanh, Floor: math.Floor,
		Asin: math.Asin, Acos: math.Acos, Atan: math.Atan, Sinh: math.Sinh, Cosh: math.Cosh, Erf: math.Erf,
		LogGamma: func(a float64) float64 { return math.Log(math.Gamma(a)) },
		Not:      func(a float64) float64 { return indicator(a == 0) },
	}
	binary = map[Op]func(a, b float64) float64{
		Add: func(a, b float64) float64 { return a + b }, Sub: func(a, b float64) float64 { return a - b },
		Mul: func(a, b float64) float64 { return a * b }, Div: func(a, b float64) float64 { return a / b },
		Less:      func(a, b float64) float64 { return indicator(a < b) },
		LessEqual: func(a, b float64) float64 { return indicator(a <= b) },
		Pow:       math.Pow, Min: math.Min, Max: math.Max, Atan2: math.Atan2,
		Equal:    func(a, b float64) float64 { return indicator(a == b) },
		NotEqual: func(a, b float64) float64 { return indicator(a != b) },
		And:      func(a, b float64) float64 { return indicator(a != 0 && b != 0) },
		Or:       func(a, b float64) float64 { return indicator(a != 0 || b != 0) },
	}
	// drawn has the arithmetic several times, as the fused instructions need pairs of it.
	drawn = slices.Concat(slices.Repeat([]Op{Add, Sub, Mul, Mul}, 8),
		[]Op{Asin, Acos, Atan, Sinh, Cosh, Erf, LogGamma, Atan2, Equal, NotEqual, And, Or, Not},
		[]Op{Neg, Neg, Div, Div, Pow, Pow, Exp, Log, Log10, Sqrt, Abs, Sin, Cos, Tan, Tanh, Min, Max, Less, LessEqual, Floor})
)

func (m *maker) apply(op Op, a, b term) term {
	if op.Unary() {
		return term{m.Apply(op, a.node, Zero), func(z []float64) float64 { return unary[op](a.at(z)) }}
	}
	return term{m.Apply(op, a.node, b.node), func(z []float64) float64 { return binary[op](a.at(z), b.at(z)) }}
}

// random returns an expression that is defined and moderate near z. It may share parts with earlier ones.
func (m *maker) random(depth int, z []float64) term {
	switch choice := m.IntN(10); {
	case depth == 0 || choice == 0:
		return m.leaf()
	case choice == 1 && len(m.made) > 0:
		return m.made[m.IntN(len(m.made))]
	}
	op, a, b := drawn[m.IntN(len(drawn))], m.random(depth-1, z), m.random(depth-1, z)
	x, y := a.at(z), b.at(z)
	const margin = 0.1
	switch op {
	case Asin, Acos:
		if math.Abs(x) > 1-margin {
			return a
		}
	case Log, Log10, Sqrt, Pow, LogGamma:
		if x < margin {
			return a
		}
	case Floor:
		if math.Abs(x-math.Round(x)) < margin {
			return a
		}
	case Div, Abs, Tan, Min, Max, Less, LessEqual, Atan2, Equal, NotEqual, And, Or, Not:
		if min(math.Abs(x), math.Abs(y), math.Abs(x-y), math.Abs(math.Cos(x))) < margin {
			return a
		}
	}
	made := m.apply(op, a, b)
	if math.Abs(made.at(z)) > 10 {
		return a
	}
	m.made = append(m.made, made)
	return made
}

func evaluate(p *Program, z, weights []float64) []float64 {
	m, values := p.Machine(), make([]float64, len(p.outputs))
	m.Bind(z[states : states+params])
	m.Weigh(weights)
	m.Run(z[states+params], z[states+params], z[:states], nil)
	m.Store(values, 0, len(values))
	return values
}

// difference is the central one of the fourth order.
func difference(f func([]float64) float64, j int) func([]float64) float64 {
	return func(z []float64) float64 {
		const h = 1e-4
		at := func(step float64) float64 {
			moved := slices.Clone(z)
			moved[j] += step
			return f(moved)
		}
		return (8*(at(h)-at(-h)) - (at(2*h) - at(-2*h))) / (12 * h)
	}
}

func entry(pattern [][2]int, values []float64, i, j int) float64 {
	if k := slices.Index(pattern, [2]int{i, j}); k >= 0 {
		return values[k]
	}
	return 0
}

func TestRandomExpressionsAgainstPlainGoAndDifferences(t *testing.T) {
	var ran [opCount]bool
	for seed := range uint64(1500) {
		m := &maker{Graph: NewGraph(), Rand: rand.New(rand.NewPCG(seed, 1))}
		z, weights := make([]float64, states+params+1), []float64{0.7, -1.3}
		for j := range z {
			z[j] = 0.3 + 2*m.Float64()
		}
		terms := []term{m.random(4, z), m.random(4, z)}
		outputs := []Node{terms[0].node, terms[1].node}
		near := func(what string, got, want, tolerance float64) {
			if !(math.Abs(got-want) <= tolerance*(1+math.Abs(want))) {
				t.Fatalf("seed %d: a %s is %v, want %v", seed, what, got, want)
			}
		}
		run := func(nodes []Node) []float64 {
			p := m.Compile(nodes)
			for _, i := range slices.Concat(p.setup, p.body) {
				ran[i.op] = true
			}
			return evaluate(p, z, weights)
		}

		pattern, entries := m.Jacobian(outputs, State|Param, states)
		values, both := run(outputs), run(slices.Concat(outputs, entries))
		for i, f := range terms {
			near("value", values[i], f.at(z), 1e-12)
			near("value beside the slopes", both[i], values[i], 1e-13)
			for j := range states + params {
				near("slope", entry(pattern, both[len(outputs):], i, j), difference(f.at, j)(z), 1e-7)
			}
		}

		pattern, entries = m.Curvature(outputs, State|Param, states)
		curvature := run(entries)
		sum := func(z []float64) float64 { return weights[0]*terms[0].at(z) + weights[1]*terms[1].at(z) }
		for j := range states + params {
			for k := range j + 1 {
				near("second derivative", entry(pattern, curvature, j, k), difference(difference(sum, j), k)(z), 1e-5)
			}
		}
	}
	for op := Neg; op < opCount; op++ {
		rewritten := []Op{Ceil, Sign, Mod, Atan2, Equal, NotEqual, And, Or, Not}
		if !ran[op] && !slices.Contains(rewritten, op) {
			t.Errorf("operation %d was never tried", op)
		}
	}
}

func TestSlopesOfPowersAtZeroAndAtTheEndsOfTheRange(t *testing.T) {
	for _, c := range []struct{ x, p, value, byX, byP float64 }{
		{0, 0.5, 0, 0, 0}, {0, 1, 0, 1, 0}, {0, 2.5, 0, 0, 0}, {0, 0, 1, 0, 0},
		{1e-200, 2, 0, 2e-200, 0}, {4, 0.5, 2, 0.25, 2 * math.Log(4)},
		{1e-300, 0.5, 1e-150, 0.5e150, 1e-150 * math.Log(1e-300)},
	} {
		g := NewGraph()
		power := []Node{g.Apply(Pow, g.Var(State, 0), g.Var(Param, 0))}
		_, entries := g.Jacobian(power, State|Param, states)
		got := evaluate(g.Compile(slices.Concat(power, entries)), []float64{c.x, 0, 0, c.p, 0, 0}, nil)
		for k, want := range []float64{c.value, c.byX, c.byP} {
			if !(math.Abs(got[k]-want) <= 1e-14*math.Abs(want)) {
				t.Errorf("%v^%v: got %v, want %+v", c.x, c.p, got, c)
			}
		}
	}
}

func TestWorkIsSharedAndHoisted(t *testing.T) {
	g := NewGraph()
	x, y, a, b := g.Var(State, 0), g.Var(State, 1), g.Var(Param, 0), g.Var(Param, 1)
	rate := func() Node { return g.Apply(Exp, g.Apply(Div, a, b), Zero) }
	p := g.Compile([]Node{
		g.Apply(Mul, rate(), g.Apply(Sin, g.Apply(Mul, x, y), Zero)),
		g.Apply(Add, g.Apply(Sin, g.Apply(Mul, y, x), Zero), rate()),
	})
	ops := func(code []instruction) (list []Op) {
		for _, i := range code {
			list = append(list, i.op)
		}
		slices.Sort(list)
		return list
	}
	if !slices.Equal(ops(p.setup), []Op{Exp, Div, stop}) || !slices.Equal(ops(p.body), []Op{Sin, Add, Mul, Mul, stop}) {
		t.Errorf("the setup is %v and the body %v", ops(p.setup), ops(p.body))
	}
}
