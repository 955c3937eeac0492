package flow

import (
	"context"

	"github.com/assim/assim/internal/calculus/ode"
)

// Tape is a solution as the adjoint needs it. The zero value is ready for use.
type Tape struct {
	ode.Tape
	// ends has the number of steps up to each node.
	ends []int
}

// AdjointPays reports whether Record and Pull cost less than Respond, with so many free first states.
func (f *Flow) AdjointPays(free int) bool {
	// The two passes cost about as much as this many columns of derivatives.
	const columns = 32
	if f.linear != nil {
		free = 0 // the exponential carries their columns in one product
	}
	likelyBroken := f.study.Field.Switches() || len(f.breaks.Pattern) > 0
	return len(f.carriedParams)+free > columns && !likelyBroken
}

// Record is Shoot without derivatives, and fills a tape.
// That is Broken if a parameter moves a breakpoint, a state is put back to zero, or the solution meets a threshold.
func (f *Flow) Record(ctx context.Context, p *Path, t *Tape) error {
	t.Reset()
	t.ends = append(t.ends[:0], 0)
	return f.sweep(ctx, p, crossing{tape: &t.Tape}, func(node int) {
		copy(p.State(node), p.End(node))
		t.ends = append(t.ends, t.Len())
	})
}

// Pull returns the gradient of a sum over the nodes of a recorded path, by the first state and then by every parameter.
// Going backwards, it calls add, which adds one node's partial derivatives to that. The tape must not be Broken.
func (f *Flow) Pull(ctx context.Context, p *Path, t *Tape, add func(node int, gradient []float64)) ([]float64, error) {
	n := p.Dim
	gradient, byColumns := make([]float64, p.Width), make([]float64, len(f.columns)-n)
	f.work += float64(t.Len()) * f.stepCost(fieldColumns, 0)
	for node := len(t.ends) - 1; node > 0; node-- {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		add(node, gradient)
		if err := f.integrator.Pull(&t.Tape, t.ends[node-1], t.ends[node], gradient[:n], byColumns); err != nil {
			return nil, err
		}
	}
	add(0, gradient)
	for k, column := range f.columns[n:] {
		gradient[column] += byColumns[k]
	}
	for k, entry := range f.first.Pattern {
		gradient[entry[1]] += gradient[entry[0]] * p.firstSlopes[k]
	}
	return gradient, nil
}
