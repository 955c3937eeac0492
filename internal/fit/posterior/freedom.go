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

// law is the sampling distribution of an estimate. It allows for unknown levels as Student's t does,
// so that the intervals of a linear regression are exact.
type law struct {
	// inflation is the factor on the curvature's variance, and quantile the half-width of the interval in standard errors.
	inflation, quantile float64
	// values is the effective number that tell the level, or zero if it is known.
	values, redundancy float64
}

// law takes the share of an estimate's variance that comes from the data.
// What comes from priors needs no allowance (Welch and Satterthwaite).
func (f Freedom) law(share float64) law {
	const negligible = 1e-3
	l := law{quantile: normalQuantile, redundancy: 1 + share*(f.Redundancy-1)}
	l.inflation = l.redundancy
	if f.Values > 0 && share > negligible {
		l.inflation *= 1 + share*(1/square(f.Shrinkage())-1)
		l.quantile = distuv.StudentsT{Sigma: 1, Nu: max(f.Left, 1) / square(share)}.Quantile(0.975)
		l.values = max(f.Values, 1) / square(share)
	}
	return l
}

// threshold is the rise of the profile at the ends of the interval.
func (l law) threshold() float64 { return l.rise(l.quantile) }

// rise returns that of a linear regression's profile at a distance in standard errors.
func (l law) rise(root float64) float64 {
	squares := l.inflation / l.redundancy * square(root)
	if l.values > 0 {
		squares = l.values * math.Log1p(squares/l.values)
	}
	return l.redundancy * squares / 2
}

// root is the inverse of rise.
func (l law) root(rise float64) float64 {
	const longest = 30 // as a logarithm, which keeps a wall finite
	squares := 2 * max(rise, 0) / l.redundancy
	if l.values > 0 {
		squares = l.values * math.Expm1(min(squares/l.values, longest))
	}
	return math.Sqrt(squares * l.redundancy / l.inflation)
}

// countFreedom takes the curvature that priors give to each unknown, the vague ones included.
func (p *Posterior) countFreedom(priors []float64) Freedom {
	f := Freedom{Redundancy: p.redundancy()}
	for c, column := range p.Columns {
		if p.LevelIsEstimated(c) {
			f.Values += float64(column.Measured())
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
