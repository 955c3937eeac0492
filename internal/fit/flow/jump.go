package flow

import (
	"cmp"
	"context"
	"math"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/ode"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/linalg/dense"
)

// jumper carries a piece through the jumps of the states: doses, jumps at stated times, events, and the restarts of sums.
// See docs/jumps.md.
type jumper struct {
	*Flow
	jumps []jump
	dosing
	watcher
	steering
	periodic *periodic // nil until a steady dose needs it

	// The leg in hand, and the events on it that are still to come.
	ctx            context.Context
	grid           *Grid
	leg            int
	from, to       Instant
	events, coming []event
	// now is the time that the state has reached, and stretches counts those between jumps that have been crossed.
	now       float64
	stretches int
	// allowance counts the steps that all scheduled events so far have added to the budget.
	allowance int

	linearising bool
	salt        saltation
	// columnOf has the place among the flow's columns of each state and parameter that is one.
	columnOf []int
	// timing is the derivative of the time of the event in hand, by the columns. It is empty if that is zero.
	timing []float64

	at                         study.Point
	seen, rates, around, fresh []float64
}

// jump is a Jump with its functions.
type jump struct {
	study.Jump
	times, values Function
}

// newJumper returns nil if no state can jump. It sets the drift, on which the flow's columns depend.
func (f *Flow) newJumper() *jumper {
	s := f.study
	if !s.HasJumps() {
		return nil
	}
	j := &jumper{Flow: f, seen: make([]float64, len(s.Inputs)), rates: make([]float64, len(s.States))}
	for index, stated := range s.Jumps {
		j.jumps = append(j.jumps, jump{Jump: stated, values: newFunction(stated.Values)})
		if stated.Times != nil {
			j.jumps[index].times = newFunction(stated.Times)
		} else {
			j.addTrigger(index)
		}
	}
	for _, r := range s.Routes {
		j.routes = append(j.routes, route{Route: r, terms: newFunction(r.Terms)})
	}
	if len(j.routes) > 0 {
		drift := j.infuse(s.Field)
		f.drift = &drift
	}
	return j
}

// patterns lists the entries whose parameters act through jumps. A dose record may put the states back to their start.
func (j *jumper) patterns() (entries [][2]int) {
	for _, function := range j.study.JumpFunctions() {
		entries = append(entries, function.Pattern()...)
	}
	if len(j.routes) > 0 {
		entries = append(entries, j.first.Pattern...)
	}
	return entries
}

// shape makes room, once the flow has its columns.
func (j *jumper) shape(system ode.System) {
	n := system.Dim
	j.salt = saltation{dim: n, width: len(j.columns), places: make([]int, n)}
	j.columnOf = make([]int, n+len(j.study.Params))
	for k, variable := range j.columns {
		j.columnOf[variable] = k
	}
	if len(j.triggers) > 0 {
		j.scout = j.newScout(system)
	}
}

func (j *jumper) bind(params, scale []float64) {
	for k := range j.jumps {
		if j.jumps[k].values.Bind(params, scale); j.jumps[k].Times != nil {
			j.jumps[k].times.Bind(params, scale)
		}
	}
	for k := range j.triggers {
		j.triggers[k].condition.Bind(params, scale)
		j.triggers[k].edges.Bind(params, scale)
	}
	for k := range j.routes {
		j.routes[k].terms.Bind(params, scale)
	}
	if len(j.routes) > 0 {
		j.drift.Bind(params, scale)
	}
	j.rewind()
}

// beginRun finds the stated times, given the start of a path.
func (j *jumper) beginRun(start *study.Point) {
	for k := range j.jumps {
		if j.jumps[k].Times != nil {
			j.jumps[k].times.At(start, true)
		}
	}
	if j.rewind(); j.scout != nil {
		j.scout.integrator.Reset()
	}
	j.forget()
}

// beginLeg readies a leg, and reports whether any state may jump on it.
func (j *jumper) beginLeg(g *Grid, leg int, how *crossing) (jumps bool, err error) {
	if err := j.schedule(g, leg); err != nil {
		return false, err
	}
	j.ctx, j.coming, j.now, j.stretches = how.ctx, j.events, j.from.T, 0
	j.allowance += stepsPerLeg * len(j.events)
	j.linearising = how.linearise || how.response != nil || how.tape != nil
	j.salt.reset()
	return len(j.events)+len(j.triggers) > 0, nil
}

// crossPiece carries the state over the piece that has been entered, which ends at cut k or at the node, and through its jumps.
func (j *jumper) crossPiece(piece *ode.Leg, how *crossing, k int) error {
	end := j.to.T
	if k < len(j.cuts) {
		end = j.cuts[k].time
	}
	if j.now == end && k == 0 && len(j.cuts) > 0 { // a jump at a cut comes before it
		j.Flow.at.Side = j.cuts[0].before - blurOf(end, j.to.T)
	}
	if k == 0 && len(j.triggers) > 0 {
		if err := j.beginWatch(piece.X, how.arrived); err != nil {
			return err
		}
	}
	for {
		due := len(j.coming) > 0 && j.coming[0].T <= end
		stop := end
		if due {
			stop = j.coming[0].T
		}
		var err error
		if len(j.triggers) > 0 {
			err = j.watchUntil(stop, piece, how)
		} else {
			err = j.advanceTo(stop, piece, how)
		}
		if err != nil {
			return err
		}
		if !due {
			if k == len(j.cuts) && j.detour.hastened > 0 {
				err = j.hasten(piece.X)
			}
			return cmp.Or(err, j.settle(piece, how))
		}
		next := &j.coming[0]
		j.coming = j.coming[1:]
		if err := j.act(next, piece.X); err != nil {
			return err
		}
	}
}

// advanceTo carries the piece to a time, over a stretch without jumps. One of no length keeps its place among the plans.
func (j *jumper) advanceTo(t float64, piece *ode.Leg, how *crossing) error {
	j.stretches++
	replay := how.followStretch(piece, j.leg, j.stretches-1)
	if t == j.now {
		if piece.Plan != nil && !replay {
			*piece.Plan = ode.Plan{}
		}
		return nil
	}
	if err := j.settle(piece, how); err != nil {
		return err
	}
	j.moveOrigin(j.grid, j.leg, j.now)
	piece.Length, j.now = t-j.now, t
	// A series of doses cuts a leg into stretches of a few lengths.
	repeats := max(1, j.grid.repeats[rounded(piece.Length)], len(j.events)/4)
	return j.advance(piece, repeats, replay)
}

var errJumpValue = fault.New(fault.ErrNonFinite, "a jump gives a state, or a derivative, that is not finite")

// settle applies the saltation of the jumps since the last stretch.
func (j *jumper) settle(piece *ode.Leg, how *crossing) error {
	if !allFinite(piece.X) || !allFinite(j.salt.rows) {
		return errJumpValue
	}
	if j.salt.carry(piece); how.tape != nil {
		how.tape.addJump(j.leg, &j.salt)
	}
	j.salt.reset()
	return nil
}

// act applies an event, and the jumps that it sets off.
func (j *jumper) act(e *event, x []float64) (err error) {
	j.timing = j.timing[:0]
	switch e.kind {
	case sumsRestart:
		for _, i := range j.grid.restartsAfter(j.leg - 1) {
			if x[i] = 0; j.linearising {
				clear(j.salt.row(i))
			}
		}
	case recordBegins:
		err = j.beginRecord(&j.courses[e.index], x)
	case doseBegins, infusionEnds:
		j.dose(e, x)
	case timedJump:
		jump := &j.jumps[e.index]
		period := len(jump.times.Values) - 2
		for k, entry := range jump.times.Pattern {
			switch slope := jump.times.Entries[k]; {
			case !j.linearising:
			case entry[0] == e.output:
				j.addTiming(entry[1], slope)
			case entry[0] == period:
				j.addTiming(entry[1], e.repeat*slope)
			}
		}
		j.assign(jump, j.timing, x)
	}
	if err != nil || len(j.triggers) == 0 {
		return err
	}
	j.mark(x, j.timing)
	return j.cascade(x)
}

// assign gives the states of a jump their new values. Timing is the derivative of its time.
func (j *jumper) assign(jump *jump, timing, x []float64) {
	values, width := &jump.values, j.salt.width
	j.approach(timing, x)
	if j.linearising {
		j.fresh = zeros(j.fresh, len(jump.States)*width)
	}
	if len(timing) > 0 {
		for k, rate := range j.byTime(values, x) {
			dense.Axpy(rate, timing, block(j.fresh, k, width))
		}
	}
	values.At(j.point(j.now, x), j.linearising)
	for k := 0; j.linearising && k < len(values.Pattern); k++ {
		entry := values.Pattern[k]
		j.salt.addTo(block(j.fresh, entry[0], width), values.Entries[k], j.columnOf[entry[1]])
	}
	for k, i := range jump.States {
		if x[i] = values.Values[k]; j.linearising {
			copy(j.salt.row(i), block(j.fresh, k, width))
		}
		j.keepPositive(i, x)
	}
	j.depart(timing, x)
}

// point returns where the functions of a jump are evaluated. At the end of the leg they see the inputs of its node.
func (j *jumper) point(t float64, x []float64) *study.Point {
	if j.to.T-t <= blurOf(t, j.to.T) {
		j.at = study.Point{T: t, Side: t, X: x, Inputs: j.grid.NodeInputs(j.leg), History: j.grid.history}
		return &j.at
	}
	return j.pointOnLeg(t, x)
}

// pointOnLeg is point with the inputs that hold within the leg, which go on smoothly beyond its ends.
func (j *jumper) pointOnLeg(t float64, x []float64) *study.Point {
	for i, curve := range j.grid.curvesAfter(j.leg - 1) {
		j.seen[i] = curve.At(t - j.from.T)
	}
	j.at = study.Point{T: t, Side: t, X: x, Inputs: j.seen, History: j.grid.history}
	return &j.at
}

// byTime returns the derivative of a function by the time at a fixed state. It is a central difference,
// which is exact for the straight lines that times and inputs mostly are.
func (j *jumper) byTime(function *Function, x []float64) []float64 {
	const share, aboveRounding = 0x1p-20, 0x1p10
	h := max(share*(j.to.T-j.from.T), aboveRounding*blurOf(j.now, j.to.T))
	if h == 0 {
		h = share
	}
	count := len(function.Values)
	j.around = zeros(j.around, 3*count)
	times := [3]float64{j.now - h, j.now, j.now + h}
	for k, t := range times {
		at := j.pointOnLeg(t, x)
		at.Side = j.now
		function.Eval(block(j.around, k, count), at)
	}
	slopes := j.around[:count]
	for k := range slopes {
		before := (j.around[count+k] - slopes[k]) / (times[1] - times[0])
		after := (j.around[2*count+k] - j.around[count+k]) / (times[2] - times[1])
		// Where the formula leaps or ends, the gentler side counts.
		switch slopes[k] = (before + after) / 2; {
		case math.Abs(after-before) <= math.Abs(slopes[k]):
		case math.Abs(before) < math.Abs(after) || math.IsNaN(after):
			slopes[k] = before
		default:
			slopes[k] = after
		}
	}
	return slopes
}
