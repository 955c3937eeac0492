package action

import (
	"strconv"

	"github.com/assim/assim/internal/calculus/deriv"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/fused"
)

// Worker holds one goroutine's evaluators and scratch space.
type Worker struct {
	// Index is the worker's place in Discrete.Workers.
	Index int
	// Field evaluates the model. Sensor evaluates the observer, and is nil when
	// that only selects components.
	Field, Sensor *deriv.Evaluator

	d                   *Discrete
	nodeField, midField []float64 // f over one chunk
	steps               []float64
	state, defect       []float64
	output              []float64
}

func newWorker(d *Discrete) *Worker {
	w := &Worker{
		Index: len(d.Workers), Field: d.Field.NewEvaluator(), d: d,
		nodeField: Scratch((d.chunkSize + 1) * d.Dim), midField: Scratch(d.chunkSize * d.Dim), steps: Scratch(d.chunkSize * d.Dim),
		state: Scratch(d.Dim), defect: Scratch(d.Dim), output: Scratch(d.Outputs),
	}
	if d.Sensor != nil {
		w.Sensor = d.Sensor.NewEvaluator()
	}
	return w
}

// Scratch returns n zeros that share no cache line with another core's.
func Scratch(n int) []float64 {
	const line = 16
	return make([]float64, n+2*line)[line:][:n:n]
}

// spreadSteps returns the length of a chunk's interval for each of its components. Loops
// over a whole chunk are then as fast for a small state as for a large one.
func (w *Worker) spreadSteps(c Chunk) []float64 {
	dim, steps := w.d.Dim, w.d.Mesh.Steps[c.First:c.End]
	spread := w.steps[:len(steps)*dim]
	for k, h := range steps {
		// With regular times the last chunk's values mostly serve.
		if first := k * dim; spread[first] != h {
			for e := first; e < first+dim; e++ {
				spread[e] = h
			}
		}
	}
	return spread
}

// evaluateField fills nodeField, midField and the point's midpoints for a chunk. It
// returns the spread steps.
func (w *Worker) evaluateField(at *Point, c Chunk) []float64 {
	dim, field, spread := w.d.Dim, w.Field.Eval, w.spreadSteps(c)
	times, steps := w.d.Mesh.Times[c.First:c.End+1], w.d.Mesh.Steps[c.First:c.End]
	x, mid, f, fm := at.Unknowns[c.First*dim:], at.Mid[c.First*dim:c.End*dim], w.nodeField, w.midField
	w.d.Exclusive(func() { evaluateRows(field, f, dim, times, nil, x, dim) })
	fused.Midpoints(mid, x, x[dim:], f, f[dim:], spread)
	w.d.Exclusive(func() { evaluateRows(field, fm, dim, times, steps, mid, dim) })
	return spread
}

// evaluateRows calls f on each row of x: at the times, or if there are steps, half a
// step after them.
func evaluateRows(f func(dst []float64, t float64, x []float64), dst []float64, width int, times, steps, x []float64, dim int) {
	if steps != nil {
		times = times[:len(steps)]
	}
	for k, t := range times {
		if k < len(steps) {
			t += steps[k] / 2
		}
		f(dst[k*width:(k+1)*width:(k+1)*width], t, x[k*dim:(k+1)*dim:(k+1)*dim])
	}
}

// modelCost fills the point's midpoints and co-states for a chunk and returns
// half the sum of h uᵀQu.
func (w *Worker) modelCost(at *Point, c Chunk) float64 {
	spread, dim, q := w.evaluateField(at, c), w.d.Dim, w.d.ModelWeight
	x, costate, f := at.Unknowns[c.First*dim:], at.Costate[c.First*dim:c.End*dim], w.nodeField
	sum := fused.Defects(costate, x, x[dim:], f, w.midField, f[dim:], w.d.defectWeights, spread)
	if q.Full == nil {
		return sum / 2
	}
	sum = 0
	for k, h := range w.d.Mesh.Steps[c.First:c.End] {
		copy(w.defect, row(costate, k, dim))
		q.Apply(row(costate, k, dim), w.defect)
		sum += dense.Dot(w.defect, row(costate, k, dim)) / h
	}
	return sum / 2
}

func formatTime(t float64) string { return strconv.FormatFloat(t, 'g', 12, 64) }
