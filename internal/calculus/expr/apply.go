package expr

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// apply defines the operations of one and two operands.
func apply(op Op, a, b float64) float64 {
	switch op {
	case Neg:
		return -a
	case Exp:
		return math.Exp(a)
	case Log:
		return math.Log(a)
	case Log10:
		return math.Log10(a)
	case Sqrt:
		return math.Sqrt(a)
	case Abs:
		return math.Abs(a)
	case Sin:
		return math.Sin(a)
	case Cos:
		return math.Cos(a)
	case Tan:
		return math.Tan(a)
	case Tanh:
		return math.Tanh(a)
	case Asin:
		return math.Asin(a)
	case Acos:
		return math.Acos(a)
	case Atan:
		return math.Atan(a)
	case Sinh:
		return math.Sinh(a)
	case Cosh:
		return math.Cosh(a)
	case Erf:
		return math.Erf(a)
	case LogGamma:
		return logGamma(a)
	case polygamma:
		return polygammaOf(a, b)
	case angle:
		return upperAngle(a, b)
	case Floor:
		return math.Floor(a)
	case logOrZero:
		return unless(a == 0, math.Log(a))
	case Add:
		return a + b
	case Sub:
		return a - b
	case Mul:
		return a * b
	case Div:
		return a / b
	case Pow:
		return pow(a, b)
	case Min:
		return min(a, b)
	case Max:
		return max(a, b)
	case Less:
		return truth(a < b, a >= b)
	case LessEqual:
		return truth(a <= b, a > b)
	case gate:
		return unless(a == 0, a*b)
	case divOrZero:
		return unless(b == 0, a/b)
	case powOrZero:
		return unless(a == 0 && b < 0, pow(a, b))
	default:
		return math.NaN()
	}
}

func logGamma(x float64) float64 {
	if x <= 0 {
		return math.NaN()
	}
	value, _ := math.Lgamma(x)
	return value
}

// polygammaOf is a derivative of the digamma function, by Hurwitz's zeta function.
func polygammaOf(x, order float64) float64 {
	switch {
	case !(x > 0):
		return math.NaN()
	case order == 0:
		return mathext.Digamma(x)
	}
	return math.Pow(-1, order+1) * math.Gamma(order+1) * mathext.Zeta(order+1, x)
}

// upperAngle is smooth across the whole x axis, so that rounding at y = 0 cannot move it by a turn.
func upperAngle(y, x float64) float64 {
	if x < 0 && math.Signbit(y) {
		return math.Atan2(y, x) + 2*math.Pi
	}
	return math.Atan2(y, x)
}

// pow is a^b.
func pow(a, b float64) float64 { return powWithLog(a, b, math.Log(a)) }

// powWithLog takes exp(b log a), which is several times as fast as math.Pow, where that loses only
// a few bits. A whole exponent takes math.Pow, which is exact if the result can be.
func powWithLog(a, b, log float64) float64 {
	const mostLoss = 64 // in units of the last place
	exponent := b * log
	if a > 0 && math.Abs(exponent) <= mostLoss && b != math.Trunc(b) {
		return math.Exp(exponent)
	}
	return math.Pow(a, b)
}

// lowerPow returns powOrZero(a, b) by a division of a^(b+1), unless that is 0, too small or too large.
func lowerPow(a, b, higher float64) float64 {
	const leastNormal = 0x1p-1022
	if size := math.Abs(higher); a != 0 && size >= leastNormal && size <= math.MaxFloat64 {
		return higher / a
	}
	return apply(powOrZero, a, b)
}

func unless(zero bool, v float64) float64 {
	if zero {
		return 0
	}
	return v
}

// truth is NaN for a comparison with NaN, so that a comparison hides no fault of its operands.
func truth(holds, fails bool) float64 {
	switch {
	case holds:
		return 1
	case fails:
		return 0
	}
	return math.NaN()
}
