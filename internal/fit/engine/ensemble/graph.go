package ensemble

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/study"
)

// graph says which states are neighbours in the equations, and which states each column reads.
// A distance is the least number of couplings from one state to another.
type graph struct {
	neighbours, reads [][]int
}

func newGraph(l *layout) *graph {
	s := l.Study
	n := len(s.States)
	g := &graph{neighbours: make([][]int, n), reads: make([][]int, len(s.Columns))}
	for _, entry := range couplings(l, s.Field) {
		if i, j := entry[0], entry[1]; i != j {
			g.neighbours[i], g.neighbours[j] = append(g.neighbours[i], j), append(g.neighbours[j], i)
		}
	}
	for i, list := range g.neighbours {
		slices.Sort(list)
		g.neighbours[i] = slices.Compact(list)
	}
	for _, entry := range couplings(l, s.Means) {
		g.reads[entry[0]] = append(g.reads[entry[0]], entry[1])
	}
	return g
}

// couplings returns the entries of a function's pattern that belong to states.
// Go code that declares no sparsity has all entries, so those that vanish at two arbitrary points are left out.
func couplings(l *layout, f study.Function) [][2]int {
	n, pattern := len(l.Study.States), f.Pattern()
	entries := slices.DeleteFunc(slices.Clone(pattern), func(entry [2]int) bool { return entry[1] >= n })
	_, symbolic := f.(study.Batcher)
	_, simulated := f.(Simulator)
	if symbolic || simulated || !slices.ContainsFunc(rowLengths(entries, f.Outputs()), func(k int) bool { return k == n }) {
		return entries
	}
	evaluator, params := f.Evaluator(), l.Params(nil, l.Guess(), 0)
	for k, param := range l.Study.Params {
		if params[k] == 0 {
			params[k] = min(max(1e-3, param.Low), param.High) // a guess of zero would hide its terms
		}
	}
	evaluator.Bind(params, ones(n+len(params)))
	x, values, slopes := make([]float64, n), make([]float64, f.Outputs()), make([]float64, len(pattern))
	acts := make([]bool, len(pattern))
	for _, phase := range []float64{1, 2} {
		for i := range x {
			x[i] = phase + math.Sin(phase*float64(i*i+1))/2
		}
		evaluator.Jacobian(values, slopes, l.Grids[0].PointOfRow(0, x))
		for k, slope := range slopes {
			acts[k] = acts[k] || slope != 0
		}
	}
	entries = entries[:0]
	for k, entry := range pattern {
		if entry[1] < n && acts[k] {
			entries = append(entries, entry)
		}
	}
	return entries
}

func rowLengths(entries [][2]int, rows int) []int {
	lengths := make([]int, rows)
	for _, entry := range entries {
		lengths[entry[0]]++
	}
	return lengths
}

// unreached is the distance of a state that a search has not come to.
const unreached = -1

// search goes outwards from some states, breadth first, to those nearer than a limit. It returns the states
// that it came to, nearest first, and sets their distances. All distances must be unreached at first.
func (g *graph) search(from []int, limit float64, distance []int) (found []int) {
	for _, i := range from {
		if distance[i] == unreached {
			distance[i], found = 0, append(found, i)
		}
	}
	for next := 0; next < len(found) && float64(distance[found[next]]+1) < limit; next++ {
		for _, j := range g.neighbours[found[next]] {
			if distance[j] == unreached {
				distance[j], found = distance[found[next]]+1, append(found, j)
			}
		}
	}
	return found
}

func (g *graph) noDistances() []int { return slices.Repeat([]int{unreached}, len(g.neighbours)) }

// gap returns the distance from the nearest sensor within which nine tenths of the states lie that have one.
func (g *graph) gap() int {
	distance := g.noDistances()
	found := g.search(slices.Concat(g.reads...), math.Inf(1), distance)
	if len(found) == 0 {
		return 0
	}
	return distance[found[len(found)*9/10]]
}

// radiusHolding returns the least radius about a typical sensor that holds some number of states,
// or all that can be reached.
func (g *graph) radiusHolding(states int) float64 {
	distance := g.noDistances()
	found := g.search(g.reads[len(g.reads)/2], math.Inf(1), distance)
	if len(found) == 0 {
		return 1
	}
	return float64(distance[found[min(states, len(found))-1]] + 1)
}

// stretch is consecutive variables that a value moves, with the share of its regression that each one gets.
// The variables are the states and then the columns.
type stretch struct {
	first  int
	tapers []float64
}

// reaches returns, for each column, the variables that it moves. An infinite radius takes in all.
func (g *graph) reaches(radius float64) [][]stretch {
	n, columns := len(g.neighbours), len(g.reads)
	if math.IsInf(radius, 1) {
		return slices.Repeat([][]stretch{{{0, ones(n)}, {n, ones(columns)}}}, columns)
	}
	readers := make([][]int, n)
	for c, states := range g.reads {
		for _, i := range states {
			readers[i] = append(readers[i], c)
		}
	}
	all, distance, tapers := make([][]stretch, columns), g.noDistances(), make([]float64, n+columns)
	for c, states := range g.reads {
		moved := g.search(states, radius, distance)
		for _, i := range moved {
			tapers[i], distance[i] = gaspariCohn(float64(distance[i])/radius), unreached
			for _, reader := range readers[i] {
				tapers[n+reader] += tapers[i] / float64(len(g.reads[reader]))
				moved = append(moved, n+reader)
			}
		}
		slices.Sort(moved)
		moved = slices.Compact(moved)
		for k, v := range moved {
			if k == 0 || v != moved[k-1]+1 || v == n {
				all[c] = append(all[c], stretch{first: v})
			}
			last := &all[c][len(all[c])-1]
			last.tapers, tapers[v] = append(last.tapers, tapers[v]), 0
		}
	}
	return all
}

// gaspariCohn is their taper of the fifth order, which falls from one at zero to zero at one.
func gaspariCohn(distance float64) float64 {
	switch z := 2 * distance; {
	case z <= 1:
		return 1 + z*z*(-5.0/3+z*(5.0/8+z*(0.5-z/4)))
	case z < 2:
		return 4 - 2/(3*z) + z*(-5+z*(5.0/3+z*(5.0/8+z*(z/12-0.5))))
	}
	return 0
}

func ones(n int) []float64 { return slices.Repeat([]float64{1}, n) }

func square(x float64) float64 { return x * x }
