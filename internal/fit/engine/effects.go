package engine

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/linalg/dense"
)

// In a population the random effects are integrated out. Each has one of the last slots of a block, which no descent moves:
// the engine puts the most likely value there.

// Subject is one experiment of a population, near the most likely values of its random effects. It never changes.
// Its variables are the effects on the scale on which they are normal, and then the other slots that its likelihood reads.
type Subject struct {
	At []float64
	// Value is the negative log-likelihood given the effects. Gradient and Fisher's information are by the variables.
	Value    float64
	Gradient []float64
	Fisher   dense.Matrix
	// Standard has the effects as independent standard normal values. Step is the last Newton step on those, which was not taken.
	Standard, Step []float64
	// Slopes may be from a point nearby.
	Slopes *FisherSlopes

	Path    []float64
	Diffuse []bool
}

// FisherSlopes holds what differences tell of a Subject's second derivatives. It never changes.
type FisherSlopes struct {
	// At is where they were taken. Sizes has the unit of each variable there, and Diagonal its information.
	At, Sizes, Diagonal []float64
	// Excess has a row for each effect: the Hessian less Fisher's information.
	Excess dense.Matrix
	// ByVariable has the derivative of the information on the effects by each variable.
	ByVariable []dense.Matrix
}

// Mixed is the engine of a population.
type Mixed interface {
	// Effects describes the random effects of a fit that a descent has returned.
	Effects(fit *Fit) (*Effects, error)
}

// Effects is the posterior of the random effects for given other unknowns.
type Effects struct {
	// Covariances has, for each experiment, that of its effects. Responses has a row for each effect: the derivative of
	// its most likely value by each slot of the block.
	Covariances, Responses []dense.Matrix
	// Between is the part of the information on the shared slots that is the variance of their score over the random effects.
	Between dense.Matrix
	// Shrinkage has, for each effect, one less the ratio of the spread of its most likely values to that of the population.
	Shrinkage []float64
}

// Follow lets the random effects in a factor follow the other unknowns, with their own covariance on top. Effects may be nil.
func (e *Effects) Follow(factor *trust.Factor) {
	if e == nil {
		return
	}
	for block, covariance := range e.Covariances {
		m, width := covariance.Rows, factor.Width()
		left, rows := slices.Clone(covariance.Data), slices.Clone(e.Responses[block].Data)
		floats.Scale(-1, rows)
		// Each effect in turn is given, which turns the rows of the later ones into regressions on it.
		for j := range m {
			slot, row, pivot := width-m+j, rows[j*width:][:width], left[j*m+j]
			if !(pivot > 1e-10*covariance.Data[j*m+j]) {
				factor.SetRow(block, slot, row[:slot], 0)
				continue
			}
			factor.SetRow(block, slot, row[:slot], pivot)
			row[slot] = 1
			for i := j + 1; i < m; i++ {
				gain := left[i*m+j] / pivot
				floats.AddScaled(rows[i*width:][:width], -gain, row)
				floats.AddScaled(left[i*m:][:m], -gain, left[j*m:][:m])
			}
		}
	}
}

// RoundKinks gives a copy of a layout the rounded densities of a path for its solutions too. Laplace's method needs a curvature.
func (l *Layout) RoundKinks() {
	l.Columns = slices.Clone(l.Columns)
	for c, column := range l.Columns {
		if column.Kinked {
			l.Columns[c].exact, l.Columns[c].Kinked = column.rounded, false
		}
	}
}

// ReconcileCorrelations shrinks the correlations of a point, but for one unknown, until they no longer contradict each other.
func (l *Layout) ReconcileCorrelations(point []float64, held int) {
	const tries, shrink = 20, 0.9
	for try := 1; try <= tries && math.IsInf(l.correlationPrior(point, nil), 1); try++ {
		for _, c := range l.Study.Population.Correlations {
			if slot := l.Slots.Param[c.Param]; slot != held {
				point[slot] *= math.Pow(shrink, float64(try))
			}
		}
	}
}

// correlationWeight is that of the prior on a matrix of correlations. It is about the most that the prior costs in log-likelihood.
const correlationWeight = 0.05

// correlationPrior keeps the matrix of three or more correlated effects positive definite, which no bounds on its entries can.
// It is a small power of the determinant (Lewandowski, Kurowicka and Joe). Outside those matrices it is infinite.
func (l *Layout) correlationPrior(point []float64, model *trust.Quadratic) float64 {
	population := l.Study.Population
	if population == nil {
		return 0
	}
	pairs := slices.DeleteFunc(slices.Clone(population.Correlations), func(c study.Correlation) bool {
		return population.Partners(c.A) < 2
	})
	if len(pairs) == 0 {
		return 0
	}
	matrix := mat.NewSymDense(len(population.Effects), nil)
	grouped := study.Population{Effects: population.Effects, Correlations: pairs}
	grouped.CorrelationMatrix(matrix.RawSymmetric().Data, l.Params(nil, point, 0))
	var factor mat.Cholesky
	var inverse mat.SymDense
	if !factor.Factorize(matrix) || factor.InverseTo(&inverse) != nil {
		return math.Inf(1)
	}
	for k := 0; model != nil && k < len(pairs); k++ {
		gradient, curvature := model.Block(0)
		c, slot := pairs[k], l.Slots.Param[pairs[k].Param]
		gradient[slot] -= 2 * correlationWeight * inverse.At(c.A, c.B)
		for _, other := range pairs[:k+1] {
			products := inverse.At(c.A, other.A)*inverse.At(c.B, other.B) + inverse.At(c.A, other.B)*inverse.At(c.B, other.A)
			curvature[slot*len(gradient)+l.Slots.Param[other.Param]] += 2 * correlationWeight * products
		}
	}
	return -correlationWeight * factor.LogDet()
}
