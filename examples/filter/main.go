// Filter tunes a method of the user's own: an ensemble Kalman filter for Lorenz '63,
// with the logit as the logarithm of the model noise that it assumes.
//
// The filter is one function from a series and a weight to fitted outputs. oos.Tune
// finds its sensitivity by running it again on perturbed data.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"math"
	"math/rand/v2"
	"os"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
)

const (
	step      = 0.01
	variance  = 1.0 // of the observation noise
	intensity = 4.0 // of the truth's model noise, which the filter is not told
	members   = 20
)

func main() {
	if _, err := run(context.Background(), os.Stdout, 4000); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, out io.Writer, samples int) (*oos.Result, error) {
	times := floats.Span(make([]float64, samples), 0, step*float64(samples-1))
	truth, err := model.Simulate(ctx, model.Lorenz63{}, []float64{1, 2, 20}, times, &model.SimulateSettings{Step: step / 20, Diffusion: intensity})
	if err != nil {
		return nil, err
	}
	white := noise.White{Variance: variance}
	obs, err := noise.Add(truth, white, rand.NewPCG(1, 2))
	if err != nil {
		return nil, err
	}

	scheme := oos.Func{Fit: ensembleFilter, Skip: 50, Concurrent: true}
	result, err := oos.Tune(ctx, scheme, obs, oos.Cp{Noise: white}, &oos.Settings{Truth: truth, Probes: 6})
	if err != nil {
		return nil, err
	}
	table := "assumed q   sensitivity       out-of-sample   against the truth\n"
	for _, p := range result.Curve {
		table += fmt.Sprintf("%9.3f   %.4f ± %.4f   %13.5f   %17.5f\n", math.Exp(p.Logit), p.Sensitivity, p.SensitivityError, p.OutOfSample, p.Assimilation)
	}
	_, err = fmt.Fprintf(out, "%sbest q %.2f; the truth has %g\n", table, math.Exp(result.Best.Logit), intensity)
	return result, err
}

// ensembleFilter takes in one value at a time, in square-root form.
func ensembleFilter(_ context.Context, obs *series.Series, logit float64) (*mat.Dense, error) {
	// The same seed on every call, so that only the data differ between reruns.
	random := rand.New(rand.NewPCG(3, 4))
	var ensemble [3][members]float64
	for i := range ensemble {
		for m := range members {
			ensemble[i][m] = obs.Values.At(0, i) + random.NormFloat64()
		}
	}
	fitted, kick := mat.NewDense(len(obs.Times), 3, nil), math.Sqrt(math.Exp(logit)*step)
	x, rate := make([]float64, 3), make([]float64, 3)
	for k := range obs.Times {
		for m := 0; m < members && k > 0; m++ {
			x[0], x[1], x[2] = ensemble[0][m], ensemble[1][m], ensemble[2][m]
			model.Lorenz63{}.Field(rate, 0, x)
			floats.AddScaled(x, step/2, rate)
			model.Lorenz63{}.Field(rate, 0, x)
			for i := range ensemble {
				ensemble[i][m] += step*rate[i] + kick*random.NormFloat64()
			}
		}
		for j, value := range obs.Values.RawRowView(k) {
			seen := ensemble[j]
			mean, spread := stat.MeanVariance(seen[:], nil)
			shrink := 1 / (1 + math.Sqrt(variance/(spread+variance)))
			for i := range ensemble {
				gain := stat.Covariance(ensemble[i][:], seen[:], nil) / (spread + variance)
				for m := range members {
					ensemble[i][m] += gain * (value - mean - shrink*(seen[m]-mean))
				}
			}
		}
		for i := range ensemble {
			fitted.Set(k, i, stat.Mean(ensemble[i][:], nil))
		}
	}
	return fitted, nil
}
