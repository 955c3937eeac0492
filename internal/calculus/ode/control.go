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
)

// step is a stretch of a leg.
type step struct {
	s, h  float64 // its start and length
	left  float64 // of the leg after it
	stiff bool
}

func newStep(leg *Leg, from, to float64, stiff bool) step {
	return step{from * leg.Length, (to - from) * leg.Length, (1 - to) * leg.Length, stiff}
}

// begin readies the first step, and reports whether the start is in the domain.
func (in *Integrator) begin(leg *Leg) bool {
	in.linearising = leg.Columns > 0 || len(leg.Sources) > 0
	in.radau.lastSize = 0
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

// adapt crosses the leg under error control. It counts time in fractions of the
// leg, so that a replay meets the very same numbers.
func (in *Integrator) adapt(leg *Leg) error {
	budget := in.Settings.MaxSteps
	if budget <= 0 {
		budget = defaultMaxSteps
	}
	if in.size == 0 {
		in.size = leg.Length
	}
	from, forced, growth := 0.0, 0, maxGrowth
	for ; from < 1; budget-- {
		if budget == 0 {
			in.Reset()
			return errMaxSteps
		}
		in.chooseMethod(leg, from)
		shortest := resolution * larger(from, earliest)
		to := in.nextStop(leg, from, shortest)
		st := newStep(leg, from, to, in.choice.stiff && to-from > 2*shortest)
		ratio := in.try(leg, st)
		switch {
		case ratio <= 1:
			if to-from > recovered*shortest {
				forced = 0
			}
		case to-from > 2*shortest:
			in.size, growth = st.h*larger(maxShrink, sizeFactor(ratio, st.stiff)), 1
			in.choice.rejected(&in.size)
			continue
		case finite(ratio) && forced < maxForced:
			forced, ratio = forced+1, 0
		default:
			in.Reset()
			return errNonFinite
		}
		in.accept(leg, st)
		in.record(leg.Plan, to, st.stiff)
		in.resize(st, min(growth, sizeFactor(ratio, st.stiff)))
		from, growth = to, maxGrowth
	}
	return nil
}

// nextStop returns the fraction of the leg at which the next step ends.
func (in *Integrator) nextStop(leg *Leg, from, shortest float64) float64 {
	size, left := in.size, (1-from)*leg.Length
	if in.choice.stiff && len(leg.Sources) > 0 {
		size = min(size, gradedSize(left, in.choice.rate))
	}
	if stretch*size >= left {
		return 1
	}
	// Equal steps leave no sliver at the end.
	share := (1 - from) / math.Ceil(left/(stretch*size))
	return min(1, from+larger(share, shortest))
}

// try takes a step without committing to it, and returns its error as a multiple
// of what is allowed. That is infinite if a value is not finite.
func (in *Integrator) try(leg *Leg, st step) float64 {
	in.Steps++
	var ratio float64
	if st.stiff {
		ratio = in.radau.try(st)
	} else {
		in.explicit.step(st)
		ratio = in.explicit.errorRatio(st)
	}
	if !in.linearising || !finite(ratio) || ratio > 1 && st.h > 2*resolution*st.s {
		return ratio
	}
	if !in.tangent.linearise(st, true) {
		return math.Inf(1)
	}
	return in.tangent.errorRatio(leg, st, ratio)
}

// accept moves to the end of the step.
func (in *Integrator) accept(leg *Leg, st step) {
	if in.linearising {
		in.tangent.carry(leg, st)
	}
	in.radau.remember(st)
	in.choice.endedStiff, in.choice.onTrial = st.stiff, false
	in.start, in.end = in.end, in.start
	in.rescale()
}

func (in *Integrator) record(plan *Plan, end float64, stiff bool) {
	if plan == nil {
		return
	}
	planned := plannedStep{end: end}
	if stiff {
		planned.iterations = in.radau.iterations
	}
	plan.steps = append(plan.steps, planned)
}

// resize sets the size of the next step. A step that was cut short and passed
// with ease says nothing against the size that was wanted.
func (in *Integrator) resize(st step, factor float64) {
	if st.h < in.size/2 && factor >= 1 {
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
		in.Steps++
		st := newStep(leg, from, planned.end, planned.iterations > 0)
		if !st.stiff {
			in.explicit.step(st)
		} else if !in.radau.repeat(st, planned.iterations) {
			return errNonFinite
		}
		if !allFinite(in.end.x) || in.linearising && !in.tangent.linearise(st, false) {
			return errNonFinite
		}
		in.accept(leg, st)
		from = planned.end
	}
	return nil
}

// relative returns the largest error as a share of its component's size over the
// step, or infinity if anything is not finite.
func (in *Integrator) relative(errors []float64) float64 {
	worst := 0.0
	for i, v := range in.end.x {
		share := math.Abs(errors[i]) / larger(in.scale[i], math.Abs(v))
		if !finite(share) || !finite(v) {
			return math.Inf(1)
		}
		worst = larger(worst, share)
	}
	return worst
}
