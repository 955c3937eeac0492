package matfree

import (
	"context"

	"github.com/assim/assim/internal/action"
	"github.com/assim/assim/internal/par"
)

// shared is what the parts of an engine have in common.
type shared struct {
	d           *action.Discrete
	dim, params int
	workers     []*worker
	// The layouts are nil when the model's own products are used.
	jacobianLayout, curvatureLayout *layout
	zeros, ones                     []float64
}

// worker is one goroutine's scratch space. The rows that the adjoint fills, and
// those that the tangent reads, also cover the parameters.
type worker struct {
	*action.Worker
	tangents, multipliers [2][]float64
	costate               []float64
	input, back, bent     []float64
	output, pull, entries []float64
}

func newShared(d *action.Discrete) *shared {
	s := &shared{d: d, dim: d.Dim, params: len(d.Params), ones: make([]float64, d.Dim)}
	inputs, entries := s.dim+s.params, 0
	s.zeros = make([]float64, inputs)
	for i := range s.ones {
		s.ones[i] = 1
	}
	if !d.Field.HasProducts() {
		s.jacobianLayout, s.curvatureLayout = newLayout(d.Field.Pattern()), newLayout(d.Field.CurvaturePattern())
		entries = max(len(d.Field.Pattern()), len(d.Field.CurvaturePattern()))
	}
	if d.Sensor != nil {
		entries = max(entries, len(d.Sensor.CurvaturePattern()))
	}
	state := func() []float64 { return action.Scratch(s.dim) }
	for _, w := range d.Workers {
		s.workers = append(s.workers, &worker{
			Worker: w, tangents: [2][]float64{state(), state()}, multipliers: [2][]float64{state(), state()}, costate: state(),
			input: action.Scratch(inputs), back: action.Scratch(inputs), bent: action.Scratch(inputs),
			output: action.Scratch(d.Outputs), pull: action.Scratch(d.Outputs), entries: action.Scratch(entries),
		})
	}
	return s
}

// job is a pass over a mesh, cut into tasks that do not depend on the workers.
type job func(w *worker, task int)

// each runs the tasks of a pass over the given number of unknowns.
func (s *shared) each(ctx context.Context, unknowns, tasks int, work job) error {
	// Waking a second core costs about as much as a light pass over this many unknowns.
	const worthSharing = 8000
	if workers := min(len(s.workers), unknowns/worthSharing); workers > 1 {
		return par.For(ctx, workers, tasks, func(worker, task int) error {
			work(s.workers[worker], task)
			return nil
		})
	}
	for task := range tasks {
		if err := ctx.Err(); err != nil {
			return err
		}
		work(s.workers[0], task)
	}
	return nil
}
