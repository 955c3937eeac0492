package model

import (
	"math"

	"github.com/assim/assim/internal/base/fault"
)

// TwoScaleLorenz96 is [Lorenz96] coupled to a ring of fast variables, in the
// form that Bröcker and Szendro use as the truth:
//
//	X_i' = X_{i-1}(X_{i+1} - X_{i-2}) - X_i + F - γ Z_i
//	z_k' = a1 z_{k+1}(z_{k-1} - z_{k+2}) - a2 z_k + X_i
//
// Each X_i drives a run of consecutive z_k, whose sum is Z_i. The state holds
// every X and then every z. The parameters are named F, gamma, a1 and a2.
type TwoScaleLorenz96 struct {
	// Slow is the number of slow variables, at least 4. The paper has 64.
	Slow int
	// Fast is the number of fast variables for each slow one, at least 1. The
	// paper has 8.
	Fast int
	// F is the forcing and Gamma the coupling. They have no defaults; the paper
	// has F = 18 and γ = 0.01 or 1.
	F, Gamma float64
	// A1 and A2 are the advection and the damping of the fast variables. Set both,
	// or neither for the paper's 100 and 10. WithParams can set one to zero.
	A1, A2 float64
}

func (l TwoScaleLorenz96) fastRing() ring {
	if unset(l.A1) && unset(l.A2) {
		return ring{speed: 100, damping: 10, mirrored: true}
	}
	return ring{speed: l.A1, damping: l.A2, mirrored: true}
}

// Dim returns Slow × (1 + Fast).
func (l TwoScaleLorenz96) Dim() int { return l.Slow * (1 + l.Fast) }

// Field stores f(x) in dst.
func (l TwoScaleLorenz96) Field(dst []float64, t float64, x []float64) {
	slow, z := x[:l.Slow], x[l.Slow:]
	slowRate, rate := dst[:len(slow)], dst[len(slow):][:len(z)]
	Lorenz96{l.Slow, l.F}.Field(slowRate, t, slow)

	r := l.fastRing()
	a1, a2 := r.speed, r.damping
	before, here, after := z[len(z)-1], z[0], z[1]
	ahead := z[2:]
	for i, drive := range slow {
		// The last two sites look ahead across the seam.
		run := ahead[:min(l.Fast, len(ahead))]
		out, sum := rate[:len(run)], 0.0
		for k, after2 := range run {
			out[k] = a1*after*(before-after2) + (drive - a2*here)
			sum += here
			before, here, after = here, after, after2
		}
		for k := len(run); k < l.Fast; k++ {
			after2 := z[2-len(rate)+k]
			rate[k] = a1*after*(before-after2) + (drive - a2*here)
			sum += here
			before, here, after = here, after, after2
		}
		slowRate[i] -= l.Gamma * sum
		ahead, rate = ahead[len(run):], rate[l.Fast:]
	}
}

// couple adds the linear exchange between the scales to dst: up times the sum of
// each run of v to its slow site, and down times the slow site to the run.
func (l TwoScaleLorenz96) couple(dst, v []float64, up, down float64) {
	for i, slow := range v[:l.Slow] {
		run := v[l.Slow+i*l.Fast:][:l.Fast]
		out, sum := dst[l.Slow+i*l.Fast:][:len(run)], 0.0
		for k, fast := range run {
			out[k] += down * slow
			sum += fast
		}
		dst[i] += up * sum
	}
}

// Differentiate returns the exact derivatives and their products.
func (l TwoScaleLorenz96) Differentiate() Derivatives {
	s, n, fastRing := l.Slow, l.Dim(), l.fastRing()
	d := Derivatives{
		Jacobian: func(dst []float64, _ float64, x []float64) {
			slowRing.jacobian(dst[:4*s], x[:s])
			fastRing.jacobian(dst[4*s:4*n], x[s:])
			fill(dst[4*n:][:n-s], -l.Gamma)
			fill(dst[5*n-s:][:n-s], 1)
		},
		Curvature: func(dst []float64, _ float64, _, w []float64) {
			slowRing.curvature(dst, w[:s])
			fastRing.curvature(dst[2*s:], w[s:])
		},
		Tangent: func(dst []float64, _ float64, x, v []float64) {
			slowRing.tangent(dst[:s], x[:s], v[:s])
			fastRing.tangent(dst[s:n], x[s:], v[s:n])
			l.couple(dst, v, -l.Gamma, 1)
		},
		Adjoint: func(dst []float64, _ float64, x, w []float64) {
			slowRing.adjoint(dst[:s], x[:s], w[:s])
			fastRing.adjoint(dst[s:n], x[s:], w[s:n])
			l.couple(dst, w, 1, -l.Gamma)
		},
		CurvatureProduct: func(dst []float64, _ float64, _, w, v []float64) {
			slowRing.curvatureProduct(dst[:s], w[:s], v[:s])
			fastRing.curvatureProduct(dst[s:n], w[s:n], v[s:n])
		},
	}
	slowRing.patterns(&d, 0, s)
	fastRing.patterns(&d, s, n-s)
	for k := range n - s {
		d.Sparsity = append(d.Sparsity, [2]int{k / l.Fast, s + k})
	}
	for k := range n - s {
		d.Sparsity = append(d.Sparsity, [2]int{s + k, k / l.Fast})
	}
	return d
}

// Params returns F, gamma, a1 and a2.
func (l TwoScaleLorenz96) Params() []Param {
	r := l.fastRing()
	return []Param{{"F", l.F}, {"gamma", l.Gamma}, {"a1", r.speed}, {"a2", r.damping}}
}

// WithParams returns a TwoScaleLorenz96 with exactly these values, zeros
// included.
func (l TwoScaleLorenz96) WithParams(values []float64) Model {
	if len(values) != 4 {
		return wrongCount(l, values)
	}
	return TwoScaleLorenz96{l.Slow, l.Fast, values[0], values[1], literal(values[2]), literal(values[3])}
}

// ConcurrentSafe returns true.
func (TwoScaleLorenz96) ConcurrentSafe() bool { return true }

func (l TwoScaleLorenz96) validate() error {
	if l.Slow < 4 || l.Fast < 1 || l.Fast >= math.MaxInt/l.Slow {
		return fault.Input("TwoScaleLorenz96 has Slow = %d and Fast = %d; it needs at least 4 and 1, and a product that fits an int", l.Slow, l.Fast)
	}
	if unset(l.A1) != unset(l.A2) {
		return fault.Input("TwoScaleLorenz96 has only one of A1 and A2; set both or neither, or use WithParams for a value of zero")
	}
	return nil
}
