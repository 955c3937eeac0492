package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/assim/assim/examples/internal/cpu"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/search"
	"github.com/assim/assim/internal/fixture/textbook"
	"github.com/assim/assim/oos"
)

// The outcomes of a case.
const (
	same       = "as well as from the truth"
	likelier   = "of those: as likely, but far from the truth"
	rivalled   = "of those: with another minimum reported"
	falseAlarm = "of those: with a needless local-minimum warning"
	flagged    = "worse, with an error or a local-minimum warning"
	silent     = "worse, in silence"
	unsolved   = "not solved from the truth"
)

type verdict struct {
	outcomes []string
	detail   string
	seconds  float64
}

// report is what a user is told.
type report struct {
	textbook.Answer
	// doubts has the local-minimum warnings, of which as many as rivals name another minimum.
	doubts []string
	rivals int
}

func judge(ctx context.Context, c *textbook.Case, searchAlone bool) (verdict, error) {
	problem, err := c.Problem()
	if err != nil {
		return verdict{}, err
	}
	reference, err := c.Reference(ctx, problem)
	if err != nil || !c.Solves(reference.Answer) {
		return verdict{outcomes: []string{unsolved}, detail: fmt.Sprintf("%v, error %v", reference.Answer, err)}, nil
	}
	var cold report
	before := cpu.Time()
	if searchAlone {
		cold, err = runSearch(ctx, c, problem)
	} else {
		cold, err = assimilate(ctx, c)
		reference.NLL = reference.Reported
	}
	v := verdict{outcomes: []string{same}, seconds: (cpu.Time() - before).Seconds()}
	if err != nil {
		v.outcomes[0], v.detail = flagged, err.Error()
		return v, nil
	}
	bar := reference.NLL
	if cold.Exact {
		bar = reference.ExactNLL
	}
	v.detail = fmt.Sprintf("parameters %.4g against %.4g, miss %.3f against %.3f, NLL higher by %.2f %q",
		cold.Params, reference.Params, cold.Miss, reference.Miss, cold.NLL-bar, cold.doubts)
	v.outcomes = classify(c, cold, reference)
	return v, nil
}

func classify(c *textbook.Case, cold report, reference textbook.Reference) []string {
	switch well := c.AsClose(cold.Answer, reference.Answer) || reference.AsLikely(cold.Answer); {
	case !well && len(cold.doubts) > 0:
		return []string{flagged}
	case !well:
		return []string{silent}
	}
	outcomes := []string{same}
	if !c.Solves(cold.Answer) && !c.AsClose(cold.Answer, reference.Answer) {
		outcomes = append(outcomes, likelier)
	}
	if cold.rivals > 0 {
		outcomes = append(outcomes, rivalled)
	}
	if len(cold.doubts) > cold.rivals {
		outcomes = append(outcomes, falseAlarm)
	}
	return outcomes
}

func assimilate(ctx context.Context, c *textbook.Case) (report, error) {
	study, err := oos.ReadStudy(strings.NewReader(c.Study), strings.NewReader(c.Table))
	if err != nil {
		return report{}, err
	}
	result, err := oos.Assimilate(ctx, study, nil)
	if err != nil {
		return report{}, err
	}
	var r report
	for _, w := range result.Warnings {
		if w.Kind == oos.WarnLocalMinimum {
			r.doubts = append(r.doubts, w.Message)
		}
		if strings.HasPrefix(w.Message, "another minimum") {
			r.rivals++
		}
	}
	var params []float64
	for _, p := range result.Params {
		params = append(params, p.Value)
	}
	exact := true
	for _, intensity := range result.Inference.ModelNoise {
		exact = exact && intensity == 0
	}
	r.Answer = c.Answer(params, result.States.Values.RawMatrix().Data, result.Inference.NLL, exact)
	return r, nil
}

func runSearch(ctx context.Context, c *textbook.Case, problem *engine.Layout) (report, error) {
	outcome, err := search.Run(ctx, problem, start.Settings{})
	if err != nil {
		return report{}, err
	}
	r := report{Answer: c.AnswerOf(outcome.Layout, outcome.Best)}
	if outcome.Unconfirmed || outcome.Plateau || outcome.Lost || outcome.Shortfall > 0 {
		r.doubts = []string{"unconfirmed"}
	}
	return r, nil
}
