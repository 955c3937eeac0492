package expr

import "math"

// interval holds every value that an expression takes on a stretch of time (Moore's interval arithmetic).
// Its ends are NaN if the expression is undefined throughout.
type interval struct{ low, high float64 }

var (
	entire    = interval{math.Inf(-1), math.Inf(1)}
	undefined = interval{math.NaN(), math.NaN()}
)

// rounding is the relative error that is allowed for in each operation.
const rounding = 0x1p-51

func exactly(v float64) interval { return interval{v, v} }

// between returns the interval with two computed ends, in any order, widened by their rounding.
func between(a, b float64) interval {
	low, high := min(a, b), max(a, b)
	return interval{min(low*(1-rounding), low*(1+rounding)), max(high*(1-rounding), high*(1+rounding))}
}

func (a interval) empty() bool     { return math.IsNaN(a.low) }
func (a interval) hasZero() bool   { return a.low <= 0 && 0 <= a.high }
func (a interval) middle() float64 { return a.low + (a.high-a.low)/2 }
func (a interval) size() float64   { return max(-a.low, a.high) }
func (a interval) neg() interval   { return interval{-a.high, -a.low} }

func (a interval) hull(b interval) interval { return interval{min(a.low, b.low), max(a.high, b.high)} }
func (a interval) sub(b interval) interval  { return a.add(b.neg()) }
func (a interval) div(b interval) interval  { return a.mul(b.inverse()) }

func (a interval) add(b interval) interval {
	sum := between(a.low+b.low, a.high+b.high)
	if sum.empty() && !a.empty() && !b.empty() { // infinities of both signs
		return entire
	}
	return sum
}

func (a interval) mul(b interval) interval {
	if a.empty() || b.empty() {
		return undefined
	}
	times := func(x, y float64) float64 { return unless(x == 0 || y == 0, x*y) }
	p, q, r, s := times(a.low, b.low), times(a.low, b.high), times(a.high, b.low), times(a.high, b.high)
	return between(min(p, q, r, s), max(p, q, r, s))
}

func (a interval) inverse() interval {
	if a.hasZero() {
		return entire
	}
	return between(1/a.low, 1/a.high)
}

func (a interval) square() interval {
	if a.hasZero() {
		return between(0, a.size()*a.size())
	}
	return a.mul(a)
}

func (a interval) magnitude() interval { return interval{max(a.low, -a.high, 0), a.size()} }

// through returns the image under a monotone function.
func (a interval) through(f func(float64) float64) interval { return between(f(a.low), f(a.high)) }

// nonnegative returns the part on which a root or a logarithm is defined.
func (a interval) nonnegative() interval {
	if a.high < 0 {
		return undefined
	}
	return interval{max(a.low, 0), a.high}
}

// meets reports whether the interval may hold phase plus a multiple of period.
func (a interval) meets(phase, period float64) bool {
	turns := a.sub(exactly(phase)).div(between(period, period))
	return math.Ceil(turns.low) <= turns.high
}

// wave returns the image under the sine or the cosine, given where that has a crest.
func (a interval) wave(f func(float64) float64, crest float64) interval {
	image := a.through(f)
	if image.empty() && !a.empty() {
		return interval{-1, 1}
	}
	if a.meets(crest, 2*math.Pi) {
		image.high = 1
	}
	if a.meets(crest+math.Pi, 2*math.Pi) {
		image.low = -1
	}
	return image
}

func (a interval) sin() interval { return a.wave(math.Sin, math.Pi/2) }
func (a interval) cos() interval { return a.wave(math.Cos, 0) }

// power returns the image under a fixed exponent.
func (a interval) power(exponent float64) interval {
	f := func(v float64) float64 { return math.Pow(v, exponent) }
	switch {
	case exponent != math.Trunc(exponent):
		return a.nonnegative().through(f)
	case !a.hasZero():
		return a.through(f)
	case exponent < 0:
		return entire
	}
	return a.through(f).hull(exactly(f(0)))
}

// enclosure bounds an expression and its slope on a stretch of time.
type enclosure struct {
	value, slope interval
	// rough says that the expression may have a jump or a corner there. At a jump the slope is entire.
	rough bool
}

func level(v float64) enclosure { return enclosure{value: exactly(v)} }

func (e enclosure) constant() bool {
	return e.value.low == e.value.high && e.slope == interval{} && !e.rough
}

// enclose returns the enclosure of op(a, b). That of an operation which it does not know is entire.
func enclose(op Op, a, b enclosure) enclosure {
	switch {
	case op == gate && a.constant() && a.value.low == 0:
		return level(0)
	case op == gate && b.value.empty() && a.value.hasZero():
		return enclosure{exactly(0), entire, true}
	case a.value.empty() || b.value.empty():
		return enclosure{value: undefined}
	case a.constant() && b.constant():
		return level(apply(op, a.value.low, b.value.low))
	}
	switch op {
	case Less, LessEqual, Floor:
		return encloseStep(op, a, b)
	case Abs:
		return encloseMax(a, enclose(Neg, a, b))
	case Max:
		return encloseMax(a, b)
	case Min:
		none := level(0)
		return enclose(Neg, encloseMax(enclose(Neg, a, none), enclose(Neg, b, none)), none)
	}
	value, slope := encloseSmooth(op, a, b)
	if slope.empty() {
		slope = entire
	}
	return enclosure{value, slope, a.rough || b.rough}
}

func encloseStep(op Op, a, b enclosure) enclosure {
	low, high := apply(op, a.value.high, b.value.low), apply(op, a.value.low, b.value.high)
	if low == high {
		return level(low)
	}
	return enclosure{interval{min(low, high), max(low, high)}, entire, true}
}

func encloseMax(a, b enclosure) enclosure {
	switch {
	case a.value.low >= b.value.high:
		return a
	case b.value.low >= a.value.high:
		return b
	}
	return enclosure{interval{max(a.value.low, b.value.low), max(a.value.high, b.value.high)}, a.slope.hull(b.slope), true}
}

// encloseSmooth applies the chain rule to intervals.
func encloseSmooth(op Op, first, second enclosure) (value, slope interval) {
	a, da, b, db, unit := first.value, first.slope, second.value, second.slope, exactly(1)
	switch op {
	case Neg:
		return a.neg(), da.neg()
	case Add:
		return a.add(b), da.add(db)
	case Sub:
		return a.sub(b), da.sub(db)
	case Mul, gate:
		return a.mul(b), da.mul(b).add(a.mul(db))
	case Div:
		value = a.div(b)
		return value, da.sub(value.mul(db)).div(b)
	case Exp:
		value = a.through(math.Exp)
		return value, value.mul(da)
	case Log:
		return a.nonnegative().through(math.Log), da.div(a)
	case Log10:
		return a.nonnegative().through(math.Log10), da.div(a.mul(exactly(math.Ln10)))
	case Sqrt:
		value = a.nonnegative().through(math.Sqrt)
		return value, da.div(value.add(value))
	case Sin:
		return a.sin(), a.cos().mul(da)
	case Cos:
		return a.cos(), a.sin().mul(da).neg()
	case Tan:
		if a.meets(math.Pi/2, math.Pi) {
			return entire, entire
		}
		value = a.through(math.Tan)
		return value, unit.add(value.square()).mul(da)
	case Tanh:
		value = a.through(math.Tanh)
		return value, unit.sub(value.square()).mul(da)
	case Pow:
		return enclosePower(first, second)
	case angle:
		return encloseAngle(a, b), b.mul(da).sub(a.mul(db)).div(a.square().add(b.square()))
	}
	value, slope = encloseSpecial(op, a)
	return value, slope.mul(da)
}

// encloseSpecial returns the image of an interval under one of the rarer functions, and under its derivative.
func encloseSpecial(op Op, a interval) (value, slope interval) {
	f, unit := func(v float64) float64 { return apply(op, v, 0) }, exactly(1)
	switch op {
	case Asin, Acos:
		if a.low > 1 || a.high < -1 {
			return undefined, entire
		}
		slope = unit.sub(a.square()).nonnegative().through(math.Sqrt).inverse()
		if op == Acos {
			slope = slope.neg()
		}
		return interval{max(a.low, -1), min(a.high, 1)}.through(f), slope
	case Atan:
		return a.through(f), unit.add(a.square()).inverse()
	case Sinh:
		return a.through(f), a.magnitude().through(math.Cosh)
	case Cosh:
		return a.magnitude().through(f), a.through(math.Sinh)
	case Erf:
		return a.through(f), a.square().neg().through(math.Exp).mul(exactly(2 / math.SqrtPi))
	case LogGamma:
		if a.low <= 0 {
			return entire, entire
		}
		slope = a.through(func(v float64) float64 { return polygammaOf(v, 0) })
		return exactly(f(a.middle())).add(slope.mul(a.sub(exactly(a.middle())))), slope // the mean value theorem
	}
	return entire, entire
}

// encloseAngle returns the image under upperAngle.
func encloseAngle(y, x interval) interval {
	switch {
	case x.low > 0:
		return y.div(x).through(math.Atan)
	case x.high < 0:
		return y.div(x).through(math.Atan).add(exactly(math.Pi))
	case y.low > 0:
		return exactly(math.Pi / 2).sub(x.div(y).through(math.Atan))
	}
	return between(-math.Pi/2, 3*math.Pi/2)
}

func enclosePower(base, exponent enclosure) (value, slope interval) {
	a, b := base.value, exponent.value
	if exponent.constant() {
		if a.low < 0 && b.low != math.Trunc(b.low) { // the edge of the domain
			return a.power(b.low), entire
		}
		return a.power(b.low), b.mul(a.power(b.low - 1)).mul(base.slope)
	}
	if a.low < 0 && exponent.rough { // the exponent may step from one whole number to another
		return entire, entire
	}
	log := a.nonnegative().through(math.Log)
	value = b.mul(log).through(math.Exp)
	return value, value.mul(exponent.slope.mul(log).add(b.mul(base.slope).div(a)))
}
