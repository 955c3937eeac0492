package ode_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/calculus/ode"
	"github.com/assim/assim/internal/fixture/stiffset"
)

func newLeg(p stiffset.Problem, length float64) *ode.Leg {
	n, columns := len(p.Start), len(p.Start)+len(p.Params)
	leg := &ode.Leg{Length: length, X: slices.Clone(p.Start), Columns: columns, S: make([]float64, n*columns), Forced: true}
	for i := range n {
		leg.S[i*columns+i] = 1
	}
	return leg
}

func advance(t *testing.T, system ode.System, settings ode.Settings, leg *ode.Leg) *ode.Integrator {
	t.Helper()
	in := ode.New(system)
	in.Settings = settings
	if err := in.Advance(leg); err != nil {
		t.Fatal(err)
	}
	return in
}

func solve(t *testing.T, p stiffset.Problem, tolerance float64, leg *ode.Leg) *ode.Leg {
	t.Helper()
	advance(t, p.System(new(float64)), ode.Settings{Tolerance: tolerance, Floor: p.Floor}, leg)
	return leg
}

// inputs returns the size of each first state and parameter, and a function that moves one by a share of that.
func inputs(p stiffset.Problem) ([]float64, func(j int, share float64) stiffset.Problem) {
	sizes := slices.Concat(p.Floor, p.Params)
	return sizes, func(j int, share float64) stiffset.Problem {
		moved, all := p, slices.Concat(p.Start, p.Params)
		all[j] += share * sizes[j]
		moved.Start, moved.Params = all[:len(p.Start)], all[len(p.Start):]
		return moved
	}
}

func TestPublishedSolutions(t *testing.T) {
	for _, c := range stiffset.All() {
		for _, tolerance := range []float64{1e-3, 1e-6, 1e-9, 1e-12} {
			for i, want := range c.Published {
				c.Floor[i] = min(c.Floor[i], math.Abs(want))
			}
			leg := &ode.Leg{Length: max(c.PublishedAt, c.Times[0]), X: slices.Clone(c.Start)}
			in := advance(t, c.System(new(float64)), ode.Settings{Tolerance: tolerance, Floor: c.Floor}, leg)
			for i, want := range c.Published {
				if !(math.Abs(leg.X[i]-want) < 30*tolerance*math.Abs(want)) {
					t.Errorf("%s at %g: state %d is %.14g, want %.14g", c.Name, tolerance, i, leg.X[i], want)
				}
			}
			if float64(in.Steps) > 200*math.Pow(tolerance, -1./6) {
				t.Errorf("%s at %g: %d steps", c.Name, tolerance, in.Steps)
			}
		}
	}
}

func TestDerivativesMatchDifferences(t *testing.T) {
	const share = 1e-5
	forced := stiffset.VanDerPol()
	forced.Name, forced.Field = "forced", func(f []float64, t float64, x, p []float64) {
		f[0], f[1] = x[1], p[0]*(1-x[0]*x[0])*x[1]-x[0]+0.2*math.Sin(t/100)
	}
	for _, p := range append(stiffset.All(), forced) {
		end := p.Times[len(p.Times)-1]
		leg := solve(t, p, 1e-6, newLeg(p, end))
		sizes, move := inputs(p)
		worst := 0.0
		for j, size := range sizes {
			up, down := move(j, share), move(j, -share)
			above := solve(t, up, 1e-12, &ode.Leg{Length: end, X: up.Start}).X
			below := solve(t, down, 1e-12, &ode.Leg{Length: end, X: down.Start}).X
			for i, v := range leg.X {
				got, want := leg.S[i*leg.Columns+j]*size, (above[i]-below[i])/(2*share)
				worst = max(worst, math.Abs(got-want)/max(math.Abs(want), math.Abs(v), p.Floor[i]))
			}
		}
		if !(worst < 1e-3) {
			t.Errorf("%s: S errs by %g", p.Name, worst)
		}
	}
}

func TestDerivativesSurviveBurstsAtLooseTolerances(t *testing.T) {
	p := stiffset.VanDerPol()
	want := solve(t, p, 1e-9, newLeg(p, 2000)).S[2]
	for _, tolerance := range []float64{1e-3, 3e-4, 1e-4, 1e-5} {
		if got := solve(t, p, tolerance, newLeg(p, 2000)).S[2]; !(math.Abs(got/want-1) < 100*tolerance) {
			t.Errorf("at %g the derivative by μ is %g, want %g", tolerance, got, want)
		}
	}
}

func noisyLeg(p stiffset.Problem, length float64) *ode.Leg {
	n, leg := len(p.Start), newLeg(p, length)
	for i, floor := range p.Floor {
		leg.Sources = append(leg.Sources, make([]float64, n))
		leg.Sources[i][i] = floor
	}
	leg.C = make([]float64, n*n*n)
	return leg
}

func TestReplayIsExactAndSmooth(t *testing.T) {
	for _, p := range stiffset.All() {
		first := noisyLeg(p, p.Times[10])
		first.Plan = new(ode.Plan)
		solve(t, p, 1e-5, first)
		_, move := inputs(p)
		replay := func(share float64) []float64 {
			moved := move(len(p.Start), share)
			leg := noisyLeg(moved, first.Length)
			leg.Plan, leg.Replay = first.Plan, true
			solve(t, moved, 1e-5, leg)
			return []float64{leg.X[0], leg.S[0], leg.C[0]}
		}
		if got, want := replay(0), []float64{first.X[0], first.S[0], first.C[0]}; !slices.Equal(got, want) {
			t.Errorf("%s: replayed %v, recorded %v", p.Name, got, want)
		}
		// A second difference this short shows any roughness above 1e-11. S starts from the identity.
		sizes := []float64{first.X[0], max(1, first.S[0]), first.C[0]}
		for k, middle := range replay(0) {
			if bend := replay(1e-8)[k] - 2*middle + replay(-1e-8)[k]; !(math.Abs(bend) < 1e-11*math.Abs(sizes[k])) {
				t.Errorf("%s: result %d is %g and bends by %g", p.Name, k, middle, bend)
			}
		}
	}
}

func TestReplayLeavesAPlanThatNoLongerFits(t *testing.T) {
	p := stiffset.VanDerPol()
	plan := solve(t, p, 1e-6, &ode.Leg{Length: 1000, X: slices.Clone(p.Start), Plan: new(ode.Plan)}).Plan
	p.Params[0] = 900
	got := solve(t, p, 1e-6, &ode.Leg{Length: 1000, X: slices.Clone(p.Start), Plan: plan, Replay: true}).X
	want := solve(t, p, 1e-10, &ode.Leg{Length: 1000, X: slices.Clone(p.Start)}).X
	if !(math.Abs(got[0]-want[0]) < 1e-4) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestCovarianceIsSemidefiniteAndPools(t *testing.T) {
	for _, p := range stiffset.All() {
		n, length := len(p.Start), p.Times[10]
		separate, pooled := solve(t, p, 1e-6, noisyLeg(p, length)), noisyLeg(p, length)
		pooled.Groups = []int{n}
		solve(t, p, 1e-9, pooled)
		correlation := mat.NewSymDense(n, nil)
		for k := range n * n {
			i, j, sum := k/n, k%n, 0.0
			for source := range n {
				sum += separate.C[source*n*n+k]
			}
			size := math.Sqrt(pooled.C[i*n+i] * pooled.C[j*n+j])
			if pooled.C[k] != pooled.C[j*n+i] || !(math.Abs(sum-pooled.C[k]) < 1e-3*size) {
				t.Errorf("%s: entry %d,%d is %g pooled and %g summed", p.Name, i, j, pooled.C[k], sum)
			}
			correlation.SetSym(i, j, pooled.C[k]/size)
		}
		var eigen mat.EigenSym
		if !eigen.Factorize(correlation, false) || eigen.Values(nil)[0] < -1e-12 {
			t.Errorf("%s: eigenvalues %v", p.Name, eigen.Values(nil))
		}
	}
}

// Units that are powers of two change no rounding, so the results must agree exactly.
func TestUnitsDoNotMatter(t *testing.T) {
	const second = 0x1p-30
	for _, p := range stiffset.All() {
		n, length := len(p.Start), p.Times[len(p.Times)-1]
		unit := func(j int) float64 {
			if j >= n {
				return 1
			}
			return math.Ldexp(1, 40*(j%3)-50)
		}
		plain, x := p.System(new(float64)), make([]float64, n)
		scaled := plain
		scaled.Jacobian = func(dst, entries []float64, s float64, y []float64) {
			for i := range x {
				x[i] = y[i] / unit(i)
			}
			plain.Jacobian(dst, entries, s/second, x)
			for i := range dst {
				dst[i] *= unit(i) / second
			}
			for k, at := range plain.Pattern {
				entries[k] *= unit(at[0]) / unit(at[1]) / second
			}
		}
		unused := make([]float64, len(plain.Pattern))
		scaled.Field = func(dst []float64, s float64, y []float64) { scaled.Jacobian(dst, unused, s, y) }

		want, got := solve(t, p, 1e-6, noisyLeg(p, length)), noisyLeg(p, length*second)
		settings := ode.Settings{Tolerance: 1e-6, Floor: slices.Clone(p.Floor)}
		for i := range n {
			got.X[i] *= unit(i)
			got.Sources[i][i] *= unit(i) / math.Sqrt(second)
			settings.Floor[i] *= unit(i)
		}
		advance(t, scaled, settings, got)
		for i := range n {
			last := (i+1)*got.Columns - 1
			if got.X[i] != want.X[i]*unit(i) || got.S[last] != want.S[last]*unit(i) || got.C[i] != want.C[i]*unit(0)*unit(i) {
				t.Errorf("%s: state %d is %v, and %v in other units", p.Name, i, want.X[i], got.X[i]/unit(i))
			}
		}
	}
}
