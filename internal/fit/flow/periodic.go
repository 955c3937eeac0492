package flow

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/lapack/gonum"

	"gonum.org/v1/gonum/blas"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/spline"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/linalg/dense"
)

// periodic finds the state that endless doses leave: the fixed point of the map Φ over one interval.
// A step d solves ((1 + damping)·I − Φ′)·d = Φ(x) − x. That is Newton's method as the damping falls.
// With more damping it follows the doses themselves (pseudo-transient continuation).
// The least damping leaves conserved sums as they are.
type periodic struct {
	// inner has the doses of the study and no other jump. Its path has the one interval before the record.
	inner *Flow
	path  *Path
	// settling lists the states that are sought. The others only add up what passes, and have no steady state.
	settling []int

	x, best, step, matrix, sides []float64
	pivots                       []int
}

// leastDamping is about the root of the rounding error, which it magnifies in a conserved sum.
const leastDamping = 1e-8

var errNotSteady = fault.New(fault.ErrNoConvergence,
	"the doses of a steady-state record lead to no steady state; check that they are cleared as fast as they are given")

func newPeriodic(s *study.Study) *periodic {
	dosed := *s
	dosed.Jumps, dosed.Diffusion = nil, nil
	n := len(s.States)
	g := &Grid{
		Study: &dosed, Times: make([]float64, 2), rows: []int{BeforeRows, BeforeRows}, records: make([]Record, 1),
		curves: make([]spline.Cubic, 2*len(s.Inputs)), leaving: make([]float64, 2*len(s.Inputs)),
	}
	p := &periodic{inner: New(&dosed), path: NewPath(g), x: make([]float64, n), best: make([]float64, n)}
	p.inner.jumps.earlier = true
	for _, entry := range s.Field.Pattern() {
		if i := entry[1]; i < n && !s.States[i].Hidden {
			p.settling = append(p.settling, i)
		}
	}
	slices.Sort(p.settling)
	p.settling = slices.Compact(p.settling)
	p.pivots, p.step = make([]int, len(p.settling)), make([]float64, len(p.settling))
	return p
}

// makeSteady gives the states what the endless doses before a steady record leave.
func (j *jumper) makeSteady(c *course, x []float64) error {
	// The fixed point magnifies the errors of the steps.
	const tighter, tightest = 1e-2, 1e-12
	if j.periodic == nil {
		j.periodic = newPeriodic(j.study)
	}
	p, added := j.periodic, c.Steady == 2
	inner := p.inner
	inner.Bind(j.params, j.scale)
	inner.findBreaks(&j.start)
	inner.SetUsage(j.Usage())
	inner.integrator.Settings.Tolerance = max(tighter*j.Tolerance, tightest)
	inner.integrator.Settings.MaxSteps = max(j.integrator.Settings.MaxSteps, j.Budget)
	p.pose(c)
	if copy(p.x, x); added {
		clear(p.x)
	}
	err := p.solve(j.ctx, max(j.Tolerance, 10*leastDamping))
	j.allowance += inner.Steps() - j.Steps()
	if j.SetUsage(inner.Usage()); err != nil {
		return err
	}
	for _, i := range p.settling {
		if !added {
			x[i] = 0
		}
		x[i] += p.x[i]
	}
	if j.linearising {
		j.differentiateSteady(added)
	}
	return nil
}

// pose sets the interval before a record. The inputs keep the values of its row.
func (p *periodic) pose(c *course) {
	g := p.path.Grid
	g.Times[0], g.Times[1] = c.T-c.Interval, c.T
	for i, value := range c.Inputs {
		g.curves[i], g.leaving[i], g.leaving[len(c.Inputs)+i] = spline.Cubic{value}, value, value
	}
	dose := study.Dose{Route: c.Route, Amount: c.Amount, Rate: c.Rate, Interval: c.Interval, Steady: c.Steady}
	g.records[0] = Record{dose, g.Times[0], c.Inputs}
}

// apply sets the end of the path to Φ(x), and its Jacobian to the derivative of that.
// Under an endless infusion, Φ is a step of Euler's rule as long as the fastest time scale.
func (p *periodic) apply(ctx context.Context) error {
	f, end, record := p.inner, p.path.End(1), &p.path.Grid.records[0]
	copy(end, p.x)
	if record.Interval > 0 {
		f.integrator.Reset() // so that the steps change as little as the state does
		return f.cross(p.path, 1, crossing{ctx: ctx, linearise: true}, end)
	}
	f.jumps.at = study.Point{T: record.T, Side: record.T, X: p.x, Inputs: record.Inputs}
	f.Field.At(&f.jumps.at, true)
	f.Field.Values[f.study.Routes[record.Route].State] += record.Rate
	fastest, jacobian := 0.0, p.path.Jacobian(1)
	for k, entry := range f.Field.Pattern {
		if entry[0] == entry[1] {
			fastest = max(fastest, math.Abs(f.Field.Entries[k]))
		}
	}
	if fastest == 0 {
		fastest = 1
	}
	clear(jacobian)
	for i, rate := range f.Field.Values {
		end[i] += rate / fastest
		jacobian[i*p.path.Width+i] = 1
	}
	for k, entry := range f.Field.Pattern {
		jacobian[entry[0]*p.path.Width+entry[1]] += f.Field.Entries[k] / fastest
	}
	if !allFinite(end) || !allFinite(jacobian) {
		return errBlowsUp
	}
	return ctx.Err()
}

// solve moves x to the fixed point, and leaves the matrix factored there with the least damping.
func (p *periodic) solve(ctx context.Context, tolerance float64) error {
	const mostSteps, firstDamping, factor = 200, 1e-4, 8
	damping := leastDamping
	for range mostSteps {
		if err := p.apply(ctx); err != nil {
			return err
		}
		if p.findStep(leastDamping) <= tolerance {
			p.takeStep()
			return nil
		}
		// A step that the doses themselves could not take, as to the far side of zero or of an unstable state, is shortened.
		if damping /= factor; damping < firstDamping {
			damping = leastDamping
		}
		for math.IsInf(p.findStep(damping), 1) {
			if damping = max(factor*damping, firstDamping); damping > 1/leastDamping {
				return errNotSteady
			}
		}
		p.takeStep()
	}
	return errNotSteady
}

// findStep solves for a step, and returns the relative size of that or of the residual.
// That is infinite if the step cannot be trusted.
func (p *periodic) findStep(damping float64) (size float64) {
	// A nonlinear step goes at most so many times as far as the state is large, or as one interval takes it.
	const farthest = 4
	m, jacobian, end := len(p.settling), p.path.Jacobian(1), p.path.End(1)
	if m == 0 {
		return 0
	}
	p.matrix = p.matrix[:0]
	for k, i := range p.settling {
		for _, j := range p.settling {
			p.matrix = append(p.matrix, -jacobian[i*p.path.Width+j])
		}
		p.matrix[k*m+k] += 1 + damping
		p.step[k] = end[i] - p.x[i]
	}
	var lapack gonum.Implementation
	if !lapack.Dgetf2(m, m, p.matrix, m, p.pivots) {
		return math.Inf(1)
	}
	unstable := false // the determinant is negative
	for k, pivot := range p.pivots {
		unstable = unstable != (pivot != k) != (p.matrix[k*m+k] < 0)
	}
	lapack.Dgetrs(blas.NoTrans, m, 1, p.matrix, m, p.pivots, p.step, 1)
	if damping == leastDamping { // take out what rounding would add to a conserved sum
		p.sides = append(p.sides[:0], p.step...)
		lapack.Dgetrs(blas.NoTrans, m, 1, p.matrix, m, p.pivots, p.sides, 1)
		dense.Axpy(-damping, p.sides, p.step)
	}
	for k, i := range p.settling {
		x, d := p.x[i], p.step[k]
		magnitude := max(math.Abs(x), math.Abs(end[i]), floorShare*p.inner.scale[i])
		far := math.Abs(d) > farthest*max(magnitude, p.inner.scale[i])
		crosses := x >= 0 && end[i] >= 0 && x+d < -floorShare*magnitude
		if unstable || math.IsNaN(d) || p.inner.linear == nil && (far || crosses) {
			return math.Inf(1)
		}
		size = max(size, math.Abs(d)/magnitude, math.Abs(end[i]-x)/magnitude)
	}
	return size
}

func (p *periodic) takeStep() {
	for k, i := range p.settling {
		if p.x[i] += p.step[k]; p.inner.study.States[i].Positive {
			p.x[i] = max(p.x[i], 0)
		}
	}
}

// differentiateSteady applies the implicit function theorem. The state before the record acts only through what is conserved.
func (j *jumper) differentiateSteady(added bool) {
	// A share of the state before that is below this is the damping's.
	const conserved = 1e-5
	p, n, width := j.periodic, j.salt.dim, j.salt.width
	m, jacobian := len(p.settling), p.path.Jacobian(1)
	if m == 0 {
		return
	}
	p.sides = zeros(p.sides, m*width)
	for k, i := range p.settling {
		row := block(p.sides, k, width)
		for _, variable := range p.inner.columns[n:] {
			row[j.columnOf[variable]] = jacobian[i*p.path.Width+variable]
		}
		row[i] = leastDamping
	}
	gonum.Implementation{}.Dgetrs(blas.NoTrans, m, width, p.matrix, m, p.pivots, p.sides, width)
	j.fresh = zeros(j.fresh, m*width)
	for k, i := range p.settling {
		side, row := block(p.sides, k, width), block(j.fresh, k, width)
		dense.Axpy(1, side[n:], row[n:])
		if added {
			j.salt.addTo(row, 1, i)
		}
		for _, before := range p.settling {
			if share := side[before]; !added && math.Abs(share)*j.scale[before] > conserved*j.scale[i] {
				j.salt.addTo(row, share, before)
			}
		}
	}
	for k, i := range p.settling {
		copy(j.salt.row(i), block(j.fresh, k, width))
	}
}
