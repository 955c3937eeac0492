package ensemble_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/ensemble"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fixture/checked"
)

// A damped oscillator with model error, whose position is measured with gaps.
const (
	oscillator = `x' = v
v' = -k*x - 0.8*v
x(0) = 1
v(0) = 0
estimate k = 2
exact x
observe y = x ~ normal(0.1)
`
	step, noise, intensity, rows = 0.25, 0.1, 0.09, 120
)

// discretise returns the map over one row and the covariance that it adds, by Van Loan's exponential.
func discretise(k float64) (flow, added *mat.Dense) {
	var e mat.Dense
	block := mat.NewDense(4, 4, []float64{0, -1, 0, 0, k, 0.8, 0, intensity, 0, 0, 0, -k, 0, 0, 1, -0.8})
	block.Scale(step, block)
	e.Exp(block)
	flow, added = mat.DenseCopyOf(e.Slice(2, 4, 2, 4).T()), new(mat.Dense)
	added.Mul(flow, e.Slice(0, 2, 2, 4))
	return flow, added
}

func simulate() (values []float64, table string) {
	random, x := rand.New(rand.NewPCG(3, 4)), mat.NewVecDense(2, []float64{1, 0})
	flow, added := discretise(2)
	var root mat.Cholesky
	root.Factorize(mat.NewSymDense(2, added.RawMatrix().Data))
	lines := []string{"t,y"}
	for row := 1; row <= rows; row++ {
		kick := mat.NewVecDense(2, []float64{random.NormFloat64(), random.NormFloat64()})
		kick.MulVec(root.RawU().T(), mat.VecDenseCopyOf(kick))
		x.MulVec(flow, mat.VecDenseCopyOf(x))
		x.AddVec(x, kick)
		y := x.AtVec(0) + noise*random.NormFloat64()
		if row%7 == 0 {
			y = math.NaN()
		}
		values, lines = append(values, y), append(lines, fmt.Sprintf("%v,%v", float64(row)*step, y))
	}
	return values, strings.Join(lines, "\n")
}

type belief struct{ mean, covariance *mat.Dense }

func product(factors ...mat.Matrix) *mat.Dense {
	var p mat.Dense
	p.Product(factors...)
	return &p
}

// kalman is the filter, and the smoother of Rauch, Tung and Striebel. It also returns the trace of the filter's HK.
func kalman(k float64, values []float64) (nll, trace float64, smoothed []belief) {
	flow, added := discretise(k)
	now, predicted := belief{mat.NewDense(2, 1, []float64{1, 0}), mat.NewDense(2, 2, nil)}, []belief{}
	for _, y := range values {
		now = belief{product(flow, now.mean), product(flow, now.covariance, flow.T())}
		now.covariance.Add(now.covariance, added)
		predicted = append(predicted, belief{mat.DenseCopyOf(now.mean), mat.DenseCopyOf(now.covariance)})
		if !math.IsNaN(y) {
			column := mat.VecDenseCopyOf(now.covariance.ColView(0))
			miss, variance := y-now.mean.At(0, 0), column.AtVec(0)+noise*noise
			nll, trace = nll+engine.NormalValue(miss, variance), trace+column.AtVec(0)/variance
			now.mean.RankOne(now.mean, miss/variance, column, mat.NewVecDense(1, []float64{1}))
			now.covariance.RankOne(now.covariance, -1/variance, column, column)
		}
		smoothed = append(smoothed, now)
	}
	for row := len(values) - 2; row >= 0; row-- {
		var inverse, shift, change mat.Dense
		_ = inverse.Inverse(predicted[row+1].covariance)
		gain := product(smoothed[row].covariance, flow.T(), &inverse)
		shift.Sub(smoothed[row+1].mean, predicted[row+1].mean)
		change.Sub(smoothed[row+1].covariance, predicted[row+1].covariance)
		smoothed[row].mean.Add(smoothed[row].mean, product(gain, &shift))
		smoothed[row].covariance.Add(smoothed[row].covariance, product(gain, &change, gain.T()))
	}
	return nll, trace, smoothed
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// atTruth returns a large ensemble without inflation, at the true parameter and intensity.
func atTruth(t *testing.T, table string) (*ensemble.Engine, *engine.Fit) {
	l := ensemble.Layout(engine.NewLayout(checked.Study(t, oscillator, table)))
	e := ensemble.New(t.Context(), l)
	fit := ensemble.WithKnobs(e.Guess(l.Guess(), 2048, 1), ensemble.Knobs{Radius: math.Inf(1)})
	fit.Point[l.Slots.Error[1]] = intensity / (fit.Scale[1] * fit.Scale[1])
	return e, must(e.Adapt(fit))
}

func TestEqualsKalmanSmoother(t *testing.T) {
	values, table := simulate()
	e, fit := atTruth(t, table)
	nll, trace, smoothed := kalman(2, values)
	// The sampling errors are about one over the root of the members, which is 0.022.
	if got := e.NLL(fit); math.Abs(got-nll) > 0.5 {
		t.Errorf("the NLL is %v, and Kalman's %v", got, nll)
	}
	gaussian := must(e.Linearise(fit))
	if got := must(gaussian.Score(fit.Point)).Freedom; math.Abs(got/trace-1) > 0.03 {
		t.Errorf("the trace of HK is %v, and Kalman's %v", got, trace)
	}
	// The last view has a forecast and a time between two rows.
	for _, times := range [][]float64{nil, {5, 5.1, 30, 31}} {
		v := must(gaussian.View(0, times))
		moments, _, _ := v.Moments(fit.Point)
		for k, time := range v.Line().Times {
			row := int(time/step) - 1
			for i := 0; i < 2 && row < rows && time != 5.1; i++ {
				mean, variance := smoothed[row].mean.At(i, 0), smoothed[row].covariance.At(i, i)
				gotMean, gotVariance := v.Line().States[2*k+i], moments.Variance[2*k+i]
				if math.Abs(gotMean-mean) > 0.25*math.Sqrt(variance) || math.Abs(math.Sqrt(gotVariance/variance)-1) > 0.15 {
					t.Errorf("t = %v, state %d: mean %.4g and variance %.4g, want %.4g and %.4g",
						time, i, gotMean, gotVariance, mean, variance)
				}
			}
		}
	}
}

// With more members than states and no model error, the square root has no sampling error beyond that of its first members.
func TestSquareRootEqualsKalmanFilter(t *testing.T) {
	const n, variance = 8, 25
	l := ensemble.Layout(ring(t, n, 30, "u[i+1] - u[i-1] - u[i]/a", "exact all"))
	e := ensemble.New(t.Context(), l)
	fit := ensemble.WithKnobs(e.Guess(l.Guess(), 32, 1), ensemble.Knobs{Radius: math.Inf(1)})
	fit.Point[l.Slots.Level[0]] = variance
	mean, covariance := ensemble.FirstMoments(fit)
	fit = must(e.Adapt(fit))

	var flow mat.Dense
	rates := mat.NewDense(n, n, nil)
	for i := range n {
		rates.Set(i, (i+1)%n, 1.0/20)
		rates.Set(i, (i+n-1)%n, -1.0/20)
		rates.Set(i, i, -1.0/8/20)
	}
	flow.Exp(rates)
	for _, value := range l.Grids[0].Values {
		if value.Column == 0 && value.Row > 0 {
			mean, covariance = product(&flow, mean), product(&flow, covariance, flow.T())
		}
		i := 4*value.Column + 3
		column := mat.VecDenseCopyOf(covariance.ColView(i))
		total := column.AtVec(i) + variance
		mean.RankOne(mean, (value.Y-mean.At(i, 0))/total, column, mat.NewVecDense(1, []float64{1}))
		covariance.RankOne(covariance, -1/total, column, column)
	}
	if got, want := fit.States[0][29*n:], mean.RawMatrix().Data; !floats.EqualApprox(got, want, 1e-5) {
		t.Errorf("the last state is %v, and Kalman's %v", got, want)
	}
}

func TestDescendsToKalmanOptimum(t *testing.T) {
	values, table := simulate()
	e, fit := atTruth(t, table)
	fit.Point[0] = 3
	fit = must(estimate.Descend(t.Context(), e, fit, estimate.Descent{Tolerance: 0.01, MaxTrials: 20, Hold: e.ErrorSlots()}))
	at := func(k float64) float64 {
		nll, _, _ := kalman(k, values)
		return nll
	}
	k, h := fit.Point[0], 0.01
	slope, curvature := (at(k+h)-at(k-h))/(2*h), (at(k+h)-2*at(k)+at(k-h))/(h*h)
	if errors := slope / math.Sqrt(curvature); math.Abs(errors) > 0.3 {
		t.Errorf("k = %v is %.2f standard errors from Kalman's optimum", k, errors)
	}
	if _, got := fit.Model.Totals(); math.Abs(math.Sqrt(got[0]/curvature)-1) > 0.2 {
		t.Errorf("the information on k is %v, and Kalman's curvature %v", got[0], curvature)
	}
}
