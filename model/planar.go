package model

import "math"

// LotkaVolterra is a prey and its predator:
//
//	hare' = (A - B lynx) hare
//	lynx' = (D hare - C) lynx
//
// The parameters are named a, b, c and d.
type LotkaVolterra struct {
	A, B, C, D float64
}

// Dim returns 2.
func (LotkaVolterra) Dim() int { return 2 }

// ComponentNames returns hare and lynx.
func (LotkaVolterra) ComponentNames() []string { return []string{"hare", "lynx"} }

// Field stores f(x) in dst.
func (l LotkaVolterra) Field(dst []float64, _ float64, x []float64) {
	lynx, hare := x[1], x[0]
	dst[1], dst[0] = (l.D*hare-l.C)*lynx, (l.A-l.B*lynx)*hare
}

// Differentiate returns the exact derivatives.
func (l LotkaVolterra) Differentiate() Derivatives {
	return Derivatives{
		Sparsity: [][2]int{{0, 0}, {0, 1}, {1, 0}, {1, 1}},
		Jacobian: func(dst []float64, _ float64, x []float64) {
			lynx, hare := x[1], x[0]
			dst[3], dst[2] = l.D*hare-l.C, l.D*lynx
			dst[1], dst[0] = -l.B*hare, l.A-l.B*lynx
		},
		CurvatureSparsity: [][2]int{{0, 1}},
		Curvature:         func(dst []float64, _ float64, _, w []float64) { dst[0] = l.D*w[1] - l.B*w[0] },
	}
}

// Params returns a, b, c and d.
func (l LotkaVolterra) Params() []Param {
	return []Param{{"a", l.A}, {"b", l.B}, {"c", l.C}, {"d", l.D}}
}

// WithParams returns a LotkaVolterra with these values.
func (l LotkaVolterra) WithParams(values []float64) Model {
	if len(values) != 4 {
		return wrongCount(l, values)
	}
	return LotkaVolterra{values[0], values[1], values[2], values[3]}
}

// ConcurrentSafe returns true.
func (LotkaVolterra) ConcurrentSafe() bool { return true }

// Pendulum is a damped pendulum, with its angle in radians:
//
//	angle'    = velocity
//	velocity' = -Frequency² sin(angle) - Damping velocity
//
// The parameters are named frequency and damping.
type Pendulum struct {
	// Frequency is the angular frequency of small, undamped swings, √(g/length).
	Frequency float64
	// Damping is the rate at which friction takes away velocity.
	Damping float64
}

// Dim returns 2.
func (Pendulum) Dim() int { return 2 }

// ComponentNames returns angle and velocity.
func (Pendulum) ComponentNames() []string { return []string{"angle", "velocity"} }

// Field stores f(x) in dst.
func (p Pendulum) Field(dst []float64, _ float64, x []float64) {
	dst[1], dst[0] = -p.Frequency*p.Frequency*math.Sin(x[0])-p.Damping*x[1], x[1]
}

// Differentiate returns the exact derivatives.
func (p Pendulum) Differentiate() Derivatives {
	stiffness := p.Frequency * p.Frequency
	return Derivatives{
		Sparsity: [][2]int{{0, 1}, {1, 0}, {1, 1}},
		Jacobian: func(dst []float64, _ float64, x []float64) {
			dst[2], dst[1], dst[0] = -p.Damping, -stiffness*math.Cos(x[0]), 1
		},
		CurvatureSparsity: [][2]int{{0, 0}},
		Curvature:         func(dst []float64, _ float64, x, w []float64) { dst[0] = w[1] * stiffness * math.Sin(x[0]) },
	}
}

// Params returns frequency and damping.
func (p Pendulum) Params() []Param {
	return []Param{{"frequency", p.Frequency}, {"damping", p.Damping}}
}

// WithParams returns a Pendulum with these values.
func (p Pendulum) WithParams(values []float64) Model {
	if len(values) != 2 {
		return wrongCount(p, values)
	}
	return Pendulum{values[0], values[1]}
}

// ConcurrentSafe returns true.
func (Pendulum) ConcurrentSafe() bool { return true }
