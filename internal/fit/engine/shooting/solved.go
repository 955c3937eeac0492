package shooting

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/linalg/dense"
)

// solvedView implements [engine.Sampler] for a fit by single shooting. Only the parameters and the free first states
// are uncertain, so the response to those gives what the Kalman chain of a view does, with no matrix for each node.
type solvedView struct {
	*Worker
	whole      *engine.Layout
	experiment int
	line       *engine.Line
	// states and outputs have a row for each entry of the line: its derivative by the parameters and the free first states.
	states, outputs []float64
}

// viewsBySolution reports whether a fit is a solution of so many equations that the chain would be dear.
func (g *gaussian) viewsBySolution() bool {
	return g.fit.Objective == engine.Single && g.worker.IsLargeAndExact()
}

func (g *gaussian) solvedView(e int, times []float64) (engine.View, error) {
	whole := g.worker.Layout
	grid := whole.Grids[e]
	if times == nil {
		times = slices.Compact(slices.Clone(grid.Experiment.Times))
	} else {
		grid = flow.NewGrid(whole.Study, grid.Experiment, times)
	}
	layout, fit := whole.Only(g.fit, e, grid)
	v := &solvedView{Worker: NewWorker(g.worker.ctx, layout), whole: whole, experiment: e, line: &engine.Line{Times: times}}
	if _, err := v.begin(fit, 0).Try(fit.Point); err != nil {
		return nil, err
	}
	v.solutions, v.solved = v.trialSolutions, true
	v.expand(0)
	size := len(times) * len(v.Study.States)
	v.line.States, v.line.ModelError = make([]float64, 0, size), make([]float64, size)
	v.states = make([]float64, 0, size*v.responseColumns())
	for _, t := range times {
		v.addTime(t)
	}
	return v, nil
}

// addTime extends the line and its derivatives.
func (v *solvedView) addTime(t float64) {
	path, means, columns := v.Paths[0], &v.Flow.Means, v.responseColumns()
	node := path.Grid.NodeAt(t)
	at := path.Grid.PointAt(node, path.State(node))
	if row, found := slices.BinarySearch(path.Grid.Experiment.Times, t); found {
		at = path.Grid.PointOfRow(row, at.X)
	}
	means.At(at, true)
	response, observed := v.Response(0, node), make([]float64, len(means.Values)*columns)
	for k, entry := range means.Pattern {
		if row, j := observed[entry[0]*columns:][:columns], entry[1]; j < path.Dim {
			addScaled(row, means.Entries[k], response[j*columns:])
		} else {
			row[j-path.Dim] += means.Entries[k]
		}
	}
	v.line.States, v.states = append(v.line.States, at.X...), append(v.states, response...)
	v.line.Outputs, v.outputs = append(v.line.Outputs, means.Values...), append(v.outputs, observed...)
}

func (v *solvedView) Line() *engine.Line { return v.line }

// firstStates is the posterior of the free first states for given parameters. Each matrix has a row for each of them.
type firstStates struct {
	// root times its transpose is their covariance.
	root dense.Matrix
	// sides has the shift of their mean from the fit, and then its derivative by each parameter.
	sides dense.Matrix
}

// findFirstStates regresses on the first states at the levels of a point, with the wide prior that the chain gives them.
func (v *solvedView) findFirstStates(levels []float64) (firstStates, error) {
	free, params := len(v.Free), len(v.Study.Params)
	first := firstStates{zeroMatrix(free, free), zeroMatrix(free, 1+params)}
	if free == 0 {
		return first, nil
	}
	// The shift is measured from what the descent has left at the fit's own levels.
	copy(v.trial, v.fit.Point)
	model, factor, rest, err := v.regress()
	moved := false
	for _, slot := range v.LevelSlots() {
		v.trial[slot] = levels[v.whole.Shape.Index(v.experiment, slot)]
		moved = moved || v.trial[slot] != v.fit.Point[slot]
	}
	step := rest
	if moved && err == nil {
		model, factor, step, err = v.regress()
	}
	if err != nil {
		return first, err
	}
	setColumn := func(m dense.Matrix, column int, bySlots []float64) {
		for k, i := range v.Free {
			m.Data[k*m.Stride+column] = bySlots[v.Slots.First[i]]
		}
	}
	unit, column := make([]float64, len(step)), make([]float64, len(step))
	setColumn(first.sides, 0, floats.SubTo(column, rest, step))
	for k, slot := range v.Slots.Param {
		unit[slot] = -1
		model.Multiply(column, unit)
		unit[slot] = 0
		factor.Solve(column)
		setColumn(first.sides, 1+k, column)
	}
	for k, i := range v.Free {
		clear(column)
		column[v.Slots.First[i]] = 1
		factor.Colour(column)
		setColumn(first.root, k, column)
	}
	return first, nil
}

// regress returns the model at the trial point, its factor with all but the first states held, and minus Newton's step.
func (v *solvedView) regress() (model *trust.Quadratic, factor *trust.Factor, step []float64, err error) {
	model, factor = trust.NewQuadratic(v.Shape), new(trust.Factor)
	if _, err := v.misfit(model); err != nil {
		return nil, nil, nil, err
	}
	ridge := slices.Repeat([]float64{math.Inf(1)}, v.Shape.Size())
	for _, i := range v.Free {
		ridge[v.Slots.First[i]] = 1 / square(engine.FirstSpread*v.fit.Scale[i])
	}
	factor.Set(model, ridge)
	step, _ = model.Totals()
	factor.Solve(step)
	return model, factor, step, nil
}

func zeroMatrix(rows, columns int) dense.Matrix {
	return dense.Matrix{Rows: rows, Cols: columns, Stride: columns, Data: make([]float64, rows*columns)}
}

func (v *solvedView) Moments(point []float64) (states, outputs engine.Moments, err error) {
	first, err := v.findFirstStates(point)
	if err != nil {
		return states, outputs, err
	}
	states, outputs = v.means(v.states, len(v.line.States), first), v.means(v.outputs, len(v.line.Outputs), first)
	states.Variance = v.variances(v.states, len(states.Shift), first)
	outputs.Variance = v.variances(v.outputs, len(outputs.Shift), first)
	return states, outputs, nil
}

func (v *solvedView) Draw(point []float64, random *rand.Rand) (engine.Moments, error) {
	first, err := v.findFirstStates(point)
	if err != nil {
		return engine.Moments{}, err
	}
	normal := make([]float64, len(v.Free))
	for k := range normal {
		normal[k] = random.NormFloat64()
	}
	for k := range normal {
		first.sides.Data[k*first.sides.Stride] += floats.Dot(first.root.Data[k*len(normal):][:len(normal)], normal)
	}
	return v.means(v.states, len(v.line.States), first), nil
}

// means returns the Shift and the Response of some entries, given their derivatives.
func (v *solvedView) means(derivatives []float64, entries int, first firstStates) engine.Moments {
	params, columns := len(v.Study.Params), v.responseColumns()
	m := engine.Moments{Shift: make([]float64, entries), Response: make([]float64, entries*params)}
	for k := range entries {
		row, response := derivatives[k*columns:][:columns], m.Response[k*params:][:params]
		copy(response, row)
		for j, slope := range row[params:] {
			sides := first.sides.Data[j*first.sides.Stride:]
			m.Shift[k] += slope * sides[0]
			addScaled(response, slope, sides[1:])
		}
	}
	return m
}

// variances returns those that the first states give to some entries. It takes a batch of them at a time.
func (v *solvedView) variances(derivatives []float64, entries int, first firstStates) []float64 {
	const batch = 256
	variances, free, columns := make([]float64, entries), len(v.Free), v.responseColumns()
	spread := zeroMatrix(batch, free)
	for from := 0; free > 0 && from < entries; from += batch {
		spread.Rows = min(batch, entries-from)
		byFirst := dense.Matrix{Rows: spread.Rows, Cols: free, Stride: columns, Data: derivatives[(from+1)*columns-free:]}
		dense.Gemm(false, false, 1, byFirst, first.root, 0, spread)
		for k := range spread.Rows {
			row := spread.Data[k*free:][:free]
			variances[from+k] = floats.Dot(row, row)
		}
	}
	return variances
}
