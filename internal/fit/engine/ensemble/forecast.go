package ensemble

import (
	"context"
	"math"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/linalg/dense"
)

const (
	// stabilityLimit is a little inside the classical method's 2.785 on the real axis.
	stabilityLimit = 2.7
	// The error of the mean in one step may be this share of the spread, which counts as at least leastSpread scales.
	errorShare, leastSpread = 0.02, 1e-4
	// A planned number of steps stands until its error is this many times too large, so that the likelihood has no jumps.
	planSlack = 8
	// mostSteps limits those of one piece, and mostGrowth the factor by which failures may raise their number.
	mostSteps, mostGrowth = 20_000, 256
	// poolOffsets is the number of rows of the pool at which the model error of a step may begin.
	poolOffsets = 1021
	// Below sharedWork values of the field in a piece, waking other cores costs more than it saves.
	sharedWork = 100_000
)

// source is consecutive states whose model error has one amplitude.
type source struct {
	from, to  int
	amplitude float64
}

// forecaster carries an ensemble through time. All members take the same steps, in groups that share the cores.
type forecaster struct {
	study         *study.Study
	simulator     Simulator
	states, width int
	positive      []int
	scale         []float64
	sources       []source
	groups        []*group
	pool          []float64
	average       averager
	// evaluations counts the values of the field, for each state and member.
	evaluations float64

	// step is the length that served last. A longer one is tried again once the patience, in pieces, has run out.
	step     float64
	patience int
}

// groupWidth keeps the vectors of a group in the cache. It does not depend on the cores, so neither does the result.
func groupWidth(states int) int {
	const fewStates = 64
	if states <= fewStates {
		return 4 * dense.Lanes
	}
	return 2 * dense.Lanes
}

func newForecaster(s *study.Study, d *draws) *forecaster {
	f := &forecaster{study: s, states: len(s.States), width: groupWidth(len(s.States)), average: newAverager(d.members)}
	f.simulator, _ = s.Field.(Simulator)
	for i, state := range s.States {
		if state.Positive {
			f.positive = append(f.positive, i)
		}
	}
	f.pool = d.pool
	for place := range d.members / f.width {
		f.groups = append(f.groups, f.newGroup(place))
	}
	return f
}

// bind takes each state's scale, and the intensity of its model error apart from a stated diffusion.
func (f *forecaster) bind(params, scale, intensities []float64) {
	f.scale, f.sources, f.step, f.patience = scale, f.sources[:0], math.Inf(1), 0
	for i, q := range intensities {
		switch {
		case q == 0:
		case i > 0 && q == intensities[i-1]:
			f.sources[len(f.sources)-1].to++
		default:
			f.sources = append(f.sources, source{i, i + 1, math.Sqrt(q)})
		}
	}
	for _, g := range f.groups {
		g.bind(params)
	}
}

// advance carries the states of an ensemble over a piece, in steps no longer than planned, and returns the length that it took.
// Without a plan, it seeks the longest step that is stable and accurate.
func (f *forecaster) advance(ctx context.Context, members dense.Matrix, p *piece, planned float64) (step float64, err error) {
	const rest, rounding = 16, 1e-9
	length, slack := p.to-p.from, float64(planSlack)
	count := func(step float64) int { return int(min(max(1, math.Ceil(length/step-rounding)), mostSteps)) }
	steps := count(planned)
	if planned == 0 {
		if steps, slack = count(f.step), 1; f.patience == 0 {
			steps = max(1, steps-1-steps/8)
		}
		f.patience = max(f.patience-1, 0)
	}
	limit := mostSteps
	if !math.IsInf(f.step, 1) {
		limit = min(limit, mostGrowth*steps)
	}
	for {
		f.cross(ctx, members, p, steps)
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		growth := f.shortfall(members, slack)
		if growth <= 1 {
			break
		}
		if steps >= limit || f.simulator != nil {
			return 0, f.failure(p, steps)
		}
		steps, f.patience = min(max(steps+1, int(growth*float64(steps))), limit), rest
	}
	for k, g := range f.groups {
		for i := range f.states {
			copy(row(members, i)[k*f.width:], g.x[i*f.width:][:f.width])
		}
	}
	f.step = length / float64(steps)
	return f.step, nil
}

func (f *forecaster) failure(p *piece, steps int) error {
	if f.simulator != nil {
		return fault.New(fault.ErrNonFinite, "the simulator's state is not finite after its step from t = %.12g; "+
			"check the step and the guesses, or declare the states positive", p.from)
	}
	return fault.New(fault.ErrNonFinite, "the ensemble cannot be carried from t = %.12g to %.12g in %d steps: "+
		"a member explodes, or the equations are too stiff; check the guesses, or declare the states positive",
		p.from, p.to, steps)
}

// cross leaves the members at the end of the piece in the groups.
func (f *forecaster) cross(ctx context.Context, members dense.Matrix, p *piece, steps int) {
	work, workers := float64((4*steps+1)*f.states*members.Cols), 1
	if f.evaluations += work; f.study.Concurrent && (work >= sharedWork || f.simulator != nil) {
		workers = min(par.Workers(), len(f.groups))
	}
	par.Do(workers, func(worker int) {
		for k := worker; k < len(f.groups); k += workers {
			g := f.groups[k]
			for i := range f.states {
				copy(g.x[i*f.width:][:f.width], row(members, i)[k*f.width:])
			}
			g.cross(ctx, p, steps)
		}
	})
}

// shortfall returns the factor by which the number of steps should grow. It is at most one if they will do.
func (f *forecaster) shortfall(before dense.Matrix, slack float64) float64 {
	const most, roundingNoise = 2, 1e-20
	var rise, run, errors float64
	for _, g := range f.groups {
		if rise, run = rise+g.rise, run+g.run; !valid.Finite(dense.Dot(g.x, g.x)) {
			return most
		}
	}
	if f.simulator != nil {
		return 0
	}
	for i, scale := range f.scale {
		sum := 0.0
		for _, g := range f.groups {
			sum += g.errors[i]
		}
		_, variance := f.average.moments(row(before, i))
		errors += square(sum/float64(before.Cols)) / (variance + square(leastSpread*scale))
	}
	unstable := math.Sqrt(rise/(run+roundingNoise)) / stabilityLimit
	if slack > 1 {
		unstable *= stabilityLimit / 2.9 // a slight instability shows in the error before it does harm
	}
	inaccurate := math.Pow(math.Sqrt(errors/float64(f.states))/(errorShare*slack), 0.25)
	if growth := max(unstable, inaccurate); growth < most {
		return growth
	}
	return most
}
