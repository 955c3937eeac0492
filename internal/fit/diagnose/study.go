package diagnose

import (
	"fmt"
	"math"
	"strings"

	"github.com/assim/assim/internal/fit/posterior"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/study"
)

// examiner collects the warnings about the fit of a study.
type examiner struct {
	*posterior.Posterior
	warnings []Warning
}

func (x *examiner) warn(kind Kind, evidence, advice string) {
	x.warnings = append(x.warnings, Warning{kind, evidence, advice})
}

// Study returns the warnings about a fit and the search that found it. Their advice says what to write in the study.
func Study(p *posterior.Posterior, outcome *start.Outcome) ([]Warning, error) {
	x := &examiner{Posterior: p}
	if p.Freedom.Saturated() {
		x.warn(Unidentifiable,
			fmt.Sprintf("the unknowns can fit all %d values, which so say nothing of the noise, and every interval and band is open",
				int(math.Ceil(p.Freedom.Values))),
			"add data, or state the noise, as in "+x.observeLine(0, "normal(SD)"))
		return x.warnings, nil
	}
	x.checkParams()
	x.checkPopulation()
	x.checkStates()
	if !p.Fixed() { // guesses are no minimum, and claim to be none
		x.checkRivals()
		x.checkSearch(outcome)
		x.checkProfiles()
		x.checkThresholds()
	}
	x.checkRepeats()
	x.checkRecords()
	x.checkInputs()
	x.checkSensitivity()
	return x.warnings, x.checkResiduals()
}

// observeLine names the line of a column with another noise.
func (x *examiner) observeLine(column int, noise string) string {
	return fmt.Sprintf("`observe %s = ... ~ %s`", x.Study.Columns[column].Name, noise)
}

// place names a row of an experiment.
func (x *examiner) place(experiment, row int) string {
	e := x.Study.Experiments[experiment]
	place := fmt.Sprintf("t = %.12g", e.Times[row])
	if e.Label != "" {
		place += " of experiment " + e.Label
	}
	return place
}

// checkParams names the parameters that the data do not determine.
func (x *examiner) checkParams() {
	var confounded, open []string
	for _, param := range x.Params {
		stated := x.Study.Params[param.Param]
		fillsBounds := param.Interval == [2]float64{stated.Low, stated.High} && stated.Low < stated.High
		// Bounds as tight as this are the user's own knowledge of the value.
		tight := stated.High-stated.Low < 10*math.Abs(x.Mode.Point[param.Index]) && !math.IsInf(param.Error, 1)
		switch {
		case stated.Role == study.Random || stated.Role.Unguessed():
		case param.Confounded:
			confounded = append(confounded, param.Name)
		case fillsBounds && !tight && stated.Prior.SD == 0:
			open = append(open, param.Name)
		}
	}
	advice := func(names []string) string {
		name, _, _ := strings.Cut(names[0], "[")
		return fmt.Sprintf("write `%s = VALUE` in place of its `estimate`, or add a prior such as `~ lognormal(MEDIAN, 0.5)`", name)
	}
	if len(confounded) > 0 {
		x.warn(Unidentifiable,
			"the data determine "+list(confounded)+" only in combination with other unknowns, so these values are one choice of many",
			advice(confounded))
	}
	if len(open) > 0 {
		x.warn(Unidentifiable, "the data leave "+list(open)+" open from bound to bound", advice(open))
	}
}

// checkStates names the states whose bands are open.
func (x *examiner) checkStates() {
	open := make([]bool, len(x.Study.States))
	for _, t := range x.Trajectories {
		// A state with model error forgets its first value, so a band that is open only at first is no fault of the study.
		early := len(t.Times) / 10
		for k, deviation := range t.StateDeviations {
			i := k % len(open)
			forgiven := k/len(open) < early && !x.Study.States[i].Exact
			open[i] = open[i] || math.IsInf(deviation, 1) && !forgiven
		}
	}
	var names, lines []string
	for i, state := range x.Study.States {
		if !open[i] {
			continue
		}
		names = append(names, state.Name)
		if !state.Known {
			lines = append(lines, fmt.Sprintf("`%s(%.12g) = VALUE`", state.Name, x.Grids[0].Times[0]))
		}
		if x.Silent[i] {
			lines = append(lines, fmt.Sprintf("`exact %s`", state.Name))
		}
	}
	if len(names) == 0 {
		return
	}
	evidence, observe, remedy := "the state %s, so its band is open", "observe it, or ", "fix the parameters that set its size"
	if len(names) > 1 {
		evidence, observe = "the states %s, so their bands are open", "observe them, or "
		remedy = "fix the parameters that set their sizes"
	}
	if len(lines) > 0 {
		remedy = "add " + list(lines)
	}
	x.warn(Unidentifiable, "the data do not determine "+fmt.Sprintf(evidence, list(names)), observe+remedy)
}

func (x *examiner) checkSensitivity() {
	if x.Chosen.Sensitivity > mostFollowed && len(x.Curve) > 0 {
		x.warn(Interpolating,
			fmt.Sprintf("the fit has a sensitivity of %.2f: it passes through nearly every value, and its model error does the work",
				x.Chosen.Sensitivity),
			"check the equations and the guesses, or state the noise if you know it, as in "+x.observeLine(0, "normal(SD)"))
	}
}
