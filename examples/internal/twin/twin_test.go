package twin

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model"
)

func run(t *testing.T, s *Settings) *Experiment {
	t.Helper()
	e, err := New(t.Context(), s)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func variance(m *mat.Dense) float64 { return stat.Variance(m.RawMatrix().Data, nil) }

func TestPaperStatistics(t *testing.T) {
	for _, c := range []struct {
		settings           *Settings
		coupling, decibels float64
	}{{nil, 2.016, 16}, {SmallNoise(), 2.28e-4, 57}} {
		e := run(t, c.settings)
		var added mat.Dense
		added.Sub(e.Observations.Values, e.Truth.Values)
		coupling, decibels := variance(e.Coupling.Values), 10*math.Log10(variance(e.Truth.Values)/variance(&added))
		t.Logf("Var[γZ] = %.4g, signal to noise %.1f dB", coupling, decibels)
		if math.Abs(coupling/c.coupling-1) > 0.05 || math.Abs(decibels-c.decibels) > 0.5 {
			t.Errorf("want %v and %v dB", c.coupling, c.decibels)
		}
		if r, d := added.Dims(); r != 2049 || d != 64 {
			t.Errorf("size is %d×%d", r, d)
		}
	}
}

// Over two samples, Simpson's rule on f - γZ must give the change in the truth,
// also across the joins between runs.
func TestCouplingIsTheModelError(t *testing.T) {
	e := run(t, &Settings{Slow: 5, Fast: 6, Samples: 140})
	f := make([]float64, 5)
	for k := range 138 {
		for i := range f {
			rate := 0.0
			for m, weight := range []float64{1, 4, 1} {
				e.Model.Field(f, 0, e.Truth.Values.RawRowView(k+m))
				rate += weight / 6 * (f[i] - e.Coupling.Values.At(k+m, i))
			}
			if got := (e.Truth.Values.At(k+2, i) - e.Truth.Values.At(k, i)) / (2 * Spacing); math.Abs(got-rate) > 0.05 {
				t.Fatalf("sample %d, component %d: rate %v, want %v", k, i, got, rate)
			}
		}
	}
}

// Both integrators follow one trajectory, and even long steps of RK4 follow it better.
func TestRK4BeatsEuler(t *testing.T) {
	reference := run(t, &Settings{Slow: 8, Samples: 20, Step: 1e-4})
	errorOf := func(s Settings) float64 {
		s.Slow, s.Samples = 8, 20
		return floats.Distance(run(t, &s).Truth.Values.RawRowView(19), reference.Truth.Values.RawRowView(19), math.Inf(1))
	}
	euler, long, usual := errorOf(Settings{Euler: true}), errorOf(Settings{Step: Spacing / 2}), errorOf(Settings{})
	if !(usual < long && long < euler && euler < 0.005) {
		t.Errorf("the errors are %v by default, %v with long steps and %v with Euler", usual, long, euler)
	}
}

func TestSeedAndEverySecond(t *testing.T) {
	all := run(t, &Settings{Slow: 5, Samples: 3})
	half := run(t, &Settings{Slow: 5, Samples: 3, EverySecond: true, NoiseVariance: 1e-12})
	if !mat.Equal(all.Truth.Values, half.Truth.Values) {
		t.Error("one seed gave two truths")
	}
	if other := run(t, &Settings{Slow: 5, Samples: 3, Seed: 1}); mat.Equal(all.Truth.Values, other.Truth.Values) {
		t.Error("two seeds gave one truth")
	}
	o, err := model.ObserverFor(half.Model, half.Observations)
	if err != nil || !slices.Equal(o.(model.Select), model.Select{0, 2, 4}) {
		t.Errorf("observer %v, error %v", o, err)
	}
	if got, want := half.Observations.Values.At(2, 2), half.Truth.Values.At(2, 4); math.Abs(got-want) > 1e-5 {
		t.Errorf("observed %v, want %v", got, want)
	}
}

func TestBadSettings(t *testing.T) {
	for _, s := range []Settings{{Slow: 3}, {Fast: -1}, {Samples: -1}, {Gamma: math.NaN()}, {Slow: 4, Samples: 2, NoiseVariance: -1}} {
		if _, err := New(t.Context(), &s); !errors.Is(err, fault.ErrInput) {
			t.Errorf("%+v: %v", s, err)
		}
	}
}

func BenchmarkPaperCase(b *testing.B) {
	for b.Loop() {
		if _, err := New(context.Background(), nil); err != nil {
			b.Fatal(err)
		}
	}
}
