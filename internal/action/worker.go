package action

import (
	"strconv"

	"github.com/assim/assim/internal/deriv"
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
	state, defect       []float64
	output              []float64
}

func newWorker(d *Discrete) *Worker {
	w := &Worker{
		Index: len(d.Workers), Field: d.Field.NewEvaluator(), d: d,
		nodeField: Scratch((d.chunkSize + 1) * d.Dim), midField: Scratch(d.chunkSize * d.Dim),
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

// evaluateField fills nodeField, midField and the point's midpoints for a chunk.
func (w *Worker) evaluateField(at *Point, c Chunk) {
	dim, field := w.d.Dim, w.Field.Eval
	times, steps := w.d.Mesh.Times[c.First:c.End+1], w.d.Mesh.Steps[c.First:c.End]
	x, mid, f, fm := at.Unknowns[c.First*dim:], at.Mid[c.First*dim:], w.nodeField, w.midField
	w.d.Exclusive(func() {
		for k, t := range times {
			field(row(f, k, dim), t, row(x, k, dim))
		}
		for k, h := range steps {
			for e := k * dim; e < (k+1)*dim; e++ {
				mid[e] = (x[e]+x[e+dim])/2 - h/8*(f[e+dim]-f[e])
			}
		}
		for k, h := range steps {
			field(row(fm, k, dim), times[k]+h/2, row(mid, k, dim))
		}
	})
}

// modelCost fills the point's midpoints and co-states for a chunk and returns
// half the sum of h uᵀQu.
func (w *Worker) modelCost(at *Point, c Chunk) float64 {
	w.evaluateField(at, c)
	dim, q, sum := w.d.Dim, w.d.ModelWeight, 0.0
	x, costate, f, fm := at.Unknowns[c.First*dim:], at.Costate[c.First*dim:], w.nodeField, w.midField
	for k, h := range w.d.Mesh.Steps[c.First:c.End] {
		cost, first := 0.0, k*dim
		for i, diagonal := range q.Diagonal {
			e := first + i
			drift := x[e+dim] - x[e] - h*(1.0/6)*(f[e]+4*fm[e]+f[e+dim])
			fm[e], costate[e] = drift, diagonal*drift
			cost += diagonal * drift * drift
		}
		if q.Full != nil {
			drift := row(fm, k, dim)
			q.Apply(row(costate, k, dim), drift)
			cost = q.Form(drift, drift)
		}
		sum += cost / h
	}
	return sum / 2
}

func formatTime(t float64) string { return strconv.FormatFloat(t, 'g', 12, 64) }
