package ensemble

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/linalg/dense"
)

// An ensemble is a matrix with a row for each variable and a column for each member.

func newMatrix(rows, members int) dense.Matrix {
	return dense.Matrix{Rows: rows, Cols: members, Stride: members, Data: dense.Aligned(rows * members)}
}

func row(a dense.Matrix, i int) []float64 { return a.Data[i*a.Stride:][:a.Cols] }

func rows(a dense.Matrix, first, count int) dense.Matrix { return a.View(first, 0, count, a.Cols) }

// averager takes the moments of a row of members.
type averager struct{ ones, anomaly []float64 }

func newAverager(members int) averager { return averager{ones(members), make([]float64, members)} }

func (a averager) mean(x []float64) float64 { return dense.Dot(x, a.ones) / float64(len(x)) }

// moments leaves the members less their mean in the anomaly.
func (a averager) moments(x []float64) (mean, variance float64) {
	mean = a.mean(x)
	copy(a.anomaly, x)
	dense.Axpy(-mean, a.ones, a.anomaly)
	return mean, dense.Dot(a.anomaly, a.anomaly) / float64(len(x)-1)
}

// standardise gives a row a mean of zero and a variance of one.
func (a averager) standardise(x []float64) {
	_, variance := a.moments(x)
	floats.ScaleTo(x, 1/math.Sqrt(variance), a.anomaly)
}

// lift raises the members of some states to a small share of their spread, where a regression has taken them lower.
// At zero they might stay for ever, and no lognormal value could be met.
func (a averager) lift(members dense.Matrix, states []int) {
	const share = 0.01
	for _, i := range states {
		values := row(members, i)
		_, variance := a.moments(values)
		least := share * math.Sqrt(variance)
		for m, v := range values {
			values[m] = max(v, least)
		}
	}
}

// normals returns rows of standardised normal numbers.
func normals(count, members int, random *rand.Rand) dense.Matrix {
	a, average := newMatrix(count, members), newAverager(members)
	for k := range a.Data {
		a.Data[k] = random.NormFloat64()
	}
	for i := range count {
		average.standardise(row(a, i))
	}
	return a
}

// newBatch returns an evaluator for some members. Go code gets them one at a time.
func newBatch(f study.Function, states, members int) study.BatchEvaluator {
	if batcher, ok := f.(study.Batcher); ok {
		return batcher.Batch(members)
	}
	return &oneByOne{f.Evaluator(), members, make([]float64, states), make([]float64, f.Outputs())}
}

type oneByOne struct {
	evaluator  study.Evaluator
	members    int
	x, outputs []float64
}

// Bind may give any scales, as no derivative is taken.
func (o *oneByOne) Bind(params []float64) { o.evaluator.Bind(params, ones(len(o.x)+len(params))) }

func (o *oneByOne) Eval(dst []float64, at *study.Point) {
	single := *at
	single.X = o.x
	for m := range o.members {
		gather(o.x, at.X[m:], o.members)
		o.evaluator.Eval(o.outputs, &single)
		scatter(dst[m:], o.outputs, o.members)
	}
}

func gather(dst, src []float64, stride int) {
	for i := range dst {
		dst[i] = src[i*stride]
	}
}

func scatter(dst, src []float64, stride int) {
	for i, v := range src {
		dst[i*stride] = v
	}
}

// clip puts the negative values of some states at zero.
func clip(x []float64, states []int, members int) {
	for _, i := range states {
		values := x[i*members:][:members]
		for m, v := range values {
			if v < 0 {
				values[m] = 0
			}
		}
	}
}
