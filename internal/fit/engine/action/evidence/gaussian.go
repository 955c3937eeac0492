package evidence

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/linalg/dense"
)

// gaussian implements [engine.Gaussian]. It does nothing until it is asked.
type gaussian struct {
	*Engine
	views []*view
	lines func() []*engine.Line
}

// Linearise implements [engine.Engine].
func (e *Engine) Linearise(fit *engine.Fit) (engine.Gaussian, error) {
	e.take(fit)
	lines := sync.OnceValue(func() []*engine.Line { return e.Lines(fit) })
	return &gaussian{Engine: e, views: make([]*view, len(e.Grids)), lines: lines}, nil
}

// view implements [engine.View].
type view struct {
	*experiment
	line *engine.Line
	// means has the derivatives of the columns' means at each row, as in the pattern of the study's Means.
	means []float64

	// The rest is at the levels of this point. The shift is that of the whole path.
	point, shift []float64
	// stateVariances has a row for each node of the grid, and outputVariances one for each row.
	stateVariances, outputVariances []float64
	freedom                         float64
	// first is the covariance of the free first states.
	first *mat.SymDense
}

var (
	errTimes    = fault.New(fault.ErrUnsupported, "the sampled action knows the fit only at the times of the rows")
	errNoBands  = fault.New(fault.ErrUnsupported, "the matrix-free solver has no covariances")
	errSingular = fault.New(fault.ErrSingular, "the sensitivity of the fit is lost in rounding")
)

// View implements [engine.Gaussian].
func (g *gaussian) View(experiment int, times []float64) (engine.View, error) {
	if times != nil {
		return nil, errTimes
	}
	return g.view(experiment)
}

func (g *gaussian) view(experiment int) (*view, error) {
	if g.views[experiment] != nil {
		return g.views[experiment], nil
	}
	v := &view{experiment: g.experiments[experiment], line: g.lines()[experiment]}
	if err := v.rest(); err != nil {
		return nil, err
	}
	v.setModelError()
	g.views[experiment] = v
	return v, nil
}

// Line implements [engine.View].
func (v *view) Line() *engine.Line { return v.line }

// firstNode is that of the first row. The grid may begin earlier, at the known states.
func (v *view) firstNode() int { return v.grid.Node[0] }

func (v *view) setModelError() {
	w, times := v.workspace(), v.line.Times
	clear(v.line.ModelError)
	for k := 1; k < len(times) && v.fit.Objective.HasModelError(); k++ {
		mean, nodes := row(v.line.ModelError, k, w.Dim), w.Mesh.Nodes[v.firstNode()+k-1:]
		for interval := nodes[0]; interval < nodes[1]; interval++ {
			floats.Add(mean, row(w.Now.Costate, interval, w.Dim))
		}
		for i, q := range w.ModelWeight.Diagonal {
			mean[i] /= q * (times[k] - times[k-1])
			if v.Intensity(v.fit, i) == 0 && !v.Study.States[i].Diffused {
				mean[i] = 0 // that of the floor means nothing
			}
		}
	}
}

// move takes the levels of a point. One Gauss-Newton step finds the path of the linearised model there.
func (v *view) move(levels []float64) error {
	point := slices.Clone(v.fit.Point)
	for _, slot := range v.LevelSlots() {
		index := v.Shape.Index(v.index, slot)
		point[index] = levels[index]
	}
	if slices.Equal(point, v.point) {
		return nil
	}
	v.point = nil
	if err := v.evaluateAccepted(point); err != nil {
		return err
	}
	gradient, err := v.linearise(true)
	if err != nil {
		return err
	}
	v.shift = make([]float64, len(gradient))
	if !slices.Equal(point, v.fit.Point) {
		const accuracy = 1e-2
		floats.ScaleTo(v.shift, -1, gradient)
		if err := v.workspace().Engine.Solve(v.ctx, v.shift, accuracy); err != nil {
			return err
		}
	}
	if v.method.MatrixFree() {
		v.freedom, err = v.probedFreedom()
	} else {
		err = v.invert()
	}
	if err == nil {
		v.point = point
	}
	return err
}

// invert sets the variances, and the freedom as the sum of the values' leverages.
func (v *view) invert() error {
	w, g, columns := v.workspace(), v.grid, len(v.Columns)
	if v.pressed() {
		if _, err := v.linearise(false); err != nil {
			return err
		}
	}
	v.takeMeans()
	pattern, firstRows := v.Study.Means.Pattern(), make([]int, len(g.Times)+1)
	for _, node := range g.Node {
		firstRows[node+1]++
	}
	for node := range g.Times {
		firstRows[node+1] += firstRows[node]
	}
	v.stateVariances, v.outputVariances = make([]float64, len(g.Times)*w.Dim), make([]float64, len(g.Node)*columns)
	err := w.Engine.(newton.Integrator).Covariances(v.ctx, func(_, node int, block dense.Matrix) {
		for i := range w.Dim {
			v.stateVariances[node*w.Dim+i] = block.Data[i*block.Stride+i]
		}
		if node == 0 && len(v.Free) > 0 {
			v.first = mat.NewSymDense(len(v.Free), nil)
			for a, i := range v.Free {
				for b, j := range v.Free[:a+1] {
					v.first.SetSym(a, b, block.Data[i*block.Stride+j])
				}
			}
		}
		for r := firstRows[node]; r < firstRows[node+1]; r++ {
			addVariances(row(v.outputVariances, r, columns), pattern, row(v.means, r, len(pattern)), block, w.Dim)
		}
	})
	v.count(1)
	v.freedom = 0
	for k, value := range g.Values {
		weight, _ := v.valueWeight(v.table.places[k], w.Now)
		v.freedom += weight * v.outputVariances[value.Row*columns+value.Column]
	}
	if err == nil && math.IsNaN(v.freedom) {
		return errSingular
	}
	return err
}

// addVariances adds the diagonal of CΣCᵀ, for the entries of C that belong to the states. They come by rows.
func addVariances(dst []float64, pattern [][2]int, slopes []float64, covariance dense.Matrix, states int) {
	for a, entry := range pattern {
		if entry[1] >= states {
			continue
		}
		line := covariance.Data[entry[1]*covariance.Stride:]
		sum := slopes[a] * line[entry[1]]
		for b := a - 1; b >= 0 && pattern[b][0] == entry[0]; b-- {
			if j := pattern[b][1]; j < states {
				sum += 2 * slopes[b] * line[j]
			}
		}
		dst[entry[0]] += slopes[a] * sum
	}
}

func (v *view) takeMeans() {
	if v.means != nil {
		return
	}
	g, means, entries := v.grid, v.Study.Means.Evaluator(), len(v.Study.Means.Pattern())
	means.Bind(v.binding(v.fit.Point))
	values := make([]float64, len(v.Columns))
	v.means = make([]float64, len(g.Node)*entries)
	for r, node := range g.Node {
		means.Jacobian(values, row(v.means, r, entries), g.PointOfRow(r, row(v.fit.States[v.index], node, len(v.sizes))))
	}
}

// probedFreedom estimates the trace of the sensitivity at the iterate by Hutchinson's method.
func (x *experiment) probedFreedom() (trace float64, err error) {
	// One probe errs by about the root of twice the trace, so many values need few.
	const probedValues, mostProbes, accuracy = 1e5, 8, 1e-2
	w, random := x.workspace(), rand.New(rand.NewPCG(0, 0x7ace))
	if x.holds == noMatrix {
		if _, err := x.linearise(true); err != nil {
			return 0, err
		}
	}
	probes := min(math.Ceil(probedValues/float64(w.Count)), mostProbes)
	signs := mat.NewDense(len(w.Times), w.Outputs, nil)
	force := make([]float64, w.Size())
	for range int(probes) {
		for _, entry := range x.table.places {
			weight, _ := x.valueWeight(entry, w.Now)
			signs.RawMatrix().Data[entry] = float64(2*random.IntN(2)-1) / math.Sqrt(weight)
		}
		w.Tracking.Force(force, signs)
		copy(w.Delta, force)
		if err := w.Engine.Solve(x.ctx, w.Delta, accuracy); err != nil {
			return 0, err
		}
		x.count(1)
		trace += dense.Dot(force, w.Delta) / probes
	}
	return trace, nil
}

// Score implements [engine.Gaussian].
func (g *gaussian) Score(point []float64) (score engine.Score, err error) {
	for experiment := range g.views {
		v, err := g.view(experiment)
		if err == nil {
			err = v.move(point)
		}
		if err != nil {
			return score, err
		}
		w := v.workspace()
		changes := mat.NewDense(len(w.Times), w.Outputs, nil)
		w.Tracking.Read(changes, v.shift)
		for _, entry := range v.table.places {
			mean := w.Now.Fitted[entry] + changes.RawMatrix().Data[entry]
			residual := (w.Values[entry] - mean) * math.Sqrt(w.R.Diagonal[entry%w.Outputs])
			if v.noise != nil {
				residual = v.noise.Residual(entry, mean)
			}
			score.Residuals = append(score.Residuals, residual)
		}
		score.Freedom += v.freedom
	}
	return score, nil
}

// Likelihood implements [engine.Maximiser], and is NaN for the matrix-free solver.
// By Bayes' rule, it is the evidence times the ratio of the posterior of the first states to their prior.
func (g *gaussian) Likelihood() (float64, error) {
	fit := g.fit
	if !g.integrates() || fit.Diffuse == nil {
		return math.NaN(), nil
	}
	value := fit.Value - g.Priors(fit.Point, nil) - g.LevelPrior(fit.Point, nil)
	for experiment := range g.views {
		v, err := g.view(experiment)
		if err == nil {
			err = v.move(fit.Point)
		}
		if err != nil {
			return 0, err
		}
		w := v.workspace()
		conditioning, _ := v.corrections(w.Now)
		value -= conditioning
		for _, i := range g.Free {
			weight := w.Background.Diagonal[i]
			value -= (weight*square(w.Now.Unknowns[i]-w.BackgroundMean[i]) - math.Log(weight)) / 2
		}
		var factor mat.Cholesky
		if v.first != nil && !factor.Factorize(v.first) {
			return math.NaN(), nil
		} else if v.first != nil {
			value += factor.LogDet() / 2
		}
	}
	return value, nil
}

// Moments implements [engine.View].
func (v *view) Moments(point []float64) (states, outputs engine.Moments, err error) {
	if v.method.MatrixFree() {
		return states, outputs, errNoBands
	}
	if err := v.move(point); err != nil {
		return states, outputs, err
	}
	n, params := len(v.sizes), len(v.Study.Params)
	states.Variance = slices.Clone(v.stateVariances[v.firstNode()*n:])
	v.eachTime(func(_, r int) {
		outputs.Variance = append(outputs.Variance, row(v.outputVariances, r, len(v.Columns))...)
	})
	states.Shift, outputs.Shift = v.read(v.shift, engine.None)
	states.Response = make([]float64, len(states.Variance)*params)
	outputs.Response = make([]float64, len(outputs.Variance)*params)
	for k, param := range v.Study.Params {
		if v.NoiseOnly[k] || param.Low == param.High {
			continue
		}
		effects, err := v.effects(v.point, []direction{v.paramDirection(k, v.point)})
		if err != nil {
			return states, outputs, err
		}
		byStates, byOutputs := v.read(effects[0].response, k)
		for entry, slope := range byStates {
			states.Response[entry*params+k] = slope
		}
		for entry, slope := range byOutputs {
			outputs.Response[entry*params+k] = slope
		}
	}
	return states, outputs, nil
}

// eachTime visits the times of the Line with the first row at each.
func (v *view) eachTime(visit func(time, row int)) {
	for r, node := range v.grid.Node {
		if r == 0 || node != v.grid.Node[r-1] {
			visit(node-v.firstNode(), r)
		}
	}
}

// read returns the changes of the Line that come with one of the path, and with a change of one in a parameter or in none.
func (v *view) read(change []float64, param int) (states, outputs []float64) {
	n, columns, pattern := len(v.sizes), len(v.Columns), v.Study.Means.Pattern()
	states = v.workspace().Mesh.AtSamples(change, n)[v.firstNode()*n:]
	outputs = make([]float64, len(v.line.Outputs))
	v.eachTime(func(time, r int) {
		for e, slope := range row(v.means, r, len(pattern)) {
			if column, j := pattern[e][0], pattern[e][1]; j < n {
				outputs[time*columns+column] += slope * states[time*n+j]
			} else if j == n+param {
				outputs[time*columns+column] += slope
			}
		}
	})
	return states, outputs
}
