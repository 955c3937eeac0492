package flow

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/ode"
	"github.com/assim/assim/internal/linalg/dense"
)

// watcher acts on the jumps that have a condition. A scout finds the next time at which an edge of one changes its sign.
// The piece is carried there like any other, Newton's method lands on the edge, and the conditions decide what acts.
type watcher struct {
	triggers []trigger
	scout    *scout
	// sides has the edges of all triggers where the conditions were last decided.
	sides []float64
	// reach is how far in time a crossing may be from the state.
	reach float64
	// lastStep is the count of steps at which the leg fails.
	lastStep int
	cause    []float64
}

// trigger is a jump with a condition.
type trigger struct {
	jump             int
	condition, edges Function
	first            int // of its edges among all
	// holds is the condition as it was last decided. The jump acts pending times more, even if that is false again.
	holds   bool
	pending int
	// timing is the derivative of the time at which it became pending, and overdue is how long ago that was.
	timing  []float64
	overdue float64
	// edge, unless -1, moves with the state, and has made it pending.
	edge int
	history
}

// history is what a trigger takes from one leg to the next.
type history struct {
	// owed, unless -1, is an edge that it has crossed without acting, as the leg has deferred that.
	owed int
	// spent, unless -1, is an edge that it has crossed, been put back over, and is nearing again. It does not act there twice.
	spent int
	// last is when it last crossed on this leg, and gap how long that was after the time before.
	last, gap float64
}

func isPending(t trigger) bool { return t.pending > 0 }

var (
	errPileUp = fault.New(fault.ErrLimit, "the events of a when pile up without end, as those of a ball that comes to rest; "+
		"end them by a further condition, or stop the run earlier")
	errCascade = fault.New(fault.ErrLimit, "some jumps set each other off without end; change their conditions")
	errChatter = fault.New(fault.ErrLimit, "too many steps; the condition of a when changes very fast")
)

func (j *jumper) addTrigger(index int) {
	stated := j.study.Jumps[index]
	t := trigger{jump: index, condition: newFunction(stated.Condition), edges: newFunction(stated.Edges), first: len(j.sides)}
	j.triggers, j.sides = append(j.triggers, t), append(j.sides, t.edges.Values...)
}

// edgesAt sets dst to the edges of all triggers.
func (j *jumper) edgesAt(dst []float64, t float64, x []float64) {
	at := j.point(t, x)
	for k := range j.triggers {
		trigger := &j.triggers[k]
		trigger.edges.Eval(dst[trigger.first:][:len(trigger.edges.Values)], at)
	}
}

// sameSide reports whether two values of an edge are both positive, both negative, both zero or both undefined.
func sameSide(a, b float64) bool {
	return (a > 0) == (b > 0) && (a < 0) == (b < 0) && (a == 0) == (b == 0)
}

// forget clears what the triggers know of earlier legs.
func (w *watcher) forget() {
	for k := range w.triggers {
		w.triggers[k].history = history{owed: -1, spent: -1, last: math.NaN()}
	}
}

// beginWatch decides the conditions at the start of a leg. Arrived, unless nil, is where the leg before ended.
func (j *jumper) beginWatch(x, arrived []float64) error {
	j.lastStep, j.reach = j.Steps()+j.integrator.Settings.MaxSteps+stepsPerLeg*len(j.events), max(j.to.T-j.from.T, j.leeway)
	if arrived == nil {
		j.forget()
		arrived = x
	}
	moved := !slices.Equal(arrived, x)
	for k := range j.triggers {
		t, at := &j.triggers[k], j.pointOnLeg(j.now, arrived)
		t.condition.At(at, false)
		t.edges.Eval(j.sides[t.first:][:len(t.edges.Values)], at)
		t.holds, t.pending = t.condition.Values[0] > 0, 0
		owed := t.owed >= 0 && t.holds
		if owed {
			t.holds, j.sides[t.first+t.owed] = false, -j.sides[t.first+t.owed]
		}
		if t.owed = -1; moved || owed {
			j.reconcile(t, x)
		}
		if t.spent >= 0 {
			if speed, _ := j.speedOf(t, t.spent, x); t.holds || !(speed*t.edges.Values[t.spent] < 0) {
				t.spent = -1
			}
		}
		if j.from.T < j.to.T {
			t.last, t.gap = math.NaN(), math.NaN()
		}
	}
	return j.cascade(x)
}

// reconcile keeps an event from being lost or repeated where model error has put a node across an edge from the end of its leg.
func (j *jumper) reconcile(t *trigger, x []float64) {
	held := t.holds
	t.condition.At(j.pointOnLeg(j.now, x), false)
	if t.holds = t.condition.Values[0] > 0; t.holds == held {
		return
	}
	edge, wait, _ := j.crossed(t, x)
	returns, justActed := edge >= 0 && wait > 0, !math.IsNaN(t.last)
	switch {
	case held:
		t.spent = edge
	case t.spent >= 0, returns && justActed: // it has been put back to where it has acted
	default:
		t.pending, t.timing, t.overdue, t.edge = 1, t.timing[:0], 0, -1
		if edge >= 0 && !returns && -wait <= j.reach {
			t.overdue, t.edge = -wait, edge
		}
	}
}

// watchUntil is advanceTo with the events on the way.
func (j *jumper) watchUntil(stop float64, piece *ode.Leg, how *crossing) error {
	if j.now == stop {
		return j.advanceTo(stop, piece, how)
	}
	for x := piece.X; j.now < stop; {
		if j.Steps() > j.lastStep {
			return errChatter
		}
		if err := j.settle(piece, how); err != nil {
			return err
		}
		j.moveOrigin(j.grid, j.leg, j.now)
		j.edgesAt(j.sides, j.now, x)
		until, edge, err := j.scout.run(how.ctx, x, stop)
		if err != nil {
			return err
		}
		if until == stop && edge < 0 && !j.linearising && j.linear == nil {
			copy(x, j.scout.x)
			j.now = stop
		} else if err := j.advanceTo(until, piece, how); err != nil {
			return err
		}
		// The scout and the piece differ by the errors of their steps, which are far less than this share of one.
		const share = 1e-2
		j.reach = share*j.scout.step + blurOf(j.now, stop)
		if err := j.meet(edge, stop, x); err != nil {
			return err
		}
	}
	return nil
}

// meet lands on an edge, unless that is -1, passes it without going beyond a time, and acts on what has become true.
func (j *jumper) meet(edge int, stop float64, x []float64) error {
	const newtonSteps, mostPushes = 2, 60
	var t *trigger
	for k := 0; edge >= 0 && k < len(j.triggers) && j.triggers[k].first <= edge; k++ {
		t = &j.triggers[k]
	}
	landed, speed, noise := t != nil, 0.0, 0.0
	for step := 0; landed && step < newtonSteps; step++ {
		speed, noise = j.speedOf(t, edge-t.first, x)
		wait := -t.edges.Values[edge-t.first] / speed
		if landed = math.Abs(wait) <= j.reach && !(speed*j.sides[edge] > 0); landed {
			j.slide(wait, stop, x)
		}
	}
	err := j.markCrossings(x)
	// Rounding must not bring the edge back. Where it cannot, what holds on the edge itself acts there.
	if landed && err == nil && (noise > 0 || !slices.ContainsFunc(j.triggers, isPending)) {
		by := max(noise/math.Abs(speed), rounding*(j.now-j.origin), rounding*rounding*j.reach)
		for k := 0; k < mostPushes && by <= j.reach && (j.now < stop || j.now+by == j.now); k, by = k+1, 4*by {
			j.slide(by, stop, x)
			if t.edges.At(j.point(j.now, x), false); t.edges.Values[edge-t.first]*speed > 0 {
				break
			}
		}
		err = j.markCrossings(x)
	}
	if err != nil {
		return err
	}
	return j.cascade(x)
}

// slide moves the state by a short time along the rates, but not beyond a time or back before the stretch.
func (j *jumper) slide(by, stop float64, x []float64) {
	t := j.now + by
	if t > stop || t < j.origin {
		t = min(max(t, j.origin), stop)
		by = t - j.now
	}
	dense.Axpy(by, j.rates, x)
	j.now = t
}

// speedOf returns the rate of one of a trigger's edges along the solution, and how much rounding of the state can change that edge.
// It leaves the edges linearised, and the field in the rates.
func (j *jumper) speedOf(t *trigger, edge int, x []float64) (speed, noise float64) {
	// A positive state that reaches an edge at zero still has the speed with which it arrives.
	j.locate(j.now-j.origin, x)
	j.drift.Eval(j.rates, &j.Flow.at)
	speed = j.byTime(&t.edges, x)[edge]
	t.edges.At(j.point(j.now, x), true)
	for k, entry := range t.edges.Pattern {
		if i := entry[1]; entry[0] == edge && i < len(x) {
			speed += t.edges.Entries[k] * j.rates[i]
			noise += 2 * rounding * math.Abs(t.edges.Entries[k]*x[i])
		}
	}
	return speed, noise
}

// crossed returns the nearest of a trigger's edges that have changed sides, or -1, with its speed and the time until it is zero.
func (j *jumper) crossed(t *trigger, x []float64) (edge int, wait, speed float64) {
	edge, wait = -1, math.Inf(1)
	t.edges.At(j.point(j.now, x), false)
	for k := range t.edges.Values {
		if sameSide(t.edges.Values[k], j.sides[t.first+k]) {
			continue
		}
		rate, _ := j.speedOf(t, k, x)
		if until := -t.edges.Values[k] / rate; math.Abs(until) < math.Abs(wait) {
			edge, wait, speed = k, until, rate
		}
	}
	return edge, wait, speed
}

// timeByEdge sets the timing of a trigger by the implicit function theorem. Its edges must be linearised.
func (j *jumper) timeByEdge(t *trigger, edge int, speed float64) {
	for k, entry := range t.edges.Pattern {
		if !j.linearising || entry[0] != edge {
			continue
		}
		if len(t.timing) == 0 {
			t.timing = zeros(t.timing, j.salt.width)
		}
		if j.salt.addTo(t.timing, -t.edges.Entries[k]/speed, j.columnOf[entry[1]]); entry[1] < j.salt.dim {
			t.edge = edge
		}
	}
}

// timeByCut sets the timing of a trigger whose edge has leapt, to that of the cut at the present time if there is one.
func (j *jumper) timeByCut(t *trigger) {
	const slack = 1e-8 // of the leg: the scout's resolution
	margin := slack*(j.to.T-j.from.T) + blurOf(j.from.T, j.to.T)
	for _, c := range j.cuts {
		own := slices.IndexFunc(c.members, func(b breakpoint) bool { return b.Own })
		if own >= 0 && c.before-margin <= j.now && j.now <= c.after+margin {
			j.slopesOf(c.members[own])
			t.timing = append(zeros(t.timing, j.salt.dim), j.slopes...)
		}
	}
}

// turnsTrue decides a trigger's condition, and reports whether that has made it pending.
func (j *jumper) turnsTrue(t *trigger, x []float64) bool {
	t.condition.At(j.point(j.now, x), false)
	held := t.holds
	if t.holds = t.condition.Values[0] > 0; held || !t.holds {
		return false
	}
	if t.spent >= 0 {
		t.spent = -1
		return false
	}
	t.pending, t.timing, t.overdue, t.edge = t.pending+1, t.timing[:0], 0, -1
	return true
}

// markCrossings decides the conditions after a stretch. Each that has become true takes the timing of its own edge.
func (j *jumper) markCrossings(x []float64) error {
	// Events pile up if they come ever sooner after each other, and within this share of the run so far.
	const piled, sooner = 1e-6, 0.999
	for k := range j.triggers {
		t := &j.triggers[k]
		if !j.turnsTrue(t, x) {
			continue
		}
		gap := j.now - t.last
		if gap < piled*(j.to.T-j.start.T) && gap <= sooner*t.gap {
			return errPileUp
		}
		if t.last, t.gap = j.now, gap; !j.linearising {
			continue
		}
		if edge, wait, speed := j.crossed(t, x); edge >= 0 && math.Abs(wait) <= j.reach {
			j.timeByEdge(t, edge, speed)
		} else {
			j.timeByCut(t)
		}
	}
	return nil
}

// mark decides the conditions after a jump. Those that it has made true share its timing.
func (j *jumper) mark(x, timing []float64) {
	for k := range j.triggers {
		if t := &j.triggers[k]; j.turnsTrue(t, x) {
			t.timing = append(t.timing, timing...)
		}
	}
}

// cascade lets the pending jumps act, always the first of them in the order of the study.
func (j *jumper) cascade(x []float64) error {
	const mostEach = 1000
	for range mostEach * len(j.triggers) {
		k := slices.IndexFunc(j.triggers, isPending)
		if k < 0 || j.waitsForEarly(j.triggers[k].jump) {
			return nil
		}
		t := &j.triggers[k]
		t.pending, j.cause = t.pending-1, append(j.cause[:0], t.timing...)
		switch {
		case j.defers(t, x):
			continue
		case t.overdue != 0:
			j.actAfter(-t.overdue, t, t.edge, x)
		default:
			j.assign(&j.jumps[t.jump], j.cause, x)
		}
		j.mark(x, j.cause)
	}
	return errCascade
}

// waitsForEarly reports whether an early jump is due now that comes before another jump in the study.
func (j *jumper) waitsForEarly(index int) bool {
	if len(j.coming) == 0 {
		return false
	}
	e := &j.coming[0]
	return e.kind == timedJump && e.Row == BeforeRows && e.index < index && e.T-j.now <= e.blur
}
