package propose

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/initial"
)

// Filtering follows the data with a Kalman filter. It has its turn while no fit is good.
type Filtering struct{ *Study }

// Suits implements start.Specialist. Exact equations that explain the data may well do worse than an autoregression.
func (p Filtering) Suits(best start.Assessment) bool {
	return !best.Explains || best.Poor && !p.layout.Exact()
}

// Propose implements start.Proposer.
func (p Filtering) Propose(ctx context.Context, a start.Attempt) (*engine.Fit, error) {
	r := p.newRunner(ctx, p.layout, a)
	defer r.spend()
	first := p.Guess
	if a.Turn > 0 {
		first = r.data.Path(ctx, r.Flow, a.Point, initial.Style{Signs: a.Turn%2 == 0, Seed: a.Seed})
	}
	fit, err := r.filterBest(first)
	if err != nil || len(r.Inexact) > 0 {
		return fit, err // its path is already one with model error
	}
	return r.relax(fit)
}

// filter is an iterated extended Kalman filter. It locks on to a state that wanders far from any level,
// such as a phase or a heading, where a descent on the whole path slips a cycle or never finds one.
type filter struct {
	*runner
	path *flow.Path
	// kick is the deviation of each state's jump after a usual leg.
	kick       []float64
	covariance *mat.Dense
	// values holds those of the path that are still to come.
	values []flow.Value
	// misfit is the negative log-likelihood of the others.
	misfit float64
}

// memories lists over how many legs the filters that are tried average the data.
var memories = [...]float64{2, 6, 20}

// filterBest returns the path of the filter that predicts best, at the parameters and from the first states of a fit.
func (r *runner) filterBest(first *engine.Fit) (best *engine.Fit, err error) {
	least := math.Inf(1)
	for _, memory := range memories {
		// A second run has the slopes, and so the kicks, of a real path.
		fit := first
		for range 2 {
			var misfit float64
			if fit, misfit, err = r.runFilter(fit, memory); err != nil {
				break
			}
			if misfit < least {
				best, least = fit, misfit
			}
		}
	}
	if best == nil {
		return nil, err
	}
	return best, nil
}

func (r *runner) runFilter(from *engine.Fit, memory float64) (*engine.Fit, float64, error) {
	f := &filter{runner: r, kick: r.SlopesAlong(r.Flow, from).DetectableIn(memory*r.Spacing, r.noiseBound)}
	for i, kick := range f.kick {
		f.kick[i] = min(kick, from.Scale[i]) / math.Sqrt(memory)
	}
	fit := from.As(engine.Relaxed)
	fit.States, fit.Jump = nil, handoverJump
	for e, path := range r.Paths {
		copy(path.X, from.States[e])
		r.Bind(fit.Point, fit.Scale, e)
		if err := f.run(path, fit.Scale); err != nil {
			return nil, 0, err
		}
		fit.States = append(fit.States, slices.Clone(path.X))
	}
	if !valid.Finite(f.misfit) {
		return nil, 0, errLost
	}
	r.Rescale(fit)
	return fit, f.misfit, nil
}

// noiseBound is what an autoregression misses of a column, in its own units. The noise is no larger.
func (r *runner) noiseBound(column int) float64 {
	return r.Columns[column].Scatter * r.baselines[column].Missed()
}

func (f *filter) run(path *flow.Path, scale []float64) error {
	n := path.Dim
	f.path, f.values, f.covariance = path, path.Grid.Values, mat.NewDense(n, n, nil)
	for _, i := range f.Free {
		f.covariance.Set(i, i, scale[i]*scale[i])
	}
	if err := f.Flow.Begin(path); err != nil {
		return err
	}
	f.update(0)
	f.Flow.Tolerance = trackingTolerance
	return f.Flow.Sweep(f.ctx, path, true, func(node int) {
		f.predict(node)
		f.update(node)
	})
}

func (f *filter) predict(node int) {
	n, times := f.path.Dim, f.path.Grid.Times
	copy(f.path.State(node), f.path.End(node))
	transition := mat.NewDense(n, f.path.Width, f.path.Jacobian(node)).Slice(0, n, 0, n)
	var half mat.Dense
	half.Mul(transition, f.covariance)
	f.covariance.Mul(&half, transition.T())
	for i, kick := range f.kick {
		f.covariance.Set(i, i, f.covariance.At(i, i)+kick*kick*(times[node]-times[node-1])/f.Spacing)
	}
}

// update takes in the values of a node, and again about the new state while that moves by more than a kick.
func (f *filter) update(node int) {
	const mostPasses = 6
	x, count := f.path.State(node), f.path.Grid.CountAt(node, f.values)
	predicted, prior, misfit := slices.Clone(x), mat.DenseCopyOf(f.covariance), f.misfit
	for pass, moved := 0, true; moved && pass < mostPasses; pass++ {
		next := slices.Clone(predicted)
		f.covariance.Copy(prior)
		f.misfit, moved = misfit, false
		for _, value := range f.values[:count] {
			f.observe(value, x, next)
		}
		for i, state := range f.Study.States {
			if state.Positive {
				next[i] = max(next[i], x[i]/4)
			}
			moved = moved || math.Abs(next[i]-x[i]) > f.kick[i]
		}
		copy(x, next)
	}
	f.values = f.values[count:]
}

// observe moves the mean and the covariance by one value, whose observer is linearised about another state.
func (f *filter) observe(value flow.Value, about, mean []float64) {
	n, means, column := len(mean), &f.Flow.Means, &f.Columns[value.Column]
	means.At(f.path.Grid.PointOfRow(value.Row, about), true)
	residual, factor := column.Standard(value.Y, means.Values[value.Column])
	if !valid.Finite(residual) {
		f.misfit = math.Inf(1)
		return
	}
	slope, gain := make([]float64, n), mat.NewVecDense(n, nil)
	for k, entry := range means.Pattern {
		if entry[0] == value.Column && entry[1] < n {
			slope[entry[1]] = factor * means.Entries[k]
			residual += slope[entry[1]] * (mean[entry[1]] - about[entry[1]])
		}
	}
	gain.MulVec(f.covariance, mat.NewVecDense(n, slope))
	noise := f.baselines[value.Column].Missed()
	variance := floats.Dot(slope, gain.RawVector().Data) + noise*noise
	floats.AddScaled(mean, -residual/variance, gain.RawVector().Data)
	f.covariance.RankOne(f.covariance, -1/variance, gain, gain)
	f.misfit += (residual*residual/variance + math.Log(variance)) / 2
}
