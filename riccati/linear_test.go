package riccati_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/riccati"
)

func TestNileIsTheKalmanSmoother(t *testing.T) {
	obs := testcase.Measured(t, "nile.csv", nil)
	fit := fitAt(t, riccati.Solver{}, model.Level{}, nil, obs, nil, bvp.Weights{Logit: math.Log(1469.1 / 15099)})
	for year, want := range map[float64]float64{1871: 1111.668, 1898: 999.585, 1899: 950.930, 1920: 834.763, 1970: 798.370} {
		if got := fit.At(nil, year)[0]; math.Abs(got-want) > 0.001 {
			t.Errorf("the level in %g is %.4f, want %.3f", year, got, want)
		}
	}
	bands, err := fit.Uncertainty(t.Context(), 15099)
	testcase.Check(t, err)
	for year, want := range map[int]float64{1871: 63.50, 1920: 48.24} {
		if got := bands.States.Values.At(year-1871, 0); math.Abs(got-want) > 0.005 {
			t.Errorf("the standard deviation in %d is %.3f, want %.2f", year, got, want)
		}
	}
}

// linearCase is x' = Ax + white noise, observed as Cx + noise at irregular times
// with gaps, from a Gaussian prior.
type linearCase struct {
	a, c                *mat.Dense
	q, r                []float64 // diagonals of Q and R
	intensity, variance float64
	mean                []float64
	obs                 *series.Series
}

func newLinearCase(seed uint64) linearCase {
	random := rand.New(rand.NewPCG(seed, 1))
	draw := func(n int, f func() float64) (values []float64) {
		for range n {
			values = append(values, f())
		}
		return values
	}
	positive := func() float64 { return math.Exp(random.NormFloat64() / 2) }
	dim, outputs, samples := 1+random.IntN(5), 1+random.IntN(3), 2+random.IntN(30)
	l := linearCase{
		a: mat.NewDense(dim, dim, draw(dim*dim, random.NormFloat64)), c: mat.NewDense(outputs, dim, draw(outputs*dim, random.NormFloat64)),
		q: draw(dim, positive), r: draw(outputs, positive), intensity: positive(), variance: positive(), mean: draw(dim, random.NormFloat64),
	}
	times := floats.CumSum(make([]float64, samples), draw(samples, func() float64 { return 0.02 + 0.2*random.Float64() }))
	l.obs = &series.Series{Times: times, Values: mat.NewDense(samples, outputs, draw(samples*outputs, random.NormFloat64))}
	for i := 2 * outputs; i < samples*outputs; i++ {
		if random.Float64() < 0.25 {
			l.obs.Values.RawMatrix().Data[i] = math.NaN()
		}
	}
	return l
}

// transition returns exp(Ah) and the covariance that the model noise adds over h.
func (l linearCase) transition(h float64) (flow, covariance *mat.Dense) {
	dim := len(l.q)
	joint := mat.NewDense(2*dim, 2*dim, nil)
	for i := range dim {
		joint.Set(i, dim+i, h*l.intensity/l.q[i])
		for j := range dim {
			joint.Set(i, j, -h*l.a.At(i, j))
			joint.Set(dim+j, dim+i, h*l.a.At(i, j))
		}
	}
	var power mat.Dense
	power.Exp(joint)
	flow, covariance = mat.DenseCopyOf(power.Slice(dim, 2*dim, dim, 2*dim).T()), new(mat.Dense)
	covariance.Mul(flow, power.Slice(0, dim, dim, 2*dim))
	return flow, covariance
}

// smooth is the Rauch-Tung-Striebel smoother, with the prior covariance variance·I.
func (l linearCase) smooth(t *testing.T) (means []*mat.VecDense, covariances []*mat.Dense) {
	dim := len(l.q)
	x, p := mat.NewVecDense(dim, append([]float64{}, l.mean...)), mat.NewDense(dim, dim, nil)
	for i := range dim {
		p.Set(i, i, l.variance)
	}
	predict := func(k int) (flow *mat.Dense, x *mat.VecDense, p *mat.Dense) {
		flow, added := l.transition(l.obs.Times[k+1] - l.obs.Times[k])
		x, p = new(mat.VecDense), new(mat.Dense)
		x.MulVec(flow, means[k])
		p.Product(flow, covariances[k], flow.T())
		p.Add(p, added)
		return flow, x, p
	}
	for k := range l.obs.Times {
		if k > 0 {
			_, x, p = predict(k - 1)
		}
		for i, value := range l.obs.Values.RawRowView(k) {
			if c := l.c.RowView(i); !math.IsNaN(value) {
				var gain mat.VecDense
				gain.MulVec(p, c)
				total := mat.Dot(c, &gain) + l.variance/l.r[i]
				x.AddScaledVec(x, (value-mat.Dot(c, x))/total, &gain)
				p.RankOne(p, -1/total, &gain, &gain)
			}
		}
		means, covariances = append(means, x), append(covariances, p)
	}
	for k := len(means) - 2; k >= 0; k-- {
		flow, x, p := predict(k)
		var inverse, gain, change mat.Dense
		var shift mat.VecDense
		testcase.Check(t, inverse.Inverse(p))
		gain.Product(covariances[k], flow.T(), &inverse)
		x.SubVec(means[k+1], x)
		shift.MulVec(&gain, x)
		means[k].AddVec(means[k], &shift)
		p.Sub(covariances[k+1], p)
		change.Product(&gain, p, gain.T())
		covariances[k].Add(covariances[k], &change)
	}
	return means, covariances
}

func TestLinearModelsAreKalmanSmoothers(t *testing.T) {
	for seed := range uint64(40) {
		l := newLinearCase(seed)
		settings := &bvp.ActionSettings{R: mat.NewDiagDense(len(l.r), l.r), Q: mat.NewDiagDense(len(l.q), l.q), Background: &bvp.Background{Mean: l.mean}}
		weights := bvp.Weights{Logit: math.Log(l.intensity / (l.variance * l.obs.Step()))}
		fit := fitAt(t, riccati.Solver{MeshTolerance: 1e-5}, model.Linear{A: l.a}, model.LinearObserver{C: l.c}, l.obs, settings, weights)
		bands, err := fit.Uncertainty(t.Context(), l.variance)
		testcase.Check(t, err)
		means, covariances := l.smooth(t)
		for k, states := 0, fit.States().Values; k < len(means); k++ {
			for i := range l.q {
				deviation := math.Sqrt(covariances[k].At(i, i))
				if math.Abs(states.At(k, i)-means[k].AtVec(i)) > 2e-4*deviation || math.Abs(bands.States.Values.At(k, i)/deviation-1) > 2e-4 {
					t.Fatalf("seed %d, row %d, component %d: %g ± %g, but the smoother gives %g ± %g", seed, k, i, states.At(k, i), bands.States.Values.At(k, i), means[k].AtVec(i), deviation)
				}
			}
		}
		for _, weights.Logit = range []float64{-8, 0, 12} {
			leverages, err := fitAt(t, riccati.Solver{}, model.Linear{A: l.a}, model.LinearObserver{C: l.c}, l.obs, settings, weights).Leverages(t.Context())
			testcase.Check(t, err)
			if low, high := mat.Min(leverages.Values), mat.Max(leverages.Values); low < 0 || high > 1 {
				t.Errorf("seed %d, logit %g: leverages from %g to %g", seed, weights.Logit, low, high)
			}
		}
	}
}

func TestPermutingComponentsPermutesTheFit(t *testing.T) {
	const dim = 6
	ring := model.Lorenz96{N: dim, F: 8}
	for seed := range uint64(5) {
		_, obs := testcase.Twin{Model: ring, Observer: model.Select{0, 1, 3, 4}, Samples: 100, Step: 0.02, Diffusion: 0.5, Noise: noise.White{Variance: 0.2}, Missing: 0.2, Seed: seed}.Run(t)
		order := rand.New(rand.NewPCG(seed, 2)).Perm(dim)
		plain, rates := make([]float64, dim), make([]float64, dim)
		// This model has scratch space of its own, so its calls must not overlap.
		shuffled := model.Func{N: dim, F: func(dst []float64, t float64, x []float64) {
			for i, place := range order {
				plain[i] = x[place]
			}
			ring.Field(rates, t, plain)
			for i, place := range order {
				dst[place] = rates[i]
			}
		}}
		solver, weights := riccati.Solver{Tolerance: 1e-12}, bvp.Weights{Logit: 4}
		want := fitAt(t, solver, ring, model.Select{0, 1, 3, 4}, obs, nil, weights).States().Values
		got := fitAt(t, solver, shuffled, model.Select{order[0], order[1], order[3], order[4]}, obs, nil, weights).States().Values
		for i, place := range order {
			if off := testcase.RMS(got.ColView(place), want.ColView(i)); off > 1e-7 {
				t.Errorf("seed %d: component %d moved by %g", seed, i, off)
			}
		}
	}
}
