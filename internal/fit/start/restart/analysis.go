package restart

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/linalg/dense"
)

// ensemble holds states, member by member.
type ensemble struct {
	members, dim int
	values       []float64
}

func newEnsemble(members, dim int) *ensemble {
	return &ensemble{members, dim, make([]float64, members*dim)}
}

func (e *ensemble) member(m int) []float64 { return row(e.values, m, e.dim) }

func (e *ensemble) average(dst []float64) {
	clear(dst)
	for m := range e.members {
		dense.Axpy(1/float64(e.members), e.member(m), dst)
	}
}

// neighbours is the most components that one value moves. In a larger state it moves those nearest
// in the model's couplings (localisation), so that the members need not grow in number with the state.
const neighbours = 48

// analysis takes in the values of a sample one at a time, by regression over the members.
type analysis struct {
	d       *action.Discrete
	members int
	// variables has a row of members for each component, and then for each output.
	variables []float64
	// reaches has, for each column, the variables that it moves.
	reaches                     [][]reach
	output, anomaly, innovation []float64
}

// reach is a variable, and the share of its regression that is believed.
type reach struct {
	variable int
	taper    float64
}

func newAnalysis(d *action.Discrete, members int) analysis {
	return analysis{
		d: d, members: members, variables: make([]float64, (d.Dim+d.Outputs)*members), reaches: findReaches(d),
		output: make([]float64, d.Outputs), anomaly: make([]float64, members), innovation: make([]float64, members),
	}
}

// findReaches searches outwards from what each column reads, breadth first.
func findReaches(d *action.Discrete) [][]reach {
	coupled, read, readers := couplings(d), make([][]int, d.Outputs), make([][]int, d.Dim)
	for _, at := range d.Tracking.Pattern {
		read[at[0]] = append(read[at[0]], at[1])
		if len(read[at[0]]) == 1 {
			readers[at[1]] = append(readers[at[1]], at[0])
		}
	}
	reaches, seenBy := make([][]reach, d.Outputs), slices.Repeat([]int{-1}, d.Dim)
	for column, near := range read {
		for _, i := range near {
			seenBy[i] = column
		}
		for next := 0; next < len(near) && len(near) < neighbours; next++ {
			for _, i := range coupled[near[next]] {
				if seenBy[i] != column {
					near, seenBy[i] = append(near, i), column
				}
			}
		}
		for rank, i := range near {
			taper := 1.0
			if d.Dim > neighbours {
				taper = min(1, 2*(1-float64(rank)/float64(len(near))))
			}
			reaches[column] = append(reaches[column], reach{i, taper})
			for _, later := range readers[i] {
				if later > column {
					reaches[column] = append(reaches[column], reach{d.Dim + later, taper})
				}
			}
		}
	}
	return reaches
}

// couplings lists the components that each one drives or is driven by. Without a pattern, those next in number stand in.
func couplings(d *action.Discrete) [][]int {
	pattern := d.Field.Pattern()
	for i := 0; d.Field.Pattern() == nil && i < d.Dim; i++ {
		pattern = append(pattern, [2]int{i, (i + 1) % d.Dim})
	}
	coupled := make([][]int, d.Dim)
	for _, at := range pattern {
		if i, j := at[0], at[1]; j < d.Dim {
			coupled[i], coupled[j] = append(coupled[i], j), append(coupled[j], i)
		}
	}
	return coupled
}

func (a *analysis) variable(v int) []float64 { return row(a.variables, v, a.members) }

// update moves one ensemble by sample k, given the same members at the sample's time.
// The noise has this variance, as a multiple of R⁻¹.
func (a *analysis) update(moved, arrived *ensemble, k int, variance float64, random *rand.Rand) {
	d := a.d
	for m := range a.members {
		for i, x := range moved.member(m) {
			a.variables[i*a.members+m] = x
		}
		for column, component := range d.Select {
			a.output[column] = arrived.member(m)[component]
		}
		if d.Select == nil {
			d.Exclusive(func() { d.Observer.Eval(a.output, d.Times[k], arrived.member(m)) })
		}
		for column, y := range a.output {
			a.variables[(d.Dim+column)*a.members+m] = y
		}
	}
	for column, value := range row(d.Values, k, d.Outputs) {
		if !math.IsNaN(value) {
			a.regress(column, value, variance/d.Tracking.Curvature.Diagonal(k)[column], random)
		}
	}
	for m := range a.members {
		for i := range d.Dim {
			moved.member(m)[i] = a.variables[i*a.members+m]
		}
	}
}

// regress takes in one value, with perturbed observations.
func (a *analysis) regress(column int, value, noise float64, random *rand.Rand) {
	count := float64(a.members)
	copy(a.anomaly, a.variable(a.d.Dim+column))
	predicted := floats.Sum(a.anomaly) / count
	if !valid.Finite(predicted) {
		return
	}
	floats.AddConst(-predicted, a.anomaly)
	spread, miss := dense.Dot(a.anomaly, a.anomaly)/(count-1), value-predicted
	// Adaptive inflation: a filter that misses by three deviations widens, and so finds the signal again.
	const surprise, widest = 9, 2
	widen := 1.0
	if miss*miss > surprise*(spread+noise) {
		widen = min(math.Sqrt((miss*miss/surprise-noise)/spread), widest)
	}
	floats.Scale(widen, a.anomaly)
	for m := range a.innovation {
		a.innovation[m] = math.Sqrt(noise)*random.NormFloat64() - a.anomaly[m]
	}
	floats.AddConst(miss-floats.Sum(a.innovation)/count, a.innovation)
	scale := 1 / ((count - 1) * (widen*widen*spread + noise))
	for _, r := range a.reaches[column] {
		x := a.variable(r.variable)
		if factor := 1 + r.taper*(widen-1); factor > 1 {
			mean := floats.Sum(x) / count
			floats.Scale(factor, x)
			floats.AddConst(mean*(1-factor), x)
		}
		dense.Axpy(r.taper*scale*dense.Dot(a.anomaly, x), a.innovation, x)
	}
}
