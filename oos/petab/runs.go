package petab

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// run is one experiment of the study. An experiment of PEtab has a second one if it is measured both in time and at rest.
type run struct {
	label string
	// settles says that it starts at rest, and hasTwoConditions that it does so by a pre-equilibration.
	settles, hasTwoConditions bool
	// waits says that it is measured at rest after a change, for which it is given a long time.
	waits bool
	// stages has the changes that hold from the very beginning, then those at the start after any pre-equilibration,
	// and then the later ones. The times are those of the study.
	stages []period
	// shift is the model's time less the study's, as all runs of a study start together.
	shift   float64
	samples []sample
}

// sample is a measurement at its time in the study.
type sample struct {
	*measurement
	at     float64
	column *column
}

// The first two stages of a run.
const (
	initialStage = iota
	startStage
)

// restFactor is how many times the span of the problem a run is given to come to rest a second time.
const restFactor = 1e6

// planRuns sorts the measurements into runs.
func (b *builder) planRuns() {
	b.start = math.Inf(1)
	timed, span := map[*experiment]bool{}, 1.0
	for _, m := range b.measurements {
		e := m.experiment
		b.start, span = min(b.start, e.start()), max(span, e.periods[len(e.periods)-1].time-e.start())
		if !math.IsInf(m.time, 1) {
			timed[e], span = true, max(span, m.time-e.start())
		}
	}
	type key struct {
		*experiment
		atRest bool
	}
	runs, labels := map[key]*run{}, names{}
	for _, m := range b.measurements {
		e := m.experiment
		k := key{e, math.IsInf(m.time, 1)}
		if runs[k] == nil {
			runs[k] = b.newRun(e, k.atRest)
			runs[k].label = labels.fresh(labelOf(e, k.atRest && timed[e]))
			b.runs = append(b.runs, runs[k])
		}
		r := runs[k]
		s := sample{measurement: m, at: b.studyTime(e, m.time)}
		if k.atRest {
			s.at = b.start
		}
		if k.atRest && r.changesLater() {
			s.at, r.waits = s.at+restFactor*span, true
			b.note("The steady state of %s follows a change, so it is taken at the time %g.", r.label, s.at)
		}
		r.samples = append(r.samples, s)
	}
}

// studyTime returns the time in the study of one in an experiment.
func (b *builder) studyTime(e *experiment, t float64) float64 {
	if e.start() == b.start {
		return t
	}
	return b.start + (t - e.start())
}

// newRun returns the run of an experiment. One that is measured at rest settles before the start.
func (b *builder) newRun(e *experiment, atRest bool) *run {
	r := &run{settles: e.settles(), hasTwoConditions: e.settles(), shift: e.start() - b.start, stages: slices.Clone(e.periods)}
	if !r.settles || len(r.stages) == 1 {
		r.stages = slices.Insert(r.stages, startStage, period{time: e.start()})
	}
	for k := range r.stages {
		r.stages[k].time = b.studyTime(e, r.stages[k].time)
	}
	r.settles = r.settles || atRest && !r.changesLater()
	return r
}

func (r *run) changesLater() bool {
	return slices.ContainsFunc(r.stages[startStage:], func(p period) bool { return len(p.changes) > 0 })
}

func labelOf(e *experiment, secondRun bool) string {
	label := e.id
	// The reader of tables would take these for no label, or for a comment.
	gaps := []string{"", ".", "na", "n/a", "<na>", "nan", "null", "none"}
	if slices.Contains(gaps, strings.ToLower(label)) || strings.HasPrefix(label, "#") {
		label = strings.TrimSuffix("experiment_"+label, "_")
	}
	if secondRun {
		label += ".steady"
	}
	return label
}

// names hands out names that differ by more than their letter case.
type names map[string]int

func (n names) fresh(wanted string) string {
	name := wanted
	for n[strings.ToLower(name)] > 0 {
		n[strings.ToLower(wanted)]++
		name = wanted + "." + strconv.Itoa(n[strings.ToLower(wanted)])
	}
	n[strings.ToLower(name)] = 1
	return name
}
