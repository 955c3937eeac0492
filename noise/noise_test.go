package noise_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	exprand "golang.org/x/exp/rand" //nolint:staticcheck // Deprecated, but its sources are still in use.
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
)

func zeros(times []float64, dim int) *series.Series {
	return &series.Series{Times: times, Values: mat.NewDense(len(times), dim, nil)}
}

func regular(rows, dim int) *series.Series {
	return zeros(floats.Span(make([]float64, rows), 0, 1), dim)
}

func add(t testing.TB, s *series.Series, m noise.Model, src rand.Source) []float64 {
	t.Helper()
	noisy, err := noise.Add(s, m, src)
	if err != nil {
		t.Fatal(err)
	}
	return noisy.Values.RawMatrix().Data
}

func TestDrawsHaveTheDeclaredCovariance(t *testing.T) {
	const draws = 8000
	times := []float64{0, 1, 2, 4, 5, 6, 1e15}
	full := mat.NewSymDense(2, []float64{2, -1, -1, 1})
	white := func(lag float64) float64 { return max(1-lag, 0) }
	for _, c := range []struct {
		model       noise.Model
		covariance  mat.Symmetric
		correlation func(lag float64) float64
	}{
		{noise.White{Variances: []float64{4, 0.25}}, mat.NewDiagDense(2, []float64{4, 0.25}), white},
		{noise.White{Covariance: full}, full, white},
		{noise.AR1{Covariance: full, Phi: 0.7}, full, func(lag float64) float64 { return math.Pow(0.7, lag) }},
		{noise.AR1{Variance: 3, Phi: -0.6}, mat.NewDiagDense(2, []float64{3, 3}), func(lag float64) float64 { return math.Pow(-0.6, lag) }},
		// A moving sum of four, whose spectrum has zeros.
		{noise.Autocovariance{Values: []float64{4, 3, 2, 1}}, mat.NewDiagDense(2, []float64{4, 4}), func(lag float64) float64 { return max(1-lag/4, 0) }},
	} {
		s, src, samples := zeros(times, 2), rand.NewPCG(1, 2), mat.NewDense(draws, 2*len(times), nil)
		for i := range draws {
			samples.SetRow(i, add(t, s, c.model, src))
		}
		var got mat.Dense
		got.Mul(samples.T(), samples)
		for a := range 2 * len(times) {
			for b := range a + 1 {
				want := c.correlation(times[a/2]-times[b/2]) * c.covariance.At(a%2, b%2)
				standardError := math.Sqrt((c.covariance.At(a%2, a%2)*c.covariance.At(b%2, b%2) + want*want) / draws)
				if got := got.At(a, b) / draws; !(math.Abs(got-want) < 4.5*standardError) {
					t.Errorf("%+v: entry (%d, %d) is %v, want %v", c.model, a, b, got, want)
				}
			}
		}
	}
}

func TestEmptyAndOmittedRowsAreAlike(t *testing.T) {
	nan := math.NaN()
	values := []float64{1, 2, 3, nan, nan, nan, 5, 6, 7, 8}
	empty := &series.Series{Times: []float64{0, 1, 2, 3, 4}, Values: mat.NewDense(5, 2, slices.Clone(values))}
	omitted := &series.Series{Times: []float64{0, 1, 3, 4}, Values: mat.NewDense(4, 2, slices.Delete(slices.Clone(values), 4, 6))}
	for _, m := range []noise.Model{noise.White{Variance: 1}, noise.AR1{Variance: 1, Phi: 0.5}, noise.Autocovariance{Values: []float64{3, 2, 1}}} {
		got, want := add(t, empty, m, rand.NewPCG(1, 2)), add(t, omitted, m, rand.NewPCG(1, 2))
		if !floats.Same(got, slices.Insert(want, 4, nan, nan)) || !math.IsNaN(got[3]) || math.IsNaN(got[2]) {
			t.Errorf("%+v: got %v, want %v", m, got, want)
		}
		if !floats.Same(empty.Values.RawMatrix().Data, values) {
			t.Fatal("the series was changed")
		}
	}
}

func TestSourceFromExpRand(t *testing.T) {
	mean, variance := stat.MeanVariance(add(t, regular(10000, 1), noise.White{Variance: 4}, exprand.NewSource(1)), nil)
	if math.Abs(mean) > 0.08 || math.Abs(variance-4) > 0.25 {
		t.Errorf("mean %v and variance %v, want 0 and 4", mean, variance)
	}
}

func TestMomentsAreDiagonalCopies(t *testing.T) {
	variances := []float64{1, 2}
	for _, m := range []noise.Model{noise.White{Variances: variances}, noise.AR1{Covariance: mat.NewSymDense(2, []float64{1, 0, 0, 2})}} {
		moments, err := m.Moments(2)
		diagonal, ok := moments.Covariance.(*mat.DiagDense)
		if err != nil || !ok || diagonal.At(1, 1) != 2 {
			t.Fatalf("%+v: got %+v, %v", m, moments, err)
		}
		if diagonal.Zero(); variances[1] != 2 {
			t.Error("the moments share the model's storage")
		}
	}
}

// given is a model of the user's own that checks nothing.
type given noise.Moments

func (g given) Moments(int) (noise.Moments, error) { return noise.Moments(g), nil }

func TestBadModelsAreRefused(t *testing.T) {
	identity := mat.NewDiagDense(2, []float64{1, 1})
	for says, m := range map[string]noise.Model{
		"is nil":                nil,
		"model is nil":          (*noise.White)(nil),
		"no variance":           noise.White{},
		"Variance is -1":        noise.White{Variance: -1},
		"Variance is NaN":       noise.AR1{Variance: math.NaN()},
		"only one":              noise.White{Variance: 1, Covariance: identity},
		"3 Variances":           noise.White{Variances: []float64{1, 1, 1}},
		"entry 1 is 0":          noise.White{Variances: []float64{1, 0}},
		"not positive definite": noise.White{Covariance: mat.NewSymDense(2, []float64{1, 2, 2, 1})},
		"Phi is 1":              noise.AR1{Variance: 1, Phi: 1},
		"lag 0":                 noise.Autocovariance{},
		"lag 1 is 2":            noise.Autocovariance{Values: []float64{1, 2}},
		"spectrum is -0.2":      noise.Autocovariance{Values: []float64{1, 0.6}},
		"no covariance":         given{},
		"both Phi and Lags":     given{identity, noise.Correlation{Phi: 0.1, Lags: []float64{0.1}}},
	} {
		if _, err := noise.Add(regular(3, 2), m, rand.NewPCG(1, 2)); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
	white := noise.White{Variance: 1}
	_, noSource := noise.Add(regular(3, 2), white, nil)
	_, noSeries := noise.Add(nil, white, rand.NewPCG(1, 2))
	_, noComponents := white.Moments(0)
	for _, err := range []error{noSource, noSeries, noComponents} {
		if !errors.Is(err, fault.ErrInput) {
			t.Errorf("got %v", err)
		}
	}
}

func BenchmarkAdd(b *testing.B) {
	triangle := floats.Span(make([]float64, 101), 1, 0)
	for name, m := range map[string]noise.Model{
		"White":          noise.White{Variance: 1},
		"AR1":            noise.AR1{Variance: 1, Phi: 0.7},
		"Autocovariance": noise.Autocovariance{Values: triangle},
	} {
		b.Run(name, func(b *testing.B) {
			s, src := regular(8193, 64), rand.NewPCG(1, 2)
			for b.Loop() {
				add(b, s, m, src)
			}
		})
	}
}
