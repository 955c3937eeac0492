package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"path/filepath"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/examples/internal/bvpbench"
	"github.com/assim/assim/examples/internal/twin"
)

func (b *bench) header(title string, columns ...string) {
	b.printf("\n%s\n\n| %s |\n|%s\n", title, strings.Join(columns, " | "), strings.Repeat("---|", len(columns)))
}

// row prints numbers to three digits. One that was not measured is a dash.
func (b *bench) row(name string, values ...float64) {
	for _, v := range values {
		cell := strconv.FormatFloat(v, 'g', 3, 64)
		switch {
		case v == 0 || math.IsNaN(v):
			cell = "-"
		case v >= 999:
			cell = strconv.FormatFloat(v, 'f', 0, 64)
		}
		name += " | " + cell
	}
	b.printf("| %s |\n", name)
}

func (b *bench) kernels(ctx context.Context) error {
	b.header("Block factorisation and selected inverse: 2049 full blocks, one core", "D", "Seconds", "Floor, s", "Floors",
		"Without AVX-512, floors", "Portable, floors")
	for _, dim := range []int{16, 37, 40, 64, 128} {
		// The task takes the best of five rounds by itself.
		once := *b
		once.repeats = 1
		floor, errFloor := b.floor(ctx, dim)
		fast, errFast := once.time(ctx, task{Dim: dim})
		narrow, errNarrow := once.time(ctx, task{Dim: dim, Without: withoutAVX512})
		portable, errPortable := once.time(ctx, task{Dim: dim, Without: withoutVectors})
		if err := cmp.Or(errFloor, errFast, errNarrow, errPortable); err != nil {
			return err
		}
		b.row(strconv.Itoa(dim), fast.Seconds, floor, fast.Seconds/floor, narrow.Seconds/floor, portable.Seconds/floor)
	}
	return nil
}

func (b *bench) searches(ctx context.Context) error {
	smallHalf := twin.SmallNoise()
	smallHalf.EverySecond = true
	large, errLarge := b.paperCase(ctx, nil)
	half, errHalf := b.paperCase(ctx, &twin.Settings{EverySecond: true})
	small, errSmall := b.paperCase(ctx, smallHalf)
	long, errLong := b.randomCase(ctx, 3, 100_000)
	if err := cmp.Or(errLarge, errHalf, errSmall, errLong); err != nil {
		return err
	}
	fieldOnly, narrow, portable, matrixFree := large, large, large, large
	fieldOnly.FieldOnly, narrow.Without, portable.Without, matrixFree.Solver = true, withoutAVX512, withoutVectors, "krylov"

	b.header("Whole search from a cold start", "Case", "Fits", "Seconds", "MB", "Floors", "NumPy, s", "NumPy, MB", "Times faster")
	for _, c := range []struct {
		name string
		task
		withPeer bool
	}{
		{"The paper's large-noise case: 64 variables, 2049 samples", large, true},
		{"The same through `model.Func`, with no derivatives", fieldOnly, false},
		{"The same without AVX-512", narrow, false},
		{"The same on the portable kernels", portable, false},
		{"The same with the matrix-free solver", matrixFree, false},
		{"Every second variable observed, large noise", half, false},
		{"Every second variable observed, small noise", small, false},
		{"Lorenz '63, 100,000 samples", long, true},
	} {
		ours, err := b.time(ctx, c.task)
		floor, peer := math.NaN(), timing{}
		if err == nil && c.Dim == large.Dim {
			floor, err = b.floor(ctx, c.Dim)
		}
		if err == nil && c.withPeer {
			peer, err = b.peer(ctx, "numpy", c.task)
		}
		if err != nil {
			return err
		}
		b.row(c.name, float64(ours.Fits), ours.Seconds, ours.Megabytes, ours.Seconds/floor,
			peer.Seconds, peer.Megabytes, peer.Seconds/ours.Seconds)
	}
	return nil
}

// size is a Lorenz '96 problem and its solver.
type size struct {
	dim, samples int
	solver       string
}

// growth prints pairs of searches, of which the second is about ten times the size.
func (b *bench) growth(ctx context.Context, title string, pairs ...[]size) error {
	b.header(title, "Solver, D × samples", "Fits", "Seconds", "MB", "Times the time", "Times the memory")
	for _, pair := range pairs {
		before := timing{Seconds: math.NaN(), Megabytes: math.NaN()}
		for _, s := range pair {
			t, err := b.randomCase(ctx, s.dim, s.samples)
			if t.Solver = s.solver; err != nil {
				return err
			}
			now, err := b.time(ctx, t)
			if err != nil {
				return err
			}
			b.row(fmt.Sprintf("%s, %d × %d", s.solver, s.dim, s.samples), float64(now.Fits), now.Seconds, now.Megabytes,
				now.Seconds/before.Seconds, now.Megabytes/before.Megabytes)
			before = now
		}
	}
	return nil
}

func (b *bench) scaling(ctx context.Context) error {
	return b.growth(ctx, "Ten times the samples: whole search on Lorenz '96",
		[]size{{64, 2049, "riccati"}, {64, 20490, "riccati"}}, []size{{256, 513, "krylov"}, {256, 5130, "krylov"}})
}

func (b *bench) large(ctx context.Context) error {
	return b.growth(ctx, "Large states: whole search on Lorenz '96", []size{{1024, 513, "krylov"}, {10_000, 513, "krylov"}})
}

// huge takes 12 GB and several minutes, so it runs only when asked for.
func (b *bench) huge(ctx context.Context) error {
	return b.growth(ctx, "A very large state: whole search on Lorenz '96", []size{{100_000, 513, "krylov"}})
}

func (b *bench) boundaryValues(ctx context.Context) error {
	script := ""
	if b.peers != "" {
		script = filepath.Join(b.peers, "bvp_set.py")
	}
	rows, err := bvpbench.Run(ctx, b.python, script)
	if err != nil {
		return err
	}
	b.header("Boundary value problems of Cash and Mazzia, beside SciPy's solve_bvp",
		"Problem/ε", "ms", "Error", "SciPy, ms", "SciPy's error", "Times faster")
	var ratios []float64
	for _, r := range rows {
		ratios = append(ratios, r.PeerSeconds/r.Seconds)
		b.row(r.Problem, 1e3*r.Seconds, r.Error, 1e3*r.PeerSeconds, r.PeerError, r.PeerSeconds/r.Seconds)
	}
	b.row("Geometric mean", 0, 0, 0, 0, stat.GeometricMean(ratios, nil))

	t, err := b.paperCase(ctx, nil)
	if t.Solver = "collocation"; err != nil {
		return err
	}
	ours, errOurs := b.time(ctx, t)
	peer, errPeer := b.peer(ctx, "scipy", t, "--logit", fmt.Sprint(paperLogit))
	if err := cmp.Or(errOurs, errPeer); err != nil {
		return err
	}
	b.header("One collocation fit of the paper's large-noise case, without the sensitivity",
		"Case", "Seconds", "MB", "SciPy, s", "SciPy, MB", "Times faster")
	b.row("128 equations, 2049 nodes", ours.Seconds, ours.Megabytes, peer.Seconds, peer.Megabytes, peer.Seconds/ours.Seconds)
	return nil
}
