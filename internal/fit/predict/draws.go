package predict

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fit/saved"
	"github.com/assim/assim/internal/fit/study"
)

// cloud is the members of one run.
type cloud struct {
	*Model
	members []member
	// run says where they began, and its Time where they are.
	run   saved.Experiment
	sizes []float64
	// movers has one for each group of members. The groups do not depend on the cores, so the results do not.
	movers []*mover
	// normals has standard normal values for each pair of members: one for each parameter, and then for the vector.
	normals [][]float64
	seed    uint64
	// drawn counts the calls of draw, which makes each one's model error another.
	drawn uint64
	store []float64
}

const (
	groups = 8
	// The integrator's tolerances: for a lone path, and for many whose spread is far larger than that.
	pathTolerance, drawTolerance = 1e-9, 1e-5
)

// newCloud returns members that are not yet drawn. Their count is one, or even.
func newCloud(m *Model, count int, seed uint64) *cloud {
	c := &cloud{Model: m, members: make([]member, count), seed: seed,
		normals: saved.Zeros((count+1)/2, len(m.Study.Params)+m.size)}
	vectors, params := saved.Zeros(count, m.size), saved.Zeros(count, len(m.Study.Params))
	for k := range c.members {
		c.members[k] = member{vector: vectors[k], params: params[k], sign: float64(1 - 2*(k%2))}
	}
	tolerance, random := drawTolerance, rand.New(rand.NewPCG(seed, 0))
	if count == 1 {
		tolerance = pathTolerance
	}
	for range min(groups, count) {
		c.movers = append(c.movers, newMover(m, tolerance))
	}
	// A Latin hypercube gives each variable its exact quantiles.
	upper := quantilesOf(distuv.UnitNormal, count)[count/2:]
	for j := range c.normals[0] {
		for pair, k := range random.Perm(len(c.normals)) {
			c.normals[pair][j] = upper[k] * float64(1-2*random.IntN(2))
		}
		if count == 1 {
			c.normals[0][j] = random.NormFloat64()
		}
	}
	return c
}

// quantilesOf returns the middles of some equally likely parts of a symmetric distribution.
func quantilesOf(d distuv.Quantiler, count int) []float64 {
	quantiles := make([]float64, count)
	for k := range count / 2 {
		quantiles[k] = d.Quantile((float64(k) + 0.5) / float64(count))
		quantiles[count-1-k] = -quantiles[k]
	}
	return quantiles
}

// draw sets the members to draws from where a run is. At its start, each takes the known states from its own parameters.
func (c *cloud) draw(e *saved.Experiment, atStart bool) {
	c.run, c.sizes = *e, c.scale(e)
	c.drawn++
	params, root := len(c.Study.Params), cholesky(e.Covariance)
	shared, changes, deviations := make([]float64, params), make([]float64, c.size), make([]float64, c.size)
	for i := range deviations {
		deviations[i] = math.Sqrt(c.variance(e, i))
	}
	var population *scatter
	if atStart && c.Study.Population != nil {
		population = c.newScatter(e)
	}
	for k := range c.members {
		m, normals := &c.members[k], c.normals[k/2]
		m.failure, m.levels = nil, &c.Levels
		m.source.Seed(c.seed^c.drawn*0x9e3779b97f4a7c15, uint64(k/2+1)*0xbf58476d1ce4e5b9)
		if draws := c.LevelDraws; len(draws) > 0 {
			m.levels = &draws[(uint64(k/2)+c.seed)%uint64(len(draws))]
		}
		for p, param := range c.Study.Params {
			shared[p] = m.sign * floats.Dot(c.root[p], normals[:params])
			m.params[p] = drawParam(param, c.Fit.Estimates[p], math.Sqrt(c.Covariance[p][p]), shared[p])
		}
		for i, x := range e.Mean {
			changes[i] = floats.Dot(e.Response[i], shared)
			if e.Members != nil {
				changes[i] = e.Members[k%len(e.Members)][i] - x
			} else if e.Covariance != nil {
				changes[i] += m.sign * floats.Dot(root[i], normals[params:])
			} else {
				changes[i] += m.sign * math.Sqrt(e.Variance[i]) * normals[params+i]
			}
			switch j := i - c.states; {
			case j < 0:
				m.vector[i] = c.moved(i, x, changes[i])
			case j < len(c.own):
				m.vector[i] = drawParam(c.Study.Params[c.own[j]], x, deviations[i], changes[i])
				m.params[c.own[j]] = m.vector[i]
			default:
				m.vector[i] = x + changes[i]
			}
		}
		if population != nil {
			population.drawEffects(m, normals[params+c.states:])
		}
		if atStart {
			c.begin(m)
		}
		c.setArrived(m, e, atStart)
	}
}

func (c *cloud) begin(m *member) {
	v := c.movers[0]
	v.take(m, &c.run, c.sizes)
	for i, x := range v.stepper.First().Values {
		if state := c.Study.States[i]; state.Known {
			if m.vector[i] = x; state.Positive {
				m.vector[i] = max(x, 0)
			}
		}
	}
}

// variance returns that of an entry of a run's vector, with the share of the parameters.
func (m *Model) variance(e *saved.Experiment, i int) float64 {
	if e.Covariance != nil {
		return e.Covariance[i][i] + m.shared(e.Response[i], e.Response[i])
	}
	return e.Variance[i] + m.shared(e.Response[i], e.Response[i])
}

// shared returns the covariance that the shared parameters give two values with these responses.
func (m *Model) shared(a, b []float64) (sum float64) {
	for p, row := range m.Covariance {
		sum += a[p] * floats.Dot(row, b)
	}
	return sum
}

// drawParam applies a normal change with some deviation to a parameter, within its bounds.
// A positive one that is well clear of zero changes by a factor, as products of rates are what data tell best.
// So does a lognormal effect.
func drawParam(param study.Param, value, deviation, change float64) float64 {
	drawn := value + change
	if param.Low >= 0 && (deviation < value || param.Role == study.Random) {
		drawn = value * math.Exp(change/value)
	}
	if drawn < param.Low {
		drawn = 2*param.Low - drawn
	} else if drawn > param.High {
		drawn = 2*param.High - drawn
	}
	return min(max(drawn, param.Low), param.High)
}

// frame has all members at one row: each state, and each column's mean, the centre of its noise and the level of that.
// A member that is lost has NaN.
type frame struct {
	values          []float64
	states, members int
}

func (f frame) state(i int) []float64 { return f.values[i*f.members:][:f.members] }

func (f frame) column(c int) (means, centres, levels []float64) {
	return f.state(f.states + 3*c), f.state(f.states + 3*c + 1), f.state(f.states + 3*c + 2)
}

func (m *Model) frameSize(members int) int { return (m.states + 3*len(m.Study.Columns)) * members }

// frames returns room for some rows.
func (c *cloud) frames(count int) (frames []frame) {
	size := c.frameSize(len(c.members))
	c.store = slices.Grow(c.store[:0], count*size)[:count*size]
	for values := range slices.Chunk(c.store, size) {
		frames = append(frames, frame{values, c.states, len(c.members)})
	}
	return frames
}

// here returns the members at the row that they have reached.
func (c *cloud) here(r *Row) frame {
	f, v := c.frames(1)[0], c.movers[0]
	for k := range c.members {
		v.take(&c.members[k], &c.run, c.sizes)
		v.record(f, k, r, false)
	}
	return f
}

// forecast carries the members through some rows, and calls visit with each after the first so many.
func (c *cloud) forecast(ctx context.Context, rows []Row, skip int, visit func(r *Row, f frame) error) error {
	// A batch of rows shares the binding of each member's parameters, and stays in the cache.
	const batchValues = 1 << 16
	longest, batch := c.longest(rows[len(rows)-1].T-c.run.Time), max(batchValues/c.frameSize(len(c.members)), 1)
	workers := 1
	if c.Study.Concurrent {
		workers = par.Workers()
	}
	for len(rows) > 0 {
		next := rows[:min(len(rows), skip+batch)]
		frames := c.frames(len(next) - skip)
		err := par.For(ctx, workers, len(c.movers), func(_, group int) error {
			for k := group * len(c.members) / len(c.movers); k < (group+1)*len(c.members)/len(c.movers); k++ {
				c.carry(ctx, c.movers[group], k, next, frames, longest)
			}
			return ctx.Err()
		})
		for k := 0; err == nil && k < len(frames); k++ {
			err = visit(&next[skip+k], frames[k])
		}
		if err != nil {
			return err
		}
		c.run.Time, rows, skip = next[len(next)-1].T, rows[len(next):], 0
	}
	return nil
}

// longest returns the longest step with model error in a forecast over some time: the spacing of the fitted rows,
// or else a part of that time.
func (m *Model) longest(span float64) float64 {
	const parts = 8
	return cmp.Or(m.Fit.Table.Spacing, span/parts)
}

// carry takes one member through some rows, the last of which have frames.
func (c *cloud) carry(ctx context.Context, v *mover, k int, rows []Row, frames []frame, longest float64) {
	m := &c.members[k]
	v.take(m, &c.run, c.sizes)
	for i := range rows {
		if m.failure == nil {
			m.failure = v.move(ctx, &rows[i], longest)
		}
		switch j := i - len(rows) + len(frames); {
		case j < 0:
		case m.failure == nil:
			v.record(frames[j], k, &rows[i], true)
		default:
			for at := k; at < len(frames[j].values); at += len(c.members) {
				frames[j].values[at] = math.NaN()
			}
		}
		v.remember()
	}
}

// failure returns that of the first member that is lost, or nil.
func (c *cloud) failure() error {
	for k := range c.members {
		if err := c.members[k].failure; err != nil {
			return err
		}
	}
	return nil
}
