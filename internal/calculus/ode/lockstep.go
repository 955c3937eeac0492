package ode

import (
	"context"
	"math"

	"github.com/assim/assim/internal/calculus/spline"
	"github.com/assim/assim/internal/linalg/lanes"
)

// Lanes is the number of legs that a Lockstep has in hand. It is the same on every processor, and so are the steps.
const Lanes = 32

// Form says what a Lockstep finds beside the end of each leg.
type Form struct {
	// Inputs counts the curves that the field reads.
	Inputs int
	// Linearised asks for the derivative by the start, and Forced adds the columns of the parameters.
	Linearised, Forced bool
	// Groups has, for each covariance, the states that its white model error drives.
	Groups [][]int
}

// BatchField computes the field in each of the Lanes, and then the entries of its Jacobian if the Form is Linearised.
// Both arrays are by rows of Lanes. At has the states, the inputs, the time, and the middle of the leg.
type BatchField func(dst, at []float64)

// Task is one leg for a Lockstep, which only reads it but for the Plan.
type Task struct {
	Origin, Length float64
	X              []float64
	// Inputs are curves in the time since the origin.
	Inputs []spline.Cubic
	// Plan and Replay are as in a Leg.
	Plan   *Plan
	Replay bool
}

// Lockstep crosses many independent legs at once by the explicit pair, one in each vector lane and each with steps of its own.
// It takes only the plain ones. It leaves to an Integrator any leg that needs short steps, or on which a positive state
// reaches zero. The two take the same step but for rounding, so each can replay the other's plan.
type Lockstep struct {
	// Amplitudes has the root of the intensity of each state in the Groups, in their order.
	Amplitudes []float64

	in      *Integrator
	field   BatchField
	program lockstepProgram
	machine *lanes.Machine
	rows    []float64
	pause   func(stage int)
	lanes   [Lanes]lane
	results []float64
	// size is the step that the last leg would have taken next.
	size float64
}

// lane is a task in hand. Times are fractions of its length.
type lane struct {
	Task
	busy         bool
	index, tries int
	from, to     float64
}

const (
	// A lane gives up at a step below this share of its leg, or after so many tries.
	shortestShare, mostTries = 1. / 32, 48
)

// NewLockstep returns one for the system of an integrator, whose settings it reads and whose Steps it adds to.
func (in *Integrator) NewLockstep(form Form, positive []int, field BatchField) *Lockstep {
	l := &Lockstep{in: in, field: field}
	p := &l.program
	p.write(&in.equations, form, positive)
	l.machine = lanes.New(p.code, Lanes, p.rows)
	l.rows, l.results = l.machine.Scratch(), make([]float64, p.carried)
	l.Amplitudes = p.shared[p.amplitudes:][:p.sources]
	l.pause = func(stage int) {
		l.field(l.rows[p.fields[stage]*Lanes:], l.rows[p.point*Lanes:][:(in.dim+form.Inputs+2)*Lanes])
	}
	return l
}

// Run asks begin for each of so many tasks in order, and skips those that it refuses. For each that it has crossed,
// it calls end with the state, the derivative and the covariances, as in a Leg. It stops early if most legs prove too hard.
func (l *Lockstep) Run(ctx context.Context, count int, begin func(k int, t *Task) bool, end func(k int, x, s, c []float64)) {
	p, n := &l.program, l.in.dim
	copy(p.shared[p.floors:], l.in.Settings.Floor)
	l.lanes, l.size = [Lanes]lane{}, math.Inf(1)
	next, crossed, failed := 0, 0, 0
	for ctx.Err() == nil && failed <= crossed+Lanes/2 {
		busy := false
		for k := range l.lanes {
			own := &l.lanes[k]
			for ; !own.busy && next < count; next++ {
				if *own = (lane{index: next}); begin(next, &own.Task) && own.isPlain() {
					l.load(k)
				}
			}
			if own.busy {
				busy = true
				l.rows[p.time*Lanes+k], l.rows[p.size*Lanes+k] = own.from*own.Length, (own.to-own.from)*own.Length
			}
		}
		if !busy {
			return
		}
		l.machine.Run(nil, nil, p.shared, l.pause)
		for k := range l.lanes {
			own := &l.lanes[k]
			switch {
			case !own.busy:
			case !l.judge(k):
				own.busy, failed = false, failed+1
			case own.from == 1:
				own.busy, crossed = false, crossed+1
				for i := range l.results {
					l.results[i] = l.rows[(p.after+i)*Lanes+k]
				}
				end(own.index, l.results[:n], l.results[n:][:n*p.width], l.results[n+n*p.width:])
			}
		}
	}
}

// isPlain reports whether a task has a length, and no plan to replay but one of ordinary explicit steps.
func (t *Task) isPlain() bool {
	if !t.Replay {
		return t.Length > 0
	}
	for _, st := range t.Plan.steps {
		if st.rule != explicitRule || st.watched || st.aligned {
			return false
		}
	}
	return t.Length > 0 && t.Plan.Complete()
}

// load starts the task of a lane.
func (l *Lockstep) load(k int) {
	p, own, n := &l.program, &l.lanes[k], l.in.dim
	rows := l.rows[k:]
	for i, x := range own.X {
		rows[(p.before+i)*Lanes] = x
	}
	for i := n; i < p.carried; i++ {
		rows[(p.before+i)*Lanes] = p.identity[i]
	}
	for i, curve := range own.Inputs {
		for order, coefficient := range curve {
			rows[(p.curves+len(curve)*i+order)*Lanes] = coefficient
		}
	}
	rows[p.origin*Lanes], rows[p.side*Lanes] = own.Origin, own.Origin+own.Length/2
	if own.Plan != nil && !own.Replay {
		own.Plan.steps = own.Plan.steps[:0]
	}
	own.busy = true
	own.aim(l.size)
}

// aim sets the end of the next step, as nextStop does.
func (own *lane) aim(size float64) {
	switch left := (1 - own.from) * own.Length; {
	case own.Replay:
		own.to = own.Plan.steps[own.tries].end
	case stretch*size >= left:
		own.to = 1
	default:
		own.to = own.from + (1-own.from)/math.Ceil(left/(stretch*size))
	}
}

// judge accepts or rejects the step of a lane, aims the next, and reports whether the lane goes on with its task.
func (l *Lockstep) judge(k int) bool {
	p, own, in := &l.program, &l.lanes[k], l.in
	rows := l.rows[k:]
	in.Steps++
	own.tries++
	ratio, inside := rows[p.stateError*Lanes]/in.Settings.Tolerance, finite(rows[p.total*Lanes]) && rows[p.least*Lanes] > 0
	if !inside || own.Replay && !(ratio <= replayLimit) {
		return false
	}
	size := (own.to - own.from) * own.Length
	if !own.Replay {
		ratio = larger(ratio, rows[p.slopeError*Lanes]/in.derivativeTolerance(false, p.slack))
		size *= min(maxGrowth, larger(maxShrink, sizeFactor(ratio, false)))
	}
	if own.Replay || ratio <= 1 {
		if own.Plan != nil && !own.Replay {
			own.Plan.steps = append(own.Plan.steps, plannedStep{end: own.to})
		}
		if own.from = own.to; own.from == 1 {
			l.size = size
			return true
		}
		for i := range p.carried {
			rows[(p.before+i)*Lanes] = rows[(p.after+i)*Lanes]
		}
	}
	own.aim(size)
	return own.Replay || size >= shortestShare*own.Length && own.tries < mostTries
}
