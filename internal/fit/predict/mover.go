package predict

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/spline"
	"github.com/assim/assim/internal/fit/engine/ensemble"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/saved"
	"github.com/assim/assim/internal/fit/study"
)

// member is one draw of the parameters, the levels and the path.
type member struct {
	vector, params []float64
	levels         *saved.Levels
	// arrived has the states where the equations last left them. It is nil if the study has no events.
	arrived []float64
	// The two members of a pair have the same random numbers, with opposite signs.
	source rand.PCG
	sign   float64
	// failure, unless nil, is why it has been lost.
	failure error
}

// mover carries members from row to row. It serves one goroutine.
//
// Model error comes as two kicks, before and after each short step of the equations. They are
// correlated so that a state and its integral both get their exact variances, as does a decaying state.
type mover struct {
	*Model
	*member
	stepper   *flow.Stepper
	simulate  func(x []float64, t, dt float64, inputs []float64) // nil unless the model is a simulator
	diffusion flow.Function
	random    *rand.Rand
	// mirror has, for each entry of the field's pattern, the place of the transposed one, or -1.
	mirror []int

	reached flow.Instant
	at      study.Point
	curves  []spline.Cubic
	inputs  []float64
	// decay is minus the diagonal of the field's Jacobian, and slope the diagonal of the diffusion's.
	decay, slope, late []float64
}

func newMover(m *Model, tolerance float64) *mover {
	const mostSteps = 50_000 // on one leg
	s, n := m.Study, m.states
	v := &mover{
		Model: m, stepper: flow.NewStepper(s), curves: make([]spline.Cubic, len(s.Inputs)),
		inputs: make([]float64, len(s.Inputs)),
		decay:  make([]float64, n), slope: make([]float64, n), late: make([]float64, n),
	}
	v.random, v.stepper.Tolerance, v.stepper.Budget = rand.New(v), tolerance, mostSteps
	if d := s.Diffusion; d != nil {
		v.diffusion = flow.Function{
			Evaluator: d.Evaluator(), Pattern: d.Pattern(), Values: make([]float64, n),
			Entries: make([]float64, len(d.Pattern())),
		}
	}
	places := map[[2]int]int{}
	for k, entry := range s.Field.Pattern() {
		places[entry] = k + 1
	}
	for _, entry := range s.Field.Pattern() {
		v.mirror = append(v.mirror, places[[2]int{entry[1], entry[0]}]-1)
	}
	return v
}

// Uint64 draws from the present member's source.
func (v *mover) Uint64() uint64 { return v.source.Uint64() }

func (v *mover) normal() float64 { return v.sign * v.random.NormFloat64() }

// take turns to a member of a run.
func (v *mover) take(m *member, run *saved.Experiment, sizes []float64) {
	v.member = m
	v.stepper.Start(m.params, sizes, run.Start, run.FirstInputs)
	if v.Study.Diffusion != nil {
		v.diffusion.Bind(m.params, sizes)
	}
	if simulator, ok := v.Study.Field.(ensemble.Simulator); ok {
		v.simulate = simulator.Stepper(m.params)
	}
}

func hasError(levels *saved.Levels) bool { return slices.Max(levels.Intensity) > 0 }

// setArrived lets a member that is drawn across an edge from the mean meet that event at once.
func (m *Model) setArrived(drawn *member, e *saved.Experiment, atStart bool) {
	switch {
	case !m.events:
	case atStart:
		drawn.arrived = append(drawn.arrived[:0], drawn.vector[:m.states]...)
	case len(e.Arrived) == m.states:
		drawn.arrived = append(drawn.arrived[:0], e.Arrived...)
	default:
		drawn.arrived = append(drawn.arrived[:0], e.Mean[:m.states]...)
	}
}

// move carries the member to a row, in steps no longer than given. The jumps at the ends of a step act outside its kicks.
func (v *mover) move(ctx context.Context, r *Row, longest float64) error {
	// A step is at most this share of the fastest time scale, but a stiff model takes only so many in the longest.
	const share, mostParts, mostSteps, rounding = 0.5, 16, 1e4, 0.01
	x, noisy := v.vector[:v.states], v.Study.Diffusion != nil || hasError(v.levels)
	from := r.leg.From.T
	longest, v.reached = max(longest, (r.T-from)/mostSteps), r.leg.From
	for t := from; t < r.T; {
		for j, curve := range r.Before {
			v.curves[j] = curve.Shift(t - from)
		}
		if noisy {
			if err := v.jump(ctx, r, flow.Instant{T: t, Row: flow.AfterRows}); err != nil {
				return err
			}
		}
		to := r.T
		if noisy || v.simulate != nil {
			length := longest
			if noisy {
				length = min(max(share/v.rate(t, r), longest/mostParts), longest)
			}
			if next := t + (r.T-t)/math.Ceil((r.T-t)/length-rounding); next > t && next < r.T-rounding*length {
				to = next
			}
		}
		if noisy {
			v.kick(to - t)
		}
		next := r.leg.To
		if noisy || to < r.T {
			next = flow.Instant{T: to, Row: flow.BeforeJumps}
		}
		if err := v.follow(ctx, r, next); err != nil {
			return err
		}
		for i := 0; noisy && i < len(x); i++ {
			x[i] = v.moved(i, x[i], v.late[i])
		}
		t = to
	}
	if err := v.jump(ctx, r, r.leg.To); err != nil {
		return err
	}
	if !allFinite(x) {
		return fault.New(fault.ErrNonFinite, "a state is not finite at t = %.12g", r.T)
	}
	return nil
}

// jump lets the jumps act up to an instant at the present time.
func (v *mover) jump(ctx context.Context, r *Row, to flow.Instant) error {
	if !v.jumps || to == v.reached {
		return nil
	}
	return v.follow(ctx, r, to)
}

// follow takes a step of the equations on the way to a row.
func (v *mover) follow(ctx context.Context, r *Row, next flow.Instant) error {
	x, last := v.vector[:v.states], v.reached
	if v.reached = next; v.simulate == nil {
		err := v.stepper.Step(ctx, &r.leg, last, next, x, v.arrived)
		copy(v.arrived, x)
		return err
	}
	from, to := last.T, next.T
	for j, curve := range v.curves {
		v.inputs[j] = curve.At((to - from) / 2)
	}
	v.simulate(x, from, to-from, v.inputs)
	return ctx.Err()
}

// rate returns the inverse of the fastest time scale of the member, and sets what kick reads.
func (v *mover) rate(t float64, r *Row) float64 {
	// Noise that grows with the state needs shorter steps than the equations do.
	const noiseWeight = 8
	for j, curve := range v.curves {
		v.inputs[j] = curve[0]
	}
	v.at = study.Point{T: t, Side: t, X: v.vector[:v.states], Inputs: v.inputs, History: r.leg.History}
	squared, field := 0.0, &v.stepper.Field
	if v.simulate == nil {
		field.At(&v.at, true)
	}
	for k, other := range v.mirror {
		if other == k {
			v.decay[field.Pattern[k][0]] = -field.Entries[k]
		}
		if other >= k && math.Abs(field.Entries[k]*field.Entries[other]) > squared {
			squared = math.Abs(field.Entries[k] * field.Entries[other])
		}
	}
	rate := math.Sqrt(squared)
	if v.Study.Diffusion == nil {
		return rate
	}
	v.diffusion.At(&v.at, true)
	for k, entry := range v.diffusion.Pattern {
		if entry[0] == entry[1] {
			v.slope[entry[0]] = v.diffusion.Entries[k]
			rate = max(rate, noiseWeight*square(v.slope[entry[0]]))
		}
	}
	return rate
}

// kick adds the model error that comes before a step, and sets that which comes after it.
func (v *mover) kick(length float64) {
	root := math.Sqrt(length)
	for i, q := range v.levels.Intensity {
		g := math.Sqrt(q)
		if v.Study.States[i].Diffused {
			g = v.diffusion.Values[i]
		}
		if v.late[i] = 0; g == 0 {
			continue
		}
		whole, tilt := root*v.normal(), root*v.normal()/math.Sqrt(12)
		factor, early := decayFactor(v.decay[i]*length), g*(whole/2+tilt)
		// The last term is Milstein's.
		v.late[i] = factor*(g*whole-early) + g*v.slope[i]*(whole*whole-length)/2
		v.vector[i] = v.moved(i, v.vector[i], factor*early)
	}
}

// decayFactor corrects the kicks of a state that decays by so many e-folds in a step.
func decayFactor(folds float64) float64 {
	const negligible = 0.25 // the factor is then within half a percent of one
	if !(folds > negligible) {
		return 1
	}
	left := math.Exp(-folds)
	return math.Sqrt(3 * (1 - left*left) / (2 * folds * (left*left + left + 1)))
}

// remember moves the residuals with a memory on by a row.
func (v *mover) remember() {
	for j, c := range v.memories {
		residual, memory := &v.vector[v.states+len(v.own)+j], v.levels.Memory[c]
		*residual = memory**residual + v.levels.Noise[c]*math.Sqrt(1-memory*memory)*v.normal()
	}
}

// record puts the member at a row into its place in a frame.
// If the row is new to it, its residuals are still those of the row before.
func (v *mover) record(f frame, place int, r *Row, isNew bool) {
	for i, x := range v.vector[:v.states] {
		f.state(i)[place] = x
	}
	v.at = r.point(v.vector[:v.states])
	v.stepper.Means.At(&v.at, false)
	given := false
	for c, mean := range v.stepper.Means.Values {
		centre, level := mean, v.levels.Noise[c]
		if v.Study.Columns[c].Given {
			if !given {
				v.stepper.Spreads.At(&v.at, false)
			}
			level, given = v.stepper.Spreads.Values[c], true
		}
		if memory := v.levels.Memory[c]; isNew && memory != 0 {
			centre, level = mean+memory*v.vector[v.residualOf(c)], level*math.Sqrt(1-memory*memory)
		}
		means, centres, levels := f.column(c)
		means[place], centres[place], levels[place] = mean, centre, level
	}
}
