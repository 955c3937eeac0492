package studyreport

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/assim/assim/internal/fit/study"
)

// mostSubjectRows is the most values of single subjects that a table lists.
const mostSubjectRows = 24

// hides reports whether a parameter or a report is one of so many values of single subjects that the tables leave it out.
func (r Report) hides(name string) bool {
	effects := len(r.Inference.Shrinkage)
	if effects*len(r.Inference.Experiments) <= mostSubjectRows || !strings.HasSuffix(name, "]") {
		return false
	}
	stem := name[:max(strings.LastIndex(name, "["), 0)]
	_, random := r.Inference.Shrinkage[stem]
	ofSubjects := func(stated study.Report) bool { return stated.Each && stated.Name == stem }
	return random || slices.ContainsFunc(r.fit().Study.Reports, ofSubjects)
}

// effectRows returns a table with a row for each random effect, or nil if there are none.
func (r Report) effectRows() [][]string {
	fit := r.fit()
	if len(r.Inference.Shrinkage) == 0 {
		return nil
	}
	rows := [][]string{{"random effect", "shrinkage", "least subject", "greatest subject"}}
	for _, effect := range fit.Study.Population.Effects {
		var values []float64
		for _, index := range fit.Indices(fit.Slots.Param[effect.Param]) {
			values = append(values, fit.Mode.Point[index])
		}
		name := fit.Study.Params[effect.Param].Name
		shrinkage := fmt.Sprintf("%d%%", int(math.Round(100*r.Inference.Shrinkage[name])))
		rows = append(rows, []string{name, shrinkage, figureOf(slices.Min(values), 4), figureOf(slices.Max(values), 4)})
	}
	return rows
}

func (r Report) writeEffects(row func(cells ...string)) {
	rows := r.effectRows()
	if rows == nil {
		return
	}
	for _, cells := range rows {
		row(cells...)
	}
	if row(); r.hides(r.Params[len(r.Params)-1].Name) {
		row(fmt.Sprintf("For the values of each of the %d subjects, use -json or -out.", len(r.Inference.Experiments)))
		row()
	}
}

func (r Report) effects() section {
	rows := r.effectRows()
	if rows == nil {
		return section{}
	}
	return section{
		Title: "Random effects", Head: []string{"Effect", "Shrinkage", "Least subject", "Greatest subject"}, Rows: rows[1:],
		Reading: "Shrinkage says how much less the subjects' estimates scatter than the population does. " +
			"Above about 30%, a subject's own data say little of its value, and its estimate lies near the centre.",
	}
}
