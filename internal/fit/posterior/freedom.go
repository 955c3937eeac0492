package posterior

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/engine"
)

// normalQuantile bounds a 95% interval.
const normalQuantile = 1.959963984540054

// Freedom counts the values that tell the unknown noise levels.
type Freedom struct {
	// Values is their number, and zero if every level is known. Left is that less the trace of the fit's sensitivity to them.
	Values, Left float64
	// Redundancy is how many values are worth one independent value. It exceeds one if the model error is not white.
	Redundancy float64
}

// Saturated reports whether the unknowns can fit every value, so that the data say nothing of an unknown noise level.
func (f Freedom) Saturated() bool { return f.Values > 0 && f.Left < 0.5 }

// Shrinkage is the factor by which fitting shrinks the residuals.
func (f Freedom) Shrinkage() float64 {
	if f.Values == 0 {
		return 1
	}
	return math.Sqrt(min(1, max(f.Left, 1)/f.Values))
}

// student allows for unknown levels as Student's t does, so that the intervals of a linear regression are exact.
// It takes the share of an estimate's variance that comes from the data and not from priors, which need no allowance
// (Welch and Satterthwaite). It returns the factor on the curvature's variance, the 97.5% quantile of the estimate in
// standard errors, and the rise of the profile there.
func (f Freedom) student(share float64) (inflation, quantile, threshold float64) {
	const negligible = 1e-3
	redundancy := 1 + share*(f.Redundancy-1)
	if f.Values == 0 || share < negligible {
		return redundancy, normalQuantile, redundancy * square(normalQuantile) / 2
	}
	inflation = 1 + share*(1/square(f.Shrinkage())-1)
	quantile = distuv.StudentsT{Sigma: 1, Nu: max(f.Left, 1) / square(share)}.Quantile(0.975)
	values := max(f.Values, 1) / square(share)
	threshold = values / 2 * math.Log1p(inflation*square(quantile)/values)
	return redundancy * inflation, quantile, redundancy * threshold
}

// countFreedom takes the curvature that priors give to each unknown, the vague ones included.
func (p *Posterior) countFreedom(priors []float64) Freedom {
	f := Freedom{Redundancy: p.redundancy()}
	for c, column := range p.Columns {
		if p.LevelIsEstimated(c) {
			f.Values += float64(column.Count)
		}
	}
	levels, fitted := p.LevelSlots(), 0.0
	for index, u := range p.unknowns {
		if _, slot := p.Shape.Place(index); !u.Fixed && !slices.Contains(levels, slot) {
			// A value that a prior holds follows the data by less than one.
			fitted += max(0, 1-priors[index]*p.information.Marginal(index))
		}
	}
	firstStates, share := float64(len(p.Free)*len(p.Grids)), f.Values/float64(p.Values)
	switch p.Mode.Objective {
	case engine.Marginal:
		f.Values = max(f.Values-share*firstStates, min(f.Values, 0.25)) // the likelihood is conditional on as many values
	case engine.Multiple:
		fitted += firstStates // the path finds them
	}
	f.Left = f.Values - share*fitted
	return f
}

// redundancy is that of an autoregression with the innovations' correlation, in the mean over the values.
func (p *Posterior) redundancy() float64 {
	const significant = 2.5 // standard errors
	redundancy := 1.0
	for c, innovations := range p.Innovations {
		if correlation, errors := LagOne(innovations); errors >= significant {
			redundancy += 2 * correlation / (1 - correlation) * float64(p.Columns[c].Count) / float64(p.Values)
		}
	}
	return redundancy
}

// findInnovations standardises the misses of the mode, if it has model error.
func (p *Posterior) findInnovations(e engine.Engine) error {
	p.Innovations = nil
	if p.Exact() {
		return nil
	}
	misses, err := e.Misses(p.Mode)
	if errors.Is(err, fault.ErrUnsupported) {
		return nil
	} else if err != nil {
		return err
	}
	p.Innovations = make([][]engine.Residual, len(p.Columns))
	for experiment, g := range p.Grids {
		for v, miss := range misses[experiment] {
			if value := g.Values[v]; !math.IsNaN(miss.Size) {
				innovation := engine.Residual{Experiment: experiment, Row: value.Row, Standard: miss.Size / math.Sqrt(miss.Variance)}
				p.Innovations[value.Column] = append(p.Innovations[value.Column], innovation)
			}
		}
	}
	return nil
}

// LagOne returns the correlation of neighbours in an experiment, and by how many standard errors it exceeds zero.
// Values are clipped, so that an outlier neither hides a correlation nor makes one.
func LagOne(residuals []engine.Residual) (correlation, errors float64) {
	const clip, highest = 3, 0.99
	var products, squares, pairs, last float64
	for k, r := range residuals {
		value := min(max(r.Standard, -clip), clip)
		if k > 0 && r.Experiment == residuals[k-1].Experiment {
			products += value * last
			pairs++
		}
		squares += value * value
		last = value
	}
	if pairs == 0 || squares == 0 {
		return 0, 0
	}
	correlation = min(products/pairs/(squares/float64(len(residuals))), highest)
	return correlation, correlation * math.Sqrt(pairs)
}
