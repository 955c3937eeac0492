package ensemble

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/linalg/dense"
)

// draws holds the random numbers of a filter. Every run uses the same, so the likelihood is a smooth function.
type draws struct {
	members int
	// first has the anomalies of the first states, with a variance of one.
	first dense.Matrix
	// pool has rows of standardised normal numbers, as wide as a group.
	pool []float64
}

func newDraws(l *layout, g *graph, members int, seed uint64) *draws {
	n, random := len(l.Study.States), rand.New(rand.NewPCG(seed, uint64(members)))
	d := &draws{members: members, first: smoothFields(l, g, members, random)}
	width := groupWidth(n)
	d.pool = normals(n+poolOffsets, width, random).Data
	// Each group has lost a degree of freedom to its mean.
	floats.Scale(math.Sqrt(float64(members-1)/float64(members-members/width)), d.pool)
	return d
}

// smoothFields returns anomalies that are correlated about as far as the sensors are apart, so that the first row
// moves the states between those. They are white noise that has diffused along the graph, with a little left white.
func smoothFields(l *layout, g *graph, members int, random *rand.Rand) dense.Matrix {
	const whiteShare, mostSweeps = 0.1, 200
	n := len(g.neighbours)
	fields := normals(n, members, random)
	if !l.isField(g) {
		return fields
	}
	average, next := newAverager(members), newMatrix(n, members)
	for _, family := range l.families() {
		if len(family) == 1 {
			continue
		}
		smooth := normals(n, members, random)
		for range min(2*g.gap()*g.gap(), mostSweeps) {
			for i, neighbours := range g.neighbours {
				floats.ScaleTo(row(next, i), 0.5, row(smooth, i))
				for _, j := range neighbours {
					dense.Axpy(0.5/float64(len(neighbours)), row(smooth, j), row(next, i))
				}
			}
			smooth, next = next, smooth
		}
		for _, i := range family {
			average.standardise(row(smooth, i))
			floats.AddScaledTo(row(fields, i), row(smooth, i), whiteShare, row(fields, i))
			average.standardise(row(fields, i))
		}
	}
	return fields
}

// isField reports whether the states are many, and each has few of them for neighbours.
func (l *layout) isField(g *graph) bool {
	const fewStates, fewShare = 12, 3
	n, links := len(g.neighbours), 0
	for _, neighbours := range g.neighbours {
		links += len(neighbours)
	}
	return n > fewStates && fewShare*links < n*n
}

// families groups the states that are alike. Those without a Family make one group.
func (l *layout) families() (groups [][]int) {
	place := map[string]int{}
	for i, state := range l.Study.States {
		if _, known := place[state.Family]; !known {
			place[state.Family], groups = len(groups), append(groups, nil)
		}
		groups[place[state.Family]] = append(groups[place[state.Family]], i)
	}
	return groups
}

// prior has the mean and the deviation of each state before any row is seen.
type prior struct {
	centre, spread []float64
	// hidden lists the families of which no column tells the size.
	hidden [][]int
}

// newPrior takes each state to be like the values that are observed of its family.
// A family that is not observed starts small, and near zero unless it is positive.
func newPrior(l *layout, g *graph) *prior {
	const hiddenShare = 0.1
	n := len(l.Study.States)
	p, seen := &prior{centre: make([]float64, n), spread: make([]float64, n)}, observedStates(l, g)
	var scatter float64
	for _, column := range l.Columns {
		scatter += column.Scatter / float64(len(l.Columns))
	}
	for _, family := range l.families() {
		var all, first []float64
		for _, i := range family {
			if len(seen[i]) > 0 {
				all, first = append(all, seen[i]...), append(first, seen[i][0])
			}
		}
		centre, spread := 0.0, hiddenShare*scatter
		if len(all) > 0 {
			if centre, spread = climate(all, first); len(first) >= manyFirst {
				centre, spread = stat.Mean(first, nil), cmp.Or(max(stat.PopStdDev(first, nil), stat.PopStdDev(all, nil)), spread)
			}
		} else if p.hidden = append(p.hidden, family); l.Study.States[family[0]].Positive {
			centre = 2 * spread
		}
		for _, i := range family {
			p.centre[i], p.spread[i] = centre, spread
			if len(seen[i]) > 1 && !l.isField(g) {
				p.centre[i], p.spread[i] = climate(seen[i], seen[i][:1])
			}
		}
	}
	return p
}

// manyFirst values at the first row say more of the first states than all rows do.
const manyFirst = 8

// climate returns the mean of some values, and their deviation or that of the first ones from the mean, if that is more.
func climate(all, first []float64) (centre, spread float64) {
	centre, spread = stat.PopMeanStdDev(all, nil)
	spread = max(spread, math.Sqrt(stat.MomentAbout(2, first, centre, nil)))
	if spread == 0 {
		spread = max(math.Abs(centre), 1)
	}
	return centre, spread
}

// observedStates returns the values that each state would need to meet the columns that read it.
// It takes a column to be linear, and the states of one column to be equal if they are of one family.
func observedStates(l *layout, g *graph) [][]float64 {
	s := l.Study
	n, means := len(s.States), s.Means.Evaluator()
	means.Bind(l.Params(nil, l.Guess(), 0), ones(n+len(s.Params)))
	atOne, atTwo := make([]float64, len(s.Columns)), make([]float64, len(s.Columns))
	means.Eval(atOne, l.Grids[0].PointOfRow(0, ones(n)))
	means.Eval(atTwo, l.Grids[0].PointOfRow(0, slices.Repeat([]float64{2}, n)))
	seen := make([][]float64, n)
	for _, grid := range l.Grids {
		for _, value := range grid.Values {
			c := value.Column
			x, reads := 1+(value.Y-atOne[c])/(atTwo[c]-atOne[c]), g.reads[c]
			if len(reads) > 0 && valid.Finite(x) && s.States[reads[0]].Family == s.States[reads[len(reads)-1]].Family {
				seen[reads[0]] = append(seen[reads[0]], x)
			}
		}
	}
	return seen
}

// scales returns the magnitude of each state.
func (p *prior) scales() []float64 {
	scales := make([]float64, len(p.centre))
	for i := range scales {
		scales[i] = math.Hypot(p.centre[i], p.spread[i])
	}
	return scales
}
