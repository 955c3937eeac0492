package predict

import (
	"context"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/base/fault"
)

// Simulate returns measurements of one draw, by rows. Runs with one Seed share their parameters, and the stream sets them apart.
func (r *Run) Simulate(ctx context.Context, rows []Row, stream uint64) (values []float64, err error) {
	if r.open {
		return nil, fault.Input("%q has no stated start; state one, or continue the fit", r.Open())
	}
	for c := range r.Study.Columns {
		if !r.hasNoise(c) {
			return nil, r.errNoNoise(c)
		}
	}
	c, random := newCloud(r.Model, 1, r.Seed), rand.New(rand.NewPCG(r.Seed, 2+stream))
	for j := len(r.Study.Params); j < len(c.normals[0]); j++ {
		c.normals[0][j] = random.NormFloat64()
	}
	c.drawn = stream
	c.draw(r.State(), r.fresh)
	ends := slices.Repeat([]bool{true}, len(r.Study.Columns)) // each row gets a value
	for k := range rows {
		rows[k].ends = ends
		rows[k].link(r.ledger)
	}
	return c.measure(ctx, 0, rows, random)
}

// measure carries one member through some rows, and returns its measurements by rows.
func (c *cloud) measure(ctx context.Context, member int, rows []Row, random *rand.Rand) (values []float64, err error) {
	m, v := &c.members[member], c.movers[0]
	v.take(m, &c.run, c.sizes)
	f, from := c.frames(1)[0], c.run.Time
	for k := range rows {
		if err := v.move(ctx, &rows[k], c.longest(rows[k].T-from)); err != nil {
			return nil, err
		}
		v.remember()
		v.record(f, 0, &rows[k], false)
		for j, column := range c.Study.Columns {
			means, _, levels := f.column(j)
			noise := random.NormFloat64()
			if i := c.residualOf(j); i >= 0 {
				noise = m.vector[i] / levels[0]
			} else if column.Freedom > 0 {
				noise = distuv.StudentsT{Sigma: 1, Nu: column.Freedom, Src: random}.Rand()
			}
			values = append(values, measure(column, means[0], levels[0], noise, random))
		}
		from = rows[k].T
	}
	return values, nil
}
