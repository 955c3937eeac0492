package ode

const (
	// burstShare is the share of a leg below which a step is taken to lie in a fast burst.
	burstShare = 1. / 256
	// The error of Φ along f may be this multiple of that along its probe. One step of a
	// burst that is left out spoils the rest.
	alignmentSlack = 30
)

// needsAlignment reports whether the step's derivative should be made exact along the flow.
//
// Φ maps f at the start to f at the end, but for the change of f with time. In the burst of a
// relaxation oscillator, S is a huge multiple of f, which collapses afterwards. An error of Φ
// along f does not collapse with it, and would be all that is left.
func (t *tangent) needsAlignment(leg *Leg, st step) bool {
	in := t.in
	if st.h > burstShare*leg.spacing() || st.rule == crossingRule {
		return false
	}
	speed := in.relativeToStart(in.start.f)
	if st.h*speed < in.Settings.Tolerance { // at rest, where f is mostly error
		return false
	}
	limit := in.derivativeTolerance(st.stiff(), derivativeSlack) * speed
	drift := t.measureMismatch(st)
	// A larger mismatch is not an error of Φ, but one of f in a stiff component.
	return drift < limit && in.relativeToStart(t.errors) < alignmentSlack*limit
}

// measureMismatch sets flow to f at the first state, and errors to what Φ·flow lacks of f at
// the last. Each is averaged over the two times, which is the trapezoidal rule for the effect
// of time. It returns the size of the change with time.
func (t *tangent) measureMismatch(st step) (drift float64) {
	in := t.in
	in.system.Field(t.vector, st.s+st.h, in.start.x)
	for i, f := range in.start.f {
		t.flow[i], t.vector[i] = (f+t.vector[i])/2, t.vector[i]-f
	}
	drift = in.relativeToStart(t.vector)
	in.system.Field(t.vector, st.s, in.end.x)
	t.transit(t.errors, t.flow, st)
	for i, f := range in.end.f {
		t.errors[i] = (f+t.vector[i])/2 - t.errors[i]
	}
	return drift
}

// align removes the mismatch that was measured, by the least change of Φ in scaled states.
func (t *tangent) align() {
	speed := t.in.relativeToStart(t.flow)
	for i, scale := range t.in.scale {
		t.vector[i] = t.flow[i] / scale / speed / scale
	}
	norm := dot(t.vector, t.flow)
	if !(norm > 0) {
		return
	}
	shares := t.vector // of the flow in each column
	if t.direct {
		shares = t.weights
		clear(shares)
		for i, v := range t.vector {
			axpy(v, t.origin[i*t.width:][:t.width], shares)
		}
	}
	for i, mismatch := range t.errors {
		axpy(mismatch/norm, shares, t.matrix[i*t.width:])
	}
	t.propagated = false
}
