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
	// jumps lists the saltation matrices in order, and slopes has their entries.
	jumps  []tapedJump
	slopes []tapedSlope
}

// tapedJump is a saltation matrix that acts on a leg after so many steps. Its entries are a range of the tape's slopes.
type tapedJump struct{ leg, steps, from, to int }

// tapedSlope is an entry of a saltation matrix less the identity. Its column is among the flow's.
type tapedSlope struct {
	state, column int
	value         float64
}

func (t *Tape) addJump(leg int, m *saltation) {
	from := len(t.slopes)
	for _, i := range m.states {
		for column, value := range m.row(i) {
			if column == i {
				value--
			}
			if value != 0 {
				t.slopes = append(t.slopes, tapedSlope{i, column, value})
			}
		}
	}
	if len(t.slopes) > from {
		t.jumps = append(t.jumps, tapedJump{leg, t.Len(), from, len(t.slopes)})
	}
}

// pullJump takes a gradient back through a jump. Later is room for a copy of that by the state.
func (t *Tape) pullJump(jump tapedJump, byState, byParams, later []float64) {
	copy(later, byState)
	for _, s := range t.slopes[jump.from:jump.to] {
		if s.column < len(byState) {
			byState[s.column] += s.value * later[s.state]
		} else {
			byParams[s.column-len(byState)] += s.value * later[s.state]
		}
	}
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
	t.ends, t.jumps, t.slopes = append(t.ends[:0], 0), t.jumps[:0], t.slopes[:0]
	return f.sweep(ctx, p, crossing{tape: t}, func(node int) {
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
	jumps := t.jumps
	for node := len(t.ends) - 1; node > 0; node-- {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		add(node, gradient)
		end := t.ends[node]
		for ; len(jumps) > 0 && jumps[len(jumps)-1].leg == node; jumps = jumps[:len(jumps)-1] {
			jump := jumps[len(jumps)-1]
			if err := f.integrator.Pull(&t.Tape, jump.steps, end, gradient[:n], byColumns); err != nil {
				return nil, err
			}
			t.pullJump(jump, gradient[:n], byColumns, f.before)
			end = jump.steps
		}
		if err := f.integrator.Pull(&t.Tape, t.ends[node-1], end, gradient[:n], byColumns); err != nil {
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
