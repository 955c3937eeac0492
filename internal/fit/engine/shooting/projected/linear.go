package projected

import (
	"slices"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/linalg/dense"
)

// linearisation holds the derivatives at a point.
type linearisation struct {
	blocks []block
	// eliminated lists the inner unknowns that follow the outer ones. Multipliers has a row of the elimination for each.
	eliminated  []int
	multipliers []float64
	// diagonal is that of the curvature by the outer unknowns.
	diagonal []float64

	response               flow.Response
	compact, level, matrix []float64
}

// block is the part of one experiment.
type block struct {
	// unknowns lists those that it depends on, and rows has the derivatives of each value's location by them.
	unknowns []int
	rows     []float64
	// misses has each location less its value, to first order, and weights its Fisher information.
	misses, weights []float64
}

// Linearise implements [trust.Regression]. The model allows for the inner unknowns, which follow the outer ones.
func (p *Likelihood) Linearise(model *trust.Quadratic) (float64, error) {
	const slopeSteps = 4 // times those of a solution
	if err := p.Refine(); err != nil {
		return 0, err
	}
	gradient, curvature := model.Block(0)
	p.addPriors(p.kept.point, func(index int, slope, weight float64) {
		gradient[index], curvature[index*(len(gradient)+1)] = slope, weight
	})
	p.flow.Tolerance, p.flow.Budget = min(slopeSlack*p.tolerance, loosestSlopes), slopeSteps*p.Steps
	for _, e := range p.experiments {
		if err := p.lineariseExperiment(e, model); err != nil {
			return 0, err
		}
	}
	p.eliminate(gradient, curvature)
	return p.kept.value, nil
}

func (p *Likelihood) lineariseExperiment(e int, model *trust.Quadratic) error {
	const perProduct = 1e-9
	l, z, b, point := p.layout, &p.linear, &p.linear.blocks[e], p.kept.point
	path, n := p.bind(point, e), len(l.Study.States)
	if err := p.flow.Solve(p.ctx, path, l.Free, &z.response); err != nil {
		return err
	}
	copy(path.X, p.kept.states[e]) // those are more accurate
	if _, err := p.observe(point, e); err != nil {
		return err
	}
	places := p.compress(e)
	width := len(b.unknowns)
	b.rows, z.level = resized(b.rows, len(path.Means)*width), resized(z.level, width)
	b.misses, b.weights = resized(b.misses, len(path.Means)), resized(b.weights, len(path.Means))
	p.work += perProduct * float64(len(b.rows)*(width+n)+len(z.compact))
	own := trust.NewQuadratic(trust.Shape{Shared: width, Blocks: 1})
	// chain sets dst to the total derivative, given the partial one by the states and the parameters.
	chain := func(dst []float64, partial flow.Slopes, factor float64, r *engine.Reading) {
		clear(dst)
		rows := z.compact[path.Grid.Node[r.Row]*len(z.response.States)*width:]
		for k, entry := range partial.Pattern {
			slope := factor * partial.Entries[k]
			if param := entry[1] - n; param >= 0 {
				dst[places[l.Slots.Param[param]]] += slope
			} else if row, carried := slices.BinarySearch(z.response.States, entry[1]); carried && slope != 0 {
				dense.Axpy(slope, rows[row*width:][:width], dst)
			}
		}
	}
	err := l.Read(path, point, false, func(v int, r *engine.Reading) {
		row := b.rows[v*width:][:width]
		chain(row, path.MeanSlopes(v), r.Slope, r)
		chain(z.level, path.SpreadSlopes(v), 1, r)
		if slot := l.Slots.Level[r.Column]; slot != engine.None {
			z.level[places[slot]] = r.Level / (2 * point[slot])
		}
		own.Add(0, r.ByLocation, r.StepWeight, row)
		own.Add(0, r.ByLevel, r.LevelWeight, z.level)
		b.misses[v], b.weights[v] = miss(r), r.StepWeight
	})
	gradient, curvature := model.Block(0)
	slopes, products := own.Block(0)
	for j, first := range b.unknowns {
		gradient[first] += slopes[j]
		for k, second := range b.unknowns[:j+1] {
			curvature[first*len(gradient)+second] += products[j*width+k]
		}
	}
	return err
}

func miss(r *engine.Reading) float64 {
	if r.StepWeight == 0 {
		return 0
	}
	return r.ByLocation / r.StepWeight
}

// compress lists the unknowns that an experiment depends on, and keeps only their columns of the response.
// It returns the place among them of each such slot.
func (p *Likelihood) compress(e int) (places []int) {
	l, z, b := p.layout, &p.linear, &p.linear.blocks[e]
	var slots []int // of the response's columns
	for _, place := range z.response.Places {
		if free := place - len(l.Slots.Param); free >= 0 {
			slots = append(slots, l.Slots.First[l.Free[free]])
		} else {
			slots = append(slots, l.Slots.Param[place])
		}
	}
	acts, seen := make([]bool, l.Shape.Width()), make([]bool, len(l.Columns))
	rows := len(l.Grids[e].Times) * len(z.response.States)
	for column, slot := range slots {
		for row := rows - 1; row >= 0 && !acts[slot]; row-- {
			acts[slot] = z.response.Values[row*len(slots)+column] != 0
		}
	}
	for _, value := range l.Grids[e].Values {
		seen[value.Column] = true
	}
	for c := range seen {
		if !seen[c] {
			continue
		}
		for _, k := range p.inner.reads[c] {
			acts[l.Slots.Param[k]] = true
		}
		if slot := l.Slots.Level[c]; slot != engine.None {
			acts[slot] = true
		}
	}
	places, b.unknowns = make([]int, len(acts)), b.unknowns[:0]
	for slot := range acts {
		if acts[slot] {
			places[slot], b.unknowns = len(b.unknowns), append(b.unknowns, l.Shape.Index(e, slot))
		}
	}
	width := len(b.unknowns)
	z.compact = resized(z.compact, rows*width)
	clear(z.compact)
	for column, slot := range slots {
		for row := 0; acts[slot] && row < rows; row++ {
			z.compact[row*width+places[slot]] = z.response.Values[row*len(slots)+column]
		}
	}
	return places
}

// eliminate replaces a gradient and a curvature by those with the inner unknowns at their best (the Schur complement).
// One that lies on a bound stays there.
func (p *Likelihood) eliminate(gradient, curvature []float64) {
	const ridge, perProduct = 1e-10, 1e-9 // the ridge is a share of the diagonal, for unknowns that act alike
	z, n := &p.linear, len(gradient)
	z.matrix, z.eliminated, z.multipliers = resized(z.matrix, n*n), z.eliminated[:0], z.multipliers[:0]
	for i := range n {
		for j, entry := range curvature[i*n:][:i+1] {
			z.matrix[i*n+j], z.matrix[j*n+i] = entry, entry
		}
	}
	for place, i := range p.inner.indices {
		u, value := p.inner.unknowns[place], p.kept.point[i]
		pivot := max(z.matrix[i*n+i], 0) + ridge*curvature[i*n+i]
		if u.Fixed || value <= u.Low || value >= u.High || !(pivot > 0) {
			continue
		}
		z.eliminated, z.multipliers = append(z.eliminated, i), append(z.multipliers, z.matrix[i*n:][:n]...)
		multipliers, row := z.multipliers[len(z.multipliers)-n:], slices.Clone(z.matrix[i*n:][:n])
		for j := range multipliers {
			if multipliers[j] /= pivot; multipliers[j] != 0 {
				dense.Axpy(-multipliers[j], row, z.matrix[j*n:][:n])
			}
		}
	}
	z.reduce(gradient)
	z.diagonal = resized(z.diagonal, n)
	for i := range n {
		copy(curvature[i*n:][:i+1], z.matrix[i*n:])
		z.diagonal[i] = z.matrix[i*n+i]
	}
	p.work += perProduct * float64(n*n*(n+len(z.eliminated))) // with the steps that the descent takes from it
}

// reduce applies the elimination to a gradient.
func (z *linearisation) reduce(gradient []float64) {
	for k, i := range z.eliminated {
		dense.Axpy(-gradient[i], z.multipliers[k*len(gradient):][:len(gradient)], gradient)
	}
}

// Bend implements [trust.Regression].
func (p *Likelihood) Bend(dst, step []float64) {
	clear(dst)
	for _, e := range p.experiments {
		b := &p.linear.blocks[e]
		// The trial has read these values already, so there is no error.
		_ = p.layout.Read(p.paths[e], p.tried.point, false, func(v int, r *engine.Reading) {
			row, rest := b.rows[v*len(b.unknowns):], miss(r)-b.misses[v]
			for k, index := range b.unknowns {
				rest -= row[k] * step[index]
			}
			for k, index := range b.unknowns {
				dst[index] += b.weights[v] * rest * row[k]
			}
		})
	}
	p.linear.reduce(dst)
}

// Curvatures returns that by each outer unknown at the last linearisation.
func (p *Likelihood) Curvatures() []float64 { return slices.Clone(p.linear.diagonal) }

// Acting lists the unknowns that had an effect on an experiment at the last linearisation.
func (p *Likelihood) Acting(experiment int) []int {
	return slices.Clone(p.linear.blocks[experiment].unknowns)
}

func resized(values []float64, size int) []float64 { return slices.Grow(values[:0], size)[:size] }
