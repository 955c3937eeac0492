// Large fits twins of Lorenz '96 with oos.Tune, which is told the noise, and with oos.Assimilate, which is not.
// With -features it fits a ring of 40 states, written in several ways. It prints the tables of docs/engines.md.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"regexp"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/examples/internal/twin"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
)

type options struct {
	first, seeds  uint64
	dim, samples  int
	rows          int
	cases, fitter string
}

func main() {
	log.SetFlags(0)
	var o options
	flag.Uint64Var(&o.first, "first", 0, "the first seed")
	flag.Uint64Var(&o.seeds, "seeds", 3, "twins of each case")
	flag.IntVar(&o.dim, "dim", 40, "variables of the sparse cases and of the ring")
	flag.IntVar(&o.samples, "samples", 150, "samples of the sparse cases")
	flag.StringVar(&o.cases, "cases", "", "regular expression for the names of the cases")
	flag.StringVar(&o.fitter, "by", "", "fit only by Tune, by Tune from the truth (truth), or by Assimilate")
	features := flag.Bool("features", false, "measure what each feature of a study costs, and how far it moves an estimate")
	flag.IntVar(&o.rows, "rows", 100, "rows of the ring")
	flag.Parse()
	table := run
	if *features {
		table = runFeatures
	}
	if err := table(context.Background(), os.Stdout, o); err != nil {
		log.Fatal(err)
	}
}

// sparse is Lorenz '96 with F = 8, in which every stride-th variable is observed.
type sparse struct {
	spacing, variance, intensity float64
	stride                       int
}

func (s sparse) twin(ctx context.Context, o options, seed uint64) (*twin.Experiment, error) {
	e := &twin.Experiment{Model: model.Lorenz96{N: o.dim, F: 8}, Noise: noise.White{Variance: s.variance}}
	random, start := rand.New(rand.NewPCG(seed, 40)), make([]float64, o.dim)
	for i := range start {
		start[i] = 2 + 3*random.NormFloat64()
	}
	settings := &model.SimulateSettings{Step: 0.002, Diffusion: s.intensity, Source: random}
	spun, err := model.Simulate(ctx, e.Model, start, []float64{0, 10}, settings)
	if err != nil {
		return nil, err
	}
	times := floats.Span(make([]float64, o.samples), 0, s.spacing*float64(o.samples-1))
	if e.Truth, err = model.Simulate(ctx, e.Model, spun.Values.RawRowView(1), times, settings); err != nil {
		return nil, err
	}
	e.Signal = &series.Series{Times: times, Values: mat.NewDense(o.samples, (o.dim+s.stride-1)/s.stride, nil)}
	for i := 0; i < o.dim; i += s.stride {
		e.Signal.Names = append(e.Signal.Names, e.Truth.Names[i])
		e.Signal.Values.SetCol(i/s.stride, mat.Col(nil, i, e.Truth.Values))
	}
	e.Observations, err = noise.Add(e.Signal, e.Noise, random)
	return e, err
}

var cases = []struct {
	name string
	twin func(ctx context.Context, o options, seed uint64) (*twin.Experiment, error)
}{
	{"paper", func(ctx context.Context, _ options, seed uint64) (*twin.Experiment, error) {
		return twin.New(ctx, &twin.Settings{Seed: seed})
	}},
	{"half", sparse{spacing: 0.4, variance: 0.5, stride: 2}.twin},
	{"whole", sparse{spacing: 0.6, variance: 1, stride: 1}.twin},
	{"half+q", sparse{spacing: 0.4, variance: 0.5, stride: 2, intensity: 0.02}.twin},
	{"whole+q", sparse{spacing: 0.6, variance: 1, stride: 1, intensity: 0.02}.twin},
}

var fitters = []struct {
	name string
	fit  func(ctx context.Context, e *twin.Experiment) (*oos.Result, error)
}{
	{"Tune", func(ctx context.Context, e *twin.Experiment) (*oos.Result, error) {
		return oos.Tune(ctx, oos.Variational{Model: e.Model}, e.Observations, oos.Cp{Noise: e.Noise}, nil)
	}},
	{"truth", func(ctx context.Context, e *twin.Experiment) (*oos.Result, error) {
		scheme := oos.Variational{Model: e.Model, Settings: &bvp.ActionSettings{Guess: e.Truth}}
		return oos.Tune(ctx, scheme, e.Observations, oos.Cp{Noise: e.Noise}, nil)
	}},
	{"Assimilate", func(ctx context.Context, e *twin.Experiment) (*oos.Result, error) {
		return oos.Assimilate(ctx, oos.Study{Model: e.Model, Data: e.Observations}, nil)
	}},
}

func run(ctx context.Context, out io.Writer, o options) error {
	chosen, err := regexp.Compile(o.cases)
	if err != nil {
		return err
	}
	_, _ = fmt.Fprintln(out, "| Case | Seed | By | RMS error | Bands cover | Seconds | Warnings |\n|---|---|---|---|---|---|---|")
	for _, c := range cases {
		for seed := o.first; seed < o.first+o.seeds && chosen.MatchString(c.name); seed++ {
			e, err := c.twin(ctx, o, seed)
			if err != nil {
				return err
			}
			for _, fitter := range fitters {
				if o.fitter != "" && o.fitter != fitter.name {
					continue
				}
				began := time.Now()
				result, err := fitter.fit(ctx, e)
				if err != nil {
					return fmt.Errorf("%s on %s, seed %d: %w", fitter.name, c.name, seed, err)
				}
				_, _ = fmt.Fprintf(out, "| %s | %d | %s | %s |\n", c.name, seed, fitter.name, describe(result, e.Truth, time.Since(began)))
			}
		}
	}
	return nil
}

// describe returns the last cells of a row.
func describe(result *oos.Result, truth *series.Series, took time.Duration) string {
	var squares, covered float64
	exact := truth.Values.RawMatrix().Data
	for k, x := range result.States.Values.RawMatrix().Data {
		squares += (x - exact[k]) * (x - exact[k])
		if result.Uncertainty != nil && math.Abs(x-exact[k]) <= 1.96*result.Uncertainty.States.Values.RawMatrix().Data[k] {
			covered++
		}
	}
	count := float64(len(exact))
	miss := math.Sqrt(squares / count)
	return fmt.Sprintf("%.4f | %.0f%% | %.2f | %s", miss, 100*covered/count, took.Seconds(), kinds(result))
}
