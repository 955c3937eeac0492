package oos

import (
	"fmt"
	"math"
	"slices"
)

// spike is a residual that stands out from its neighbours.
type spike struct {
	row, column int
	// ratio is its size in standard deviations of the noise.
	ratio float64
}

// outlierWarning names the worst outlier, if there is one.
func (s *trials) outlierWarning() []Warning {
	const far = 10
	spikes := s.findSpikes()
	if row, column, ratio := s.worstResidual(); ratio > far && spikes == nil {
		spikes = []spike{{row, column, ratio}}
	}
	if spikes == nil {
		return nil
	}
	worst, others := spikes[0], ""
	for _, other := range spikes {
		if other.ratio > worst.ratio {
			worst = other
		}
	}
	if len(spikes) > 1 {
		others = fmt.Sprintf(", and %d more stand out", len(spikes)-1)
	}
	return []Warning{{WarnOutlier, fmt.Sprintf("the residual of %s at t = %.12g is %.0f times the usual size%s; "+
		"if the value %g is an outlier or a code for a missing one, make it NaN, or use Assimilate with student noise",
		columnName(s.obs, worst.column), s.obs.Times[worst.row], worst.ratio, others, s.obs.Values.At(worst.row, worst.column))}}
}

// findSpikes is Hampel's test. Several outliers hide each other from a mean, and drag the fit along.
// So the level is a running median, and the scale the median difference of neighbouring residuals.
func (s *trials) findSpikes() (spikes []spike) {
	const (
		far     = 7   // normal noise passes this under once in a hundred short series
		enough  = 12  // values for a scale
		plenty  = 200 // values for a scale that is good to a tenth
		nearby  = 20  // rows on each side that give the local level and scale
		longest = 100 // a list that is longer says no more
	)
	rows, columns := s.obs.Values.Dims()
	limits := make([]float64, columns)
	for i := range limits {
		limits[i] = math.Inf(1)
		if residuals := s.residualsFrom(s.plan.skip, 1, i, plenty); len(residuals) >= enough {
			limits[i] = far * roughness(residuals)
		}
	}
	for k := s.plan.skip; k < rows && len(spikes) < longest; k++ {
		outputs := s.best.fit.outputs.RawRowView(k)
		for i, value := range s.obs.Values.RawRowView(k) {
			residual := value - outputs[i]
			if !(math.Abs(residual) > limits[i]) {
				continue
			}
			// The noise may grow with the signal, so the neighbours have a say too.
			around := s.residualsFrom(k-1, -1, i, nearby)
			slices.Reverse(around)
			around = append(around, s.residualsFrom(k+1, 1, i, nearby)...)
			usual := max(limits[i]/far, roughness(around), 1e-6*math.Abs(value))
			if ratio := min(math.Abs(residual), math.Abs(residual-median(around))) / usual; ratio > far && usual > 0 {
				spikes = append(spikes, spike{k, i, ratio})
			}
		}
	}
	return spikes
}

// residualsFrom returns up to count residuals of a column, from a row onwards in a direction.
func (s *trials) residualsFrom(row, direction, column, count int) (residuals []float64) {
	for k := row; k >= s.plan.skip && k < len(s.obs.Times) && len(residuals) < count; k += direction {
		if r := s.obs.Values.At(k, column) - s.best.fit.outputs.At(k, column); !math.IsNaN(r) {
			residuals = append(residuals, r)
		}
	}
	return residuals
}

// roughness estimates the standard deviation of white noise from the differences of neighbours.
func roughness(values []float64) float64 {
	const medianToDeviation = 1.4826 / math.Sqrt2
	differences := make([]float64, len(values)-1)
	for k := range differences {
		differences[k] = math.Abs(values[k+1] - values[k])
	}
	return medianToDeviation * median(differences)
}

// median sorts the values.
func median(values []float64) float64 {
	slices.Sort(values)
	return (values[len(values)/2] + values[(len(values)-1)/2]) / 2
}
