package diagnose

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/posterior"
	"github.com/assim/assim/internal/fit/study"
)

// falseAlarms is the chance that one kind of test doubts a study that is right, over all its columns.
const falseAlarms = 0.008

// invisible is the share of a column's scatter that the error of an integration may reach.
const invisible = 1e-5

// checkResiduals tests each column's residuals against its noise.
func (x *examiner) checkResiduals() error {
	residuals, err := x.Residuals(x.Fit)
	if err != nil {
		return err
	}
	innovations := x.Innovations
	if x.Exact() {
		innovations = residuals
	}
	first := len(x.warnings)
	for c, column := range x.Columns {
		x.checkFloor(c, residuals[c])
		x.checkLimits(c)
		// A filter misses its first values by far, before it has found the signal.
		residuals[c] = slices.DeleteFunc(residuals[c], func(r engine.Residual) bool { return r.Diffuse })
		noisy := slices.ContainsFunc(residuals[c], func(r engine.Residual) bool { return math.Abs(r.Plain) > invisible*column.Scatter })
		if noisy && !x.checkOutliers(c, residuals[c]) && innovations != nil {
			x.checkWhiteness(c, innovations[c])
			x.checkLevel(c, innovations[c])
		}
	}
	x.warnings = append(x.warnings[:first], abridge(x.warnings[first:])...)
	return nil
}

// abridge keeps the first few warnings of each kind about single columns, and lets the last of those count the others.
func abridge(warnings []Warning) (kept []Warning) {
	const most = 3
	total, seen := map[Kind]int{}, map[Kind]int{}
	for _, w := range warnings {
		total[w.Kind]++
	}
	for _, w := range warnings {
		seen[w.Kind]++
		if more := total[w.Kind] - most; seen[w.Kind] == most && more > 0 {
			w.Evidence += fmt.Sprintf(" (the like holds for %d more of the columns)", more)
		}
		if seen[w.Kind] <= most {
			kept = append(kept, w)
		}
	}
	return kept
}

// checkFloor says when the least level that a column may have decides its noise.
func (x *examiner) checkFloor(c int, residuals []engine.Residual) {
	const near = 1.1
	column, name := x.Columns[c], x.Study.Columns[c].Name
	above := func(r engine.Residual) bool { return r.Level > near*column.Floor }
	if !x.LevelIsEstimated(c) || column.Floor < invisible*column.LocationScatter || slices.ContainsFunc(residuals, above) {
		return
	}
	advice := "if you know the noise, state it, as in " + x.observeLine(c, x.noiseName(c)+"(SD)")
	switch column.FloorCause {
	case engine.FewValues:
		x.warn(NoiseLevel,
			fmt.Sprintf("%s has too few values (%d) to tell its noise, so the level of %.3g is a cautious default",
				name, column.Measured(), column.Floor),
			advice)
	case engine.Rounding:
		x.warn(NoiseLevel,
			fmt.Sprintf("the fit meets %s to within the rounding of its values, so the noise level of %.3g is that of the rounding",
				name, column.Floor),
			advice)
	}
}

// checkLimits says where censored values tell less than they seem to.
func (x *examiner) checkLimits(c int) {
	column, stated := x.Columns[c], x.Study.Columns[c]
	switch {
	case column.Censored == 0:
	case column.Measured() == 0:
		x.warn(NoiseLevel,
			fmt.Sprintf("all %d values of %s are limits, so what they tell rests on the noise that is stated",
				column.Censored, stated.Name),
			"check that level, or add values that were measured")
	case stated.Noise == study.AR1:
		x.warn(CorrelatedResiduals,
			fmt.Sprintf("each of the %d limits of %s is judged from the last measured value alone, which ar1 noise makes approximate: "+
				"a run of limits counts for too much", column.Censored, stated.Name),
			"if such runs are long, keep only the first limit of each, or write "+x.observeLine(c, "normal"))
	}
}

// noiseName returns the name of the noise with a stated level that is nearest to a column's.
func (x *examiner) noiseName(c int) string {
	switch x.Study.Columns[c].Noise {
	case study.LogNormal:
		return "lognormal"
	case study.Laplace:
		return "laplace"
	case study.LogLaplace:
		return "loglaplace"
	}
	return "normal"
}

// checkOutliers measures residuals by a scale that outliers cannot inflate as they do the fitted level.
func (x *examiner) checkOutliers(c int, residuals []engine.Residual) (found bool) {
	const (
		fewest = 8
		// efficiency is that of the scale against the standard deviation, in the tail that matters.
		efficiency = 0.6
		// Residuals are unequal even when the noise is not, as the fit follows some values more than others.
		unequal = 1.15
	)
	noise := x.Study.Columns[c].Noise
	// A censored value can be an outlier, but tells little of the scale.
	var measured []float64
	for _, r := range residuals {
		if r.Side == study.Measured {
			measured = append(measured, r.Standard)
		}
	}
	if len(measured) < fewest || noise == study.Student {
		return false
	}
	centre := median(slices.Clone(measured))
	for k, standard := range measured {
		measured[k] = math.Abs(standard - centre)
	}
	sizes := make([]float64, len(residuals))
	for k, r := range residuals {
		sizes[k] = math.Abs(r.Standard - centre)
	}
	spread := tauScale(measured)
	if noise.Counts() {
		spread = max(spread, 1) // counts of zero have no scatter
	}
	// A fit can leave most residuals far below the rounding of the values.
	if floor := x.Columns[c].Floor; x.LevelIsEstimated(c) && residuals[0].Level > 0 && noise != study.NegBinomial {
		spread = max(spread, min(1, floor/residuals[0].Level))
	}
	freedom := efficiency * float64(len(measured)) * square(x.Freedom.Shrinkage())
	limit := distuv.StudentsT{Sigma: unequal * spread, Nu: freedom}.Quantile(1 - falseAlarms/2/float64(x.Values))
	count := floats.Count(func(size float64) bool { return size > limit }, sizes)
	if count == 0 || spread == 0 {
		return false
	}
	advice := "empty those cells if they are mistakes"
	switch noise {
	case study.Normal, study.AR1:
		advice += ", or write " + x.observeLine(c, "student(4)")
	case study.Poisson:
		advice += ", or write " + x.observeLine(c, "negbinomial")
	}
	worst := floats.MaxIdx(sizes)
	x.warn(Outlier,
		fmt.Sprintf("%s has residuals far larger than the others (%d of %d), up to %.0f times the usual size at %s",
			x.Study.Columns[c].Name, count, len(sizes), sizes[worst]/spread, x.place(residuals[worst].Experiment, residuals[worst].Row)),
		advice)
	return true
}

// tauScale is the root mean square of sizes that are clipped at a multiple of their
// median (Yohai and Zamar). The median alone is too often small by chance.
func tauScale(sizes []float64) float64 {
	const clip = 4 // medians, which is 2.7 standard deviations
	limit, squares := clip*median(slices.Clone(sizes)), 0.0
	for _, size := range sizes {
		squares += square(min(size, limit))
	}
	return math.Sqrt(squares / float64(len(sizes)))
}

func (x *examiner) checkWhiteness(c int, innovations []engine.Residual) {
	const harmless = 0.15 // widens an interval by a sixth
	correlation, errors := posterior.LagOne(innovations)
	if correlation < harmless || errors < distuv.UnitNormal.Quantile(1-falseAlarms/float64(len(x.Columns))) {
		return
	}
	column := x.Study.Columns[c]
	evidence := fmt.Sprintf("neighbouring residuals of %s have a correlation of %.2f", column.Name, correlation)
	advice := "the equations may lack a term"
	if x.StatesExact {
		evidence += ", so the intervals are too narrow"
		advice = "if the equations are not exact, remove the line `exact`"
	}
	// Only plain normal noise has a form with a memory.
	if column.Noise == study.Normal && !column.Given {
		advice += "; if the noise drifts, write " + x.observeLine(c, "ar1")
	}
	x.warn(CorrelatedResiduals, evidence, advice)
}

// checkLevel tests a level that the study states, or that counts imply, against the residuals.
func (x *examiner) checkLevel(c int, innovations []engine.Residual) {
	const harmless = 1.5 // a ratio of variances
	column := x.Study.Columns[c]
	if x.LevelIsEstimated(c) || column.Noise == study.Student || len(innovations) == 0 {
		return
	}
	squares := 0.0
	for _, r := range innovations {
		squares += square(r.Standard)
	}
	count := float64(len(innovations))
	tail, ratio := falseAlarms/2/float64(len(x.Columns)), squares/count
	fitted := float64(len(x.Params)+len(x.Free)*len(x.Grids)) * count / float64(x.Values)
	high := ratio > harmless && distuv.ChiSquared{K: count}.Survival(squares) < tail
	// The residual of a censored value is a mean, and so smaller than its noise.
	low := x.Columns[c].Censored == 0 && ratio < 1/square(harmless) && distuv.ChiSquared{K: max(1, count-fitted)}.CDF(squares) < tail
	switch {
	case column.Noise == study.Poisson && high:
		x.warn(NoiseLevel, fmt.Sprintf("the counts of %s vary %.3g times as much as Poisson's noise allows", column.Name, ratio),
			"write "+x.observeLine(c, "negbinomial"))
	case column.Noise != study.Poisson && (high || low):
		x.warn(NoiseLevel,
			fmt.Sprintf("the residuals of %s are %.3g times the stated standard deviation", column.Name, math.Sqrt(ratio)),
			"to estimate it, write "+x.observeLine(c, x.noiseName(c)))
	}
}
