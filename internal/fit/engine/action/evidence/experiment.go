package evidence

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/deriv"
	"github.com/assim/assim/internal/fit/density"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/fit/engine/action/defect"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/path"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// experiment is the action of one experiment. Its problem is its own, and changes with the point.
type experiment struct {
	*Engine
	index int
	grid  *flow.Grid

	table     *table
	functions *functions
	problem   *problem.Problem
	path      *path.Path
	// noise is nil if each output has normal noise of one level.
	noise *density.Table
	// counts has the number of values of each output.
	counts []float64
	// constant is what the action leaves out of the data's negative log density.
	constant float64
	// precision is the least ratio of a column's noise to its scatter.
	precision float64

	accepted finePath
	// source is the first of the States of the fit that has the accepted path, or nil if none has.
	source *float64
	// least says that the accepted path is a least action at that fit's point, and not only near one.
	least bool
	// tangents predict the path near the accepted point.
	tangents []tangent
	// iterate is the point at which the iterate is the least action, or nil.
	iterate []float64
	// holds says which matrix the solver has for the iterate.
	holds matrix
	work  float64
}

type matrix int

const (
	noMatrix matrix = iota
	hessian
	gaussNewton
)

// open makes the problem, with the fit's path as its guess.
func (x *experiment) open(fit *engine.Fit, search path.NewSearch) error {
	s, g := x.Study, x.grid
	params, sizes := x.binding(fit.Point)
	jumps, err := switches(x.ctx, g, params, sizes)
	if err != nil {
		return err
	}
	x.table, x.functions = newTable(g), newFunctions(g, x.method.Model)
	x.functions.start(params, sizes)
	field := x.functions.field()
	p := &problem.Problem{
		Study: s, Dim: len(s.States), Outputs: len(x.table.columns), Concurrent: s.Concurrent,
		Model:    func([]float64) (problem.Dynamics, deriv.Func) { return nil, field },
		Observer: x.functions.observer(x.table), Select: x.table.selection(g, params),
		Times: g.Times, Values: x.table.values, Breaks: meshBreaks(g, jumps), Step: medianLeg(g),
		Guess: fit.States[x.index], Guessed: true,
	}
	for _, state := range s.States {
		p.ComponentNames = append(p.ComponentNames, state.Name)
	}
	x.problem = p
	x.openNoise(params)
	if err := x.set(fit.Point); err != nil {
		return err
	}
	if err := p.Prepare(); err != nil {
		return err
	}
	parts := path.Parts{Defect: defect.HermiteSimpson, Method: x.method.Solver, Search: search}
	x.path, err = path.New(p, parts, path.Settings{Tolerance: newton.Rough, MeshTolerance: x.method.MeshTolerance})
	return err
}

func medianLeg(g *flow.Grid) float64 {
	legs := make([]float64, len(g.Times)-1)
	for k := range legs {
		legs[k] = g.Times[k+1] - g.Times[k]
	}
	slices.Sort(legs)
	return legs[len(legs)/2]
}

func (x *experiment) openNoise(params []float64) {
	s := x.Study
	x.counts, x.noise = make([]float64, len(x.table.columns)), nil
	for _, entry := range x.table.places {
		x.counts[entry%len(x.counts)]++
	}
	other := func(c study.Column) bool { return c.Noise != study.Normal }
	if slices.ContainsFunc(s.Columns, other) || len(s.Spreads.Pattern()) > 0 || !constantAtRows(x.grid, s.Spreads, params) {
		var families []density.Family
		for _, column := range x.table.columns {
			families = append(families, x.Columns[column].Density())
		}
		x.noise = density.NewTable(x.table.values, families)
		x.problem.Noise = x.noise
	}
}

// binding returns the experiment's parameters at a point, and the size of each state and parameter.
func (x *experiment) binding(point []float64) (params, sizes []float64) {
	return x.Binding(point, x.fit.Scale, x.index)
}

// weights makes βΔt one, so that R and Q are the inverse variances.
func (x *experiment) weights() problem.Weights {
	return problem.Weights{Logit: -math.Log(x.problem.Step)}
}

func (x *experiment) workspace() *newton.Workspace { return x.path.Workspace() }

// load makes the path of the fit in hand the accepted one.
func (x *experiment) load() error {
	states := x.fit.States[x.index]
	if x.source == &states[0] {
		return nil
	}
	if x.path == nil || x.workspace() == nil {
		if err := x.place(); err != nil {
			x.path = nil
			return err
		}
	}
	// The same start on any engine keeps a result from depending on what the engine did before.
	near := x.accepted
	if x.reference != nil {
		near = x.reference.paths[x.index]
	}
	x.least = x.reference != nil && &x.reference.fit.States[x.index][0] == &states[0]
	if !x.least {
		if err := x.set(x.fit.Point); err != nil {
			return err
		}
		near.mesh = x.workspace().Mesh
		near.states = x.fill(near, states)
	}
	x.accepted, x.source, x.tangents = near, &states[0], nil
	return nil
}

// place makes the workspace, on the reference's mesh if there is one.
func (x *experiment) place() error {
	if r := x.reference; r != nil {
		if err := x.open(r.fit, nil); err != nil {
			return err
		}
		return x.path.Place(x.ctx, r.paths[x.index].mesh, x.weights(), r.paths[x.index].states)
	}
	if err := x.open(x.fit, nil); err != nil {
		return err
	}
	mesh, err := x.path.FirstMesh()
	if err != nil {
		return err
	}
	return x.path.Place(x.ctx, mesh, x.weights(), x.problem.GuessOn(mesh))
}

// evaluateAccepted makes the accepted path the iterate, at a point.
func (x *experiment) evaluateAccepted(point []float64) error {
	x.iterate = nil
	if err := x.set(point); err != nil {
		return err
	}
	w := x.workspace()
	copy(w.Now.Unknowns, x.accepted.states)
	return w.Begin(x.ctx)
}

// settle leaves the iterate at the least action for a point.
func (x *experiment) settle(point []float64) error {
	x.iterate = nil
	if err := x.load(); err != nil {
		return err
	}
	if err := x.set(point); err != nil {
		return err
	}
	w := x.workspace()
	copy(w.Now.Unknowns, x.accepted.states)
	if err := x.tighten(); err != nil {
		return err
	}
	if err := x.predict(point); err != nil {
		return err
	}
	// Newton's last step is taken, and leaves about the square of this. Other densities converge only linearly.
	decrement := 1e-2
	if x.noise != nil {
		decrement = 1e-5
	}
	// At a minimum the action is about half the number of values, unless the levels are far off.
	count := float64(w.Count)
	far := w.Now.Value > 2*count
	if err := x.minimize(decrement/count, far); err != nil {
		return err
	}
	x.iterate = slices.Clone(point)
	return nil
}

func (x *experiment) minimize(tolerance float64, far bool) error {
	const fewIterations = 40 // a move that takes more is too long, and a shorter one is cheaper
	w := x.workspace()
	before := w.Iterations
	err := w.Minimize(x.ctx, tolerance, fewIterations, far)
	x.count(w.Iterations - before)
	if err == nil {
		x.holds = hessian
	}
	return err
}

// tighten lowers the model error in steps, if the problem has far less of it than the accepted path.
// Less model error makes the action less convex.
func (x *experiment) tighten() error {
	const longestStep = 4 // as a logarithm
	w, target := x.workspace(), x.problem.Q
	falls, deepest := x.looseness(), 0.0
	for i, before := range x.accepted.looseness {
		falls[i] = max(0, math.Log(before/falls[i]))
		deepest = max(deepest, falls[i])
	}
	steps := math.Ceil(deepest / longestStep)
	if steps < 2 || w.Affine() {
		return nil
	}
	defer x.setModelWeight(target.Diagonal)
	for step := 1.0; step < steps; step++ {
		q := slices.Clone(target.Diagonal)
		for i, fall := range falls {
			q[i] *= math.Exp(-fall * (1 - step/steps))
		}
		x.setModelWeight(q)
		if err := w.Begin(x.ctx); err != nil {
			return err
		}
		if err := x.minimize(newton.Rough, false); err != nil {
			return err
		}
	}
	return nil
}

func (x *experiment) looseness() []float64 {
	looseness := make([]float64, len(x.sizes))
	for i, q := range x.problem.Q.Diagonal {
		looseness[i] = 1 / (q * square(x.precision))
	}
	return looseness
}

// accept keeps the iterate.
func (x *experiment) accept() {
	w := x.workspace()
	x.accepted, x.source, x.least = finePath{w.Mesh, slices.Clone(w.Now.Unknowns), x.looseness()}, nil, true
}

// count adds the work of some linearisations.
func (x *experiment) count(linearisations int) {
	x.work += float64(linearisations) * x.method.Seconds(len(x.sizes), len(x.workspace().Mesh.Times))
}

// Seconds estimates the time of one Newton step on a mesh.
func (m *Method) Seconds(states, nodes int) float64 {
	// A state takes so long to assemble, or to go through a hundred conjugate gradients, and an entry of a block to factor.
	const assemble, iterate, factor = 2e-7, 3e-6, 1.5e-10
	n := float64(states)
	if m.MatrixFree() {
		return float64(nodes) * n * iterate
	}
	return float64(nodes) * n * (assemble + factor*n*n)
}

var errNotFinite = fault.New(fault.ErrNonFinite, "the likelihood is not finite")

// value returns the experiment's part of the objective at an evaluated point.
func (x *experiment) value(at *action.Point) (float64, error) {
	value := at.Value + x.constant
	if x.integrates() {
		volume, err := x.logVolume(at)
		if err != nil {
			return 0, err
		}
		conditioning, sharpness := x.corrections(at)
		value += volume + conditioning + sharpness
	}
	if !valid.Finite(value) {
		return 0, errNotFinite
	}
	return value, nil
}

// logVolume returns all that integrating over the path adds to the action.
func (x *experiment) logVolume(at *action.Point) (volume float64, err error) {
	w := x.workspace()
	x.forLaplace(false, func() { volume, err = w.Engine.(newton.Integrator).LogVolume(x.ctx, at) })
	x.holds = noMatrix
	if err == nil && at == w.Now && !x.pressed() {
		x.holds = gaussNewton
	}
	for i, q := range w.ModelWeight.Diagonal {
		volume -= (float64(len(w.Mesh.Steps))*math.Log(q) + math.Log(w.Background.Diagonal[i])) / 2
	}
	for _, h := range w.Mesh.Steps {
		volume += float64(w.Dim) / 2 * math.Log(h)
	}
	return volume, err
}

// forLaplace runs a linearisation with the densities' information as their curvature.
// The barrier's curvature comes and goes with the path, so a determinant must leave it out.
func (x *experiment) forLaplace(withBarrier bool, linearise func()) {
	barrier := x.problem.Barrier
	if !withBarrier {
		x.problem.Barrier = nil
	}
	if x.noise != nil {
		x.noise.Fisher = true
		defer func() { x.noise.Fisher = false }()
	}
	linearise()
	x.problem.Barrier = barrier
	x.count(1)
}

// linearise gives the solver Gauss-Newton's matrix at the iterate, and returns the gradient.
func (x *experiment) linearise(withBarrier bool) (gradient []float64, err error) {
	w := x.workspace()
	x.forLaplace(withBarrier, func() { gradient, err = w.Engine.Linearize(x.ctx, w.Now, newton.Curvature{}) })
	x.holds = noMatrix
	if err == nil && (withBarrier || !x.pressed()) {
		x.holds = gaussNewton
	}
	return gradient, err
}

// pressed reports whether the barrier acts on the iterate.
func (x *experiment) pressed() (pressed bool) {
	w := x.workspace()
	whole := action.Chunk{EndSample: len(w.Times)}
	w.Tracking.EachBarrier(w.Now, whole, func(int, int, float64) { pressed = true })
	return pressed
}
