package flow

import (
	"context"
	"math"

	"github.com/assim/assim/internal/calculus/ode"
	"github.com/assim/assim/internal/calculus/spline"
)

// scout integrates ahead, without derivatives, to the first time at which an edge changes its side.
// It samples the edges along the Hermite cubic of each step, more closely where they bend or come near zero.
// So it also finds an edge that crosses and returns within one step.
type scout struct {
	j          *jumper
	integrator *ode.Integrator
	watch      func(ode.Stride) bool
	// x is where the last run ended, and step is the length of its last step.
	x    []float64
	step float64

	// width is the spacing of the samples, and samples counts them.
	width   float64
	samples int
	// found is the time since the origin at which the edge has changed. Without an edge, it is where the scout rests.
	found float64
	edge  int

	// The stride in hand runs from start, in the time since the origin.
	start        float64
	curves       []spline.Cubic
	first, rates []float64 // the state and the field at its start

	state, left, middle, right []float64
	leg                        ode.Leg
}

func (j *jumper) newScout(system ode.System) *scout {
	s := &scout{j: j, integrator: ode.New(system), curves: make([]spline.Cubic, system.Dim)}
	for _, room := range []*[]float64{&s.x, &s.first, &s.rates, &s.state} {
		*room = make([]float64, system.Dim)
	}
	for _, room := range []*[]float64{&s.left, &s.middle, &s.right} {
		*room = make([]float64, len(j.sides))
	}
	s.watch = s.search
	return s
}

// run goes from a state at the origin towards a time. It returns where it stopped, and the edge that changes there or -1.
func (s *scout) run(ctx context.Context, x []float64, stop float64) (until float64, edge int, err error) {
	// The samples begin at this share of the stretch, and spread only as far as the edges prove smooth.
	const firstWidth = 1.0 / 16
	j := s.j
	length := stop - j.origin
	copy(s.x, x)
	copy(s.left, j.sides)
	s.width, s.samples, s.found, s.edge = firstWidth*length, 0, length, -1
	s.integrator.Settings = j.integrator.Settings
	s.leg = ode.Leg{Context: ctx, Length: length, X: s.x, Watch: s.watch}
	if err = s.integrate(); err == nil && s.edge >= 0 {
		err = s.refine(ctx)
	}
	// So many samples cost about as much as a step.
	const samplesPerStep = 8
	j.integrator.Steps += s.samples / samplesPerStep
	if s.found >= length {
		return stop, s.edge, err
	}
	return min(j.origin+s.found, stop), s.edge, err
}

func (s *scout) integrate() error {
	steps := s.integrator.Steps
	err := s.integrator.Advance(&s.leg)
	s.j.integrator.Steps += s.integrator.Steps - steps
	return err
}

// search marches over a step, and reports whether the run ends in it.
func (s *scout) search(stride ode.Stride) bool {
	const (
		// A crossing is placed to this share of the time since the origin, or near the origin to that share of the step.
		resolution, finest = 0x1p-30, 0x1p-70
		// The inner sample is off the middle, so that no symmetry hides a bend.
		inner = 0.46
		// A run rests after so many samples, so that the budget and the context are heard.
		mostSamples = 1 << 14
	)
	s.start, s.step = stride.From, stride.To-stride.From
	copy(s.first, stride.Start)
	for i, x := range stride.Start {
		s.curves[i] = spline.Piece(s.step, x, stride.End[i], stride.StartRates[i], stride.EndRates[i])
	}
	growth := 2.0
	for a := stride.From; a < stride.To; {
		if s.samples > mostSamples {
			s.found = a
			return true
		}
		b := a + s.width
		if b > stride.To-s.width/4 {
			b = stride.To
		}
		if b == stride.To {
			s.sample(s.right, b, stride.End)
		} else {
			s.sample(s.right, b, s.stateAt(b))
		}
		changed, resolved := s.changed(s.right), b-a <= resolution*b+finest*s.step
		if changed >= 0 && resolved {
			s.found, s.edge = b, changed
			return true
		}
		if changed < 0 && !resolved {
			m := a + inner*(b-a)
			s.sample(s.middle, m, s.stateAt(m))
			resolved = s.changed(s.middle) < 0 && s.straight(inner)
		}
		if changed >= 0 {
			growth = 1 // this is now a bisection
		} else if !resolved {
			growth = 2 // a bend, such as a step of rounding, may narrow the samples far below what the bisection needs
		}
		if !resolved {
			s.width = (b - a) / 2
			continue
		}
		a, s.left, s.right = b, s.right, s.left
		s.width = max(s.width, min(growth*s.width, s.leg.Length))
	}
	return false
}

func (s *scout) stateAt(since float64) []float64 {
	for i, curve := range s.curves {
		s.state[i] = curve.At(since - s.start)
	}
	return s.state
}

func (s *scout) sample(dst []float64, since float64, x []float64) {
	s.samples++
	s.j.edgesAt(dst, min(s.j.origin+since, s.j.to.T), x)
}

// changed returns the first of some edges that is not on the side where the run began, or -1.
func (s *scout) changed(edges []float64) int {
	for k, v := range edges {
		if !sameSide(v, s.j.sides[k]) {
			return k
		}
	}
	return -1
}

// straight reports whether each edge bends much less between the samples than it would need to reach zero.
func (s *scout) straight(inner float64) bool {
	const share = 0.25
	for k, middle := range s.middle {
		left, right := s.left[k], s.right[k]
		if bend := middle - left - inner*(right-left); math.Abs(bend) > share*min(math.Abs(left), math.Abs(right)) {
			return false
		}
	}
	return true
}

// refine corrects the crossing for the error of the cubic, which is of lower order than the step.
// It integrates to the crossing, and takes a secant step from there.
func (s *scout) refine(ctx context.Context) error {
	const probe, trusted = 0x1p-20, 0.1 // shares of the way from the start of the step
	j, length := s.j, s.found-s.start
	origin := j.origin
	if origin+s.start+probe*length == origin+s.start || s.found >= s.leg.Length {
		return nil
	}
	j.moveOrigin(j.grid, j.leg, origin+s.start)
	copy(s.x, s.first)
	s.leg = ode.Leg{Context: ctx, Length: length, X: s.x}
	err := s.integrate()
	j.field(s.rates, length, s.x)
	j.moveOrigin(j.grid, j.leg, origin)
	s.sample(s.right, s.found, s.x)
	for i, x := range s.x {
		s.state[i] = x - probe*length*s.rates[i]
	}
	s.sample(s.left, s.found-probe*length, s.state)
	value := s.right[s.edge]
	if by := probe * length * value / (s.left[s.edge] - value); math.Abs(by) < trusted*length && math.Abs(by) > probe*length {
		s.found += by
	}
	return err
}
