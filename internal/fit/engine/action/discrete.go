// Package action is the weak-constraint action on a mesh, with its derivatives. With
// β = exp(logit), it is βΔt times a misfit, plus 1/2 Σ h uᵀQu over the intervals, where h
// is an interval's length and u its [Defect].
package action

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/pages"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/deriv"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/weight"
)

// Defect is a discretisation of the model on the mesh of one Discrete: it gives the model
// error u that carries the state over an interval.
type Defect interface {
	// Cost fills the point's Mid and Costate for a chunk, and returns 1/2 Σ h uᵀQu.
	Cost(w *Worker, at *Point, c Chunk) float64
	// NewAssembler gives the system's matrix its patterns, which include the extra entries
	// of a diagonal block, and returns what fills in the model term.
	NewAssembler(s *System, extra [][2]int) Assembler
	// Pieces says how to cut each interval so that the mesh's error falls below the
	// tolerance, or returns nil if it is there already. Solve applies the Hessian's inverse.
	Pieces(ctx context.Context, at *Point, tolerance float64, solve func(x []float64) error) ([]int, error)
	// AddForce adds what a false u on each interval adds to the gradient at an evaluated point.
	AddForce(force []float64, at *Point, u []float64)
	// Split returns the unknowns on the mesh that [problem.Mesh.Split] makes.
	Split(unknowns []float64, pieces []int) []float64
	// Curve returns the trajectory through the unknowns. It keeps them, but not the Discrete.
	Curve(unknowns []float64) problem.Curve
}

// Discrete is a problem on one mesh, at one set of weights at a time. Its
// unknowns are the states at the nodes, then the parameters.
type Discrete struct {
	*problem.Problem
	*problem.Plans
	Mesh   *problem.Mesh
	Chunks []Chunk
	// ChunkSize is the most intervals in a chunk.
	ChunkSize int
	Workers   []*Worker

	Weights problem.Weights
	// DataWeight is βΔt.
	DataWeight float64
	// ModelWeight is Q at the weights.
	ModelWeight *weight.Matrix
	Tracking    *Tracking
	Defect      Defect
	// Open lists the components that nothing observes. The action ties the first value of each to the
	// guess. That costs nothing at the minimum, and changes nothing for the others.
	Open []int

	costs     [][2]float64 // of each chunk: model, data
	newDefect func(*Discrete) Defect
}

// Chunk is a run of intervals that one worker handles, with the samples at all
// its nodes but the last, which belongs to the next chunk.
type Chunk struct {
	First, End             int // intervals
	FirstSample, EndSample int
}

// cutChunks cuts the mesh the same way for any number of workers, so that sums do
// not depend on it.
func cutChunks(m *problem.Mesh, size int) []Chunk {
	var chunks []Chunk
	sample := 0
	for first := 0; first < len(m.Steps); first += size {
		c := Chunk{First: first, End: min(first+size, len(m.Steps)), FirstSample: sample}
		for sample < len(m.Nodes) && (m.Nodes[sample] < c.End || c.End == len(m.Steps)) {
			sample++
		}
		c.EndSample = sample
		chunks = append(chunks, c)
	}
	return chunks
}

// Worker holds one goroutine's evaluators.
type Worker struct {
	// Index is the worker's place in Discrete.Workers.
	Index int
	// Field evaluates the model. Sensor evaluates the observer, and is nil when
	// that only selects components.
	Field, Sensor *deriv.Evaluator
}

// NewDiscrete returns the problem on a mesh. Weigh must follow.
func NewDiscrete(p *problem.Problem, plans *problem.Plans, mesh *problem.Mesh, newDefect func(*Discrete) Defect) *Discrete {
	// A chunk's arrays should fit in the second-level cache, and a chunk repeats
	// the work of one node.
	size := dense.Lanes * min(max(128/p.Dim, 2), 32)
	d := &Discrete{Problem: p, Plans: plans, Mesh: mesh, Chunks: cutChunks(mesh, size), ChunkSize: size, newDefect: newDefect}
	d.Open = problem.Unobserved(p, plans)
	d.costs = make([][2]float64, len(d.Chunks))
	// Waking a second core costs about as much as this many unknowns.
	const worthSharing = 2000
	for index := range max(1, min(par.Workers(), len(d.Chunks), d.Size()/worthSharing)) {
		w := &Worker{Index: index, Field: d.Field.NewEvaluator()}
		if d.Sensor != nil {
			w.Sensor = d.Sensor.NewEvaluator()
		}
		d.Workers = append(d.Workers, w)
	}
	d.Defect = newDefect(d)
	return d
}

// Window returns the action of the samples from first to last, with the parameters held. Weigh must follow.
func (d *Discrete) Window(first, last int, params []float64) *Discrete {
	p := d.Hold(&problem.Estimate{Values: params})
	p.Times, p.Values, p.Guess = p.Times[first:last+1], p.Values[first*p.Outputs:(last+1)*p.Outputs], p.Guess[first*p.Dim:]
	p.Noise = nil // it is bound to all the samples, and a window only needs a rough fit
	if first > 0 {
		p.Background = nil
	}
	return NewDiscrete(p, d.Plans, d.Mesh.Window(first, last), d.newDefect)
}

// Size is the number of unknowns.
func (d *Discrete) Size() int { return len(d.Mesh.Times)*d.Dim + len(d.Params) }

// Weigh sets the weights. Points must be evaluated again after it.
func (d *Discrete) Weigh(w problem.Weights) {
	if d.Tracking == nil || !slices.Equal(w.Groups, d.Weights.Groups) {
		d.Tracking = newTracking(d, d.Misfit(w.Groups, d.ChunkSize+1))
	}
	d.ModelWeight = d.ModelWeightAt(w)
	d.Weights = problem.Weights{Logit: w.Logit, Groups: slices.Clone(w.Groups)}
	d.DataWeight = math.Exp(w.Logit) * d.Step
}

// Reweigh is Weigh after the problem's R, Q or Noise has been replaced.
func (d *Discrete) Reweigh(w problem.Weights) {
	d.Weigh(w)
	misfit := d.Misfit(w.Groups, d.ChunkSize+1)
	d.Tracking.misfit, d.Tracking.Curvature = misfit, misfit.Curvature()
}

// EachChunk runs work on every chunk, in parallel.
func (d *Discrete) EachChunk(ctx context.Context, work func(worker *Worker, index int, c Chunk)) error {
	// A core that stays on neighbouring chunks finds them prefetched. Enough runs are left
	// to even out the load.
	const runsPerWorker = 16
	length := max(1, len(d.Chunks)/(runsPerWorker*len(d.Workers)))
	return par.For(ctx, len(d.Workers), (len(d.Chunks)+length-1)/length, func(worker, run int) error {
		for index := run * length; index < min((run+1)*length, len(d.Chunks)) && ctx.Err() == nil; index++ {
			work(d.Workers[worker], index, d.Chunks[index])
		}
		return ctx.Err()
	})
}

// Point is a value of the unknowns, with what the action's derivatives need.
type Point struct {
	Unknowns []float64
	// Mid and Costate hold the midpoint and hQu of each interval.
	Mid, Costate []float64
	// Fitted and Pull hold the outputs and βΔt·R·residual of each sample.
	Fitted, Pull []float64
	// Value is the action, and ModelCost the part of it that comes from u.
	Value, ModelCost float64
}

// NewPoint returns a point of zeros.
func (d *Discrete) NewPoint() *Point {
	intervals := len(d.Mesh.Steps) * d.Dim
	at := &Point{
		Unknowns: pages.Floats(d.Size()), Mid: pages.Floats(intervals), Costate: pages.Floats(intervals),
		Pull: pages.Floats(len(d.Values)),
	}
	if d.Tracking.Whole {
		at.Fitted = at.Unknowns[:len(d.Values)]
	} else {
		at.Fitted = pages.Floats(len(d.Values))
	}
	return at
}

// ParamsOf returns the parameters' part of a vector of unknowns.
func (d *Discrete) ParamsOf(unknowns []float64) []float64 {
	return unknowns[len(unknowns)-len(d.Params):]
}

// Bind gives the model the point's parameters.
func (d *Discrete) Bind(at *Point) {
	if len(d.Params) > 0 {
		d.Exclusive(func() { d.Field.SetParams(d.ParamsOf(at.Unknowns)) })
	}
}

// Evaluate fills the point from its unknowns, after it has moved free parameters into their bounds.
// The value may be NaN; the only error is the context's.
func (d *Discrete) Evaluate(ctx context.Context, at *Point) error {
	for i, param := range d.Params {
		if value := &d.ParamsOf(at.Unknowns)[i]; param.Positive && d.Held == nil {
			*value = max(*value, 0)
		}
	}
	d.Bind(at)
	err := d.EachChunk(ctx, func(w *Worker, index int, c Chunk) {
		d.costs[index] = [2]float64{d.Defect.Cost(w, at, c), d.Tracking.cost(w, at, c)}
	})
	at.ModelCost, at.Value = 0, 0
	for _, cost := range d.costs {
		at.ModelCost += cost[0]
		at.Value += cost[0] + cost[1]
	}
	if d.Background != nil {
		offset := d.backgroundOffset(at)
		at.Value += d.DataWeight / 2 * d.Background.Form(offset, offset)
	}
	for _, i := range d.Open {
		offset := at.Unknowns[i] - d.Guess[i]
		at.Value += d.Anchor(i) / 2 * offset * offset
	}
	return err
}

// Anchor is the weight that ties an open component to the guess, as an interval ties it to the next node.
func (d *Discrete) Anchor(component int) float64 {
	return d.ModelWeight.Diagonal[component] / d.Mesh.Steps[0]
}

func (d *Discrete) backgroundOffset(at *Point) []float64 {
	return floats.SubTo(make([]float64, d.Dim), at.Unknowns[:d.Dim], d.BackgroundMean)
}

// AddBackgroundGradient adds the part of the gradient that the background and the anchors give.
func (d *Discrete) AddBackgroundGradient(gradient []float64, at *Point) {
	if d.Background != nil {
		pull := make([]float64, d.Dim)
		d.Background.Apply(pull, d.backgroundOffset(at))
		dense.Axpy(d.DataWeight, pull, gradient[:d.Dim])
	}
	for _, i := range d.Open {
		gradient[i] += d.Anchor(i) * (at.Unknowns[i] - d.Guess[i])
	}
}

// Roundoff is the action that errors of one unit in the last place of every state
// would cause. No iteration can resolve less.
func (d *Discrete) Roundoff(at *Point) float64 {
	const epsilon = 0x1p-52
	stride, sum := 1+len(d.Mesh.Steps)/64, 0.0
	for k := 0; k < len(d.Mesh.Steps); k += stride {
		for i, x := range row(at.Unknowns, k, d.Dim) {
			sum += 2 * d.ModelWeight.Diagonal[i] * x * x / d.Mesh.Steps[k]
		}
	}
	for k := 0; k < len(d.Times); k += stride {
		for i, y := range row(at.Fitted, k, d.Outputs) {
			sum += d.DataWeight * d.Tracking.Curvature.Diagonal(k)[i] * y * y
		}
	}
	return epsilon * epsilon * sum * float64(stride)
}

// ExplainNonFinite returns the error for a point whose value is not finite.
func (d *Discrete) ExplainNonFinite(at *Point) error {
	const advice = "check the function, or give a Guess inside its domain"
	f := make([]float64, d.Dim)
	for k, t := range d.Mesh.Times {
		d.Exclusive(func() { d.Workers[0].Field.Eval(f, t, row(at.Unknowns, k, d.Dim)) })
		if i := slices.IndexFunc(f, valid.NotFinite); i >= 0 {
			return fault.New(fault.ErrNonFinite, "the model returns %g for %s at t = %g; %s",
				f[i], d.ComponentNames[i], t, advice)
		}
	}
	if e := slices.IndexFunc(at.Fitted, valid.NotFinite); e >= 0 {
		return fault.New(fault.ErrNonFinite, "the observer returns %g for output %d at t = %g; %s",
			at.Fitted[e], e%d.Outputs, d.Times[e/d.Outputs], advice)
	}
	if e := slices.IndexFunc(at.Costate, valid.NotFinite); e >= 0 {
		return fault.New(fault.ErrNonFinite, "the model returns NaN or infinity for %s just after t = %g; %s",
			d.ComponentNames[e%d.Dim], d.Mesh.Times[e/d.Dim], advice)
	}
	return fault.New(fault.ErrNonFinite, "the action overflows at logit %g; rescale the data", d.Weights.Logit)
}

// Describe names unknown number e for a message.
func (d *Discrete) Describe(e int) string {
	if param := e - len(d.Mesh.Times)*d.Dim; param >= 0 {
		return "parameter " + d.Params[param].Name
	}
	return fmt.Sprintf("%s near t = %.12g", d.ComponentNames[e%d.Dim], d.Mesh.Times[e/d.Dim])
}

// row returns item k of a slice of items of the given size.
func row(items []float64, k, size int) []float64 { return items[k*size:][:size:size] }
