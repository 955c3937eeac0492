package diagnose_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/internal/fit/diagnose"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/posterior"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/search"
	"github.com/assim/assim/internal/fixture/checked"
)

// checkOnly wants one warning, of a kind and with some words, or none if the kind is empty.
func checkOnly(t *testing.T, got []diagnose.Warning, kind diagnose.Kind, says string) {
	t.Helper()
	if kind == "" && len(got) == 0 {
		return
	}
	if len(got) != 1 || got[0].Kind != kind || !strings.Contains(got[0].Message(), says) {
		t.Errorf("the warnings are %q, want only one of the kind %q with %q", got, kind, says)
	}
}

// A clean fit is given each doubt that a search or a profile can leave.
func TestEachDoubtOfASearchIsWorded(t *testing.T) {
	type fit = posterior.Posterior
	c := decaying(40, white)
	layout := engine.NewLayout(checked.Study(t, c.text, checked.Table(c.header, c.count, 1, c.row)))
	outcome, err := search.Run(t.Context(), layout, start.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	clean, err := posterior.New(t.Context(), shooting.Method{}, layout, outcome, posterior.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		outcome start.Outcome
		change  func(*fit)
		kind    diagnose.Kind
		says    string
	}{
		{},
		{start.Outcome{Unconfirmed: true, Agreed: 1, Starts: 9}, nil, diagnose.LocalMinimum, "only 1 of 9 starts"},
		{start.Outcome{Unconfirmed: true, Shortfall: 4}, nil, diagnose.LocalMinimum, "miss by 4 times"},
		{change: func(p *fit) { p.StillRising = true }, kind: diagnose.LocalMinimum, says: "still rising"},
		{change: func(p *fit) { p.Params[0].Unprofiled = posterior.Jagged }, kind: diagnose.LocalMinimum, says: "jagged"},
		{change: func(p *fit) { p.Params[0].Unprofiled = posterior.OutOfWork }, kind: diagnose.Approximate, says: "profiles of rate"},
		{change: func(p *fit) {
			p.Chosen.Sensitivity, p.Curve = 0.95, make([]posterior.Score, 3)
		}, kind: diagnose.Interpolating, says: "0.95"},
		{change: func(p *fit) {
			p.Rivals = []*engine.Fit{p.Mode.As(p.Mode.Objective)}
			p.Rivals[0].Point[p.Params[0].Index] = 0.7
		}, kind: diagnose.LocalMinimum, says: "rate = 0.7"},
	} {
		p := *clean
		p.Params = slices.Clone(p.Params)
		if c.change != nil {
			c.change(&p)
		}
		got, err := diagnose.Study(&p, &c.outcome)
		if err != nil {
			t.Fatal(err)
		}
		checkOnly(t, got, c.kind, c.says)
	}
}
