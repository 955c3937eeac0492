package trust

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func TestArrowheadAgreesWithDenseAlgebra(t *testing.T) {
	shape, random := Shape{Shared: 2, Local: 3, Blocks: 4}, rand.New(rand.NewPCG(1, 2))
	n, q := shape.Size(), NewQuadratic(shape)
	dense, ridge := mat.NewDense(n, n, nil), slices.Repeat([]float64{0.1}, n)
	for term := range 24 {
		v, full := make([]float64, shape.Width()), mat.NewVecDense(n, nil)
		for slot := range v {
			v[slot] = random.NormFloat64()
			full.SetVec(shape.Index(term%4, slot), v[slot])
		}
		q.Add(term%4, 0, 2, v)
		dense.RankOne(dense, 2, full, full)
	}
	dense.Add(dense, mat.NewDiagDense(n, ridge))
	var inverse, covariance mat.Dense
	if err := inverse.Inverse(dense); err != nil {
		t.Fatal(err)
	}
	var f Factor
	f.Set(q, ridge)
	root := mat.NewDense(n, n, nil)
	for index := range n {
		column, unit := make([]float64, n), make([]float64, shape.Width())
		block, slot := shape.Place(index)
		column[index], unit[slot], root.RawRowView(index)[index] = 1, 1, 1
		f.Solve(column)
		f.Colour(root.RawRowView(index))
		if !floats.EqualApprox(column, inverse.RawRowView(index), 1e-10) || math.Abs(f.Variance(block, unit)-column[index]) > 1e-10 {
			t.Errorf("column %d of the inverse: got %v, want %v", index, column, inverse.RawRowView(index))
		}
	}
	covariance.Mul(root.T(), root)
	if !mat.EqualApprox(&covariance, &inverse, 1e-10) {
		t.Error("coloured values do not have the inverse as their covariance")
	}
}

// squares is half a sum of squares, with derivatives from differences.
type squares struct {
	residuals func(p []float64) []float64
	point     []float64
	trials    int
}

func (s *squares) Try(point []float64) (float64, error) {
	s.point, s.trials = slices.Clone(point), s.trials+1
	r := s.residuals(point)
	if floats.HasNaN(r) {
		return 0, errors.New("outside the domain")
	}
	return floats.Dot(r, r) / 2, nil
}

func (s *squares) Checkpoint() func() { return func() {} }

func (s *squares) Accept(model *Quadratic) error {
	for k, r := range s.residuals(s.point) {
		slopes := make([]float64, len(s.point))
		for j, value := range s.point {
			moved := slices.Clone(s.point)
			moved[j] += 1e-8 * (math.Abs(value) + 1e-3)
			slopes[j] = (s.residuals(moved)[k] - r) / (moved[j] - value)
		}
		model.Add(0, r, 1, slopes)
	}
	return nil
}

func TestMinimizeFindsKnownMinima(t *testing.T) {
	free, positive := Unknown{Low: math.Inf(-1), High: math.Inf(1)}, Unknown{Kind: Geometric, High: math.Inf(1)}
	cases := map[string]struct {
		residuals   func(p []float64) []float64
		unknown     Unknown
		start, want []float64
		trials      int
	}{
		"Rosenbrock": {func(p []float64) []float64 { return []float64{10 * (p[1] - p[0]*p[0]), 1 - p[0]} }, free,
			[]float64{-1.2, 1}, []float64{1, 1}, 40},
		"onto one bound and off another": {func(p []float64) []float64 { return []float64{p[0] + 1, p[0] + p[1] - 2} }, positive,
			[]float64{3, 0}, []float64{0, 2}, 15},
		"valley of a product": {func(p []float64) []float64 { return []float64{1e3 * (p[0]*p[1] - 1), math.Log(p[0] / 1e4)} }, positive,
			[]float64{1, 1}, []float64{1e4, 1e-4}, 25},
		"valley of a sum": {func(p []float64) []float64 { return []float64{1e3 * (p[0] + p[1] - 10), p[0] - 9} }, positive,
			[]float64{1, 9}, []float64{9, 1}, 25},
		"edge of the domain": {func(p []float64) []float64 { return []float64{math.Sqrt(p[0]-5) - 0.1, p[1] - 1} }, free,
			[]float64{9, 1}, []float64{5.01, 1}, 40},
	}
	for name, c := range cases {
		objective := &squares{residuals: c.residuals}
		settings := Settings{Tolerance: 1e-14, Misfit: 2, MaxTrials: c.trials}
		got, err := Minimize(t.Context(), objective, Shape{Shared: 2, Blocks: 1}, []Unknown{c.unknown, c.unknown}, c.start, settings)
		if err != nil || !got.Converged || !floats.EqualApprox(got.Point, c.want, 1e-6) {
			t.Errorf("%s: got %+v and %v after %d trials, want %v", name, got, err, objective.trials, c.want)
		}
	}
}

// curveless has a gradient, and has lost its curvature to rounding.
type curveless struct{ squares }

func (*curveless) Accept(model *Quadratic) error {
	model.Add(0, 1, 0, []float64{1})
	return nil
}

func TestLeapWithoutCurvatureEnds(t *testing.T) {
	const mostTrials = 100
	objective := &curveless{}
	objective.residuals = func([]float64) []float64 {
		if objective.trials > mostTrials {
			t.Fatal("the search does not end")
		}
		return []float64{1}
	}
	settings := Settings{Tolerance: 1e-3, Misfit: 1, MaxTrials: 10, Leap: true}
	unknowns := []Unknown{{Low: math.Inf(-1), High: math.Inf(1), Typical: 1}}
	got, err := Minimize(t.Context(), objective, Shape{Shared: 1, Blocks: 1}, unknowns, []float64{2}, settings)
	if err != nil || got.Point[0] != 2 {
		t.Errorf("got %+v and %v, want the start", got, err)
	}
}
