// Package pooled holds the starts of a population. They set out from a pooled fit, in which all subjects have the same effects.
// That is a plain study, so the whole search of the shooting engine serves to get from poor guesses to the right region.
package pooled

import (
	"context"
	"slices"
	"time"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/population"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/propose"
	"github.com/assim/assim/internal/fit/start/search"
	"github.com/assim/assim/internal/fit/study"
)

// Some subjects with enoughValues tell the region of the centres as well as thousands do. Their number is within these limits.
const enoughValues, fewSubjects, enoughSubjects = 120, 8, 48

// Outcome is what the search of a population found.
type Outcome struct {
	*start.Outcome
	// Displaced, unless nil, is the mirror image of Best that lies nearer the guesses, but is decisively less likely.
	Displaced *engine.Fit
}

// Run is start.Run for a population.
func Run(ctx context.Context, l *engine.Layout, settings start.Settings) (Outcome, error) {
	const timeShare = 4 // the pooled search has a quarter
	own := start.Settings{Seed: settings.Seed}
	if !settings.Deadline.IsZero() {
		own.Deadline = time.Now().Add(time.Until(settings.Deadline) / timeShare)
	}
	pool, err := searchPool(ctx, l, own)
	if err != nil {
		return Outcome{}, err
	}
	pool.sortMinima()
	outcome, err := pool.run(ctx, settings)
	if err != nil {
		return Outcome{Outcome: outcome}, err
	}
	return pool.weighTwins(ctx, outcome, settings), ctx.Err()
}

func (p *pool) run(ctx context.Context, settings start.Settings) (*start.Outcome, error) {
	plan := p.plan(p.stated)
	plan.Exact = p.plan
	return start.Run(ctx, plan, settings)
}

// pool is the outcome of the pooled search.
type pool struct {
	*start.Outcome
	// stated is the layout of the population as the user wrote it.
	stated *engine.Layout
	// twins and rivals are other pooled minima; see sortMinima.
	twins, rivals []*engine.Fit
	// timed says that the search may be cut short, so it needs a candidate from the outset.
	timed bool
	// exact is the best fit so far without the unknown model error, with its layout. Starts with model error set out from it.
	exact       *engine.Fit
	exactLayout *engine.Layout
}

// searchPool leaves out the unknown model error if it can, since that would take up the differences between the subjects.
func searchPool(ctx context.Context, l *engine.Layout, settings start.Settings) (*pool, error) {
	layout := engine.NewLayout(pooledStudy(l))
	p := &pool{stated: l, timed: !settings.Deadline.IsZero()}
	var err error
	if exact := start.ExactLayout(layout); exact != nil {
		if p.Outcome, err = searchPlain(ctx, exact, settings); err == nil || ctx.Err() != nil {
			return p, err
		}
	}
	p.Outcome, err = searchPlain(ctx, layout, settings)
	return p, err
}

// searchPlain tries single shooting alone first. The other starts are for long series, and cost far more on many short ones.
func searchPlain(ctx context.Context, l *engine.Layout, settings start.Settings) (*start.Outcome, error) {
	if len(l.Inexact) == 0 {
		s := propose.New(ctx, l)
		plan := start.Plan{Layout: l, Method: shooting.Method{}, Guess: s.Guess, Local: true}
		plan.Proposers = []start.Proposer{propose.Shooting{Study: s}}
		outcome, err := start.Run(ctx, plan, settings)
		if err == nil && outcome.Reason.Settled() {
			addMirrors(ctx, s, outcome, settings)
		}
		if ctx.Err() != nil || err == nil && (outcome.Reason.Settled() || outcome.Reason == start.OutOfTime) {
			return outcome, err
		}
	}
	return search.Run(ctx, l, settings)
}

// pooledStudy has the same parameters. Each effect is one for all subjects, and what only describes the population is held.
func pooledStudy(l *engine.Layout) *study.Study {
	s := *l.Study
	s.Population, s.Params = nil, slices.Clone(s.Params)
	for k := range s.Params {
		param := &s.Params[k]
		if param.Role == study.Random || l.PopulationOnly[k] {
			param.Each = false
		}
		if param.Role = study.Plain; l.PopulationOnly[k] {
			param.Low, param.High = param.Guess, param.Guess
		}
	}
	if maySample(l) {
		s.Experiments = sample(l, min(max(enoughValues*len(l.Grids)/l.Values, fewSubjects), enoughSubjects))
	}
	return &s
}

// maySample reports whether a fit of some subjects is a start for all. It is not if they have unknowns beside their effects.
func maySample(l *engine.Layout) bool { return l.Shape.Local == len(l.Study.Population.Effects) }

// sample returns about so many subjects from all over the table, among which every column that has values has some.
func sample(l *engine.Layout, count int) (subjects []study.Experiment) {
	all := len(l.Grids)
	count = min(count, all)
	picked, seen := make([]bool, all), make([]bool, len(l.Columns))
	pick := func(e int) {
		picked[e] = true
		for _, value := range l.Grids[e].Values {
			seen[value.Column] = true
		}
	}
	for k := range count {
		from, to := k*all/count, (k+1)*all/count
		pick(from + engine.Spread(k, to-from))
	}
	for e, g := range l.Grids {
		if slices.ContainsFunc(g.Values, func(value flow.Value) bool { return !seen[value.Column] }) {
			pick(e)
		}
		if picked[e] {
			subjects = append(subjects, l.Study.Experiments[e])
		}
	}
	return subjects
}

// plan runs the starts in turn, as each shares its subjects among the cores.
func (p *pool) plan(l *engine.Layout) start.Plan {
	plan := start.Plan{
		Layout: l, Method: population.Method{}, Adopter: adopting{l},
		Proposers: []start.Proposer{fromPool{p, l}}, Mirrors: []start.Proposer{fromGuesses{p, l}},
	}
	if p.timed {
		plan.Guess = p.spread(l, p.Best)
	}
	for _, rival := range p.rivals {
		plan.Mirrors = append(plan.Mirrors, fromRival{p, l, rival})
	}
	return plan
}
