package posterior

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/study"
)

// Doubt is a reason to distrust a fit. Its message gives the evidence, and what to write in the study.
type Doubt struct {
	Kind    Kind
	Message string
}

// Kind tells doubts apart.
type Kind int

// The kinds.
const (
	Unidentifiable Kind = iota
	LocalMinimum
	Outlier
	Correlated
	NoiseLevel
)

// falseAlarms is the chance that one kind of test doubts a study that is right, over all its columns.
const falseAlarms = 0.008

func (p *Posterior) doubt(kind Kind, format string, args ...any) {
	p.Doubts = append(p.Doubts, Doubt{kind, fmt.Sprintf(format, args...)})
}

func (p *Posterior) findDoubts(w *shooting.Worker, outcome *start.Outcome, rough bool) error {
	if p.saturated {
		p.doubt(Unidentifiable, "the unknowns can fit all %d values, which so say nothing of the noise, and every interval and band is open; "+
			"add data, or state the noise, as in %s", p.Values, p.observeLine(0, "normal(SD)"))
		return nil
	}
	p.doubtParams()
	p.doubtStates()
	p.doubtMinimum(outcome, rough)
	if err := p.doubtBounds(w); err != nil {
		return err
	}
	residuals, err := p.residuals(w)
	if err != nil {
		return err
	}
	innovations := residuals
	if len(p.Inexact) > 0 {
		innovations = p.innovations(w)
	}
	for c := range p.Columns {
		if p.visible(c, residuals[c]) && !p.doubtOutliers(c, residuals[c]) {
			p.doubtWhiteness(c, innovations[c])
			p.doubtLevel(c, innovations[c])
		}
	}
	return nil
}

// visible reports whether a column has noise. Data without it leave only the error of the integration.
func (p *Posterior) visible(c int, residuals []Residual) bool {
	return slices.ContainsFunc(residuals, func(r Residual) bool { return math.Abs(r.Plain) > 1e-5*p.Columns[c].Scatter })
}

// list joins some names for a message.
func list(names []string) string {
	const most = 8
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}

func (p *Posterior) doubtParams() {
	var confounded, open []string
	example := func(names []string) string {
		name, _, _ := strings.Cut(names[0], "[")
		return fmt.Sprintf("write `%s = VALUE` in place of its `estimate`, or add a prior such as `~ lognormal(MEDIAN, 0.5)`", name)
	}
	for _, param := range p.Params {
		u := p.unknowns[param.Index]
		narrow := u.High-u.Low < 10*math.Abs(p.Fit.Point[param.Index]) && !math.IsInf(param.Error, 1)
		switch {
		case param.confounded:
			confounded = append(confounded, param.Name)
		case param.Interval == [2]float64{u.Low, u.High} && !u.Fixed && !narrow:
			open = append(open, param.Name)
		}
	}
	if len(confounded) > 0 {
		p.doubt(Unidentifiable, "the data determine %s only in combination with other unknowns, so these values are one choice of many; %s",
			list(confounded), example(confounded))
	}
	if len(open) > 0 {
		p.doubt(Unidentifiable, "the data leave %s open from bound to bound; %s", list(open), example(open))
	}
}

func (p *Posterior) doubtStates() {
	var names, lines []string
	for i, state := range p.Study.States {
		open := func(t *Trajectory) bool {
			for k := i; k < len(t.StateDeviations); k += len(p.Study.States) {
				if math.IsInf(t.StateDeviations[k], 1) {
					return true
				}
			}
			return false
		}
		if !slices.ContainsFunc(p.Trajectories, open) {
			continue
		}
		names = append(names, state.Name)
		if !state.Known {
			lines = append(lines, fmt.Sprintf("`%s(%.12g) = VALUE`", state.Name, p.Grids[0].Times[0]))
		}
		if p.silent != nil && p.silent[i] {
			lines = append(lines, fmt.Sprintf("`exact %s`", state.Name))
		}
	}
	if len(names) == 0 {
		return
	}
	finding, advice := "the state %s, so its band is open; observe it, or %s", "fix the parameters that set its size"
	if len(names) > 1 {
		finding, advice = "the states %s, so their bands are open; observe them, or %s", "fix the parameters that set their sizes"
	}
	if len(lines) > 0 {
		advice = "add " + list(lines)
	}
	p.doubt(Unidentifiable, "the data do not determine "+finding, list(names), advice)
}

func (p *Posterior) doubtMinimum(outcome *start.Outcome, rough bool) {
	for _, rival := range p.Rivals[:min(len(p.Rivals), 3)] {
		var values []string
		for _, param := range p.Params {
			if value := rival.Point[param.Index]; value < param.Interval[0] || value > param.Interval[1] {
				values = append(values, fmt.Sprintf("%s = %.4g", param.Name, value))
			}
		}
		p.doubt(LocalMinimum, "another minimum fits nearly as well, with %s and a negative log-likelihood of %.6g; "+
			"if it is not plausible, rule it out with `in [LOW, HIGH]` after an `estimate`", list(values), p.NLL(rival))
	}
	// A descent that ran out of trials is harmless if it has less than this left to gain.
	const harmless = 0.1
	switch {
	case p.mode.Stalled:
		p.doubt(LocalMinimum, "the likelihood has steps, so the search stopped at one and the intervals come from its curvature alone; "+
			"if an observer or an equation has a corner such as min(x, 10), round it off, or empty the cells at which a sensor saturates")
	case rough || !p.mode.Converged && p.mode.Gap > harmless:
		p.doubt(LocalMinimum, "the likelihood was still rising when the search ended; give closer guesses, or bounds with `in [LOW, HIGH]`")
	case slices.ContainsFunc(p.Params, func(param Param) bool { return param.jagged }):
		p.doubt(LocalMinimum, "the likelihood is jagged about this fit, so a better one may exist and some intervals come from its "+
			"curvature alone; give the first values of hidden states, or bounds with `in [LOW, HIGH]`")
	case outcome.Shortfall > 0:
		p.doubt(LocalMinimum, "the best fit of %d starts explains little: its predictions miss by %.2g times as much as those of "+
			"an autoregression that knows no equations; give closer guesses or bounds, or check the equations",
			outcome.Starts, outcome.Shortfall)
	case outcome.Lost:
		p.doubt(LocalMinimum, "another start followed the data far better, but no most likely path with model error was found from it; "+
			"try `exact all`, or give closer guesses")
	case outcome.Plateau:
		p.doubt(LocalMinimum, "some parameters have no effect on this fit, which misses the data by more than an autoregression does, "+
			"so a better one may lie far from it; give closer guesses or bounds, or check the equations")
	case outcome.Unconfirmed:
		p.doubt(LocalMinimum, "only %d of %d starts led to this fit, so a better one may exist; "+
			"give closer guesses, or bounds with `in [LOW, HIGH]`", outcome.Agreed, outcome.Starts)
	}
}

func (p *Posterior) doubtBounds(w *shooting.Worker) error {
	state, err := w.Pressed(p.mode)
	if state >= 0 {
		p.doubt(LocalMinimum, "the fit presses %[1]s far against zero, where its likelihood and its band do not hold; "+
			"give its first value, as in `%[1]s(%.12[2]g) = VALUE`, "+
			"or closer guesses, or take it out of `positive` if it is there",
			p.Study.States[state].Name, p.Grids[0].Times[0])
	}
	return err
}

// observeLine names the line of a column with another noise.
func (p *Posterior) observeLine(c int, noise string) string {
	return fmt.Sprintf("`observe %s = ... ~ %s`", p.Study.Columns[c].Name, noise)
}

// doubtOutliers measures residuals by a scale that outliers cannot inflate as they do the fitted level.
func (p *Posterior) doubtOutliers(c int, residuals []Residual) bool {
	const fewest, efficiency = 8, 0.6 // that of the scale against the standard deviation, in the tail that matters
	noise := p.Study.Columns[c].Noise
	if len(residuals) < fewest || noise == study.Student {
		return false
	}
	centre := median(residuals, func(r Residual) float64 { return r.Standard })
	size := func(r Residual) float64 { return math.Abs(r.Standard - centre) }
	spread, count := tauScale(residuals, size), float64(len(residuals))
	if noise == study.Poisson || noise == study.NegBinomial {
		spread = max(spread, 1) // counts of zero have no scatter
	}
	// Residuals are unequal even when the noise is not, as the fit follows some values more than others.
	const unequal = 1.15
	law := distuv.StudentsT{Sigma: unequal * spread, Nu: efficiency * count * square(p.shortfall)}
	limit := law.Quantile(1 - falseAlarms/2/float64(p.Values))
	outliers := slices.DeleteFunc(slices.Clone(residuals), func(r Residual) bool { return size(r) <= limit })
	if len(outliers) == 0 || spread == 0 {
		return false
	}
	worst := slices.MaxFunc(outliers, func(a, b Residual) int { return int(math.Copysign(1, size(a)-size(b))) })
	experiment := p.Study.Experiments[worst.Experiment]
	place := fmt.Sprintf("t = %.12g", experiment.Times[worst.Row])
	if experiment.Label != "" {
		place += " of experiment " + experiment.Label
	}
	p.doubt(Outlier, "%s has residuals far larger than the others (%d of %d), up to %.0f times the usual size at %s; "+
		"empty those cells if they are mistakes, or write %s", p.Study.Columns[c].Name, len(outliers), len(residuals),
		size(worst)/spread, place, p.observeLine(c, "student(4)"))
	return true
}

// tauScale is the root mean square of sizes that are clipped at a multiple of their
// median (Yohai and Zamar). The median alone is too often small by chance.
func tauScale(residuals []Residual, size func(Residual) float64) float64 {
	const clip = 4 // medians, which is 2.7 standard deviations
	limit, squares := clip*median(residuals, size), 0.0
	for _, r := range residuals {
		squares += square(min(size(r), limit))
	}
	return math.Sqrt(squares / float64(len(residuals)))
}

func median(residuals []Residual, of func(Residual) float64) float64 {
	values := make([]float64, len(residuals))
	for k, r := range residuals {
		values[k] = of(r)
	}
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

func (p *Posterior) doubtWhiteness(c int, innovations []Residual) {
	const harmless = 0.15 // widens an interval by a sixth
	correlation, errors := lagOne(innovations)
	if correlation < harmless || errors < distuv.UnitNormal.Quantile(1-falseAlarms/float64(len(p.Columns))) {
		return
	}
	advice := "the equations may lack a term"
	if len(p.Inexact) < len(p.Study.States) {
		advice = "the intervals are too narrow; if the equations are not exact, remove the line `exact`"
	}
	if p.Study.Columns[c].Noise != study.AR1 {
		advice += "; if the noise drifts, write " + p.observeLine(c, "ar1")
	}
	p.doubt(Correlated, "neighbouring residuals of %s have a correlation of %.2f, so %s", p.Study.Columns[c].Name, correlation, advice)
}

// doubtLevel tests a level that the study states, or that counts imply, against the residuals.
func (p *Posterior) doubtLevel(c int, innovations []Residual) {
	const harmless = 1.5 // a ratio of variances
	column := p.Study.Columns[c]
	estimated := slices.ContainsFunc(p.Study.Spreads.Pattern(), func(entry [2]int) bool {
		return entry[0] == c && entry[1] >= len(p.Study.States)
	})
	if p.Slots.Level[c] != engine.None || estimated || column.Noise == study.Student || len(innovations) == 0 {
		return
	}
	squares := 0.0
	for _, r := range innovations {
		squares += square(r.Standard)
	}
	count := float64(len(innovations))
	tail, ratio := falseAlarms/2/float64(len(p.Columns)), squares/count
	fitted := float64(len(p.Params)+len(p.Free)*len(p.Grids)) * count / float64(p.Values)
	high := ratio > harmless && distuv.ChiSquared{K: count}.Survival(squares) < tail
	low := ratio < 1/square(harmless) && distuv.ChiSquared{K: max(1, count-fitted)}.CDF(squares) < tail
	switch {
	case column.Noise == study.Poisson && high:
		p.doubt(NoiseLevel, "the counts of %s vary %.3g times as much as Poisson's noise allows; write %s",
			column.Name, ratio, p.observeLine(c, "negbinomial"))
	case column.Noise != study.Poisson && (high || low):
		noise := map[bool]string{false: "normal", true: "lognormal"}[column.Noise == study.LogNormal]
		p.doubt(NoiseLevel, "the residuals of %s are %.3g times the stated standard deviation; to estimate it, write %s",
			column.Name, math.Sqrt(ratio), p.observeLine(c, noise))
	}
}
