// Package display holds what figures and reports need of a fit beyond its public result.
package display

import (
	"math"

	"github.com/assim/assim/internal/fit/posterior"
	"github.com/assim/assim/internal/fit/study"
)

// Fit is a fit as it is shown.
type Fit struct {
	*posterior.Posterior
	// Complete is false if the fit was cut short, and so has no bands or profiles.
	Complete bool
	// Text is that of the study, or empty if the study was written in Go.
	Text string
}

// Value is one measured value beside the fit.
type Value struct {
	Experiment, Row int
	Time            float64
	// Fitted is what the column measures, without noise, and Level is that of the noise.
	Observed, Fitted, Level float64
	// Standard is the signed root of the deviance.
	Standard float64
	// Side says whether Observed is only a limit.
	Side study.Side
}

// Values returns those of each column, by experiment and row.
func (f *Fit) Values() ([][]Value, error) {
	columns, err := f.Residuals(f.Fit)
	if err != nil {
		return nil, err
	}
	values := make([][]Value, len(columns))
	for c, residuals := range columns {
		for _, r := range residuals {
			e := &f.Study.Experiments[r.Experiment]
			observed, level := e.Values[r.Row*len(columns)+c], r.Level
			if !(level > 0) {
				level = math.NaN()
			}
			values[c] = append(values[c], Value{
				Experiment: r.Experiment, Row: r.Row, Time: e.Times[r.Row],
				Observed: observed, Fitted: r.Mean, Level: level, Standard: r.Standard, Side: r.Side,
			})
		}
	}
	return values, nil
}
