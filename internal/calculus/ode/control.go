package ode

import "math"

const (
	// The next step aims at this share of the largest that would pass, and
	// changes by a bounded factor, as the error is only asymptotically a power.
	safety, maxGrowth, maxShrink = 0.9, 8.0, 0.1
	// stretch lengthens steps a little if that saves one. It stays within safety.
	stretch = 1.05
	// resolution is the shortest step relative to the time gone: a few roundings.
	resolution = 0x1p-49
	// earliest stands in for the fraction of the leg gone at its start, where
	// rounding sets no limit. No two time scales of a model are further apart.
	earliest = 1e-30
	// maxForced is how many steps of the shortest length may pass in spite of
	// their error before the steps recover. A jump in f needs a few; a pole never ends.
	maxForced = 16
	// recovered is the multiple of the shortest step that counts as recovery.
	recovered = 1e4
	// overflowPeriod is the number of steps between checks of S and C, which makes their cost slight.
	overflowPeriod = 64
	// approach is the share of the estimated time to a jump that a step may take.
	approach = 0.9
	// overreach extends the search for a jump, as the solution curves away from its tangent.
	overreach = 1.5
	// replayLimit is the error ratio at which a plan no longer fits the solution.
	replayLimit = 100
)

// rule is the way in which a step is taken.
type rule uint8

const (
	explicitRule rule = iota
	stiffRule
	crossingRule
)

// step is a stretch of a leg.
type step struct {
	s, h float64 // its start and length
	left float64 // of the leg after it
	to   float64 // its end, as a fraction of the leg
	rule rule
}

func newStep(leg *Leg, from, to float64, r rule) step {
	return step{from * leg.Length, (to - from) * leg.Length, (1 - to) * leg.Length, to, r}
}

func (st step) stiff() bool { return st.rule == stiffRule }

// begin readies the first step, and reports whether the start is in the domain.
func (in *Integrator) begin(leg *Leg) bool {
	in.linearising = leg.Columns > 0 || leg.noisy()
	in.radau.lastSize, in.radau.planned = 0, leg.Plan != nil
	in.tangent.width, in.tangent.firstParam, in.tangent.direct = in.dim, in.dim, false
	in.leaveSurfaces(0)
	in.analyse()
	copy(in.start.x, leg.X)
	in.rescale()
	in.evaluate(in.start, 0, in.linearising || in.choice.stiff)
	if in.linearising {
		in.tangent.begin(leg)
	}
	return allFinite(leg.X) && allFinite(in.start.f)
}

func (in *Integrator) rescale() {
	for i, v := range in.start.x {
		in.scale[i] = larger(in.Settings.Floor[i], math.Abs(v))
	}
}

// adapt crosses the rest of the leg under error control, and records in the plan unless it
// is nil. It counts time in fractions of the leg, so that a replay meets the very same numbers.
// f may jump before the fraction suspect.
func (in *Integrator) adapt(leg *Leg, from, suspect float64, plan *Plan) error {
	budget := in.Settings.MaxSteps
	if budget <= 0 {
		budget = defaultMaxSteps
	}
	if in.size == 0 {
		in.size = leg.spacing()
	}
	forced, growth := 0, maxGrowth
	for ; from < 1; budget-- {
		if budget == 0 {
			in.Reset()
			return errMaxSteps
		}
		if budget%overflowPeriod == 1 && in.linearising && !in.tangent.finite(leg) {
			in.Reset()
			return errOverflow
		}
		if err := leg.interrupted(); err != nil {
			return err
		}
		in.Steps++
		in.chooseMethod(leg, from)
		shortest := resolution * larger(from, earliest)
		to := in.nextStop(leg, from, shortest)

		if in.jumpAhead(leg, from, to, suspect) {
			at, margin := in.threshold.at/leg.Length, in.threshold.margin()/leg.Length
			st := newStep(leg, from, min(1, from+max(2*at, 2*margin, shortest)), crossingRule)
			crossed, err := in.threshold.cross(leg, st, 1)
			switch {
			case err != nil:
				return err
			case crossed:
				if in.commit(leg, st, false, plan) {
					return nil
				}
				from, suspect = st.to, st.to+2*shortest
				continue
			case at < margin && margin > shortest:
				in.size, suspect = margin*leg.Length, st.to
				continue
			}
			to, suspect = min(to, from+larger(approach*at, shortest)), st.to
		} else {
			suspect = 0
		}

		st := newStep(leg, from, to, explicitRule)
		if in.choice.stiff && to-from > 2*shortest {
			st.rule = stiffRule
		}
		ratio := in.try(leg, st)
		switch {
		case ratio <= 1:
			if to-from > recovered*shortest {
				forced = 0
			}
		case to-from > 2*shortest:
			in.size, growth, suspect = st.h*larger(maxShrink, sizeFactor(ratio, st.stiff())), 1, larger(suspect, to)
			in.choice.rejected(&in.size)
			continue
		case finite(ratio) && forced < maxForced:
			forced, ratio = forced+1, 0
		default:
			in.Reset()
			return errNonFinite
		}
		stop := in.commit(leg, st, suspect > from, plan)
		in.resize(st, min(growth, sizeFactor(ratio, st.stiff())))
		if stop {
			return nil
		}
		from, growth = to, maxGrowth
	}
	return nil
}

// jumpAhead looks for a jump over the next step and the suspect stretch, if there is cause.
func (in *Integrator) jumpAhead(leg *Leg, from, to, suspect float64) bool {
	if suspect <= from && !in.system.Switches {
		return false
	}
	reach := min(1-from, overreach*(larger(to, suspect)-from))
	return in.threshold.find(leg, from*leg.Length, reach*leg.Length)
}

// nextStop returns the fraction of the leg at which the next step ends.
func (in *Integrator) nextStop(leg *Leg, from, shortest float64) float64 {
	end := in.nextSample(leg, from)
	size, left := in.size, (end-from)*leg.Length
	if in.choice.stiff && leg.noisy() {
		size = min(size, gradedSize(left, in.choice.rate))
	}
	if stretch*size >= left {
		return end
	}
	// Equal steps leave no sliver at the end.
	share := (end - from) / math.Ceil(left/(stretch*size))
	return min(end, from+larger(share, shortest))
}

// try takes a step without committing to it, and returns its error as a multiple
// of what is allowed. That is infinite if a value is not finite.
func (in *Integrator) try(leg *Leg, st step) float64 {
	var ratio float64
	if st.stiff() {
		ratio = in.radau.try(st)
	} else {
		in.explicit.step(st)
		ratio = in.explicit.errorRatio(st)
	}
	if !in.linearising || !finite(ratio) || ratio > 1 && st.h > 2*resolution*st.s {
		return ratio
	}
	if leg.Diffused {
		ratio = larger(ratio, in.diffusion.errorRatio(leg, st))
	}
	if !in.tangent.linearise(st, true) {
		return math.Inf(1)
	}
	return in.tangent.errorRatio(leg, st, ratio)
}

// commit accepts a step that was chosen, records it, and reports whether the leg's Watch ends the leg.
func (in *Integrator) commit(leg *Leg, st step, watched bool, plan *Plan) (stop bool) {
	in.sample(leg, st)
	aligned := in.linearising && in.tangent.needsAlignment(leg, st)
	if aligned {
		in.tangent.align()
	}
	in.accept(leg, st)
	in.sampleEnd(leg, st)
	if plan != nil {
		plan.steps = append(plan.steps, plannedStep{st.to, st.rule, in.radau.iterations, watched, aligned})
	}
	return leg.Watch != nil && leg.Watch(Stride{st.s, in.Reached, in.end.x, in.end.f, in.start.x, in.start.f})
}

// accept moves to the end of the step.
func (in *Integrator) accept(leg *Leg, st step) {
	if in.linearising {
		in.tangent.carry(leg, st)
	}
	if leg.Tape != nil {
		leg.Tape.record(in, st)
	}
	if leg.Moments != nil {
		leg.Moments.record(in, st)
	}
	in.radau.remember(st)
	in.choice.endedStiff, in.choice.onTrial = st.stiff(), false
	in.start, in.end, in.Reached = in.end, in.start, st.to*leg.Length
	in.rescale()
	if in.sliding > 0 {
		in.checkSurfaces(in.Reached)
	}
}

// resize sets the size of the next step. A step that was cut short and passed
// with ease says nothing against the size that was wanted, unless it was long enough to pass over samples.
func (in *Integrator) resize(st step, factor float64) {
	if st.h < in.size/2 && factor >= 1 && len(in.sampler.fractions) == 0 {
		in.size = larger(in.size, factor*st.h)
		return
	}
	in.size = factor * st.h
}

// sizeFactor is safety·ratio^(-1/p) for an error estimate of order p. The bits of
// a float are nearly its logarithm, which gives the root to a few per cent at a
// twentieth of the cost of math.Pow.
func sizeFactor(ratio float64, stiff bool) float64 {
	const one = 0x3ff << 52
	logarithm := int64(math.Float64bits(ratio)) - one
	if stiff {
		return safety * math.Float64frombits(uint64(one-logarithm/4))
	}
	return safety * math.Float64frombits(uint64(one-logarithm/5))
}

// replay crosses the leg by its plan. It leaves the carried size and method alone.
func (in *Integrator) replay(leg *Leg) error {
	from := 0.0
	for _, planned := range leg.Plan.steps {
		if err := leg.interrupted(); err != nil {
			return err
		}
		in.Steps++
		st := newStep(leg, from, planned.end, planned.rule)
		watched := planned.watched || in.system.Switches && st.rule != crossingRule
		if watched && in.threshold.find(leg, st.s, st.h) || !in.repeat(leg, st, planned.iterations) {
			return in.abandonPlan(leg, from, st)
		}
		if planned.aligned && in.linearising {
			in.tangent.measureMismatch(st)
			in.tangent.align()
		}
		in.accept(leg, st)
		from = planned.end
	}
	return nil
}

// repeat takes a planned step, and reports whether it still fits the solution.
func (in *Integrator) repeat(leg *Leg, st step, iterations int) bool {
	fits := false
	switch st.rule {
	case explicitRule:
		in.explicit.step(st)
		fits = in.explicit.errorRatio(st) <= replayLimit
	case stiffRule:
		fits = in.radau.repeat(st, iterations) && in.radau.errorRatio(st) <= replayLimit
	case crossingRule:
		if in.threshold.find(leg, st.s, st.h) {
			fits, _ = in.threshold.cross(leg, st, replayLimit) // an error comes again under control
		}
		return fits
	}
	return fits && (!in.linearising || in.tangent.linearise(st, false))
}

// abandonPlan goes on under error control, in a way that does not depend on earlier legs.
func (in *Integrator) abandonPlan(leg *Leg, from float64, st step) error {
	size, carried := in.size, in.choice
	in.size, in.choice = st.h+st.left, choice{stiff: st.stiff()}
	if in.linearising {
		in.tangent.resetProbe()
	}
	err := in.adapt(leg, from, 1, nil)
	carried.endedStiff = in.choice.endedStiff
	in.size, in.choice = size, carried
	return err
}

// relativeToStart is relative for a step whose end is not known.
func (in *Integrator) relativeToStart(errors []float64) float64 {
	if !allFinite(errors) {
		return math.Inf(1)
	}
	worst := 0.0
	for i, scale := range in.scale {
		worst = larger(worst, math.Abs(errors[i])/scale)
	}
	return worst
}

// relative returns the largest error as a share of its component's size over the
// step, or infinity if anything is not finite.
func (in *Integrator) relative(errors []float64) float64 {
	worst, probe := 0.0, 0.0
	errors, scale := errors[:len(in.end.x)], in.scale[:len(in.end.x)]
	for i, v := range in.end.x {
		size, miss := larger(scale[i], math.Abs(v)), math.Abs(errors[i])
		if probe += 0*v + 0*miss; miss > worst*size {
			worst = miss / size
		}
	}
	if probe != 0 { // a product of zero with anything not finite is NaN
		return math.Inf(1)
	}
	return worst
}
