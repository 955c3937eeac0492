package population

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine"
)

// The derivatives of a subject's part follow its mode by the implicit function theorem. With E for the Hessian of ℓ,
//
//	C = L·(I + Lᵀ·W·L)⁻¹·Lᵀ   the covariance of the effects, and Cₑ the same with E for W
//	M = W - W·C·W             the information on μ
//	d = tr(C·∂W)/2            the derivative of the determinant's term by each variable
//	a = -∂ℓ/∂z,  b = d - E·Cₑ·d
//
// the gradient by μ is b - a, that by Ω is (M - a·aᵀ)/2 + b·aᵀ, and that by another variable ψ is ∂ℓ/∂ψ + d - E·Cₑ·d.
// The curvature is Fisher's information in the model that is linear in the effects.

// laplace is a subject's part of the objective.
type laplace struct {
	*expansion
	covariance matrix
	// slopes has ∂W by each variable, and determinant has d.
	slopes      []matrix
	determinant []float64
	// shift is the Step, as a change of the effects.
	shift matrix
}

func (l *lane) laplaceOf(x *expansion) *laplace {
	s, m := x.subject, len(x.spread)
	half := l.forward(x.fisherRoot, l.transposed(x.root))
	p := &laplace{
		expansion: x, covariance: l.transposedTimes(half, half), shift: l.times(x.root, column(s.Step)),
		slopes: make([]matrix, len(l.slots)), determinant: l.zeros(len(l.slots), 1).Data,
	}
	growths := l.growths(s, x.distribution)
	for k, taken := range s.Slopes.ByVariable {
		own := growths[k]
		if k < m {
			own = 1
		}
		p.slopes[k] = l.zeros(m, m)
		for i := range m {
			for j, slope := range row(taken, i) {
				row(p.slopes[k], i)[j] = slope * own * growths[i] * growths[j]
			}
		}
		p.determinant[k] = trace(p.covariance, p.slopes[k]) / 2
	}
	return p
}

// joint is the subject's part where it stands, without the Step.
func (x *expansion) joint() float64 {
	return x.subject.Value + halfSquares(x.subject.Standard) + halfLogDet(x.fisherRoot)
}

// value is the subject's part at the end of the Step.
func (l *lane) value(x *expansion) float64 {
	p := l.laplaceOf(x)
	return x.joint() - l.gain(x) + floats.Dot(p.shift.Data, p.determinant[:len(x.spread)])
}

// gradientAtMode returns that of ℓ by all variables, at the end of the Step.
func (l *lane) gradientAtMode(p *laplace) matrix {
	return l.plus(column(p.subject.Gradient), 1, l.transposedTimes(p.hessian, p.shift))
}

// timesNewton returns Cₑ·v.
func (l *lane) timesNewton(x *expansion, v matrix) matrix {
	return l.times(x.root, l.solve(x.newtonRoot, l.transposedTimes(x.root, v)))
}

// bySlots returns the derivative of the variables by the slots of the block, for given standard effects and covariance.
func (l *lane) bySlots(d *distribution) matrix {
	m, slopes := len(d.centre), l.zeros(len(l.slots), l.Shape.Width())
	copy(slopes.Data, d.byCentre.Data)
	for k := m; k < len(l.slots); k++ {
		row(slopes, k)[l.slots[k]] = 1
	}
	return slopes
}

// score sets a block of the model to the subject's gradient and curvature.
func (l *lane) score(p *laplace, gradient, curvature []float64) {
	m, width, bySlots := len(p.spread), len(gradient), l.bySlots(p.distribution)
	atMode, determinant := l.gradientAtMode(p), column(p.determinant)
	total := l.plus(determinant, -1, l.transposedTimes(p.hessian, l.timesNewton(p.expansion, column(p.determinant[:m]))))
	b := l.clone(column(total.Data[:m]))
	floats.Add(total.Data, atMode.Data)
	copy(gradient, l.transposedTimes(bySlots, total).Data)

	information, left := l.information(p)
	onCentre := information.View(0, 0, m, m)
	weights := l.scoreLevels(p, information, left)
	copy(curvature, l.transposedTimes(bySlots, l.times(information, bySlots)).Data)

	slope := column(atMode.Data[:m]) // it is -a
	byCovariance := l.plus(onCentre, -1, l.times(l.plus(slope, 2, b), l.transposed(slope)))
	var slots []int
	var products []matrix
	for slot := range width - m {
		change, moves := l.covarianceSlope(p.distribution, slot, true)
		if !moves {
			continue
		}
		gradient[slot] += trace(byCovariance, change) / 2
		product := l.times(change, onCentre)
		slots, products = append(slots, slot), append(products, product)
		for k, other := range products {
			curvature[slot*width+slots[k]] += trace(product, other) / 2
		}
		for k, weight := range weights {
			level := l.slots[l.levels[k]]
			curvature[max(slot, level)*width+min(slot, level)] -= trace(change, weight) / 2
		}
		l.addBend(p, byCovariance, slot, curvature[slot*width:])
	}
}

// addBend adds the curvature that a variance has as the square of its spread, where that is positive.
// Fisher's information on a spread vanishes at zero, so a descent would only creep there.
func (l *lane) addBend(p *laplace, byCovariance matrix, slot int, curvature []float64) {
	for _, k := range l.byVariance {
		if l.Slots.Param[k] == slot {
			return
		}
	}
	for j, spread := range p.spread {
		// The weight fades as the spread becomes visible in the subject, where Fisher's information is enough.
		weight := 1 / (1 + spread*spread*entry(p.subject.Fisher, j, j))
		curvature[slot] += math.Pow(weight, 4) * max(entry(byCovariance, j, j), 0) * math.Pow(entry(p.bySpread, j, slot), 2)
	}
}

// information returns that on all variables once the effects are integrated out, and (I + W·Ω)⁻¹, the share of W that is left.
// The rows of the effects are found without the difference W - W·C·W, which precise data would leave with no digits.
func (l *lane) information(p *laplace) (information, left matrix) {
	m, n, fisher := len(p.spread), len(l.slots), p.subject.Fisher
	coupling, covariance := fisher.View(0, 0, m, n), l.times(p.root, l.transposed(p.root))
	left = l.inverse(l.plus(l.identity(m), 1, l.times(fisher.View(0, 0, m, m), covariance)))
	information = l.plus(fisher, -1, l.transposedTimes(coupling, l.times(p.covariance, coupling)))
	rows := l.times(left, coupling)
	for i := range m {
		for k, v := range row(rows, i) {
			row(information, i)[k], row(information, k)[i] = v, v
		}
	}
	return information, left
}

// scoreLevels takes from the information on the levels what the effects have used of the values.
// For each level it returns the derivative of M, which gives the information that it shares with the covariance.
func (l *lane) scoreLevels(p *laplace, information, left matrix) (weights []matrix) {
	const ridge = 1e-4 // for a subject with fewer values than effects
	m := len(p.spread)
	fisher := l.clone(p.subject.Fisher.View(0, 0, m, m))
	for j := range m {
		row(fisher, j)[j] *= 1 + ridge
	}
	root, _ := l.root(fisher)
	var relative, absorbed []matrix
	for _, k := range l.levels {
		relative, absorbed = append(relative, l.solve(root, p.slopes[k])), append(absorbed, l.times(p.covariance, p.slopes[k]))
	}
	share := l.usableShare(p.subject, relative)
	for i, k := range l.levels {
		weight := l.times(left, l.times(p.slopes[k], l.transposed(left)))
		floats.Scale(math.Sqrt(share), weight.Data)
		weights = append(weights, weight)
		for j, other := range l.levels {
			row(information, k)[other] +=
				share * (trace(absorbed[i], absorbed[j]) - trace(absorbed[i], relative[j]) - trace(absorbed[j], relative[i])) / 2
		}
	}
	return weights
}

// usableShare returns the share of that loss which leaves the information positive, given W⁻¹·∂W for each level.
// It is one for normal noise. For other noise the loss is approximate, and a filter's information has had a part of it.
func (l *lane) usableShare(s *engine.Subject, relative []matrix) float64 {
	const least, shrink, rounding = 0.1, 0.9, 1e-9
	count := len(l.levels)
	own, used := l.zeros(count, count), l.zeros(count, count)
	for i, k := range l.levels {
		for j, other := range l.levels {
			row(own, i)[j], row(used, i)[j] = entry(s.Fisher, k, other), trace(relative[i], relative[j])/2
		}
		row(own, i)[i] *= 1 + rounding
	}
	for share := 1.0; share > least; share *= shrink {
		if _, pivot := l.root(l.plus(own, -share, used)); pivot >= 0 {
			return share
		}
	}
	return 0
}
