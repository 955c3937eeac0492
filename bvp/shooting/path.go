package shooting

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/diagnose/doubt"
	"github.com/assim/assim/internal/fit/engine/action/path"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/engine/shooting/optimum"
	"github.com/assim/assim/internal/fit/estimate/weighted"
)

// continuation implements [problem.Path]. It solves each set of weights from the nearest that it has solved.
type continuation struct {
	problem  *problem.Problem
	settings path.Settings

	// The rest is set by Solve.
	linear     bool
	open       []int
	doubt      doubt.Doubt
	known      []solution
	iterations int
}

type solution struct {
	weights problem.Weights
	start   weighted.Start
}

func (p *continuation) admit(nodes int) error {
	const blocks = 20 // for each node: those of two linearisations, the smoother and two sweeps
	width := float64(p.problem.Dim + len(p.problem.Params) + p.problem.Outputs)
	bytes := 8 * blocks * float64(nodes) * float64(p.problem.Dim) * width
	return p.settings.Admit(nodes, p.problem.Dim, bytes, "raise it, or split the series")
}

func (*continuation) Traits() problem.Traits {
	return problem.Traits{Name: "shooting", Bands: true, Marginal: true}
}

// Release has nothing to free, as no workspace outlives its fit.
func (*continuation) Release() {}

func (p *continuation) Solve(ctx context.Context, w problem.Weights) (fit *problem.Fit, err error) {
	given := p.problem
	if err := cmp.Or(given.Check(w), ctx.Err()); err != nil {
		return nil, err
	}
	w.Groups = append(slices.Clone(w.Groups), make([]float64, len(given.Groups)-len(w.Groups))...)
	find := p.reach
	if p.known == nil {
		if err := p.inspect(); err != nil {
			return nil, err
		}
		find = p.coldStart
	}
	p.iterations = 0
	given.Exclusive(func() {
		var found *optimum.Optimum
		if found, err = find(ctx, w); err == nil {
			p.remember(w, found)
			fit, err = p.newFit(ctx, w, found)
		}
	})
	if err != nil {
		err = fmt.Errorf("at logit %.4g: %w", w.Logit, err)
	}
	return fit, cmp.Or(ctx.Err(), err)
}

// inspect checks the derivatives, and finds whether the model is linear and which components nothing observes.
func (p *continuation) inspect() error {
	given := *p.problem
	plans, err := problem.NewPlans(&given, given.Times, given.Guess, given.Unknowns(), false)
	if err != nil {
		return err
	}
	byStates := func(pair [2]int) bool { return max(pair[0], pair[1]) < given.Dim }
	bends := slices.ContainsFunc(plans.Field.CurvaturePattern(), byStates)
	// A parameter that starts at zero may hide a term.
	hides := slices.ContainsFunc(given.Params, func(param problem.Param) bool { return param.Start == 0 })
	p.linear = !bends && !hides && (plans.Sensor == nil || plans.Sensor.Affine())
	given.AllowOpen = true
	p.open = problem.Unobserved(&given, plans)
	return nil
}

// solver returns that of the study with the proportions that the weights give.
func (p *continuation) solver(ctx context.Context, w problem.Weights) weighted.Solver {
	s, proportions := *p.problem.Study, *p.problem.Study.Proportions
	proportions.R, proportions.Q = p.problem.Scaled(w.Groups)
	proportions.Ratio *= math.Exp(w.Logit)
	proportions.Linear, s.Proportions = p.linear, &proportions
	record := func(worker *shooting.Worker, step, damping float64) {
		p.iterations++
		if logger := p.problem.Logger; logger != nil {
			logger.LogAttrs(ctx, slog.LevelInfo, "shooting",
				slog.Float64("logit", w.Logit), slog.Int("iteration", p.iterations),
				slog.Float64("cost", proportions.Ratio*worker.Chain.Squares()/2),
				slog.Float64("step", step), slog.Float64("damping", damping), slog.Int("nodes", worker.Chain.Nodes))
		}
	}
	return weighted.Solver{
		Study: &s, Tolerance: p.settings.Tolerance, MeshTolerance: p.settings.MeshTolerance,
		FixedMesh: p.settings.FixedMesh, MaxIterations: p.settings.MaxIterations, Admit: p.admit, Record: record,
	}
}

// reach returns the minimum for the target weights. Where it is not found from the nearest solution, it is approached in steps.
func (p *continuation) reach(ctx context.Context, target problem.Weights) (*optimum.Optimum, error) {
	const mostHalvings = 3 // beyond this the step is not to blame
	for share, halvings := 1.0, 0; ; {
		p.sort(target)
		from, next := p.known[0], target
		if share < 1 {
			next = between(from.weights, target, share)
		}
		found, err := p.solver(ctx, next).Minimize(ctx, from.start)
		astray := errors.Is(err, fault.ErrNoConvergence) || errors.Is(err, fault.ErrNonFinite)
		switch {
		case err == nil && share == 1:
			return found, nil
		case err == nil:
			p.remember(next, found)
			share = min(1, share/(1-share))
		case halvings == mostHalvings || !astray:
			return nil, err
		default:
			share, halvings = share/2, halvings+1
		}
	}
}

func between(from, to problem.Weights, share float64) problem.Weights {
	w := problem.Weights{Logit: from.Logit + share*(to.Logit-from.Logit)}
	for g, v := range from.Groups {
		w.Groups = append(w.Groups, v+share*(to.Groups[g]-v))
	}
	return w
}

// sort puts the known solutions nearest to the weights first.
func (p *continuation) sort(w problem.Weights) {
	distance := func(s solution) float64 {
		return math.Abs(s.weights.Logit-w.Logit) + floats.Distance(s.weights.Groups, w.Groups, 1)
	}
	slices.SortStableFunc(p.known, func(a, b solution) int { return cmp.Compare(distance(a), distance(b)) })
}

// remember keeps a minimum in place of the farthest.
func (p *continuation) remember(w problem.Weights, found *optimum.Optimum) {
	const remembered = 8
	p.sort(w)
	start := weighted.Start{Times: found.Nodes(), Fit: found.Fit, Settled: true}
	p.known = slices.Insert(p.known[:min(len(p.known), remembered-1)], 0, solution{w, start})
}
