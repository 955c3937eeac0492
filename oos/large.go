package oos

import (
	"cmp"
	"context"
	"log/slog"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/path"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fit/engine/action/variance"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
)

// large fits a plain study by the sampled action, whose sparse derivatives and restarts suit many states.
// The likelihood sets the proportions of R and Q, and the search of Tune then sets the weight.
type large struct {
	*door
	problem *engine.Layout
	logger  *slog.Logger
	scheme  Variational
	obs     *series.Series
	// scatters has the size of each column, and scales that of each state.
	scatters, scales []float64
	// telling has the size at which each state matters to the data, or is nil if there was no sketch.
	telling []float64
	// stated is as from statedVariances. R is the inverse of variances, and Q that of intensities.
	stated, variances, intensities []float64
}

func newLarge(ctx context.Context, d *door, p *engine.Layout, logger *slog.Logger) *large {
	const firstNoise = 0.2 // of a column's scatter; only the proportions matter at first
	l := &large{door: d, problem: p, logger: logger, stated: d.statedVariances()}
	l.scheme, l.obs = d.scheme()
	for c, column := range p.Columns {
		level := firstNoise * column.Scatter
		l.scatters = append(l.scatters, column.Scatter)
		l.variances = append(l.variances, cmp.Or(l.stated[c], level*level))
	}
	l.scales = l.sketch(ctx)
	for _, scale := range l.scales {
		l.intensities = append(l.intensities, scale*scale/p.Spacing)
	}
	return l
}

// stage is a search at the present levels, with the path that it runs on.
type stage struct {
	*tuner
	path *path.Path
}

func (l *large) newStage() (*stage, error) {
	inverse := func(values []float64) mat.Symmetric {
		ones := slices.Repeat([]float64{1}, len(values))
		return mat.NewDiagDense(len(values), floats.DivTo(ones, ones, values))
	}
	own := *l.scheme.Settings
	own.R, own.Q = inverse(l.variances), inverse(l.intensities)
	scheme, criterion := l.scheme, Criterion(GCV{})
	if scheme.Settings = &own; slices.Min(l.stated) > 0 {
		criterion = Cp{noise.White{Variances: l.variances}}
	}
	progress := func(p Progress) { l.logger.Info("weighing the model", "fits", p.Fits) }
	s, err := newTrials(scheme, l.obs, criterion, &Settings{W: own.R, Progress: progress})
	if err != nil {
		return nil, err
	}
	s.plan.problem.Guessed = true // the sketch is no user's guess
	s.plan.cautious = true        // the likelihood has placed the start, so there is no need to look past a rise
	opened, err := s.plan.openPath()
	if err != nil {
		return nil, err
	}
	sampled, ok := opaque.Open(opened).(*path.Path)
	if !ok {
		return nil, errUnsuited
	}
	return &stage{&tuner{trials: s, runner: pathRunner(opened), bounds: s.logitBounds()}, sampled}, nil
}

// run returns the result, which may come with the error of a context.
func (l *large) run(ctx context.Context) (*Result, error) {
	s, err := l.findLevels(ctx)
	if err != nil {
		return nil, err
	}
	end, err := s.search(ctx)
	s.runner.release()
	if err == nil {
		end, err = s.estimateParams(ctx, end)
	}
	end.tuned = err == nil
	tuned, err := s.finish(ctx, end, err)
	if tuned == nil || s.best == nil {
		return nil, err
	}
	for k, p := range l.checked.Params {
		if value := tuned.Params[k].Value; value < p.Low || value > p.High {
			return nil, cmp.Or(ctx.Err(), errUnsuited)
		}
	}
	return l.result(ctx, s.tuner, tuned, end), cmp.Or(err, ctx.Err())
}

// findLevels updates the levels until their proportions rest, and returns the stage with the last of them.
func (l *large) findLevels(ctx context.Context) (*stage, error) {
	const (
		mostRounds = 8
		// Proportions that are off by so little, as a logarithm, cost a fit under a hundredth of its squared error.
		restingNoise, restingError = 0.1, 0.25
	)
	s, err := l.newStage()
	if err != nil {
		return nil, err
	}
	for round := 1; round <= mostRounds; round++ {
		fit, err := s.path.Solve(ctx, problem.Weights{Logit: s.plan.start})
		if err != nil || s.path.Traits().MatrixFree {
			return s, ctx.Err() // the search tries other weights, and reports their failure
		}
		l.logger.Info("finding the noise levels", "round", round)
		saved := [2][]float64{slices.Clone(l.variances), slices.Clone(l.intensities)}
		next, moved, err := l.advance(ctx, fit)
		if err != nil {
			l.variances, l.intensities = saved[0], saved[1]
			return s, ctx.Err()
		}
		s.runner.release()
		if s = next; moved[0] < restingNoise && moved[1] < restingError {
			break
		}
	}
	return s, nil
}

// advance updates the levels from a fit, and returns a stage that goes on from it. It says how far the noise's and
// the model error's proportions have moved.
func (l *large) advance(ctx context.Context, fit *problem.Fit) (next *stage, moved [2]float64, err error) {
	var columns, components variance.Sums
	err = path.Inspect(ctx, fit, func(w *newton.Workspace) (err error) {
		columns, components, err = variance.Split(ctx, w)
		return err
	})
	if err != nil {
		return nil, moved, err
	}
	dataWeight := math.Exp(fit.Weights.Logit) * fit.Problem.Step
	for c := range l.variances {
		l.variances[c] /= dataWeight
	}
	moved[0] = columns.Update(l.variances, l.scatters, variance.NoiseInformation)
	for c, stated := range l.stated {
		const leastNoise = 1e-7 // of the scatter, about what a mesh can resolve
		least := leastNoise * l.scatters[c]
		l.variances[c] = cmp.Or(stated, max(l.variances[c], least*least))
	}
	if slices.Min(l.stated) > 0 {
		moved[0] = 0
	}
	l.scales = l.noSmaller(fit.Problem.TypicalSizes(fit.States))
	moved[1] = components.Update(l.intensities, l.scales, variance.ErrorInformation)
	if next, err = l.newStage(); err != nil {
		return nil, moved, err
	}
	// The new levels ask for βΔt = 1. A weight far from the last is left to the search, whose steps are safe.
	const longestStep, deepest = 2, 9
	p := next.plan.problem
	last := p.Pivot + fit.Weights.Logit - fit.Problem.Pivot
	next.plan.start = min(max(-math.Log(p.Step), last-longestStep, p.Pivot-deepest), last+longestStep)
	return next, moved, next.path.Continue(ctx, fit, problem.Weights{Logit: next.plan.start})
}
