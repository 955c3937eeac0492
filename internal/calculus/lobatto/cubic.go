package lobatto

// Weights give the value or slope of the cubic on an interval from the states
// and slopes at its ends.
type Weights struct{ start, rise, slope0, slope1 float64 }

// ValueWeights are those of the value at a fraction s of an interval of length h.
func ValueWeights(s, h float64) Weights {
	r := 1 - s
	return Weights{1, s * s * (1 + 2*r), h * s * r * r, -h * s * s * r}
}

// SlopeWeights are those of the derivative there.
func SlopeWeights(s, h float64) Weights {
	r := 1 - s
	return Weights{0, 6 * s * r / h, r * (r - 2*s), s * (s - 2*r)}
}

// Apply combines the states z0, z1 and the slopes f0, f1 of one component.
func (w Weights) Apply(z0, z1, f0, f1 float64) float64 {
	return w.start*z0 + w.rise*(z1-z0) + w.slope0*f0 + w.slope1*f1
}
