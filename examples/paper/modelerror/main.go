// Modelerror repeats the paper's comparison of the fitted model error u with the
// true one, -γZ, at the three weights that it uses for small and for large noise.
package main

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/plot"

	"github.com/assim/assim/examples/internal/report"
	"github.com/assim/assim/examples/internal/twin"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/oos/oosplot"
)

var scenarios = []struct {
	name   string
	twin   twin.Settings
	logits [3]float64 // the paper's best is in the middle
}{
	{"small", *twin.SmallNoise(), [3]float64{2.55, 4.1, 5.66}},
	{"large", twin.Settings{}, [3]float64{2.86, 4.41, 5.97}},
}

// likeness compares u at one weight with -γZ.
type likeness struct{ spreadRatio, correlation float64 }

func main() { report.Main(run) }

func run(ctx context.Context, r *report.Report) ([][3]likeness, error) {
	found := make([][3]likeness, len(scenarios))
	var plots []*plot.Plot
	for i, s := range scenarios {
		s.twin.Seed, s.twin.Euler = r.Seed, !r.Small
		if r.Small {
			s.twin.Slow, s.twin.Samples = 10, 513
		}
		e, err := twin.New(ctx, &s.twin)
		if err != nil {
			return nil, err
		}
		truth := trueError(e)
		trueMean, trueSpread := stat.MeanStdDev(truth.Values, nil)
		r.Printf("%s noise\tmean\tspread\tcorrelation with -γZ\tthe paper finds it", s.name)
		r.Printf("-γZ\t%.3g\t%.3g\t\t", trueMean, trueSpread)

		samples := []oosplot.Sample{truth}
		var rows [][]float64
		for j, logit := range s.logits {
			result, err := oos.Evaluate(ctx, oos.Variational{Model: e.Model}, e.Observations, oos.Cp{Noise: e.Noise}, logit, nil)
			if err != nil {
				return nil, err
			}
			u, err := oosplot.ModelError(result)
			if err != nil {
				return nil, err
			}
			mean, spread := stat.MeanStdDev(u.Values, nil)
			correlation := stat.Correlation(u.Values, truth.Values, nil)
			r.Printf("%s\t%.3g\t%.3g\t%.2f\t%s", u.Name, mean, spread, correlation, []string{"too wide", "closest", "too narrow"}[j])
			samples, rows = append(samples, u), append(rows, []float64{logit, mean, spread, trueMean, trueSpread, correlation})
			found[i][j] = likeness{spread / trueSpread, correlation}
		}
		r.Printf("")
		r.CSV("modelerror-"+s.name, "logit,mean,spread,true_mean,true_spread,correlation", rows)

		p, err := oosplot.Histogram(samples...)
		if err != nil {
			return nil, err
		}
		p.Title.Text = fmt.Sprintf("Fitted and true model error, %s noise", s.name)
		plots = append(plots, p)
	}
	r.Figure("modelerror", plots...)
	return found, nil
}

// trueError returns -γZ halfway between the samples, where oosplot.ModelError reads u.
func trueError(e *twin.Experiment) oosplot.Sample {
	sample := oosplot.Sample{Name: "the truth, −γZ"}
	for k := range len(e.Coupling.Times) - 1 {
		for i, before := range e.Coupling.Values.RawRowView(k) {
			sample.Values = append(sample.Values, -(before+e.Coupling.Values.At(k+1, i))/2)
		}
	}
	return sample
}
