package tridiag

import (
	"context"
	"errors"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/linalg/dense"
)

func wantPivot(t *testing.T, err error, block, component int) {
	t.Helper()
	pivot, ok := errors.AsType[*NotPositiveError](err)
	if !ok || *pivot != (NotPositiveError{block, component}) || !errors.Is(err, fault.ErrSingular) {
		t.Fatalf("got %v, want a failure at component %d of block %d", err, component, block)
	}
}

func TestUnusablePivots(t *testing.T) { onEveryPath(t, testUnusablePivots) }

func testUnusablePivots(t *testing.T) {
	const blocks = 5
	random := newRandom()
	for _, dim := range []int{1, 2, 3, 4, 5, 7, 10, 43} {
		var f Factor
		for _, value := range []float64{0, -1, math.NaN(), math.Inf(1), math.Inf(-1)} {
			for block := range blocks {
				m, component := randomMatrix(random, blocks, dim, ring, false), random.IntN(dim)
				m.setDiagonal(block, component, value)
				wantPivot(t, f.Factorize(t.Context(), m), block, component)
			}
		}
		x := make([]float64, blocks*dim)
		if f.Solve(x); !math.IsNaN(x[0]) {
			t.Error("Solve gave a number without a factor")
		}
		if err := f.Inverse(t.Context(), ignore); !errors.Is(err, fault.ErrInput) {
			t.Errorf("Inverse without a factor: %v", err)
		}
		compare(t, &f, randomMatrix(random, blocks, dim, ring, false), 1e-13)
	}
}

func TestEveryNonFiniteEntryIsFound(t *testing.T) { onEveryPath(t, testEveryNonFiniteEntryIsFound) }

func testEveryNonFiniteEntryIsFound(t *testing.T) {
	for _, dim := range []int{3, 9, 18} {
		for _, p := range patterns {
			m := randomMatrix(newRandom(), 3, dim, p, false)
			var f Factor
			m.each(func(i, j int, value *float64) {
				old := *value
				*value = [2]float64{math.NaN(), math.Inf(1)}[(i+j)%2]
				if err := f.Factorize(t.Context(), m); !errors.Is(err, fault.ErrSingular) {
					t.Fatalf("D=%d, %s: %v at (%d, %d) gave %v", dim, p.name, *value, i, j, err)
				}
				*value = old
			})
		}
	}
}

func TestTheFailureNearerItsEndIsReported(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, c := range longCases {
		m, last := randomMatrix(newRandom(), c.blocks, c.dim, ring, false), c.blocks-1
		for _, block := range []int{101, last - 100, 100, last - 3} {
			m.setDiagonal(block, 1, -1)
			for _, cores := range []int{1, 2} {
				runtime.GOMAXPROCS(cores)
				wantPivot(t, new(Factor).Factorize(t.Context(), m), block, 1)
			}
		}
	}
}

func TestAFailureStopsTheOtherSide(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	for _, c := range longCases {
		m := randomMatrix(newRandom(), c.blocks, c.dim, ring, false)
		m.setDiagonal(c.blocks-1, 0, -1)
		var f Factor
		wantPivot(t, f.Factorize(t.Context(), m), c.blocks-1, 0)
		if slices.Max(f.record(c.blocks/10)) != 0 {
			t.Errorf("D=%d: the first side went on", c.dim)
		}
	}
}

func TestCancellation(t *testing.T) {
	for _, c := range longCases {
		m := randomMatrix(newRandom(), c.blocks, c.dim, ring, false)
		f := factorized(t, m)
		for _, sweep := range []bool{false, true} {
			ctx, cancel := context.WithCancel(t.Context())
			var (
				visits [2]int
				err    error
			)
			visit := func(side, _ int, _ dense.Matrix) {
				if visits[side]++; visits[side] == 2 {
					cancel()
				}
			}
			if sweep {
				err = f.InverseSweep(ctx, m, func(k int, block, _ dense.Matrix) { visit(0, k, block) })
			} else {
				err = f.Inverse(ctx, visit)
			}
			if !errors.Is(err, context.Canceled) || visits[0]+visits[1] > c.blocks/4 {
				t.Errorf("D=%d: %v after %v visits", c.dim, err, visits)
			}
			if err := new(Factor).Factorize(ctx, m); !errors.Is(err, context.Canceled) {
				t.Errorf("D=%d: Factorize gave %v", c.dim, err)
			}
			cancel()
		}
	}
}

func TestBadMatrices(t *testing.T) {
	for want, spoil := range map[string]func(m *Matrix){
		"at least 1":         func(m *Matrix) { m.Blocks = 0 },
		"Diagonal has":       func(m *Matrix) { m.Diagonal = m.Diagonal[1:] },
		"Link has":           func(m *Matrix) { m.Link = nil },
		"outside a block":    func(m *Matrix) { m.LinkPattern[0][1] = 3 },
		"twice":              func(m *Matrix) { m.DiagonalPattern[1] = m.DiagonalPattern[0] },
		"below the diagonal": func(m *Matrix) { m.DiagonalPattern[1] = [2]int{1, 0} },
		"lacks the entry":    func(m *Matrix) { m.DiagonalPattern = m.DiagonalPattern[1:] },
	} {
		m := randomMatrix(newRandom(), 4, 3, full, false)
		f := factorized(t, m)
		spoil(m)
		if err := f.Factorize(t.Context(), m); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if err := new(Factor).Factorize(t.Context(), nil); !errors.Is(err, fault.ErrInput) {
		t.Errorf("nil gave %v", err)
	}
}
