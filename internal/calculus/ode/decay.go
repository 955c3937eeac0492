package ode

const (
	// maxLookahead later steps are credited with damping an error. Many more, and the method's
	// own slight damping would hide a lasting oscillation. That damping is less than the error
	// of a step. So where model error keeps every mode alive, steps are credited until
	// their errors add up to hiddenDamping.
	maxLookahead, hiddenDamping = 32, 0.1
	// The strides of a lookahead double when they have fallen to this part of the steps gone.
	stridesPerSquaring = 8
	// Up to this product of step and rate, an explicit step damps a mode as the equations do.
	faithfulProduct = 2
	// A mode has died out when this share of it is left.
	extinct = 0.01
)

// lookahead carries the tangent's errors over later steps like the one in hand, ever more at
// a time, for as long as more allows the total. It returns their size, and stops once that is negligible.
func (t *tangent) lookahead(negligible float64, more func(total, size float64) bool) float64 {
	n, size := t.in.dim, t.in.relative(t.errors)
	power, spare := resize(t.powers[0], n*n), resize(t.powers[1], n*n)
	t.powers = [2][]float64{power, spare}
	for i := range n {
		copy(power[i*n:][:n], t.matrix[i*t.width:])
	}
	for total, steps := 0.0, 1.0; size > negligible && more(total+steps, size); {
		multiply(t.vector, power, n, t.errors)
		t.errors, t.vector = t.vector, t.errors
		size, total = t.in.relative(t.errors), total+steps
		if total >= stridesPerSquaring*steps {
			product(spare, power, n, power, n, n)
			power, spare, steps = spare, power, 2*steps
		}
	}
	return size
}

// lasting returns what is left of the errors of a stiff step at the end of the leg. Only
// that counts, or every leg would have to resolve the decay of each fast mode of Φ.
func (t *tangent) lasting(leg *Leg, st step, negligible float64) float64 {
	return t.lookahead(negligible, func(total, size float64) bool {
		credited := total <= maxLookahead || leg.noisy() && total*size < hiddenDamping
		return credited && total <= st.left/st.h+0.5
	})
}

// fastModesDie reports whether the fastest modes of the last explicit step die out in the given time.
// A long stiff step would damp them in Φ in any case, and at rest the state's error would not show it.
func (t *tangent) fastModesDie(rate, left float64) bool {
	if rate*t.explicitSize > faithfulProduct {
		return true
	}
	// Differences from step to step bring out the fastest modes.
	const differences = 4
	for i, scale := range t.in.scale {
		t.errors[i] = t.signs[i] * scale
	}
	for range differences {
		multiply(t.vector, t.matrix, t.width, t.errors)
		axpy(-1, t.vector, t.errors)
	}
	negligible := extinct * t.in.relative(t.errors)
	return t.lookahead(negligible, func(total, _ float64) bool { return total*t.explicitSize < left }) <= negligible
}
