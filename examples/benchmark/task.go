package main

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"runtime"
	"time"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/bvp/krylov"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/tridiag"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/riccati"
)

// task is one timing: a search on a file, or else the block algebra alone.
type task struct {
	File     string
	Dim      int
	Variance float64
	// Solver is empty for the default. Collocation makes one fit instead of a search.
	Solver string
	// FieldOnly hides the model's derivatives, and CPU counts processor time.
	FieldOnly, CPU bool
	// Without is a GODEBUG setting that turns instruction sets off.
	Without string
}

const withoutAVX512 = "cpu.avx512f=off"

// withoutVectors leaves the portable kernels.
var withoutVectors = map[string]string{"amd64": "cpu.avx2=off", "arm64": "cpu.asimd=off"}[runtime.GOARCH]

// seconds returns the time that work takes, by the task's clock.
func (t task) seconds(work func() error) (float64, error) {
	if !t.CPU {
		start := time.Now()
		err := work()
		return time.Since(start).Seconds(), err
	}
	start, err := processorTime()
	if err == nil {
		err = work()
	}
	end, _ := processorTime()
	return (end - start).Seconds(), err
}

// timing is what a task or a peer took.
type timing struct {
	Seconds, Megabytes float64
	Fits               int
	Logit              float64
}

const (
	forcing = 18
	// blocks is the number of samples in the paper's cases, and paperLogit its weight.
	blocks     = 2049
	paperLogit = 4.41
)

func (t task) run(ctx context.Context) (result timing, err error) {
	if t.File == "" {
		result.Seconds, err = t.factorAndInvert(ctx)
		return result, err
	}
	file, err := os.Open(t.File)
	if err != nil {
		return result, err
	}
	obs, err := series.ReadCSV(file, nil)
	if err = errors.Join(err, file.Close()); err != nil {
		return result, err
	}
	seconds, err := t.seconds(func() (err error) {
		result, err = t.fit(ctx, obs)
		return err
	})
	result.Seconds, result.Megabytes = seconds, peakMegabytes(os.Getpid())
	return result, err
}

func modelOf(dim int) model.Model {
	if dim == 3 {
		return model.Lorenz63{}
	}
	return model.Lorenz96{N: dim, F: forcing}
}

func (t task) fit(ctx context.Context, obs *series.Series) (timing, error) {
	solvers := map[string]bvp.Solver{"riccati": riccati.Solver{}, "krylov": krylov.Solver{}}
	scheme := oos.Variational{Model: modelOf(t.Dim), Solver: solvers[t.Solver]}
	if t.FieldOnly {
		scheme.Model = model.Func{N: t.Dim, F: scheme.Model.Field}
	}
	if t.Solver == "collocation" {
		// Like the peer: the sample times as the mesh, and no sensitivity.
		action, err := bvp.NewAction(scheme.Model, nil, obs, nil)
		if err != nil {
			return timing{}, err
		}
		path, err := collocation.Solver{FixedMesh: true}.Open(action)
		if err == nil {
			_, err = path.Solve(ctx, bvp.Weights{Logit: paperLogit})
		}
		return timing{Fits: 1, Logit: paperLogit}, err
	}
	result, err := oos.Tune(ctx, scheme, obs, oos.Cp{Noise: noise.White{Variance: t.Variance}}, nil)
	if err != nil {
		return timing{}, err
	}
	return timing{Fits: len(result.Curve), Logit: result.Best.Logit}, nil
}

// factorAndInvert does the work of lapack_floor.c, on one core, with full blocks: the
// best of five rounds for each of the two passes.
func (t task) factorAndInvert(ctx context.Context) (float64, error) {
	dim := t.Dim
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	m := &tridiag.Matrix{Blocks: blocks, Dim: dim}
	for e := range dim * dim {
		entry := [2]int{e / dim, e % dim}
		if m.LinkPattern = append(m.LinkPattern, entry); entry[0] <= entry[1] {
			m.DiagonalPattern = append(m.DiagonalPattern, entry)
		}
	}
	fill := func(pattern [][2]int, count int, diagonal float64) []float64 {
		values := make([]float64, count*len(pattern))
		for i := range values {
			if values[i] = 0.1 * rand.Float64() / float64(dim); pattern[i%len(pattern)][0] == pattern[i%len(pattern)][1] {
				values[i] = diagonal
			}
		}
		return values
	}
	m.Diagonal, m.Link = fill(m.DiagonalPattern, blocks, 3), fill(m.LinkPattern, blocks-1, -1)
	var f tridiag.Factor
	factor, inverse := math.Inf(1), math.Inf(1)
	for range 5 {
		first, errFirst := t.seconds(func() error { return f.Factorize(ctx, m) })
		second, errSecond := t.seconds(func() error { return f.Inverse(ctx, func(int, int, dense.Matrix) {}) })
		if err := cmp.Or(errFirst, errSecond); err != nil {
			return 0, err
		}
		factor, inverse = min(factor, first), min(inverse, second)
	}
	return factor + inverse, nil
}
