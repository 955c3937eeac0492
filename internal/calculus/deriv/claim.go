package deriv

import "math"

// claim is a source of derivatives, seen as a form that is linear in each of its
// arguments: Σ w_i ∂f_i/∂x_j a_j, or Σ w_i ∂²f_i/∂x_j∂x_k a_j b_k. One number
// then tests all the entries, and halving the arguments finds a wrong one.
type claim struct {
	name    string
	order   order
	product bool // given by the user, and used as it is
	// form also returns the sum of the sizes of its terms.
	form func(at point, w, a, b []float64) (value, size float64)
}

// claims lists each claim before those that may be computed from it.
func (p *Plan) claims() []claim {
	given, e, l := &p.f.Given, p.NewEvaluator(), p.layout
	byOutput, byInput := vector(p.f.Out), vector(p.inputs)
	entries, pairs := vector(len(l.pattern)), vector(len(l.curvaturePattern))
	var claims []claim
	add := func(present bool, c claim) {
		if present {
			claims = append(claims, c)
		}
	}
	add(given.Tangent != nil && p.inputs == p.f.In, claim{"Tangent", slope, true, func(at point, w, a, _ []float64) (float64, float64) {
		e.Tangent(spoilt(byOutput), at.t, at.x, a)
		return dot(byOutput, w)
	}})
	add(!p.productsOnly, claim{"Jacobian", slope, false, func(at point, w, a, _ []float64) (value, size float64) {
		e.Jacobian(spoilt(entries), at.t, at.x)
		for n, entry := range l.pattern {
			value, size = accumulate(value, size, entries[n], w[entry[0]]*a[entry[1]])
		}
		return value, size
	}})
	add(given.Adjoint != nil, claim{"Adjoint", slope, true, func(at point, w, a, _ []float64) (float64, float64) {
		e.Adjoint(spoilt(byInput), at.t, at.x, w)
		return dot(byInput, a)
	}})
	add(!p.productsOnly, claim{"Curvature", bend, false, func(at point, w, a, b []float64) (value, size float64) {
		e.Curvature(spoilt(pairs), at.t, at.x, w)
		for n, pair := range l.curvaturePattern {
			j, k := pair[0], pair[1]
			if value, size = accumulate(value, size, pairs[n], a[j]*b[k]); j != k {
				value, size = accumulate(value, size, pairs[n], a[k]*b[j])
			}
		}
		return value, size
	}})
	name := "CurvatureProduct"
	if given.CurvatureProduct == nil {
		name = "empty CurvatureSparsity"
	}
	add(given.CurvatureProduct != nil || p.productsOnly, claim{name, bend, true, func(at point, w, a, b []float64) (float64, float64) {
		e.CurvatureProduct(spoilt(byInput), at.t, at.x, w, b)
		return dot(byInput, a)
	}})
	return claims
}

// spoilt fills dst with NaN, to show an element that a function leaves unset or
// adds to. In a solver it would hold whatever was there before.
func spoilt(dst []float64) []float64 {
	for i := range dst {
		dst[i] = math.NaN()
	}
	return dst
}

// accumulate skips a factor of zero, so that a NaN can be masked out.
func accumulate(value, size, entry, factor float64) (float64, float64) {
	if factor == 0 {
		return value, size
	}
	return value + entry*factor, size + math.Abs(entry*factor)
}

func dot(entries, factors []float64) (value, size float64) {
	for i, factor := range factors {
		value, size = accumulate(value, size, entries[i], factor)
	}
	return value, size
}
