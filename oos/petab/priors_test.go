package petab

import (
	"archive/zip"
	"io"
	"io/fs"
	"math"
	"path/filepath"
	"testing"

	"go.yaml.in/yaml/v3"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/oos"
)

// logPrior returns the logarithm of the prior that a fit uses for an estimate, which is right up to a constant.
func logPrior(u oos.Unknown) func(x float64) float64 {
	prior := study.Prior{Centre: u.Prior.Centre, SD: u.Prior.SD, Log: u.Prior.Log, Shape: study.Shape(u.Prior.Shape)}
	layout := engine.Layout{
		Study: &study.Study{Params: []study.Param{{Prior: prior}}}, Shape: trust.Shape{Shared: 1}, Slots: engine.Slots{Param: []int{0}},
	}
	return func(x float64) float64 { return -layout.Priors([]float64{x}, nil) }
}

// mass integrates a density by the trapezoidal rule, in a variable that crowds the points towards the bounds.
func mass(logDensity func(float64) float64, low, high float64) (sum float64) {
	const reach, step = 80, 0.004
	for u := -reach + step/2; u < reach; u += step {
		x, slope := math.Sinh(u), math.Cosh(u)
		if !math.IsInf(high, 1) {
			x, slope = low+(high-low)/(1+math.Exp(-u)), (high-low)/(2+2*math.Cosh(u))
		} else if !math.IsInf(low, -1) {
			x, slope = low+math.Exp(u), math.Exp(u)
		}
		sum += math.Exp(logDensity(x)) * slope * step
	}
	return sum
}

func TestPriorsHaveTheValuesOfTheSuite(t *testing.T) {
	suite, err := zip.OpenReader(published + "/petab-suite.zip")
	if err != nil {
		t.Skip("../shared/targets/petab/petab-suite.zip is absent")
	}
	defer func() { _ = suite.Close() }()
	open := func(name string) (io.ReadCloser, error) { return suite.Open(filepath.ToSlash(name)) }
	for _, stem := range []string{"v2.0.0/sbml/0024/_0024", "v2.0.0/sbml/0025/_0025"} {
		var want struct {
			LogPrior map[string]float64 `yaml:"log_prior"`
		}
		data, err := fs.ReadFile(suite, stem+"_solution.yaml")
		testcase.Check(t, err)
		testcase.Check(t, yaml.Unmarshal(data, &want))
		p, err := read(stem+".yaml", open, Settings{Guesses: Nominal})
		testcase.Check(t, err)
		if len(p.Study.Estimate) != len(want.LogPrior) {
			t.Fatalf("%s has %d estimates, and %d priors", stem, len(p.Study.Estimate), len(want.LogPrior))
		}
		for _, u := range p.Study.Estimate {
			density := logPrior(u)
			got := density(u.Guess) - math.Log(mass(density, u.Bounds[0], u.Bounds[1]))
			if !(math.Abs(got-want.LogPrior[u.Name]) <= 1e-6) {
				t.Errorf("in %s, %s has the log prior %v, want %v", stem, u.Name, got, want.LogPrior[u.Name])
			}
		}
	}
}

func TestPriorsOfVersion1HaveTheirDensities(t *testing.T) {
	normal, laplace := distuv.Normal{Mu: 0.4, Sigma: 0.7}.LogProb, distuv.Laplace{Mu: 0.4, Scale: 0.7}.LogProb
	for cells, want := range map[string]func(x float64) float64{
		"log10|normal":                normal,
		"log10|laplace":               laplace,
		"lin|parameterScaleNormal":    normal,
		"log|parameterScaleNormal":    func(x float64) float64 { return normal(math.Log(x)) },
		"log10|parameterScaleNormal":  func(x float64) float64 { return normal(math.Log10(x)) },
		"log10|parameterScaleLaplace": func(x float64) float64 { return laplace(math.Log10(x)) },
		"log10|logNormal":             distuv.LogNormal{Mu: 0.4, Sigma: 0.7}.LogProb,
		"lin|logLaplace":              func(x float64) float64 { return laplace(math.Log(x)) - math.Log(x) },
	} {
		t.Run(cells, func(t *testing.T) {
			p := version1().with(files{"p.tsv": "parameterId|lowerBound|upperBound|estimate|objectivePriorParameters" +
				"|parameterScale|objectivePriorType//k|0.01|100|1|0.4;0.7|" + cells}).problem(t, Settings{})
			got := logPrior(p.Study.Estimate[0])
			checkClose(t, []float64{got(0.2) - got(1), got(30) - got(1)}, []float64{want(0.2) - want(1), want(30) - want(1)}, 1e-10)
		})
	}
}
