package propose

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/start"
)

// Tracking follows the data with a particle filter, at the parameters of the best fit so far.
// It has its turn where that is chaotic, or misses a stretch of the data.
type Tracking struct{ *Study }

// Suits implements start.Specialist.
func (p Tracking) Suits(best start.Assessment) bool {
	pathIsFree := len(p.layout.Free)+len(p.layout.Inexact) > 0
	return best.Explains && pathIsFree && (best.Chaotic || best.Patchy && !best.Strays)
}

// Propose implements start.Proposer.
func (p Tracking) Propose(ctx context.Context, a start.Attempt) (*engine.Fit, error) {
	layout, signs := p.layout, start.KeepsSigns(p.layout, a.Leader.Point)
	if signs {
		layout = p.signed
	}
	r := p.newRunner(ctx, layout, a)
	defer r.spend()
	fit, err := r.track(a.Leader, signs)
	if err != nil {
		return nil, err
	}
	return r.relax(fit)
}

// tracker is a bootstrap particle filter (Gordon, Salmond and Smith), whose best particle's ancestors make a path.
// Where sparse samples of a chaotic model leave it open which way the state went, a descent
// keeps to its first guess, while the filter follows each way until later data decide.
type tracker struct {
	*runner
	random *rand.Rand
	// jitter is each state's kick after a leg, and noise each column's deviation in rough residuals.
	jitter, noise []float64
	particles     int
	signs         bool
}

const (
	// Successive runs take more particles, between these.
	leastParticles, mostParticles = 100, 400
	// trackingTolerance is that of the integrator, well below the kicks.
	trackingTolerance = 1e-3
	// A kick is this share of a state's usual change over a leg. One in leapOdds is leapSize times as large,
	// so that a lost track is found again.
	kickShare, leapOdds, leapSize = 0.04, 8, 6
	// The noise is taken to be at least this share of a column's usual change, or too few particles would survive.
	blurShare = 0.12
)

// track returns a new path for the parameters of a fit.
func (r *runner) track(from *engine.Fit, signs bool) (*engine.Fit, error) {
	t := &tracker{runner: r, signs: signs, random: rand.New(rand.NewPCG(r.attempt.Seed, 3))}
	t.particles = min(leastParticles*(1+r.attempt.Turn), mostParticles)
	if _, err := r.RoughValue(from); err != nil {
		return nil, err
	}
	t.setSizes()
	fit := from.As(engine.Relaxed)
	fit.States, fit.Jump = nil, handoverJump
	for e := range r.Paths {
		r.Bind(fit.Point, fit.Scale, e)
		r.Flow.Tolerance = trackingTolerance
		states, err := t.filter(e)
		if err != nil {
			return nil, err
		}
		fit.States = append(fit.States, states)
	}
	return fit, nil
}

// setSizes takes the kicks and the noise from the present paths.
func (t *tracker) setSizes() {
	n, legs := len(t.Study.States), 0.0
	t.jitter, t.noise = make([]float64, n), make([]float64, len(t.Columns))
	changes := make([]float64, len(t.Columns))
	for _, path := range t.Paths {
		legs += float64(len(path.Grid.Times) - 1)
		for k := n; k < len(path.X); k++ {
			t.jitter[k%n] = math.Hypot(t.jitter[k%n], path.X[k]-path.X[k-n])
		}
		last := map[int]float64{}
		for v, value := range path.Grid.Values {
			c := value.Column
			residual, _ := t.Columns[c].RoughAt(value, path.Means[v])
			t.noise[c] = math.Hypot(t.noise[c], residual)
			if before, seen := last[c]; seen {
				change, _ := t.Columns[c].Rough(before, path.Means[v])
				changes[c] = math.Hypot(changes[c], change)
			}
			last[c] = path.Means[v]
		}
	}
	floats.Scale(kickShare/math.Sqrt(legs), t.jitter)
	for c, column := range t.Columns {
		t.noise[c] = math.Hypot(t.noise[c], blurShare*changes[c]) / math.Sqrt(float64(column.Count))
	}
}

// filter returns the path of an experiment. Its first particles are states from all along the present one.
func (t *tracker) filter(e int) ([]float64, error) {
	path := t.Paths[e]
	n, nodes := path.Dim, len(path.Grid.Times)
	if err := t.Flow.Begin(path); err != nil {
		return nil, err
	}
	states, parents := make([]float64, nodes*t.particles*n), make([]int, nodes*t.particles)
	state := func(node, particle int) []float64 { return states[(node*t.particles+particle)*n:][:n] }
	weights, failures, values := make([]float64, t.particles), make([]error, t.particles), path.Grid.Values
	for node := range nodes {
		if err := t.ctx.Err(); err != nil {
			return nil, err
		}
		ancestors := parents[node*t.particles:][:t.particles]
		if node > 0 {
			t.resample(ancestors, weights)
		}
		count := path.Grid.CountAt(node, values)
		for k, ancestor := range ancestors {
			if x := state(node, k); node == 0 {
				t.seed(x, e, k)
			} else {
				copy(x, state(node-1, ancestor))
				t.kick(x)
			}
		}
		if node > 0 {
			t.Flow.CarryAll(t.ctx, path, node, states[node*t.particles*n:], failures)
		}
		for k, err := range failures {
			if weights[k] = 0; err == nil {
				weights[k] = t.weigh(e, state(node, k), len(path.Grid.Values)-len(values), count)
			}
		}
		if values = values[count:]; !(floats.Sum(weights) > 0) {
			return nil, cmp.Or(cmp.Or(failures...), errLost)
		}
	}
	found := make([]float64, len(path.X))
	for node, k := nodes-1, floats.MaxIdx(weights); node >= 0; node-- {
		copy(found[node*n:], state(node, k))
		k = parents[node*t.particles+k]
	}
	return found, nil
}

var errLost = fault.New(fault.ErrNoConvergence, "the filter lost the data")

// seed sets a first state: the present one for a quarter of the particles, and else one from elsewhere on the path.
func (t *tracker) seed(x []float64, e, particle int) {
	path := t.Paths[e]
	copy(x, path.State(0))
	other := path.State(t.random.IntN(len(path.Grid.Times)))
	for _, i := range t.Free {
		if particle%4 > 0 && (particle%4 > 1 || t.random.IntN(2) == 0) {
			x[i] = other[i]
		}
		if t.data.IsPositive(i, t.signs) {
			x[i] = math.Abs(x[i])
		}
	}
}

func (t *tracker) kick(x []float64) {
	size := 1.0
	if t.random.IntN(leapOdds) == 0 {
		size = leapSize
	}
	for i, jitter := range t.jitter {
		moved := x[i] + size*jitter*t.random.NormFloat64()
		if moved > 0 || !t.data.IsPositive(i, t.signs) {
			x[i] = moved
		}
	}
}

// weigh returns the density of some values at a state. Its tails are Student's, so that no value kills every particle.
func (t *tracker) weigh(e int, x []float64, first, count int) float64 {
	const freedom = 7
	g, means, weight := t.Grids[e], &t.Flow.Means, 1.0
	for _, value := range g.Values[first:][:count] {
		means.At(g.PointOfRow(value.Row, x), false)
		residual, _ := t.Columns[value.Column].RoughAt(value, means.Values[value.Column])
		z := residual / t.noise[value.Column]
		weight *= math.Pow(1+z*z/freedom, -(freedom+1)/2)
	}
	if math.IsNaN(weight) {
		return 0
	}
	return weight
}

// resample draws ancestors in proportion to their weights, systematically.
func (t *tracker) resample(ancestors []int, weights []float64) {
	sums := floats.CumSum(weights, weights)
	offset, total := 1-t.random.Float64(), sums[len(sums)-1]
	for k := range ancestors {
		ancestors[k], _ = slices.BinarySearch(sums, min(total, total*(float64(k)+offset)/float64(len(ancestors))))
	}
}
