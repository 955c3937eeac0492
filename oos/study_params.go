package oos

import (
	"math"

	"github.com/assim/assim/internal/calculus/expr"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/text"
)

// Unknown is a parameter to estimate.
type Unknown struct {
	// Name is that of a parameter of the model, or a new one for formulas to use.
	Name string
	// Guess is where the search starts. Zero means the model's own value if it has this
	// parameter, so to start one of those from zero, set it to zero in the model.
	Guess float64
	// Bounds has the least and the greatest value, which may be infinite. The zero value means no bounds.
	Bounds [2]float64
	// Each gives the parameter a value in each experiment.
	Each bool
	// Prior is what was known of it before the data. The zero value means nothing.
	Prior Prior
	// Random, unless nil, makes it a random effect: the value in each experiment is drawn from one distribution.
	// It needs Each, and no Prior. The Guess and the Bounds are then those of its centre.
	Random *RandomEffect
}

// RandomEffect is the normal distribution of a parameter over the experiments, or that of its logarithm if Log is set.
type RandomEffect struct {
	Log bool
	// Centre is the mean, or with Log the median, and SD the spread. Their Text may use other estimates, and inputs that
	// keep one value in each experiment. Give both or neither. With neither they are estimated, as NAME and NAME.sd.
	Centre, SD Formula
}

func (d *checker) checkParams() error {
	taken := map[string]bool{}
	for _, u := range d.Estimate {
		if err := d.checkName("estimate", u.Name, taken); err != nil {
			return err
		}
		p := study.Param{Name: u.Name, Guess: u.Guess, Each: u.Each, Prior: u.Prior.checked()}
		p.Low, p.High = u.Bounds[0], u.Bounds[1]
		if p.Guess == 0 {
			p.Guess = d.modelParams[u.Name]
		}
		if u.Bounds == [2]float64{} {
			p.Low, p.High = math.Inf(-1), math.Inf(1)
		}
		if err := checkParam(p, d.source.Declared(u.Name)); err != nil {
			return err
		}
		if u.Prior.positive() {
			p.Low = max(p.Low, 0)
		}
		d.checked.Params = append(d.checked.Params, p)
	}
	return d.addPopulation()
}

// defineParams gives the names of the estimates their meaning.
func (d *checker) defineParams(scope *text.Scope) {
	for k, p := range d.checked.Params {
		if !p.Role.Implied() {
			scope.Define(p.Name, scope.Graph.Var(expr.Param, k))
		}
	}
	if d.atCentres {
		d.defineCentres(scope)
	}
}
