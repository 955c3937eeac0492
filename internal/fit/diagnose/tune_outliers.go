package diagnose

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

// checkOutliers names the worst outlier, if there is one.
func (t *Tuning) checkOutliers() []Warning {
	const far = 10
	spikes := t.findSpikes()
	if row, column, ratio := t.worstResidual(); ratio > far && spikes == nil {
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
	return []Warning{{Outlier,
		fmt.Sprintf("the residual of %s at t = %.12g is %.0f times the usual size%s",
			columnName(t.Data, worst.column), t.Data.Times[worst.row], worst.ratio, others),
		fmt.Sprintf("if the value %g is an outlier or a code for a missing one, make it NaN, or use Assimilate with student noise",
			t.Data.Values.At(worst.row, worst.column))}}
}

// findSpikes is Hampel's test. Several outliers hide each other from a mean, and drag the fit along.
// So the level is a running median, and the scale the median difference of neighbouring residuals.
// Both are local, because Tune has no model of how the noise varies, as a study has.
func (t *Tuning) findSpikes() (spikes []spike) {
	const (
		far     = 7   // normal noise passes this under once in a hundred short series
		enough  = 12  // values for a scale
		plenty  = 200 // values for a scale that is good to a tenth
		nearby  = 20  // rows on each side that give the local level and scale
		longest = 100 // a list that is longer says no more
	)
	rows, columns := t.Data.Values.Dims()
	limits := make([]float64, columns)
	for i := range limits {
		limits[i] = math.Inf(1)
		if residuals := t.residualsFrom(t.Skip, 1, i, plenty); len(residuals) >= enough {
			limits[i] = far * roughness(residuals)
		}
	}
	for k := t.Skip; k < rows && len(spikes) < longest; k++ {
		outputs := t.Outputs.RawRowView(k)
		for i, value := range t.Data.Values.RawRowView(k) {
			residual := value - outputs[i]
			if !(math.Abs(residual) > limits[i]) {
				continue
			}
			// The noise may grow with the signal, so the neighbours have a say too.
			around := t.residualsFrom(k-1, -1, i, nearby)
			slices.Reverse(around)
			around = append(around, t.residualsFrom(k+1, 1, i, nearby)...)
			usual := max(limits[i]/far, roughness(around), 1e-6*math.Abs(value))
			if ratio := min(math.Abs(residual), math.Abs(residual-median(around))) / usual; ratio > far && usual > 0 {
				spikes = append(spikes, spike{k, i, ratio})
			}
		}
	}
	return spikes
}

// residualsFrom returns up to count residuals of a column, from a row onwards in a direction.
func (t *Tuning) residualsFrom(row, direction, column, count int) (residuals []float64) {
	for k := row; k >= t.Skip && k < len(t.Data.Times) && len(residuals) < count; k += direction {
		if r := t.Data.Values.At(k, column) - t.Outputs.At(k, column); !math.IsNaN(r) {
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

// worstResidual returns the place of the residual that is largest beside the others of
// its column, and how many of their standard deviations it is.
func (t *Tuning) worstResidual() (row, column int, ratio float64) {
	type sums struct {
		size, largest, count float64
		row                  int
	}
	columns, residuals := make([]sums, t.Outputs.RawMatrix().Cols), make([]float64, t.Outputs.RawMatrix().Cols)
	for k := t.Skip; k < len(t.Data.Times); k++ {
		t.residualsAt(residuals, k)
		for i, r := range residuals {
			if c, size := &columns[i], math.Abs(r); !math.IsNaN(r) {
				if c.size, c.count = c.size+size, c.count+1; size > c.largest {
					c.largest, c.row = size, k
				}
			}
		}
	}
	for i, c := range columns {
		// An outlier drags its neighbours along, which would inflate a mean square more.
		const enough, meanToDeviation = 15, 1.25
		usual := max(meanToDeviation*(c.size-c.largest)/(c.count-1), 1e-6*math.Abs(t.Data.Values.At(c.row, i)))
		if c.count >= enough && c.largest > ratio*usual {
			row, column, ratio = c.row, i, c.largest/usual
		}
	}
	return row, column, ratio
}
