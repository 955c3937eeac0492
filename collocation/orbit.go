package collocation

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/calculus/ode"
)

// byOrbit serves a periodic orbit of unknown period, where Newton's method tends to shrink a
// poor guess to a point. It integrates from the guess until the trajectory closes, forward
// for an orbit that attracts and backward for one that repels.
func (s starter) byOrbit() (bvp.Guess, bool) {
	start := smoothCurve(s.guess, s.problem.Dim).States.RawRowView(0)
	clock, power := s.findClock(start)
	if power == 0 {
		return bvp.Guess{}, false
	}
	for _, sense := range []float64{1, -1} {
		loop := s.newFlow(sense).findLoop(start)
		if guess, ok := s.guessFrom(loop, start, clock, power); ok {
			return guess, true
		}
	}
	return bvp.Guess{}, false
}

// findClock looks among the states and parameters for one that only scales the field: a period,
// with the power 1, or a frequency, with -1. The power is 0 if there is none.
func (s starter) findClock(z []float64) (index int, power float64) {
	n, t := len(z), s.guess.Mesh[0]
	values, plain, changed := slices.Concat(z, s.guess.Params), make([]float64, n), make([]float64, n)
	nudge(values[:n])
	s.problem.Field(plain, t, values[:n], values[n:])
	for index := len(values) - 1; index >= 0; index-- {
		values[index] *= 2
		s.problem.Field(changed, t, values[:n], values[n:])
		values[index] /= 2
		for _, power := range []float64{1, -1} {
			scaled := floats.ScaleTo(make([]float64, n), math.Pow(2, power), plain)
			if floats.Distance(changed, scaled, 2) < 1e-12*floats.Norm(plain, 2) {
				return index, power
			}
		}
	}
	return 0, 0
}

// sample is a point of a trajectory.
type sample struct {
	t        float64
	z, slope []float64
}

// flow integrates the problem's field, taken as autonomous, forward or backward.
type flow struct {
	starter
	sense, step float64
	integrator  *ode.Integrator
}

func (s starter) newFlow(sense float64) *flow {
	n, mesh := s.problem.Dim, s.guess.Mesh
	f := &flow{starter: s, sense: sense, step: (mesh[len(mesh)-1] - mesh[0]) / 100}
	system := ode.System{Dim: n, Field: f.field}
	for at := range n * n {
		system.Pattern = append(system.Pattern, [2]int{at / n, at % n})
	}
	moved, changed := make([]float64, n), make([]float64, n)
	system.Jacobian = func(dst, entries []float64, t float64, z []float64) {
		f.field(dst, t, z)
		for j, value := range z {
			copy(moved, z)
			moved[j] += relativeStep * (1 + math.Abs(value))
			f.field(changed, t, moved)
			for i := range n {
				entries[i*n+j] = (changed[i] - dst[i]) / (moved[j] - value)
			}
		}
	}
	f.integrator = ode.New(system)
	f.integrator.Settings.Tolerance, f.integrator.Settings.MaxSteps = 1e-8, 1000
	return f
}

func (f *flow) field(dst []float64, _ float64, z []float64) {
	f.problem.Field(dst, f.guess.Mesh[0], z, f.guess.Params)
	floats.Scale(f.sense, dst)
}

func (f *flow) sampleAt(t float64, z []float64) sample {
	point := sample{t, z, make([]float64, len(z))}
	f.field(point.slope, t, z)
	return point
}

// advance returns the next sample, so near that the trapezoidal rule would almost do. The
// samples then make a good mesh.
func (f *flow) advance(from sample) (next sample, ok bool) {
	const bend, mostTries = 1e-5, 30
	for range mostTries {
		leg := ode.Leg{Length: f.step, X: slices.Clone(from.z)}
		if f.ctx.Err() != nil || f.integrator.Advance(&leg) != nil {
			f.step /= 4
			continue
		}
		next = f.sampleAt(from.t+f.step, leg.X)
		defect := 0.0
		for i, z := range from.z {
			defect = max(defect, math.Abs(next.z[i]-z-f.step*(from.slope[i]+next.slope[i])/2)/(1+math.Abs(z)))
		}
		f.step *= min(max(math.Cbrt(bend/defect), 0.2), 1.5)
		if defect < 8*bend {
			return next, next.t > from.t
		}
	}
	return sample{}, false
}

// findLoop returns samples in the order of time whose last is nearly the first, or nil. As in
// Brent's search for a cycle, it waits twice as long after each start that does not recur.
func (f *flow) findLoop(start []float64) (best []sample) {
	// Later loops are nearer to the orbit, where an early one may close only at its second turn.
	const shortestWait, longestWait, loops, longer = 256, 8192, 8, 1.25
	last := f.sampleAt(0, start)
	for wait, found := shortestWait, 0; wait <= longestWait && found < loops; {
		loop, end, ok := f.untilReturn(last, wait)
		if !ok {
			break
		}
		last = end
		if loop == nil {
			wait *= 2
			continue
		}
		found++
		if best == nil || duration(loop) < longer*duration(best) {
			best = loop
		}
	}
	if f.sense < 0 {
		slices.Reverse(best)
	}
	return best
}

func duration(loop []sample) float64 { return math.Abs(loop[len(loop)-1].t - loop[0].t) }

// untilReturn takes up to wait samples. It returns the loop if they close, and the last sample.
func (f *flow) untilReturn(first sample, wait int) (loop []sample, end sample, ok bool) {
	loop, end = []sample{first}, first
	extent := make([]float64, len(first.z))
	for range wait {
		last := end
		if end, ok = f.advance(last); !ok {
			break
		}
		for i, z := range end.z {
			extent[i] = max(extent[i], math.Abs(z-first.z[i]))
		}
		if share, closed := closes(first, last, end, extent); closed {
			return append(loop, sample{last.t + share*(end.t-last.t), first.z, first.slope}), end, true
		}
		loop = append(loop, end)
	}
	return nil, end, ok
}

// closes reports whether the chord between two samples crosses the plane normal to the flow
// at the first sample, near that sample, and at what share of the chord.
func closes(first, from, to sample, extent []float64) (share float64, closed bool) {
	const near = 0.01 // of each component's extent
	var before, after float64
	for i, size := range extent {
		if size > 0 {
			normal := first.slope[i] / (size * size)
			before, after = before+normal*(from.z[i]-first.z[i]), after+normal*(to.z[i]-first.z[i])
		}
	}
	if !(before < 0 && after >= 0) {
		return 0, false
	}
	share = before / (before - after)
	for i, size := range extent {
		if math.Abs(from.z[i]+share*(to.z[i]-from.z[i])-first.z[i]) > near*size {
			return 0, false
		}
	}
	return share, true
}

// guessFrom starts the loop at the phase that the boundary conditions ask for, and sets the
// clock so that it fills the interval.
func (s starter) guessFrom(loop []sample, start []float64, clock int, power float64) (bvp.Guess, bool) {
	if len(loop) < 3 {
		return bvp.Guess{}, false
	}
	n, count := len(start), len(loop)-1
	a, b := s.guess.Mesh[0], s.guess.Mesh[len(s.guess.Mesh)-1]
	stretch := duration(loop) / (b - a)
	states, params := mat.NewDense(count+1, n, nil), slices.Clone(s.guess.Params)
	if clock >= n {
		params[clock-n] *= math.Pow(stretch, power)
	}
	phase, ok := s.findPhase(loop[:count], start, params)
	mesh := make([]float64, count+1)
	for k := range mesh {
		at := (phase + k) % count
		states.SetRow(k, loop[at].z)
		if clock < n {
			states.Set(k, clock, loop[at].z[clock]*math.Pow(stretch, power))
		}
		if k < count {
			mesh[k+1] = mesh[k] + math.Abs(loop[at+1].t-loop[at].t)/stretch
		}
	}
	floats.AddConst(a, mesh)
	mesh[count] = b
	return bvp.Guess{Mesh: mesh, States: states, Params: params}, ok
}

// findPhase returns a sample after which the boundary residuals of the closed loop pass
// through zero; of several, the nearest to start.
func (s starter) findPhase(loop []sample, start, params []float64) (phase int, found bool) {
	here, next := make([]float64, len(start)+len(params)), make([]float64, len(start)+len(params))
	nearest := math.Inf(1)
	for k, point := range loop {
		following := loop[(k+1)%len(loop)].z
		s.problem.Boundary(here, point.z, point.z, params)
		s.problem.Boundary(next, following, following, params)
		if distance := floats.Distance(point.z, start, 2); floats.Dot(here, next) <= 0 && distance < nearest {
			phase, nearest, found = k, distance, true
		}
	}
	return phase, found
}
