package flow

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/linalg/dense"
)

// Model error moves the time of an event, and can move it past a node. The end of the leg then misses that node by the whole
// jump, which no linearisation can mend. So a leg of a path with Leeway takes the branch of the flow that ends nearest to its
// node: it may hasten an event that is about to come, or defer its last one to the next leg. Each branch is continued smoothly,
// to first order. Only a trigger's first event on a leg is moved, or a model with one more on every leg would fit as well.

// UsualLeeway allows for model error that moves an event by about a row.
// With much more, a hidden event could stay on a wrong leg.
const UsualLeeway = 2

// Detour says how a leg departs from the flow. The zero value is not at all.
type Detour struct {
	// deferred counts the events of the leg up to the one that it leaves to the next.
	deferred int
	// hastened is a trigger, counted from 1, that acts at the end of the leg as if it had met its edge.
	hastened, edge int
}

// steering is what a jumper needs for detours.
type steering struct {
	detour Detour
	// leeway is the most by which the time of an event may lie outside the leg on which it acts.
	leeway float64
	// acted counts the events of the leg at edges that move with the state. The last of them that could be
	// deferred is deferrable, and lastJump is its size.
	acted, deferrable int
	lastJump          float64
	// entered has the triggers as they were before the leg.
	entered      []trigger
	ahead, other []float64
}

// prepare notes the triggers before a leg that may be crossed several times, and sets its leeway.
func (j *jumper) prepare(leeway float64) {
	j.entered, j.leeway = append(j.entered[:0], j.triggers...), leeway
}

// choose makes the next crossing of that leg take a detour.
func (j *jumper) choose(way Detour) {
	for k, t := range j.entered {
		j.triggers[k].history = t.history
	}
	j.detour, j.acted, j.deferrable, j.lastJump = way, 0, 0, 0
}

// crossSteered crosses a leg by the detour of the path that it follows, or else by the best.
func (j *jumper) crossSteered(p *Path, leg int, how crossing) error {
	g, end, node := p.Grid, p.End(leg), p.State(leg)
	if p.detours == nil {
		p.detours = make([]Detour, len(g.Times))
	}
	j.prepare(how.guide.Leeway * g.Span() / float64(max(len(g.Node)-1, 1)))
	defer j.Straighten()
	take := func(way Detour) error {
		j.choose(way)
		p.detours[leg] = way
		copy(end, p.State(leg-1))
		return j.cross(p, leg, how, end)
	}
	if how.replay && how.guide.detours != nil {
		return take(how.guide.detours[leg])
	}
	if err := take(Detour{}); err != nil {
		return err
	}
	miss := j.distance(end, node)
	best, least := Detour{}, miss
	j.eachToHasten(end, func(way Detour, hastened []float64) {
		if d := j.distance(hastened, node); d < least {
			best, least = way, d
		}
	})
	// An end that misses by much less than the jump is on the right branch.
	if late := (Detour{deferred: j.deferrable}); late.deferred > 0 && miss > j.lastJump/3 {
		if take(late) == nil && j.distance(end, node) < least {
			return nil
		}
	} else if best == (Detour{}) {
		return nil
	}
	return take(best)
}

// Straighten ends the steering of a leg.
func (f *Flow) Straighten() { f.jumps.detour, f.jumps.leeway = Detour{}, 0 }

// Steer lets the leg that is crossed next be crossed again by its Detours.
func (s *Stepper) Steer(leg *Leg) {
	s.jumps.prepare(UsualLeeway * (leg.To.T - leg.From.T))
	s.jumps.choose(Detour{})
}

// Detours appends those of the leg that has just been crossed to its end x.
func (s *Stepper) Detours(ways []Detour, x []float64) []Detour {
	j := s.jumps
	if j.acted == 1 && j.deferrable == 1 {
		ways = append(ways, Detour{deferred: 1})
	}
	j.eachToHasten(x, func(way Detour, _ []float64) { ways = append(ways, way) })
	return ways
}

// Choose makes the next crossing of that leg take a detour.
func (s *Stepper) Choose(way Detour) { s.jumps.choose(way) }

// Defers reports whether the detour leaves an event to the next leg.
func (d Detour) Defers() bool { return d.deferred > 0 }

// distance is that between two states, in their scales.
func (j *jumper) distance(a, b []float64) float64 {
	squares := 0.0
	for i := range a {
		squares += (a[i] - b[i]) / j.scale[i] * (a[i] - b[i]) / j.scale[i]
	}
	return math.Sqrt(squares)
}

// eachToHasten visits each detour that hastens an event at the end x of a leg, with the end that it gives.
func (j *jumper) eachToHasten(x []float64, visit func(way Detour, end []float64)) {
	for k := range j.triggers {
		t := &j.triggers[k]
		ready := !t.holds && t.spent < 0 && math.IsNaN(t.last)
		for edge := 0; ready && edge < len(t.edges.Values); edge++ {
			speed, noise := j.speedOf(t, edge, x)
			wait := -t.edges.Values[edge] / speed
			if noise == 0 || !(wait > 0 && wait <= j.leeway) || !j.straightFor(wait, x) {
				continue
			}
			const past = 1.001 // of the wait
			j.ahead = append(j.ahead[:0], x...)
			j.eulerStep(past*wait, j.ahead)
			if t.condition.At(j.point(j.now, j.ahead), false); t.condition.Values[0] > 0 {
				j.preview(&j.jumps[t.jump], j.ahead)
				j.eulerStep(-wait, j.ahead)
				visit(Detour{hastened: k + 1, edge: edge}, j.ahead)
			}
		}
	}
}

// preview applies a jump to x, without derivatives.
func (j *jumper) preview(jump *jump, x []float64) {
	jump.values.At(j.point(j.now, x), false)
	for k, i := range jump.States {
		x[i] = jump.values.Values[k]
	}
}

// straightFor reports whether the rates change so little over a time that Euler's step stands for the flow.
func (j *jumper) straightFor(by float64, x []float64) bool {
	const mostChange = 0.5 // of the step
	j.ahead = append(j.ahead[:0], x...)
	j.eulerStep(by, j.ahead)
	j.other = append(j.other[:0], j.ahead...)
	j.eulerStep(-by, j.other)
	return j.distance(j.other, x) <= mostChange*j.distance(j.ahead, x)
}

// defers counts an event that is about to act, and reports whether the detour leaves it to the next leg.
func (j *jumper) defers(t *trigger, x []float64) bool {
	if j.leeway == 0 || t.edge < 0 {
		return false
	}
	if j.acted++; j.acted == j.detour.deferred {
		t.owed, t.last = t.edge, math.NaN()
		return true
	}
	if late := j.to.T - j.now; math.IsNaN(t.gap) && late+t.overdue <= j.leeway && j.straightFor(late, x) {
		// The jump may change the rates more than the state.
		j.ahead, j.other = append(j.ahead[:0], x...), append(j.other[:0], x...)
		j.preview(&j.jumps[t.jump], j.other)
		j.eulerStep(late, j.ahead)
		j.eulerStep(late, j.other)
		j.deferrable, j.lastJump = j.acted, j.distance(j.ahead, j.other)
	}
	return false
}

// hasten lets the trigger of the detour act at the end of the leg.
func (j *jumper) hasten(x []float64) error {
	t, edge := &j.triggers[j.detour.hastened-1], j.detour.edge
	speed, _ := j.speedOf(t, edge, x)
	before := t.edges.Values[edge]
	t.holds, t.last = true, j.now
	j.actAfter(-before/speed, t, edge, x)
	// A jump that leaves its edge alone must not act again as that is crossed.
	const same = 1e-6
	t.edges.At(j.point(j.now, x), false)
	if math.Abs(t.edges.Values[edge]-before) <= same*math.Abs(before) {
		t.spent = edge
	}
	j.mark(x, nil)
	return j.cascade(x)
}

// actAfter lets a trigger act where the state meets an edge, a time from now or ago, while the clock stands.
// It goes there and back by Euler's steps, so that the end of a leg does not leap as the event passes a node.
func (j *jumper) actAfter(wait float64, t *trigger, edge int, x []float64) {
	j.stretchBy(wait, x)
	speed, _ := j.speedOf(t, edge, x)
	t.timing = t.timing[:0]
	j.timeByEdge(t, edge, speed)
	j.cause = append(j.cause[:0], t.timing...)
	j.approach(j.cause, x)
	j.eulerStep(wait, x)
	j.assign(&j.jumps[t.jump], nil, x)
	j.stretchBy(-wait, x)
	j.depart(j.cause, x)
	j.eulerStep(-wait, x)
}

// stretchBy takes the saltation through Euler's step of a fixed length.
func (j *jumper) stretchBy(by float64, x []float64) {
	if !j.linearising {
		return
	}
	width := j.salt.width
	j.jacobian(j.rates, j.drift.Entries, j.now-j.origin, x)
	j.fresh = zeros(j.fresh, len(x)*width)
	for k, entry := range j.drift.Pattern {
		j.salt.addTo(block(j.fresh, entry[0], width), j.drift.Entries[k], j.columnOf[entry[1]])
	}
	for i := range x {
		if change := block(j.fresh, i, width); slices.ContainsFunc(change, func(v float64) bool { return v != 0 }) {
			dense.Axpy(by, change, j.salt.row(i))
		}
	}
}

// eulerStep moves the state by a time along the field, while the clock stands.
func (j *jumper) eulerStep(by float64, x []float64) {
	j.field(j.rates, j.now-j.origin, x)
	dense.Axpy(by, j.rates, x)
}
